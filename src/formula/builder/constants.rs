//! The named constants, each by the algorithm that was asked for.

use super::{Builder, Value};
use crate::formula::catalogue::{self, Formulas};
use crate::formula::fault::Outcome;
use crate::formula::operations::{CheckedPi, EulerLimit, PiIteration};
use crate::formula::{Algorithm, Constant, text};
use crate::functions::pi::chudnovsky::Chudnovsky;

impl Builder {
    /// Chooses among a constant's algorithms. `offered` lists the fastest first, and then one that
    /// is independent of it.
    pub(super) fn choose(&mut self, offered: impl IntoIterator<Item = Algorithm>) -> Algorithm {
        let offered: Vec<Algorithm> = offered.into_iter().collect();
        let asked = if self.algorithm == Algorithm::Second { offered[1] } else { self.algorithm };
        self.is_algorithm_used |= offered.contains(&asked);
        if offered.contains(&asked) { asked } else { offered[0] }
    }

    fn choose_formula(&mut self, formulas: Formulas) -> (Algorithm, &'static str) {
        let chosen = self.choose(formulas.iter().map(|formula| formula.0));
        *formulas.iter().find(|formula| formula.0 == chosen).unwrap_or(&formulas[0])
    }

    pub(super) fn catalogued(&mut self, formulas: Formulas) -> Outcome<Value> {
        let (_, formula) = self.choose_formula(formulas);
        text::parse_built_in(self, formula)
    }

    /// Builds something by `algorithm`, if that is given, whatever the rest of the formula uses.
    pub fn by(
        &mut self,
        algorithm: Option<Algorithm>,
        build: impl FnOnce(&mut Self) -> Outcome<Value>,
    ) -> Outcome<Value> {
        let Some(algorithm) = algorithm else { return build(self) };
        if self.choices.algorithm == Algorithm::Second {
            self.repeated_parts.insert("a constant whose Algorithm the file gives");
        }
        let outer = (std::mem::replace(&mut self.algorithm, algorithm), self.is_algorithm_used);
        let value = build(self);
        (self.algorithm, self.is_algorithm_used) = outer;
        value
    }

    pub fn unchecked_pi(&mut self) -> Outcome<Value> {
        let (algorithm, formula) = self.choose_formula(catalogue::PI);
        self.with_second_formula(|builder| match PiIteration::of(algorithm) {
            Some(iteration) => builder.apply(iteration, &[]),
            None if algorithm == Algorithm::Chudnovsky => builder.apply(Chudnovsky::new(), &[]),
            None => text::parse_built_in(builder, formula),
        })
    }

    pub fn constant(&mut self, constant: Constant) -> Outcome<Value> {
        if let Some((value, is_algorithm_used)) = self.constants.get(&(constant, self.algorithm)) {
            self.is_algorithm_used |= is_algorithm_used;
            return Ok(value.clone());
        }
        let outer = std::mem::take(&mut self.is_algorithm_used);
        let value = self.with_second_formula(|builder| builder.new_constant(constant))?;
        self.constants.insert((constant, self.algorithm), (value.clone(), self.is_algorithm_used));
        self.is_algorithm_used |= outer;
        Ok(value)
    }

    fn new_constant(&mut self, constant: Constant) -> Outcome<Value> {
        match constant {
            Constant::Pi => {
                let pi = self.unchecked_pi()?;
                self.apply(CheckedPi, &[&pi])
            }
            Constant::PiSquared => text::parse_built_in(self, "pi^2"),
            Constant::PiCubed => text::parse_built_in(self, "pi^3"),
            Constant::PiFourth => text::parse_built_in(self, "pi^4"),
            Constant::Tau => text::parse_built_in(self, "2*pi"),
            Constant::Phi => text::parse_built_in(self, "(1 + sqrt(5)) / 2"),
            Constant::Sqrt(n) => self.sqrt(&n.into()),
            Constant::Log2 => self.log(&2.into()),
            Constant::Log(n) => self.log(&n.into()),
            Constant::E => self.catalogued(catalogue::E),
            Constant::Zeta3 => self.catalogued(catalogue::ZETA3),
            Constant::Zeta5 => self.catalogued(catalogue::ZETA5),
            Constant::Catalan => self.catalogued(catalogue::CATALAN),
            Constant::Lemniscate => self.catalogued(catalogue::LEMNISCATE),
            Constant::Euler => self.euler(),
        }
    }

    fn euler(&mut self) -> Outcome<Value> {
        let limit = match self.choose([Algorithm::Refined, Algorithm::Plain]) {
            Algorithm::Plain => EulerLimit::plain(self.precision()),
            _ => EulerLimit::refined(self.precision()).map_err(|flaw| self.fault(flaw))?,
        };
        let n = limit.bessel.n;
        let (sum, log) = (self.apply(limit, &[])?, self.log(&n.into())?);
        self.sub(&sum, &log)
    }
}
