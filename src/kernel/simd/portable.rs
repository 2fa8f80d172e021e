//! The vector operations on plain arrays, for any processor.

use std::array::from_fn;

use super::{MAX_LANES, PickWindow, Simd, WideWindow};

#[derive(Clone, Copy, Debug)]
pub struct Portable<const N: usize>;

macro_rules! lanewise {
    ($($name:ident($($x:ident),+) = $lane:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($x: [f64; N]),+) -> [f64; N] {
            from_fn(|i| {
                $(let $x = $x[i];)+
                $lane
            })
        }
    )+};
}

#[inline(always)]
fn on_bits(a: f64, b: f64, operation: impl Fn(u64, u64) -> u64) -> f64 {
    f64::from_bits(operation(a.to_bits(), b.to_bits()))
}

impl<const N: usize> Simd for Portable<N> {
    const LANES: usize = N;
    type V = [f64; N];

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn splat(self, x: f64) -> [f64; N] {
        [x; N]
    }

    lanewise! {
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        mul_add(a, b, c) = a.mul_add(b, c);
        mul_sub(a, b, c) = a.mul_add(b, -c);
        neg_mul_add(a, b, c) = (-a).mul_add(b, c);
        and(a, b) = on_bits(a, b, |a, b| a & b);
        or(a, b) = on_bits(a, b, |a, b| a | b);
        xor(a, b) = on_bits(a, b, |a, b| a ^ b);
        mul_halves(a, b) = on_bits(a, b, |a, b| u64::from(a as u32) * u64::from(b as u32));
        add_bits(a, b) = on_bits(a, b, u64::wrapping_add);
        sub_bits(a, b) = on_bits(a, b, u64::wrapping_sub);
        shift_left(a, b) = on_bits(a, b, |a, count| if count < 64 { a << count } else { 0 });
        shift_right(a, b) = on_bits(a, b, |a, count| if count < 64 { a >> count } else { 0 });
    }

    #[inline(always)]
    fn transpose(self, rows: &mut [[f64; N]]) {
        let columns: [[f64; N]; N] = from_fn(|i| from_fn(|j| rows[j][i]));
        rows[..N].copy_from_slice(&columns);
    }

    #[inline(always)]
    fn slide(self, low: [f64; N], high: [f64; N], first: usize) -> [f64; N] {
        from_fn(|lane| [low, high][(first + lane) / N][(first + lane) % N])
    }

    #[inline(always)]
    fn picks(self, offsets: &[u8; MAX_LANES]) -> [f64; N] {
        from_fn(|lane| f64::from_bits(offsets[lane].into()))
    }

    #[inline(always)]
    fn pick_words(self, window: &PickWindow, picks: [f64; N]) -> [f64; N] {
        picks.map(|offset| bytemuck::pod_read_unaligned(&window[offset.to_bits() as usize..][..8]))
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
        from_fn(|lane| bytemuck::pod_read_unaligned(&window[offsets[lane] as usize + skip..][..8]))
    }
}

/// Lets the tests run the kernels for IFMA on any processor.
#[cfg(test)]
impl super::Ifma for Portable<8> {
    fn add_low_product(self, sum: [f64; 8], a: [f64; 8], b: [f64; 8]) -> [f64; 8] {
        let low = |a, b| product_of_52_bits(a, b) as u64 % (1 << 52);
        self.add_bits(sum, from_fn(|i| on_bits(a[i], b[i], low)))
    }

    fn add_high_product(self, sum: [f64; 8], a: [f64; 8], b: [f64; 8]) -> [f64; 8] {
        let high = |a, b| (product_of_52_bits(a, b) >> 52) as u64;
        self.add_bits(sum, from_fn(|i| on_bits(a[i], b[i], high)))
    }

    fn min_bits(self, a: [f64; 8], b: [f64; 8]) -> [f64; 8] {
        from_fn(|i| on_bits(a[i], b[i], u64::min))
    }

    fn look_up(self, table: [[f64; 8]; 2], indexes: [f64; 8]) -> [f64; 8] {
        indexes.map(|index| table.as_flattened()[index.to_bits() as usize % 16])
    }
}

#[cfg(test)]
fn product_of_52_bits(a: u64, b: u64) -> u128 {
    u128::from(a % (1 << 52)) * u128::from(b % (1 << 52))
}
