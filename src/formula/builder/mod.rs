//! Turns the parts of a formula into the nodes of an expression. Both parsers use it.
//!
//! Short rational values are folded into constants, so that a function can see an exact argument
//! and choose a quicker method, and so that a rational formula is known to be one.

mod arithmetic;
mod constants;
mod functions;
mod gamma;
mod height;
mod logarithm;
mod parity;

use std::collections::{BTreeSet, HashMap};

pub use functions::Function;
pub use height::Denominator;
use height::{Height, Sizes};
use xxhash_rust::xxh3::xxh3_128;

use super::expression::{Expression, Node};
use super::fault::{Blame, Fault, Objection, Outcome};
use super::operations::{self, Operation, SeriesSum};
use super::{Algorithm, Constant};
use crate::exact::{Int, Ratio};
use crate::series::{Definition, Series};

const MAX_NODES: usize = 20_000;
const MAX_SERIES: usize = 500;

#[derive(Clone)]
pub enum Value {
    Exact(Ratio),
    Node(usize),
}

impl<T: Into<Ratio>> From<T> for Value {
    fn from(exact: T) -> Self {
        Self::Exact(exact.into())
    }
}

impl Value {
    pub fn exact(&self) -> Option<&Ratio> {
        if let Self::Exact(ratio) = self { Some(ratio) } else { None }
    }

    /// Whether it is exactly this integer.
    fn is(&self, integer: i32) -> bool {
        self.exact() == Some(&integer.into())
    }
}

/// Which of several graphs with the same value is built.
#[derive(Clone, Copy, Default)]
pub struct Choices {
    pub algorithm: Algorithm,
    /// Whether powers take forms that serve more operands: `(1/x)^n` for `x^-n`, where `x^n` may be
    /// out of range, and a power of `x^2` where x may be negative. They are a last resort, because
    /// they are slower and stored checkpoints name the steps of the usual forms.
    pub general_powers: bool,
    /// Whether [`Algorithm::Second`] has its own formula for the gamma function at any rational.
    pub has_second_gamma: bool,
}

pub struct Builder {
    choices: Choices,
    /// Whether some power so far has another form with [`Choices::general_powers`].
    has_general_form: bool,
    /// The algorithm for the constants that are built next.
    pub algorithm: Algorithm,
    /// Whether any constant so far had a formula of that name.
    pub is_algorithm_used: bool,
    /// Whether the nodes that are made next belong to a constant that has a second formula.
    has_second_formula: bool,
    /// The parts so far that [`Algorithm::Second`] computes just as the fastest algorithm does.
    repeated_parts: BTreeSet<&'static str>,
    /// The part of the text to blame for the nodes that are made next.
    pub blame: Blame,
    /// The memory that the text took to read and takes to store.
    pub source_bytes: u64,
    /// The working precision, and whether any node so far depends on it.
    limbs: u64,
    depends_on_precision: bool,
    has_rising_series: bool,
    nodes: Vec<Node>,
    /// For each node, a hash of all that it computes, and its height if it is rational.
    hashes: Vec<u128>,
    heights: Vec<Option<Box<Height>>>,
    by_hash: HashMap<u128, usize>,
    series: Vec<usize>,
    /// The constants so far, each with whether it had a formula of the algorithm's name.
    constants: HashMap<(Constant, Algorithm), (Value, bool)>,
    /// How many more long rationals may be folded. They are limited because they are slow to
    /// reduce.
    long_folds_left: u32,
}

impl Builder {
    pub fn new(choices: Choices, limbs: u64) -> Self {
        Self {
            choices,
            has_general_form: false,
            algorithm: choices.algorithm,
            is_algorithm_used: false,
            has_second_formula: false,
            repeated_parts: BTreeSet::new(),
            blame: Blame::default(),
            source_bytes: 0,
            limbs,
            depends_on_precision: false,
            has_rising_series: false,
            nodes: Vec::new(),
            hashes: Vec::new(),
            heights: Vec::new(),
            by_hash: HashMap::new(),
            series: Vec::new(),
            constants: HashMap::new(),
            long_folds_left: 100,
        }
    }

    pub fn finish(mut self, root: Value) -> Outcome<Expression> {
        let (exact, root) = (root.exact().cloned(), self.node_of(&root)?);
        self.nodes.truncate(root + 1);
        // The step around the expression holds the root's result.
        self.nodes[root].name.take_if(|name| *name == hashed_name(self.hashes[root]));
        Ok(Expression {
            nodes: self.nodes,
            depends_on_precision: self.depends_on_precision,
            has_rising_series: self.has_rising_series,
            denominator: self.heights[root].as_ref().map(|height| height.denominator()),
            has_general_form: self.has_general_form,
            repeated_parts: self.repeated_parts.into_iter().collect(),
            source_bytes: self.source_bytes,
            exact,
        })
    }

    pub fn fault(&self, message: impl std::fmt::Display) -> Fault {
        Fault::new(self.blame.at, message)
    }

    fn objection(&self, objection: Objection) -> Fault {
        self.blame.fault(objection, self.limbs)
    }

    /// The working precision, for a limit that must be taken far enough for it.
    fn precision(&mut self) -> u64 {
        self.depends_on_precision = true;
        self.limbs
    }

    /// Builds a constant whose formula depends on the algorithm.
    fn with_second_formula(
        &mut self,
        build: impl FnOnce(&mut Self) -> Outcome<Value>,
    ) -> Outcome<Value> {
        let outer = std::mem::replace(&mut self.has_second_formula, true);
        let value = build(self);
        self.has_second_formula = outer;
        value
    }

    /// Notes that the part being built needs more than arithmetic.
    fn note_method(&mut self) {
        if self.choices.algorithm == Algorithm::Second && !self.has_second_formula {
            self.repeated_parts.insert(self.blame.rule.as_ref().map_or("series", |rule| rule.name));
        }
    }

    /// Replaces the checkpoint name of a result, which is otherwise its hash. `None` leaves it
    /// unnamed.
    pub fn name(&mut self, value: &Value, name: Option<String>) {
        if let Value::Node(index) = *value {
            self.nodes[index].name = name;
        }
    }

    /// The sums of the series so far, in order.
    pub fn series_values(&self) -> Vec<Value> {
        self.series.iter().copied().map(Value::Node).collect()
    }

    fn hash(&self, key: &str, operands: &[usize]) -> u128 {
        let operands: String =
            operands.iter().map(|&at| format!(" {:032x}", self.hashes[at])).collect();
        xxh3_128(format!("{key} of{operands}").as_bytes())
    }

    /// Returns the node for an operation, adding it unless an equal one exists.
    fn push(
        &mut self,
        operation: impl Operation + 'static,
        operands: &[&Value],
        height: Option<Height>,
    ) -> Outcome<usize> {
        if !operation.is_arithmetic() {
            self.note_method();
        }
        let operands: Vec<usize> =
            operands.iter().map(|value| self.node_of(value)).collect::<Outcome<_>>()?;
        let (hash, index) = (self.hash(&operation.key(), &operands), self.nodes.len());
        if let Some(&known) = self.by_hash.get(&hash) {
            return Ok(known);
        } else if index == MAX_NODES {
            return Err(
                self.fault(format_args!("the formula has over {MAX_NODES} operations; shorten it"))
            );
        }
        let (name, blame) = (Some(hashed_name(hash)), self.blame.clone());
        self.nodes.push(Node { operation: Box::new(operation), operands, name, blame });
        self.by_hash.insert(hash, index);
        self.hashes.push(hash);
        self.heights.push(height.map(Box::new));
        Ok(index)
    }

    /// An operation whose result is not known to be rational.
    pub fn apply(
        &mut self,
        operation: impl Operation + 'static,
        operands: &[&Value],
    ) -> Outcome<Value> {
        self.push(operation, operands, None).map(Value::Node)
    }

    fn height(&self, value: &Value) -> Option<Height> {
        match value {
            Value::Node(index) => self.heights[*index].as_deref().copied(),
            Value::Exact(ratio) => Some(Height::of(ratio)),
        }
    }

    fn node_of(&mut self, value: &Value) -> Outcome<usize> {
        let (height, Ratio { numerator, denominator }) = match value {
            Value::Node(index) => return Ok(*index),
            Value::Exact(ratio) => (self.height(value), ratio.clone()),
        };
        if !denominator.is_one() {
            return self.push(operations::Ratio, &[&numerator.into(), &denominator.into()], height);
        }
        let index = self.push(operations::Integer(numerator), &[], height)?;
        self.nodes[index].name = None;
        Ok(index)
    }

    pub fn series(&mut self, Definition { a, q, p, end }: Definition) -> Outcome<Value> {
        // A factor of both p and q would only lengthen every number.
        let common = if q.is_zero() { Int::from(1) } else { p.content().gcd(&q.content()) };
        let definition = Definition { q: q.divided(&common), p: p.divided(&common), a, end };
        let key = definition.key();
        if let Some(&known) = self.by_hash.get(&self.hash(&key, &[])) {
            self.note_method();
            return self.div(&Value::Node(known), &common.into());
        } else if self.series.len() == MAX_SERIES {
            return Err(
                self.fault(format_args!("the formula needs over {MAX_SERIES} series, with those of its functions and constants; shorten it"))
            );
        }
        let is_empty = definition.a.is_zero();
        let series = Series::new(definition).map_err(|flaw| self.fault(flaw))?;
        if is_empty {
            return Ok(0.into());
        }
        let height = |denominator: f64| {
            let numerator = denominator + series.tail_bits(1).max(0.0);
            Height::within(Sizes { numerator, denominator }, None)
        };
        let height = series.denominator_bits().map(height);
        let index = self.push(SeriesSum { key, series }, &[], height)?;
        self.series.push(index);
        self.div(&Value::Node(index), &common.into())
    }
}

fn hashed_name(hash: u128) -> String {
    format!("result {hash:032x}")
}
