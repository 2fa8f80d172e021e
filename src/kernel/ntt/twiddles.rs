//! The twiddles of a small block, made from one table and the block's own root.
//!
//! Halving a block with root 1 leaves element `j` with the root `e[j]`, where `e` lists the roots
//! of unity in bit-reversed order. In a block with root `r`, the part `j` of `s` elements has the
//! twiddle `r^(s/4) e[4 j]`. So no table grows with the transform.

use std::sync::OnceLock;

use bytemuck::Zeroable;

use super::field::{Field, Twiddle};
use super::primes::{Direction, MAX_PRIMES, Prime, Scalar};
use crate::kernel::arrays::bundle;
use crate::kernel::simd::Simd;

/// A small block has at most `4^MAX_STAGES` elements.
pub const MAX_STAGES: u32 = 4;
const MAX_ELEMENTS: usize = 1 << (2 * MAX_STAGES);
/// No instruction set has fewer lanes.
const MIN_LANES: usize = 4;
/// Where each stage's vectors start, and where the last one's end.
const STARTS: [usize; MAX_STAGES as usize + 1] = [0, 1, 2, 6, 22];

/// The two words of each of `N` twiddles.
type Planes<const N: usize> = [[u64; N]; 2];

struct Table {
    /// The first three powers of `e[4 j]`.
    powers: [Planes<{ MAX_ELEMENTS / 4 }>; 3],
    roots: Planes<MAX_ELEMENTS>,
}

impl Table {
    fn get<F: Field>(prime: &Prime, direction: Direction) -> &'static Table {
        static TABLES: [[[OnceLock<Box<Table>>; 2]; MAX_PRIMES]; 2] =
            [const { [const { [const { OnceLock::new() }; 2] }; MAX_PRIMES] }; 2];
        TABLES[usize::from(F::IS_WORDS)][prime.index][direction as usize].get_or_init(|| {
            let mut e = vec![prime.one];
            for log in 1..=2 * MAX_STAGES {
                let root = prime.roots(direction).of_order(1, log);
                e.extend(e.clone().into_iter().map(|x| prime.mul(x, root)));
            }
            let power = |k| planes(|j| F::table_words(prime, prime.pow(e[4 * j], k)));
            let roots = planes(|j| F::table_words(prime, e[j]));
            Box::new(Table { powers: [1, 2, 3].map(power), roots })
        })
    }
}

fn planes<const N: usize>(entry: impl Fn(usize) -> [u64; 2]) -> Planes<N> {
    let entries: [_; N] = std::array::from_fn(entry);
    [0, 1].map(|word| entries.map(|entry| entry[word]))
}

/// Sets `target` to the entries of a table from `first` on, times `factor`.
#[inline(always)]
fn scale<F: Field, const N: usize>(
    field: F,
    table: &Planes<N>,
    first: usize,
    factor: Scalar,
    target: &mut Twiddle<F>,
) {
    let entries = bundle!(*target, |word| field.simd().load(&table[word][first..]));
    let [twiddles, companions] = field.scaled(entries, factor);
    target[0] = twiddles;
    if F::IS_WORDS {
        target[1] = companions;
    }
}

#[inline(always)]
fn splat_lane<F: Field>(field: F, twiddles: &Twiddle<F>, lane: usize) -> Twiddle<F> {
    bundle!(*twiddles, |word| field.simd().splat_lane(&twiddles[word], lane))
}

/// The twiddles of every stage of radix 4 in a small block, in one direction.
pub struct Stages<F: Field> {
    pub quarter_turn: [u64; 2],
    table: &'static Table,
    vectors: [[Twiddle<F>; 3]; STARTS[MAX_STAGES as usize]],
}

impl<F: Field> Stages<F> {
    #[inline(always)]
    pub fn new(field: F, direction: Direction) -> Self {
        let prime = field.prime();
        Self {
            quarter_turn: F::twiddle_words(prime, prime.roots(direction).of_order(4, 0)),
            table: Table::get::<F>(prime, direction),
            vectors: [Zeroable::zeroed(); _],
        }
    }

    /// Computes them for a block of `4^stages` elements with root `root`.
    #[inline(always)]
    pub fn set(&mut self, field: F, mut root: Scalar, stages: u32) {
        let (prime, lanes) = (field.prime(), F::S::LANES);
        for stage in (0..stages as usize).rev() {
            let square = prime.mul(root, root);
            let factors = [root, square, prime.mul(root, square)];
            let vectors =
                &mut self.vectors[STARTS[stage]..][..(1usize << (2 * stage)).div_ceil(lanes)];
            for (index, powers) in vectors.iter_mut().enumerate() {
                for k in 0..3 {
                    scale(field, &self.table.powers[k], index * lanes, factors[k], &mut powers[k]);
                }
            }
            root = prime.mul(square, square);
        }
    }

    /// The twiddle of a part after `stage` stages, and its square and cube.
    #[inline(always)]
    pub fn of(&self, field: F, stage: u32, part: usize) -> [Twiddle<F>; 3] {
        let powers = &self.vectors[STARTS[stage as usize] + part / F::S::LANES];
        bundle!(*powers, |k| splat_lane(field, &powers[k], part))
    }
}

/// The root of each element of a small block, once it is transformed.
pub struct ElementRoots<F: Field> {
    table: &'static Table,
    vectors: [Twiddle<F>; MAX_ELEMENTS / MIN_LANES],
}

impl<F: Field> ElementRoots<F> {
    #[inline(always)]
    pub fn new(field: F) -> Self {
        let table = Table::get::<F>(field.prime(), Direction::Forward);
        Self { table, vectors: [Zeroable::zeroed(); _] }
    }

    /// Computes them for a block of `elements` elements with root `root`.
    #[inline(always)]
    pub fn set(&mut self, field: F, root: Scalar, elements: usize) {
        for (index, target) in self.vectors[..elements.div_ceil(F::S::LANES)].iter_mut().enumerate()
        {
            scale(field, &self.table.roots, index * F::S::LANES, root, target);
        }
    }

    #[inline(always)]
    pub fn of(&self, field: F, element: usize) -> Twiddle<F> {
        splat_lane(field, &self.vectors[element % MAX_ELEMENTS / F::S::LANES], element)
    }
}

/// A block of `2^log` elements, modulo `y^(2^log) - root^(2^log)`.
#[derive(Clone, Copy)]
pub struct Block {
    pub log: u32,
    /// The root and its inverse, indexed by `Direction`.
    pub roots: [Scalar; 2],
}

impl Block {
    /// Whether [`Stages`] can hold all its twiddles.
    pub fn is_small(self) -> bool {
        self.log <= 2 * MAX_STAGES && self.log.is_multiple_of(2)
    }

    /// The number of levels in its first pass: one if that leaves an even number, and otherwise
    /// two.
    pub fn levels(self) -> u32 {
        2 - self.log % 2
    }

    /// The twiddle of that pass, and its square and cube.
    pub fn twiddles(self, prime: &Prime, direction: Direction) -> [Scalar; 3] {
        let root = self.roots[direction as usize];
        let w = (self.levels()..self.log).fold(root, |power, _| prime.mul(power, power));
        let square = prime.mul(w, w);
        [w, square, prime.mul(w, square)]
    }

    /// Part `index` of those into which the first pass splits the block.
    pub fn part(self, prime: &Prime, index: usize) -> Block {
        let levels = self.levels();
        let turned = |direction: Direction| {
            let upper_halves = (0..levels).filter(|level| index >> (levels - 1 - level) & 1 == 1);
            upper_halves.fold(self.roots[direction as usize], |root, level| {
                prime.mul(root, prime.roots(direction).of_order(1, self.log - level))
            })
        };
        Block { log: self.log - levels, roots: Direction::BOTH.map(turned) }
    }
}
