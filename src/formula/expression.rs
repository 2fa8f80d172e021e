//! A graph of operations, and the walks over it: to evaluate, to try at low precision, and to plan.

use super::builder::Denominator;
use super::fault::{Blame, Fault, Objection};
use super::operations::{Attempt, Operation, Stop, within_range};
use crate::exact::Ratio;
use crate::message::Remedy;
use crate::number::{Bound, Calc, Real};
use crate::{Error, Result};

/// The least error, in bits of its last limb, that a trial gives every result that is not exact,
/// so that it does not promise more than a long run keeps.
const TRIAL_DOUBT_BITS: i64 = 16;

/// The memory of a node: its operation, operands, name and blame, what the builder kept of it, and
/// its place in the tables of a walk, a plan and a journal.
const NODE_BYTES: u64 = 480;
/// A result that waits for its use has an entry in the journal. Up to `INLINE_LIMBS` limbs, a
/// checkpoint spells each limb as a string, in three copies and in the manifest's text.
const WAITING_BYTES: u64 = 1 << 10;
const INLINE_LIMBS: u64 = 128;
const INLINE_LIMB_BYTES: u64 = 256;

pub struct Node {
    pub operation: Box<dyn Operation>,
    /// Earlier nodes.
    pub operands: Vec<usize>,
    /// The checkpoint step that holds its result. Without one, it works in the step around it.
    pub name: Option<String>,
    pub blame: Blame,
}

impl Node {
    fn evaluate(&self, calc: Calc, operands: &[Real]) -> Attempt {
        self.operation.evaluate(calc, operands).and_then(within_range)
    }
}

/// Equal parts of a formula are one node, so each is computed once.
pub struct Expression {
    /// The last is the root. Some of the others may not be needed.
    pub nodes: Vec<Node>,
    /// Whether it has a limit, such as Euler's constant, that serves only the precision that it was
    /// built for.
    pub depends_on_precision: bool,
    /// Whether it has a series whose terms rise the further, the higher the precision is. The bound on
    /// the largest term then costs up to 1/256 of the precision, which no trial shows.
    pub has_rising_series: bool,
    /// If its value is known to be rational, bounds on the denominator.
    pub denominator: Option<Denominator>,
    /// Whether it would be another graph with `Choices::general_powers`.
    pub has_general_form: bool,
    /// The names of the parts that have no second formula, if one was asked for.
    pub repeated_parts: Vec<&'static str>,
    /// The memory that its text took to read and takes to store.
    pub source_bytes: u64,
    /// Its value, if that is a short rational.
    pub exact: Option<Ratio>,
}

/// Why a walk ended early: a failure, or what the node of this number objected to.
pub enum Halt {
    Failed(Error),
    Objection(usize, Objection),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Expression {
    pub fn root(&self) -> &Node {
        &self.nodes[self.nodes.len() - 1]
    }

    /// How often each node's result is still to be used, when those that `is_done` need no operands.
    fn uses(&self, mut is_done: impl FnMut(usize) -> Result<bool>) -> Result<Vec<u32>> {
        let mut uses = vec![0; self.nodes.len()];
        uses[self.nodes.len() - 1] = 1;
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if uses[index] > 0 && !is_done(index)? {
                node.operands.iter().for_each(|&operand| uses[operand] += 1);
            }
        }
        Ok(uses)
    }

    fn all_uses(&self) -> Vec<u32> {
        self.uses(|_| Ok(false)).unwrap_or_default()
    }

    /// The nodes that the root depends on, and the root, in order.
    pub fn needed(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().zip(self.all_uses()).filter(|(_, uses)| *uses > 0).map(|(node, _)| node)
    }

    /// An estimate, from above, of the memory that it takes outside the budget for numbers, when it
    /// is evaluated at a precision of `limbs`.
    pub fn heap_bytes(&self, limbs: u64) -> u64 {
        let (mut uses, mut waiting, mut most_waiting) = (self.all_uses(), 0, 0);
        for (index, node) in self.nodes.iter().enumerate() {
            if uses[index] == 0 {
                continue;
            }
            waiting += u64::from(node.name.is_some());
            most_waiting = most_waiting.max(waiting);
            for &operand in &node.operands {
                uses[operand] -= 1;
                waiting -= u64::from(uses[operand] == 0 && self.nodes[operand].name.is_some());
            }
        }
        let graph: u64 =
            self.nodes.iter().map(|node| NODE_BYTES + node.operation.heap_bytes()).sum();
        // The trial keeps its own graph, if that serves only one precision.
        let graphs = 1 + u64::from(self.depends_on_precision);
        let each_waiting = WAITING_BYTES + INLINE_LIMB_BYTES * limbs.min(INLINE_LIMBS);
        self.source_bytes + graphs * graph + most_waiting * each_waiting
    }

    /// Refuses a precision that some operation cannot reach.
    pub fn check_size(&self, limbs: u64) -> std::result::Result<(), Fault> {
        let excess = |node: &Node| Some(Fault::new(node.blame.at, node.operation.excess(limbs)?));
        self.needed().find_map(excess).map_or(Ok(()), Err)
    }

    /// Its value at the precision of `calc`, once a trial has found no objection.
    pub fn evaluate(&self, calc: Calc) -> Result<Real> {
        self.value(calc).map_err(|halt| match halt {
            Halt::Failed(error) => error,
            Halt::Objection(..) => {
                Error::check("a value lies outside the bounds that it had at low precision")
                    .advise(Remedy::TestMemoryAndRestart)
            }
        })
    }

    /// Like [`Self::evaluate`], but returns the objection of a node that an expression with no trial may have.
    pub(super) fn value(&self, calc: Calc) -> std::result::Result<Real, Halt> {
        self.walk(calc, |index, operands| match calc.is_dry() {
            true => self.dry_result(calc, index, operands),
            false => self.nodes[index].evaluate(calc, operands),
        })
    }

    /// The result of a node in a dry run. The value of an inexact one cannot be followed far enough to keep
    /// later operands inside their domains, so a typical number stands for it.
    fn dry_result(&self, calc: Calc, index: usize, operands: &[Real]) -> Attempt {
        let node = &self.nodes[index];
        // Between 1/2 and 1, and unlike its neighbours.
        let typical = |index: usize| {
            let number =
                calc.placeholder(-(0.1 + (index % 8) as f64 / 9.0), -(calc.limbs as i64) - 1)?;
            Ok(number.widened(Bound::limb(-(calc.limbs as i64))))
        };
        let evaluate = || match node.evaluate(calc, operands) {
            // The rough value of an operand is not good enough, as for a difference of long integers.
            Err(stop) => {
                debug_assert!(matches!(stop, Stop::Objection(_)), "{}", node.operation.key());
                let operands: Vec<Real> =
                    (0..operands.len()).map(typical).collect::<Result<_>>()?;
                node.evaluate(calc, &operands)
            }
            outcome => outcome,
        };
        let outcome = match calc
            .dry_run()
            .filter(|_| !node.operation.is_arithmetic() && !operands.is_empty())
        {
            // A formula may have thousands of functions, and each takes thousands of products.
            Some(dry_run) => {
                let sizes = operands.iter().map(|x| (x.len(), x.top()));
                let name = format!("{} of {:?}", node.operation.key(), sizes.collect::<Vec<_>>());
                let mut outcome = Ok(());
                dry_run.remembering(&name, calc.limbs, || outcome = evaluate().map(drop));
                outcome.map(|()| None)
            }
            None => evaluate().map(|value| value.radius.is_zero().then_some(value)),
        };
        match outcome {
            Ok(Some(exact)) => Ok(exact),
            Err(Stop::Failed(error)) => Err(error.into()),
            _ => Ok(typical(index)?),
        }
    }

    /// Its value with the most error that this precision allows, or what stands in the way.
    pub fn try_out(&self, calc: Calc) -> std::result::Result<Real, Halt> {
        let doubt = Bound::power_of_two(TRIAL_DOUBT_BITS - 64 * calc.limbs as i64);
        self.walk(calc, |index, operands| {
            let value = self.nodes[index].evaluate(calc, operands)?;
            let error = if value.radius.is_zero() { Bound::ZERO } else { value.size() * doubt };
            Ok(value.widened(error))
        })
    }

    /// Has `evaluate` compute each node, given its index and its operands. Each result is a checkpoint
    /// step until its last use.
    fn walk(
        &self,
        calc: Calc,
        evaluate: impl Fn(usize, &[Real]) -> Attempt,
    ) -> std::result::Result<Real, Halt> {
        let mut values: Vec<Option<Real>> = vec![None; self.nodes.len()];
        let mut uses = self.uses(|index| {
            values[index] =
                self.nodes[index].name.as_ref().map_or(Ok(None), |name| calc.recall(name))?;
            Ok(values[index].is_some())
        })?;
        for (index, node) in self.nodes.iter().enumerate() {
            if uses[index] == 0 || values[index].is_some() {
                continue;
            }
            let (mut operands, mut replaced) = (Vec::new(), Vec::new());
            for &operand in &node.operands {
                uses[operand] -= 1;
                operands.extend(if uses[operand] > 0 {
                    values[operand].clone()
                } else {
                    values[operand].take()
                });
                replaced.extend(self.nodes[operand].name.as_deref().filter(|_| uses[operand] == 0));
            }
            let mut objection = None;
            let mut compute = || match evaluate(index, &operands) {
                Ok(value) => Ok(value),
                Err(Stop::Failed(error)) => Err(error),
                Err(Stop::Objection(raised)) => {
                    objection = Some(raised);
                    Err(Error::invalid("an operation objected"))
                }
            };
            let value = match &node.name {
                Some(name) => calc.step_after(format_args!("{name}"), &replaced, compute),
                None => compute(),
            };
            let halt = |error| {
                objection.map_or(Halt::Failed(error), |raised| Halt::Objection(index, raised))
            };
            values[index] = Some(value.map_err(halt)?);
        }
        Ok(values.pop().flatten().expect("the root is computed last"))
    }
}
