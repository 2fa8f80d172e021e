//! `--shard I/N`, or `auto` from a Slurm job array, from a launcher, or from a launcher in an array.

use crate::job::part::{MAX_SHARDS, Shard};

/// The variables that hold a rank, from 0, and the number of ranks: Open MPI; MPICH and Intel MPI;
/// MVAPICH; Slurm's srun. Slurm's come last, since an MPI launcher may start its daemons by srun.
const LAUNCHERS: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
];

/// One of several array tasks or ranks, counted from 0.
#[derive(Clone, Copy)]
struct Place {
    index: u64,
    count: u64,
}

/// The ranks of the first array task take the first shards, and so on.
fn from_environment(variable: impl Fn(&str) -> Option<u64>) -> Result<(u64, u64), String> {
    const ALONE: Place = Place { index: 0, count: 1 };
    let place = |(rank, size)| Some(Place { index: variable(rank)?, count: variable(size)? });
    let launched = LAUNCHERS.into_iter().find_map(place);
    let allotted = place(("SLURM_PROCID", "SLURM_NTASKS"));
    let (task, rank) = match variable("SLURM_ARRAY_TASK_ID") {
        // A batch script is itself called rank 0 of all that its job may start, but it runs alone.
        Some(id) => {
            let rank = launched.or(allotted.filter(|rank| rank.index > 0));
            (array_task(id, &variable)?, rank.unwrap_or(ALONE))
        }
        None => {
            let rank = launched.or(allotted);
            (ALONE, rank.ok_or("found no Slurm job array and no MPI launcher; give I/N")?)
        }
    };
    if rank.index >= rank.count {
        return Err(format!("there is no rank {} among {}; give I/N", rank.index, rank.count));
    }
    let index = task.index.saturating_mul(rank.count).saturating_add(rank.index + 1);
    Ok((index, task.count.saturating_mul(rank.count)))
}

fn array_task(id: u64, variable: impl Fn(&str) -> Option<u64>) -> Result<Place, String> {
    let step = variable("SLURM_ARRAY_TASK_STEP").unwrap_or(1).max(1);
    let array = || {
        let (first, count) =
            (variable("SLURM_ARRAY_TASK_MIN")?, variable("SLURM_ARRAY_TASK_COUNT")?);
        let span = count.checked_sub(1)?.checked_mul(step)?;
        let even = variable("SLURM_ARRAY_TASK_MAX")
            .is_none_or(|last| last.checked_sub(first) == Some(span));
        let offset = id.checked_sub(first).filter(|offset| even && offset % step == 0)?;
        Some(Place { index: offset / step, count })
    };
    array().ok_or_else(|| "the job array is not one even range, such as 1-8; give I/N".into())
}

pub fn parse(text: &str) -> Result<Shard, String> {
    let (index, count) = if text.eq_ignore_ascii_case("auto") {
        from_environment(|name| std::env::var(name).ok()?.trim().parse().ok())?
    } else {
        let numbers = text
            .split_once('/')
            .and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        numbers.ok_or("write it as I/N, such as 3/8, or as auto")?
    };
    if !(1..=count).contains(&index) || count > MAX_SHARDS {
        return Err(format!(
            "there is no shard {index}/{count}; I runs from 1 to N, and N up to {MAX_SHARDS}"
        ));
    }
    Ok(Shard { index, count })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(variables: &[(&str, u64)]) -> Option<(u64, u64)> {
        let variable =
            |name: &str| variables.iter().find(|(end, _)| name.ends_with(end)).map(|pair| pair.1);
        from_environment(variable).ok()
    }

    #[test]
    fn arrays_count_from_any_start_and_ranks_from_zero() {
        assert_eq!(found(&[("TASK_ID", 0), ("MIN", 0), ("MAX", 3), ("COUNT", 4)]), Some((1, 4)));
        assert_eq!(found(&[("TASK_ID", 4), ("MIN", 1), ("MAX", 4), ("COUNT", 4)]), Some((4, 4)));
        assert_eq!(
            found(&[("TASK_ID", 7), ("MIN", 3), ("MAX", 9), ("COUNT", 4), ("STEP", 2)]),
            Some((3, 4))
        );
        assert_eq!(found(&[("TASK_ID", 7), ("MIN", 3), ("MAX", 7), ("COUNT", 2)]), None);
        assert_eq!(
            found(&[("OMPI_COMM_WORLD_RANK", 0), ("OMPI_COMM_WORLD_SIZE", 2)]),
            Some((1, 2))
        );
        assert_eq!(
            found(&[("PMI_RANK", 4), ("PMI_SIZE", 5), ("PROCID", 0), ("NTASKS", 1)]),
            Some((5, 5))
        );
        assert_eq!(found(&[("PROCID", 2), ("NTASKS", 3)]), Some((3, 3)));
        assert_eq!(found(&[]), None);
    }

    #[test]
    fn every_rank_of_every_array_task_has_a_shard_of_its_own() {
        for (rank_name, size_name) in LAUNCHERS {
            let shards = (5..=6).flat_map(|task| {
                (0..3).map(move |rank| {
                    let array = [("TASK_ID", task), ("MIN", 5), ("MAX", 6), ("COUNT", 2)];
                    // The job may have been allotted more ranks than the launcher starts.
                    let ranks = [(rank_name, rank), (size_name, 3), ("PROCID", 0), ("NTASKS", 8)];
                    found(&[array, ranks].concat())
                })
            });
            assert!(shards.eq((1..=6).map(|index| Some((index, 6)))), "{rank_name}");
        }
    }

    #[test]
    fn a_batch_script_is_one_shard_whatever_its_allotment() {
        let array = [("TASK_ID", 2), ("MIN", 1), ("MAX", 4), ("COUNT", 4)];
        let with = |ranks: &[_]| found(&[&array, ranks].concat());
        assert_eq!(with(&[("PROCID", 0), ("NTASKS", 8)]), Some((2, 4)));
        assert_eq!(with(&[("PMI_RANK", 2), ("PMI_SIZE", 2)]), None);
    }
}
