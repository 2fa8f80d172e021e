//! Paths as a checkpoint stores, compares and prints them.

use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::At;
use crate::store::paths::{MAX_LINKS, folder_of};
use crate::system;

/// An absolute path, which is saved as text if it is UTF-8, and otherwise as a list of bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Spelling", into = "Spelling")]
pub struct SavedPath(pub PathBuf);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Spelling {
    Text(String),
    Bytes(Vec<u8>),
}

impl SavedPath {
    pub fn new(path: &Path) -> Result<Self> {
        let absolute =
            system::check_name(path).and_then(|()| std::path::absolute(path)).at("resolve", path);
        absolute.map(Self).map_err(|error| error.refusal("give a file's name"))
    }

    /// The last name of a path that was saved on Windows and is read on Unix, or the reverse.
    pub fn foreign_name(&self) -> Option<String> {
        let text = self.0.to_string_lossy();
        let has_root = text.starts_with(['/', '\\']) || text.get(1..3) == Some(":\\");
        let name = text.split(['/', '\\']).rfind(|name| !name.is_empty())?;
        (has_root && !self.0.is_absolute()).then(|| name.into())
    }
}

impl From<Spelling> for SavedPath {
    fn from(spelling: Spelling) -> Self {
        Self(match spelling {
            Spelling::Text(text) => text.into(),
            Spelling::Bytes(bytes) => system::os_string_from_bytes(&bytes).into(),
        })
    }
}

impl From<SavedPath> for Spelling {
    fn from(path: SavedPath) -> Self {
        path.0
            .into_os_string()
            .into_string()
            .map_or_else(|raw| Self::Bytes(raw.into_encoded_bytes()), Self::Text)
    }
}

/// The nearest folder that exists, where `path` would be made.
pub fn existing_ancestor(path: &Path) -> &Path {
    path.ancestors().find(|folder| folder.symlink_metadata().is_ok()).unwrap_or(Path::new("."))
}

/// An absolute path with no links and no `..`, to a place that need not exist yet.
pub fn resolved(path: &Path) -> PathBuf {
    fn walk(path: &Path, links_left: &mut usize) -> PathBuf {
        let mut place = PathBuf::new();
        for component in path.components() {
            if component == Component::ParentDir {
                place.pop();
                continue;
            }
            place.push(component);
            if let Some(target) = place.read_link().ok().filter(|_| *links_left > 0) {
                *links_left -= 1;
                place = walk(&folder_of(&place).join(target), links_left);
            }
        }
        place
    }
    walk(&std::path::absolute(path).unwrap_or_else(|_| path.to_owned()), &mut { MAX_LINKS })
}

/// Whether two paths lead to one place, also through links or bind mounts. It need not exist yet.
pub fn is_same_place(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| {
        let existing = existing_ancestor(path);
        let folder = system::identity(existing).ok()?;
        let rest = path.strip_prefix(existing).ok().filter(|_| folder.number != 0)?;
        Some((folder.device, folder.number, rest.to_owned()))
    };
    let (a, b) = (system::fold_case(resolved(a)), system::fold_case(resolved(b)));
    a == b || identity(&a).is_some_and(|known| identity(&b) == Some(known))
}

/// The absolute path as one word for a shell.
pub fn quoted(path: &Path) -> String {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    system::shell_word(path.as_os_str())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::system::support::symlink;

    #[test]
    fn a_place_is_the_same_through_links_before_it_exists() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        symlink("disk", path("link")).unwrap();
        symlink("loop/inner", path("loop")).unwrap();
        for same in ["link/run", "disk/./run/", "other/../link/run"] {
            assert!(is_same_place(&path("disk/run"), &path(same)), "{same}");
        }
        for other in ["disk", "other/run", "loop/run"] {
            assert!(!is_same_place(&path("disk/run"), &path(other)), "{other}");
        }
    }
}
