//! A job's output file: what can be refused before the work, and the writing after it.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::folders::check_file_fits;
use super::resources::OutputRoom;
use super::{Expansion, Plan, SavedPath, Size};
use crate::checkpoint::{FoundRun, TEXT_NAME, existing_ancestor};
use crate::digit_file::compare::{Comparison, Survey, Verdict};
use crate::digit_file::{DigitWriter, Format, Hints, Layout};
use crate::digits::Converted;
use crate::error::At;
use crate::message::Remedy;
use crate::number::Calc;
use crate::store::output::{
    OutputFile, can_link, folder_of, follow_links, has_other_names, sync_folder,
};
use crate::store::{Folder, Store, Stripes, probe};
use crate::system;
use crate::{Error, Result};

#[derive(Clone, Serialize, Deserialize)]
pub struct Destination {
    pub path: SavedPath,
    pub format: Format,
    pub block_size: Option<u64>,
    pub force: bool,
}

/// Refuses an output of `bytes` that `folder` has no room for, beside what the run holds there.
fn check_room(folder: &Path, bytes: u64, expansion: &Expansion, plan: &Plan) -> Result<()> {
    let volume = probe::volume(folder)?;
    let beside = || plan.disks.folders.iter().filter(|run| run.volume == volume);
    let saved: u64 = beside().map(|run| FoundRun { path: run.path.clone() }.bytes()).sum();
    let needed = if beside().next().is_none() {
        bytes
    } else if plan.linked_folder.is_some() || plan.disks.span_file_systems() {
        // The output is the staged text, or else the plan has kept the run out of its room.
        bytes.saturating_sub(saved)
    } else {
        // While the output is copied, the run holds its digits and their pieces.
        bytes + (expansion.spelled_digits()? + 8 * expansion.limbs()?).saturating_sub(saved)
    };
    let free = system::free_bytes(folder).at("measure", folder)?;
    if needed > free {
        return Err(Error::no_room(format!(
            "writing the output takes {}, and {folder:?} has {} free",
            Size(needed),
            Size(free)
        ))
        .advise(Remedy::LargerOutputDisk));
    }
    Ok(())
}

impl Destination {
    fn layout(&self, expansion: &Expansion) -> Layout {
        let Self { format, block_size, .. } = *self;
        Layout { format, base: expansion.base, digits: expansion.digits, block_size }
    }

    fn create(&self, expansion: &Expansion, force: bool) -> Result<DigitWriter> {
        DigitWriter::create(&self.path.0, self.layout(expansion), force)
    }

    pub(super) fn largest_file(&self, expansion: &Expansion) -> u64 {
        let bytes = expansion.output_bytes(self.format, self.block_size).unwrap_or(0);
        bytes / self.block_size.map_or(1, |size| expansion.digits.div_ceil(size).max(1))
    }

    /// Whether the existing file may be this job's own output, from a run that died just after
    /// writing it.
    fn may_be_ours(&self, expansion: &Expansion, bytes: u64) -> bool {
        match self.format {
            Format::Text => self
                .path
                .0
                .metadata()
                .is_ok_and(|file| (bytes - 1..=bytes + 1).contains(&file.len())),
            Format::Ycd => Survey::of(&self.path.0, Hints::default())
                .is_ok_and(|file| file.last_position == expansion.digits),
        }
    }

    /// The output's size and file system. If either cannot be found, the plan refuses the job later.
    pub(super) fn room(&self, expansion: &Expansion) -> Option<OutputRoom> {
        let volume = probe::volume(folder_of(&follow_links(&self.path.0))).ok()?;
        Some(OutputRoom {
            volume,
            bytes: expansion.output_bytes(self.format, self.block_size).ok()?,
        })
    }

    /// A folder where the run can stage the whole text, in a file that can be given the output's name.
    fn linkable_folder(&self, expansion: &Expansion, plan: &Plan) -> Option<u8> {
        if self.format != Format::Text
            || expansion.formula.whole().is_some()
            || expansion.spelled_digits().ok()? > expansion.digits
        {
            return None;
        }
        let run = FoundRun { path: plan.folder.clone()? };
        let (manifest, target) =
            (run.intact_manifest().unwrap_or_default(), follow_links(&self.path.0));
        let serves = |folder: &&Folder| {
            // Digits that are staged already stay where they are.
            (!manifest.has_digits() || manifest.text_stripes == Stripes::whole(folder.number))
                && run.staged_name(&manifest) == TEXT_NAME
                && can_link(existing_ancestor(&folder.path), &target)
        };
        plan.disks.folders.iter().find(serves).map(|folder| folder.number)
    }

    /// Settles how the output will be made, and refuses one that cannot be.
    pub(super) fn add_to(&self, plan: &mut Plan, expansion: &Expansion) -> Result<()> {
        let bytes = expansion.output_bytes(self.format, self.block_size)?;
        let resuming = plan.folder.as_ref().is_some_and(|folder| folder.exists());
        let target = follow_links(&self.path.0);
        let is_inside = |run: &PathBuf| {
            system::fold_case(target.clone()).starts_with(system::fold_case(follow_links(run)))
                || SavedPath::new(run).is_ok_and(|run| self.path.0.starts_with(run.0))
        };
        if plan.disks.folders.iter().map(|folder| &folder.path).any(is_inside) {
            return Err(Error::invalid("the output cannot be inside the run's own folder")
                .advise(Remedy::OtherOutputPath));
        }
        self.create(expansion, self.force || resuming && self.may_be_ours(expansion, bytes))?;
        plan.warnings.extend(self.layout(expansion).warning().map(Into::into));

        let folder = folder_of(&target);
        plan.linked_folder = self.linkable_folder(expansion, plan);
        if plan.linked_folder.is_some() {
            plan.phases
                .iter_mut()
                .filter(|phase| phase.name == "output")
                .for_each(|phase| phase.seconds = 0.0);
        }
        check_room(folder, bytes, expansion, plan)?;
        let remedy = Remedy::OtherOutputDiskOrSmallerBlocks;
        check_file_fits(folder, self.largest_file(expansion), remedy)
    }

    fn holds(&self, converted: &Converted, store: &Store) -> Result<bool> {
        let hints = Hints { base: Some(converted.base), ..Hints::default() };
        let mut comparison = Comparison::open(&self.path.0, hints, converted.base)?;
        converted.deliver(store, |text| comparison.feed(text))?;
        comparison.feed(b"0")?;
        Ok(comparison.finish()? == Verdict::Right)
    }

    pub(super) fn write(
        &self,
        expansion: &Expansion,
        plan: &Plan,
        converted: &Converted,
        calc: Calc,
    ) -> Result<()> {
        let store = calc.store();
        let bytes = expansion.output_bytes(self.format, self.block_size)?;
        let text = match plan.linked_folder.map(Stripes::whole) {
            Some(whole) => converted.text_file()?.filter(|(text, _)| text.stripes == whole),
            None => None,
        };
        // A file that an earlier process published is not linked again, or two outputs would be one.
        let was_published = text.is_some_and(|(text, _)| has_other_names(text.path()));
        if (was_published || !self.force)
            && self.may_be_ours(expansion, bytes)
            && self.holds(converted, store).unwrap_or(false)
        {
            // The process that wrote it may have died before its name was durable.
            return sync_folder(folder_of(&follow_links(&self.path.0)));
        }
        let is_linked = match text.filter(|_| !was_published) {
            Some((text, bytes)) => {
                text.sync()?;
                store.disk()?.settle()?;
                store.monitor.proceed()?;
                OutputFile::create(&self.path.0, self.force)?.publish_link_to(text.path(), bytes)?
            }
            None => false,
        };
        if !is_linked {
            self.copy(expansion, converted, calc)?;
        }
        Ok(())
    }

    fn copy(&self, expansion: &Expansion, converted: &Converted, calc: Calc) -> Result<()> {
        let (store, model) = (calc.store(), &calc.multiplier.model);
        let mut writer = self.create(expansion, self.force)?;
        converted.deliver(store, |text| {
            store
                .monitor
                .advance(model.processor_seconds(model.timings().digit_nanos * text.len() as f64));
            writer.write(text)
        })?;
        writer.finish()
    }
}
