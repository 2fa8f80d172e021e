//! A formula as the user gave it.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::builder::{Builder, Choices};
use super::expression::Expression;
use super::fault::Fault;
use super::{Algorithm, Constant, config, released, text};
use crate::error::At;
use crate::message::{Remedy, Setting};
use crate::{Error, Result};

/// The longest argument that Linux allows.
const MAX_TEXT_BYTES: usize = 128 << 10;
/// Eight times the longest published file. A manifest holds all of it.
const MAX_FILE_BYTES: usize = 256 << 10;
/// The copies of the text that a run holds: in its arguments, its job and its manifests.
const TEXT_COPIES: u64 = 6;
/// The most characters of a line that a description or a message shows.
const SHOWN_CHARACTERS: usize = 70;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Spelling", into = "Spelling")]
pub enum Source {
    Named(Constant),
    Text(Arc<str>),
    /// A y-cruncher formula file. Its name is only for messages.
    Config {
        name: String,
        text: Arc<str>,
    },
}

/// The form in which manifests and reports store a source.
#[derive(Serialize, Deserialize)]
struct Spelling {
    constant: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cfg: Option<String>,
}

impl From<Spelling> for Source {
    fn from(Spelling { constant, cfg }: Spelling) -> Self {
        match cfg {
            Some(text) => Self::Config { name: constant, text: text.into() },
            None => Self::typed(&constant),
        }
    }
}

impl From<Source> for Spelling {
    fn from(source: Source) -> Self {
        match source {
            Source::Named(constant) => Self { constant: constant.to_string(), cfg: None },
            Source::Text(text) => Self { constant: text.to_string(), cfg: None },
            Source::Config { name, text } => Self { constant: name, cfg: Some(text.to_string()) },
        }
    }
}

impl Source {
    /// A name or an expression. Its faults are found when it is first used.
    pub fn typed(text: &str) -> Self {
        text.parse().map_or_else(|_| Self::Text(text.into()), Self::Named)
    }

    /// An argument of the command line: a file if it ends in `.cfg`, and otherwise as it is typed.
    pub fn argument(argument: &Path) -> Result<Self> {
        let bytes = argument.as_os_str().as_encoded_bytes();
        if bytes.last_chunk::<4>().is_some_and(|end| end.eq_ignore_ascii_case(b".cfg")) {
            return Self::read(argument);
        }
        let typed = Self::typed(&argument.to_string_lossy());
        if argument.is_file() && typed.expression(Choices::default(), 1).is_err() {
            return Err(Error::invalid(format!(
                "{argument:?} is a file, and the name of a formula file must end in .cfg; rename it"
            )));
        }
        Ok(typed)
    }

    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let read =
            |file: std::fs::File| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
        let outcome = std::fs::File::open(path).and_then(read).at("read", path);
        outcome.map_err(|error| error.refusal("give the path of a y-cruncher formula file"))?;
        if bytes.len() > MAX_FILE_BYTES {
            return Err(Error::invalid(format!(
                "{path:?} is past the limit; keep a formula file to 256KiB"
            )));
        }
        if matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
            return Err(Error::invalid(format!("{path:?} is in UTF-16; save it as UTF-8")));
        }
        // Other encodings can only be in comments and names, where they do no harm.
        let text = String::from_utf8_lossy(&bytes);
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self::Config { name, text: text.trim_start_matches('\u{feff}').into() })
    }

    pub(super) fn text(&self) -> Arc<str> {
        match self {
            Self::Named(constant) => constant.to_string().into(),
            Self::Text(text) | Self::Config { text, .. } => text.clone(),
        }
    }

    /// The start of a folder's name. A formula's own text never becomes a path.
    pub fn folder_name(&self) -> String {
        let plain = match self {
            Self::Named(constant) => return constant.folder_name(),
            Self::Text(text) => text.split_whitespace().collect::<String>().to_lowercase(),
            Self::Config { text, .. } => text.to_string(),
        };
        format!("formula-{:016x}", xxh3_64(plain.as_bytes()))
    }

    /// Builds the expression for a working precision of `limbs`.
    pub(super) fn expression(&self, choices: Choices, limbs: u64) -> Result<Expression> {
        let (mut builder, algorithm) = (Builder::new(choices, limbs), choices.algorithm);
        builder.source_bytes = TEXT_COPIES * self.text().len() as u64;
        let root = match self {
            Self::Named(constant) => released::build(&mut builder, *constant),
            Self::Text(text) if text.len() > MAX_TEXT_BYTES => {
                let at = text.floor_char_boundary(MAX_TEXT_BYTES);
                Err(Fault::new(at, "the formula is past the limit; keep it to 128KiB"))
            }
            Self::Text(text) => text::parse(&mut builder, text),
            Self::Config { text, .. } => config::parse(&mut builder, text),
        };
        let is_algorithm_used = builder.is_algorithm_used;
        let expression =
            root.and_then(|root| builder.finish(root)).map_err(|fault| self.explain(fault))?;
        if algorithm != Algorithm::default() && !is_algorithm_used {
            return Err(Error::invalid(match algorithm {
                Algorithm::Second if !expression.repeated_parts.is_empty() => format!(
                    "{self} has no constant with a second formula, and there is none for {}",
                    expression.repeated_parts.join(" or for ")
                ),
                Algorithm::Second => {
                    format!("{self} has no constant with a second formula")
                }
                _ => format!("{algorithm} computes {}, not {self}", algorithm.serves()),
            })
            .advise(Remedy::LeaveOut(Setting::Algorithm)));
        }
        Ok(expression)
    }

    /// The fault with its line and column, and that line with a mark under the place.
    pub(super) fn explain(&self, Fault { at, message }: Fault) -> Error {
        let text = self.text();
        let (before, after) = text.split_at(text.floor_char_boundary(at));
        let line_end = config::line_end(&text);
        let (line, start) =
            (before.matches(line_end).count() + 1, before.rsplit(line_end).next().unwrap_or(""));
        let column = start.chars().count() + 1;
        let printable = |c: char| {
            if c.is_ascii_graphic() || c.is_alphanumeric() {
                c
            } else if c.is_whitespace() {
                ' '
            } else {
                '?'
            }
        };
        let left: String = start
            .chars()
            .skip(column.saturating_sub(SHOWN_CHARACTERS / 2))
            .map(printable)
            .collect();
        let right: String = after
            .split(['\r', '\n'])
            .next()
            .unwrap_or("")
            .chars()
            .take(SHOWN_CHARACTERS / 2)
            .map(printable)
            .collect();
        let file = if let Self::Config { name, .. } = self {
            format!("{name:?}, ")
        } else {
            String::new()
        };
        let margin = " ".repeat(left.chars().count());
        Error::invalid(format!(
            "{file}line {line}, column {column}: {message}\n  {left}{right}\n  {margin}^"
        ))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Named(constant) => write!(formatter, "{constant}"),
            Self::Config { name, .. } => write!(formatter, "{name:?}"),
            Self::Text(text) => {
                let start: String = text.chars().take(SHOWN_CHARACTERS).collect();
                write!(formatter, "{start:?}{}", if start.len() < text.len() { "..." } else { "" })
            }
        }
    }
}
