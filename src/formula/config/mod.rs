//! Reads y-cruncher's formula files, and builds the same expressions as the typed language does.

mod series;
mod syntax;

pub use syntax::line_end;
use syntax::{Element, Entry, Kind};

use super::builder::{Builder, Function, Value};
use super::fault::{Blame, Fault, Outcome};
use super::{Algorithm, Constant};
use crate::exact::Ratio;

/// These keys only pass precomputed constants to a function. An expression shares those anyway.
const HINT_KEYS: [&str; 2] = ["Pi", "Log2"];

const CONSTANTS: [(&str, Constant); 8] = [
    ("Pi", Constant::Pi),
    ("E", Constant::E),
    ("GoldenRatio", Constant::Phi),
    ("Zeta3", Constant::Zeta3),
    ("Lemniscate", Constant::Lemniscate),
    ("EulerGamma", Constant::Euler),
    ("Catalan", Constant::Catalan),
    ("Log2", Constant::Log2),
];

/// Which side of a function of the typed language a reciprocal is taken on.
#[derive(Clone, Copy, PartialEq)]
enum Reciprocal {
    Neither,
    OfArgument,
    OfResult,
}

/// The functions of one argument, with their names in the typed language.
const FUNCTIONS: [(&str, &str, Reciprocal); 15] = [
    ("Sqrt", "sqrt", Reciprocal::Neither),
    ("Log", "log", Reciprocal::Neither),
    ("Exp", "exp", Reciprocal::Neither),
    ("Sinh", "sinh", Reciprocal::Neither),
    ("Cosh", "cosh", Reciprocal::Neither),
    ("Tanh", "tanh", Reciprocal::Neither),
    ("Csch", "sinh", Reciprocal::OfResult),
    ("Sech", "cosh", Reciprocal::OfResult),
    ("Coth", "tanh", Reciprocal::OfResult),
    ("ArcSinh", "asinh", Reciprocal::Neither),
    ("ArcCosh", "acosh", Reciprocal::Neither),
    ("ArcTanh", "atanh", Reciprocal::Neither),
    ("ArcCsch", "asinh", Reciprocal::OfArgument),
    ("ArcSech", "acosh", Reciprocal::OfArgument),
    ("ArcCoth", "atanh", Reciprocal::OfArgument),
];

/// Translates the argument of a call, given the byte at which the call stands.
type Form = fn(&mut Translator, usize, &Element) -> Outcome<Value>;

const FORMS: [(&str, Form); 18] = [
    ("Integer", |_, _, x| x.integer().map(Value::from)),
    ("LinearCombination", |t, at, x| t.linear_combination(at, x)),
    ("Multiply", |t, at, x| {
        x.array()?.iter().try_fold(1.into(), |product, factor| {
            let factor = t.expression(factor)?;
            t.at(at).mul(&product, &factor)
        })
    }),
    ("Square", |t, at, x| t.power(at, x, 2.into())),
    ("Reciprocal", |t, at, x| t.power(at, x, (-1).into())),
    ("Invsqrt", |t, at, x| t.power(at, x, Ratio::new(&(-1).into(), &2.into()).into())),
    ("InvNthRoot", |t, at, x| {
        let [index, x] = x.pair()?;
        let exponent = t.at(index.at).div(&(-1).into(), &index.integer()?.into())?;
        t.power(at, x, exponent)
    }),
    ("Divide", |t, at, x| {
        let [a, b] = t.pair(x)?;
        t.at(at).div(&a, &b)
    }),
    ("Shift", |t, at, x| {
        let [x, bits] = x.pair()?;
        let (x, builder) = (t.expression(x)?, t.at(at));
        let scale = builder.whole_power(&2.into(), &bits.integer()?.into())?;
        builder.mul(&x, &scale)
    }),
    ("Power", |t, at, x| {
        let (base, exponent) = match x.kind {
            Kind::Object(_) => {
                x.allow(&[["Base", "Exponent"], HINT_KEYS].concat())?;
                (x.need("Base")?, x.need("Exponent")?)
            }
            _ => x.pair().map(|[base, exponent]| (base, exponent))?,
        };
        let exponent = t.expression(exponent)?;
        t.power(at, base, exponent)
    }),
    ("AGM", |t, at, x| {
        let both =
            if let Kind::Array(_) = x.kind { t.pair(x)? } else { [1.into(), t.expression(x)?] };
        t.typed("agm", at, &both)
    }),
    ("Log-AGM", |t, at, x| {
        x.allow(&[&["Argument"][..], &HINT_KEYS].concat())?;
        let argument = t.expression(x.need("Argument")?)?;
        t.typed("log", at, &[argument])
    }),
    ("Gamma", |t, at, x| {
        x.allow(&[&["Numerator", "Denominator", "Algorithm"][..], &HINT_KEYS].concat())?;
        let [a, b] = [x.need("Numerator")?.integer()?, x.need("Denominator")?.integer()?];
        let argument = t.at(at).div(&a.into(), &b.into())?;
        t.builder.by(algorithm(x)?, |builder| function("gamma").call(builder, at, &[argument]))
    }),
    ("Scope", |t, _, x| t.scope(x)),
    ("SeriesHypergeometric", |t, at, x| series::hypergeometric(t.at(at), x)),
    ("SeriesHyperdescent", |t, at, x| series::hyperdescent(t.at(at), x)),
    ("SeriesBinaryBBP", |t, at, x| series::binary_bbp(t.at(at), x)),
    ("ArcSinlemn", |t, at, x| series::arc_sinlemn(t.at(at), x)),
];

struct Translator<'a> {
    builder: &'a mut Builder,
    /// The local names in scope, innermost last.
    locals: Vec<(String, Value)>,
}

pub fn parse(builder: &mut Builder, text: &str) -> Outcome<Value> {
    let file = syntax::read(text)?;
    builder.source_bytes += file.heap_bytes() as u64;
    // The saved settings of a whole run have the formula inside the key `Constant`.
    let constant = file.get("Constant").filter(|constant| constant.get("Formula").is_some());
    let holder = constant.filter(|_| file.get("Formula").is_none()).unwrap_or(&file);
    Translator { builder, locals: Vec::new() }.expression(holder.need("Formula")?)
}

fn function(name: &str) -> &'static Function {
    Function::named(name).expect("the typed language has it")
}

/// The algorithm that `options` asks for. One that ludolph lacks is ignored, since the value is the
/// same.
fn algorithm(options: &Element) -> Outcome<Option<Algorithm>> {
    let Some(name) = options.get("Algorithm").map(Element::string).transpose()? else {
        return Ok(None);
    };
    let name = match &*name.to_lowercase() {
        "gauss" => "agm".into(),
        name if name.starts_with("lower-gamma") => "incomplete".into(),
        name => name.to_owned(),
    };
    Ok(Algorithm::ALL.into_iter().map(|(known, _)| known).find(|known| known.to_string() == name))
}

/// Raises `value` to the `Power` in `options`, if there is one.
fn powered(builder: &mut Builder, options: &Element, value: &Value) -> Outcome<Value> {
    builder.whole_power(value, &options.get("Power").map_or(Ok(1), Element::integer)?.into())
}

/// Multiplies `value` by the `Coefficient` in `options`, if there is one.
fn with_coefficient(builder: &mut Builder, options: &Element, value: &Value) -> Outcome<Value> {
    builder.mul(value, &options.get("Coefficient").map_or(Ok(1), Element::integer)?.into())
}

impl Translator<'_> {
    /// Returns the builder, set to blame byte `at` for the nodes that it makes next.
    fn at(&mut self, at: usize) -> &mut Builder {
        self.builder.blame = Blame::at(at);
        self.builder
    }

    fn typed(&mut self, name: &str, at: usize, arguments: &[Value]) -> Outcome<Value> {
        function(name).call(self.builder, at, arguments)
    }

    fn expression(&mut self, element: &Element) -> Outcome<Value> {
        match &element.kind {
            Kind::Integer(integer) => Ok((*integer).into()),
            Kind::String(name) => match self.locals.iter().rfind(|(local, _)| local == name) {
                Some((_, value)) => Ok(value.clone()),
                None => Err(Fault::unknown(
                    element.at,
                    "variable",
                    name,
                    self.locals.iter().map(|local| &*local.0),
                )),
            },
            Kind::Object(entries) if entries.len() == 1 => self.call(&entries[0]),
            _ => Err(element.expected("an integer, a variable in quotes, or one call in braces")),
        }
    }

    fn pair(&mut self, element: &Element) -> Outcome<[Value; 2]> {
        let [a, b] = element.pair()?;
        Ok([self.expression(a)?, self.expression(b)?])
    }

    fn call(&mut self, Entry { at, key, value }: &Entry) -> Outcome<Value> {
        if let Some((_, form)) = FORMS.iter().find(|form| form.0 == key) {
            form(self, *at, value)
        } else if let Some(&(_, constant)) = CONSTANTS.iter().find(|constant| constant.0 == key) {
            value.allow(&[["Power", "Algorithm"], HINT_KEYS].concat())?;
            let constant =
                self.at(*at).by(algorithm(value)?, |builder| builder.constant(constant))?;
            powered(self.at(*at), value, &constant)
        } else if let Some(&(_, name, reciprocal)) =
            FUNCTIONS.iter().find(|function| function.0 == key)
        {
            self.function(name, reciprocal, *at, value)
        } else {
            let names = FORMS
                .iter()
                .map(|x| x.0)
                .chain(CONSTANTS.map(|x| x.0))
                .chain(FUNCTIONS.map(|x| x.0));
            Err(Fault::unknown(*at, "function", key, names))
        }
    }

    /// Translates a function whose argument stands alone, or under the key `x` among options.
    fn function(
        &mut self,
        name: &str,
        reciprocal: Reciprocal,
        at: usize,
        options: &Element,
    ) -> Outcome<Value> {
        if options.get("x").is_some() {
            options.allow(&[["x", "Coefficient"], HINT_KEYS].concat())?;
        }
        let mut x = self.expression(options.get("x").unwrap_or(options))?;
        if reciprocal == Reciprocal::OfArgument {
            x = self.at(at).div(&1.into(), &x)?;
        }
        let is_acoth = name == "atanh" && reciprocal == Reciprocal::OfArgument;
        // A Machin-like formula means this very series, and would not be independent without it.
        let mut value = match x.exact().filter(|x| is_acoth && x.bits() <= 64 && x.log2() <= -1.0) {
            Some(x) => self.at(at).arctangent_series(x, true)?,
            None => self.typed(name, at, &[x])?,
        };
        if reciprocal == Reciprocal::OfResult {
            value = self.at(at).div(&1.into(), &value)?;
        }
        if options.get("x").is_some() {
            with_coefficient(self.at(at), options, &value)
        } else {
            Ok(value)
        }
    }

    fn power(&mut self, at: usize, base: &Element, exponent: Value) -> Outcome<Value> {
        let base = self.expression(base)?;
        self.builder.blame = Blame::of_power(at);
        self.builder.power(&base, &exponent)
    }

    fn linear_combination(&mut self, at: usize, terms: &Element) -> Outcome<Value> {
        terms.array()?.iter().try_fold(0.into(), |sum, term| {
            let [coefficient, x] = term.pair()?;
            let (coefficient, x) = (coefficient.integer()?, self.expression(x)?);
            let term = self.at(at).mul(&x, &coefficient.into())?;
            self.builder.add(&sum, &term)
        })
    }

    /// The locals are a list of objects, or one object.
    fn scope(&mut self, scope: &Element) -> Outcome<Value> {
        scope.allow(&["Locals", "Formula"])?;
        let (locals, outer) = (scope.need("Locals")?, self.locals.len());
        for group in locals.array().unwrap_or(std::slice::from_ref(locals)) {
            for Entry { key, value, .. } in group.entries()? {
                let value = self.expression(value)?;
                self.locals.push((key.clone(), value));
            }
        }
        let value = self.expression(scope.need("Formula")?);
        self.locals.truncate(outer);
        value
    }
}
