//! The FFT's roots of unity. Each comes from an exact angle, or is one product of two that do.
//!
//! A block is a polynomial modulo `x^s - e(angle)`. Part `j` of its `2^d` parts has the angle
//! `(angle + reverse(j)) / 2^d`, so one table for the angle zero serves every leaf, scaled by a few
//! factors of the leaf's own.

use std::f64::consts::FRAC_PI_2;
use std::sync::OnceLock;

use super::{MAX_BLOCK_LOG, MAX_RADIX, Shape};
use crate::kernel::simd::{MAX_LANES, aligned, to_alignment};

const MAX_LEAF_LOG: u32 = 9;
/// Blocks of at most 2^7 points are limited by latency, so all the blocks of such a transform are
/// processed as one leaf.
const MAX_JOINED_LOG: u32 = 7;

/// An angle of `numerator / denominator` of a full turn.
#[derive(Clone, Copy)]
pub struct Angle(pub u64, pub u64);

impl Angle {
    /// The cosine and sine, from the nearest quarter turn so that no precision is lost.
    pub fn point(self) -> [f64; 2] {
        let quarters = (4 * self.0 + self.1 / 2) / self.1;
        let rest = (4 * self.0) as i64 - (quarters * self.1) as i64;
        let (sin, cos) = (rest as f64 / self.1 as f64 * FRAC_PI_2).sin_cos();
        [[cos, sin], [-sin, cos], [-cos, -sin], [sin, -cos]][quarters as usize % 4]
    }

    fn part(self, index: usize, depth: u32) -> Angle {
        let reversed = (index as u64).reverse_bits().unbounded_shr(64 - depth);
        Angle(self.0 + reversed * self.1, self.1 << depth)
    }

    fn quarters(self, count: u64) -> Angle {
        Angle(self.0 * count, 4 * self.1)
    }
}

/// The levels of a leaf that one pass does, with `2^levels - 1` rows of `width` twiddles.
#[derive(Clone, Copy)]
pub struct Stage {
    pub block_log: u32,
    pub levels: u32,
    pub start: usize,
    pub width: usize,
}

/// A row of twiddles for the blocks at `depth`. The angle of each is `quarters / 4` of its block's.
pub struct Row {
    pub width: usize,
    depth: u32,
    quarters: u64,
}

/// The twiddles of a leaf, which is one block or several.
pub struct Table {
    /// The blocks of the last stage are one vector long.
    pub stages: Vec<Stage>,
    pub rows: Vec<Row>,
    /// The real parts and then the imaginary parts, after some padding that aligns them.
    space: Vec<f64>,
    length: usize,
}

impl Table {
    /// For blocks of `2^log` points, with these angles.
    fn new(angles: &[Angle], log: u32, lanes: usize) -> Table {
        let (mut stages, mut rows, mut points) = (Vec::new(), Vec::new(), Vec::new());
        let mut block_log = log;
        while block_log > 0 {
            let (above_lanes, depth) = (block_log - lanes.ilog2(), log - block_log);
            let levels = if above_lanes == 0 { block_log } else { 2 - above_lanes % 2 };
            let (start, width) = (points.len(), (angles.len() << depth).next_multiple_of(lanes));
            // An odd level comes first; then each of its halves has a butterfly of radix 4.
            let odd = levels % 2;
            let halving = (odd == 1).then_some((0, 0, 2));
            let halves = (0..1 << odd).filter(|_| levels > 1);
            for (down, half, quarters) in
                halving.into_iter().chain(halves.flat_map(|half| [1, 2, 3].map(|k| (odd, half, k))))
            {
                points.extend((0..width).map(|block| {
                    let (angle, index) =
                        (angles[(block >> depth) % angles.len()], block % (1 << depth));
                    angle.part((index << down) + half, depth + down).quarters(quarters).point()
                }));
                rows.push(Row { width, depth: depth + down, quarters });
            }
            stages.push(Stage { block_log, levels, start, width });
            block_log -= levels;
        }
        let (mut space, length) = (Vec::new(), points.len());
        for (at, value) in aligned(&mut space, 2 * length).iter_mut().enumerate() {
            *value = points[at % length][at / length];
        }
        Table { stages, rows, space, length }
    }

    /// The real parts and the imaginary parts.
    #[inline(always)]
    pub fn parts(&self) -> [&[f64]; 2] {
        self.space[to_alignment(&self.space)..][..2 * self.length].split_at(self.length).into()
    }
}

/// The twiddles of a shape.
pub struct ShapeTwiddles {
    /// The powers of the first pass's root of i, and of its root of unity.
    pub turns: [[f64; 2]; MAX_RADIX],
    pub roots: [[f64; 2]; MAX_RADIX],
    /// The twiddles of each block, for each radix-4 level above the leaves.
    pub blocks: Vec<Box<[[[f64; 2]; 3]]>>,
    /// For each leaf, a factor for each row of the table.
    pub factors: Box<[[f64; 2]]>,
    pub table: &'static Table,
    /// The twiddles of the whole transform, if it is one leaf.
    pub joined: Option<Table>,
}

impl ShapeTwiddles {
    pub fn get(shape: Shape, lanes: usize) -> &'static ShapeTwiddles {
        const LOGS: usize = MAX_BLOCK_LOG as usize + 1;
        static PLANS: [[[OnceLock<ShapeTwiddles>; LOGS]; MAX_RADIX - 2]; 2] =
            [const { [const { [const { OnceLock::new() }; LOGS] }; MAX_RADIX - 2] }; 2];
        PLANS[lanes / MAX_LANES][shape.radix - 3][shape.block_log as usize]
            .get_or_init(|| ShapeTwiddles::new(shape, lanes))
    }

    fn new(shape: Shape, lanes: usize) -> ShapeTwiddles {
        static TABLES: [[OnceLock<Table>; MAX_LEAF_LOG as usize + 1]; 2] =
            [const { [const { OnceLock::new() }; MAX_LEAF_LOG as usize + 1] }; 2];
        let levels = shape.block_log.saturating_sub(MAX_LEAF_LOG).div_ceil(2);
        let leaf_log = shape.block_log - 2 * levels;
        let table = TABLES[lanes / MAX_LANES][leaf_log as usize]
            .get_or_init(|| Table::new(&[Angle(0, 1)], leaf_log, lanes));
        // The first pass takes `x^n - i` to the `radix` roots of i.
        let radix = shape.radix as u64;
        let angles = |depth: u32| {
            (0..radix).flat_map(move |t| {
                (0..1 << depth).map(move |j| Angle(1 + 4 * t, 4 * radix).part(j, depth))
            })
        };
        let powers = |angle: Angle| [1, 2, 3].map(|k| angle.quarters(k).point());
        let factors = |angle: Angle| {
            table
                .rows
                .iter()
                .map(move |row| angle.part(0, row.depth).quarters(row.quarters).point())
        };
        ShapeTwiddles {
            turns: std::array::from_fn(|row| Angle(row as u64, 4 * radix).point()),
            roots: std::array::from_fn(|row| Angle(row as u64, radix).point()),
            blocks: (0..levels).map(|level| angles(2 * level).map(powers).collect()).collect(),
            factors: angles(2 * levels).flat_map(factors).collect(),
            table,
            joined: (shape.block_log <= MAX_JOINED_LOG)
                .then(|| Table::new(&angles(0).collect::<Vec<_>>(), leaf_log, lanes)),
        }
    }
}
