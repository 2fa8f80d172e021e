//! The options that every computing command shares.

use std::path::PathBuf;
use std::time::Duration;

use super::values;
use crate::job::Resources;
use crate::multiply::{Engine, Strategy};

#[derive(clap::Args)]
#[command(next_help_heading = "Resources")]
#[group(id = "resources")]
pub struct Arguments {
    /// Keep large numbers and checkpoints under this folder. Repeat it for each disk; the first
    /// names the run [default: ./scratch, if needed]
    #[arg(long, value_name = "DIR")]
    scratch: Vec<PathBuf>,
    /// If this folder of an interrupted run is missing, go on without it and recompute what it held
    #[arg(long, value_name = "DIR")]
    gone: Vec<PathBuf>,
    /// The most resident memory to use, from 16MiB [default: 3/4 of what is available]
    #[arg(long, value_name = "SIZE", value_parser = values::size, allow_hyphen_values = true)]
    memory: Option<u64>,
    /// The longest operand of one in-memory transform, from 4KiB [default: the largest that fits]
    #[arg(long, value_name = "SIZE", value_parser = values::size, allow_hyphen_values = true)]
    chunk_size: Option<u64>,
    /// [default: one for each processor]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    threads: Option<usize>,
    /// The time between checkpoints; 0s saves after every step [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = values::time, allow_hyphen_values = true)]
    checkpoint_every: Option<Duration>,
    /// Force the in-memory multiplication
    #[arg(long)]
    engine: Option<Engine>,
    /// Force the multiplication of numbers longer than a chunk
    #[arg(long)]
    strategy: Option<Strategy>,
    /// Print only results, warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
}

impl Arguments {
    pub fn resources(&self) -> Resources {
        Resources {
            scratch: self.scratch.clone(),
            gone: self.gone.clone(),
            output_room: None,
            run_folder: None,
            aim: None,
            formula_bytes: 0,
            memory_bytes: self.memory,
            chunk_bytes: self.chunk_size,
            threads: self.threads,
            checkpoint_millis: self.checkpoint_every.map(|time| time.as_millis() as u64),
            engine: self.engine,
            strategy: self.strategy,
        }
    }
}
