//! A run's folders, and the share of the large files that each should take.

use std::path::{Path, PathBuf};

use crate::system;

#[derive(Clone, Debug)]
pub struct Folder {
    /// The number that stripes call it by, for as long as the run lasts. The first folder is 0.
    pub number: u8,
    pub path: PathBuf,
    pub bytes_a_second: f64,
    /// Identifies the file system. The folders on one file system share its space and its speed.
    pub volume: u64,
    /// The space that the run may use on that file system.
    pub room_bytes: u64,
    /// Whether that file system takes new blocks to rewrite a file.
    pub copies_on_write: bool,
}

impl Folder {
    /// The single folder of a run, with no limit on its space.
    pub fn only(path: &Path) -> Self {
        let (copies_on_write, path) = (system::copies_on_write(path), path.to_owned());
        Self {
            number: 0,
            path,
            bytes_a_second: 1.0,
            volume: 0,
            room_bytes: u64::MAX,
            copies_on_write,
        }
    }

    /// The speeds of the folders on its file system, itself among them.
    fn speeds_beside<'a>(&'a self, folders: &'a [Folder]) -> impl Iterator<Item = f64> + 'a {
        folders.iter().filter(|other| other.volume == self.volume).map(|other| other.bytes_a_second)
    }

    /// The fraction of its file system's space and speed that falls to this folder.
    pub(super) fn part_of_volume(&self, folders: &[Folder]) -> f64 {
        self.bytes_a_second / self.speeds_beside(folders).sum::<f64>()
    }

    /// Its speed while all the folders are busy.
    fn shared_bytes_a_second(&self, folders: &[Folder]) -> f64 {
        self.part_of_volume(folders) * self.speeds_beside(folders).fold(0.0, f64::max)
    }
}

/// Each folder's share of `peak_bytes`: in proportion to its speed, except that one with too little
/// room for that is filled, and the others take the rest.
pub(super) fn shares(folders: &[Folder], peak_bytes: u64) -> Vec<f64> {
    let room = |folder: &Folder| folder.room_bytes.max(1) as f64 * folder.part_of_volume(folders);
    let speed = |folder: &Folder| folder.shared_bytes_a_second(folders);
    let peak = folders.iter().map(room).sum::<f64>().min(peak_bytes.max(1) as f64);
    // As if all were written at once: those that fill up soonest come first.
    let mut order: Vec<&Folder> = folders.iter().collect();
    order.sort_by(|a, b| (room(a) / speed(a)).total_cmp(&(room(b) / speed(b))));
    let (mut left, mut seconds) = (peak, 0.0);
    for (index, &folder) in order.iter().enumerate() {
        seconds = left / order[index..].iter().map(|&folder| speed(folder)).sum::<f64>();
        if seconds * speed(folder) <= room(folder) {
            break;
        }
        left -= room(folder);
    }
    folders.iter().map(|folder| room(folder).min(seconds * speed(folder)) / peak).collect()
}

/// The speed of the folders together, in a run that holds up to `peak_bytes` in them.
pub fn combined_bytes_a_second(folders: &[Folder], peak_bytes: u64) -> f64 {
    let speeds = folders.iter().map(|folder| folder.shared_bytes_a_second(folders));
    let by_share = speeds.zip(shares(folders, peak_bytes)).map(|(speed, share)| speed / share);
    by_share.fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_follow_speed_within_the_room_of_each_file_system() {
        let folders = |all: &[(u64, f64, u64)]| -> Vec<Folder> {
            let folder = |&(volume, bytes_a_second, room_bytes): &(u64, f64, u64)| Folder {
                volume,
                bytes_a_second,
                room_bytes,
                ..Folder::only(Path::new(""))
            };
            all.iter().map(folder).collect()
        };
        let cases = [
            (folders(&[(0, 3.0, 900), (1, 1.0, 900)]), vec![75.0, 25.0], 4.0),
            (folders(&[(0, 3.0, 50), (1, 1.0, 900)]), vec![50.0, 50.0], 2.0),
            (folders(&[(0, 1.0, 10), (1, 1.0, 30)]), vec![25.0, 75.0], 4.0 / 3.0),
            (folders(&[(0, 1.0, 900), (0, 1.0, 900), (1, 1.0, 900)]), vec![25.0, 25.0, 50.0], 2.0),
            (folders(&[(0, 1.0, 20), (0, 1.0, 20), (1, 1.0, 900)]), vec![10.0, 10.0, 80.0], 1.25),
        ];
        for (folders, percents, speed) in cases {
            let found: Vec<f64> =
                shares(&folders, 100).iter().map(|x| (100.0 * x).round()).collect();
            assert_eq!(found, percents);
            assert!((combined_bytes_a_second(&folders, 100) - speed).abs() < 1e-9);
        }
    }
}
