//! `ludolph tune`

use std::process::ExitCode;

use super::console::{self, note, print};
use super::resources;
use crate::job::{Size, tune};
use crate::multiply::Rates;
use crate::timings::Timings;
use crate::{Error, Result};

fn disk_speed(rates: &Rates) -> String {
    let (speed, latency) = (Size(rates.disk_bytes_a_second as u64), rates.request_micros);
    format!("{speed}/s, and {latency:.0} microseconds a request")
}

pub fn run(arguments: resources::Arguments) -> Result<ExitCode> {
    let resources = arguments.resources();
    let (machine, scratch) = (resources.resolve()?, resources.scratch_or_default());
    if !resources.gone.is_empty() {
        return Err(Error::invalid("--gone is about an unfinished run; leave it out of `tune`"));
    }
    match resources.other_scratch().count() {
        _ if arguments.quiet => {}
        0 => {
            note(format_args!("measuring the processor and {scratch:?}; this takes under a minute"))
        }
        others => note(format_args!(
            "measuring the processor and {} folders; this takes under a minute, and some seconds a folder",
            others + 1
        )),
    }
    console::supervise(None, arguments.quiet, |monitor| {
        let tuning = tune::tune(&resources, monitor)?;
        let (rates, others) = (tuning.rates, (machine.processors - 1) as f64);
        let (isa, speedup) = (machine.isa.name(), 1.0 + rates.thread_gain * others);
        print(format_args!(
            "processor: {:.3} ns a point and level ({isa})",
            rates.slowness * Timings::of(machine.isa).arithmetic.ntt_nanos
        ))?;
        print(format_args!(
            "threads:   {} give {speedup:.2} times the speed of one",
            machine.threads
        ))?;
        if let several @ [_, _, ..] = &tuning.folders[..] {
            for (scratch, rates) in several {
                print(format_args!("disk:      {}, in {scratch:?}", disk_speed(rates)))?;
            }
            print(format_args!("together:  {}/s", Size(rates.disk_bytes_a_second as u64)))?;
        } else {
            print(format_args!("disk:      {}", disk_speed(&rates)))?;
        }
        print(format_args!(
            "\nA product of two numbers of {}:",
            Size(tuning.chunks.operand_bytes)
        ))?;
        print(format_args!("{:>10}  {:>8}  {:>10}", "chunk size", "seconds", "speed"))?;
        for &(chunk, seconds) in &tuning.chunks.table {
            let speed = Size((2.0 * tuning.chunks.operand_bytes as f64 / seconds) as u64);
            print(format_args!("{:>10}  {seconds:8.2}  {speed:>8}/s", Size(chunk)))?;
        }
        let (chunk, memory) = (tuning.chunks.recommended_chunk_bytes, Size(machine.memory_bytes));
        let default = if chunk == 8 * machine.largest_chunk_limbs() { ", the default" } else { "" };
        print(format_args!(
            "\nrecommended in {memory} of memory: --chunk-size {}{default}",
            Size(chunk)
        ))?;
        Ok(ExitCode::SUCCESS)
    })
}
