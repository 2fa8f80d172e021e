//! Keeps a second process out of a run's folder.
//!
//! That is done by a file lock wherever the file system has them. Elsewhere a process leaves a *claim*, an empty
//! file that is named after it, and then looks for others. Of two that do so at once, at least one
//! sees the other and withdraws.

use std::fs::{self, TryLockError};
use std::io::{ErrorKind as IoKind, Result as IoResult};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crossbeam::channel::{RecvTimeoutError, Sender, bounded};
use xxhash_rust::xxh3::xxh3_64;

use crate::error::At;
use crate::store::owner::{Owner, SILENCE};
use crate::system::{self, File, Identity, Open};
use crate::{Error, ErrorKind, Result};

pub const LOCK_NAME: &str = "ludolph-lock";
const CLAIM_PREFIX: &str = "ludolph-claim-";
/// A lock is tried for about 0.3 s, since `status` holds it for an instant, and a killed process for
/// a little longer.
const TRIES: u32 = 20;
const PAUSE: Duration = Duration::from_millis(15);
/// A claim is touched this often, to show other machines that its process lives.
const HEARTBEAT: Duration = Duration::from_secs(SILENCE.as_secs() / 6);

/// Exclusive use of a folder, until it is dropped.
pub struct Lock {
    _file: File,
    claim: Option<Claim>,
}

struct Claim {
    path: PathBuf,
    /// Dropping it ends the thread that touches the file.
    _heartbeat: Sender<()>,
}

/// The process that made a claim, if that is what `name` is.
pub fn claimant(name: &str) -> Option<Owner> {
    Owner::of_tag(name.strip_prefix(CLAIM_PREFIX)?)
}

fn claims(folder: &Path) -> IoResult<Vec<(PathBuf, Owner)>> {
    let mut claims = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let owner = entry.file_name().to_str().and_then(claimant);
        claims.extend(owner.map(|owner| (entry.path(), owner)));
    }
    Ok(claims)
}

fn live_claim(folder: &Path) -> Option<(PathBuf, Owner)> {
    claims(folder).ok()?.into_iter().find(|(path, owner)| !owner.has_left(path))
}

/// Whether some process holds the folder.
pub fn is_held(folder: &Path) -> bool {
    let file = File::open(&folder.join(LOCK_NAME), Open::Read);
    file.is_ok_and(|file| file.is_locked_by_another()) || live_claim(folder).is_some()
}

impl Claim {
    fn make(folder: &Path) -> Result<Self> {
        let path = folder.join(format!("{CLAIM_PREFIX}{}", Owner::new_tag()));
        File::open(&path, Open::New).at("create", &path)?;
        let (sender, dropped) = bounded(0);
        let claim = Self { path: path.clone(), _heartbeat: sender };
        let beat = move || {
            while dropped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                // If this keeps failing, the claim may be taken, which `Lock::confirm` then finds.
                let _ = File::open(&path, Open::Existing).and_then(|file| file.touch());
            }
        };
        std::thread::Builder::new().spawn(beat).map_err(Error::no_thread)?;
        Ok(claim)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // One that stays lapses with this process.
        let _ = fs::remove_file(&self.path);
    }
}

impl Lock {
    /// Makes the folder if need be, and takes it.
    pub fn take(folder: &Path) -> Result<Self> {
        for _ in 0..TRIES {
            if let Some(lock) = Self::try_take(folder)? {
                return Ok(lock);
            }
            // Two claimants that paused alike would meet again.
            let share = xxh3_64(Owner::new_tag().as_bytes()) as f64 / u64::MAX as f64;
            std::thread::sleep(PAUSE.mul_f64(0.5 + share));
        }
        let advice = match live_claim(folder) {
            Some((claim, owner)) if !owner.is_local() => format!(
                "it is on another machine. If it has ended, wait {}s or delete {claim:?}",
                SILENCE.as_secs()
            ),
            _ => "wait for it to end, or stop it first".into(),
        };
        Err(Error::new(ErrorKind::Io, format!("another process is running {folder:?}; {advice}")))
    }

    fn try_take(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(LOCK_NAME);
        fs::create_dir_all(folder).at("create", folder)?;
        // The last holder may be removing the run, before the opening or after it.
        let file = match File::open(&path, Open::Always) {
            Err(error) if error.kind() == IoKind::NotFound => return Ok(None),
            opened => opened.at("create", &path)?,
        };
        let claim = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) if system::lacks_locks(&error) => {
                Some(Claim::make(folder)?)
            }
            Err(TryLockError::Error(error)) => return Err(error).at("lock", &path),
        };
        let inode = |file: IoResult<Identity>| file.ok().map(|file| file.number);
        if inode(system::identity(&path)).is_none_or(|named| Some(named) != inode(file.identity()))
        {
            return Ok(None);
        }
        for (other, owner) in claims(folder).at("list", folder)? {
            if claim.as_ref().is_some_and(|own| own.path == other) {
                continue;
            }
            if !owner.has_left(&other) {
                return Ok(None);
            }
            let _taken_by_another = fs::remove_file(other);
        }
        Ok(Some(Self { _file: file, claim }))
    }

    /// Fails if another machine took the folder while this process was suspended or cut off.
    pub fn confirm(&self) -> Result<()> {
        let Some(Claim { path, .. }) = &self.claim else { return Ok(()) };
        match File::open(path, Open::Read) {
            Err(error) if error.kind() == IoKind::NotFound => Err(Error::new(
                ErrorKind::Io,
                format!("another process has taken over the run, and deleted the claim {path:?}"),
            )),
            opened => opened.map(drop).at("read", path),
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

    use super::*;
    use crate::system::support::linux::numbers::{ENOSYS, SYS_flock};
    use crate::system::support::linux::{Refusal, refusing};

    const NO_LOCKS: [Refusal; 1] = [Refusal::fails(SYS_flock, ENOSYS)];

    #[test]
    fn claimants_never_hold_a_folder_together() {
        let (folder, holders, turns) =
            (tempfile::tempdir().unwrap(), AtomicU32::new(0), AtomicU32::new(0));
        let contend = || {
            while turns.load(SeqCst) < 50 {
                let Some(_lock) = Lock::try_take(folder.path()).unwrap() else {
                    std::thread::sleep(Duration::from_micros(300));
                    continue;
                };
                turns.fetch_add(1, SeqCst);
                assert_eq!(holders.fetch_add(1, SeqCst), 0);
                std::thread::sleep(Duration::from_millis(1));
                holders.fetch_sub(1, SeqCst);
            }
        };
        refusing(&NO_LOCKS, || {
            std::thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(contend))));
        });
    }

    #[test]
    fn a_process_notices_that_its_claim_was_taken() {
        let folder = tempfile::tempdir().unwrap();
        let lock = refusing(&NO_LOCKS, || Lock::take(folder.path())).unwrap();
        assert!(lock.confirm().is_ok() && is_held(folder.path()));
        fs::remove_file(&lock.claim.as_ref().unwrap().path).unwrap();
        assert!(lock.confirm().unwrap_err().to_string().contains("taken over"));
    }
}
