//! Digits at a position by the methods that sum terms: `bbp`, `gourdon` and `batched`.

use std::ops::Range;

use super::Digit;
use crate::extract::batched::{self, Batched};
use crate::extract::bbp::Bbp;
use crate::extract::check::{Check, Sums};
use crate::extract::gourdon::Gourdon;
use crate::extract::gourdon::acceleration::Acceleration;
use crate::extract::request::{MAX_WORDS, Request};
use crate::extract::resume::{sum_checked, sum_resumably};
use crate::extract::summation::{Summation, shard, share_seconds};
use crate::faults::Site;
use crate::job::part::{Part, Shard, ShardTerms};
use crate::job::query::Method;
use crate::job::{Machine, Plan, Resources, Run};
use crate::message::Remedy;
use crate::multiply::Cost;
use crate::number::{Calc, Real};
use crate::timings::SHARD_WEIGHTS;
use crate::{Error, Result};

/// The batch size by which shards are cut, whatever a node's memory.
const NOMINAL_BATCH_LIMBS: u64 = 1 << 18;

/// The size of Q that fits a plan's machine.
fn batch_limbs(machine: &Machine) -> u64 {
    batched::batch_limbs(machine.usable_bytes).min(machine.largest_chunk_limbs() / 3)
}

/// This machine's name: the one that Slurm knows it by, or else its host name.
fn node_name() -> String {
    std::env::var("SLURMD_NODENAME").unwrap_or_else(|_| crate::system::host_name())
}

impl Digit {
    /// A shard cannot be repeated at a higher precision, so it starts with an extra word.
    pub(in crate::job) fn first_request(&self) -> Result<Request> {
        let request = self.query.request()?;
        Ok(Request { words: request.words + usize::from(self.shard.is_some()), ..request })
    }

    /// The paper's M, which BBP has none of. Shards must agree on it, so they ignore their machine.
    fn best_m(&self, request: Request, machine: &Machine) -> Result<u64> {
        let (timings, limbs) = match self.shard {
            Some(_) => (&SHARD_WEIGHTS, NOMINAL_BATCH_LIMBS),
            None => (&machine.timings().extraction, batch_limbs(machine)),
        };
        match self.query.method {
            Method::Gourdon => Ok(Gourdon::cheapest(request, timings)?.m()),
            Method::Batched => Ok(batched::cheapest(request, timings, limbs)?.m()),
            _ => Ok(0),
        }
    }

    fn summation<'a>(
        &self,
        calc: Calc<'a>,
        request: Request,
        m: u64,
        limbs: u64,
    ) -> Result<Box<dyn Summation + 'a>> {
        Ok(match self.query.method {
            Method::Gourdon => Box::new(Gourdon::from(Acceleration::new(request, m)?)),
            Method::Batched => Box::new(Batched::new(calc, Acceleration::new(request, m)?, limbs)),
            _ => Box::new(Bbp::new(request)?),
        })
    }

    pub(super) fn plan_sum(&self, resources: &Resources) -> Result<Plan> {
        let (request, machine) = (self.first_request()?, resources.resolve()?);
        let (limbs, shards) = (batch_limbs(&machine), self.shard.map_or(1, |shard| shard.count));
        let timings = &machine.timings().extraction;
        let accelerated = || Acceleration::new(request, self.best_m(request, &machine)?);
        let whole = |method: &dyn Summation| share_seconds(method, timings, &method.parts());
        let (seconds, memory_bytes) = match self.query.method {
            Method::Gourdon => (whole(&Gourdon::from(accelerated()?)), 0),
            Method::Batched => {
                let plan = accelerated()?;
                (
                    batched::total_seconds(&plan, timings, limbs),
                    batched::memory_bytes(&plan, limbs) / 17 * 16,
                )
            }
            _ => (whole(&Bbp::new(request)?), 0),
        };
        // A part that is there already lacks only its shifted sum.
        let passes = if self.check && self.existing_part().is_none() { 2.0 } else { 1.0 };
        Plan::new(resources, &self.folder_name(), 0, |calc| {
            calc.phase("terms");
            calc.dry_run().inspect(|dry_run| dry_run.spend(Cost::default(), memory_bytes));
            calc.credit_nanos(1e9 * passes * seconds / shards as f64);
            Ok(())
        })
    }

    /// This job's share of the terms. It is saved, since a resumed run's machine, or its release,
    /// might choose another.
    fn cut(&self, calc: Calc, machine: &Machine, request: Request) -> Result<ShardTerms> {
        let name = format_args!("share of {} words", request.words);
        let own = self.shard.unwrap_or(Shard { index: 1, count: 1 });
        let (m, ends): (u64, Vec<Real>) = calc.step(name, || {
            let m = self.best_m(request, machine)?;
            let method = self.summation(calc, request, m, NOMINAL_BATCH_LIMBS)?;
            let terms = shard(&*method, own.index, own.count)?;
            let ends = terms.iter().flat_map(|range| [range.start, range.end]);
            Ok((m, ends.map(Real::word).collect()))
        })?;
        let terms: Vec<Range<u64>> =
            ends.chunks_exact(2).map(|ends| ends[0].top_limb()..ends[1].top_limb()).collect();
        Ok(ShardTerms { shard: own, m, terms })
    }

    /// Sums this job's share to the precision of `request`.
    pub(super) fn part(&self, run: &Run, plan: &Plan, request: Request) -> Result<Part> {
        let (calc, node) = (run.calc, node_name());
        calc.phase("terms");
        run.compute(|| {
            let cut = self.cut(calc, &plan.machine, request)?;
            let method = &*self.summation(calc, request, cut.m, batch_limbs(&plan.machine))?;
            let sums = if self.check {
                let work = self.shard.map_or("the sum".into(), |shard| format!("shard {shard}"));
                let subject = format!("{work} on node {node:?}");
                let check = Check { base: request.base, error_ulps: method.error_ulps(), subject };
                let unchecked = self.existing_part().and_then(|part| part.sum_of(&cut, method));
                sum_checked(calc, method, &cut.terms, &check, unchecked, plan.seconds())?
            } else {
                let sum = sum_resumably(calc, method, &cut.terms, plan.seconds())?;
                Sums { sum, shifted: None }
            };
            Ok(Part::new(self.query.clone(), cut, method, &sums, &node))
        })
    }

    /// Sums all the terms, with a word more each time, until the digits are certain.
    pub(in crate::job) fn summed_digits(
        &self,
        run: &Run,
        plan: &Plan,
        first: Request,
    ) -> Result<String> {
        for words in first.words..=MAX_WORDS {
            run.calc.multiplier.monitor().faults.expose(Site::Round, &mut ());
            let part = self.part(run, plan, Request { words, ..first })?;
            if let Some(digits) = Part::digits(&[part]) {
                return Ok(digits);
            }
        }
        Err(Error::check("the digits stay uncertain at any precision")
            .advise(Remedy::UseMethod("expand")))
    }
}
