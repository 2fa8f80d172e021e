//! Linear-time loops over little-endian limbs.

/// `limbs` without its leading zero limbs.
pub fn trimmed(limbs: &[u64]) -> &[u64] {
    &limbs[..limbs.iter().rposition(|&limb| limb != 0).map_or(0, |top| top + 1)]
}

/// `sum += addend + carry`, for equal lengths.
#[must_use]
pub fn add(sum: &mut [u64], addend: &[u64], mut carry: bool) -> bool {
    assert_eq!(sum.len(), addend.len());
    // Unrolled, the carry stays in the flags.
    let ((blocks, rest), (others, others_rest)) =
        (sum.as_chunks_mut::<8>(), addend.as_chunks::<8>());
    for (block, other) in blocks.iter_mut().zip(others) {
        for (limb, &x) in block.iter_mut().zip(other) {
            (*limb, carry) = limb.carrying_add(x, carry);
        }
    }
    for (limb, &x) in rest.iter_mut().zip(others_rest) {
        (*limb, carry) = limb.carrying_add(x, carry);
    }
    carry
}

/// `difference -= subtrahend + borrow`, for equal lengths.
#[must_use]
pub fn sub(difference: &mut [u64], subtrahend: &[u64], mut borrow: bool) -> bool {
    assert_eq!(difference.len(), subtrahend.len());
    let (blocks, rest) = difference.as_chunks_mut::<8>();
    let (others, others_rest) = subtrahend.as_chunks::<8>();
    for (block, other) in blocks.iter_mut().zip(others) {
        for (limb, &x) in block.iter_mut().zip(other) {
            (*limb, borrow) = limb.borrowing_sub(x, borrow);
        }
    }
    for (limb, &x) in rest.iter_mut().zip(others_rest) {
        (*limb, borrow) = limb.borrowing_sub(x, borrow);
    }
    borrow
}

/// Adds a signed carry whose absolute value is below 2^126, and returns the carry out.
#[must_use]
pub fn release_carry(limbs: &mut [u64], mut carry: i128) -> i128 {
    for limb in limbs {
        if carry == 0 {
            break;
        }
        carry += i128::from(*limb);
        *limb = carry as u64;
        carry >>= 64;
    }
    carry
}

/// The carry out of a sum of limbs: a signed number below 2^254, in two's complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overflow(pub [u64; 4]);

impl Overflow {
    pub const ZERO: Self = Self([0; 4]);

    pub fn is_negative(self) -> bool {
        self.0[3] >> 63 == 1
    }

    /// Multiplies by `2^bits`, where `bits < 64`.
    pub fn shifted(mut self, bits: u32) -> Self {
        let _sign = mul_word(&mut self.0, 1 << bits, 0);
        self
    }

    /// Adds this carry to `limbs`, and returns the carry out.
    #[must_use]
    pub fn release(mut self, limbs: &mut [u64]) -> Self {
        for limb in limbs {
            if self == Self::ZERO {
                break;
            }
            let Self([low, a, b, c]) = self + Self([*limb, 0, 0, 0]);
            (*limb, self) = (low, Self([a, b, c, (c as i64 >> 63) as u64]));
        }
        self
    }
}

impl From<i128> for Overflow {
    fn from(value: i128) -> Self {
        let sign = (value >> 127) as u64;
        Self([value as u64, (value >> 64) as u64, sign, sign])
    }
}

impl std::ops::Add for Overflow {
    type Output = Self;

    #[inline]
    fn add(mut self, other: Self) -> Self {
        let mut carry = false;
        for (limb, x) in self.0.iter_mut().zip(other.0) {
            (*limb, carry) = limb.carrying_add(x, carry);
        }
        self
    }
}

/// Two's complement negation.
pub fn negate(limbs: &mut [u64]) {
    limbs.iter_mut().for_each(|limb| *limb = !*limb);
    let _wraps_for_zero = release_carry(limbs, 1);
}

/// `limbs = limbs * word + carry`, returning the high limb.
#[must_use]
#[inline]
pub fn mul_word(limbs: &mut [u64], word: u64, mut carry: u64) -> u64 {
    for limb in limbs {
        (*limb, carry) = limb.carrying_mul(word, carry);
    }
    carry
}

/// `limbs = limbs * word + addend`, growing as needed.
#[inline]
pub fn grow_by_word(limbs: &mut Vec<u64>, word: u64, addend: u64) {
    let high = mul_word(limbs, word, addend);
    if high != 0 {
        limbs.push(high);
    }
}

/// `sum += factor * word`, for equal lengths, returning the high limb.
#[must_use]
#[inline]
pub fn add_mul_word(sum: &mut [u64], factor: &[u64], word: u64) -> u64 {
    assert_eq!(sum.len(), factor.len());
    let mut carry = 0;
    for (limb, &x) in sum.iter_mut().zip(factor) {
        (*limb, carry) = x.carrying_mul_add(word, *limb, carry);
    }
    carry
}

/// `difference -= factor * word`, for equal lengths, returning the limb borrowed.
#[must_use]
#[inline]
pub fn sub_mul_word(difference: &mut [u64], factor: &[u64], word: u64) -> u64 {
    assert_eq!(difference.len(), factor.len());
    let mut borrow = 0;
    for (limb, &x) in difference.iter_mut().zip(factor) {
        // d - y = !(!d + y)
        let (low, high) = x.carrying_mul_add(word, !*limb, borrow);
        (*limb, borrow) = (!low, high);
    }
    borrow
}

/// `sum += factor * limbs` or `-=`, where `sum` may be the longer. Returns the signed carry out.
#[must_use]
#[inline]
pub fn accumulate(sum: &mut [u64], limbs: &[u64], factor: u64, subtract: bool) -> i128 {
    let (low, high) = sum.split_at_mut(limbs.len());
    let carry = match (factor, subtract) {
        (1, false) => i128::from(add(low, limbs, false)),
        (1, true) => -i128::from(sub(low, limbs, false)),
        (_, false) => i128::from(add_mul_word(low, limbs, factor)),
        (_, true) => -i128::from(sub_mul_word(low, limbs, factor)),
    };
    release_carry(high, carry)
}

/// Multiplies factors into as few words as it can, and gives each to `full`.
#[inline]
pub fn pack_words(factors: impl Iterator<Item = (u64, u32)>, mut full: impl FnMut(u64)) {
    let mut word = 1u64;
    for (factor, power) in factors {
        for _ in 0..power {
            word = word.checked_mul(factor).unwrap_or_else(|| {
                full(word);
                factor
            });
        }
    }
    if word != 1 {
        full(word);
    }
}

/// `sum += limbs * word`, growing as needed.
#[inline]
pub fn add_multiple(sum: &mut Vec<u64>, limbs: &[u64], word: u64) {
    sum.resize(sum.len().max(limbs.len()), 0);
    let high = accumulate(sum, limbs, word, false);
    sum.extend((high != 0).then_some(high as u64));
}

/// The inverse of an odd word modulo 2^64.
pub fn invert_odd(word: u64) -> u64 {
    // Any odd number is its own inverse modulo 8, and each Newton step doubles the bits.
    (0..5).fold(word, |x, _| x.wrapping_mul(2u64.wrapping_sub(word.wrapping_mul(x))))
}

/// Divides the next limbs of a multiple of the odd `word`, from the low end up. The returned
/// borrow goes into the next call, and is zero after the last.
#[must_use]
pub fn divide_exactly(limbs: &mut [u64], word: u64, mut borrow: u64) -> u64 {
    let inverse = invert_odd(word);
    for limb in limbs {
        let (rest, under) = limb.overflowing_sub(borrow);
        *limb = rest.wrapping_mul(inverse);
        borrow = limb.carrying_mul(word, 0).1 + u64::from(under);
    }
    borrow
}
