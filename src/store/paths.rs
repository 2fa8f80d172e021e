//! Where a path leads.

use std::fs;
use std::path::{Path, PathBuf};

use crate::system;

/// Linux follows no more symbolic links than this in one path.
pub const MAX_LINKS: usize = 40;

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Where a file written to `path` lands: past any symbolic links, even one that points to nothing.
pub fn follow_links(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| fs::read_link(link).ok().map(|to| folder_of(link).join(to));
    let chain = std::iter::successors(Some(path.components().collect()), next);
    let end = chain.take(MAX_LINKS + 1).last().unwrap_or_default();
    match (system::canonical(folder_of(&end)), end.file_name()) {
        (Ok(folder), Some(name)) => folder.join(name),
        _ => end,
    }
}

/// Whether the file at `path` also has another name, so that writing to it would change that file.
pub fn has_other_names(path: &Path) -> bool {
    system::identity(path).is_ok_and(|file| file.names > 1)
}
