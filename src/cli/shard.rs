//! `--shard I/N`, or `auto` from a job array, from a launcher, or from a launcher in an array.

use crate::job::part::{MAX_SHARDS, Shard};

/// The variables that hold a rank, from 0, and the number of ranks: Open MPI; MPICH and Intel MPI;
/// MVAPICH; Slurm's srun. Slurm's come last, since an MPI launcher may start its daemons by srun.
const LAUNCHERS: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
];

/// The environment's variables that hold a number. Outside an array, Grid Engine sets its own to
/// `undefined`.
type Variables<'a> = &'a dyn Fn(&str) -> Option<u64>;

/// One of several array tasks or ranks, counted from 0.
#[derive(Clone, Copy)]
struct Place {
    index: u64,
    count: u64,
}

const ALONE: Place = Place { index: 0, count: 1 };

/// A task of a job array.
struct ArrayTask {
    /// The scheduler's own number for it.
    id: u64,
    /// The ids of all the tasks, if the scheduler gives them and they are evenly spaced.
    range: Option<IdRange>,
}

struct IdRange {
    first: u64,
    last: u64,
    step: u64,
}

fn slurm_task(variable: Variables) -> Option<ArrayTask> {
    let range = || {
        let step = variable("SLURM_ARRAY_TASK_STEP").unwrap_or(1).max(1);
        let span = variable("SLURM_ARRAY_TASK_COUNT")?.checked_sub(1)?.checked_mul(step)?;
        let first = variable("SLURM_ARRAY_TASK_MIN")?;
        let last = first.checked_add(span)?;
        let is_even = variable("SLURM_ARRAY_TASK_MAX").is_none_or(|stated| stated == last);
        is_even.then_some(IdRange { first, last, step })
    };
    Some(ArrayTask { id: variable("SLURM_ARRAY_TASK_ID")?, range: range() })
}

fn grid_engine_task(variable: Variables) -> Option<ArrayTask> {
    let step = variable("SGE_TASK_STEPSIZE").unwrap_or(1).max(1);
    let ends = variable("SGE_TASK_FIRST").zip(variable("SGE_TASK_LAST"));
    let range = ends.map(|(first, last)| IdRange { first, last, step });
    Some(ArrayTask { id: variable("SGE_TASK_ID")?, range })
}

/// LSF does not give the first index, so the array is taken to start as low as its step allows. A
/// job that is not in an array has the index 0.
fn lsf_task(variable: Variables) -> Option<ArrayTask> {
    let id = variable("LSB_JOBINDEX").filter(|&id| id > 0)?;
    let step = variable("LSB_JOBINDEX_STEP").unwrap_or(1).max(1);
    let first = (id - 1) % step + 1;
    Some(ArrayTask {
        id,
        range: variable("LSB_JOBINDEX_END").map(|last| IdRange { first, last, step }),
    })
}

/// PBS Professional and Torque give a task nothing but its index.
fn pbs_task(variable: Variables) -> Option<ArrayTask> {
    Some(ArrayTask { id: variable("PBS_ARRAY_INDEX").or(variable("PBS_ARRAYID"))?, range: None })
}

impl ArrayTask {
    fn place(&self) -> Option<Place> {
        let IdRange { first, last, step } = *self.range.as_ref()?;
        let offset = self.id.checked_sub(first).filter(|offset| offset % step == 0)?;
        let count = (last.checked_sub(first)? / step).checked_add(1)?;
        Some(Place { index: offset / step, count })
    }

    /// Its place among `count` tasks whose ids run from 1. The id 0 stands for the last, so that an
    /// array may also run from 0.
    fn place_among(&self, count: u64) -> Place {
        Place { index: self.id.checked_sub(1).unwrap_or(count - 1), count }
    }
}

/// This process's place among those that a launcher started together, if one did.
fn rank(variable: Variables, is_in_array: bool) -> Result<Option<Place>, String> {
    let place = |(rank, size)| Some(Place { index: variable(rank)?, count: variable(size)? });
    let launched = LAUNCHERS.into_iter().find_map(place);
    // A batch script is itself called rank 0 of all that its job may start, but it runs alone.
    let rank = match (launched, place(("SLURM_PROCID", "SLURM_NTASKS"))) {
        (None, Some(Place { index: 0, .. })) if is_in_array => None,
        (None, Some(Place { index: 0, count: count @ 2.. })) => {
            return Err(format!(
                "this is a Slurm batch script, which runs once, so only the first of {count} shards \
                 would be done; start ludolph with srun, submit a job array, or give I/N"
            ));
        }
        (launched, allotted) => launched.or(allotted),
    };
    match rank {
        Some(Place { index, count }) if index >= count => {
            Err(format!("there is no rank {index} among {count}; give I/N"))
        }
        rank => Ok(rank),
    }
}

/// The ranks of the first array task take the first shards, and so on. `stated_count` is the N of
/// `auto/N`.
fn from_environment(variable: Variables, stated_count: Option<u64>) -> Result<(u64, u64), String> {
    // Slurm comes first, since it can also set the variables of PBS.
    let schedulers = [slurm_task, grid_engine_task, lsf_task, pbs_task];
    let task = schedulers.into_iter().find_map(|task| task(variable));
    let rank = rank(variable, task.is_some())?.or(task.as_ref().map(|_| ALONE));
    let rank = rank.ok_or("found no job array and no MPI launcher; give I/N")?;
    let task = match (task, stated_count) {
        (None, None) => ALONE,
        (None, Some(count)) if count == rank.count => ALONE,
        (Some(task), None) => task.place().ok_or(
            "the job array is not one even range, such as 1-8, or its scheduler does not give its \
             size; give auto/N, where N is the number of shards",
        )?,
        (Some(task), Some(count @ 1..)) if count % rank.count == 0 => {
            task.place_among(count / rank.count)
        }
        (_, Some(count)) => {
            return Err(format!(
                "{count} shards do not suit the number of ranks, which is {}; correct N",
                rank.count
            ));
        }
    };
    let index = task.index.saturating_mul(rank.count).saturating_add(rank.index + 1);
    Ok((index, task.count.saturating_mul(rank.count)))
}

pub fn parse(text: &str) -> Result<Shard, String> {
    const FORMS: &str = "write it as I/N, such as 3/8, or as auto or auto/N";
    let number = |text: &str| text.trim().parse::<u64>().ok();
    let (index, count) = match text.split_once('/') {
        Some((index, count)) => (index, Some(number(count).ok_or(FORMS)?)),
        None => (text, None),
    };
    let (index, count) = match index.trim().eq_ignore_ascii_case("auto") {
        true => from_environment(&|name| number(&std::env::var(name).ok()?), count)?,
        false => number(index).zip(count).ok_or(FORMS)?,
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
        from_environment(&variable, None).ok()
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
