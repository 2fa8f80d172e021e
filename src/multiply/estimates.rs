//! Rough costs of products, for the dry run of a job that is far larger than its memory.
//!
//! Such a run has tens of thousands of products, and the cost model weighs hundreds of layouts
//! for each. Products of about the same sizes therefore share one estimate.

use std::collections::HashMap;

use super::{Cost, Model, Problem};

/// The significant bits that lengths are rounded to, which changes them by an eighth at most.
const SIGNIFICANT_BITS: u32 = 3;
/// Sizes that agree in their leading ten bits are taken to be the same.
const CLOSE_BITS: u32 = 10;

/// The rounded sizes of a product.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Class {
    long: u64,
    short: u64,
    /// The ends of the window, in quarters of the whole product.
    window: [u64; 2],
    square: bool,
    /// Whether there is no scratch space at all. Otherwise there is any amount.
    is_cramped: bool,
}

/// The estimates of one model.
#[derive(Default)]
pub struct Estimates {
    by_class: HashMap<Class, Cost>,
    /// Loops ask about one product again and again. The key is its sizes, and the free scratch space.
    by_sizes: HashMap<[u64; 6], Cost>,
    /// How often the model has been asked.
    pub count: u64,
}

fn rounded_to(size: u64, significant_bits: u32) -> u64 {
    let unit = 1 << (u64::BITS - size.leading_zeros()).saturating_sub(significant_bits);
    size.saturating_add(unit / 2) / unit * unit
}

impl Estimates {
    pub fn exact(&mut self, model: &Model, problem: &Problem, free_bytes: u64) -> Cost {
        let Problem { long, short, ref window, square } = *problem;
        let sizes =
            [long, short, problem.kept(), problem.total() - window.end, free_bytes, square.into()];
        *self.by_sizes.entry(sizes.map(|size| rounded_to(size, CLOSE_BITS))).or_insert_with(|| {
            self.count += 1;
            model.forecast(problem, free_bytes)
        })
    }

    /// The cost of a product like this one, with half as much scratch space again to allow for the
    /// difference. `None` if the `free_bytes` of scratch space may decide its method.
    pub fn rough(&mut self, model: &Model, problem: &Problem, free_bytes: u64) -> Option<Cost> {
        // An operand of under an eighth of the other's length hardly changes the cost.
        let short_bits = if 8 * problem.short < problem.long { 1 } else { SIGNIFICANT_BITS };
        let long = rounded_to(problem.long, SIGNIFICANT_BITS);
        let (short, total) = (rounded_to(problem.short, short_bits), problem.total());
        let quarters = |limb: u64| (4 * limb + total / 2) / total;
        let start = quarters(problem.window.start).min(3);
        let window = [start, quarters(problem.window.end).clamp(start + 1, 4)];
        let class =
            Class { long, short, window, square: problem.square, is_cramped: free_bytes == 0 };
        let cost = *self.by_class.entry(class).or_insert_with(|| {
            self.count += 1;
            let [start, end] = window.map(|quarters| (long + short) * quarters / 4);
            let typical = Problem { long, short, window: start..end, square: class.square };
            model.forecast(&typical, if class.is_cramped { 0 } else { u64::MAX })
        });
        let cost = (cost * (total as f64 / (long + short) as f64)).holding(cost.scratch_bytes / 2);
        (class.is_cramped || cost.scratch_bytes <= free_bytes).then_some(cost)
    }
}
