//! The names of the algorithms.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Which formula the named constants are computed by. A constant that has no formula of this name
/// keeps its fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Algorithm {
    /// The default, which also stands for the fastest formula of every other constant.
    #[default]
    Chudnovsky,
    Second,
    Agm,
    Borwein3,
    Borwein4,
    Machin,
    Stormer,
    Ramanujan,
    Taylor,
    Inverse,
    Newton,
    Binomial,
    Zuniga,
    Guillera,
    Pilehrood,
    Wedeniwski,
    Sun,
    Zhao,
    Ebisu,
    Brown,
    Incomplete,
    Refined,
    Plain,
}

impl Algorithm {
    /// Every algorithm, with a description of what it computes.
    pub const ALL: [(Self, &str); 23] = [
        (Self::Chudnovsky, "pi, and the fastest for every other constant"),
        (Self::Second, "for every constant, a second formula that is independent of the fastest"),
        (Self::Agm, "pi, lemniscate, gamma(1/4), gamma(1/3)"),
        (Self::Borwein3, "pi"),
        (Self::Borwein4, "pi"),
        (Self::Machin, "pi, log2"),
        (Self::Stormer, "pi"),
        (Self::Ramanujan, "pi"),
        (Self::Taylor, "e"),
        (Self::Inverse, "e"),
        (Self::Newton, "sqrtN, phi, logN"),
        (Self::Binomial, "sqrtN, phi"),
        (Self::Zuniga, "logN, zeta3, lemniscate, gamma(1/4)"),
        (Self::Guillera, "catalan, lemniscate, gamma(1/3)"),
        (Self::Pilehrood, "catalan"),
        (Self::Wedeniwski, "zeta3"),
        (Self::Sun, "zeta5"),
        (Self::Zhao, "zeta5"),
        (Self::Ebisu, "gamma(1/4)"),
        (Self::Brown, "gamma(1/3)"),
        (Self::Incomplete, "gamma(x)"),
        (Self::Refined, "euler"),
        (Self::Plain, "euler"),
    ];

    /// Looks up an algorithm by name, ignoring case.
    pub fn named(name: &str) -> Result<Self> {
        let all = Self::ALL.map(|(algorithm, _)| algorithm);
        all.into_iter().find(|known| known.to_string().eq_ignore_ascii_case(name)).ok_or_else(
            || {
                let names = all.map(|known| known.to_string()).join(", ");
                Error::invalid(format!("unknown algorithm {name:?}; choose one of {names}"))
            },
        )
    }

    /// What it computes.
    pub fn serves(self) -> &'static str {
        Self::ALL.into_iter().find(|(known, _)| *known == self).map_or("", |(_, serves)| serves)
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}
