//! Files in several folders, and transfers on systems that refuse the quickest way.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tempfile::TempDir;

use super::disk::{LIMBS_SUFFIX, WORK_SUFFIX};
use super::os::testing::{Refusal, cached_share, refusing, refusing_at_times};
use super::{Batch, Folder, Limits, PAGE_WORDS, Slot, Store, Writer, os};
use crate::ErrorKind;
use crate::error::At;
use crate::monitor::Monitor;
use crate::testing::{Operand, Sectors};

const LIMITS: Limits = Limits {
    memory_bytes: 16 << 20,
    resident_bytes: Some(0),
    chunk_limbs: 1 << 14,
    scratch_bytes: 10 << 20,
};

/// Folders on file systems of their own, as far as the store can tell, with so much room in each.
fn with_rooms(rooms: &[u64], monitor: Arc<Monitor>) -> (Store, TempDir) {
    // The usual temporary folder may be a tmpfs, whose pages never leave.
    let root = tempfile::tempdir_in(std::env::current_exe().unwrap().parent().unwrap()).unwrap();
    let folder = |(number, &room_bytes): (u8, &u64)| {
        let path = root.path().join(number.to_string());
        std::fs::create_dir(&path).unwrap();
        let (volume, copies_on_write) = (number.into(), false);
        Folder { number, volume, room_bytes, copies_on_write, ..Folder::only(&path) }
    };
    (Store::new(LIMITS, (0..).zip(rooms).map(folder).collect(), monitor).unwrap(), root)
}

pub fn on_real_disk(folders: usize, monitor: Arc<Monitor>) -> (Store, TempDir) {
    with_rooms(&vec![1 << 40; folders], monitor)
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
    assert!(file.parts.iter().all(|part| cached_share(&part.file) < 0.1));
}

#[test]
fn transfers_work_whatever_the_system_refuses() {
    let refusals = [
        &[][..],
        &[Refusal::fails(libc::SYS_io_submit, libc::EAGAIN)],
        &[Refusal::fails(libc::SYS_io_setup, libc::ENOSYS)],
        &[Refusal::fails(libc::SYS_fcntl, libc::EINVAL).with_flags(2, libc::O_DIRECT)],
    ];
    for (refusals, folders) in refusals.into_iter().flat_map(|each| [(each, 1), (each, 3)]) {
        refusing(refusals, || {
            let (store, _root) = on_real_disk(folders, Arc::default());
            write_and_read_numbers(&store);
            write_and_read_pieces(&store);
            assert_eq!((bytes_held(&store), store.budget.release_spares()), (vec![0; folders], 0));
        });
    }
}

const SECTOR_BYTES: u64 = 16 << 10;

/// Runs `work` on a disk with such sectors, and returns the direct transfers that it refused.
fn refused_on_large_sectors(stated_bytes: u64, work: fn(&Store)) -> u64 {
    let monitor = Arc::<Monitor>::default();
    let sectors = Sectors { bytes: SECTOR_BYTES, stated_bytes, ..Sectors::default() };
    let sectors = monitor.faults.sectors.get_or_init(|| sectors);
    work(&on_real_disk(1, monitor.clone()).0);
    sectors.refused.load(Relaxed)
}

#[test]
fn large_sectors_go_through_the_page_cache_and_a_refusal_is_the_last() {
    for work in [write_and_read_numbers, write_and_read_pieces] {
        assert_eq!(refused_on_large_sectors(SECTOR_BYTES, work), 0);
        // Each lane may have tried once.
        assert!((1..=3).contains(&refused_on_large_sectors(os::PAGE_BYTES, work)));
    }
}

#[test]
fn a_part_that_is_changed_or_cut_is_named() {
    let (store, _root) = on_real_disk(3, Arc::default());
    let flip = |file: &std::fs::File| std::os::unix::fs::FileExt::write_all_at(file, b"?", 9001);
    for harm in [flip, |file: &std::fs::File| file.set_len(9001)] {
        let mut buffer = store.budget.number(100_000).unwrap();
        buffer.fill(1);
        let filed = store.adopt(buffer, 0..100_000).unwrap().finish(&store);
        let file = &filed.filed().unwrap().0.file;
        file.sync().unwrap();
        let path = &file.parts[2].path;
        harm(&std::fs::File::options().write(true).open(path).unwrap()).unwrap();
        for error in [filed.loaded(&store).err().unwrap(), filed.verify(&store).unwrap_err()] {
            assert!(error.kind() == ErrorKind::Damaged, "{error}");
            assert!(error.to_string().contains(path.to_str().unwrap()), "{error}");
        }
    }
}

#[test]
fn a_file_that_is_cut_short_under_its_mapping_is_an_error() {
    let (store, root) = on_real_disk(1, Arc::default());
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
            file.parts[0].file.set_len(bytes_left).unwrap();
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
    let (store, _root) = with_rooms(&rooms, Arc::default());
    let create = |bytes| store.disk().unwrap().create(WORK_SUFFIX, bytes).unwrap();
    let _files = [9 << 20, 4096, 8 << 20, 100 << 10, 5 << 20, 3 << 20].map(create);
    assert!(bytes_held(&store).into_iter().zip(rooms).all(|(held, room)| held <= room));
}

#[test]
fn spare_files_serve_again_and_keep_to_the_scratch_space() {
    for folders in [1, 3] {
        let (store, _root) = on_real_disk(folders, Arc::default());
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
    for call in [libc::SYS_fallocate, libc::SYS_pwrite64] {
        let (store, root) = on_real_disk(1, Arc::default());
        let disk = store.disk().unwrap();
        disk.keep_spares(true);
        let spare = root.path().join("0").join(disk.create(WORK_SUFFIX, 4 << 20).unwrap().name());
        assert!(spare.exists());
        let full_while_it_exists = || spare.exists().then_some(libc::ENOSPC);
        refusing_at_times(call, full_while_it_exists, || {
            let mut writer = Writer::to_file(&store, 1000).unwrap();
            writer.push(&[7; 1000]).unwrap();
            assert_eq!(writer.finish().unwrap().to_vec(&store).unwrap(), [7; 1000]);
        });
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
    let (store, root) = on_real_disk(1, Arc::default());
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
