//! The vector operations in NEON, which every 64-bit ARM processor has. Two of its registers make
//! one vector, so that the kernels have the four lanes that they have with AVX2.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::{MAX_LANES, PickWindow, Simd, WideWindow, byte_picks, four_words};

#[derive(Clone, Copy, Debug)]
pub struct Neon(());

type Pair = [float64x2_t; 2];

impl Neon {
    pub fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }
}

/// Each operation is given for one register, whose lanes it reads as the type before its name.
macro_rules! on_each_half {
    ($($lanes:ty: $name:ident($($x:ident),+) = $half:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($x: Pair),+) -> Pair {
            #[inline(always)]
            fn half($($x: $lanes),+) -> $lanes {
                // SAFETY: the caller's token proves the feature, and no memory is touched.
                unsafe { $half }
            }
            cast([half($(cast($x[0])),+), half($(cast($x[1])),+)])
        }
    )+};
}

impl Simd for Neon {
    const LANES: usize = 4;
    type V = Pair;

    #[inline(always)]
    fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn splat(self, x: f64) -> Pair {
        cast([x; 4])
    }

    #[inline(always)]
    fn prefetch<T>(self, value: *const T) {
        // SAFETY: a prefetch reads nothing that the program sees, and never faults.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) value, options(nostack, readonly, preserves_flags));
        }
    }

    on_each_half! {
        float64x2_t: add(a, b) = vaddq_f64(a, b);
        float64x2_t: sub(a, b) = vsubq_f64(a, b);
        float64x2_t: mul(a, b) = vmulq_f64(a, b);
        float64x2_t: div(a, b) = vdivq_f64(a, b);
        float64x2_t: mul_add(a, b, c) = vfmaq_f64(c, a, b);
        float64x2_t: mul_sub(a, b, c) = vfmaq_f64(vnegq_f64(c), a, b);
        float64x2_t: neg_mul_add(a, b, c) = vfmsq_f64(c, a, b);
        uint64x2_t: and(a, b) = vandq_u64(a, b);
        uint64x2_t: or(a, b) = vorrq_u64(a, b);
        uint64x2_t: xor(a, b) = veorq_u64(a, b);
        uint64x2_t: mul_halves(a, b) = vmull_u32(vmovn_u64(a), vmovn_u64(b));
        uint64x2_t: add_bits(a, b) = vaddq_u64(a, b);
        uint64x2_t: sub_bits(a, b) = vsubq_u64(a, b);
        // The instruction reads only a count's low byte, and shifts right if that is negative.
        uint64x2_t: shift_left(a, counts) =
            vandq_u64(vshlq_u64(a, cast(counts)), vcltq_u64(counts, vdupq_n_u64(64)));
        uint64x2_t: shift_right(a, counts) =
            vandq_u64(vshlq_u64(a, vnegq_s64(cast(counts))), vcltq_u64(counts, vdupq_n_u64(64)));
    }

    #[inline(always)]
    fn transpose(self, rows: &mut [Pair]) {
        let [a, b, c, d] = [rows[0], rows[1], rows[2], rows[3]];
        for half in 0..2 {
            // SAFETY: the token proves the feature, and no memory is touched.
            unsafe {
                rows[2 * half] = [vzip1q_f64(a[half], b[half]), vzip1q_f64(c[half], d[half])];
                rows[2 * half + 1] = [vzip2q_f64(a[half], b[half]), vzip2q_f64(c[half], d[half])];
            }
        }
    }

    #[inline(always)]
    fn slide(self, [a, b]: Pair, [c, d]: Pair, first: usize) -> Pair {
        // SAFETY: the token proves the feature, and no memory is touched.
        unsafe {
            match first {
                0 => [a, b],
                1 => [vextq_f64::<1>(a, b), vextq_f64::<1>(b, c)],
                2 => [b, c],
                3 => [vextq_f64::<1>(b, c), vextq_f64::<1>(c, d)],
                _ => [c, d],
            }
        }
    }

    #[inline(always)]
    fn picks(self, offsets: &[u8; MAX_LANES]) -> Pair {
        cast(byte_picks(offsets))
    }

    #[inline(always)]
    fn pick_words(self, window: &PickWindow, [low, high]: Pair) -> Pair {
        let bytes: uint8x16_t = bytemuck::pod_read_unaligned(&window[..16]);
        // SAFETY: the token proves the feature, and no memory is touched.
        cast(unsafe { [vqtbl1q_u8(bytes, cast(low)), vqtbl1q_u8(bytes, cast(high))] })
    }

    #[inline(always)]
    fn read_words(
        self,
        window: &WideWindow,
        _: usize,
        offsets: &[u8; MAX_LANES],
        _: Self::V,
        skip: usize,
    ) -> Pair {
        cast(four_words(window, offsets, skip))
    }
}
