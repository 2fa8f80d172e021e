//! Files in several folders, and transfers on systems that refuse the quickest way.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tempfile::TempDir;

use super::disk::{LIMBS_SUFFIX, WORK_SUFFIX};
use super::{Batch, Folder, Limits, PAGE_WORDS, Slot, Store, Writer};
use crate::ErrorKind;
use crate::system::vfs::{Vfs, mount};
use crate::system::{Call, PAGE_BYTES, support};
use crate::testing::Operand;
use crate::testing::disks::{FailingDisk, LargeSectors, takes_space};

const LIMITS: Limits = Limits {
    memory_bytes: 16 << 20,
    resident_bytes: Some(0),
    chunk_limbs: 1 << 14,
    scratch_bytes: 10 << 20,
};

/// Folders on file systems of their own, as far as the store can tell, with so much room in each.
fn with_rooms(rooms: &[u64]) -> (Store, TempDir) {
    // The usual temporary folder may be a tmpfs, whose pages never leave.
    let root = tempfile::tempdir_in(std::env::current_exe().unwrap().parent().unwrap()).unwrap();
    let folder = |(number, &room_bytes): (u8, &u64)| {
        let path = root.path().join(number.to_string());
        std::fs::create_dir(&path).unwrap();
        let (volume, copies_on_write) = (number.into(), false);
        Folder { number, volume, room_bytes, copies_on_write, ..Folder::only(&path) }
    };
    (Store::new(LIMITS, (0..).zip(rooms).map(folder).collect(), Arc::default()).unwrap(), root)
}

pub fn on_real_disk(folders: usize) -> (Store, TempDir) {
    with_rooms(&vec![1 << 40; folders])
}

/// The bytes of the files in each folder.
fn bytes_held(store: &Store) -> Vec<u64> {
    let size = |entry: std::io::Result<std::fs::DirEntry>| entry.unwrap().metadata().unwrap().len();
    let folders = store.disk().unwrap().traffic().into_iter();
    folders.map(|(path, _)| std::fs::read_dir(path).unwrap().map(size).sum()).collect()
}

fn write_and_read_numbers(store: &Store) {
    for length in [513, 16_384, 20_001, 300_000] {
        let limbs = Operand::Random.limbs(length, 1);
        let mut writer = Writer::to_file(store, length as u64).unwrap();
        writer.push(&limbs).unwrap();
        let mut buffer = store.budget.number(length as u64 + 9).unwrap();
        buffer[7..length + 7].copy_from_slice(&limbs);
        for filed in [
            writer.finish().unwrap(),
            store.adopt(buffer, 7..length as u64 + 7).unwrap().finish(store),
        ] {
            for range in [0..length, 3..length - 5, 100..103, length - 9..length - 1] {
                let part = filed.slice(range.start as u64..range.end as u64);
                assert!(*part.loaded(store).unwrap() == limbs[range.clone()]);
                assert!(part.to_vec(store).unwrap() == limbs[range.clone()]);
                let residue = crate::kernel::checksum::Residue::of(&limbs[range]);
                assert_eq!(part.residue(store).unwrap(), residue);
                assert_eq!(part.loaded(store).unwrap().limbs().residue(store).unwrap(), residue);
            }
        }
    }
}

/// More pieces than the kernel's queue holds.
fn write_and_read_pieces(store: &Store) {
    let (page, pieces) = (PAGE_WORDS as usize, 700);
    let limbs = Operand::Random.limbs(pieces * page, 2);
    let file = store.disk().unwrap().create(WORK_SUFFIX, 16 * limbs.len() as u64).unwrap();
    let mut slot = Slot::new(store.budget.work(limbs.len() as u64).unwrap());
    slot.wait().unwrap().copy_from_slice(&limbs);
    for (mut batch, is_last) in [(Batch::writing(), false), (Batch::reading(), true)] {
        for piece in 0..pieces {
            let place = (piece * 37 % (2 * pieces) * page) as u64;
            batch.add(&file, place, piece * page..(piece + 1) * page).unwrap();
        }
        slot.start(batch).unwrap();
        assert!(**slot.wait().unwrap() == limbs);
        slot.wait().unwrap().fill(u64::from(is_last));
    }
    #[cfg(target_os = "linux")]
    assert!(file.parts.iter().all(|part| support::linux::cached_share(&part.path) < 0.1));
}

fn write_and_read_everything() {
    for folders in [1, 3] {
        let (store, _root) = on_real_disk(folders);
        write_and_read_numbers(&store);
        write_and_read_pieces(&store);
        assert_eq!((bytes_held(&store), store.budget.release_spares()), (vec![0; folders], 0));
    }
}

#[test]
fn transfers_work_in_one_folder_and_in_three() {
    write_and_read_everything();
}

#[cfg(target_os = "linux")]
#[test]
fn transfers_work_whatever_the_system_refuses() {
    use support::linux::{Refusal, numbers::*, refusing};
    for refusal in [
        Refusal::fails(SYS_io_submit, EAGAIN),
        Refusal::fails(SYS_io_setup, ENOSYS),
        Refusal::fails(SYS_fcntl, EINVAL).with_flags(2, O_DIRECT),
    ] {
        refusing(&[refusal], write_and_read_everything);
    }
}

#[cfg(any(target_os = "linux", windows))]
#[test]
fn a_queued_request_that_fails_is_repeated_and_a_lasting_failure_is_reported() {
    let is_queued = |_: &Path, call: Call| matches!(call, Call::Transfer(it) if it.is_queued);
    // The first 700 requests are writes, and the next 700 are reads.
    for request in [0, 350, 699, 700, 1399] {
        let (store, root) = on_real_disk(1);
        let disk = FailingDisk::mount(root.path(), request..request + 1, is_queued);
        write_and_read_pieces(&store);
        assert!(disk.calls() > request);
    }
    // The number's only write is queued, and is still under way when `adopt` returns.
    let (store, root) = on_real_disk(1);
    let _disk = FailingDisk::mount(root.path(), 1..u64::MAX, takes_space);
    let buffer = store.budget.number(100_000).unwrap();
    let number = store.adopt(buffer, 0..100_000).unwrap().finish(&store);
    assert_eq!(number.to_vec(&store).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(number.filed().unwrap().0.file.sync().unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn large_sectors_go_through_the_page_cache_and_a_refusal_is_the_last() {
    const SECTOR_BYTES: u64 = 16 << 10;
    for work in [write_and_read_numbers, write_and_read_pieces] {
        // Where the size is not stated, each of three threads may have tried once.
        for (stated_bytes, allowed_calls) in [(SECTOR_BYTES, 0..=0), (PAGE_BYTES, 1..=3)] {
            let (store, root) = on_real_disk(1);
            let sectors = LargeSectors { bytes: SECTOR_BYTES, stated_bytes, ..Default::default() };
            let disk = mount(root.path(), sectors);
            let refusals =
                || [&disk.refused_calls, &disk.refused_requests].map(|n| n.load(Relaxed));
            work(&store);
            let [calls, requests] = refusals();
            assert!(allowed_calls.contains(&calls) && requests <= calls, "{calls}, {requests}");
            work(&store);
            assert_eq!(refusals(), [calls, requests]);
        }
    }
}

#[test]
fn a_part_that_is_changed_or_cut_is_named() {
    let (store, _root) = on_real_disk(3);
    let flip = |path: &Path| support::overwrite(path, 9001, b"?");
    for harm in [flip, |path: &Path| support::truncate(path, 9001)] {
        let mut buffer = store.budget.number(100_000).unwrap();
        buffer.fill(1);
        let filed = store.adopt(buffer, 0..100_000).unwrap().finish(&store);
        let file = &filed.filed().unwrap().0.file;
        file.sync().unwrap();
        let path = &file.parts[2].path;
        harm(path).unwrap();
        for error in [filed.loaded(&store).err().unwrap(), filed.verify(&store).unwrap_err()] {
            assert!(error.kind() == ErrorKind::Damaged, "{error}");
            assert!(error.to_string().contains(&format!("{path:?}")), "{error}");
        }
    }
}

/// Windows does not let a mapped file be cut short.
#[cfg(unix)]
#[test]
fn a_file_that_is_cut_short_under_its_mapping_is_an_error() {
    use crate::error::At;
    let (store, root) = on_real_disk(1);
    let window = store.window_limbs();
    // Cutting off less than a page raises no signal, and those bytes read as zeros.
    let cases = [(3 * window, 0), (window, 0), (window, 8 * window - 8)];
    for ((limbs, bytes_left), is_read_by_the_kernel) in
        cases.into_iter().flat_map(|case| [(case, false), (case, true)])
    {
        let mut writer = Writer::to_file(&store, limbs).unwrap();
        writer.push(&vec![1; limbs as usize]).unwrap();
        let filed = writer.finish().unwrap();
        let file = &filed.filed().unwrap().0.file;
        let outcome = filed.visit(&store, |piece| {
            support::truncate(file.path(), bytes_left).unwrap();
            if is_read_by_the_kernel {
                let copy = root.path().join("copy");
                return std::fs::write(&copy, bytemuck::cast_slice(piece)).at("write", &copy);
            }
            assert_eq!(std::hint::black_box(piece).last(), Some(&0));
            Ok(())
        });
        let error = outcome.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert_eq!(error.to_string(), format!("{:?} is damaged: it is cut short", file.path()));
    }
}

#[test]
fn no_folder_is_filled_past_its_room() {
    let rooms = [1 << 20, 20 << 20, 6 << 20];
    let (store, _root) = with_rooms(&rooms);
    let create = |bytes| store.disk().unwrap().create(WORK_SUFFIX, bytes).unwrap();
    let _files = [9 << 20, 4096, 8 << 20, 100 << 10, 5 << 20, 3 << 20].map(create);
    assert!(bytes_held(&store).into_iter().zip(rooms).all(|(held, room)| held <= room));
}

#[test]
fn spare_files_serve_again_and_keep_to_the_scratch_space() {
    for folders in [1, 3] {
        let (store, _root) = on_real_disk(folders);
        let disk = store.disk().unwrap();
        disk.keep_spares(true);
        let name = disk.create(WORK_SUFFIX, 2 << 20).unwrap().name();
        let again = disk.create(LIMBS_SUFFIX, 3 << 19).unwrap();
        assert_eq!(again.name(), name.replace(WORK_SUFFIX, LIMBS_SUFFIX));
        assert_eq!(bytes_held(&store).iter().sum::<u64>(), 3 << 19);
        drop(again);
        for bytes in [300 << 10, 9 << 20, 1 << 20, 8 << 20] {
            let _file = disk.create(WORK_SUFFIX, bytes).unwrap();
            assert!(bytes_held(&store).iter().sum::<u64>() <= LIMITS.scratch_bytes);
        }
        assert_eq!(disk.peak_bytes(), 9 << 20);
        disk.keep_spares(false);
        assert_eq!(bytes_held(&store), vec![0; folders]);
    }
}

#[test]
fn a_full_disk_is_tried_again_without_the_spare_files() {
    struct FullWhileItExists(std::path::PathBuf, fn(Call) -> bool);
    impl Vfs for FullWhileItExists {
        fn before(&self, path: &Path, call: Call) -> std::io::Result<()> {
            let is_full = takes_space(path, call) && self.1(call) && self.0.exists();
            if is_full { Err(std::io::ErrorKind::StorageFull.into()) } else { Ok(()) }
        }
    }
    let reservations: fn(Call) -> bool = |call| matches!(call, Call::Reserve { .. });
    for is_refused in [reservations, |call| matches!(call, Call::Transfer(_))] {
        let (store, root) = on_real_disk(1);
        let disk = store.disk().unwrap();
        disk.keep_spares(true);
        let spare = root.path().join("0").join(disk.create(WORK_SUFFIX, 4 << 20).unwrap().name());
        assert!(spare.exists());
        let _disk = mount(root.path(), FullWhileItExists(spare, is_refused));
        let mut writer = Writer::to_file(&store, 1000).unwrap();
        writer.push(&[7; 1000]).unwrap();
        assert_eq!(writer.finish().unwrap().to_vec(&store).unwrap(), [7; 1000]);
        assert_eq!(bytes_held(&store), [0]);
    }
}

#[test]
fn a_file_system_that_copies_on_write_has_no_spare_files() {
    let root = tempfile::tempdir().unwrap();
    let folder = Folder { copies_on_write: true, ..Folder::only(root.path()) };
    let store = Store::new(LIMITS, vec![folder], Arc::default()).unwrap();
    store.disk().unwrap().keep_spares(true);
    drop(store.disk().unwrap().create(WORK_SUFFIX, 1 << 20).unwrap());
    assert_eq!(bytes_held(&store), [0]);
}

#[test]
fn a_file_that_a_backup_has_linked_is_not_used_again() {
    let (store, root) = on_real_disk(1);
    let (disk, backup) = (store.disk().unwrap(), root.path().join("backup"));
    disk.keep_spares(true);
    for byte in [1, 2] {
        let file = disk.create(LIMBS_SUFFIX, 4096).unwrap();
        file.write_behind(0, &[byte; 4096]).unwrap();
        if byte == 1 {
            std::fs::hard_link(file.path(), &backup).unwrap();
        }
    }
    assert_eq!(std::fs::read(backup).unwrap(), [1; 4096]);
}
