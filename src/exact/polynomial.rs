//! A polynomial in one variable, with integer coefficients.

use std::ops::{Add, Mul, Neg};

use super::Int;

/// `slope k + offset`, with a positive slope that has no divisor in common with the offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Linear {
    pub slope: u64,
    pub offset: i64,
}

/// The constant term comes first, and the last coefficient is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Polynomial(Vec<Int>);

impl<T: Into<Int>> FromIterator<T> for Polynomial {
    fn from_iter<I: IntoIterator<Item = T>>(coefficients: I) -> Self {
        let mut coefficients: Vec<Int> = coefficients.into_iter().map(Into::into).collect();
        while coefficients.pop_if(|last| last.is_zero()).is_some() {}
        Self(coefficients)
    }
}

impl Polynomial {
    pub fn constant(value: impl Into<Int>) -> Self {
        Self::from_iter([value])
    }

    /// `slope k + offset`
    pub fn linear(slope: impl Into<Int>, offset: impl Into<Int>) -> Self {
        Self::from_iter([offset.into(), slope.into()])
    }

    pub fn coefficients(&self) -> &[Int] {
        &self.0
    }

    /// About the memory that it holds. The allocator takes up to three words for each block.
    pub fn heap_bytes(&self) -> usize {
        let limbs = self.0.iter().map(|x| size_of_val(x.limbs()) + 24);
        self.0.capacity() * size_of::<Int>() + limbs.sum::<usize>()
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The degree, which is 0 for any constant, including zero.
    pub fn degree(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    pub fn leading(&self) -> Int {
        self.0.last().cloned().unwrap_or_default()
    }

    /// The bits of its largest coefficient.
    pub fn bits(&self) -> u64 {
        self.0.iter().map(Int::bits).max().unwrap_or(0)
    }

    pub fn at(&self, k: &Int) -> Int {
        self.0.iter().rev().fold(Int::default(), |sum, coefficient| &(&sum * k) + coefficient)
    }

    /// An upper bound on log2 of the absolute value, for any argument from 1 to `k`.
    pub fn most_bits(&self, k: f64) -> f64 {
        let term = |(power, x): (usize, &Int)| x.bits() as f64 + power as f64 * k.log2();
        let terms = self.0.iter().enumerate().filter(|(_, x)| !x.is_zero());
        terms.map(term).fold(0.0, f64::max) + ((self.degree() + 1) as f64).log2()
    }

    pub fn scaled(&self, factor: &Int) -> Self {
        self.0.iter().map(|coefficient| coefficient * factor).collect()
    }

    /// Divides each coefficient by `divisor`, which must divide them all.
    pub fn divided(&self, divisor: &Int) -> Self {
        self.0.iter().map(|coefficient| coefficient.div_rem(divisor).0).collect()
    }

    /// The greatest common divisor of the coefficients, with the sign of the leading one.
    pub fn content(&self) -> Int {
        let size = self.0.iter().fold(Int::default(), |common, x| common.gcd(x));
        if self.leading().is_negative() { -&size } else { size }
    }

    /// The Taylor shift: the polynomial `t -> self(start + t)`.
    pub fn shifted(&self, start: u64) -> Self {
        let (mut coefficients, start) = (self.0.clone(), Int::from(start));
        for done in 0..self.degree() {
            for power in (done..self.degree()).rev() {
                coefficients[power] = &coefficients[power] + &(&coefficients[power + 1] * &start);
            }
        }
        Self(coefficients)
    }

    /// The quotient, if the factor leaves no remainder. This polynomial is not zero.
    pub fn without(&self, Linear { slope, offset }: Linear) -> Option<Self> {
        let (slope, offset) = (Int::from(slope), Int::from(offset));
        let (mut quotient, mut rest) = (Vec::new(), self.leading());
        for coefficient in self.0.iter().rev().skip(1) {
            let digit = rest.exact_quotient(&slope)?;
            rest = coefficient - &(&digit * &offset);
            quotient.push(digit);
        }
        rest.is_zero().then(|| quotient.into_iter().rev().collect())
    }
}

impl Neg for &Polynomial {
    type Output = Polynomial;

    fn neg(self) -> Polynomial {
        self.0.iter().map(Neg::neg).collect()
    }
}

impl Add for &Polynomial {
    type Output = Polynomial;

    fn add(self, other: Self) -> Polynomial {
        let zero = Int::default();
        let sum = |at| self.0.get(at).unwrap_or(&zero) + other.0.get(at).unwrap_or(&zero);
        (0..self.0.len().max(other.0.len())).map(sum).collect()
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;

    fn mul(self, other: Self) -> Polynomial {
        let mut product = vec![Int::default(); self.0.len() + other.0.len()];
        for (low, a) in self.0.iter().enumerate() {
            for (sum, b) in product[low..].iter_mut().zip(&other.0) {
                *sum = &*sum + &(a * b);
            }
        }
        product.into_iter().collect()
    }
}
