//! Places the point in the string of digits that a body yields. A place is given as the number of
//! digits before the point, and is negative if zeros belong between the point and the first digit.

use super::body::Body;
use super::opening::ambiguous_point;
use super::words::{BODY_DIGITS, Fault};
use crate::digit_file::{ALL_DIGITS, Guesses, Head, known};
use crate::message::Remedy;

/// The most zeros that an exponent or an index may put after the point.
const MOST_LEADING_ZEROS: i64 = 100_000;

/// Whether the number has a point, and its first digits are those of a known constant.
pub fn starts_known(body: &Body) -> bool {
    let Some(integer @ [_, ..]) = body.opening.integer.as_deref() else { return false };
    known::is_known(integer, &body.piece[integer.len()..], body.opening.hints)
}

/// The place of the point, judged by the first digits alone. The end of a pipe is out of reach, so
/// its number gets the exponent that makes a named constant of it, if one does.
pub fn assumed(body: &Body, is_pipe: bool) -> Result<i64, Fault> {
    let may_have_exponent = is_pipe && body.point.is_some() && !starts_known(body);
    let guess = known::digits_before_point(&body.piece, body.opening.hints);
    checked(guess.filter(|_| may_have_exponent).or(body.point).or(body.implied_point()), body)
}

/// The place of the point in a body that has been read to its end.
pub fn found(body: &Body) -> Result<i64, Fault> {
    let Body { digits, exponent, ref opening, .. } = *body;
    // A last point is a full stop if the user or a known constant clearly puts the point before it.
    let limit = if opening.hints.integer_digits.is_some() { digits } else { digits / 2 };
    let is_stop = exponent == 0 && body.point == Some(digits);
    let point = match (body.point, body.implied_point()) {
        (_, Some(point)) if is_stop && point < limit => Some(point),
        (Some(point), _) => Some(point + exponent),
        (None, None) => (exponent != 0).then_some(digits + exponent),
        (None, Some(point)) if point == ALL_DIGITS as i64 => Some(digits + exponent),
        (None, Some(point)) if exponent != 0 && point != digits + exponent => {
            let cause = format!("digits with no point have the exponent {exponent}; add the point");
            return Err(Fault::new(body.last_line, cause));
        }
        (None, Some(point)) if point > digits && opening.hints.integer_digits.is_some() => {
            let cause = "the digits end before the point";
            return Err(Fault::new(opening.line, cause).advise(Remedy::FewerIntegerDigits));
        }
        (None, Some(point)) => Some(if opening.is_b_file { point } else { point.min(digits) }),
    };
    checked(point, body)
}

fn checked(point: Option<i64>, body: &Body) -> Result<i64, Fault> {
    let cause = "the point lies too far before the first digit; write the zeros out";
    match point.ok_or_else(|| ambiguous_point(body.opening.line))? {
        point if point < -MOST_LEADING_ZEROS => Err(Fault::new(body.opening.line, cause)),
        point => Ok(point),
    }
}

/// Refuses a body that has been read to its end, if its point is not where it was `assumed` to be.
pub fn confirm(assumed: i64, body: &Body) -> Result<(), Fault> {
    let point = found(body)?;
    let cause = format!(
        "the number's exponent turns out to be {}, with {point} digits before the point, which was \
         placed elsewhere",
        body.exponent
    );
    (point == assumed.min(body.digits))
        .then_some(())
        .ok_or(Fault::new(body.last_line, cause).advise(Remedy::ReadUncompressed))
}

/// What was guessed in reading `body`, whose point is at `point`.
pub fn guesses(point: i64, body: &Body) -> Guesses {
    let Body { digits, ref footer, ref opening, .. } = *body;
    let is_short = digits < BODY_DIGITS as i64;
    let footer_line = footer.as_ref().and_then(|it| it.figure_line).filter(|_| is_short);
    let is_moved = body.point == Some(digits) && body.exponent == 0 && point < digits;
    let has_full_stop = is_moved && !opening.hints.may_place_point();
    Guesses { title_line: opening.title_line, footer_line, has_full_stop }
}

/// Makes the body's first piece start with the integer part, without leading zeros, and describes
/// the number. `length` is the number of digits in the file, if that is known.
pub fn apply(mut point: i64, length: Option<i64>, body: &mut Body) -> Head {
    let Body { piece, opening, .. } = body;
    let holds_integer = length.unwrap_or(ALL_DIGITS as i64) <= point;
    let omitted_digits = length.map_or(0, |length| (point - length).max(0) as u64);
    if point <= 0 {
        // A file may leave out the integer part of a known constant, but not after a sign.
        let omitted = match (&opening.reading, opening.integer.as_deref()) {
            _ if point < 0 || opening.is_negative => None,
            (_, Some([])) => known::integer_before(piece, opening.hints),
            (reading, _) => reading.as_ref().map(|reading| reading.integer.clone()),
        };
        let integer = [&b"0"[..], &omitted.unwrap_or_default()].concat();
        *piece = [&integer[..], &vec![b'0'; -point as usize], piece].concat();
        point = integer.len() as i64;
    }
    let integer = &piece[..piece.len().min(point as usize) - 1];
    let zeros = piece.drain(..integer.iter().take_while(|&&digit| digit == b'0').count()).count();
    let head = Head::new(piece, point as u64 - zeros as u64, opening.hints.base);
    Head { is_negative: opening.is_negative, holds_integer, omitted_digits, ..head }
}
