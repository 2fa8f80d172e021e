//! What the user says about a digit file, for the cases where the file does not say it.

use super::base;

/// As [`Hints::integer_digits`], it says that all of the digits come before the point.
pub const ALL_DIGITS: u64 = i64::MAX as u64;

/// How many numbers the leading digits must distinguish to identify a value. Six decimals suffice.
const DISTINCTION: f64 = 5e5;

#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// The base, from 2 to 36.
    pub base: Option<u32>,
    /// For text without a point, the number of digits that come before the point.
    pub integer_digits: Option<u64>,
    /// The value that the file should hold, for text that lacks its point or its integer part.
    pub constant: Option<Expected>,
}

/// A rough description of the value that the user named.
#[derive(Clone, Copy, Debug)]
pub struct Expected {
    pub is_negative: bool,
    /// Whether the value is known to be an integer.
    pub is_integer: bool,
    /// The binary logarithm of the absolute value.
    pub log2: f64,
    /// The absolute value, if it is below 2^64.
    pub approximation: Option<Approximation>,
}

/// A non-negative number in fixed point.
#[derive(Clone, Copy, Debug)]
pub struct Approximation {
    pub integer: u64,
    /// The fraction, in units of 2^-64.
    pub fraction: u64,
}

impl Hints {
    /// Whether the user said anything from which the place of the point may follow.
    pub fn may_place_point(self) -> bool {
        self.integer_digits.is_some() || self.constant.is_some()
    }
}

/// The number of leading digits in `base` that identify a value.
pub fn identifying_digits(base: u32) -> usize {
    DISTINCTION.log(base.into()).ceil() as usize
}

impl Expected {
    /// If `digits` start with the value's significant digits in `base`, returns how many of them
    /// precede the point. The result is negative if zeros belong between the point and `digits`.
    ///
    /// The digits are those of the value if the two differ by a whole power of the base, so the
    /// test compares logarithms, and works for a value of any size.
    pub fn digits_before_point(self, digits: &[u8], base: u32) -> Option<i64> {
        let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
        let leading = digits[zeros..].get(..identifying_digits(base))?;
        if !base::all_digits(leading, base) {
            return None;
        }
        let radix = f64::from(base);
        let mantissa =
            leading.iter().fold(0.0, |sum, &digit| sum * radix + f64::from(base::value(digit)));
        let shift = (self.log2 - (mantissa + 0.5).log2()) / radix.log2();
        // The digits may be truncated or rounded, and the logarithm has a rounding error of its own.
        let tolerance = 1.5 / (mantissa * radix.ln()) + 4.0 * f64::EPSILON * shift.abs();
        ((shift - shift.round()).abs() <= tolerance)
            .then(|| shift.round() as i64 + (zeros + leading.len()) as i64)
    }
}
