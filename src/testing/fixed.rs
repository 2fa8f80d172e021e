//! Real functions in fixed point on num-bigint, by plain Taylor sums: an oracle for formulas.

use num_bigint::{BigInt, Sign};

/// Numbers are integers over 2 to this power.
#[derive(Clone, Copy)]
pub struct Fixed(pub u64);

fn is_positive(x: &BigInt) -> bool {
    x.sign() == Sign::Plus
}

impl Fixed {
    pub fn one(self) -> BigInt {
        BigInt::from(1) << self.0
    }

    pub fn mul(self, a: &BigInt, b: &BigInt) -> BigInt {
        a * b / self.one()
    }

    /// Like the roots and the logarithm, it has no result for an operand that is nearly zero.
    pub fn div(self, a: &BigInt, b: &BigInt) -> Option<BigInt> {
        self.is_clear(b).then(|| (a << self.0) / b)
    }

    fn is_clear(self, x: &BigInt) -> bool {
        x.bits() > self.0 / 2
    }

    pub fn root(self, x: &BigInt, index: u32) -> Option<BigInt> {
        let is_real = self.is_clear(x) && (is_positive(x) || index % 2 == 1);
        is_real.then(|| (x << (self.0 * u64::from(index - 1))).nth_root(index))
    }

    /// The sum of the terms that `next(term, k)` gives for k = 1, 2, .., each over `divisor(k)`.
    fn sum(
        first: BigInt,
        next: impl Fn(&BigInt, u64) -> BigInt,
        divisor: fn(u64) -> u64,
    ) -> BigInt {
        let (mut sum, mut term) = (first.clone(), first);
        for k in 1.. {
            term = next(&term, k);
            sum += &term / divisor(k);
            if term.bits() == 0 {
                break;
            }
        }
        sum
    }

    /// No result past `exp(512)`.
    pub fn exp(self, x: &BigInt) -> Option<BigInt> {
        if x.bits() > self.0 + 9 {
            return (!is_positive(x)).then(BigInt::default).filter(|_| x.bits() > self.0 + 16);
        }
        let small = x / (1 << 20);
        let power = Self::sum(self.one(), |term, k| self.mul(term, &small) / k, |_| 1);
        Some((0..20).fold(power, |power, _| self.mul(&power, &power)))
    }

    pub fn log(self, x: &BigInt) -> Option<BigInt> {
        let near_one = (0..20).try_fold(x.clone(), |x, _| self.root(&x, 2))?;
        let z = self.div(&(&near_one - self.one()), &(near_one + self.one()))?;
        let square = self.mul(&z, &z);
        Some(Self::sum(z, |term, _| self.mul(term, &square), |k| 2 * k + 1) << 21)
    }

    pub fn pi(self) -> BigInt {
        super::truth::pi(&self.one())
    }

    pub fn sin(self, x: &BigInt) -> BigInt {
        let x = x % (self.pi() * 2);
        let square = -self.mul(&x, &x);
        Self::sum(x, |term, k| self.mul(term, &square) / (2 * k * (2 * k + 1)), |_| 1)
    }

    pub fn cos(self, x: &BigInt) -> BigInt {
        self.sin(&(x + self.pi() / 2))
    }

    pub fn atan(self, x: &BigInt) -> Option<BigInt> {
        let halve = |x: BigInt, _| {
            self.div(&x, &(self.root(&(self.mul(&x, &x) + self.one()), 2)? + self.one()))
        };
        let small = (0..10).try_fold(x.clone(), halve)?;
        let square = -self.mul(&small, &small);
        Some(Self::sum(small, |term, _| self.mul(term, &square), |k| 2 * k + 1) << 10)
    }

    pub fn agm(self, a: &BigInt, b: &BigInt) -> Option<BigInt> {
        let step =
            |(a, b): (BigInt, BigInt), _| Some(((&a + &b) / 2, self.root(&self.mul(&a, &b), 2)?));
        (0..30).try_fold((a.clone(), b.clone()), step).map(|(a, _)| a).filter(is_positive)
    }

    /// A function of the formula language, by its name.
    pub fn call(self, name: &str, x: &BigInt) -> Option<BigInt> {
        let (one, square) = (self.one(), self.mul(x, x));
        let exponentials = || self.exp(x).zip(self.exp(&-x));
        match name {
            "sqrt" => self.root(x, 2),
            "cbrt" => self.root(x, 3),
            "exp" => self.exp(x),
            "log" => self.log(x),
            "log2" => self.div(&self.log(x)?, &self.log(&(one * 2))?),
            "log10" => self.div(&self.log(x)?, &self.log(&(one * 10))?),
            "sin" => Some(self.sin(x)),
            "cos" => Some(self.cos(x)),
            "tan" => self.div(&self.sin(x), &self.cos(x)),
            "atan" => self.atan(x),
            "asin" => self.atan(&self.div(x, &self.root(&(one - square), 2)?)?),
            "acos" => Some(self.pi() / 2 - self.call("asin", x)?),
            "sinh" => exponentials().map(|(up, down)| (up - down) / 2),
            "cosh" => exponentials().map(|(up, down)| (up + down) / 2),
            "tanh" => self.div(&self.call("sinh", x)?, &self.call("cosh", x)?),
            "asinh" => self.log(&(x + self.root(&(square + one), 2)?)),
            "acosh" => self.log(&(x + self.root(&(square - one), 2)?)),
            "atanh" => Some((self.log(&(&one + x))? - self.log(&(one - x))?) / 2),
            _ => panic!("the oracle has no {name}"),
        }
    }
}
