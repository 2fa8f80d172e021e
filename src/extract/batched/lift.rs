//! Inverses modulo a power of a word, as digits in that word's base.

/// The highest power in any series.
pub const MAX_POWER: usize = 4;

/// Least significant first.
pub type Digits = [u64; MAX_POWER];

/// The inverse of `x` modulo `radix`, which is below 2^62, or `None` if they share a factor.
fn invert(x: u64, radix: u64) -> Option<u64> {
    let (mut a, mut b, mut u, mut v) = (radix, x, 0i64, 1i64);
    while b > 1 {
        (a, b, u, v) = (b, a % b, v, u - (a / b) as i64 * v);
    }
    (b == 1).then_some(v.rem_euclid(radix as i64) as u64)
}

/// The digits of `±1 / x` modulo `radix^power`, where `x` is little-endian limbs.
pub fn signed_inverse(x: &[u64], radix: u64, power: usize, negative: bool) -> Option<Digits> {
    let (wide, mut rest, mut digits) = (u128::from(radix), x.to_vec(), [0; MAX_POWER]);
    for digit in &mut digits[..power] {
        for limb in rest.iter_mut().rev() {
            let dividend = u128::from(*digit) << 64 | u128::from(*limb);
            *limb = (dividend / wide) as u64;
            *digit = (dividend as u64).wrapping_sub(limb.wrapping_mul(radix));
        }
    }
    // Long division from the low end: each digit of the result fixes one digit of the product.
    let (first, mut inverse, mut carry) =
        (u128::from(invert(digits[0], radix)?), [0; MAX_POWER], 0);
    for place in 0..power {
        let known = (0..place)
            .map(|i| u128::from(inverse[i]) * u128::from(digits[place - i]))
            .sum::<u128>()
            + carry;
        let wanted = if negative { wide - 1 } else { u128::from(place == 0) };
        let digit = (wanted + wide - known % wide) * first % wide;
        inverse[place] = digit as u64;
        carry = (known + digit * u128::from(digits[0])) / wide;
    }
    Some(inverse)
}
