//! What can be wrong with a formula, and where.

use std::fmt::Display;
use std::sync::Arc;

/// Brackets, calls and signs may lie this deep within each other.
pub const MAX_DEPTH: usize = 200;

/// A cause and its fix, at a byte of the formula's text.
#[derive(Debug)]
pub struct Fault {
    pub at: usize,
    pub message: String,
}

pub type Outcome<T> = Result<T, Fault>;

impl Fault {
    pub fn new(at: usize, message: impl Display) -> Self {
        Self { at, message: message.to_string() }
    }

    pub fn too_deep(at: usize) -> Self {
        Self::new(at, format_args!("the formula is nested more than {MAX_DEPTH} deep; flatten it"))
    }

    /// `kind` is a word such as "function".
    pub fn unknown<'a>(
        at: usize,
        (kind, name): (&str, &str),
        known: impl Iterator<Item = &'a str>,
    ) -> Self {
        let name: String = name.chars().take(40).collect();
        let distance = |other: &&str| {
            let [a, b] = [&name[..], other].map(str::to_lowercase);
            // Of two that are as many edits away, the one that starts alike is the likelier.
            (strsim::damerau_levenshtein(&a, &b), -(1e3 * strsim::jaro_winkler(&a, &b)) as i64)
        };
        match known.min_by_key(distance) {
            Some(nearest) => {
                Self::new(at, format_args!("unknown {kind} {name:?}; did you mean {nearest:?}?"))
            }
            None => Self::new(at, format_args!("unknown {kind} {name:?}; there are none here")),
        }
    }
}

/// Why an operation has no result for its operands.
#[derive(Clone, Copy, Debug)]
pub enum Objection {
    OutsideDomain,
    /// More precision may show on which side of the domain's edge it is.
    NearEdge,
    /// An argument needs so many more limbs before the function can be told at all.
    Imprecise(u64),
    TooLarge,
}

/// The part of the text that an operation came from, which may have made several.
#[derive(Clone, Default)]
pub struct Blame {
    pub at: usize,
    /// What it asks of its operand. Without one, it can only divide by zero.
    pub rule: Option<Arc<Rule>>,
}

/// "The `subject` must be `domain`."
pub struct Rule {
    pub subject: String,
    pub domain: &'static str,
}

impl Blame {
    pub fn at(at: usize) -> Self {
        Self { at, rule: None }
    }

    pub fn ruled(at: usize, subject: impl Display, domain: &'static str) -> Self {
        Self { at, rule: Some(Arc::new(Rule { subject: subject.to_string(), domain })) }
    }

    pub fn of_power(at: usize) -> Self {
        let domain = "positive, unless the exponent is a fraction with an odd denominator";
        Self::ruled(at, "base of this power", domain)
    }

    /// For an objection that stood at a precision of `limbs`.
    pub fn fault(&self, objection: Objection, limbs: u64) -> Fault {
        let digits = 19 * limbs;
        let message = match (objection, self.rule.as_deref()) {
            (Objection::OutsideDomain, None) => "division by zero; correct the divisor".into(),
            (Objection::OutsideDomain, Some(Rule { subject, domain })) => {
                format!("outside the domain; the {subject} must be {domain}")
            }
            (Objection::NearEdge, None) => format!(
                "division by a value that cannot be told from zero in {digits} digits; correct the divisor"
            ),
            (Objection::NearEdge, Some(Rule { subject, domain })) => format!(
                "the {subject} must be {domain}, and cannot be told from the edge of that domain in \
                 {digits} digits; if it lies on the edge, write its exact value"
            ),
            (Objection::Imprecise(_), _) => format!(
                "this argument is too large: {digits} digits of it do not reach its point; use a smaller one"
            ),
            (Objection::TooLarge, _) => {
                "this value is too large: it has over 1e16 digits; use smaller numbers".into()
            }
        };
        Fault { at: self.at, message }
    }
}
