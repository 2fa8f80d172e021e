//! What can be wrong with a formula, and where.

use std::fmt::Display;
use std::sync::Arc;

/// The deepest nesting of brackets, calls and signs.
pub const MAX_DEPTH: usize = 200;
/// The longest list of known names that a message includes.
const LISTED_BYTES: usize = 600;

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
        kind: &str,
        name: &str,
        known: impl Iterator<Item = &'a str>,
    ) -> Self {
        let (name, known): (String, Vec<&str>) = (name.chars().take(40).collect(), known.collect());
        let list = known.join(", ");
        let fix = match known.iter().find(|known| is_misspelling(&name, known)) {
            Some(meant) => format!("did you mean {meant:?}?"),
            None if known.is_empty() => "there are none here".into(),
            None if list.len() > LISTED_BYTES => "check its spelling".into(),
            None => format!("the known ones are {list}"),
        };
        Self::new(at, format_args!("unknown {kind} {name:?}; {fix}"))
    }
}

/// Whether `typed` can only be a slip for `known`. One wrong letter is not enough to go by: `cot`
/// is not `cos`, `ArcTan` is not `ArcTanh`, `lgamma` is not `gamma`, and `zeta7` is not `zeta5`.
fn is_misspelling(typed: &str, known: &str) -> bool {
    let [typed, known] = [typed, known].map(str::to_lowercase);
    let digits = |name: &str| name.matches(char::is_numeric).collect::<String>();
    let ends = |name: &str| (name.chars().next(), name.chars().next_back());
    let edits = strsim::osa_distance(&typed, &known);
    let is_transposed = edits == 1 && strsim::levenshtein(&typed, &known) == 2;
    let consonants = |name: &str| name.replace(['a', 'e', 'i', 'o', 'u'], "a");
    let has_wrong_vowel = edits == 1 && known.len() > 2 && consonants(&typed) == consonants(&known);
    // Among short names, a letter that was left out is the only other likely slip.
    let allowed_edits = match known.len() {
        10.. => 2,
        6.. => 1,
        4.. => usize::from(typed.len() < known.len()),
        _ => 0,
    };
    digits(&typed) == digits(&known)
        && (is_transposed
            || has_wrong_vowel
            || edits <= allowed_edits && ends(&typed) == ends(&known))
}

/// Why an operation has no result for its operands.
#[derive(Clone, Copy, Debug)]
pub enum Objection {
    OutsideDomain,
    /// More precision may show on which side of the domain's edge it is.
    NearEdge,
    /// The argument needs this number of extra limbs before any digit of the result is known.
    Imprecise(u64),
    TooLarge,
    /// An operand that must not be zero lies below the range.
    TooSmall,
}

/// The part of the text that an operation came from, which may have made several.
#[derive(Clone, Default)]
pub struct Blame {
    pub at: usize,
    /// The condition on its operand. Without one, its only possible fault is a division by zero.
    pub rule: Option<Arc<Rule>>,
}

/// "The `subject` must be `domain`."
pub struct Rule {
    /// The function or operator.
    pub name: &'static str,
    pub subject: String,
    pub domain: &'static str,
}

impl Blame {
    pub fn at(at: usize) -> Self {
        Self { at, rule: None }
    }

    pub fn of_function(at: usize, name: &'static str, domain: &'static str) -> Self {
        let subject = format!("argument of {name}");
        Self { at, rule: Some(Arc::new(Rule { name, subject, domain })) }
    }

    pub fn of_power(at: usize) -> Self {
        let domain =
            "positive, unless the exponent is written as a fraction with an odd denominator";
        let rule = Rule { name: "powers", subject: "base of this power".into(), domain };
        Self { at, rule: Some(Arc::new(rule)) }
    }

    /// The fault for an objection that still held at a precision of `limbs`.
    pub fn fault(&self, objection: Objection, limbs: u64) -> Fault {
        let digits = 19 * limbs;
        let message = match (objection, self.rule.as_deref()) {
            (Objection::OutsideDomain, None) => "division by zero; correct the divisor".into(),
            (Objection::OutsideDomain, Some(Rule { subject, domain, .. })) => {
                format!("outside the domain; the {subject} must be {domain}")
            }
            (Objection::NearEdge, None) => format!(
                "division by a value that cannot be told from zero in {digits} digits; correct the divisor"
            ),
            (Objection::NearEdge, Some(Rule { subject, domain, .. })) => format!(
                "the {subject} must be {domain}, and cannot be told from the edge of that domain in \
                 {digits} digits; if it lies on the edge, write its exact value"
            ),
            (Objection::Imprecise(_), _) => format!(
                "this argument is too large: {digits} digits of it do not reach its point; use a smaller one"
            ),
            (Objection::TooSmall, _) => {
                "this needs a value that is too small: it has over 1e16 zeros after the point; use \
                 smaller exponents"
                    .into()
            }
            (Objection::TooLarge, _) => {
                "this value is too large: it has over 1e16 digits; use smaller numbers".into()
            }
        };
        Fault { at: self.at, message }
    }
}
