//! A dry run: walks a formula's large operations through the cost model, with no digits.

use std::collections::HashMap;

use super::Cover;
use super::estimates::Estimates;
use super::products::{Products, Sharing};
use crate::monitor::Phase;
use crate::multiply::{Cost, Model, Problem};

/// Once a job's scratch space is this many times its memory, rough costs serve for the products
/// that do not set its peak.
const ROUGH_SCRATCH_RATIO: u64 = 32;

/// The expected time and peak space of a job, as its operations are added.
pub struct Outline {
    model: Model,
    pub phases: Vec<Phase>,
    /// Of all the phases, but for their scratch space.
    pub total: Cost,
    /// With every number in RAM.
    pub memory_bytes: u64,
    /// With every number in a file, as it is after a checkpoint.
    pub scratch_bytes: u64,
    /// The parts that other jobs have made of every series, if they have.
    pub cover: Option<Cover>,
    held_limbs: u64,
    repeats: f64,
    pub estimates: Estimates,
    /// The work that [`Self::remembering`] has seen, by its name and by the numbers held around it.
    remembered: HashMap<(String, u64), Footprint>,
}

/// The cost of some work, and its peaks above the numbers that are held around it.
#[derive(Clone, Copy)]
struct Footprint {
    cost: Cost,
    memory_bytes: u64,
    scratch_bytes: u64,
}

impl Outline {
    pub fn new(model: Model) -> Self {
        Self {
            model,
            phases: Vec::new(),
            total: Cost::default(),
            memory_bytes: 0,
            scratch_bytes: 0,
            cover: None,
            held_limbs: 0,
            repeats: 1.0,
            estimates: Estimates::default(),
            remembered: HashMap::new(),
        }
    }

    pub fn model(&self) -> Model {
        self.model
    }

    pub fn phase(&mut self, name: &'static str) {
        self.phases.push(Phase { name, seconds: 0.0 });
    }

    /// Adds the time and the traffic of some work.
    pub fn spend(&mut self, cost: Cost) {
        self.total += cost * self.repeats;
        if let Some(phase) = self.phases.last_mut() {
            phase.seconds += cost.seconds * self.repeats;
        }
    }

    pub fn wait(&mut self, seconds: f64) {
        self.spend(Cost { seconds, ..Cost::default() });
    }

    /// Work that takes `nanos` on one thread of the default machine.
    pub fn compute(&mut self, nanos: f64) {
        self.spend(Cost::computing(self.model.processor_seconds(nanos)));
    }

    fn occupy(&mut self, memory_bytes: u64, scratch_bytes: u64) {
        self.memory_bytes = self.memory_bytes.max(8 * self.held_limbs + memory_bytes);
        self.scratch_bytes = self.scratch_bytes.max(8 * self.held_limbs + scratch_bytes);
    }

    /// Adds `work`, during which `limbs` more limbs are alive.
    pub fn holding<T>(&mut self, limbs: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        self.held_limbs += limbs;
        self.occupy(0, 0);
        let outcome = work(self);
        self.held_limbs -= limbs;
        outcome
    }

    pub fn repeating(&mut self, times: f64, work: impl FnOnce(&mut Self)) {
        let outer = self.repeats;
        self.repeats *= times;
        work(self);
        self.repeats = outer;
    }

    /// Adds `work` on numbers of `limbs` limbs, which starts no phase. It is walked only if no work of
    /// this name has been, with about as many such numbers held around it.
    pub fn remembering(&mut self, name: &str, limbs: u64, work: impl FnOnce(&mut Self)) {
        let held_limbs = self.held_limbs;
        let key = (format!("{name} to {limbs} limbs"), (held_limbs + limbs / 2) / limbs.max(1));
        let model = self.model;
        let footprint = *self.remembered.entry(key).or_insert_with(|| {
            let estimates = std::mem::take(&mut self.estimates);
            let mut own = Self { held_limbs, estimates, ..Self::new(model) };
            // With its result as a first peak, its smaller products are not weighed one by one.
            own.occupy(8 * limbs, 8 * limbs);
            work(&mut own);
            self.estimates = own.estimates;
            let [memory_bytes, scratch_bytes] = [own.memory_bytes, own.scratch_bytes]
                .map(|peak| peak.saturating_sub(8 * held_limbs));
            Footprint { cost: own.total, memory_bytes, scratch_bytes }
        });
        self.occupy(footprint.memory_bytes, footprint.scratch_bytes);
        self.spend(footprint.cost);
    }

    /// Makes a number in a pass that reads or writes its length `times` times.
    pub fn stream(&mut self, limbs: u64, times: u64) {
        self.occupy(8 * limbs, 8 * limbs);
        self.spend(self.model.stream(limbs, times));
    }

    fn free_scratch_bytes(&self) -> u64 {
        self.model.limits.scratch_bytes.saturating_sub(8 * self.held_limbs)
    }

    /// Adds sums that share their transforms through files, or says that they would not.
    pub fn shared<const N: usize>(&mut self, sums: [Products<u64>; N], limbs: u64) -> bool {
        let (model, Some(sharing)) = (self.model, Sharing::of(sums)) else { return false };
        let (sums, memory) = (sharing.fusion(limbs), model.limits.work_bytes());
        let in_ram = sums.inputs.iter().all(|input| !model.is_filed(input.limbs));
        if self.free_scratch_bytes() == 0 || in_ram && model.fused_scheme(sums, memory).is_some() {
            return false;
        }
        let Some((_, cost)) = model.fused_layout(sums, memory, self.free_scratch_bytes()) else {
            return false;
        };
        self.occupy(0, cost.scratch_bytes);
        self.spend(cost);
        true
    }

    /// One of so many products with the same factor of `limbs`, which is stored if there is room
    /// for that and for `spared_bytes`.
    pub fn product_by(&mut self, limbs: u64, problem: &Problem, (uses, spared_bytes): (u64, u64)) {
        let free = self.free_scratch_bytes().saturating_sub(spared_bytes);
        let Some(way) =
            self.model.storing((limbs, problem), uses, (self.model.limits.work_bytes(), free))
        else {
            return self.product(problem);
        };
        self.occupy(0, way.once.scratch_bytes + way.each.scratch_bytes + spared_bytes);
        self.spend(way.once * (1.0 / uses as f64) + way.each);
    }

    /// One of the two products of a Newton step that share a factor of `half` limbs.
    fn newton_product(&mut self, limbs: u64, half: u64) {
        self.product_by(
            half,
            &Problem::new(limbs, half, half..limbs + half),
            (2, 8 * (limbs + half)),
        );
    }

    fn product_cost(&mut self, problem: &Problem) -> Cost {
        let (model, free) = (self.model, self.free_scratch_bytes());
        if model.limits.spills()
            && self.scratch_bytes / ROUGH_SCRATCH_RATIO > model.limits.memory_bytes
            && let Some(rough) = self.estimates.rough(&model, problem, free)
            && 8 * self.held_limbs + rough.scratch_bytes <= self.scratch_bytes
        {
            return rough;
        }
        self.estimates.exact(&model, problem, free)
    }

    pub fn product(&mut self, problem: &Problem) {
        if problem.short > 0 {
            let cost = self.product_cost(problem);
            self.occupy(
                self.model.in_memory_bytes(problem),
                cost.scratch_bytes.max(8 * problem.kept()),
            );
            self.spend(cost);
        }
    }

    pub fn mul(&mut self, limbs: u64) {
        self.product(&Problem::top(limbs, limbs, limbs));
    }

    pub fn square(&mut self, limbs: u64) {
        self.product(&Problem::top(limbs, limbs, limbs).squared());
    }

    /// A power of a base of `base_bits`, which may be infinite, to at most `limbs`.
    pub fn power(&mut self, base_bits: f64, exponent: u64, limbs: u64) {
        let length =
            |times: u64| ((base_bits * times as f64 / 64.0) as u64).saturating_add(1).min(limbs);
        for bit in (0..exponent.max(1).ilog2()).rev() {
            let [half, whole, base] = [exponent >> (bit + 1), exponent >> bit, 1].map(length);
            self.holding(half, |outline| {
                outline.product(&Problem::top(half, half, limbs).squared());
                if exponent >> bit & 1 == 1 {
                    outline.holding(whole, |outline| {
                        outline.product(&Problem::top(whole, base, limbs))
                    });
                }
            });
        }
    }

    /// Of an operand of `operand_limbs`, for the index `k`.
    pub fn inverse_root(&mut self, operand_limbs: u64, k: u64, limbs: u64) {
        let half = limbs / 2;
        if half < 64 {
            return;
        }
        self.inverse_root(operand_limbs, k, half);
        self.holding(half, |outline| {
            if k >= 2 {
                outline.product(&Problem::whole(half, half).squared());
            }
            if k > 2 {
                let products = f64::from(k.ilog2() + k.count_ones() - 2);
                outline.holding(limbs, |outline| {
                    outline.repeating(products, |outline| outline.mul(limbs))
                });
            }
            let (operand, power) = (operand_limbs.min(limbs), k.min(2) * half);
            let low = (operand + power).saturating_sub(limbs);
            outline.holding(power, |outline| {
                outline.product(&Problem::new(operand, power, low..low + half))
            });
            outline.finish_newton(half, false);
        });
    }

    /// The correction of a Newton step, from its residual and a factor that may be `shared`.
    fn finish_newton(&mut self, half: u64, shared: bool) {
        self.stream(half, 3);
        self.holding(half, |outline| {
            if shared { outline.newton_product(half, half) } else { outline.mul(half) }
        });
        self.holding(2 * half, |outline| outline.stream(2 * half, 2));
    }

    pub fn div(&mut self, limbs: u64) {
        let half = limbs / 2;
        self.inverse_root(limbs, 1, half);
        self.holding(half, |outline| outline.newton_product(half, half));
        self.holding(2 * half, |outline| {
            outline.product(&Problem::new(limbs, half, half..limbs));
            outline.finish_newton(half, true);
        });
    }

    /// `Calc::over_root`, with both operands held, unless the first is 1.
    pub fn over_root(&mut self, limbs: u64, numerator: bool) {
        let half = limbs / 2;
        if half < 64 {
            return;
        }
        self.over_root(half, false);
        self.holding(half, |outline| match numerator {
            true => outline.newton_product(limbs, half),
            false => outline.product(&Problem::new(limbs, half, half..limbs + half)),
        });
        self.holding(3 * half, |outline| {
            outline.product(&Problem::new(limbs, limbs, limbs..limbs + half).squared());
        });
        if numerator {
            self.holding(2 * half, |outline| outline.newton_product(limbs, half));
        }
        self.holding(3 * half, |outline| outline.finish_newton(half, false));
    }

    pub fn sqrt(&mut self, operand_limbs: u64, limbs: u64) {
        let (half, operand) = (limbs / 2, operand_limbs.min(limbs / 2));
        self.inverse_root(operand_limbs, 2, half);
        self.holding(half, |outline| match operand == half {
            true => outline.newton_product(half, half),
            false => outline.product(&Problem::new(half, operand, operand..half + operand)),
        });
        self.holding(2 * half, |outline| {
            outline.product(&Problem::new(half, half, 0..half).squared());
            outline.finish_newton(half, operand == half);
        });
    }
}
