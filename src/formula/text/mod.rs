//! Reads an expression such as `exp(pi*sqrt(163))`.
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ "^" signed ]
//! atom    = number | name | name "(" sum { "," sum } ")" | "(" sum ")"
//! ```

mod hints;
mod polynomials;
mod tokens;

use polynomials::Fractional;
use tokens::{Placed, Token};

use super::Constant;
use super::builder::{Builder, Function, Value};
use super::fault::{Blame, Fault, MAX_DEPTH, Outcome};

/// One of the marks `+-*/^(),`, and the byte of the text at which it stands.
struct Operator {
    mark: u8,
    at: usize,
}

/// The value of a part of the text.
enum Item {
    Value(Value),
    /// A value that depends on the index k of a series.
    Polynomial(Fractional),
}

struct Parser<'a> {
    builder: &'a mut Builder,
    /// The last token that was consumed, and the next one.
    previous: Option<Placed<'a>>,
    next: Placed<'a>,
    /// Whether the previous token ends a divisor or an exponent.
    ends_divisor_or_exponent: bool,
    depth: usize,
    is_in_series: bool,
    /// For a built-in formula, the place in the user's text that named it.
    origin: Option<usize>,
}

pub fn parse(builder: &mut Builder, text: &str) -> Outcome<Value> {
    parse_from(builder, text, None)
}

/// Parses a built-in formula that stands for a name in the user's text.
pub fn parse_built_in(builder: &mut Builder, text: &str) -> Outcome<Value> {
    let outer = builder.blame.clone();
    let value = parse_from(builder, text, Some(outer.at));
    builder.blame = outer;
    value
}

fn parse_from(builder: &mut Builder, text: &str, origin: Option<usize>) -> Outcome<Value> {
    let mut parser = Parser {
        builder,
        previous: None,
        next: Placed::first(text)?,
        ends_divisor_or_exponent: false,
        depth: 0,
        is_in_series: false,
        origin,
    };
    let value = parser.value()?;
    match parser.next.token {
        Token::End => Ok(value),
        Token::Mark(b')') => Err(parser.fault("this bracket closes nothing; remove it")),
        _ => Err(parser.unexpected("an operator")),
    }
}

impl Parser<'_> {
    fn advance(&mut self) {
        (self.previous, self.next) = (Some(self.next), self.next.next());
        self.ends_divisor_or_exponent = false;
    }

    /// The position in the user's text to blame for the next token.
    fn at(&self) -> usize {
        self.origin.unwrap_or(self.next.at)
    }

    fn fault(&self, message: impl std::fmt::Display) -> Fault {
        Fault::new(self.at(), message)
    }

    /// Consumes the next token if it is one of `marks`, and returns it with its position.
    fn take(&mut self, marks: &[u8]) -> Option<Operator> {
        let (Token::Mark(mark), at) = (self.next.token, self.at()) else { return None };
        marks.contains(&mark).then(|| self.advance()).map(|()| Operator { mark, at })
    }

    /// The fault for finding the next token where `expected` should be.
    fn unexpected(&self, expected: &str) -> Fault {
        let ends_value = |token: &Placed| !matches!(token.token, Token::Mark(mark) if mark != b')');
        self.fault(match (self.next.token, self.previous.filter(ends_value)) {
            (Token::End, _) => format!("the formula ends here; add {expected}"),
            (Token::Name | Token::Number | Token::Mark(b'('), Some(left)) => {
                hints::missing_operator(hints::Juxtaposition {
                    left,
                    right: self.next,
                    is_ambiguous: self.ends_divisor_or_exponent,
                    is_in_series: self.is_in_series,
                })
            }
            (Token::Mark(b','), Some(_)) => {
                "a comma cannot stand here; it only separates the arguments of a function".into()
            }
            _ => format!("{:?} cannot stand here; write {expected}", self.next.spelling()),
        })
    }

    /// Parses a sum that does not depend on k.
    fn value(&mut self) -> Outcome<Value> {
        let at = self.at();
        match self.sum()? {
            Item::Value(value) => Ok(value),
            Item::Polynomial(_) => Err(polynomials::misuse(at)),
        }
    }

    fn sum(&mut self) -> Outcome<Item> {
        self.chain(b"+-", |parser| parser.chain(b"*/", Self::signed))
    }

    fn chain(&mut self, marks: &[u8], operand: fn(&mut Self) -> Outcome<Item>) -> Outcome<Item> {
        let mut left = operand(self)?;
        while let Some(operator) = self.take(marks) {
            let right = operand(self)?;
            self.ends_divisor_or_exponent |= operator.mark == b'/';
            left = self.combine(left, operator, right)?;
        }
        Ok(left)
    }

    fn combine(
        &mut self,
        left: Item,
        Operator { mark, at }: Operator,
        right: Item,
    ) -> Outcome<Item> {
        if let (Item::Value(a), Item::Value(b)) = (&left, &right) {
            return self.builder.operator(mark, at, a, b).map(Item::Value);
        }
        left.polynomial(at)?.combined(mark, at, &right.polynomial(at)?).map(Item::Polynomial)
    }

    /// Every way of nesting passes through here, so this is where the depth is counted.
    fn signed(&mut self) -> Outcome<Item> {
        if self.depth > MAX_DEPTH {
            return Err(Fault::too_deep(self.at()));
        }
        self.depth += 1;
        let item = match self.take(b"+-") {
            Some(Operator { mark: b'+', .. }) => self.signed()?,
            Some(Operator { at, .. }) => match self.signed()? {
                Item::Polynomial(polynomial) => Item::Polynomial(polynomial.negated()),
                Item::Value(value) => {
                    self.builder.blame = Blame::at(at);
                    Item::Value(self.builder.negated(&value)?)
                }
            },
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(item)
    }

    fn power(&mut self) -> Outcome<Item> {
        let base = self.atom()?;
        let Some(operator) = self.take(b"^") else { return Ok(base) };
        let exponent = self.signed()?;
        self.ends_divisor_or_exponent = true;
        self.combine(base, operator, exponent)
    }

    fn atom(&mut self) -> Outcome<Item> {
        let (first, at) = (self.next, self.at());
        if matches!(
            first.token,
            Token::End | Token::Mark(b'+' | b'-' | b'*' | b'/' | b'^' | b')' | b',')
        ) {
            return Err(self.unexpected("a number, a name or an opening bracket"));
        }
        self.advance();
        self.builder.blame = Blame::at(at);
        match first.token {
            Token::Number => self.number(first).map(Item::Value),
            Token::Name if self.take(b"(").is_some() => self.call(first, at).map(Item::Value),
            Token::Name => self.name(first, at),
            _ => {
                let inner = self.sum()?;
                self.close().map(|()| inner)
            }
        }
    }

    fn close(&mut self) -> Outcome<()> {
        self.take(b")").map(drop).ok_or_else(|| self.unexpected("a closing bracket"))
    }

    fn number(&mut self, number: Placed) -> Outcome<Value> {
        let (digits, exponent) = number.digits_and_exponent();
        if digits.is_zero() {
            return Ok(0.into());
        }
        self.builder.blame = Blame::of_power(self.builder.blame.at);
        let scale = self.builder.whole_power(&10.into(), &exponent)?;
        self.builder.mul(&digits.into(), &scale)
    }

    fn name(&mut self, token: Placed, at: usize) -> Outcome<Item> {
        let name = &*token.spelling().to_ascii_lowercase();
        if name == "k" && self.is_in_series {
            return Ok(Item::Polynomial(Fractional::k()));
        } else if let Some(message) = hints::argument_without_brackets(token) {
            return Err(Fault::new(at, message));
        }
        let is_numbered = |start: &str| {
            name.strip_prefix(start)
                .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        };
        let message = match name.parse() {
            Ok(constant) => return self.builder.constant(constant).map(Item::Value),
            Err(_) if name == "k" => {
                "k has a meaning only within series(a, q, p); move it there".into()
            }
            Err(_) if name == "sqrt" => {
                "sqrt needs an argument; write sqrt(x), or sqrtN as in sqrt2".into()
            }
            Err(_) if name == "series" || Function::named(name).is_some() => {
                format!("{name} needs its arguments in brackets; write {name}(...)")
            }
            Err(error) if ["sqrt", "log", "ln"].into_iter().any(is_numbered) => error.to_string(),
            Err(_) => return Err(hints::unknown(at, name, false)),
        };
        Err(Fault::new(at, message))
    }

    /// Parses a call, from just after its opening bracket.
    fn call(&mut self, token: Placed, at: usize) -> Outcome<Value> {
        let name = &*token.spelling().to_ascii_lowercase();
        if name == "series" {
            return self.series(at);
        }
        let Some(function) = Function::named(name) else {
            return Err(match name.parse::<Constant>() {
                Ok(constant) => Fault::new(at, hints::called_constant(token, constant)),
                Err(_) if name == "k" && self.is_in_series => {
                    Fault::new(at, "an operator is missing; for a product, write k*(...)")
                }
                Err(_) => hints::unknown(at, name, true),
            });
        };
        let arguments = self.arguments(name, at, function.arguments, Self::value)?;
        function.call(self.builder, at, &arguments)
    }

    fn arguments<T>(
        &mut self,
        name: &str,
        at: usize,
        count: usize,
        one: fn(&mut Self) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let mut all = vec![one(self)?];
        while self.take(b",").is_some() {
            all.push(one(self)?);
        }
        self.close()?;
        let plural = if count > 1 { "s" } else { "" };
        match all.len() {
            found if found == count => Ok(all),
            found => Err(Fault::new(
                at,
                format_args!(
                    "{name} takes {count} argument{plural}, not {found}; correct the call"
                ),
            )),
        }
    }

    fn series(&mut self, at: usize) -> Outcome<Value> {
        let outer = std::mem::replace(&mut self.is_in_series, true);
        let polynomial = |parser: &mut Self| {
            let at = parser.at();
            parser.sum()?.polynomial(at)
        };
        let mut all = self.arguments("series", at, 3, polynomial)?;
        (self.is_in_series, self.builder.blame) = (outer, Blame::at(at));
        polynomials::series(self.builder, [(); 3].map(|()| all.remove(0)))
    }
}

impl Item {
    fn polynomial(self, at: usize) -> Outcome<Fractional> {
        match self {
            Self::Value(value) => Fractional::constant(at, &value),
            Self::Polynomial(polynomial) => Ok(polynomial),
        }
    }
}
