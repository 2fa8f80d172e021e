//! A run's scratch space: where new files go, and how much they all take.

mod file;

use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

pub use file::DiskFile;

use super::drive::{Drive, LostWrite, Part};
use super::paths::has_other_names;
use super::{Folder, Limits, Stripes, folders};
use crate::error::At;
use crate::monitor::{Monitor, lock};
use crate::system::{self, File, Open, PAGE_BYTES};
use crate::{Error, Result};

/// Every scratch file is named by this, random letters and digits, and one of these endings.
const PREFIX: &str = "n-";
pub const LIMBS_SUFFIX: &str = ".limbs";
pub const WORK_SUFFIX: &str = ".work";
const RANDOM_CHARACTERS: usize = 10;
/// The most spare files that are kept. More would make the search for one slow.
const MAX_SPARES: usize = 256;
/// Below this length, a stripe's request takes longer than moving its bytes.
const SHORT_STRIPE_BYTES: u64 = 32 << 10;

/// Whether `name` is one that [`Disk::create`] gives.
pub fn is_scratch_name(name: &str) -> bool {
    let stem = name.strip_suffix(LIMBS_SUFFIX).or(name.strip_suffix(WORK_SUFFIX));
    stem.and_then(|stem| stem.strip_prefix(PREFIX)).is_some_and(|random| {
        random.len() == RANDOM_CHARACTERS && random.bytes().all(|c| c.is_ascii_alphanumeric())
    })
}

/// The bytes of a stripe. A stream has one window with the disks at a time, so a window should
/// reach every folder.
fn unit_bytes(limits: &Limits, folders: usize) -> u64 {
    let window_bytes = 8 * limits.window_limbs();
    let share = window_bytes / folders.next_power_of_two() as u64;
    share.max(SHORT_STRIPE_BYTES).min(window_bytes / 2).max(PAGE_BYTES)
}

/// Raises the limit on open files, and returns the value for [`Space::most_parts`].
fn most_parts() -> usize {
    usize::try_from(system::allow_many_files() / 2).unwrap_or(usize::MAX)
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traffic {
    pub read_bytes: u64,
    pub written_bytes: u64,
}

/// A file that is no longer needed, and whose blocks can serve again. Freeing blocks and finding
/// new ones can take as long as writing them, above all on a disk that is told of each deletion.
struct Spare {
    stripes: Stripes,
    parts: Vec<Part>,
    bytes: u64,
}

#[derive(Default)]
struct Space {
    /// The total size of the files in use, without the spares.
    used_bytes: u64,
    peak_bytes: u64,
    /// The most that the files in use and the spares may take together, or `None` if no spares are kept.
    most_with_spares: Option<u64>,
    /// The parts of the files in use, each of which is an open file.
    used_parts: usize,
    /// Half of the process's limit on open files, since the rest of the program opens files too.
    /// Beyond this many parts there are no spares, and a new file is not striped.
    most_parts: usize,
    /// The oldest is first.
    spares: Vec<Spare>,
    /// For each drive, the total size of the files that were placed on it whole.
    whole_bytes: Vec<u64>,
    striped_files: usize,
}

pub struct Disk {
    drives: Vec<Arc<Drive>>,
    /// The fraction of the large files that each drive should hold.
    shares: Vec<f64>,
    unit_bytes: u64,
    /// The scratch space of the plan.
    allowed_bytes: u64,
    space: Arc<Mutex<Space>>,
    lost_write: Arc<LostWrite>,
}

impl Space {
    /// Counts a file, and deletes the spares that it leaves no room for.
    fn add(&mut self, bytes: u64, parts: usize) {
        self.used_parts += parts;
        self.used_bytes += bytes;
        self.peak_bytes = self.peak_bytes.max(self.used_bytes);
        let room = self.most_with_spares.unwrap_or(0).saturating_sub(self.used_bytes);
        let spare_parts = self.most_parts.saturating_sub(self.used_parts);
        while self.spare_bytes() > room || self.spare_parts() > spare_parts {
            self.spares.remove(0);
        }
    }

    /// The spare that needs the least change. If a new file would push spares out, a small one is
    /// better than none.
    fn take_spare(&mut self, bytes: u64, suits: impl Fn(&Spare) -> bool) -> Option<Spare> {
        let is_full = self.used_bytes + self.spare_bytes() + bytes > self.most_with_spares?;
        let sizes = if is_full { 0..=2 * bytes } else { bytes / 2..=bytes + bytes / 2 };
        let serves = |spare: &Spare| sizes.contains(&spare.bytes) && suits(spare);
        let near = self.spares.iter().enumerate().filter(|(_, spare)| serves(spare));
        let (index, _) = near.min_by_key(|(_, spare)| spare.bytes.abs_diff(bytes))?;
        Some(self.spares.remove(index))
    }

    /// Deletes the spares, and keeps no more.
    fn end_spares(&mut self) {
        self.most_with_spares = None;
        self.spares.clear();
    }

    fn spare_bytes(&self) -> u64 {
        self.spares.iter().map(|spare| spare.bytes).sum()
    }

    fn spare_parts(&self) -> usize {
        self.spares.iter().map(|spare| spare.parts.len()).sum()
    }

    /// Whether a work file of this size may be longer than it need be. That saves giving up blocks
    /// which the next product would want again.
    fn allows_slack(&self, bytes: u64) -> bool {
        self.most_with_spares.is_some_and(|most| bytes < most / 128 && self.used_bytes < most / 2)
    }
}

impl Disk {
    pub fn new(folders: &[Folder], limits: &Limits, monitor: &Arc<Monitor>) -> Result<Arc<Self>> {
        let most_parts = if folders.len() > 1 { most_parts() } else { usize::MAX };
        let whole_bytes = vec![0; folders.len()];
        // Half of the page cache that a run may hold; the rest is for reading ahead.
        let cache_bytes = (limits.memory_bytes / 8 + (4 << 20)) / folders.len() as u64;
        let pending = (cache_bytes / (8 * limits.window_limbs())).clamp(1, 256) as usize;
        let lost_write = Arc::<LostWrite>::default();
        let space = Arc::new(Mutex::new(Space { whole_bytes, most_parts, ..Space::default() }));
        let drive = |folder: &Folder| {
            let space = Arc::downgrade(&space);
            let delete_spares = move || _ = space.upgrade().map(|space| lock(&space).end_spares());
            Drive::new(folder.clone(), pending, lost_write.clone(), monitor.clone(), delete_spares)
                .map(Arc::new)
        };
        let peak_bytes = limits.scratch_bytes.saturating_add(limits.scratch_bytes / 16);
        Ok(Arc::new(Self {
            drives: folders.iter().map(drive).collect::<Result<_>>()?,
            shares: folders::shares(folders, peak_bytes),
            unit_bytes: unit_bytes(limits, folders.len()),
            allowed_bytes: limits.scratch_bytes,
            space,
            lost_write,
        }))
    }

    pub fn used_bytes(&self) -> u64 {
        lock(&self.space).used_bytes
    }

    pub fn peak_bytes(&self) -> u64 {
        lock(&self.space).peak_bytes
    }

    /// The length of one round of stripes: a stripe in each folder.
    pub fn round_bytes(&self) -> u64 {
        self.unit_bytes * self.drives.len() as u64
    }

    /// The bytes that have been read and written in each folder.
    pub fn traffic(&self) -> Vec<(PathBuf, Traffic)> {
        let of_drive = |drive: &Arc<Drive>| {
            let [read_bytes, written_bytes] = drive.moved_bytes.each_ref().map(|x| x.load(Relaxed));
            (drive.folder.path.clone(), Traffic { read_bytes, written_bytes })
        };
        self.drives.iter().map(of_drive).collect()
    }

    /// Whether dropped files are kept to be used again, within the run's scratch space. Turning that
    /// off deletes them.
    ///
    /// None is kept on a file system that copies on write. Rewriting a file takes new blocks there,
    /// and Btrfs keeps all of an old extent until the last of it has been rewritten or cut off.
    pub fn keep_spares(&self, keeps: bool) {
        let space = &mut *lock(&self.space);
        if keeps {
            space.most_parts = most_parts();
        }
        match keeps && !self.drives.iter().any(|drive| drive.folder.copies_on_write) {
            true => space.most_with_spares = Some(self.allowed_bytes),
            false => space.end_spares(),
        }
    }

    /// The sum of `bytes` over the drives on the same file system as `drive`.
    fn on_volume(&self, drive: &Drive, bytes: impl Fn(&Drive) -> u64) -> u64 {
        let beside = self.drives.iter().filter(|other| other.folder.volume == drive.folder.volume);
        beside.map(|other| bytes(other)).sum()
    }

    fn free_bytes(&self, drive: &Drive) -> u64 {
        let used = self.on_volume(drive, |drive| drive.used_bytes.load(Relaxed));
        drive.folder.room_bytes.saturating_sub(used)
    }

    /// Whether every file system has room for a file to grow through `bytes`.
    fn has_room(&self, stripes: &Stripes, bytes: std::ops::Range<u64>) -> bool {
        let growth = |drive: &Drive| {
            let [from, to] =
                [bytes.start, bytes.end].map(|at| stripes.bytes_in(drive.folder.number, at));
            to.saturating_sub(from)
        };
        self.drives.iter().all(|drive| self.on_volume(drive, growth) <= self.free_bytes(drive))
    }

    /// How to spread a new file: by the folders' shares, or if one has no room for that, by the
    /// room that each has left.
    pub fn stripes_for(&self, bytes: u64) -> Stripes {
        if let [only] = &self.drives[..] {
            return Stripes::whole(only.folder.number);
        }
        let space = &mut *lock(&self.space);
        let stripes = match space.used_parts + self.drives.len() <= space.most_parts {
            true => self.spread(space, bytes, &self.shares),
            false => self.place_whole(space, bytes, &self.shares),
        };
        if self.has_room(&stripes, 0..bytes) {
            return stripes;
        }
        space.spares.clear();
        let left = |drive: &Arc<Drive>| Folder {
            room_bytes: self.free_bytes(drive),
            ..drive.folder.clone()
        };
        let folders: Vec<Folder> = self.drives.iter().map(left).collect();
        self.spread(space, bytes, &folders::shares(&folders, u64::MAX))
    }

    fn spread(&self, space: &mut Space, bytes: u64, shares: &[f64]) -> Stripes {
        let numbers = self.drives.iter().map(|drive| drive.folder.number);
        if bytes >= self.round_bytes() {
            let shares: Vec<_> = numbers.zip(shares.iter().copied()).collect();
            let mut stripes = Stripes::by_shares(self.unit_bytes, &shares);
            // Otherwise the first folder would have more of every file's last, short round.
            let turn = space.striped_files % stripes.cycle.len();
            stripes.cycle.rotate_left(turn);
            space.striped_files += 1;
            return stripes;
        }
        self.place_whole(space, bytes, shares)
    }

    /// Chooses the folder that holds the least in whole files, relative to its share.
    fn place_whole(&self, space: &mut Space, bytes: u64, shares: &[f64]) -> Stripes {
        let load = |&index: &usize| (space.whole_bytes[index] + bytes) as f64 / shares[index];
        let index = (0..shares.len()).min_by(|a, b| load(a).total_cmp(&load(b))).unwrap_or(0);
        space.whole_bytes[index] += bytes;
        Stripes::whole(self.drives[index].folder.number)
    }

    fn drive(&self, number: u8) -> Option<&Arc<Drive>> {
        self.drives.iter().find(|drive| drive.folder.number == number)
    }

    /// A file of arbitrary contents with at least `bytes` of space reserved, deleted when dropped unless it
    /// is kept.
    pub fn create(self: &Arc<Self>, suffix: &str, bytes: u64) -> Result<DiskFile> {
        // A small file is placed afresh, since that is how the folders come by their shares of them.
        let suits = |spare: &Spare| {
            let is_striped = spare.parts.len() > 1 && bytes >= self.round_bytes();
            self.drives.len() == 1
                || is_striped && self.has_room(&spare.stripes, spare.bytes..bytes)
        };
        let spare = lock(&self.space).take_spare(bytes, suits);
        let file = match spare {
            Some(Spare { stripes, mut parts, bytes: had }) => {
                let is_loose = suffix == WORK_SUFFIX && lock(&self.space).allows_slack(had);
                let bytes = if is_loose { bytes.max(had) } else { bytes };
                let stem = parts[0].path.file_stem().unwrap_or_default().to_string_lossy();
                let name = format!("{stem}{suffix}");
                for part in &mut parts {
                    part.renew(&name, stripes.bytes_in(part.drive.folder.number, bytes))?;
                }
                self.track(stripes, parts, bytes)
            }
            None => {
                let stripes = self.stripes_for(bytes);
                let parts = self.new_parts(suffix, &stripes, bytes)?;
                self.track(stripes, parts, bytes)
            }
        };
        file.reserve()?;
        Ok(file)
    }

    fn new_parts(&self, suffix: &str, stripes: &Stripes, bytes: u64) -> Result<Vec<Part>> {
        let mut parts: Vec<Part> = Vec::new();
        for drive in stripes.folders().filter_map(|number| self.drive(number)) {
            let mut builder = tempfile::Builder::new();
            match parts.first().and_then(|first| first.path.file_name()) {
                Some(name) => builder.prefix(name).rand_bytes(0),
                None => builder.prefix(PREFIX).suffix(suffix).rand_bytes(RANDOM_CHARACTERS),
            };
            let Folder { path: folder, number, .. } = &drive.folder;
            // The builder's own way to create a file would hide the system's error code.
            let create = |path: &Path| File::open(path, Open::NewPrivate);
            builder.disable_cleanup(true);
            let created = drive.taking_space(|| builder.make_in(folder, create));
            let (file, path) = created.at("write in", folder)?.into_parts();
            let path = path.to_path_buf();
            parts.push(Part::new(drive, file, path, stripes.bytes_in(*number, bytes), false));
        }
        Ok(parts)
    }

    /// Opens a file of the run that is not deleted when dropped. With `create`, it need not exist yet.
    pub fn open(
        self: &Arc<Self>,
        name: &str,
        bytes: u64,
        stripes: Stripes,
        create: bool,
    ) -> Result<DiskFile> {
        let part = |number| {
            let gone = || Error::damaged(name.as_ref(), "had a part in a folder that is gone");
            let drive = self.drive(number).ok_or_else(gone)?;
            let path = drive.folder.path.join(name);
            match path.symlink_metadata() {
                Err(error) if create || error.kind() != NotFound => {}
                Ok(found) if create || found.is_file() => {}
                _ => return Err(Error::damaged(&path, "is missing")),
            }
            let how = if create { Open::Always } else { Open::Existing };
            let file = File::open(&path, how).at("open", &path)?;
            Ok(Part::new(drive, file, path, stripes.bytes_in(number, bytes), true))
        };
        let parts = stripes.folders().map(part).collect::<Result<_>>()?;
        Ok(self.track(stripes, parts, bytes))
    }

    /// Opens a file that is not the run's own, and is never written or deleted.
    pub fn open_to_read(self: &Arc<Self>, path: &Path, bytes: u64) -> Result<DiskFile> {
        let (drive, file) = (&self.drives[0], File::open(path, Open::Read).at("open", path)?);
        let part = Part::new(drive, file, path.to_owned(), bytes, true);
        Ok(self.track(Stripes::whole(drive.folder.number), vec![part], bytes))
    }

    fn track(self: &Arc<Self>, stripes: Stripes, parts: Vec<Part>, bytes: u64) -> DiskFile {
        lock(&self.space).add(bytes, parts.len());
        DiskFile::new(self.clone(), stripes, parts.into_iter().map(Arc::new).collect(), bytes)
    }

    /// Takes a dropped file out of the counts, and keeps it as a spare if that is allowed.
    fn take_back(&self, stripes: Stripes, parts: Vec<Arc<Part>>, bytes: u64) {
        let reusable = |part: &Part| {
            let name = part.path.file_name().unwrap_or_default().to_string_lossy();
            // A backup made of hard links shares the file, and must not see it change.
            !part.kept.load(Relaxed) && is_scratch_name(&name) && !has_other_names(&part.path)
        };
        let count = parts.len();
        let parts = parts.into_iter().map(|part| Arc::into_inner(part).filter(reusable));
        let (parts, space): (Option<Vec<Part>>, _) = (parts.collect(), &mut *lock(&self.space));
        space.used_bytes -= bytes;
        space.used_parts -= count;
        let open_parts = space.used_parts + space.spare_parts() + count;
        let is_wanted = space.most_with_spares.is_some() && open_parts <= space.most_parts;
        if let Some(parts) = parts.filter(|_| is_wanted) {
            if space.spares.len() == MAX_SPARES {
                space.spares.remove(0);
            }
            space.spares.push(Spare { stripes, parts, bytes });
        }
    }

    /// Waits for the background write-back, and reports any write that has failed.
    pub fn settle(&self) -> Result<()> {
        self.drives.iter().for_each(|drive| drive.releaser.wait());
        self.lost_write.report()
    }

    /// Passes on the outcome of a step that cannot be tried again. If it failed, so does every later
    /// sync and [`settle`](Self::settle), and no further checkpoint can replace the last good one.
    pub fn must_succeed(&self, outcome: Result<()>) -> Result<()> {
        self.lost_write.record(outcome)
    }
}
