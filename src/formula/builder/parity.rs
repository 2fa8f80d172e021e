//! The lowest bits of a rational, which tell whether it is odd or even however long it is.

use crate::exact::{Int, Ratio};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parity {
    Even,
    Odd,
}

/// The 2-adic approximation `2^twos (unit + O(2^bits))`. If `bits` is not zero, `unit` is odd. If it
/// is, the value is only known to be a multiple of `2^twos`. An operation gives `None` when `twos`
/// overflows.
#[derive(Clone, Copy)]
pub struct TwoAdic {
    twos: i64,
    unit: u64,
    bits: u32,
}

impl TwoAdic {
    pub const ODD: Self = Self { twos: 0, unit: 1, bits: 1 };

    pub fn multiple_of_power(twos: u64) -> Self {
        Self { twos: twos as i64, unit: 0, bits: 0 }
    }

    pub fn of(x: &Ratio) -> Option<Self> {
        Self::of_integer(&x.numerator).product(Self::of_integer(&x.denominator).reciprocal()?)
    }

    fn of_integer(x: &Int) -> Self {
        if x.is_zero() {
            return Self::multiple_of_power(u32::MAX.into());
        }
        let twos = x.twos();
        let limb = |offset| x.limbs().get(twos as usize / 64 + offset).copied().unwrap_or(0);
        let unit = ((u128::from(limb(1)) << 64 | u128::from(limb(0))) >> (twos % 64)) as u64;
        let size = Self { twos: twos as i64, unit, bits: 64 };
        if x.is_negative() { size.negated() } else { size }
    }

    pub fn negated(self) -> Self {
        Self { unit: self.unit.wrapping_neg(), ..self }
    }

    pub fn sum(self, other: Self) -> Option<Self> {
        let (low, high) = if self.twos <= other.twos { (self, other) } else { (other, self) };
        let gap = high.twos.abs_diff(low.twos).min(64) as u32;
        let sum = low.unit.wrapping_add(high.unit.unbounded_shl(gap));
        let known_bits = low.bits.min(gap + high.bits);
        let zeros = sum.trailing_zeros().min(known_bits);
        let twos = low.twos.checked_add(zeros.into())?;
        Some(Self { twos, unit: sum.unbounded_shr(zeros), bits: known_bits - zeros })
    }

    pub fn product(self, other: Self) -> Option<Self> {
        let twos = self.twos.checked_add(other.twos)?;
        Some(Self {
            twos,
            unit: self.unit.wrapping_mul(other.unit),
            bits: self.bits.min(other.bits),
        })
    }

    /// `None` too if the power of two in the value is not known exactly.
    pub fn reciprocal(self) -> Option<Self> {
        // An odd number is its own inverse modulo 8, and each Newton step doubles the bits.
        let step = |x: u64, _| x.wrapping_mul(2u64.wrapping_sub(self.unit.wrapping_mul(x)));
        let twos = self.twos.checked_neg().filter(|_| self.bits > 0)?;
        Some(Self { twos, unit: (0..5).fold(self.unit, step), bits: self.bits })
    }

    pub fn power(self, times: u64) -> Option<Self> {
        (0..u64::BITS - times.leading_zeros()).rev().try_fold(
            Self { twos: 0, unit: 1, bits: 64 },
            |power, bit| {
                let square = power.product(power)?;
                if times >> bit & 1 == 1 { square.product(self) } else { Some(square) }
            },
        )
    }

    /// `None` if the denominator may be even, or if too few bits are known.
    pub fn parity(self) -> Option<Parity> {
        match self.twos {
            1.. => Some(Parity::Even),
            0 if self.bits > 0 => Some(Parity::Odd),
            _ => None,
        }
    }
}
