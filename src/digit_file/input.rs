//! The bytes of a digit file, unpacked if it is gzip. A plain file can be read anywhere. A pipe or
//! a gzip file is a *stream*: its start can be read again, and the rest only forwards.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use super::PIECE_BYTES;
use super::origin::{Opened, Origin};
use crate::{Error, Result, system};

const GZIP_MARK: [u8; 2] = [0x1f, 0x8b];

/// How much of a stream is held in memory. A stream that fits is treated as a plain file. Less is
/// held of a gzip file, which can be unpacked again, and which `verify` reads within its budget.
const HELD_OF_PIPE: usize = 2 << 20;
const HELD_OF_GZIP_FILE: usize = PIECE_BYTES;

pub struct Input {
    origin: Origin,
    bytes: Bytes,
}

enum Bytes {
    File { file: Arc<File>, length: u64 },
    Held(Vec<u8>),
    Stream(Stream),
}

struct Stream {
    start: Vec<u8>,
    rest: Box<dyn Read + Send>,
    /// The offset of the next byte of `rest`.
    offset: u64,
    /// The gzip file that is being unpacked, unless the bytes come from a pipe.
    packed: Option<Arc<File>>,
}

impl Input {
    pub fn open(origin: Origin) -> Result<Self> {
        let bytes = Bytes::of(origin.open()?).map_err(|cause| unread(&origin, cause))?;
        Ok(Self { origin, bytes })
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The length in bytes, which a stream does not know.
    pub fn length(&self) -> Option<u64> {
        match &self.bytes {
            Bytes::File { length, .. } => Some(*length),
            Bytes::Held(bytes) => Some(bytes.len() as u64),
            Bytes::Stream(_) => None,
        }
    }

    /// Whether the bytes can be read again. Those of a pipe can only if they are being copied.
    pub fn can_reopen(&self) -> bool {
        !matches!(self.bytes, Bytes::Stream(Stream { packed: None, .. })) || self.origin.has_copy()
    }

    /// Starts again from the first byte. A pipe must have been read to its end.
    pub fn reopen(self) -> Result<Self> {
        let Self { origin, bytes } = self;
        let bytes = match bytes {
            Bytes::Stream(Stream { packed: Some(file), .. }) => {
                Bytes::of(Opened::File(file)).map_err(|cause| unread(&origin, cause))?
            }
            Bytes::Stream(_) => return Self::open(origin),
            bytes => bytes,
        };
        Ok(Self { origin, bytes })
    }

    /// The first `count` bytes, or all if there are fewer.
    pub fn start(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut start = vec![0; count];
        let length = self.read_at(0, &mut start)?;
        start.truncate(length);
        Ok(start)
    }

    /// Fills `buffer` from `offset` on, unless the bytes end first, and returns how many it read.
    pub fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        match &mut self.bytes {
            Bytes::File { file, length } => {
                let count = length.saturating_sub(offset).min(buffer.len() as u64) as usize;
                FileReader { file: file.clone(), offset }
                    .read_exact(&mut buffer[..count])
                    .map(|()| count)
            }
            Bytes::Held(bytes) => Ok(copy_from(bytes, offset, buffer)),
            Bytes::Stream(stream) => stream.read_at(offset, buffer),
        }
        .map_err(|cause| unread(&self.origin, cause))
    }

    /// Reads what is left of a stream, because gzip keeps its checksum at the end.
    pub fn drain(&mut self) -> Result<()> {
        let Bytes::Stream(stream) = &mut self.bytes else { return Ok(()) };
        stream.pass(u64::MAX).map_err(|cause| unread(&self.origin, cause))
    }
}

impl Bytes {
    fn of(opened: Opened) -> io::Result<Self> {
        let mut mark = [0; GZIP_MARK.len()];
        let (raw, packed): (Box<dyn Read + Send>, _) = match opened {
            Opened::File(file) => {
                fill(&mut FileReader { file: file.clone(), offset: 0 }, &mut mark)?;
                if mark != GZIP_MARK {
                    return Ok(Self::File { length: file.metadata()?.len(), file });
                }
                (Box::new(FileReader { file: file.clone(), offset: 0 }), Some(file))
            }
            Opened::Pipe(mut pipe) => {
                let length = fill(&mut pipe, &mut mark)?;
                (Box::new(io::Cursor::new(mark).take(length as u64).chain(pipe)), None)
            }
        };
        let mut rest = match mark {
            GZIP_MARK => Box::new(Unpacked(MultiGzDecoder::new(raw))),
            _ => raw,
        };
        let held = if packed.is_some() { HELD_OF_GZIP_FILE } else { HELD_OF_PIPE };
        let mut start = vec![0; held];
        let length = fill(&mut rest, &mut start)?;
        start.truncate(length);
        Ok(match length == held {
            true => Self::Stream(Stream { start, rest, offset: length as u64, packed }),
            false => Self::Held(start),
        })
    }
}

impl Stream {
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let held = copy_from(&self.start, offset, buffer);
        if held == buffer.len() {
            return Ok(held);
        }
        let gap = (offset + held as u64).checked_sub(self.offset);
        self.pass(gap.expect("past its start, a stream is read only forwards"))?;
        let length = fill(&mut self.rest, &mut buffer[held..])?;
        self.offset += length as u64;
        Ok(held + length)
    }

    fn pass(&mut self, bytes: u64) -> io::Result<()> {
        self.offset += io::copy(&mut self.rest.by_ref().take(bytes), &mut io::sink())?;
        Ok(())
    }
}

fn copy_from(bytes: &[u8], offset: u64, buffer: &mut [u8]) -> usize {
    let bytes = &bytes[offset.min(bytes.len() as u64) as usize..];
    let length = bytes.len().min(buffer.len());
    buffer[..length].copy_from_slice(&bytes[..length]);
    length
}

/// Reads until `buffer` is full or `source` ends.
fn fill(source: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut length = 0;
    while length < buffer.len() {
        match source.read(&mut buffer[length..]) {
            Ok(0) => break,
            Ok(more) => length += more,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    Ok(length)
}

/// Reads a file in order, at an offset that its other readers do not share.
struct FileReader {
    file: Arc<File>,
    offset: u64,
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        system::read_at(&self.file, buffer, self.offset)
            .inspect(|&length| self.offset += length as u64)
    }
}

/// Gives the decoder's own errors the kind `InvalidData`, to tell them from failures to read.
struct Unpacked(MultiGzDecoder<Box<dyn Read + Send>>);

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| match cause.kind() {
            ErrorKind::InvalidInput | ErrorKind::UnexpectedEof
                if cause.raw_os_error().is_none() =>
            {
                io::Error::new(ErrorKind::InvalidData, cause)
            }
            _ => cause,
        })
    }
}

fn unread(origin: &Origin, cause: io::Error) -> Error {
    match cause.kind() {
        ErrorKind::InvalidData => Error::invalid(format!(
            "{origin} is gzip data that is damaged or cut short ({cause}); copy it again"
        )),
        ErrorKind::IsADirectory => Error::invalid(format!("{origin} is a folder; give its path")),
        _ => Error::io(format_args!("read {origin}"), cause),
    }
}
