//! The constants that have names.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// A constant that ludolph can compute. It parses from the names of the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Constant {
    /// `pi`
    Pi,
    /// `pi^2`
    PiSquared,
    /// `pi^3`
    PiCubed,
    /// `pi^4`
    PiFourth,
    /// `e`
    E,
    /// `phi`, the golden ratio
    Phi,
    /// `sqrtN`, the square root of any `N`
    Sqrt(u64),
    /// `log2`, the natural logarithm of 2
    Log2,
    /// `zeta3`, Apéry's constant
    Zeta3,
    /// `catalan`, Catalan's constant
    Catalan,
    /// `euler` or `gamma`, Euler's constant 0.577...
    Euler,
    /// `tau`, twice pi
    Tau,
    /// `lemniscate`, the length 5.244... of Bernoulli's curve
    Lemniscate,
    /// `zeta5`
    Zeta5,
    /// `logN` or `lnN`, the natural logarithm of any `N` from 1. `log2` parses as [`Self::Log2`].
    Log(u64),
}

const NAMES: [(Constant, &str); 13] = [
    (Constant::Pi, "pi"),
    (Constant::E, "e"),
    (Constant::Phi, "phi"),
    (Constant::Log2, "log2"),
    (Constant::Zeta3, "zeta3"),
    (Constant::Catalan, "catalan"),
    (Constant::PiSquared, "pi^2"),
    (Constant::PiCubed, "pi^3"),
    (Constant::PiFourth, "pi^4"),
    (Constant::Euler, "euler"),
    (Constant::Tau, "tau"),
    (Constant::Lemniscate, "lemniscate"),
    (Constant::Zeta5, "zeta5"),
];

impl Constant {
    /// Every constant but the square roots and the logarithms other than `log2`.
    pub(crate) fn named() -> impl Iterator<Item = Constant> {
        NAMES.into_iter().map(|(constant, _)| constant)
    }

    /// Its name, with nothing that a shell would need quoted.
    pub(crate) fn folder_name(self) -> String {
        self.to_string().replace('^', "-power")
    }

    /// Its value, if that is a whole number.
    pub(crate) fn whole(self) -> Option<u64> {
        match self {
            Self::Sqrt(n) => Some(n.isqrt()).filter(|root| root * root == n),
            Self::Log(1) => Some(0),
            _ => None,
        }
    }

    pub(crate) fn is_made_of_pi(self) -> bool {
        matches!(self, Self::Pi | Self::PiSquared | Self::PiCubed | Self::PiFourth)
    }
}

impl FromStr for Constant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        if let Some(radicand) = name.strip_prefix("sqrt") {
            return radicand.parse().map(Self::Sqrt).map_err(|_| {
                Error::invalid("write sqrtN with N a whole number from 0 to 2^64 - 1, as in sqrt2")
            });
        }
        if let Some(number) = name.strip_prefix("log").or(name.strip_prefix("ln")) {
            return match number.parse() {
                Ok(2) => Ok(Self::Log2),
                Ok(n @ 1..) if !number.starts_with('+') => Ok(Self::Log(n)),
                _ => Err(Error::invalid(
                    "write logN with N a whole number from 1 to 2^64 - 1, as in log2",
                )),
            };
        }
        let known =
            NAMES.into_iter().chain([(Self::Euler, "gamma")]).find(|&(_, known)| known == name);
        known.map(|(constant, _)| constant).ok_or_else(|| {
            let names = NAMES.map(|(_, name)| name).join(", ");
            Error::invalid(format!(
                "unknown constant {text:?}; choose sqrtN, logN or one of {names}"
            ))
        })
    }
}

impl fmt::Display for Constant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqrt(n) => write!(formatter, "sqrt{n}"),
            Self::Log(n) => write!(formatter, "log{n}"),
            _ => {
                formatter.write_str(NAMES.iter().find(|named| named.0 == *self).map_or("", |n| n.1))
            }
        }
    }
}
