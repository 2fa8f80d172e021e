//! The self-check of a sum: the same terms are summed again, one position earlier.
//!
//! Each term is then smaller by a factor of the base, so for any set of terms the shifted sum times
//! the base is the first sum, mod 1. That holds for a shard or a slice just as for the whole. The
//! shift is backwards so that the overlap has every digit of the first sum, even its highest.

use super::fraction::Fraction;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// The number of consecutive failures that ends a run, as for the other self-checks.
const ATTEMPTS: u32 = 3;

/// The sum of some terms, and if it is checked, their sum one position earlier.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sums {
    pub sum: Fraction,
    pub shifted: Option<Fraction>,
}

/// Whether two sums of the same terms, each within `error_ulps` of its true value, can both be right.
pub fn agree(sum: &Fraction, shifted: &Fraction, base: u32, error_ulps: u64) -> bool {
    // The product multiplies the shifted sum's error too.
    sum.is_within(error_ulps.saturating_mul(u64::from(base) + 1), &shifted.times(base))
}

/// The parameters for comparing two sums, and for reporting a disagreement.
pub struct Check {
    pub base: u32,
    pub error_ulps: u64,
    /// Names the work and the machine, as in `shard 3/8 on node "n17"`.
    pub subject: String,
}

impl Check {
    pub fn passes(&self, sums: &Sums) -> bool {
        let Sums { sum, shifted } = sums;
        shifted.as_ref().is_some_and(|shifted| agree(sum, shifted, self.base, self.error_ulps))
    }

    /// Runs `attempt` until its sums agree, and warns each time that they do not.
    pub fn until_passed(
        &self,
        monitor: &Monitor,
        attempt: impl Fn() -> Result<Sums>,
    ) -> Result<Sums> {
        let subject = &self.subject;
        for failures in 0..ATTEMPTS {
            if failures > 0 {
                monitor.warn(format!(
                    "{subject} disagreed with its check, and the latest terms are being redone; \
                     this points at that node's hardware: test its memory, cooling and overclocking"
                ));
            }
            let sums = attempt()?;
            if self.passes(&sums) {
                return Ok(sums);
            }
        }
        Err(Error::check(format!(
            "{subject} disagreed with its check {ATTEMPTS} times in a row, so nothing was written; \
             run it on another node, and if that fails too it is a bug"
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::extract::batched::{self, Batched};
    use crate::extract::bbp::Bbp;
    use crate::extract::gourdon::Gourdon;
    use crate::extract::gourdon::acceleration::Acceleration;
    use crate::extract::request::Request;
    use crate::extract::series::Extractable;
    use crate::extract::summation::{Summation, shard};
    use crate::kernel::simd::Isa;
    use crate::testing::Rig;
    use crate::timings::SHARD_WEIGHTS;

    /// The two sums of one shard of three.
    fn sums(method: &dyn Summation, index: u64, isa: Isa) -> [Fraction; 2] {
        let share = shard(method, index, 3).unwrap();
        [method, &*method.shifted().unwrap()].map(|method| {
            let mut total = Fraction::zero(method.words());
            for (part, terms) in share.iter().enumerate() {
                total += &method.sum(part, terms.clone(), isa).unwrap();
            }
            total
        })
    }

    #[track_caller]
    fn assert_shards_pass(method: &dyn Summation, request: Request) {
        for (index, isa) in (1..=3).zip(Isa::available().into_iter().rev().cycle()) {
            let [sum, shifted] = sums(method, index, isa);
            assert!(agree(&sum, &shifted, request.base, method.error_ulps()), "{request:?}");
        }
    }

    #[test]
    fn right_shards_pass_from_the_least_position_on() {
        for constant in [Extractable::Pi, Extractable::Log2] {
            for base in [2, 4, 8, 16, 32] {
                for position in [1, 2, 3, 5000] {
                    let request = Request { constant, base, position, words: 2 };
                    assert_shards_pass(&Bbp::new(request).unwrap(), request);
                }
            }
        }
        let rig = Rig::in_memory();
        for constant in Extractable::ALL {
            for base in [2, 10, 36] {
                let request = Request { constant, base, position: 1, words: 2 };
                let least = *Acceleration::positions(request).unwrap().start();
                for position in (least..least + 12).chain([700]) {
                    let request = Request { position, ..request };
                    let plan = Gourdon::cheapest(request, &SHARD_WEIGHTS).unwrap();
                    assert_shards_pass(&Gourdon::from(plan), request);
                    let plan = batched::cheapest(request, &SHARD_WEIGHTS, 40).unwrap();
                    assert_shards_pass(&Batched::new(rig.calc(), plan, 40), request);
                }
            }
        }
    }

    #[test]
    fn any_wrong_bit_of_the_digits_fails() {
        for base in [2, 10, 16, 36] {
            let request = Request::for_digits(Extractable::Pi, base, 3000, 30).unwrap();
            let method = Gourdon::from(Gourdon::cheapest(request, &SHARD_WEIGHTS).unwrap());
            let [sum, shifted] = sums(&method, 2, Isa::best().unwrap());
            // The digits end at least 80 bits before the sum does.
            for bit in 1..=request.bits() - 40 {
                let mut wrong = sum.clone();
                wrong += &Fraction::dyadic(1, bit, request.words);
                assert!(!agree(&wrong, &shifted, base, method.error_ulps()), "{base} {bit}");
            }
        }
    }
}
