//! The accounts of a dry run, from which every plan is made.
//!
//! A dry run calls the same algorithms as a real one, on a [`Multiplier`] that computes nothing. Each
//! product or sum adds its cost here, and returns a placeholder that has the length and roughly the
//! value of the result. The placeholders that are alive at once give the peak of memory or scratch space.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::estimates::Estimates;
use super::{Cost, Model, Multiplier, Problem};
use crate::Result;
use crate::monitor::{Phase, lock};
use crate::store::{Limbs, Magnitude, Store};

/// Once a job's scratch space is 32 times its memory, rough costs serve for the products
/// that do not set its peak.
const ROUGH_SCRATCH_RATIO: u64 = 32;

/// What some work is expected to take.
#[derive(Clone, Default)]
pub struct Footprint {
    pub phases: Vec<Phase>,
    /// The time and the traffic of all the phases.
    pub cost: Cost,
    /// The peak with every number in RAM.
    pub memory_bytes: u64,
    /// The peak of a job past RAM with every number in a file, or of the checkpoints of a job in RAM.
    pub scratch_bytes: u64,
}

impl Footprint {
    fn enter(&mut self, name: &'static str) {
        if self.phases.last().is_none_or(|phase| phase.name != name) {
            self.phases.push(Phase { name, seconds: 0.0 });
        }
    }

    fn extend_phase(&mut self, seconds: f64) {
        if let Some(phase) = self.phases.last_mut() {
            phase.seconds += seconds;
        }
    }
}

#[derive(Default)]
struct Accounts {
    /// The footprint of the whole run, or of the work that is being recorded.
    footprint: Footprint,
    /// The peak of the whole run.
    peak_scratch_bytes: u64,
    /// What a checkpoint would hold now, and the staged digits.
    saved_bytes: u64,
    estimates: Estimates,
    remembered: HashMap<String, Footprint>,
}

pub struct DryRun {
    model: Model,
    alive_limbs: Arc<AtomicU64>,
    accounts: Mutex<Accounts>,
}

impl DryRun {
    /// Starts a phase, unless it is under way already.
    pub fn enter(&self, phase: &'static str) {
        lock(&self.accounts).footprint.enter(phase);
    }

    fn alive_bytes(&self) -> u64 {
        8 * self.alive_limbs.load(Relaxed)
    }

    /// The memory and the scratch space that numbers hold now.
    fn held_bytes(&self, accounts: &Accounts) -> [u64; 2] {
        let alive = self.alive_bytes();
        [alive, if self.model.limits.spills() { alive } else { accounts.saved_bytes }]
    }

    /// Notes a moment at which `memory_bytes` and `scratch_bytes` are needed beside the numbers.
    fn occupy(&self, accounts: &mut Accounts, memory_bytes: u64, scratch_bytes: u64) {
        let ([memory, scratch], footprint) = (self.held_bytes(accounts), &mut accounts.footprint);
        footprint.memory_bytes = footprint.memory_bytes.max(memory + memory_bytes);
        footprint.scratch_bytes = footprint.scratch_bytes.max(scratch + scratch_bytes);
        accounts.peak_scratch_bytes = accounts.peak_scratch_bytes.max(footprint.scratch_bytes);
    }

    /// Adds work that needs `memory_bytes` beside the numbers that are alive.
    pub fn spend(&self, cost: Cost, memory_bytes: u64) {
        let accounts = &mut *lock(&self.accounts);
        accounts.footprint.cost += cost;
        accounts.footprint.extend_phase(cost.seconds);
        let scratch_bytes = if self.model.limits.spills() { cost.scratch_bytes } else { 0 };
        self.occupy(accounts, memory_bytes, scratch_bytes);
    }

    /// Notes that a checkpoint would now hold `added_bytes` more, and then `removed_bytes` less.
    pub fn save(&self, added_bytes: u64, removed_bytes: u64) {
        let accounts = &mut *lock(&self.accounts);
        accounts.saved_bytes += added_bytes;
        self.occupy(accounts, 0, 0);
        accounts.saved_bytes -= removed_bytes;
    }

    /// Stands for `limbs` limbs that hold the size of `value`.
    pub fn placeholder(&self, limbs: u64, value: Magnitude) -> Limbs {
        let placeholder = Limbs::placeholder(limbs, value, &self.alive_limbs);
        self.occupy(&mut lock(&self.accounts), 0, 0);
        placeholder
    }

    /// Counts `bytes` of space as taken until the result is dropped.
    pub fn hold(&self, bytes: u64) -> Limbs {
        self.placeholder(bytes.div_ceil(8), Magnitude::default())
    }

    /// Runs `work`, and also returns what it took, with its peaks counted from the space held before.
    pub fn record<T>(&self, work: impl FnOnce() -> T) -> (T, Footprint) {
        let (outer, [memory, scratch]) = {
            let accounts = &mut *lock(&self.accounts);
            (std::mem::take(&mut accounts.footprint), self.held_bytes(accounts))
        };
        outer.phases.last().inspect(|phase| self.enter(phase.name));
        let result = work();
        let accounts = &mut *lock(&self.accounts);
        let mut own = std::mem::replace(&mut accounts.footprint, outer);
        accounts.footprint.append(&own);
        accounts.footprint.memory_bytes = accounts.footprint.memory_bytes.max(own.memory_bytes);
        accounts.footprint.scratch_bytes = accounts.footprint.scratch_bytes.max(own.scratch_bytes);
        own.memory_bytes = own.memory_bytes.saturating_sub(memory);
        own.scratch_bytes = own.scratch_bytes.saturating_sub(scratch);
        (result, own)
    }

    /// Adds some recorded work again, beside the numbers that are alive now.
    pub fn replay(&self, work: &Footprint) {
        let accounts = &mut *lock(&self.accounts);
        accounts.footprint.append(work);
        self.occupy(accounts, work.memory_bytes, work.scratch_bytes);
    }

    /// Adds `work`, which is run only if none of this `name` has been with about as many numbers of
    /// `limbs` limbs alive. It starts its own phase.
    pub fn remembering(&self, name: &str, limbs: u64, work: impl FnOnce()) {
        let key = format!("{name} beside {}", (self.alive_bytes() / 8 + limbs / 2) / limbs.max(1));
        let known = lock(&self.accounts).remembered.get(&key).cloned();
        if let Some(footprint) = known {
            return self.replay(&footprint);
        }
        let ((), mut footprint) = self.record(work);
        footprint.phases.retain(|phase| phase.seconds > 0.0);
        lock(&self.accounts).remembered.insert(key, footprint);
    }

    /// What the run has taken so far.
    pub fn footprint(&self) -> Footprint {
        lock(&self.accounts).footprint.clone()
    }

    /// How often the cost model has weighed the methods for a product past the memory.
    #[cfg(test)]
    pub fn weighed_products(&self) -> u64 {
        lock(&self.accounts).estimates.count
    }

    /// The memory that an operation can count on.
    pub(super) fn free_memory_bytes(&self) -> u64 {
        let limits = self.model.limits;
        match limits.spills() {
            true => limits.work_bytes(),
            false => limits.memory_bytes.saturating_sub(self.alive_bytes()),
        }
    }

    pub(super) fn free_scratch_bytes(&self) -> u64 {
        self.model.limits.scratch_bytes.saturating_sub(self.alive_bytes())
    }

    /// Adds a product, by the method that the cost model would choose.
    pub(super) fn spend_on_product(&self, problem: &Problem) {
        let (model, free) = (&self.model, self.free_scratch_bytes());
        let cost = if model.fits_in_memory(problem, model.limits.work_bytes()) {
            model.estimate(problem, free)
        } else {
            let Accounts { estimates, peak_scratch_bytes: peak, .. } = &mut *lock(&self.accounts);
            let is_far_past_memory = *peak / ROUGH_SCRATCH_RATIO > model.limits.memory_bytes;
            let rough = is_far_past_memory.then(|| estimates.rough(model, problem, free)).flatten();
            let below_peak = rough.filter(|cost| self.alive_bytes() + cost.scratch_bytes <= *peak);
            below_peak.unwrap_or_else(|| estimates.exact(model, problem, free))
        };
        // Only a job in RAM has a use for the peak of memory.
        self.spend(cost, if model.limits.spills() { 0 } else { model.in_memory_bytes(problem) });
    }
}

impl Footprint {
    /// Adds the time and the traffic of work that follows this.
    fn append(&mut self, later: &Footprint) {
        self.cost += later.cost;
        for phase in &later.phases {
            self.enter(phase.name);
            self.extend_phase(phase.seconds);
        }
    }
}

impl Multiplier {
    /// A multiplier that computes nothing, and keeps accounts instead.
    pub fn dry(model: Model) -> Result<Self> {
        let (alive_limbs, accounts) = Default::default();
        let store = Store::new(model.limits, Vec::new(), Arc::default())?;
        Ok(Self {
            dry_run: Some(DryRun { model, alive_limbs, accounts }),
            ..Self::new(store, model)
        })
    }

    /// Credits finished work to the progress of a real run, or adds it to the accounts of a dry one.
    pub fn credit(&self, cost: Cost) {
        match &self.dry_run {
            Some(dry_run) => dry_run.spend(cost, 0),
            None => self.monitor().advance(cost.seconds),
        }
    }

    /// The rough value of some limbs, whether they are real or a placeholder.
    pub fn magnitude(&self, limbs: &Limbs) -> Result<Magnitude> {
        let (trimmed, head) = limbs.trimmed(&self.store)?;
        Ok(Magnitude::of_head(head, trimmed.len()))
    }

    /// Stands for the window of the product of `a` and `b`.
    pub(super) fn placeholder_product(
        &self,
        dry_run: &DryRun,
        [a, b]: [&Limbs; 2],
        problem: &Problem,
    ) -> Result<Limbs> {
        let value = match problem.window.end < problem.total() {
            true => Magnitude::typical(problem.kept()),
            false => {
                (self.magnitude(a)? * self.magnitude(b)?).shifted(-(problem.window.start as i64))
            }
        };
        Ok(dry_run.placeholder(problem.kept(), value))
    }
}
