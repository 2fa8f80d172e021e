//! The parameters of Gourdon's formula (7), for any of our series.
//!
//! With `n = position - 1` and `t_k = radix_numerator / radix(k)^power`, the wanted fraction is
//! `B - C` mod 1, to within an ulp, where
//!
//! ```text
//! B = sum over k < (M + 1) N of (-1)^k base^n t_k                                   (9)
//! C = sum over k < N of (-1)^k (base^n / 2^N) s_k t_(MN + k)                       (10)
//! ```
//!
//! and `s_k` is the sum of `binom(N, j)` for `j <= k`.

use std::ops::RangeInclusive;

use crate::extract::logarithm::{LOG_ONE, log2_above, log2_below};
use crate::extract::request::Request;
use crate::extract::residue::MAX_RADIX;
use crate::extract::series::{Alternating, Extractable};
use crate::extract::tally::ULPS_PER_TERM;
use crate::message::Remedy;
use crate::{Error, Result};

/// The largest position. Here every constant, base and precision has an M of at least 1000.
pub const MAX_POSITION: u64 = 10_000_000_000;

/// An M that works at the lowest position. It is one of those that [`Acceleration::cheapest`]
/// tries.
const M_AT_LEAST_POSITION: u64 = 4096;

/// `log2(2e)`, rounded down.
const LOG_2E: u128 = 2_442_695 * LOG_ONE / 1_000_000;

/// A request with even M and N such that `N <= n` and no radix is above [`MAX_RADIX`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Acceleration {
    request: Request,
    m: u64,
    n: u64,
}

/// The integer `X = radix_numerator * base^n / 2^N` of sum C, as a product of powers:
/// `numerator * base^base_exponent * (base / 2)^half_base_exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Factor {
    pub numerator: u64,
    pub base: u32,
    pub base_exponent: u64,
    pub half_base_exponent: u64,
}

impl Acceleration {
    /// The range of positions that can be computed in this base and precision, or an error if there
    /// are none.
    pub fn positions(request: Request) -> Result<RangeInclusive<u64>> {
        request.check()?;
        if !request.base.is_multiple_of(2) {
            return Err(Error::invalid(format!(
                "gourdon and batched serve even bases, not {}",
                request.base
            ))
            .advise(Remedy::UseMethod("expand")));
        }
        // N is below (n log base + margin) / gain + 2, and that must not pass n.
        let gain = log_gain(M_AT_LEAST_POSITION);
        let surplus = gain - log2_above(request.base.into());
        Ok((log_margin(request) + 2 * gain).div_ceil(surplus) as u64 + 1..=MAX_POSITION)
    }

    /// The parameters for a chosen `m`, even and at least 4.
    pub fn new(request: Request, m: u64) -> Result<Self> {
        request.check_position("Gourdon's formula", Self::positions(request)?)?;
        Self::fitting(request, m).ok_or_else(|| {
            Error::invalid(format!(
                "M = {m} does not suit position {}; let the method choose M",
                request.position
            ))
        })
    }

    /// The parameters for which `seconds` is least, with eight values of M tried in each octave.
    /// Shards must agree, so `seconds` may use only arithmetic that every machine rounds alike.
    pub fn cheapest(request: Request, seconds: impl Fn(&Self) -> f64) -> Result<Self> {
        let octaves = (1..MAX_RADIX.ilog2()).flat_map(|shift| (8..16).map(move |top| top << shift));
        request.check_position("Gourdon's formula", Self::positions(request)?)?;
        let fitting = (4..16).step_by(2).chain(octaves).filter_map(|m| Self::fitting(request, m));
        // Every choice must leave room for a check. Near the least position that takes a larger M.
        let fitting = fitting.filter(|plan| plan.shifted().is_ok());
        let best = fitting.min_by(|a, b| seconds(a).total_cmp(&seconds(b)));
        best.map_or_else(|| Self::new(request, M_AT_LEAST_POSITION), Ok)
    }

    /// By (4) and (6), formula (7) is off by at most `constant / (2eM)^N`. N brings that, times
    /// `base^n`, below an ulp.
    fn fitting(request: Request, m: u64) -> Option<Self> {
        if m < 4 || !m.is_multiple_of(2) {
            return None;
        }
        let skipped = u128::from(request.position - 1);
        let needed = skipped * log2_above(request.base.into()) + log_margin(request);
        let n = needed.div_ceil(log_gain(m)).next_multiple_of(2);
        let radix_bound =
            (u128::from(m) + 1) * n * u128::from(request.constant.series().radix_step());
        (n <= skipped && radix_bound <= MAX_RADIX.into()).then_some(Self {
            request,
            m,
            n: n as u64,
        })
    }

    /// The same M and N one position earlier, which needs `N < n` for X to stay an integer.
    pub fn shifted(&self) -> Result<Self> {
        let position = self.request.position - 1;
        if self.n >= position {
            return Err(
                Error::invalid("the saved run leaves no room for a check").advise(Remedy::Restart)
            );
        }
        Ok(Self { request: Request { position, ..self.request }, ..*self })
    }

    pub fn request(&self) -> Request {
        self.request
    }

    pub fn series(&self) -> Alternating {
        self.request.constant.series()
    }

    /// The paper's M.
    pub fn m(&self) -> u64 {
        self.m
    }

    /// The paper's N, the number of terms of C.
    pub fn n(&self) -> u64 {
        self.n
    }

    pub fn b_terms(&self) -> u64 {
        (self.m + 1) * self.n
    }

    /// Term `k < N` of C is `(-1)^k X s_k / c_radix(k)^power`.
    pub fn c_radix(&self, k: u64) -> u64 {
        self.series().radix(self.m * self.n + k)
    }

    /// The factor X of sum C.
    pub fn factor(&self) -> Factor {
        Factor {
            numerator: self.series().radix_numerator(),
            base: self.request.base,
            base_exponent: self.request.position - 1 - self.n,
            half_base_exponent: self.n,
        }
    }

    /// The error of formula (7) and of any split of B, with two ulps allowed for each term of C.
    pub fn error_ulps(&self) -> u64 {
        1 + ULPS_PER_TERM * (self.b_terms() + self.n)
    }
}

/// A lower bound on `log2(2eM)`, the bits of accuracy that each unit of N gains.
fn log_gain(m: u64) -> u128 {
    log2_below(m) + LOG_2E
}

/// An upper bound on `log2(constant / ulp)`.
fn log_margin(request: Request) -> u128 {
    u128::from(request.bits() + Extractable::INTEGER_BITS) * LOG_ONE
}
