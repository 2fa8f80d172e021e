//! Random expressions, each with its text and its value by the oracle.

use num_bigint::BigInt;
use proptest::prelude::*;

use super::fixed::Fixed;

const FUNCTIONS: [&str; 18] = [
    "sqrt", "cbrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "atan", "asin", "acos",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
];

#[derive(Clone, Debug)]
pub enum Tree {
    /// The digits, and the power of ten.
    Number(i64, i32),
    Pi,
    E,
    Call(&'static str, Box<Tree>),
    Root(Box<Tree>, u32),
    Power(Box<Tree>, i32),
    /// One of `+-*/^`, or `m` for the arithmetic-geometric mean.
    Pair(char, Box<Tree>, Box<Tree>),
}

use Tree::*;

fn pair(mark: char, a: &Tree, b: &Tree) -> Tree {
    Pair(mark, a.clone().into(), b.clone().into())
}

pub fn trees() -> impl Strategy<Value = Tree> {
    let leaves = prop_oneof![
        4 => (-30..100i64, -2..1).prop_map(|(digits, power)| Number(digits, power)),
        1 => (any::<i64>(), -25..-12).prop_map(|(digits, power)| Number(digits, power)),
        1 => (-9..10i64, -150..150).prop_map(|(digits, power)| Number(digits, power)),
        1 => Just(Pi),
        1 => Just(E),
    ];
    leaves.prop_recursive(4, 14, 2, |inner| {
        let two = || (inner.clone(), inner.clone());
        prop_oneof![
            6 => (prop::sample::select(&FUNCTIONS), inner.clone()).prop_map(|(name, x)| Call(name, x.into())),
            5 => (prop::sample::select(&['+', '-', '*', '/', '^', 'm']), two()).prop_map(|(mark, (a, b))| pair(mark, &a, &b)),
            1 => (inner.clone(), 2..12u32).prop_map(|(x, index)| Root(x.into(), index)),
            1 => (inner.clone(), -9..20).prop_map(|(x, exponent)| Power(x.into(), exponent)),
            // A large value that cancels.
            1 => (two(), 20..200).prop_map(|((a, b), power)| {
                let large = pair('*', &a, &Number(1, power));
                pair('-', &pair('+', &large, &b), &large)
            }),
            // A value just beside a digit boundary, or on it.
            1 => (two(), -20..20i64, -250..-40, any::<bool>()).prop_map(|((a, b), digits, power, is_on)| {
                let offset = if is_on { pair('-', &a, &a) } else { pair('*', &b, &Number(1, power)) };
                pair('+', &Number(digits, -1), &offset)
            }),
        ]
    })
}

impl Tree {
    pub fn text(&self) -> String {
        match self {
            Number(digits, power) => format!("({digits}e{power})"),
            Pi => "pi".into(),
            E => "e".into(),
            Call(name, x) => format!("{name}({})", x.text()),
            Root(x, index) => format!("root({}, {index})", x.text()),
            Power(x, exponent) => format!("({}^{exponent})", x.text()),
            Pair('m', a, b) => format!("agm({}, {})", a.text(), b.text()),
            Pair(mark, a, b) => format!("({} {mark} {})", a.text(), b.text()),
        }
    }

    /// `None` outside its domain, near the edge of that, or past 2^1500.
    pub fn value(&self, fixed: Fixed) -> Option<BigInt> {
        let scale = |power: i32| BigInt::from(10).pow(power.max(0) as u32);
        let value = match self {
            Number(digits, power) => fixed.one() * digits * scale(*power) / scale(-power),
            Pi => fixed.pi(),
            E => fixed.exp(&fixed.one())?,
            Call(name, x) => fixed.call(name, &x.value(fixed)?)?,
            Root(x, index) => fixed.root(&x.value(fixed)?, *index)?,
            Power(x, exponent) => {
                let x = x.value(fixed)?;
                let power = (0..exponent.abs()).fold(fixed.one(), |power, _| fixed.mul(&power, &x));
                if *exponent < 0 { fixed.div(&fixed.one(), &power)? } else { power }
            }
            Pair(mark, a, b) => match (mark, a.value(fixed)?, b.value(fixed)?) {
                ('+', a, b) => a + b,
                ('-', a, b) => a - b,
                ('*', a, b) => fixed.mul(&a, &b),
                ('/', a, b) => fixed.div(&a, &b)?,
                ('^', a, b) => fixed.exp(&fixed.mul(&b, &fixed.log(&a)?))?,
                (_, a, b) => fixed.agm(&a, &b)?,
            },
        };
        Some(value).filter(|value| value.bits() < fixed.0 + 1500)
    }

    /// Its value to so many bits after the point, if two far higher precisions agree on that.
    pub fn sure_value(&self, bits: u64) -> Option<BigInt> {
        let [first, second] =
            [2500, 3000].map(|more| Some(self.value(Fixed(bits + more))? >> more));
        first.zip(second).filter(|(first, second)| (first - second).bits() <= 1).map(|both| both.0)
    }
}
