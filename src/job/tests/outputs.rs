//! The staged text becomes the output with no copy, and is never written once it has.

use std::fs;

use super::*;
use crate::checkpoint::TEXT_NAME;
use crate::digit_file::Format;
use crate::job::{Destination, SavedPath};
use crate::monitor::Counter;
use crate::system::identity;
use crate::testing::{Site, truth};

const DIGITS: u64 = 30_000;

/// The square root of 200, whose integer part has two digits, written beside its scratch folder.
struct Delivery(tempfile::TempDir);

impl Delivery {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn task(&self, name: &str, force: bool) -> Compute {
        let path = SavedPath(self.path(name));
        let output = Some(Destination { path, format: Format::Text, block_size: None, force });
        Compute { output, ..task(Constant::Sqrt(200), DIGITS, 10) }
    }

    fn is_right(&self, name: &str) -> bool {
        fs::read(self.path(name)).unwrap() == truth::text(10, DIGITS, truth::sqrt(200)).as_bytes()
    }

    fn run(&self, name: &str, force: bool, monitor: &Arc<Monitor>) -> Result<String> {
        run(&self.task(name, force), &tiny(self.0.path()), monitor)
    }

    /// Leaves the run as a crash does just after its output has appeared: here the report fails.
    fn stop_after_publishing(&self, name: &str) {
        let (report, monitor) = (self.path("report"), Arc::<Monitor>::default());
        let task = Compute { report: Some(SavedPath(report.clone())), ..self.task(name, false) };
        let output = self.path(name);
        let _watch = watch(self.0.path(), move |_, call| {
            if publishes(call, &output) {
                fs::create_dir(&report).unwrap();
            }
        });
        run(&task, &tiny(self.0.path()), &monitor).unwrap_err();
        let staged = self.path(&task.expansion.folder_name()).join(TEXT_NAME);
        assert_eq!(identity(&staged).unwrap().number, identity(&self.path(name)).unwrap().number);
    }
}

#[test]
fn the_digits_are_written_once_and_read_once() {
    let (delivery, monitor) = (Delivery::new(), Arc::<Monitor>::default());
    let resources =
        Resources { chunk_bytes: None, checkpoint_millis: None, ..tiny(delivery.0.path()) };
    fs::write(delivery.path("root"), "replaced").unwrap();
    run(&delivery.task("root", true), &resources, &monitor).unwrap();
    assert!(
        delivery.is_right("root") && fs::read_dir(&delivery.0).unwrap().count() == FOLDERS.get()
    );
    // The summary reads the last 50 digits again.
    let traffic = [Counter::BytesWritten, Counter::BytesRead].map(|bytes| monitor.total(bytes));
    assert_eq!(traffic, [3 + DIGITS, 3 + DIGITS + 50]);
}

#[test]
fn wrong_digits_never_get_the_name() {
    let (delivery, monitor) = (Delivery::new(), Arc::<Monitor>::default());
    monitor.faults.arm(Site::Digits, 0..u64::MAX);
    delivery.run("root", false, &monitor).unwrap_err();
    assert!(!delivery.path("root").exists());
    delivery.run("root", false, &Arc::default()).unwrap();
    assert!(delivery.is_right("root"));
}

#[test]
fn a_file_that_takes_the_name_at_the_last_moment_is_kept() {
    let (delivery, monitor) = (Delivery::new(), Arc::<Monitor>::default());
    let path = delivery.path("root");
    let _watch = watch(delivery.0.path(), move |file, call| {
        if matches!(call, Call::Sync) && file.ends_with(TEXT_NAME) {
            fs::write(&path, "mine").unwrap();
        }
    });
    let error = delivery.run("root", false, &monitor).unwrap_err();
    assert!(error.to_string().contains("exists; remove it"));
    assert_eq!(fs::read(delivery.path("root")).unwrap(), b"mine");
}

#[test]
fn a_run_that_has_published_finishes_without_writing() {
    for force in [false, true] {
        let (delivery, monitor) = (Delivery::new(), Arc::<Monitor>::default());
        delivery.stop_after_publishing("root");
        let inode = || identity(&delivery.path("root")).unwrap().number;
        let published = inode();
        delivery.run("root", force, &monitor).unwrap();
        assert!(delivery.is_right("root") && inode() == published);
        assert_eq!(monitor.total(Counter::BytesWritten), 0);
    }
}

#[test]
fn a_published_file_is_neither_repaired_nor_shared_with_a_second_output() {
    let edits: [fn(&mut Vec<u8>); 4] =
        [|_| {}, |text| text[0] = b'9', |text| text[1000] ^= 1, |text| text.truncate(99)];
    for edit in edits {
        let (delivery, monitor) = (Delivery::new(), Arc::<Monitor>::default());
        delivery.stop_after_publishing("first");
        let mut edited = fs::read(delivery.path("first")).unwrap();
        edit(&mut edited);
        fs::write(delivery.path("first"), &edited).unwrap();

        delivery.run("second", false, &monitor).unwrap();
        assert!(delivery.is_right("second") && fs::read(delivery.path("first")).unwrap() == edited);
        assert_eq!(identity(&delivery.path("second")).unwrap().names, 1);
        assert_eq!(monitor.take_warnings(), [""; 0]);
    }
}

super::also_with_three_folders! {
    the_digits_are_written_once_and_read_once,
    wrong_digits_never_get_the_name,
    a_file_that_takes_the_name_at_the_last_moment_is_kept,
    a_run_that_has_published_finishes_without_writing,
    a_published_file_is_neither_repaired_nor_shared_with_a_second_output,
}
