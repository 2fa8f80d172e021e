//! Which digits at a position are wanted, and by which method.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::extract::request::Request;
use crate::extract::series::Extractable;
use crate::formula::{Constant, Formula};
use crate::message::Remedy;
use crate::{Error, Result};

/// How digits at a position are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Auto,
    Bbp,
    Gourdon,
    Batched,
    Expand,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Which digits are wanted, and how they are found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    #[serde(flatten)]
    pub formula: Formula,
    pub base: u32,
    pub position: u64,
    pub count: u64,
    pub method: Method,
}

impl fmt::Display for Query {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { formula, base, position, count, method } = self;
        write!(
            formatter,
            "{count} digits of {} in base {base} at position {position} by {method}",
            formula.source
        )
    }
}

impl Query {
    /// What the methods that sum terms are asked for.
    pub(super) fn request(&self) -> Result<Request> {
        let constant = match self.formula.constant() {
            Some(Constant::Pi) => Extractable::Pi,
            Some(Constant::PiSquared) => Extractable::PiSquared,
            Some(Constant::PiCubed) => Extractable::PiCubed,
            Some(Constant::PiFourth) => Extractable::PiFourth,
            Some(Constant::Log2) => Extractable::Log2,
            Some(Constant::Zeta3) => Extractable::Zeta3,
            Some(Constant::Catalan) => Extractable::Catalan,
            _ => {
                return Err(Error::invalid(format!(
                    "{} has no series for {}",
                    self.method, self.formula.source
                ))
                .advise(Remedy::UseMethod("expand")));
            }
        };
        Request::for_digits(constant, self.base, self.position, self.count.min(1 << 30) as usize)
    }
}
