//! The vector operations in AVX2 and AVX-512. A token is made only after detection, so holding
//! one proves that its instructions exist.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Ifma, MAX_LANES, PickWindow, Simd, WideWindow, byte_picks, four_words};
use crate::kernel::arrays::bundle;

#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

/// AVX-512 F, BW, DQ and VL, and perhaps IFMA.
#[derive(Clone, Copy, Debug)]
pub struct Avx512<const IFMA: bool>(Avx2);

/// The processor's brand string, which `cpuid` gives 16 bytes at a time.
pub fn processor_name() -> Option<String> {
    let leaves = 0x8000_0002..=0x8000_0004;
    if __cpuid(0x8000_0000).eax < *leaves.end() {
        return None;
    }
    let words = leaves.map(__cpuid).flat_map(|leaf| [leaf.eax, leaf.ebx, leaf.ecx, leaf.edx]);
    let bytes: Vec<u8> = words.flat_map(u32::to_le_bytes).take_while(|&byte| byte != 0).collect();
    Some(String::from_utf8_lossy(&bytes).trim().to_owned()).filter(|name| !name.is_empty())
}

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2");
        present.then_some(Self(()))
    }
}

impl Avx512<false> {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl");
        Avx2::detect().filter(|_| present).map(Self)
    }

    /// The token for IFMA, or on a processor without it, the one for AVX2.
    pub fn with_ifma(self) -> Result<Avx512<true>, Avx2> {
        if is_x86_feature_detected!("avx512ifma") { Ok(Avx512(self.0)) } else { Err(self.0) }
    }
}

#[target_feature(enable = "avx2,fma,bmi1,bmi2")]
fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,bmi1,bmi2")]
fn with_avx512<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[target_feature(enable = "avx512ifma,avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,bmi1,bmi2")]
fn with_ifma<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

macro_rules! intrinsics {
    ($($name:ident($($x:ident),+) = $intrinsic:ident;)+) => {$(
        #[inline(always)]
        fn $name(self, $($x: Self::V),+) -> Self::V {
            // SAFETY: the token proves the features, and no memory is touched.
            cast(unsafe { $intrinsic($(cast($x)),+) })
        }
    )+};
}

impl Simd for Avx2 {
    const LANES: usize = 4;
    type V = __m256d;

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        // SAFETY: the token proves the features.
        unsafe { with_avx2(kernel) }
    }

    #[inline(always)]
    fn splat(self, x: f64) -> __m256d {
        // SAFETY: the token proves the features.
        unsafe { _mm256_set1_pd(x) }
    }

    #[inline(always)]
    fn prefetch<T>(self, value: *const T) {
        // SAFETY: a prefetch reads nothing that the program sees, and never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(value.cast()) }
    }

    #[inline(always)]
    fn stream(self, target: &mut [__m256d], source: &[__m256d]) {
        // SAFETY: the token proves the features, and each place is an aligned vector of the target.
        // The fence orders the stores before anything else can reach them.
        unsafe {
            for (place, &vector) in target.iter_mut().zip(source) {
                _mm256_stream_pd(std::ptr::from_mut(place).cast(), vector);
            }
            _mm_sfence();
        }
    }

    intrinsics! {
        add(a, b) = _mm256_add_pd;
        sub(a, b) = _mm256_sub_pd;
        mul(a, b) = _mm256_mul_pd;
        div(a, b) = _mm256_div_pd;
        mul_add(a, b, c) = _mm256_fmadd_pd;
        mul_sub(a, b, c) = _mm256_fmsub_pd;
        neg_mul_add(a, b, c) = _mm256_fnmadd_pd;
        and(a, b) = _mm256_and_si256;
        or(a, b) = _mm256_or_si256;
        xor(a, b) = _mm256_xor_si256;
        mul_halves(a, b) = _mm256_mul_epu32;
        add_bits(a, b) = _mm256_add_epi64;
        sub_bits(a, b) = _mm256_sub_epi64;
        shift_left(a, counts) = _mm256_sllv_epi64;
        shift_right(a, counts) = _mm256_srlv_epi64;
    }

    #[inline(always)]
    fn transpose(self, rows: &mut [__m256d]) {
        // SAFETY: the token proves the features, and no memory is touched.
        unsafe {
            let even_top = _mm256_unpacklo_pd(rows[0], rows[1]);
            let odd_top = _mm256_unpackhi_pd(rows[0], rows[1]);
            let even_bottom = _mm256_unpacklo_pd(rows[2], rows[3]);
            let odd_bottom = _mm256_unpackhi_pd(rows[2], rows[3]);
            rows[0] = _mm256_permute2f128_pd::<0x20>(even_top, even_bottom);
            rows[1] = _mm256_permute2f128_pd::<0x20>(odd_top, odd_bottom);
            rows[2] = _mm256_permute2f128_pd::<0x31>(even_top, even_bottom);
            rows[3] = _mm256_permute2f128_pd::<0x31>(odd_top, odd_bottom);
        }
    }

    #[inline(always)]
    fn slide(self, low: __m256d, high: __m256d, first: usize) -> __m256d {
        // SAFETY: the token proves the features, and no memory is touched.
        unsafe {
            let middle = _mm256_permute2f128_pd::<0x21>(low, high);
            match first {
                0 => low,
                1 => _mm256_shuffle_pd::<0b0101>(low, middle),
                2 => middle,
                3 => _mm256_shuffle_pd::<0b0101>(middle, high),
                _ => high,
            }
        }
    }

    #[inline(always)]
    fn picks(self, offsets: &[u8; MAX_LANES]) -> __m256d {
        cast(byte_picks(offsets))
    }

    #[inline(always)]
    fn pick_words(self, window: &PickWindow, picks: __m256d) -> __m256d {
        let bytes = bytemuck::pod_read_unaligned(&window[..16]);
        // SAFETY: the token proves the features, and no memory is touched.
        cast(unsafe { _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(bytes), cast(picks)) })
    }

    #[inline(always)]
    fn read_words(
        self,
        window: &WideWindow,
        _: usize,
        offsets: &[u8; MAX_LANES],
        _: Self::V,
        skip: usize,
    ) -> Self::V {
        cast(four_words(window, offsets, skip))
    }
}

impl<const IFMA: bool> Avx512<IFMA> {
    /// For each pair of rows `STEP` apart, swaps the off-diagonal blocks of `STEP` lanes.
    #[inline(always)]
    fn swap_blocks<const STEP: usize>(self, rows: &mut [__m512d]) {
        // An index of 8 or more picks from the second row.
        let (mut upper, mut lower) = ([0usize; 8], [0usize; 8]);
        for lane in 0..8 {
            upper[lane] = if lane & STEP == 0 { lane } else { 8 + lane - STEP };
            lower[lane] = upper[lane] + STEP;
        }
        for row in 0..8 {
            if row & STEP == 0 {
                let (a, b) = (rows[row], rows[row + STEP]);
                // SAFETY: the token proves the features, and no memory is touched.
                unsafe {
                    rows[row] = _mm512_permutex2var_pd(a, cast(upper), b);
                    rows[row + STEP] = _mm512_permutex2var_pd(a, cast(lower), b);
                }
            }
        }
    }
}

impl<const IFMA: bool> Simd for Avx512<IFMA> {
    const LANES: usize = 8;
    type V = __m512d;

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        // SAFETY: the token proves the features.
        unsafe { if IFMA { with_ifma(kernel) } else { with_avx512(kernel) } }
    }

    #[inline(always)]
    fn splat(self, x: f64) -> __m512d {
        // SAFETY: the token proves the features.
        unsafe { _mm512_set1_pd(x) }
    }

    #[inline(always)]
    fn prefetch<T>(self, value: *const T) {
        self.0.prefetch(value);
    }

    #[inline(always)]
    fn stream(self, target: &mut [__m512d], source: &[__m512d]) {
        // SAFETY: the token proves the features, and each place is an aligned vector of the target.
        // The fence orders the stores before anything else can reach them.
        unsafe {
            for (place, &vector) in target.iter_mut().zip(source) {
                _mm512_stream_pd(std::ptr::from_mut(place).cast(), vector);
            }
            _mm_sfence();
        }
    }

    intrinsics! {
        add(a, b) = _mm512_add_pd;
        sub(a, b) = _mm512_sub_pd;
        mul(a, b) = _mm512_mul_pd;
        div(a, b) = _mm512_div_pd;
        mul_add(a, b, c) = _mm512_fmadd_pd;
        mul_sub(a, b, c) = _mm512_fmsub_pd;
        neg_mul_add(a, b, c) = _mm512_fnmadd_pd;
        and(a, b) = _mm512_and_si512;
        or(a, b) = _mm512_or_si512;
        xor(a, b) = _mm512_xor_si512;
        mul_halves(a, b) = _mm512_mul_epu32;
        add_bits(a, b) = _mm512_add_epi64;
        sub_bits(a, b) = _mm512_sub_epi64;
        shift_left(a, counts) = _mm512_sllv_epi64;
        shift_right(a, counts) = _mm512_srlv_epi64;
    }

    #[inline(always)]
    fn transpose(self, rows: &mut [__m512d]) {
        self.swap_blocks::<1>(rows);
        self.swap_blocks::<2>(rows);
        self.swap_blocks::<4>(rows);
    }

    #[inline(always)]
    fn slide(self, low: __m512d, high: __m512d, first: usize) -> __m512d {
        let lanes = self.add_bits(cast([0u64, 1, 2, 3, 4, 5, 6, 7]), self.splat_bits(first as u64));
        // SAFETY: the token proves the features, and no memory is touched.
        unsafe { _mm512_permutex2var_pd(low, cast(lanes), high) }
    }

    #[inline(always)]
    fn picks(self, offsets: &[u8; MAX_LANES]) -> __m512d {
        cast(bundle!([0u64; 8], |lane| u64::from(offsets[lane] / 2) * 0x0001_0001_0001_0001
            + 0x0003_0002_0001_0000))
    }

    #[inline(always)]
    fn pick_words(self, window: &PickWindow, picks: __m512d) -> __m512d {
        // SAFETY: the token proves the features, and no memory is touched.
        cast(unsafe {
            _mm512_permutexvar_epi16(cast(picks), _mm512_zextsi256_si512(cast(*window)))
        })
    }

    #[inline(always)]
    fn read_words(
        self,
        window: &WideWindow,
        reach: usize,
        _: &[u8; MAX_LANES],
        picks: Self::V,
        skip: usize,
    ) -> Self::V {
        let [a, b, c]: [__m512i; 3] = bytemuck::pod_read_unaligned(&window[..192]);
        let picks =
            cast(self.add_bits(picks, self.splat_bits(skip as u64 / 2 * 0x0001_0001_0001_0001)));
        // SAFETY: the token proves the features, and no memory is touched.
        unsafe {
            let near = _mm512_permutex2var_epi16(a, picks, b);
            if reach <= 128 {
                return cast(near);
            }
            let far = _mm512_test_epi16_mask(picks, _mm512_set1_epi16(64));
            cast(_mm512_mask_permutexvar_epi16(near, far, picks, c))
        }
    }
}

impl Ifma for Avx512<true> {
    intrinsics! {
        add_low_product(sum, a, b) = _mm512_madd52lo_epu64;
        add_high_product(sum, a, b) = _mm512_madd52hi_epu64;
        min_bits(a, b) = _mm512_min_epu64;
    }

    #[inline(always)]
    fn look_up(self, [low, high]: [__m512d; 2], indexes: __m512d) -> __m512d {
        // SAFETY: the token proves the features, and no memory is touched.
        cast(unsafe { _mm512_permutex2var_epi64(cast(low), cast(indexes), cast(high)) })
    }
}
