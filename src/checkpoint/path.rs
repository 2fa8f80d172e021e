//! Paths as a checkpoint stores, compares and prints them.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::At;
use crate::store::output::{MAX_LINKS, folder_of};

/// It is absolute, and intact even if it is not UTF-8.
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
        let absolute = std::path::absolute(path).at("resolve", path);
        absolute.map(Self).map_err(|error| error.refusal("give a file's name"))
    }
}

impl From<Spelling> for SavedPath {
    fn from(spelling: Spelling) -> Self {
        Self(match spelling {
            Spelling::Text(text) => text.into(),
            Spelling::Bytes(bytes) => OsString::from_vec(bytes).into(),
        })
    }
}

impl From<SavedPath> for Spelling {
    fn from(path: SavedPath) -> Self {
        path.0
            .into_os_string()
            .into_string()
            .map_or_else(|raw| Self::Bytes(raw.into_vec()), Self::Text)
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
        let folder = existing.metadata().ok()?;
        // Some FUSE drivers give every file the number 0.
        let rest = path.strip_prefix(existing).ok().filter(|_| folder.ino() != 0)?;
        Some((folder.dev(), folder.ino(), rest.to_owned()))
    };
    let (a, b) = (resolved(a), resolved(b));
    a == b || identity(&a).is_some_and(|known| identity(&b) == Some(known))
}

/// The absolute path as one word for a shell.
pub fn quoted(path: &Path) -> String {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    shell_word(path.as_os_str().as_encoded_bytes())
}

/// Whether a terminal would act on the character instead of showing it: a control character other
/// than a newline, or one that changes the direction of the text around it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() && character != '\n'
        || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The bytes as one word for a shell. Any that are unprintable or not UTF-8 are spelled by `printf`.
pub fn shell_word(bytes: &[u8]) -> String {
    let spelled = |bytes: &[u8]| -> String {
        bytes.iter().map(|byte| format!("\"$(printf '\\{byte:o}')\"")).collect()
    };
    let mut word = String::new();
    for chunk in bytes.utf8_chunks() {
        for piece in chunk.valid().split_inclusive(is_unprintable) {
            let (plain, last) = piece.split_at(piece.trim_end_matches(is_unprintable).len());
            word += &shlex::try_quote(plain).unwrap_or_default();
            word += &spelled(last.as_bytes());
        }
        word += &spelled(chunk.invalid());
    }
    word
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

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

    #[test]
    fn a_shell_reads_a_quoted_path_back() {
        let bytes = b"/it's \"a\" $(dir)\n\xff\xfe*\xc3\xa9\x1b[2J\r\t\x7f\xc2\x9b\xe2\x80\xae1\n";
        let line = format!("printf %s {}", quoted(Path::new(&OsString::from_vec(bytes.into()))));
        assert!(!line.contains(is_unprintable), "{line:?}");
        let output = std::process::Command::new("sh").args(["-c", &line]).output().unwrap();
        assert_eq!(output.stdout, bytes);
    }
}
