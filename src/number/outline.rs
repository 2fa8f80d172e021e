//! A dry run: walks a formula's large operations through the cost model, with no digits.

use crate::monitor::Phase;
use crate::multiply::{Model, Problem};

/// The expected time and peak space of a job, as its operations are added.
pub struct Outline {
    model: Model,
    pub phases: Vec<Phase>,
    /// With every number in RAM.
    pub memory_bytes: u64,
    /// With every number in a file, as it is after a checkpoint.
    pub scratch_bytes: u64,
    held_limbs: u64,
    repeats: f64,
}

impl Outline {
    pub fn new(model: Model) -> Self {
        Self {
            model,
            phases: Vec::new(),
            memory_bytes: 0,
            scratch_bytes: 0,
            held_limbs: 0,
            repeats: 1.0,
        }
    }

    pub fn model(&self) -> Model {
        self.model
    }

    pub fn phase(&mut self, name: &'static str) {
        self.phases.push(Phase { name, seconds: 0.0 });
    }

    pub fn wait(&mut self, seconds: f64) {
        if let Some(phase) = self.phases.last_mut() {
            phase.seconds += seconds * self.repeats;
        }
    }

    /// Work that takes `nanos` on one thread of the default machine.
    pub fn compute(&mut self, nanos: f64) {
        self.wait(self.model.processor_seconds(nanos));
    }

    fn occupy(&mut self, memory_bytes: u64, scratch_bytes: u64) {
        self.memory_bytes = self.memory_bytes.max(8 * self.held_limbs + memory_bytes);
        self.scratch_bytes = self.scratch_bytes.max(8 * self.held_limbs + scratch_bytes);
    }

    /// Adds `work`, during which `limbs` more limbs are alive.
    pub fn holding(&mut self, limbs: u64, work: impl FnOnce(&mut Self)) {
        self.held_limbs += limbs;
        self.occupy(0, 0);
        work(self);
        self.held_limbs -= limbs;
    }

    pub fn repeating(&mut self, times: f64, work: impl FnOnce(&mut Self)) {
        let outer = self.repeats;
        self.repeats *= times;
        work(self);
        self.repeats = outer;
    }

    /// Makes a number in a pass that reads or writes its length `times` times.
    pub fn stream(&mut self, limbs: u64, times: u64) {
        self.occupy(8 * limbs, 8 * limbs);
        self.wait(self.model.stream_seconds(limbs, times));
    }

    pub fn product(&mut self, problem: &Problem) {
        if problem.short > 0 {
            let free = self.model.limits.scratch_bytes.saturating_sub(8 * self.held_limbs);
            let cost = self.model.estimate(problem, free);
            self.occupy(
                self.model.in_memory_bytes(problem),
                cost.scratch_bytes.max(8 * problem.kept()),
            );
            self.wait(cost.seconds);
        }
    }

    pub fn mul(&mut self, limbs: u64) {
        self.product(&Problem::new(limbs, limbs, limbs..2 * limbs));
    }

    pub fn square(&mut self, limbs: u64) {
        self.product(&Problem::new(limbs, limbs, limbs..2 * limbs).squared());
    }

    /// Of an operand of `operand_limbs`, for `k` of 1 or 2.
    fn inverse_root(&mut self, operand_limbs: u64, k: u64, limbs: u64) {
        let half = limbs / 2;
        if half < 64 {
            return;
        }
        self.inverse_root(operand_limbs, k, half);
        self.holding(half, |outline| {
            if k == 2 {
                outline.product(&Problem::whole(half, half).squared());
            }
            let (operand, power) = (operand_limbs.min(limbs), k * half);
            let low = (operand + power).saturating_sub(limbs);
            outline.holding(power, |outline| {
                outline.product(&Problem::new(operand, power, low..low + half))
            });
            outline.finish_newton(half);
        });
    }

    /// The correction of a Newton step, from its residual.
    fn finish_newton(&mut self, half: u64) {
        self.stream(half, 4);
        self.holding(half, |outline| outline.mul(half));
        self.holding(2 * half, |outline| outline.stream(2 * half, 2));
    }

    pub fn div(&mut self, limbs: u64) {
        let half = limbs / 2;
        self.inverse_root(limbs, 1, half);
        self.holding(half, |outline| outline.mul(half));
        self.holding(2 * half, |outline| {
            outline.product(&Problem::new(limbs, half, half..limbs));
            outline.finish_newton(half);
        });
    }

    /// `Calc::over_root`, with both operands held, unless the first is 1.
    pub fn over_root(&mut self, limbs: u64, numerator: bool) {
        let half = limbs / 2;
        if half < 64 {
            return;
        }
        self.over_root(half, false);
        let scaled = Problem::new(limbs, half, half..limbs + half);
        self.holding(half, |outline| outline.product(&scaled));
        self.holding(3 * half, |outline| {
            outline.product(&Problem::new(limbs, limbs, limbs..limbs + half).squared());
        });
        if numerator {
            self.holding(2 * half, |outline| outline.product(&scaled));
        }
        self.holding(3 * half, |outline| outline.finish_newton(half));
    }

    pub fn sqrt(&mut self, operand_limbs: u64, limbs: u64) {
        let (half, operand) = (limbs / 2, operand_limbs.min(limbs / 2));
        self.inverse_root(operand_limbs, 2, half);
        self.holding(half, |outline| {
            outline.product(&Problem::new(half, operand, operand..half + operand))
        });
        self.holding(2 * half, |outline| {
            outline.product(&Problem::new(half, half, 0..half).squared());
            outline.finish_newton(half);
        });
    }
}
