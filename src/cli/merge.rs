//! `ludolph merge`

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::{note, print};
use super::{cluster, compute, resources};
use crate::job::SavedPath;
use crate::job::cluster::{Shards, Share, holds_sums, job_of, paths_in};
use crate::job::part::{self, Merged};
use crate::store::output::{OutputFile, folder_of};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  ludolph merge parts -o pi.txt
  ludolph merge parts --shards 1-4
  ludolph merge parts/*.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The part files of one job, in any order, or the folders that hold them
    #[arg(value_name = "PARTS", required = true)]
    parts: Vec<PathBuf>,
    /// Only merge the parts of these shards of `compute` into a larger part, beside them or in the
    /// folder that -o names
    #[arg(long, value_name = "I-J", value_parser = run_of_shards, conflicts_with_all = ["format", "block_size", "report", "dry_run"])]
    shards: Option<(u64, u64)>,
    #[command(flatten)]
    output: compute::Output,
    #[command(flatten)]
    resources: resources::Arguments,
}

fn run_of_shards(text: &str) -> std::result::Result<(u64, u64), String> {
    let ends =
        text.split_once('-').and_then(|(a, b)| a.trim().parse().ok().zip(b.trim().parse().ok()));
    ends.filter(|&(first, last)| 0 < first && first < last)
        .ok_or_else(|| "write it as I-J, such as 1-4, with I from 1 and below J".into())
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        if !paths_in(&self.parts, None)?.iter().any(|path| holds_sums(path)) {
            return self.positions();
        }
        let (resources, quiet) = (self.resources.resources(), self.resources.quiet);
        resources.resolve()?;
        let places = self.parts.iter().map(|path| SavedPath::new(path)).collect::<Result<_>>()?;
        let (expansion, count) = job_of(&self.parts)?;
        let Some((first, last)) = self.shards else {
            return self.output.run(expansion, places, false, &resources, quiet);
        };
        let beside =
            if self.parts[0].is_dir() { &self.parts[0] } else { folder_of(&self.parts[0]) };
        let (shards, folder) =
            (Shards { first, last, count }, self.output.output.as_deref().unwrap_or(beside));
        let output = SavedPath::new(&folder.join(shards.file_name()))?;
        cluster::run(
            &Share { expansion, shards, parts: places, output, force: self.output.force },
            &resources,
            quiet,
        )
    }

    /// Merges the parts that `digit --shard` wrote.
    fn positions(&self) -> Result<ExitCode> {
        let paths = paths_in(&self.parts, Some("json"))?;
        if paths.is_empty() || self.shards.is_some() || self.output.is_more_than_a_file() {
            return Err(Error::invalid(format!(
                "{:?} has no parts of `compute --shard`; name the folder that it wrote to, or for the \
                 parts of `digit` give no option but -o",
                self.parts[0]
            )));
        }
        let Merged { digits, unchecked } = part::merge(&paths)?;
        if let Some(shards) = unchecked {
            note(format_args!("warning: these shards ran without --check: {shards}"));
        }
        match &self.output.output {
            Some(path) => {
                OutputFile::write_whole(path, self.output.force, (digits + "\n").as_bytes())
            }
            None => print(format_args!("{digits}")),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
