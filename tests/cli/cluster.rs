//! `compute --shard`, and `merge` of its parts.

use std::fs;

use crate::folder::Folder;
use crate::{MILLION_DIGITS_MD5, md5, truth};

/// Three series, of which one is inside a function and one has no linear factors.
const SERIES_FILE: &str = "{ Formula : { LinearCombination : [
    [2 {Log : 10}]
    [-1 {Sqrt : {Zeta3 : {}}}]
    [1 {SeriesHypergeometric : { Power : 1  CoefficientP : 1  CoefficientQ : 0  CoefficientD : 1
        PolynomialP : [1]  PolynomialQ : [1 0 300]  PolynomialR : [1 1 1] }}]
] } }";

/// As the nodes of a mixed cluster.
const NODES: [&str; 4] = [
    "--threads 1",
    "--memory 16MiB --chunk-size 4KiB --scratch s",
    "--threads 3 --engine ntt --scratch s --checkpoint-every 0s",
    "--memory 64MiB --engine fft",
];

fn make_shards(folder: &Folder, job: &str, count: usize) {
    for (index, node) in (1..=count).zip(NODES.iter().cycle()) {
        folder.exits(0, &format!("compute {job} --shard {index}/{count} -o parts {node}"));
    }
}

/// In pairs, as the Slurm script does, deleting what each merge has replaced.
fn merge_in_a_tree(folder: &Folder, count: usize) {
    let mut runs: Vec<(usize, usize)> = (1..=count).map(|shard| (shard, shard)).collect();
    let mut nodes = NODES.iter().cycle();
    while runs.len() > 2 {
        let merge = |pair: &[(usize, usize)]| {
            let &[(first, _), (_, last)] = pair else { return pair[0] };
            folder.exits(
                0,
                &format!("merge parts --shards {first}-{last} {}", nodes.next().unwrap()),
            );
            for (first, last) in pair {
                let shards =
                    if first == last { first.to_string() } else { format!("{first}-{last}") };
                fs::remove_file(folder.path(&format!("parts/part-{shards}-of-{count}.sums")))
                    .unwrap();
            }
            (first, last)
        };
        runs = runs.chunks(2).map(merge).collect();
    }
}

fn parts(folder: &Folder) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| (name.clone(), folder.get(&format!("parts/{name}")));
    folder.names("parts").into_iter().map(read).collect()
}

fn gives_the_digits_of_a_whole_run(job: &str) {
    let whole = Folder::with("f.cfg", SERIES_FILE).prints(&format!("compute {job}"));
    for count in [1, 2, 5, 64] {
        let folder = Folder::with("f.cfg", SERIES_FILE);
        make_shards(&folder, job, count);
        fs::remove_file(folder.path("f.cfg")).unwrap();
        let before = parts(&folder);
        for node in &NODES[..2] {
            assert!(folder.prints(&format!("merge parts {node}")) == whole, "{job}: {count}");
        }
        assert!(parts(&folder) == before);
        merge_in_a_tree(&folder, count);
        assert!(folder.prints("merge parts --scratch s") == whole, "{job}: a tree of {count}");
        assert!(folder.has_no_runs("s"));
    }
}

#[test]
fn pi_from_shards() {
    gives_the_digits_of_a_whole_run("pi 60000");
}

#[test]
fn catalan_from_shards() {
    gives_the_digits_of_a_whole_run("catalan 30000 --base 7");
}

/// The merges of its first shards divide by Q, which leaves the finish no division.
#[test]
fn catalan_from_a_tree_of_sixteen_shards() {
    let folder = Folder::new();
    make_shards(&folder, "catalan 1e5", 16);
    merge_in_a_tree(&folder, 16);
    let part = folder.get("parts/part-1-8-of-16.sums");
    assert!(String::from_utf8_lossy(&part[..4096]).contains("\"limbs\":1,"));
    assert!(folder.prints("merge parts") == folder.prints("compute catalan 1e5"));
}

#[test]
fn euler_from_shards() {
    gives_the_digits_of_a_whole_run("euler 20000");
}

#[test]
fn a_file_with_several_series_from_shards() {
    gives_the_digits_of_a_whole_run("f.cfg 20000");
}

#[test]
fn more_shards_than_terms() {
    for job in ["pi 20", "e 0", "'series(1, 2, 1) * sqrt(2)^2' 10"] {
        let folder = Folder::new();
        make_shards(&folder, job, 9);
        merge_in_a_tree(&folder, 9);
        assert_eq!(folder.prints("merge parts"), folder.prints(&format!("compute {job}")));
    }
}

#[test]
fn merge_has_the_outputs_and_the_checks_of_compute() {
    let folder = Folder::new();
    make_shards(&folder, "pi 5000", 2);
    folder
        .exits(0, "merge parts/part-2-of-2.sums parts/part-1-of-2.sums -o pi.ycd --report r.json");
    assert!(folder.prints("verify pi.ycd").starts_with("correct"));
    assert_eq!(folder.json("r.json")["checks"]["last_bits_match_bbp"], true);
    folder.refuses("merge parts -o pi.ycd", "--force");
    assert!(folder.prints("merge parts --dry-run").contains("5000 digits of pi"));
}

#[test]
fn each_bad_part_is_named_with_the_command_that_remakes_it() {
    let folder = Folder::new();
    make_shards(&folder, "'pi + 0*e' 9000", 6);
    let name = |shard: u32| format!("parts/part-{shard}-of-6.sums");
    let spoil = |shard: u32, change: fn(&mut Vec<u8>)| {
        let mut bytes = folder.get(&name(shard));
        change(&mut bytes);
        folder.put(&name(shard), bytes);
    };
    fs::remove_file(folder.path(&name(1))).unwrap();
    spoil(2, |bytes| bytes[100] ^= 1);
    spoil(3, |bytes| bytes[4200] ^= 1);
    spoil(4, |bytes| bytes.truncate(4200));
    folder.exits(0, "compute pi 9001 --shard 5/6 -o other");
    fs::rename(folder.path("other/part-5-of-6.sums"), folder.path(&name(5))).unwrap();

    let (_, error) = folder.exits(2, "merge parts -o pi.txt");
    let causes = ["no intact header", "checksum", "wrong length", "another job"];
    for (shard, cause) in (2..).zip(causes) {
        let file_name = format!("part-{shard}-of-6.sums");
        assert!(
            error.lines().any(|line| line.contains(&file_name) && line.contains(cause)),
            "{error}"
        );
    }
    folder.refuses("compute 'pi + 0*e' 9000 --shard 3/6 -o parts", "--force");
    let commands = error.split_once("Run:\n").unwrap().1;
    assert_eq!(commands.lines().count(), 5);
    assert!(commands.lines().all(|command| folder.shell(command).status.success()));
    assert!(folder.prints("merge parts") == truth::text(10, 9000, truth::pi));
}

#[test]
fn a_damaged_merged_part_gives_way_to_those_that_made_it() {
    let folder = Folder::new();
    make_shards(&folder, "pi 9000", 3);
    folder.exits(0, "merge parts --shards 1-2");
    let mut bytes = folder.get("parts/part-1-2-of-3.sums");
    bytes[4200] ^= 1;
    folder.put("parts/part-1-2-of-3.sums", bytes);
    for node in NODES {
        let (text, warning) = folder.exits(0, &format!("merge parts -q {node}"));
        assert!(text.trim_end() == truth::text(10, 9000, truth::pi));
        assert_eq!(warning.matches("part-1-2-of-3.sums\" is damaged").count(), 1, "{warning}");
    }
}

/// In memory it shows as the part is loaded, and otherwise before any work.
#[test]
fn damage_behind_an_intact_header_is_named_in_any_budget() {
    let folder = Folder::new();
    make_shards(&folder, "pi 20000", 3);
    for part in ["parts/part-1-of-3.sums", "parts/part-2-of-3.sums"] {
        let mut bytes = folder.get(part);
        bytes[4200] ^= 1;
        folder.put(part, bytes);
    }
    for job in ["merge parts -o pi.txt", "merge parts --shards 1-2"] {
        for node in NODES {
            let (_, error) = folder.exits(2, &format!("{job} {node}"));
            assert_eq!(error.matches("pi 20000 --shard").count(), 2, "{error}");
        }
    }
    assert!(folder.names("parts").len() == 3 && !folder.path("pi.txt").exists());
}

#[test]
fn the_shards_sum_the_check_of_pi() {
    let folder = Folder::new();
    make_shards(&folder, "pi 1e5", 2);
    let part = folder.get("parts/part-2-of-2.sums");
    assert!(String::from_utf8_lossy(&part[..4096]).contains("bits of pi after"));
    // A wrong sum would be made again here, with a warning.
    assert_eq!(folder.exits(0, "merge parts -q").1, "");
}

#[test]
fn work_that_is_done_is_not_done_again() {
    let folder = Folder::new();
    make_shards(&folder, "e 9000", 5);
    merge_in_a_tree(&folder, 5);
    let before = parts(&folder);
    for line in ["compute e 9000 --shard 2/5 -o parts --force", "merge parts --shards 3-4"] {
        assert!(folder.exits(0, line).1.contains("already done"));
    }
    assert!(parts(&folder) == before);
}

#[test]
fn shards_come_from_the_environment_too() {
    let folder = Folder::new();
    for rank in 0..2 {
        let line =
            format!("PMI_RANK={rank} PMI_SIZE=2 ludolph compute pi 100 --shard auto -o parts");
        assert!(folder.shell(&line).status.success());
    }
    assert_eq!(folder.prints("merge parts"), truth::text(10, 100, truth::pi));
}

#[test]
fn auto_understands_each_scheduler_and_refuses_what_would_leave_shards_undone() {
    let script = "SLURM_PROCID=0 SLURM_NTASKS=8";
    let no_grid_engine_array = "SGE_TASK_ID=undefined SGE_TASK_FIRST=undefined";
    let uneven = "SLURM_ARRAY_TASK_ID=7 SLURM_ARRAY_TASK_MIN=3 SLURM_ARRAY_TASK_MAX=7 \
                  SLURM_ARRAY_TASK_COUNT=2";
    let cases = [
        (script, "auto", Err("start ludolph with srun")),
        (script, "auto/8", Err("start ludolph with srun")),
        (&format!("{script} SLURM_STEP_NUM_TASKS=8"), "auto", Ok("1-of-8")),
        ("SLURM_PROCID=0 SLURM_NTASKS=1", "auto", Ok("1-of-1")),
        (uneven, "auto", Err("auto/N")),
        (uneven, "auto/8", Ok("7-of-8")),
        (
            "SGE_TASK_ID=3 SGE_TASK_FIRST=1 SGE_TASK_LAST=8 SGE_TASK_STEPSIZE=1",
            "auto",
            Ok("3-of-8"),
        ),
        (
            "SGE_TASK_ID=8 SGE_TASK_FIRST=2 SGE_TASK_LAST=9 SGE_TASK_STEPSIZE=2",
            "auto",
            Ok("4-of-4"),
        ),
        (no_grid_engine_array, "auto", Err("no job array")),
        (&format!("{no_grid_engine_array} PMI_RANK=1 PMI_SIZE=3"), "auto", Ok("2-of-3")),
        ("LSB_JOBINDEX=3 LSB_JOBINDEX_END=8 LSB_JOBINDEX_STEP=1", "auto", Ok("3-of-8")),
        ("LSB_JOBINDEX=4 LSB_JOBINDEX_END=8 LSB_JOBINDEX_STEP=2", "auto", Ok("2-of-4")),
        ("LSB_JOBINDEX=0 LSB_JOBINDEX_END=0", "auto", Err("no job array")),
        ("PBS_ARRAY_INDEX=3", "auto", Err("auto/N")),
        ("PBS_ARRAY_INDEX=3", "auto/8", Ok("3-of-8")),
        ("PBS_ARRAYID=0", "auto/8", Ok("8-of-8")),
        ("PBS_ARRAYID=9", "auto/8", Err("no shard 9/8")),
        ("PBS_ARRAYID=0", "auto/0", Err("correct N")),
        ("PBS_ARRAY_INDEX=2 PMI_RANK=1 PMI_SIZE=3", "auto/6", Ok("5-of-6")),
        ("PBS_ARRAY_INDEX=2 PMI_RANK=1 PMI_SIZE=3", "auto/8", Err("correct N")),
        ("PMI_RANK=1 PMI_SIZE=3", "auto/6", Err("correct N")),
    ];
    for (variables, shard, expected) in cases {
        let folder = Folder::new();
        let line = format!("{variables} ludolph compute pi 100 --shard {shard} -o parts");
        let output = folder.shell(&line);
        let message = String::from_utf8(output.stderr).unwrap();
        match expected {
            Ok(part) => assert_eq!(folder.names("parts"), [format!("part-{part}.sums")], "{line}"),
            Err(cause) => assert!(
                output.status.code() == Some(2) && message.contains(cause),
                "{line}: {message}"
            ),
        }
    }
}

#[test]
fn refusals() {
    let folder = Folder::with("file", "");
    make_shards(&folder, "pi 100", 2);
    let refusals = [
        ("compute sqrt2 100 --shard 1/2 -o p", "has no series"),
        ("compute 1/3 100 --shard 1/2 -o p", "has no series"),
        ("compute pi 100 --algorithm agm --shard 1/2 --dry-run", "has no series"),
        ("compute pi 100 --shard 1/2", "add -o"),
        ("compute pi 100 --shard 3/2 -o p", "--shard"),
        ("compute pi 100 --shard 1/2 -o file", "folder for the parts"),
        ("merge parts --shards 1-3", "has 2 shards"),
        ("merge parts --shards 2-1", "I-J"),
        ("merge . --report r.json", "has no parts"),
        ("merge gone.sums", "is missing"),
    ];
    for (line, cause) in refusals {
        folder.refuses(line, cause);
    }
    assert_eq!(folder.names(""), ["file", "parts", "s"]);
}

#[test]
fn a_killed_shard_and_a_killed_merge_resume() {
    let folder = Folder::new();
    let slowly = "--scratch s --checkpoint-every 0s --chunk-size 16KiB";
    let jobs = ["compute pi 1e6 --shard 1/2 -o parts", "merge parts -o pi.txt --report r.json"];
    folder.exits(0, "compute pi 1e6 --shard 2/2 -o parts");
    for job in jobs {
        let mut child = folder.start_and_save(&format!("{job} {slowly}"), "s");
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(folder.exits(0, "resume s --memory 256MiB").1.contains("resuming"));
    }
    assert_eq!(md5(&folder.get("pi.txt")), MILLION_DIGITS_MD5);
    assert!(folder.json("r.json")["values_resumed"] != 0 && folder.has_no_runs("s"));
}

#[test]
fn the_dry_run_has_each_stage_and_the_shared_traffic() {
    let folder = Folder::new();
    let plan = folder.prints("compute catalan 1e6 --shard 1/6 --dry-run");
    let stages =
        ["shards:        6 x", "merges of 2:   3 x", "merges of 4:   1 x", "finish:        1 x"];
    assert!(stages.iter().all(|stage| plan.contains(stage)), "{plan}");
    assert!(folder.names("").is_empty());

    let plan = folder.prints("compute catalan 1e6 --shard 1/2 --dry-run");
    let row: Vec<&str> =
        plan.lines().find(|line| line.starts_with("      2")).unwrap().split_whitespace().collect();
    let planned: f64 = row[3].strip_suffix("MiB").unwrap().parse().unwrap();
    (1..=2).for_each(|shard| {
        drop(folder.exits(0, &format!("compute catalan 1e6 --shard {shard}/2 -o parts")))
    });
    let written = parts(&folder).iter().map(|part| part.1.len()).sum::<usize>() as f64 / 1048576.0;
    assert!((0.8..1.2).contains(&(planned / written)), "{planned} against {written}");
}

/// A later release must also cut the series at the same terms, so that it can remake one of these.
#[test]
fn parts_of_version_1_merge_alone_and_with_new_ones() {
    let folder = Folder::new();
    folder.copy_fixture("sums-v1", "parts");
    let whole = folder.prints("compute euler+pi 300");
    assert_eq!(folder.prints("merge parts"), whole);
    fs::remove_file(folder.path("parts/part-3-of-3.sums")).unwrap();
    folder.exits(0, "compute euler+pi 300 --shard 3/3 -o parts");
    assert_eq!(folder.prints("merge parts"), whole);
}

crate::also_with_three_folders! { a_killed_shard_and_a_killed_merge_resume, }
