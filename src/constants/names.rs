//! The names of the constants and of the algorithms for pi.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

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
}

const NAMES: [(Constant, &str); 9] = [
    (Constant::Pi, "pi"),
    (Constant::E, "e"),
    (Constant::Phi, "phi"),
    (Constant::Log2, "log2"),
    (Constant::Zeta3, "zeta3"),
    (Constant::Catalan, "catalan"),
    (Constant::PiSquared, "pi^2"),
    (Constant::PiCubed, "pi^3"),
    (Constant::PiFourth, "pi^4"),
];

impl Constant {
    /// Every constant but the square roots.
    pub(crate) fn named() -> impl Iterator<Item = Constant> {
        NAMES.into_iter().map(|(constant, _)| constant)
    }

    /// Its name, with nothing that a shell would need quoted.
    pub(crate) fn folder_name(self) -> String {
        self.to_string().replace('^', "-power")
    }

    /// Its value, if that is a whole number.
    pub(crate) fn whole(self) -> Option<u64> {
        if let Self::Sqrt(n) = self {
            Some(n.isqrt()).filter(|root| root * root == n)
        } else {
            None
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
        let known = NAMES.into_iter().find(|&(_, known)| known == name);
        known.map(|(constant, _)| constant).ok_or_else(|| {
            let names = NAMES.map(|(_, name)| name).join(", ");
            Error::invalid(format!("unknown constant {text:?}; choose sqrtN or one of {names}"))
        })
    }
}

impl fmt::Display for Constant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqrt(n) => write!(formatter, "sqrt{n}"),
            _ => {
                formatter.write_str(NAMES.iter().find(|named| named.0 == *self).map_or("", |n| n.1))
            }
        }
    }
}

/// How pi is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Algorithm {
    /// The Chudnovskys' series, by far the fastest
    #[default]
    Chudnovsky,
    /// Brent and Salamin's arithmetic-geometric mean
    Agm,
    /// The Borweins' cubic iteration
    Borwein3,
    /// The Borweins' quartic iteration
    Borwein4,
    /// Machin's two arctangents
    Machin,
    /// Störmer's three arctangents
    Stormer,
}

impl Algorithm {
    pub fn is_iterative(self) -> bool {
        matches!(self, Self::Agm | Self::Borwein3 | Self::Borwein4)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A constant, and the algorithm for any pi in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Formula {
    #[serde(with = "by_name")]
    pub constant: Constant,
    pub algorithm: Algorithm,
}

impl From<Constant> for Formula {
    fn from(constant: Constant) -> Self {
        Self { constant, algorithm: Algorithm::default() }
    }
}

mod by_name {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use super::Constant;

    pub fn serialize<S: Serializer>(constant: &Constant, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(constant)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Constant, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}
