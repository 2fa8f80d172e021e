//! Digits at a position: the choice of method, and the run of each.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::compute::{Expansion, MAX_DIGITS};
use super::part::{Part, Shard};
use super::{Job, Machine, Plan, Resources, Run, SavedPath, Task};
use crate::constants::{Constant, Formula};
use crate::extract::batched::{self, Batched};
use crate::extract::bbp::Bbp;
use crate::extract::driver::sum_resumably;
use crate::extract::gourdon::Gourdon;
use crate::extract::gourdon::acceleration::Acceleration;
use crate::extract::request::{MAX_WORDS, Request};
use crate::extract::series;
use crate::extract::summation::{Summation, shard, share_seconds};
use crate::monitor::Monitor;
use crate::number::{Calc, Real, malformed};
use crate::store::output::OutputFile;
use crate::timings::{SHARD_WEIGHTS, Timings};
use crate::{Error, Result};

/// The most digits that `expand` gives at once; `compute` gives more.
const MAX_EXPAND_COUNT: u64 = 1_000_000;
/// Shards are cut as if every node had batches of this size, whatever its memory.
const NOMINAL_BATCH_LIMBS: u64 = 1 << 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The fastest that fits the memory and the scratch folder
    Auto,
    /// Bellard's formula for pi, or BBP's for log2, in a base that is a power of two
    Bbp,
    /// Gourdon's method in any even base, in almost no memory
    Gourdon,
    /// The same on big integers: faster the more memory it has
    Batched,
    /// Compute the whole constant in binary: any constant and any base
    Expand,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Which digits are wanted, and how they are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Query {
    #[serde(flatten)]
    pub formula: Formula,
    pub base: u32,
    pub position: u64,
    pub count: u64,
    pub method: Method,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Digit {
    #[serde(flatten)]
    pub query: Query,
    pub shard: Option<Shard>,
    pub output: Option<SavedPath>,
    pub force: bool,
}

impl fmt::Display for Query {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { formula, base, position, count, method } = self;
        write!(
            formatter,
            "{count} digits of {} in base {base} at position {position} by {method}",
            formula.constant
        )
    }
}

impl Query {
    fn request(&self) -> Result<Request> {
        let constant = match self.formula.constant {
            Constant::Pi => series::Constant::Pi,
            Constant::PiSquared => series::Constant::PiSquared,
            Constant::PiCubed => series::Constant::PiCubed,
            Constant::PiFourth => series::Constant::PiFourth,
            Constant::Log2 => series::Constant::Log2,
            Constant::Zeta3 => series::Constant::Zeta3,
            Constant::Catalan => series::Constant::Catalan,
            other => {
                return Err(Error::invalid(format!(
                    "{} has no series for {other}; use --method expand",
                    self.method
                )));
            }
        };
        Request::for_digits(constant, self.base, self.position, self.count.min(1 << 30) as usize)
    }

    /// The digits as an expansion of their own, after those that are skipped.
    fn expansion(&self) -> Result<Expansion> {
        if !(1..=MAX_EXPAND_COUNT).contains(&self.count) {
            return Err(Error::invalid(
                "give a --count from 1 to 1e6; for more digits, use `ludolph compute`",
            ));
        }
        if !(1..=MAX_DIGITS).contains(&self.position) {
            return Err(Error::invalid(format!(
                "expand serves positions 1 to 1e13, not {}; choose another",
                self.position
            )));
        }
        Ok(Expansion {
            formula: self.formula,
            digits: self.count,
            base: self.base,
            skipped: self.position - 1,
        })
    }
}

/// The size of Q that fits a plan's machine.
fn batch_limbs(machine: &Machine) -> u64 {
    batched::batch_limbs(machine.usable_bytes).min(machine.largest_chunk_limbs() / 3)
}

impl Digit {
    pub fn folder_name(&self) -> String {
        let Query { formula, base, position, count, method } = self.query;
        let shard = self
            .shard
            .map_or(String::new(), |shard| format!("-shard{}of{}", shard.index, shard.count));
        format!(
            "{}-at{position}-count{count}-base{base}-{method}{shard}",
            formula.constant.folder_name()
        )
    }

    /// A shard cannot go back for more precision, so it starts with some to spare.
    fn first_request(&self) -> Result<Request> {
        let request = self.query.request()?;
        Ok(Request { words: request.words + usize::from(self.shard.is_some()), ..request })
    }

    /// The paper's M, which BBP has none of. Shards must agree on it, so they ignore their machine.
    fn best_m(&self, request: Request, machine: &Machine) -> Result<u64> {
        let (timings, limbs) = match self.shard {
            Some(_) => (&SHARD_WEIGHTS, NOMINAL_BATCH_LIMBS),
            None => (&Timings::of(machine.isa).extraction, batch_limbs(machine)),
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

    fn plan_sum(&self, resources: &Resources) -> Result<Plan> {
        let (request, machine) = (self.first_request()?, resources.resolve()?);
        let (limbs, shards) = (batch_limbs(&machine), self.shard.map_or(1, |shard| shard.count));
        let timings = &Timings::of(machine.isa).extraction;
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
        Plan::new(resources, &self.folder_name(), 0, |outline| {
            outline.phase("terms");
            outline.compute(1e9 * seconds / shards as f64);
            outline.memory_bytes = memory_bytes;
        })
    }

    fn plan_method(&self, resources: &Resources) -> Result<Plan> {
        match self.query.method {
            Method::Expand if self.shard.is_some() => Err(Error::invalid(
                "expand cannot be sharded; leave out --shard, or use bbp, gourdon or batched",
            )),
            Method::Expand => self.query.expansion()?.plan(resources, &self.folder_name(), false),
            _ => self.plan_sum(resources),
        }
    }

    /// Settles an automatic method, and refuses whatever would stop the job from finishing.
    pub fn plan(&self, resources: &Resources) -> Result<(Digit, Plan)> {
        resources.resolve()?;
        if let Some(path) = &self.output {
            OutputFile::create(&path.0, self.force)?;
        }
        let with = |method| {
            let task = Digit { query: Query { method, ..self.query }, ..self.clone() };
            task.plan_method(resources).map(|plan| (task, plan))
        };
        let others = || {
            [Method::Bbp, Method::Batched, Method::Gourdon, Method::Expand]
                .into_iter()
                .filter_map(|method| with(method).ok())
        };
        // Saved work comes first, then what fits without a scratch folder that was not offered.
        // Shards must agree whatever their nodes, so they take the first that serves.
        let rank = |(_, plan): &(Digit, Plan)| match self.shard {
            Some(_) => (false, false, 0),
            None => (
                !plan.folder.as_ref().is_some_and(|folder| folder.exists()),
                plan.folder.is_some() && resources.scratch.is_none(),
                (plan.seconds() * 1e6) as u128,
            ),
        };
        match self.query.method {
            Method::Auto => others().min_by_key(rank).map_or_else(|| with(self.last_resort()), Ok),
            forced => with(forced).map_err(|error| match others().min_by_key(rank) {
                Some((other, _)) => Error::invalid(format!(
                    "{}; --method {} can serve this",
                    error.cause(),
                    other.query.method
                )),
                None => error,
            }),
        }
    }

    /// The method whose refusal explains best why none serves.
    fn last_resort(&self) -> Method {
        match self.query.formula.constant {
            Constant::Pi | Constant::Log2 if self.query.base.is_power_of_two() => Method::Bbp,
            _ if self.shard.is_some() && self.query.request().is_ok() => Method::Batched,
            _ => Method::Expand,
        }
    }

    /// This job's share of the terms. M and the share are saved, since a resumed run's memory, or
    /// its release, might choose others.
    fn sum(&self, run: &Run, plan: &Plan, request: Request) -> Result<Part> {
        let (calc, limbs, name) = (
            run.calc,
            batch_limbs(&plan.machine),
            format_args!("share of {} words", request.words),
        );
        let Shard { index, count } = self.shard.unwrap_or(Shard { index: 1, count: 1 });
        let saved = calc.step_list(name, || {
            let m = self.best_m(request, &plan.machine)?;
            let share =
                shard(&*self.summation(calc, request, m, NOMINAL_BATCH_LIMBS)?, index, count)?;
            Ok([m]
                .into_iter()
                .chain(share.iter().flat_map(|range| [range.start, range.end]))
                .map(Real::word)
                .collect())
        })?;
        let (m, ends) = saved.split_first().ok_or_else(|| malformed(name))?;
        let share: Vec<Range<u64>> =
            ends.chunks_exact(2).map(|ends| ends[0].top_limb()..ends[1].top_limb()).collect();
        let method = self.summation(calc, request, m.top_limb(), limbs)?;
        let sum = sum_resumably(calc, &*method, &share, plan.seconds())?;
        Ok(Part::new(self.query, Shard { index, count }, m.top_limb(), &*method, share, &sum))
    }

    /// The digits and a newline, or a shard's part file.
    fn answer(&self, run: &Run, plan: &Plan) -> Result<Vec<u8>> {
        if self.query.method == Method::Expand {
            let (converted, _) = self.query.expansion()?.expand(run, false)?;
            return Ok((converted.read(run.calc.store(), 0..self.query.count)? + "\n").into_bytes());
        }
        run.calc.phase("terms");
        let first = self.first_request()?;
        for words in first.words..=MAX_WORDS {
            let part = run.compute(|| self.sum(run, plan, Request { words, ..first }))?;
            if self.shard.is_some() {
                return Ok(part.seal());
            }
            if let Some(digits) = Part::digits(&[part]) {
                return Ok((digits + "\n").into_bytes());
            }
        }
        Err(Error::check("the digits stay uncertain at any precision; use --method expand"))
    }

    /// `print` takes the answer when the job has no output file.
    pub fn run(
        &self,
        resources: &Resources,
        plan: &Plan,
        monitor: &Arc<Monitor>,
        print: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let job = Job { task: Task::Digit(self.clone()), resources: resources.clone() };
        Run::with(plan, &job, monitor, |run| {
            let answer = self.answer(run, plan)?;
            self.output.as_ref().map_or_else(
                || print(&answer),
                |path| OutputFile::write_whole(&path.0, self.force, &answer),
            )
        })
    }
}
