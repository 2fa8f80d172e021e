//! A rational number in lowest terms.

use std::ops::{Add, Mul, Neg};

use super::Int;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ratio {
    pub numerator: Int,
    /// Always positive.
    pub denominator: Int,
}

impl<T: Into<Int>> From<T> for Ratio {
    fn from(integer: T) -> Self {
        Self { numerator: integer.into(), denominator: 1.into() }
    }
}

impl Ratio {
    /// The denominator must not be zero.
    pub fn new(numerator: &Int, denominator: &Int) -> Self {
        let common = numerator.gcd(denominator);
        let common = if denominator.is_negative() { -&common } else { common };
        let [numerator, denominator] = [numerator, denominator].map(|x| x.div_rem(&common).0);
        Self { numerator, denominator }
    }

    pub fn is_zero(&self) -> bool {
        self.numerator.is_zero()
    }

    pub fn is_negative(&self) -> bool {
        self.numerator.is_negative()
    }

    pub fn integer(&self) -> Option<&Int> {
        self.denominator.is_one().then_some(&self.numerator)
    }

    /// The bit length of the numerator or the denominator, whichever is longer.
    pub fn bits(&self) -> u64 {
        self.numerator.bits().max(self.denominator.bits())
    }

    /// log2 of the absolute value.
    pub fn log2(&self) -> f64 {
        self.numerator.log2() - self.denominator.log2()
    }

    pub fn floor(&self) -> Int {
        let (quotient, rest) = self.numerator.div_rem(&self.denominator);
        &quotient - &i32::from(rest.is_negative()).into()
    }

    pub fn reciprocal(&self) -> Option<Self> {
        let numerator =
            if self.is_negative() { -&self.denominator } else { self.denominator.clone() };
        (!self.is_zero()).then(|| Self { numerator, denominator: self.numerator.abs() })
    }

    pub fn pow(&self, exponent: u64) -> Self {
        Self {
            numerator: self.numerator.pow(exponent),
            denominator: self.denominator.pow(exponent),
        }
    }

    /// The real `index`th root, if it is rational.
    pub fn root(&self, index: u64) -> Option<Self> {
        let of_size = |x: &Int| Some(x.floor_root(index)).filter(|root| root.pow(index) == x.abs());
        let root =
            Self { numerator: of_size(&self.numerator)?, denominator: of_size(&self.denominator)? };
        match self.is_negative() {
            true => (index % 2 == 1).then(|| -&root),
            false => Some(root),
        }
    }
}

impl Neg for &Ratio {
    type Output = Ratio;

    fn neg(self) -> Ratio {
        Ratio { numerator: -&self.numerator, denominator: self.denominator.clone() }
    }
}

impl Add for &Ratio {
    type Output = Ratio;

    fn add(self, other: Self) -> Ratio {
        let sum = &(&self.numerator * &other.denominator) + &(&other.numerator * &self.denominator);
        Ratio::new(&sum, &(&self.denominator * &other.denominator))
    }
}

impl Mul for &Ratio {
    type Output = Ratio;

    fn mul(self, other: Self) -> Ratio {
        Ratio::new(&(&self.numerator * &other.numerator), &(&self.denominator * &other.denominator))
    }
}
