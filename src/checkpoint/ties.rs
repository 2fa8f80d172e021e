//! The names that tie a saved step to its inputs, and the migration of checkpoints that lack them.
//!
//! A tied step is called `NAME of FINGERPRINT`. A step that was saved before there were fingerprints is
//! given [`UNKNOWN`] for one. It is taken to match its inputs, unless an earlier step beside it has to
//! be computed again, since that may be one of them.

/// Stands for the fingerprint of a step that was saved without one.
const UNKNOWN: &str = "unknown inputs";

/// The steps that stored checkpoints hold without a fingerprint, with `0` for any number.
const SAVED_UNTIED: [&str; 7] = [
    "T",
    "scaled",
    "product",
    "inverse root 0 to 0 limbs",
    "square root to 0 limbs",
    "quotient to 0 limbs",
    "quotient by a root to 0 limbs",
];

pub fn tied(name: &str, fingerprint: &str) -> String {
    format!("{name} of {fingerprint}")
}

pub fn with_unknown_inputs(name: &str) -> String {
    tied(name, UNKNOWN)
}

/// Whether the outermost step of `path` has no fingerprint yet.
pub fn has_unknown_inputs(path: &str) -> bool {
    path.split('/').next().is_some_and(|name| name.ends_with(UNKNOWN))
}

/// The path of a stored step, with a mark on each part that should have a fingerprint and has none.
pub fn migrated(path: &str) -> String {
    let migrate = |name: &str| {
        // A repeated name ends in a word such as `#2`.
        let words = name.split(' ').filter(|word| !word.starts_with('#'));
        let pattern: Vec<&str> =
            words.map(|word| if word.parse::<u64>().is_ok() { "0" } else { word }).collect();
        match SAVED_UNTIED.contains(&&*pattern.join(" ")) {
            true => with_unknown_inputs(name),
            false => name.to_owned(),
        }
    };
    path.split('/').map(migrate).collect::<Vec<_>>().join("/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_steps_without_a_fingerprint_are_marked() {
        let old = "value/quotient to 90 limbs #2/inverse root 1 to 46 limbs";
        let marked = "value/quotient to 90 limbs #2 of unknown inputs/inverse root 1 to 46 limbs of \
                      unknown inputs";
        assert_eq!(migrated(old), marked);
        for path in [marked, "node 1..9/T of 00000000000000ff/P1 T2", "sum/terms 1..9/state"] {
            assert_eq!(migrated(path), path);
        }
    }
}
