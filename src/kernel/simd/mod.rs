//! One interface over AVX-512, AVX2, NEON and plain arrays, and the run-time choice among them.
//!
//! A kernel is written once, generic over [`Simd`]. It gets the instruction set's speed only inside
//! [`Simd::vectorize`], and only if everything it calls from there is `#[inline(always)]`.

#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use bytemuck::Pod;

#[cfg(target_arch = "aarch64")]
pub use neon::Neon;
pub use portable::Portable;
#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512, processor_name};

use crate::{Error, Result};

/// Only x86 processors tell a program their name.
#[cfg(not(target_arch = "x86_64"))]
pub fn processor_name() -> Option<String> {
    None
}

/// The most lanes that any instruction set has.
pub const MAX_LANES: usize = 8;

/// Adding this to a double below 2^51 in size rounds it to an integer, held in the low bits.
pub const ROUNDER: f64 = (3u64 << 51) as f64;

/// The bytes that one [`Simd::read_words`] can reach.
pub type WideWindow = [u8; 256 + 32];

/// The bytes that one [`Simd::pick_words`] can reach.
pub type PickWindow = [u8; 32];

/// Proof that an instruction set is present, and its operations on vectors of doubles.
/// The integer operations read each lane's bits as a `u64`.
pub trait Simd: Copy + Send + Sync + 'static {
    const LANES: usize;
    type V: Pod + Send + Sync;

    /// Runs `kernel`, which must be an `#[inline(always)]` closure, compiled for this set.
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R;

    fn splat(self, x: f64) -> Self::V;
    fn add(self, a: Self::V, b: Self::V) -> Self::V;
    fn sub(self, a: Self::V, b: Self::V) -> Self::V;
    fn mul(self, a: Self::V, b: Self::V) -> Self::V;
    fn div(self, a: Self::V, b: Self::V) -> Self::V;
    /// `a * b + c`, rounded once.
    fn mul_add(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V;
    /// `a * b - c`, rounded once.
    fn mul_sub(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V;
    /// `c - a * b`, rounded once.
    fn neg_mul_add(self, a: Self::V, b: Self::V, c: Self::V) -> Self::V;

    fn and(self, a: Self::V, b: Self::V) -> Self::V;
    fn or(self, a: Self::V, b: Self::V) -> Self::V;
    fn xor(self, a: Self::V, b: Self::V) -> Self::V;
    /// The whole product of the low 32 bits of each.
    fn mul_halves(self, a: Self::V, b: Self::V) -> Self::V;
    /// Wrapping integer addition.
    fn add_bits(self, a: Self::V, b: Self::V) -> Self::V;
    /// Wrapping integer subtraction.
    fn sub_bits(self, a: Self::V, b: Self::V) -> Self::V;
    /// Shifts each lane by its own count; 64 or more gives zero.
    fn shift_left(self, a: Self::V, counts: Self::V) -> Self::V;
    /// Shifts each lane by its own count; 64 or more gives zero.
    fn shift_right(self, a: Self::V, counts: Self::V) -> Self::V;

    /// Transposes the square of the first `LANES` vectors.
    fn transpose(self, rows: &mut [Self::V]);
    /// The lanes from `first` on, of `low` followed by `high`. It is fast for a constant `first`.
    fn slide(self, low: Self::V, high: Self::V, first: usize) -> Self::V;

    /// Lane `i` holds the little-endian word at byte `offsets[i] + skip`, which is even. `picks`
    /// must come from the same offsets. Bytes from `reach` on, which is 128 or 192, are
    /// unspecified.
    fn read_words(
        self,
        window: &WideWindow,
        reach: usize,
        offsets: &[u8; MAX_LANES],
        picks: Self::V,
        skip: usize,
    ) -> Self::V;

    /// What `pick_words` needs to read lane `i` from the even byte `offsets[i]`.
    fn picks(self, offsets: &[u8; MAX_LANES]) -> Self::V;
    /// Reads a little-endian word into each lane. Bytes from `4 * LANES` on are unspecified.
    fn pick_words(self, window: &PickWindow, picks: Self::V) -> Self::V;

    /// Prefetches the cache line of a value that will soon be needed.
    #[inline(always)]
    fn prefetch<T>(self, _value: *const T) {}

    /// Copies vectors with non-temporal stores, which neither read the target first nor evict
    /// anything from the caches.
    #[inline(always)]
    fn stream(self, target: &mut [Self::V], source: &[Self::V]) {
        target.copy_from_slice(source);
    }

    /// Lane `lane` of a vector in memory, in every lane.
    #[inline(always)]
    fn splat_lane(self, vector: &Self::V, lane: usize) -> Self::V {
        self.splat(bytemuck::cast_slice(std::slice::from_ref(vector))[lane % Self::LANES])
    }

    /// Every lane shifted by one count, below 64.
    #[inline(always)]
    fn left_by(self, a: Self::V, count: u32) -> Self::V {
        self.shift_left(a, self.splat_bits((count % 64).into()))
    }

    /// Every lane shifted by one count, below 64.
    #[inline(always)]
    fn right_by(self, a: Self::V, count: u32) -> Self::V {
        self.shift_right(a, self.splat_bits((count % 64).into()))
    }

    /// The lanes as integers, followed by zeros.
    #[inline(always)]
    fn words(self, vector: Self::V) -> [u64; MAX_LANES] {
        let mut words = [0; MAX_LANES];
        self.store(&mut words, vector);
        words
    }

    /// Integers below 2^52 as doubles.
    #[inline(always)]
    fn to_doubles(self, integers: Self::V) -> Self::V {
        let two_52 = self.splat((1u64 << 52) as f64);
        self.sub(self.or(integers, two_52), two_52)
    }

    #[inline(always)]
    fn splat_bits(self, bits: u64) -> Self::V {
        self.splat(f64::from_bits(bits))
    }

    /// The first `LANES` values, at any alignment.
    #[inline(always)]
    fn load<T: Pod>(self, values: &[T]) -> Self::V {
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..Self::LANES]))
    }

    /// Overwrites the first `LANES` values, at any alignment.
    #[inline(always)]
    fn store<T: Pod>(self, values: &mut [T], vector: Self::V) {
        bytemuck::cast_slice_mut(&mut values[..Self::LANES])
            .copy_from_slice(bytemuck::bytes_of(&vector));
    }
}

/// The operations of a processor that multiplies 52-bit integers in vectors, as AVX-512 IFMA does.
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "only x86 has IFMA"))]
pub trait Ifma: Simd {
    /// Adds the low 52 bits of the product of the low 52 bits of `a` and `b`.
    fn add_low_product(self, sum: Self::V, a: Self::V, b: Self::V) -> Self::V;
    /// Adds the high 52 bits of that product.
    fn add_high_product(self, sum: Self::V, a: Self::V, b: Self::V) -> Self::V;
    /// The lesser, as unsigned integers.
    fn min_bits(self, a: Self::V, b: Self::V) -> Self::V;
    /// The entries of a table of 16 that the low four bits of `indexes` name.
    fn look_up(self, table: [Self::V; 2], indexes: Self::V) -> Self::V;
}

/// [`Simd::picks`] for four lanes and a shuffle of bytes.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn byte_picks(offsets: &[u8; MAX_LANES]) -> [u64; 4] {
    super::arrays::bundle!([0u64; 4], |lane| u64::from(offsets[lane]) * 0x0101_0101_0101_0101
        + 0x0706_0504_0302_0100)
}

/// [`Simd::read_words`] for four lanes, by four plain reads.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn four_words(window: &WideWindow, offsets: &[u8; MAX_LANES], skip: usize) -> [f64; 4] {
    let word =
        |lane: usize| bytemuck::pod_read_unaligned(&window[offsets[lane] as usize + skip..][..8]);
    [word(0), word(1), word(2), word(3)]
}

/// How many doubles to skip so that the rest of `space` is aligned for any vector.
#[inline(always)]
pub fn to_alignment(space: &[f64]) -> usize {
    space.as_ptr().addr().wrapping_neg() / 8 % MAX_LANES
}

/// `length` doubles of `space`, aligned for any vector.
#[inline(always)]
pub fn aligned(space: &mut Vec<f64>, length: usize) -> &mut [f64] {
    if space.len() < length + MAX_LANES {
        space.resize(length + MAX_LANES, 0.0);
    }
    let skip = to_alignment(space);
    &mut space[skip..][..length]
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum Isa {
    Scalar(Portable<4>),
    /// Runs the kernels' eight-lane paths on any processor.
    #[cfg(test)]
    EightLanes(Portable<8>),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512<false>),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
}

/// `with_simd!(isa, |simd| expression)` compiles the expression once for each instruction set.
macro_rules! with_simd {
    ($isa:expr, |$simd:ident| $body:expr) => {
        match $isa {
            $crate::kernel::simd::Isa::Scalar($simd) => $body,
            #[cfg(test)]
            $crate::kernel::simd::Isa::EightLanes($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::simd::Isa::Avx2($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::simd::Isa::Avx512($simd) => $body,
            #[cfg(target_arch = "aarch64")]
            $crate::kernel::simd::Isa::Neon($simd) => $body,
        }
    };
}
pub(crate) use with_simd;

/// `with_multiplier!(isa, |ifma| first, |simd| second)` runs the first expression if the set has
/// [`Ifma`], and else the second, on four lanes.
macro_rules! with_multiplier {
    ($isa:expr, |$ifma:ident| $words:expr, |$simd:ident| $doubles:expr) => {
        match $isa {
            $crate::kernel::simd::Isa::Scalar($simd) => $doubles,
            #[cfg(test)]
            $crate::kernel::simd::Isa::EightLanes($ifma) => $words,
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::simd::Isa::Avx2($simd) => $doubles,
            #[cfg(target_arch = "x86_64")]
            $crate::kernel::simd::Isa::Avx512(wide) => match wide.with_ifma() {
                Ok($ifma) => $words,
                Err($simd) => $doubles,
            },
            #[cfg(target_arch = "aarch64")]
            $crate::kernel::simd::Isa::Neon($simd) => $doubles,
        }
    };
}
pub(crate) use with_multiplier;

impl Isa {
    /// Every set that this processor runs, slowest first.
    pub fn available() -> Vec<Isa> {
        let sets = [
            #[cfg(test)]
            Some(Isa::EightLanes(Portable)),
            Some(Isa::Scalar(Portable)),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Isa::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Isa::Avx512),
            #[cfg(target_arch = "aarch64")]
            Neon::detect().map(Isa::Neon),
        ];
        sets.into_iter().flatten().collect()
    }

    /// The fastest set that the processor has and `LUDOLPH_SIMD` allows.
    pub fn best() -> Result<Isa> {
        let cap = std::env::var_os("LUDOLPH_SIMD").unwrap_or_default();
        let allowed: &[&str] = match cap.to_string_lossy().to_ascii_lowercase().as_str() {
            "" | "auto" | "avx512" => &["avx512", "avx2", "neon"],
            "avx2" => &["avx2", "neon"],
            "neon" => &["neon"],
            "scalar" => &[],
            _ => {
                return Err(Error::invalid(format!(
                    "LUDOLPH_SIMD is {cap:?}; set it to avx512, avx2, neon or scalar, or unset it"
                )));
            }
        };
        let best = Self::available().into_iter().rfind(|isa| allowed.contains(&isa.name()));
        Ok(best.unwrap_or(Isa::Scalar(Portable)))
    }

    pub fn name(self) -> &'static str {
        match self {
            Isa::Scalar(_) => "scalar",
            #[cfg(test)]
            Isa::EightLanes(_) => "eight lanes",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => "neon",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shuffles_move_the_right_lanes<S: Simd>(simd: S) {
        let lanes = S::LANES;
        let numbers: Vec<u64> = (0..64).collect();
        let mut rows: Vec<S::V> = (0..lanes).map(|i| simd.load(&numbers[i * lanes..])).collect();
        simd.transpose(&mut rows);
        for (at, &value) in bytemuck::cast_slice::<_, u64>(&rows).iter().enumerate() {
            assert_eq!(value as usize, at % lanes * lanes + at / lanes);
        }

        let window: WideWindow = std::array::from_fn(|i| i as u8);
        let offsets = [0, 2, 2, 8, 10, 14, 20, 24];
        let picked = simd.pick_words(window.first_chunk().unwrap(), simd.picks(&offsets));
        for (lane, bytes) in bytemuck::bytes_of(&picked).chunks(8).enumerate() {
            assert_eq!(bytes, &window[offsets[lane] as usize..][..8]);
        }

        for first in 0..=lanes {
            let slid = simd.slide(simd.load(&numbers), simd.load(&numbers[lanes..]), first);
            assert_eq!(simd.words(slid)[..lanes], numbers[first..][..lanes]);
        }

        for (reach, offsets) in
            [(128, [0, 12, 22, 34, 46, 58, 70, 102]), (192, [0, 24, 46, 62, 108, 118, 130, 166])]
        {
            for skip in [0, 6, 18] {
                let words = simd.read_words(&window, reach, &offsets, simd.picks(&offsets), skip);
                for (lane, bytes) in bytemuck::bytes_of(&words).chunks(8).enumerate() {
                    assert_eq!(bytes, &window[offsets[lane] as usize + skip..][..8]);
                }
            }
        }
    }

    fn lanes_match_plain_arithmetic<S: Simd>(simd: S) {
        let counts = [0, 1, 31, 63, 64, 65, 128, 255, 256, 257, 1 << 32, u64::MAX, 5, 200, 52, 192];
        let words = crate::testing::Operand::Random.limbs(16, 9);
        let doubles: Vec<f64> = words.iter().map(|&word| word as i64 as f64 / 3e18).collect();
        let plain = Portable::<8>;
        macro_rules! agree {
            ($($name:ident($($values:expr),+);)+) => {$(
                for at in [0, 4, 8] {
                    let found = simd.words(simd.$name($(simd.load(&$values[at..])),+));
                    let expected = plain.words(plain.$name($(plain.load(&$values[at..])),+));
                    assert_eq!(found[..S::LANES], expected[..S::LANES], stringify!($name));
                }
            )+};
        }
        let (others, thirds): (Vec<f64>, Vec<f64>) =
            doubles.iter().map(|x| (1.0 / x, x.sin())).unzip();
        agree! {
            add(doubles, others); sub(doubles, others); mul(doubles, thirds); div(doubles, thirds);
            mul_add(doubles, others, thirds); mul_sub(doubles, others, thirds);
            neg_mul_add(doubles, others, thirds);
            and(words, doubles); or(words, doubles); xor(words, doubles); mul_halves(words, doubles);
            add_bits(words, doubles); sub_bits(words, doubles);
            shift_left(words, counts); shift_right(words, counts);
        }
    }

    #[test]
    fn arithmetic() {
        for isa in Isa::available() {
            with_simd!(isa, |simd| lanes_match_plain_arithmetic(simd));
        }
    }

    #[cfg(target_arch = "aarch64")]
    #[test]
    fn arm_has_its_own_kernels() {
        assert_eq!(Isa::available().last().unwrap().name(), "neon");
    }

    #[test]
    fn shuffles() {
        for isa in Isa::available() {
            with_simd!(isa, |simd| shuffles_move_the_right_lanes(simd));
        }
    }
}
