//! A user of the library has no command line, so its messages must not speak of one.

use std::ops::ControlFlow;
use std::path::Path;

use ludolph::{Constant, Job, Options, Workspace};

const COMMANDS: [&str; 14] = [
    "bench", "clean", "compute", "convert", "digit", "merge", "resume", "search", "show", "stats",
    "status", "stress", "tune", "verify",
];

fn names_flag_or_command(text: &str) -> bool {
    let is_flag = |word: &str| match word.strip_prefix("--") {
        Some(name) => name.starts_with(|first: char| first.is_ascii_lowercase() || first == '{'),
        None => word == "-o",
    };
    let is_named = |command: &&str| {
        text.contains(&format!("ludolph {command}")) || text.contains(&format!("`{command}`"))
    };
    text.split([' ', '"', '`', '(']).any(is_flag) || COMMANDS.iter().any(is_named)
}

/// The lines of code under `path` that name a flag or a command, outside comments and tests.
fn offending_lines(path: &Path) -> Vec<String> {
    if path.file_name().unwrap().to_string_lossy().starts_with("test") {
        return Vec::new();
    } else if path.is_dir() {
        let entries = path.read_dir().unwrap();
        return entries.flat_map(|entry| offending_lines(&entry.unwrap().path())).collect();
    }
    let source = std::fs::read_to_string(path).unwrap();
    let code = source.lines().take_while(|line| *line != "mod tests {");
    code.filter(|line| !line.trim_start().starts_with("//") && names_flag_or_command(line))
        .map(|line| format!("{}: {}", path.display(), line.trim()))
        .collect()
}

#[test]
fn only_the_command_line_layer_names_flags_and_commands() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for layer in source.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let lines = offending_lines(&layer);
        assert_eq!(lines.is_empty(), !layer.ends_with("cli"), "use a Remedy: {lines:#?}");
    }
}

#[test]
fn errors_give_advice_in_the_terms_of_the_library() {
    let scratch = tempfile::tempdir().unwrap();
    let (workspace, file) =
        (Workspace::open(&scratch, 32 << 20).unwrap(), scratch.path().join("f"));
    std::fs::write(&file, "mine").unwrap();
    let open = |options: Options| options.open(&scratch).map(drop);
    let write = |job: Job| job.write(&workspace, std::io::sink());
    let digits_at = workspace.digits_at(Constant::E, 1, 0, 10, |_| ControlFlow::Continue(()));
    let cases = [
        (open(Options::new().memory(1 << 20)), "; set the memory budget to at least 16MiB"),
        (open(Options::new().threads(0)), "; set the threads to between 1 and "),
        (open(Options::new().chunk_size(8)), "; set the chunk size to between 4KiB and "),
        (Options::new().open(file.join("s")).map(drop), "; choose a scratch folder that can be"),
        (write(Job::new("e", 9).algorithm("agm")), "; do not set the algorithm"),
        (write(Job::new("pi", 9_000_000_000_000)), "a scratch folder on a larger disk"),
        (Job::new("e", 9).save(&workspace, &file), "exists; remove it, or choose another name"),
        (digits_at.map(drop), "ask for 1 to 1e6 digits"),
    ];
    for (outcome, advice) in cases {
        let error = outcome.unwrap_err();
        for text in [error.to_string(), format!("{error:?}")] {
            assert!(text.contains(advice) && !names_flag_or_command(&text), "{text}");
        }
    }
}
