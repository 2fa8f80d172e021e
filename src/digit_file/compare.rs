//! Checks a digit file against the true digits, as they are computed.

use super::{DigitReader, Head, Hints, MOST_INTEGER_DIGITS, Origin, base};
use crate::{Error, Result};

/// The head of a file and the number of its digits.
#[derive(Clone, Debug)]
pub struct Survey {
    pub head: Head,
    /// The position of the last digit after the point, or 0 if there is none.
    pub last_position: u64,
}

impl Survey {
    /// Reads a text file through, and so finds its faults. Of a .ycd file it reads only the
    /// headers.
    pub fn of(origin: impl Into<Origin>, hints: Hints) -> Result<Self> {
        Self::by(DigitReader::open_after_head(origin, hints)?)
    }

    /// `reader` comes from [`DigitReader::open_after_head`].
    pub(super) fn by(reader: DigitReader) -> Result<Self> {
        let head = reader.head().clone();
        let last_position = reader.into_last_position()?.saturating_sub(long_digits(&head));
        Ok(Self { head, last_position })
    }
}

/// The length of an integer part that is compared digit by digit, or 0 if the head holds all of it.
fn long_digits(head: &Head) -> u64 {
    if head.has_long_integer() { head.integer_digits } else { 0 }
}

/// How a file compares with the true digits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Right,
    /// Right, but rounded up and not truncated. That changed the digits from `position` to the end;
    /// it is 0 if the carry reached the integer part.
    Rounded {
        position: u64,
    },
    WrongInteger {
        found: String,
        expected: String,
    },
    /// A long integer part differs at character `place`, counted from 1 and including any sign.
    WrongLongInteger {
        place: u64,
    },
    WrongDigit {
        position: u64,
        found: char,
        expected: char,
    },
}

/// A file being compared with the true text.
pub struct Comparison {
    reader: DigitReader,
    base: u32,
    /// The first characters of the true integer part, with its sign.
    true_integer: String,
    /// The number of digits in the true integer part so far, until its point has been seen.
    true_integer_digits: Option<u64>,
    /// The reader's position that the next true digit corresponds to.
    position: u64,
    /// The first difference, while rounding may still explain it.
    suspect: Option<Verdict>,
    verdict: Option<Verdict>,
}

impl Comparison {
    /// `base` is that of the true text.
    pub fn open(origin: impl Into<Origin>, hints: Hints, base: u32) -> Result<Self> {
        let reader = DigitReader::open_after_head(origin, hints)?;
        let (true_integer, suspect, verdict) = Default::default();
        Ok(Self {
            reader,
            base,
            true_integer,
            true_integer_digits: Some(0),
            position: 1,
            suspect,
            verdict,
        })
    }

    /// Takes the next piece, of any length, of the true text `3.14159...`.
    pub fn feed(&mut self, text: &[u8]) -> Result<()> {
        let Some(earlier) = self.true_integer_digits else { return self.feed_digits(text) };
        let (integer, rest) = text.split_at(memchr::memchr(b'.', text).unwrap_or(text.len()));
        // An integer part that is longer than this differs from every short one.
        let room = (MOST_INTEGER_DIGITS + 2).saturating_sub(self.true_integer.len());
        self.true_integer += &String::from_utf8_lossy(&integer[..room.min(integer.len())]);
        let digits = integer.strip_prefix(b"-").unwrap_or(integer);
        let (count, is_long) =
            (earlier + digits.len() as u64, self.reader.head().has_long_integer());
        self.true_integer_digits = rest.is_empty().then_some(count);
        if is_long {
            self.feed_digits(digits)?;
        }
        let [_, fraction @ ..] = rest else { return Ok(()) };
        if is_long {
            self.compare_sign_and_length(count)
        } else {
            self.compare_short_integers()
        }
        self.feed_digits(fraction)
    }

    fn feed_digits(&mut self, mut text: &[u8]) -> Result<()> {
        let before_file =
            self.reader.position().saturating_sub(self.position).min(text.len() as u64);
        self.position += before_file;
        text = &text[before_file as usize..];
        while !text.is_empty() && !self.is_decided() {
            let compared = self.compare_digits(text)?;
            self.position += compared as u64;
            text = &text[compared..];
        }
        Ok(())
    }

    pub fn head(&self) -> &Head {
        self.reader.head()
    }

    /// Whether more true digits would change nothing.
    fn is_decided(&self) -> bool {
        self.verdict.is_some()
    }

    /// Fails unless the true text was decisive, as it is one digit past the file's end.
    pub fn finish(self) -> Result<Verdict> {
        self.verdict.ok_or_else(|| {
            Error::check(format!("too few digits were computed to check {}", self.reader.origin()))
        })
    }

    /// Completes the comparison of a long integer part, whose digits have been compared.
    fn compare_sign_and_length(&mut self, true_digits: u64) {
        let head = self.reader.head();
        let place = if head.is_negative != self.true_integer.starts_with('-') {
            1
        } else if head.integer_digits != true_digits {
            let end = head.sign().len() as u64 + head.integer_digits.min(true_digits) + 1;
            match self.verdict.as_ref().or(self.suspect.as_ref()) {
                Some(&Verdict::WrongLongInteger { place }) => place.min(end),
                _ => end,
            }
        } else {
            return;
        };
        self.verdict = Some(Verdict::WrongLongInteger { place });
    }

    fn compare_short_integers(&mut self) {
        let head = self.reader.head();
        let found = head.integer.as_ref().map(|integer| format!("{}{integer}", head.sign()));
        let Some(found) = found.filter(|found| *found != self.true_integer) else { return };
        let is_negative = self.true_integer.starts_with('-');
        let number = |digits: &str| {
            u128::from_str_radix(
                if is_negative { digits.strip_prefix('-')? } else { digits },
                self.base,
            )
            .ok()
        };
        let next = number(&self.true_integer).and_then(|integer| integer.checked_add(1));
        let may_be_carry = head.first_position == 1 && next.is_some() && next == number(&found);
        let wrong = Some(Verdict::WrongInteger { found, expected: self.true_integer.clone() });
        if may_be_carry { self.suspect = wrong } else { self.verdict = wrong }
    }

    /// Compares a prefix of `truth` with the file's next digits, and returns its length.
    fn compare_digits(&mut self, truth: &[u8]) -> Result<usize> {
        let starts_later_block =
            self.position > 1 && self.position == self.reader.head().first_position;
        let (long, sign) =
            (long_digits(self.reader.head()), self.reader.head().sign().len() as u64);
        let digits = self.reader.read(truth.len() as u64)?;
        if digits.is_empty() {
            // In an odd base the middle digit may round either way.
            let rounds_up = base::value(truth[0]) >= self.base / 2;
            self.verdict = Some(match self.suspect.take() {
                None => Verdict::Right,
                Some(wrong) if !rounds_up => wrong,
                Some(Verdict::WrongDigit { position, .. }) => Verdict::Rounded { position },
                Some(_) => Verdict::Rounded { position: 0 },
            });
            return Ok(0);
        }
        if self.suspect.is_none() && truth.starts_with(digits) {
            return Ok(digits.len());
        }
        let top = base::symbol(self.base - 1);
        for (index, (&found, &expected)) in digits.iter().zip(truth).enumerate() {
            let carried = (found, expected) == (b'0', top);
            if self.suspect.is_some() && !carried {
                self.verdict = self.suspect.take();
                break;
            }
            if self.suspect.is_none() && found != expected {
                let raised = base::value(found) == base::value(expected) + 1 && expected != top;
                let position = self.position + index as u64;
                let (found, expected) = (found.into(), expected.into());
                self.suspect = Some(match position > long {
                    true => Verdict::WrongDigit { position: position - long, found, expected },
                    false => Verdict::WrongLongInteger { place: sign + position },
                });
                // A carry may pass out of a later block into the one before it.
                if !(raised || carried && starts_later_block && index == 0) {
                    self.verdict = self.suspect.take();
                    break;
                }
            }
        }
        Ok(digits.len())
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::digit_file::{DigitWriter, Format, Layout};

    /// The verdict, which must not depend on how the true text is cut.
    fn judge_file(path: &Path, truth: &str, base: u32) -> Verdict {
        let [first, others @ ..] = [1, 3, 1000].map(|length| {
            let mut comparison = Comparison::open(path, Hints::default(), base).unwrap();
            truth.as_bytes().chunks(length).for_each(|piece| comparison.feed(piece).unwrap());
            comparison.finish().unwrap()
        });
        assert!(others.iter().all(|other| *other == first));
        first
    }

    fn judge(text: &str, truth: &str, base: u32) -> Verdict {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        judge_file(file.path(), truth, base)
    }

    fn wrong(position: u64, found: char, expected: char) -> Verdict {
        Verdict::WrongDigit { position, found, expected }
    }

    #[test]
    fn tells_rounding_from_error() {
        let rounded = |position| Verdict::Rounded { position };
        let integer =
            |found: &str| Verdict::WrongInteger { found: found.into(), expected: "3".into() };
        let cases = [
            ("3.1415", "3.14159", Verdict::Right),
            ("3.", "3.1", Verdict::Right),
            ("3.1416", "3.14159", rounded(4)),
            ("3.15", "3.14159", wrong(2, '5', '4')),
            ("3.1417", "3.14159", wrong(4, '7', '5')),
            ("3.1414", "3.14159", wrong(4, '4', '5')),
            ("3.2415", "3.14159", wrong(1, '2', '1')),
            ("3.135000", "3.1349998", rounded(3)),
            ("3.135000", "3.1349994", wrong(3, '5', '4')),
            ("3.135001", "3.1349998", wrong(3, '5', '4')),
            ("3.134000", "3.1349998", wrong(4, '0', '9')),
            ("10.00", "9.996", rounded(0)),
            ("4.14", "3.149", integer("4")),
            ("31.4", "3.149", integer("31")),
        ];
        for (text, truth, verdict) in cases {
            assert_eq!(judge(text, truth, 10), verdict, "{text}");
        }
        assert_eq!(judge("3.243F6B", "3.243f6a8", 16), rounded(6));
        assert_eq!(judge("3.2440", "3.243f8", 16), rounded(3));
        assert_eq!(judge("3.2440", "3.243f6", 16), wrong(3, '4', '3'));
    }

    #[test]
    fn a_later_block_is_judged_at_its_own_positions() {
        let folder = tempfile::tempdir().unwrap();
        let layout = Layout { format: Format::Ycd, base: 10, digits: 8, block_size: Some(3) };
        let mut writer = DigitWriter::create(&folder.path().join("x"), layout, false).unwrap();
        writer.write(b"3.14159300").unwrap();
        writer.finish().unwrap();
        let block = |id: u32| folder.path().join(format!("x/x - {id}.ycd"));

        let Survey { head, last_position } = Survey::of(&block(1), Hints::default()).unwrap();
        assert_eq!((head.first_position, last_position, head.stated_base), (4, 6, Some(10)));
        assert_eq!((head.integer.as_deref(), &head.leading[..]), (Some("3"), "14159300"));
        assert_eq!(judge_file(&block(1), "3.0005931", 10), Verdict::Right);
        assert_eq!(judge_file(&block(1), "3.1415831", 10), wrong(5, '9', '8'));
        assert_eq!(judge_file(&block(2), "3.141592997", 10), Verdict::Rounded { position: 7 });

        let mut short = Comparison::open(&block(1), Hints::default(), 10).unwrap();
        short.feed(b"3.141593").unwrap();
        assert!(short.finish().is_err());
    }
}
