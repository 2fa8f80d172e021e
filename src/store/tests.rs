//! Direct I/O on a disk whose sectors are larger than the pieces.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Limits, Matrix, Store, Writer, os};
use crate::monitor::Monitor;
use crate::testing::{Operand, Sectors};

const SECTOR_BYTES: u64 = 16 << 10;

/// Runs `work` on such a disk, and returns the direct transfers that it accepted and refused.
fn on_large_sectors(stated_bytes: u64, work: fn(&Store)) -> [u64; 2] {
    // The usual temporary folder may be a tmpfs, which has no direct I/O.
    let folder = tempfile::tempdir_in(std::env::current_exe().unwrap().parent().unwrap()).unwrap();
    let monitor = Arc::<Monitor>::default();
    let sectors = Sectors { bytes: SECTOR_BYTES, stated_bytes, ..Sectors::default() };
    let sectors = monitor.faults.sectors.get_or_init(|| sectors);
    let limits = Limits {
        memory_bytes: 16 << 20,
        resident_bytes: Some(0),
        chunk_limbs: 512,
        scratch_bytes: u64::MAX,
    };
    work(&Store::new(limits, Some(folder.path()), monitor.clone()).unwrap());
    [&sectors.accepted, &sectors.refused].map(|count| count.load(Relaxed))
}

fn gather_pieces(store: &Store) {
    let limbs = Operand::Random.limbs(20_001, 1);
    let mut writer = Writer::to_file(store, limbs.len() as u64).unwrap();
    writer.push(&limbs).unwrap();
    let (filed, mut spare) = (writer.finish().unwrap(), store.budget.work(15 << 10).unwrap());
    for range in [700..703, 2047..13_000, 19_000..20_001] {
        let mut piece = vec![0; range.len()];
        let place = range.start as u64..range.end as u64;
        filed.gather([(place, &mut piece[..])].into_iter(), &mut spare).unwrap();
        assert!(piece == limbs[range]);
    }
}

fn write_and_read_strips(store: &Store) {
    let (page, limbs) = (os::PAGE_BYTES / 8, Operand::Random.limbs(4096, 2));
    let matrix = Matrix::in_file(store, 32 * page, true).unwrap();
    let mut strip = store.budget.work(limbs.len() as u64).unwrap();
    strip.copy_from_slice(&limbs);
    matrix.write_strided(page, 3 * page, &strip, page as usize).unwrap();
    strip.fill(0);
    matrix.read_strided(page, 3 * page, &mut strip, page as usize).unwrap();
    assert!(*strip == limbs);
}

#[test]
fn direct_transfers_keep_to_the_sectors_that_the_system_reports() {
    let [accepted, refused] = on_large_sectors(SECTOR_BYTES, gather_pieces);
    assert!(accepted > 0 && refused == 0, "{accepted} and {refused}");
    assert_eq!(on_large_sectors(SECTOR_BYTES, write_and_read_strips), [0, 0]);
}

#[test]
fn a_refused_direct_transfer_goes_through_the_page_cache_and_is_the_last() {
    for work in [gather_pieces, write_and_read_strips] {
        assert_eq!(on_large_sectors(os::PAGE_BYTES, work), [0, 1]);
    }
}
