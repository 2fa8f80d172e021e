//! Finds the start of a number that has no point.

use super::pointed::{Pointed, is_opening, is_wordy, line_at};
use super::title::first_heavy_line;
use super::{BODY_DIGITS, Choice, Opening, SAMPLE_BYTES, Top};
use crate::digit_file::known;
use crate::digit_file::text::sample::Start;
use crate::digit_file::text::words::{has_letter, is_blank, split_back_while, split_while};

impl Top<'_> {
    /// The first run of digits in which a point can be placed. `places` are those that have one.
    pub fn unpointed(&self, places: &[Pointed]) -> Option<Choice> {
        // Further into the digits, some would start like a constant by chance.
        let last_line = first_heavy_line(&self.lines).unwrap_or(usize::MAX);
        let has_decimal_comma = |offset: usize| {
            let end = offset
                + split_while(&self.text[offset..], |byte| byte.is_ascii_alphanumeric()).0.len();
            places.iter().any(|place| place.offset == end + 1 && self.text[end] == b',')
        };
        self.unpointed_starts()
            .take_while(|&(line, _)| line <= last_line)
            .filter(|&(_, offset)| !has_decimal_comma(offset))
            .find_map(|(line, offset)| self.unpointed_at(line, offset))
    }

    fn unpointed_at(&self, title_lines: usize, offset: usize) -> Option<Choice> {
        let mut digits = self.sample(offset, Start::OfRow).digits;
        let has_body = digits.len() >= BODY_DIGITS;
        // The user's count fits any digits, and so those of `"count": 1000` too.
        let is_named = has_letter(&self.text[self.lines[title_lines].offset..offset]);
        if is_named && !has_body && self.hints.integer_digits.is_some() {
            return None;
        }
        digits.truncate(known::SAMPLE_DIGITS.max(self.hints.integer_digits.unwrap_or(0)));
        let reading = known::place_point(&digits, self.hints)?;
        let (integer, unpointed) = (reading.integer, Some(reading.written));
        let opening = Opening { integer, unpointed, offset, line: line_at(self.text, offset) };
        Some(Choice { opening, title_lines, has_body })
    }

    /// The lines and offsets at which digits with no point could start: at the start of a line, or
    /// after a name.
    pub fn unpointed_starts(&self) -> impl Iterator<Item = (usize, usize)> {
        self.lines.iter().enumerate().flat_map(|(index, line)| {
            let text = &line.text[..line.text.len().min(SAMPLE_BYTES)];
            let is_name = |before: &[u8]| {
                let (name, marks) = split_back_while(before, is_opening);
                name.is_empty()
                    || (has_letter(name) || !name.is_ascii())
                        && (matches!(name, [.., b'=' | b':'])
                            || !marks.iter().copied().all(is_blank))
            };
            let starts = (0..text.len()).filter(move |&at| {
                let is_first = at == 0 || is_opening(text[at - 1]) || b"=:".contains(&text[at - 1]);
                let run = || {
                    split_while(&text[at..], |byte| byte.is_ascii_alphanumeric() || is_blank(byte))
                };
                text[at].is_ascii_digit()
                    && is_first
                    && is_name(&text[..at])
                    && !matches!(run().1, [b'.', b'0'..=b'9', ..])
                    && !is_wordy(run().0)
            });
            starts.take(8).map(move |at| (index, line.offset + at))
        })
    }
}
