//! The spelling of paths: for the system's calls, in checkpoints, and in commands for PowerShell.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf};

use crate::system::is_unprintable;

/// The absolute path in the verbatim form `\\?\...`, which alone may pass 260 characters, and with
/// a zero at its end.
pub(super) fn wide(path: &Path) -> io::Result<Vec<u16>> {
    let absolute = std::path::absolute(path)?;
    let (prefix, skipped) = match absolute.as_os_str().as_encoded_bytes() {
        [b'\\', b'\\', b'?' | b'.', b'\\', ..] => ("", 0),
        [b'\\', b'\\', ..] => (r"\\?\UNC", 1),
        _ => (r"\\?\", 0),
    };
    let rest = absolute.as_os_str().encode_wide().skip(skipped);
    Ok(prefix.encode_utf16().chain(rest).chain([0]).collect())
}

/// The path with no links in it, in the usual form and not the verbatim one.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    let verbatim = path.canonicalize()?;
    let usual = match verbatim.as_os_str().as_encoded_bytes().strip_prefix(br"\\?\") {
        Some(drive @ [_, b':', ..]) => drive.to_vec(),
        Some([b'U', b'N', b'C', share @ ..]) => [br"\", share].concat(),
        _ => return Ok(verbatim),
    };
    Ok(os_string_from_bytes(&usual).into())
}

pub fn fold_case(path: PathBuf) -> PathBuf {
    path.to_str().map(|text| text.to_uppercase().into()).unwrap_or(path)
}

/// Windows would take such a name for a device or a stream of another file, or would shorten it.
pub fn check_name(path: &Path) -> io::Result<()> {
    let is_device = |name: &str| {
        let stem = name.split('.').next().unwrap_or(name).trim_end().to_uppercase();
        let number = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
        ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem)
            || number.is_some_and(|rest| rest.chars().count() == 1 && "123456789¹²³".contains(rest))
    };
    for component in path.components() {
        let Component::Normal(name) = component else { continue };
        let name = name.to_string_lossy();
        let has_reserved_character = name.contains(|c| c < ' ' || r#"<>:"|?*"#.contains(c));
        if has_reserved_character || name.ends_with(['.', ' ']) || is_device(&name) {
            let reason = format!("Windows does not allow the name {name:?}");
            return Err(io::Error::new(io::ErrorKind::InvalidFilename, reason));
        }
    }
    Ok(())
}

/// The name decides, since looking at a named pipe would use up a connection to it.
pub fn is_pipe(path: &Path) -> bool {
    path.to_string_lossy().to_ascii_lowercase().replace('/', r"\").starts_with(r"\\.\pipe\")
}

/// Decodes UTF-8, in which a surrogate may stand alone. Any other invalid byte, which can only have
/// come from another system, becomes U+FFFD.
pub fn os_string_from_bytes(mut bytes: &[u8]) -> OsString {
    let mut units = Vec::new();
    while let Some(chunk) = bytes.utf8_chunks().next() {
        units.extend(chunk.valid().encode_utf16());
        bytes = match &bytes[chunk.valid().len()..] {
            [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, rest @ ..] => {
                units.push(0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f));
                rest
            }
            [_, rest @ ..] => {
                units.push(0xfffd);
                rest
            }
            [] => break,
        };
    }
    OsString::from_wide(&units)
}

/// Quotes `text` as one word for PowerShell, which also takes typographic quotes for plain ones.
pub fn shell_word(text: &OsStr) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || r"_-./\:".contains(c);
    let Some(text) = text
        .to_str()
        .filter(|text| !text.contains(char::is_control) && !text.contains(is_unprintable))
    else {
        let spell = |unit| match char::from_u32(u32::from(unit)) {
            Some(plain) if is_plain(plain) || plain == ' ' => plain.to_string(),
            _ => format!("$([char]{unit:#x})"),
        };
        return format!("\"{}\"", text.encode_wide().map(spell).collect::<String>());
    };
    if text.starts_with(|c: char| c.is_ascii_alphabetic()) && text.chars().all(is_plain) {
        return text.into();
    }
    let times = |c| if matches!(c, '\'' | '\u{2018}'..='\u{201b}') { 2 } else { 1 };
    let inside: String = text.chars().flat_map(|c| std::iter::repeat_n(c, times(c))).collect();
    // PowerShell 5 passes the word on in double quotes, of which a final backslash would escape one.
    format!("'{inside}{}'", if text.ends_with('\\') { "." } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calls_are_given_verbatim_paths() {
        for (path, verbatim) in [
            (r"C:/a b/../π\x", r"\\?\C:\π\x"),
            (r"\\server\share\x", r"\\?\UNC\server\share\x"),
            (r"\\?\C:\x", r"\\?\C:\x"),
        ] {
            let found = String::from_utf16(&wide(Path::new(path)).unwrap()).unwrap();
            assert_eq!(found, format!("{verbatim}\0"));
        }
    }

    #[test]
    fn reserved_names_are_refused() {
        for name in
            ["nul", "Con.txt", r"aux\pi", "com1", "LPT² .x", "ab:c", "a?", "pi.", "pi ", "a\tb"]
        {
            assert!(check_name(Path::new(name)).is_err(), "{name}");
        }
        for name in [r"C:\a b\..\π.txt", r"\\server\share\.x", "console", "com10", "com", "."] {
            assert!(check_name(Path::new(name)).is_ok(), "{name}");
        }
    }

    #[test]
    fn any_name_survives_as_bytes() {
        let name = OsString::from_wide(&[0x61, 0xd800, 0x3c0, 0xdfff, 0xd83d, 0xde00, 0xdc00]);
        assert_eq!(os_string_from_bytes(name.as_encoded_bytes()), name);
        assert_eq!(os_string_from_bytes(b"a\xff\xed"), "a\u{fffd}\u{fffd}");
    }

    #[test]
    fn words_are_quoted_for_powershell() {
        for (text, word) in [
            (r"C:\runs\pi-1", r"C:\runs\pi-1"),
            ("1e5", "'1e5'"),
            ("-pi", "'-pi'"),
            (r"C:\it's a $dir`;π", r"'C:\it''s a $dir`;π'"),
            ("it\u{2019}s", "'it\u{2019}\u{2019}s'"),
            (r"C:\a b\", r"'C:\a b\.'"),
            ("a $b\u{202e}", r#""a $([char]0x24)b$([char]0x202e)""#),
        ] {
            assert_eq!(shell_word(text.as_ref()), word);
        }
    }
}
