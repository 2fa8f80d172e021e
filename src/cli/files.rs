//! The commands that read digit files.

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use super::console::{note, unwritten};
use super::values;
use crate::Result;
use crate::digit_file::{
    self, ALL_DIGITS, DigitCounts, DigitReader, Format, Guesses, Origin, Pattern,
};
use crate::formula::{Algorithm, Formula, Source};
use crate::job::verify::Description;

/// An answer up to this long is printed only once the file has passed its checks.
const HELD_OUTPUT_BYTES: usize = 64 << 10;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the digits at a position in a file
    #[command(after_help = "Examples:\n  ludolph show pi.txt --at 762 --count 6\n  \
                            ludolph show pi.ycd --at 1e9")]
    Show(Show),
    /// Find where a string of digits occurs in a file
    #[command(after_help = "Exits with 1 if the digits do not occur.\n\n\
                            Examples:\n  ludolph search pi.txt 999999\n  \
                            ludolph search pi.ycd 271828 --all")]
    Search(Search),
    /// Count each digit in a file
    #[command(after_help = "A chi-square figure goes to standard error.\n\n\
                            Examples:\n  ludolph stats pi.txt\n  ludolph stats pi-hex.txt --base 16\n  \
                            ludolph compute pi 1e6 | ludolph stats -")]
    Stats(Input),
    /// Rewrite a digit file as plain text or as .ycd
    #[command(after_help = "Examples:\n  ludolph convert pi.txt -o pi.ycd\n  \
                            ludolph convert pi.ycd -o pi.txt\n  \
                            ludolph convert pi.txt -o pi --format ycd --block-size 1e6")]
    Convert(Convert),
}

#[derive(clap::Args)]
pub struct Input {
    /// A text or .ycd file, which may be gzipped; a folder of .ycd blocks; or - for standard input
    file: PathBuf,
    /// The file's base, from 2 to 36 [default: inferred from the digits]
    #[arg(long, value_name = "B", value_parser = values::base)]
    base: Option<u32>,
    /// For text with no point: how many digits come before it, or `all` for an integer [default: recognised]
    #[arg(long, value_name = "N", value_parser = integer_digits)]
    integer_digits: Option<u64>,
    /// What the file should hold [default: recognised from its first digits]
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    constant: Option<PathBuf>,
}

impl Input {
    pub fn origin(&self) -> Origin {
        Origin::argument(&self.file)
    }

    pub fn description(&self) -> Result<Description> {
        let source = self.constant.as_deref().map(Source::argument).transpose()?;
        let constant = source.map(|source| Formula::new(source, Algorithm::default()));
        Ok(Description { base: self.base, integer_digits: self.integer_digits, constant })
    }

    fn open(&self) -> Result<DigitReader> {
        let reader = DigitReader::open(self.origin(), self.description()?.hints()?)?;
        note_guesses(reader.head().guesses);
        if reader.head().holds_integer {
            note(format_args!(
                "{} has no digits after a point, so position 1 is its first digit",
                reader.origin()
            ));
        }
        Ok(reader)
    }
}

#[derive(clap::Args)]
pub struct Show {
    #[command(flatten)]
    input: Input,
    /// Where to start; 1 is the first digit after the point, or the first digit of an integer
    #[arg(long, value_name = "POSITION", value_parser = values::position)]
    #[arg(allow_negative_numbers = true)]
    at: u64,
    /// How many digits to print
    #[arg(long, value_name = "K", default_value = "10", value_parser = positive_count)]
    #[arg(allow_negative_numbers = true)]
    count: u64,
    /// Read and check the whole file, and do not seek
    #[arg(long)]
    scan: bool,
}

#[derive(clap::Args)]
pub struct Search {
    #[command(flatten)]
    input: Input,
    /// The digits to find after the point, or in an integer
    pattern: Pattern,
    /// Print every position, overlapping ones too, and not just the first
    #[arg(long)]
    all: bool,
}

#[derive(clap::Args)]
pub struct Convert {
    #[command(flatten)]
    input: Input,
    /// The file to write, or with --block-size the folder
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// [default: ycd if the name ends in .ycd, else text]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Write a set of .ycd blocks of this many digits each
    #[arg(long, value_name = "DIGITS", value_parser = values::count)]
    #[arg(allow_negative_numbers = true)]
    block_size: Option<u64>,
    /// Replace the output if it exists
    #[arg(long)]
    force: bool,
}

/// Says which numerals of a text file were left out of its number, and which point was ignored.
pub fn note_guesses(guesses: Guesses) {
    let advice = "if they belong to the number, keep it alone in the file";
    if let Some(line) = guesses.title_line {
        note(format_args!("the numerals up to line {line} are taken for a title; {advice}"));
    }
    if let Some(line) = guesses.footer_line {
        note(format_args!(
            "the numerals after the number, from line {line} on, are taken for a footer; {advice}"
        ));
    }
    if guesses.has_full_stop {
        note(format_args!(
            "the digits start like a known constant, so the final point is taken for a full stop; \
             if they are an integer, give --integer-digits all"
        ));
    }
}

fn positive_count(text: &str) -> std::result::Result<u64, String> {
    Some(values::count(text)?).filter(|&count| count > 0).ok_or("it must be at least 1".into())
}

fn integer_digits(text: &str) -> std::result::Result<u64, String> {
    match text.eq_ignore_ascii_case("all") {
        true => Ok(ALL_DIGITS),
        false => values::count(text).map(|count| count.min(ALL_DIGITS - 1)),
    }
}

pub fn run(command: Command) -> Result<ExitCode> {
    let mut out = BufWriter::with_capacity(HELD_OUTPUT_BYTES, io::stdout().lock());
    let code = match command {
        Command::Show(show) => show.run(&mut out),
        Command::Search(search) => search.run(&mut out),
        Command::Stats(input) => stats(&input, &mut out),
        Command::Convert(convert) => convert.run(),
    };
    if code.is_err() {
        // Dropping the writer would print what it holds.
        let _unprinted = out.into_parts();
        return code;
    }
    out.flush().map_err(unwritten).and(code)
}

impl Show {
    fn run(self, out: &mut impl Write) -> Result<ExitCode> {
        let mut reader = self.input.open()?;
        if !self.scan {
            reader.jump_towards(self.at)?;
        }
        let print = |digits: &[u8]| out.write_all(digits).map_err(unwritten);
        let shown = reader.copy_range(self.at, self.count, print)?;
        let last_shown = reader.position() - 1;
        match self.scan {
            true => reader.into_last_position().map(drop)?,
            false => reader.check_rest()?,
        }
        writeln!(out).and_then(|()| out.flush()).map_err(unwritten)?;
        if shown < self.count {
            note(format_args!("{} ends at position {last_shown}", self.input.origin()));
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Search {
    fn run(self, out: &mut impl Write) -> Result<ExitCode> {
        let mut reader = self.input.open()?;
        let mut any = false;
        digit_file::search(&mut reader, &self.pattern, |position| {
            any = true;
            writeln!(out, "{position}").map_err(unwritten)?;
            Ok(if self.all { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        if !any {
            let digits = reader.position() - reader.head().first_position;
            note(format_args!("not found in the {digits} digits of {}", reader.origin()));
        }
        reader.check_rest()?;
        Ok(ExitCode::from(u8::from(!any)))
    }
}

fn stats(input: &Input, out: &mut impl Write) -> Result<ExitCode> {
    let tally = DigitCounts::of(&mut input.open()?)?;
    for (digit, count) in tally.counts() {
        writeln!(out, "{digit} {count}").map_err(unwritten)?;
    }
    out.flush().map_err(unwritten)?;
    let (digits, base) = (tally.total(), tally.base());
    match tally.chi_square() {
        Some(figure) => note(format_args!(
            "{digits} digits in base {base}: chi-square {figure:.2} with {} degrees of freedom",
            base - 1
        )),
        None => note(format_args!("no digits follow the point")),
    }
    Ok(ExitCode::SUCCESS)
}

impl Convert {
    fn run(self) -> Result<ExitCode> {
        let Self { input, output, format, block_size, force } = self;
        let format = Format::for_output(&output, format)?;
        let hints = input.description()?.hints()?;
        let (layout, head) =
            digit_file::convert(input.origin(), hints, &output, format, block_size, force)?;
        note_guesses(head.guesses);
        layout.warning().inspect(|warning| note(format_args!("warning: {warning}")));
        let digits = if head.holds_integer { head.integer_digits } else { layout.digits };
        note(format_args!("wrote {digits} digits to {output:?}"));
        Ok(ExitCode::SUCCESS)
    }
}
