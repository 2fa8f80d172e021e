//! Where digits come from: a path, or a pipe that the user named.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Error, Result, system};

/// The argument that stands for standard input.
pub const STANDARD_INPUT: &str = "-";

/// A digit file that has not been opened yet. It displays as messages name it.
#[derive(Clone)]
pub struct Origin {
    path: PathBuf,
    /// Only a path that the user gave as an input may be a pipe, since opening one can block.
    may_be_pipe: bool,
    copy: Option<Arc<PipeCopy>>,
}

/// An unnamed file that records what the first reader of a pipe reads, for later readers.
struct PipeCopy {
    file: Arc<File>,
    folder: PathBuf,
    is_begun: AtomicBool,
}

pub(super) enum Opened {
    File(Arc<File>),
    Pipe(Box<dyn Read + Send>),
}

impl<P: AsRef<Path> + ?Sized> From<&P> for Origin {
    fn from(path: &P) -> Self {
        Self { path: path.as_ref().to_owned(), may_be_pipe: false, copy: None }
    }
}

impl Origin {
    /// An input on the command line, where `-` is standard input and a path may name a pipe.
    pub fn argument(path: &Path) -> Self {
        Self { may_be_pipe: true, ..Self::from(path) }
    }

    /// A path from which the same digits can be read later. A pipe has none.
    pub fn lasting_path(&self) -> Option<&Path> {
        (!self.is_standard_input() && !system::is_pipe(&self.path)).then_some(&self.path)
    }

    /// Lets a pipe be opened again once it has been read to its end, by keeping a copy in `folder`.
    pub fn rereadable(self, folder: &Path) -> Result<Self> {
        if self.lasting_path().is_some() || self.is_standard_input() && self.is_whole_file() {
            return Ok(self);
        }
        let file = tempfile::tempfile_in(folder).map_err(|cause| {
            Error::io(format_args!("keep a copy of {self} in {folder:?}"), cause)
                .refusal("save the digits to a file first")
        })?;
        let copy = PipeCopy { file: file.into(), folder: folder.into(), is_begun: false.into() };
        Ok(Self { copy: Some(copy.into()), ..self })
    }

    pub(super) fn has_copy(&self) -> bool {
        self.copy.is_some()
    }

    pub(super) fn folder(&self) -> Option<&Path> {
        self.lasting_path().filter(|path| path.is_dir())
    }

    pub(super) fn open(&self) -> Result<Opened> {
        match &self.copy {
            Some(copy) if copy.is_begun.swap(true, Relaxed) => Ok(Opened::File(copy.file.clone())),
            Some(copy) => Ok(Opened::Pipe(Box::new(Copying(self.handle()?, copy.clone())))),
            None => self.handle().map(|file| match is_whole_file(&file) {
                true => Opened::File(file.into()),
                false => Opened::Pipe(Box::new(file)),
            }),
        }
    }

    fn is_standard_input(&self) -> bool {
        self.may_be_pipe && self.path.as_os_str() == STANDARD_INPUT
    }

    fn is_whole_file(&self) -> bool {
        self.handle().is_ok_and(|file| is_whole_file(&file))
    }

    fn handle(&self) -> Result<File> {
        let refuse = |cause| {
            Error::io(format_args!("read {self}"), cause)
                .refusal("give a digit file or a folder of .ycd blocks")
        };
        if self.is_standard_input() {
            if io::stdin().is_terminal() {
                let advice = "standard input is a terminal; pipe the digits in, or name a file";
                return Err(Error::invalid(advice));
            }
            return system::standard_input().map_err(refuse);
        }
        let is_allowed_pipe = self.may_be_pipe && system::is_pipe(&self.path);
        if is_allowed_pipe || fs::metadata(&self.path).map_err(refuse)?.is_file() {
            return File::open(&self.path).map_err(refuse);
        }
        Err(Error::invalid(format!(
            "{self} is not a regular file; save the digits to a file first"
        )))
    }
}

/// Standard input may be a regular file of which another program has read a part.
fn is_whole_file(mut file: &File) -> bool {
    system::is_regular_file(file) && file.stream_position().is_ok_and(|offset| offset == 0)
}

impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.is_standard_input() {
            true => formatter.write_str("standard input"),
            false => write!(formatter, "{:?}", self.path),
        }
    }
}

/// A pipe whose bytes go to its copy as they are read, so that bad input is refused at its first
/// fault and does not fill the disk first.
struct Copying(File, Arc<PipeCopy>);

impl Read for Copying {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(pipe, copy) = self;
        let length = pipe.read(buffer)?;
        (&*copy.file).write_all(&buffer[..length]).map_err(|cause| {
            let folder = &copy.folder;
            io::Error::new(cause.kind(), format!("its copy in {folder:?} failed: {cause}"))
        })?;
        Ok(length)
    }
}
