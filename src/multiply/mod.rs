//! Products of any size: the choice of method, and the check of each large result.

mod carry;
mod check;
mod cost;
mod dry_run;
mod effort;
mod estimates;
mod fused;
mod in_memory;
mod karatsuba;
#[cfg(test)]
mod measure;
mod prepared;
mod problem;
mod scheme;
mod settings;
mod two_pass;

use std::ops::Range;
use std::sync::{Arc, Mutex};

pub use carry::{Term, release_carries};
pub use check::{Estimate, Safeguard};
pub use cost::Model;
pub use dry_run::{DryRun, Footprint};
pub use effort::Cost;
pub use fused::{Extent, Fusion};
pub use prepared::Prepared;
pub use problem::Problem;
pub use settings::{Engine, Rates, Strategy};

use crate::Result;
use crate::kernel::fft::library::Plans;
use crate::kernel::simd::Isa;
use crate::monitor::Monitor;
use crate::store::{Charge, Draft, Limbs, Store};
use cost::Route;

pub struct Multiplier {
    pub store: Store,
    pub model: Model,
    pub isa: Isa,
    /// If it computes nothing, the accounts of what it would take.
    pub dry_run: Option<DryRun>,
    plans: Plans,
    plan_charges: Mutex<Vec<Charge>>,
}

impl Multiplier {
    pub fn new(store: Store, model: Model) -> Self {
        Self {
            store,
            model,
            isa: model.isa,
            dry_run: None,
            plans: Plans::default(),
            plan_charges: Mutex::default(),
        }
    }

    pub fn monitor(&self) -> &Arc<Monitor> {
        &self.store.monitor
    }

    fn free_memory_bytes(&self) -> u64 {
        self.dry_run
            .as_ref()
            .map_or_else(|| self.store.budget.free_bytes(), DryRun::free_memory_bytes)
    }

    fn free_scratch_bytes(&self) -> u64 {
        self.dry_run
            .as_ref()
            .map_or_else(|| self.store.free_scratch_bytes(), DryRun::free_scratch_bytes)
    }

    /// A product that is too long for a task has all the memory to plan on.
    fn make_room(&self, product_limbs: u64) {
        if product_limbs > self.store.limits.task_limbs() && self.dry_run.is_none() {
            self.store.budget.clear_shelves();
        }
    }

    /// `a * b`, in `a.len() + b.len()` limbs.
    pub fn product(&self, a: &Limbs, b: &Limbs) -> Result<Limbs> {
        self.window(a, b, 0..a.len() + b.len())
    }

    /// The limbs `window` of `a * b`, without high zeros past the product's end. The window reaches one
    /// end of the product or the other.
    pub fn window(&self, a: &Limbs, b: &Limbs, window: Range<u64>) -> Result<Limbs> {
        Ok(self.draft(a, b, window, Safeguard::Whole)?.finish(&self.store))
    }

    /// Any window of `a * b`, checked as `safeguard` says.
    ///
    /// A window in the middle is cheaper, since the top of the product may wrap around into the
    /// part below it. Such a window can be off by one, modulo its own size, and cannot have
    /// [`Safeguard::Whole`]. One that reaches either end of the product is exact.
    pub fn draft(
        &self,
        a: &Limbs,
        b: &Limbs,
        window: Range<u64>,
        safeguard: Safeguard,
    ) -> Result<Draft> {
        // Limbs above the window cannot change it, but an estimate is of the whole product.
        let used = if matches!(safeguard, Safeguard::Near(_)) { u64::MAX } else { window.end };
        let (a, b) = (a.slice(0..used), b.slice(0..used));
        let (a, b) = if a.len() >= b.len() { (a, b) } else { (b, a) };
        let window = window.start..window.end.min(a.len() + b.len());
        if b.is_empty() || window.is_empty() {
            return Ok(Draft::zero());
        }
        self.monitor().proceed()?;
        let problem = Problem { long: a.len(), short: b.len(), window, square: a.is(&b) };
        debug_assert!(problem.cycle() == problem.total() || !matches!(safeguard, Safeguard::Whole));
        if let Some(dry_run) = &self.dry_run {
            dry_run.spend_on_product(&problem);
            return self.placeholder_product(dry_run, [&a, &b], &problem).map(Draft::placeholder);
        }
        self.make_room(problem.total());
        let (memory, scratch) = (self.free_memory_bytes(), self.free_scratch_bytes());
        let (route, factors) = (self.model.choose(&problem, memory, scratch), [&a, &b]);
        self.until_right(problem.total(), factors, || match &route {
            Route::InMemory => self.in_memory(factors, &problem, safeguard),
            Route::Karatsuba => {
                self.streamed(factors, &problem, |sink| self.karatsuba(&a, &b, sink))
            }
            Route::Pieces(limbs) => {
                self.streamed(factors, &problem, |sink| self.in_pieces(&a, &b, *limbs, sink))
            }
            Route::TwoPass(layout) => {
                self.two_pass_product(factors, None, &problem, layout, safeguard)
            }
        })
    }
}

#[cfg(test)]
mod tests;
