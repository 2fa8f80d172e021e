//! The messages for text that is not a formula.
//!
//! A message proposes a replacement only if that has the meaning which the writer must have had in
//! mind. Where readers could differ, it states the rule and proposes nothing.

use super::tokens::{Placed, Token};
use crate::formula::Constant;
use crate::formula::builder::Function;
use crate::formula::fault::Fault;

/// The longest part of the text that a message quotes.
const QUOTED_BYTES: usize = 30;

/// Names from other programs, with what to write in their place.
const TRANSLATIONS: [(&[&str], &str); 8] = [
    (&["goldenratio", "golden"], "write phi"),
    (&["apery"], "write zeta3"),
    (&["eulergamma"], "write euler"),
    (&["varpi"], "it is half of the constant lemniscate"),
    (&["zeta"], "zeta(3) is the constant zeta3, and zeta(5) is zeta5"),
    (&["pow", "power"], "powers are written with the operator ^"),
    (&["factorial"], "write gamma(n + 1) for the factorial of n"),
    (&["sqr"], "write sqrt(x) for a square root, or x^2 for a square"),
];

/// Two values with no operator between them.
pub struct Juxtaposition<'a> {
    /// The last token of the first value, and the first token of the second.
    pub left: Placed<'a>,
    pub right: Placed<'a>,
    /// Whether `left` ends a divisor or an exponent, as the 2 of `1/2pi` does.
    pub is_ambiguous: bool,
    pub is_in_series: bool,
}

pub fn missing_operator(
    Juxtaposition { left, right, is_ambiguous, is_in_series }: Juxtaposition,
) -> String {
    let (first, second) = (left.spelling(), right.spelling());
    let [left_name, right_name] = [first, second].map(str::to_ascii_lowercase);
    let following = [right.next().token, right.next().next().token];
    let is_product = match (left.token, right.token) {
        (Token::Number, Token::Number) => {
            return "two numbers stand side by side; write a number with no space and at most one \
                    point, or put an operator between the two"
                .into();
        }
        (Token::Name, _) if Function::named(&left_name).is_some() => {
            return format!(
                "an operator is missing; if the function {left_name} is meant, put its argument in \
                 brackets"
            );
        }
        // `log3 x` is a logarithm to base 3, and in `sqrt1 000` the number may go on.
        (Token::Name, token) if token == Token::Number || left_name.starts_with("log") => false,
        // `1 e-5` is one number.
        (Token::Number, _) if right_name == "e" => {
            !matches!(following, [Token::Number, _] | [Token::Mark(b'+' | b'-'), Token::Number])
        }
        // `0.(3)` is a recurring decimal, and `1.23(4)` a measurement with its uncertainty.
        (Token::Number, Token::Mark(b'(')) => {
            !first.contains('.') || following != [Token::Number, Token::Mark(b')')]
        }
        // `0x1F`, `5M` and `5k` are numbers too.
        (_, Token::Name) if right_name == "k" => is_in_series,
        (_, Token::Name) => {
            right_name.parse::<Constant>().is_ok()
                || function_names().any(|name| name == right_name)
        }
        _ => true,
    };
    if !is_product || first.len().max(second.len()) > QUOTED_BYTES {
        "an operator is missing, or this is a notation that formulas do not have".into()
    } else if is_ambiguous {
        "an operator is missing; add it, with brackets that show where the divisor or the exponent ends"
            .into()
    } else {
        format!("an operator is missing; for a product, write {first}*{second}")
    }
}

/// The hint for a function's name that runs into a number, as in `ln1.5`. A constant such as `ln2`
/// gets none.
pub fn argument_without_brackets(name: Placed) -> Option<String> {
    let letters = name.spelling().find(|c: char| !c.is_ascii_alphabetic())?;
    let function = Function::named(&name.spelling()[..letters].to_ascii_lowercase())?.name;
    let number = Placed::read(name.text, name.at + letters).ok()?;
    let is_like_constant = ["sqrt", "log", "ln"].contains(&function)
        && number.spelling().bytes().all(|byte| byte.is_ascii_digit());
    let argument = if number.spelling().len() <= QUOTED_BYTES { number.spelling() } else { "..." };
    (number.token == Token::Number && number.end >= name.end && !is_like_constant)
        .then(|| format!("{function} needs its argument in brackets; write {function}({argument})"))
}

/// The message for the name of a constant that is followed by an opening bracket.
pub fn called_constant(name: Placed, constant: Constant) -> String {
    let spelling = name.spelling().to_ascii_lowercase();
    let fix = match constant {
        Constant::Log(base @ 3..) if spelling.starts_with("log") => {
            let (inside, closing) = (name.next().next(), name.next().next().next());
            let is_short = matches!(inside.token, Token::Number | Token::Name)
                && inside.spelling().len() <= QUOTED_BYTES
                && closing.token == Token::Mark(b')');
            let quotient =
                format!("log({})/log({base})", if is_short { inside.spelling() } else { "..." });
            let is_alone = name.at == 0 && is_short && closing.next().token == Token::End;
            let quotient = if is_alone { quotient } else { format!("({quotient})") };
            format!("; for a logarithm to base {base}, write {quotient}")
        }
        Constant::Pi | Constant::E => format!("; if a product is meant, write {spelling}*(...)"),
        // Most of the others share a name with a function, as phi does with the totient.
        _ => String::new(),
    };
    format!("{spelling} is a constant and takes no argument{fix}")
}

fn function_names<'a>() -> impl Iterator<Item = &'a str> {
    Function::ALL.iter().map(|function| function.name).chain(["series"])
}

/// The fault for an unknown name, given in lower case. `is_called` says that a bracket follows it.
pub fn unknown(at: usize, name: &str, is_called: bool) -> Fault {
    let kind = if is_called { "function" } else { "name" };
    let inverse = name.strip_prefix("arc").and_then(|rest| Function::named(&format!("a{rest}")));
    let translation = TRANSLATIONS.iter().find(|(names, _)| names.contains(&name));
    let fix = translation.map(|(_, fix)| fix.to_string());
    if let Some(fix) = fix.or(inverse.map(|function| format!("write {}", function.name))) {
        return Fault::new(at, format_args!("unknown {kind} {name:?}; {fix}"));
    }
    let constants: Vec<String> = Constant::named().map(|constant| constant.to_string()).collect();
    let constants = constants.iter().map(String::as_str);
    let constants = constants.filter(|name| !name.contains('^')).chain(["sqrtN", "logN"]);
    match is_called {
        true => Fault::unknown(at, kind, name, function_names()),
        false => Fault::unknown(at, kind, name, constants),
    }
}
