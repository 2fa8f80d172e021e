//! A file with no body holds a number only if nothing else in it could be the one that is meant.
//! This is what tells `pi = 3.14159` from a log of measurements.

use super::pointed::{Line, Pointed, Prefix};
use super::{Choice, FEWEST_ON_NAMED_LINE, Top};
use crate::digit_file::text::Fault;
use crate::digit_file::text::sample::Start;
use crate::digit_file::text::words::{
    has_letter, is_blank, is_line_end, split_back_while, split_while,
};

impl Top<'_> {
    pub fn only_short_number(&self, places: &[Pointed]) -> Result<Choice, Fault> {
        let known: Vec<&Pointed> = places.iter().filter(|place| self.is_known(place)).collect();
        let first_certain = places.iter().find(|place| place.is_certain);
        let place = first_certain.or(known.first().copied()).or(places.last());
        let choice = place.map(|place| (place, self.pointed(place)));
        let (place, choice) =
            choice.filter(|(_, choice)| !choice.has_body).ok_or_else(|| self.no_number())?;
        let is_only_constant = matches!(known[..], [only] if only.offset == place.offset);
        match self.rival_above(place, places).or_else(|| self.rival_after(place)) {
            Some(rival) if !is_only_constant => {
                let cause = format!(
                    "a short number stands here, with other text or numbers on line {}, so this \
                     does not look like a digit file; keep one number in the file",
                    self.line_of(rival)
                );
                Err(Fault::new(choice.opening.line, cause))
            }
            _ => Ok(choice),
        }
    }

    /// A line above `place` with a figure of the same kind: bare if it is, and else with a name.
    fn rival_above(&self, place: &Pointed, places: &[Pointed]) -> Option<&Line<'_>> {
        if place.prefix == Prefix::Bare {
            let is_rival =
                |other: &&Pointed| other.prefix == Prefix::Bare && other.line < place.line;
            let rival = places.iter().find(is_rival).filter(|_| !place.is_certain)?;
            return Some(&self.lines[rival.line]);
        }
        self.lines[..place.first_line].iter().find(|line| {
            let (name, value) = split_back_while(line.text, |byte| !b"=:".contains(&byte));
            let is_figure = split_while(value, is_blank).1.first().is_some_and(u8::is_ascii_digit);
            let is_alike = place.digits_on_line < FEWEST_ON_NAMED_LINE || has_fraction(value);
            !name.is_empty() && is_figure && is_alike
        })
    }

    /// A line with another fraction after `place`, or with any words below a figure with a name.
    fn rival_after(&self, place: &Pointed) -> Option<&Line<'_>> {
        if has_fraction(split_while(&self.text[place.offset..], |byte| !is_line_end(byte)).0) {
            return Some(&self.lines[place.line]);
        }
        let end = place.offset + self.sample(place.offset, Start::AfterPoint).text.len();
        let mut below = self.lines[place.line + 1..].iter().filter(|line| line.offset >= end);
        below.find(|line| {
            has_fraction(line.text) || place.prefix != Prefix::Bare && has_letter(line.text)
        })
    }
}

fn has_fraction(text: &[u8]) -> bool {
    text.windows(3).any(|three| matches!(three, [b'0'..=b'9', b'.', b'0'..=b'9']))
}
