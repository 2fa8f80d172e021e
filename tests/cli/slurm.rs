//! `examples/slurm/submit.sh`, against the mock of Slurm in `tests/fixtures/slurm`.

use std::fs;
use std::path::Path;
use std::process::Output;

use crate::folder::Folder;
use crate::support::symlink;
use crate::truth;

struct Cluster(Folder);

impl Cluster {
    fn new() -> Self {
        let (folder, project) = (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")));
        ["bin", "jobs"].iter().for_each(|name| fs::create_dir(folder.path(name)).unwrap());
        for name in ["sbatch", "scontrol", "scancel", "sinfo", "slurm.sh"] {
            let mock = project.join("tests/fixtures/slurm/slurm.sh");
            symlink(mock, folder.path("bin").join(name)).unwrap();
        }
        symlink(project.join("examples/slurm/submit.sh"), folder.path("bin/submit.sh")).unwrap();
        Self(folder)
    }

    fn shell(&self, line: &str) -> Output {
        self.0.shell(&format!(r#"export PATH="$PWD/bin:$PATH" MOCK_STATE="$PWD/jobs"; {line}"#))
    }

    #[track_caller]
    fn succeeds(&self, line: &str) -> String {
        let output = self.shell(line);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs all the jobs, and returns their result.
    #[track_caller]
    fn digits(&self) -> String {
        self.succeeds("slurm.sh run");
        String::from_utf8(self.0.get("shared/digits.txt")).unwrap()
    }

    /// The value of an option of sbatch, for each job that was given it.
    fn option(&self, name: &str) -> Vec<String> {
        let of_job = |job: String| {
            let options = String::from_utf8(self.0.get(&format!("jobs/{job}/options"))).unwrap();
            options.lines().find_map(|line| Some(line.strip_prefix(&format!("{name}="))?.into()))
        };
        self.0.names("jobs").into_iter().filter_map(of_job).collect()
    }

    /// The most memory that any job asks for.
    fn most_mebibytes(&self) -> u64 {
        let amount = |text: String| text.strip_suffix('M').unwrap().parse().unwrap();
        self.option("mem").into_iter().map(amount).max().unwrap()
    }
}

#[test]
fn arrays_keep_to_the_limits_on_their_size() {
    let limits: [(&str, &[&str]); 4] = [
        ("", &["1-5"]),
        ("MOCK_ARRAY_SIZE=3", &["1-2", "1-2", "1-1"]),
        ("MOCK_ARRAY_TASKS=4", &["1-4", "1-1"]),
        ("MOCK_ARRAY_SIZE=0", &[]),
    ];
    for (limit, arrays) in limits {
        let cluster = Cluster::new();
        cluster.succeeds(&format!("{limit} submit.sh shared 5 compute pi 3000"));
        assert_eq!(cluster.option("array"), arrays);
        assert_eq!(cluster.digits(), truth::text(10, 3000, truth::pi));
    }
}

#[test]
fn a_merge_waits_for_the_jobs_that_make_its_parts() {
    let cluster = Cluster::new();
    let summary = cluster.succeeds("MOCK_ARRAY_SIZE=4 submit.sh shared 5 compute pi 3000");
    assert_eq!(summary, "array 101 102, 3 merges, finish 106\n");
    let expected = ["101_1:101_2", "101_3:102_1", "103:104", "105:102_2"];
    assert_eq!(cluster.option("dependency"), expected.map(|jobs| format!("afterok:{jobs}")));
}

#[test]
fn digit_jobs_ask_for_memory_and_time() {
    let cluster = Cluster::new();
    cluster.succeeds("MOCK_ARRAY_SIZE=3 submit.sh shared 3 pi 762 --count 6 --memory 64MiB");
    assert!(cluster.option("mem").len() == 3 && cluster.option("time").len() == 3);
    assert_eq!(cluster.option("dependency"), ["afterok:101:102"]);
    assert_eq!(cluster.digits(), "999999\n");

    // Any processor takes days for this, and the default is a few minutes.
    let cluster = Cluster::new();
    cluster.succeeds("submit.sh shared 2 digit pi 1e13 --base 16");
    assert!(cluster.option("time")[0].parse::<u64>().unwrap() > 24 * 60);
}

#[test]
fn a_refused_job_cancels_those_before_it_on_whichever_cluster_took_them() {
    for clusters in ["", "SBATCH_CLUSTERS=east,west"] {
        for job in ["compute pi 3000", "digit pi 762"] {
            let cluster = Cluster::new();
            let limits = "MOCK_ARRAY_SIZE=3 MOCK_MAX_JOBS=2";
            let output = cluster.shell(&format!("{clusters} {limits} submit.sh shared 4 {job}"));
            assert!(!output.status.success() && output.stdout.is_empty());
            assert_eq!(cluster.0.names("jobs"), ["101", "102"]);
            for job in ["101", "102"] {
                assert!(cluster.0.path(&format!("jobs/{job}/cancelled")).exists(), "{output:?}");
            }
        }
    }
}

#[test]
fn all_jobs_go_to_the_cluster_that_took_the_first() {
    let cluster = Cluster::new();
    let summary = cluster.succeeds("SBATCH_CLUSTERS=east,west submit.sh shared 3 compute pi 3000");
    assert_eq!(summary, "array 101, 1 merges, finish 103 on cluster west\n");
    assert_eq!(cluster.digits(), truth::text(10, 3000, truth::pi));
}

#[test]
fn the_plan_is_for_the_nodes_and_not_for_this_machine() {
    // In memory, the finish would take about 500 GB.
    let job = "submit.sh shared 2 compute pi 1e11 --scratch /proc/only-on-the-nodes";
    for (setting, mebibytes) in [
        ("", 512..=1024),
        ("SBATCH_PARTITION=huge,small", 128..=256),
        ("ulimit -v 300000; LUDOLPH_CPUS=128 SBATCH_PARTITION=huge", 200_000..=4_194_304),
    ] {
        let cluster = Cluster::new();
        cluster.succeeds(&format!("{setting} {job}"));
        assert!(mebibytes.contains(&cluster.most_mebibytes()), "{:?}", cluster.option("mem"));
    }

    // The user's own request for memory stands, and the budget fits inside it.
    for setting in ["SBATCH_MEM_PER_NODE=2G", "SBATCH_MEM_PER_CPU=512 LUDOLPH_CPUS=4"] {
        let cluster = Cluster::new();
        cluster.succeeds(&format!("{setting} {job}"));
        let finish = String::from_utf8(cluster.0.get("jobs/102/run")).unwrap();
        let budget = finish.split_whitespace().find_map(|word| word.strip_prefix("--memory="));
        assert!((1 << 30..2 << 30).contains(&budget.unwrap().parse::<u64>().unwrap()), "{finish}");
        assert!(cluster.option("mem").is_empty());
    }
}
