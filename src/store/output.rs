//! A user's output file, which appears whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile, TempPath};

use super::os;
use super::write_back::WriteBack;
use crate::error::At;
use crate::{Error, Result};

/// Write-back starts after each stride, and is waited for when it is this far behind.
const STRIDE_BYTES: u64 = 2 << 20;
const LAG_BYTES: u64 = 4 * STRIDE_BYTES;

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the names in a folder durable.
pub fn sync_folder(folder: &Path) -> Result<()> {
    File::open(folder).and_then(|folder| folder.sync_all()).at("sync", folder)
}

/// A file being written with no name, or a temporary one. Dropping it unpublished removes it.
pub struct OutputFile {
    file: File,
    /// Only where the system has no unnamed files.
    temporary: Option<TempPath>,
    path: PathBuf,
    replace: bool,
    write_back: WriteBack,
    written: u64,
}

impl OutputFile {
    /// Refuses a path that cannot be written, or that exists unless `replace` is set.
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        let names_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
        if names_folder || path.file_name().is_none() || path.exists() && !path.is_file() {
            return Err(Error::invalid(format!(
                "the output {path:?} is not a regular file; give a file's name"
            )));
        }
        let refuse = |error: Error| error.refusal("choose a path that can be written");
        match fs::symlink_metadata(path) {
            Ok(_) if !replace => return Err(already_exists(path)),
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                return Err(error).at("write", path).map_err(refuse);
            }
            _ => {}
        }
        // Replacing a symbolic link replaces the file that it points to.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = folder_of(&path);
        fs::metadata(folder).at("write in", folder).map_err(refuse)?;
        let named = || {
            let file =
                temporary_names().permissions(Permissions::from_mode(0o666)).tempfile_in(folder);
            file.map(NamedTempFile::into_parts).map(|(file, name)| (file, Some(name)))
        };
        let created = os::create_unnamed(folder).map_or_else(named, |file| Ok((file, None)));
        let (file, temporary) =
            created.map_err(|error| error.kind()).at("write in", folder).map_err(refuse)?;
        Ok(Self { write_back: WriteBack::of(&file), file, temporary, path, replace, written: 0 })
    }

    /// Writes a short file in one go.
    pub fn write_whole(path: &Path, replace: bool, bytes: &[u8]) -> Result<()> {
        let mut file = Self::create(path, replace)?;
        file.write(bytes)?;
        file.publish()
    }

    /// Appends, writing back and dropping the page cache behind.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for piece in bytes.chunks(STRIDE_BYTES as usize) {
            let mut file = &self.file;
            file.write_all(piece).at("write", &self.path)?;
            let full = (self.written + piece.len() as u64) / STRIDE_BYTES * STRIDE_BYTES;
            if full > self.written {
                self.release_before(full).at("write", &self.path)?;
            }
            self.written += piece.len() as u64;
        }
        Ok(())
    }

    /// Starts writing back the stride that ends at `end`, and drops older ones from the page cache.
    fn release_before(&self, end: u64) -> std::io::Result<()> {
        self.write_back.start(&self.file, end - STRIDE_BYTES..end)?;
        let old = match self.write_back {
            WriteBack::Ranges => 0..end.saturating_sub(LAG_BYTES),
            WriteBack::WholeFile if end.is_multiple_of(LAG_BYTES) => 0..end,
            WriteBack::WholeFile => 0..0,
        };
        if !old.is_empty() {
            self.write_back.finish(&self.file, old.clone())?;
            os::drop_cache(&self.file, old);
        }
        Ok(())
    }

    /// Gives the file its name, durably.
    pub fn publish(self) -> Result<()> {
        let Self { file, temporary, path, replace, .. } = self;
        file.sync_all().at("write", &path)?;
        let link = || temporary_names().make_in(folder_of(&path), |name| os::link(&file, name));
        let temporary = temporary
            .map_or_else(|| link().map(NamedTempFile::into_temp_path), Ok)
            .at("write", &path)?;
        let named =
            if replace { temporary.persist(&path) } else { temporary.persist_noclobber(&path) };
        match named {
            Err(failure) if failure.error.kind() == std::io::ErrorKind::AlreadyExists => {
                Err(already_exists(&path))
            }
            named => named.at("write", &path).and_then(|_| sync_folder(folder_of(&path))),
        }
    }
}

fn temporary_names() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(".ludolph-").suffix(".part");
    builder
}

fn already_exists(path: &Path) -> Error {
    Error::invalid(format!("{path:?} exists; add --force to replace it, or choose another name"))
}
