//! The text of errors, warnings and notes, in a form that each interface words for its own users.
//!
//! A message is plain text, except where it mentions a [`Setting`] or suggests a [`Remedy`].
//! `Display` words those for a user of the library, and `cli/wording.rs` as flags and commands.

use std::fmt;
use std::path::PathBuf;

/// Something that the user chooses.
#[derive(Clone, Copy)]
pub enum Setting {
    Algorithm,
    Base,
    BlockSize,
    ChunkSize,
    Format,
    GoneFolder,
    Memory,
    Output,
    Replace,
    Report,
    Shards,
    Threads,
    Trace,
}

/// What the user can do about a problem.
#[derive(Clone)]
pub enum Remedy {
    /// Advice that reads the same in every interface.
    Plain(&'static str),
    LeaveOut(Setting),
    AtLeast(Setting, String),
    Between(Setting, String, String),
    LessMemory,
    FewerThreads,

    AddScratch,
    ChooseScratch,
    FewerScratchFolders,
    WritableScratch,
    EmptierScratch,
    LargerScratchOrFewerDigits,
    OtherScratchFileSystem,
    OtherScratchFileSystemOrFewerDigits,

    ReplaceOutput,
    ReplaceLinkTarget,
    OtherOutputPath,
    WritableOutput,
    NewOutputFolder,
    LargerOutputDisk,
    OtherOutputDiskOrSmallerBlocks,
    FormatOfName,
    YcdOrNoBlocks,
    OtherBaseOrText,
    LeastBlockSize(u64),

    /// A self-check has failed, so the saved work may be wrong.
    TestMemoryAndRestart,
    Restart,
    DeleteRun,
    /// A scratch folder belongs to the run whose first folder is this.
    ResumeOrDelete(PathBuf),
    /// This folder belongs to a run whose first folder cannot be found.
    LocateOrDelete(PathBuf),
    /// This folder holds files that belong to no known run.
    OtherScratchOrDelete(PathBuf),
    LocateFolders(Box<MissingFolders>),

    TraceableAlgorithm,
    UseMethod(&'static str),
    /// The chosen method cannot find the digits at this position, but the named one can.
    MethodServes(String),
    CountUpToOrExpand(usize),
    CountUpToAMillion,
    LowerCountOrExpand,

    NoShardsOfExpansion,
    NoShardsOrOtherMethod,
    FolderForParts,
    OtherOutputDiskOrMoreShards,
    RerunShards,
    RerunShardWithCheck,
    RerunShardsWithLargerCount,
    RunShards(Box<MissingShards>),

    NameConstantAndBase,
    RemoveTitleOrNameConstant,
    OneNumberOrNameConstant,
    PlacePoint,
    FewerIntegerDigits,
    ReadUncompressed,
    RemoveOrChangeBase,
    RemoveOrStateBase,
    KeepBaseOrCompute(u32),
    ConvertSetOrShow,
    ShowRemainingDigits,
    ShowDigits,
}

/// A run that cannot continue until the user says what became of some of its folders.
#[derive(Clone)]
pub struct MissingFolders {
    /// The run's first folder.
    pub first: PathBuf,
    pub missing: Vec<PathBuf>,
    /// The run's other folders that the user has named, and those that the user has given up.
    pub named: Vec<PathBuf>,
    pub gone: Vec<PathBuf>,
}

/// The shards of a job that have no intact part.
#[derive(Clone)]
pub struct MissingShards {
    /// The formula as a user would give it.
    pub formula: String,
    pub digits: u64,
    pub base: u32,
    /// Its name, unless it is the default.
    pub algorithm: Option<String>,
    /// The number of shards in the job, and the folder of their parts.
    pub count: u64,
    pub folder: PathBuf,
    /// The number of each, from 1, and whether a damaged file has the name of its part.
    pub shards: Vec<(u64, bool)>,
}

impl Setting {
    fn in_library_terms(self) -> &'static str {
        match self {
            Self::Algorithm => "the algorithm",
            Self::Base => "the base",
            Self::BlockSize => "the block size",
            Self::ChunkSize => "the chunk size",
            Self::Format => "the format",
            Self::GoneFolder => "giving it up",
            Self::Memory => "the memory budget",
            Self::Output => "the output",
            Self::Replace => "the new output",
            Self::Report => "the report",
            Self::Shards => "the shards",
            Self::Threads => "the threads",
            Self::Trace => "tracing",
        }
    }
}

impl Remedy {
    /// Returns `None` for the remedies of work that only the commands do.
    fn in_library_terms(&self) -> Option<String> {
        let name = |setting: &Setting| setting.in_library_terms();
        let words = match self {
            Self::Plain(words) => *words,
            Self::LeaveOut(setting) => &format!("do not set {}", name(setting)),
            Self::AtLeast(setting, least) => &format!("set {} to at least {least}", name(setting)),
            Self::Between(setting, least, most) => {
                &format!("set {} to between {least} and {most}", name(setting))
            }
            Self::LessMemory => "lower the memory budget or raise the process's limit",
            Self::FewerThreads => "use fewer threads or raise the process's limit",
            Self::FewerScratchFolders => "use fewer scratch folders",
            Self::WritableScratch => "choose a scratch folder that can be written",
            Self::LargerScratchOrFewerDigits => {
                "free some, use a scratch folder on a larger disk, or ask for fewer digits"
            }
            Self::OtherScratchFileSystem | Self::OtherScratchFileSystemOrFewerDigits => {
                "use a scratch folder on another file system"
            }
            Self::ReplaceOutput | Self::ReplaceLinkTarget => "remove it, or choose another name",
            Self::OtherOutputPath => "choose another path",
            Self::LargerOutputDisk => "free some, or save to another disk",
            Self::OtherOutputDiskOrSmallerBlocks => "save to another disk",
            Self::OtherBaseOrText => "change the base, or save text",
            Self::TestMemoryAndRestart => {
                "test this machine's memory, then delete the folder of any saved run and start again"
            }
            Self::Restart | Self::DeleteRun => "delete the run's folder and start again",
            Self::ResumeOrDelete(_) => "use another scratch folder, or finish that run first",
            Self::OtherScratchOrDelete(_) => "use another scratch folder, or delete those files",
            Self::LocateOrDelete(_) | Self::LocateFolders(_) => {
                "nothing has been changed. Mount any missing disk, and give the job all its scratch \
                 folders where they are now. If one is gone for good, delete the run's other folders"
            }
            Self::CountUpToAMillion => "ask for 1 to 1e6 digits at a time; a `Job` gives more",
            Self::CountUpToOrExpand(most) => &format!("ask for 1 to {most} digits at a time"),
            _ => return None,
        };
        Some(words.into())
    }
}

impl From<&'static str> for Remedy {
    fn from(words: &'static str) -> Self {
        Self::Plain(words)
    }
}

#[derive(Clone)]
enum Fragment {
    Text(String),
    Setting(Setting),
    Remedy(Remedy),
}

#[derive(Clone, Default)]
pub struct Message(Vec<Fragment>);

impl Message {
    /// Appends text, the name of a setting, or another message.
    pub fn then(mut self, rest: impl Into<Message>) -> Self {
        self.0.extend(rest.into().0);
        self
    }

    /// Appends a remedy, which is shown after a semicolon.
    pub fn advise(mut self, remedy: impl Into<Remedy>) -> Self {
        self.0.push(Fragment::Remedy(remedy.into()));
        self
    }

    /// The part before the last remedy, or the whole if there is none.
    pub fn without_remedy(&self) -> Self {
        let last = self.0.iter().rposition(|fragment| matches!(fragment, Fragment::Remedy(_)));
        Self(self.0[..last.unwrap_or(self.0.len())].to_vec())
    }

    /// The text, given an interface's names for settings and its words for remedies.
    pub fn worded(
        &self,
        name: fn(Setting) -> &'static str,
        advice: fn(&Remedy) -> Option<String>,
    ) -> String {
        let mut text = String::new();
        for fragment in &self.0 {
            match fragment {
                Fragment::Text(words) => text += words,
                Fragment::Setting(setting) => text += name(*setting),
                Fragment::Remedy(remedy) => {
                    let Some(words) = advice(remedy) else { continue };
                    let starts_line = text.is_empty() || words.starts_with('\n');
                    text += if starts_line { "" } else { "; " };
                    text += &words;
                }
            }
        }
        text
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Fragment::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<&String> for Message {
    fn from(text: &String) -> Self {
        text.clone().into()
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Self(vec![Fragment::Setting(setting)])
    }
}

impl fmt::Display for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.worded(Setting::in_library_terms, Remedy::in_library_terms))
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(&self.to_string(), formatter)
    }
}

impl serde::Serialize for Message {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The first 20 of `lines`, each indented on a line of its own, and a count of any others.
pub fn listed(mut lines: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 20;
    let more = lines.len().saturating_sub(MOST);
    let shown: String = lines.by_ref().take(MOST).map(|line| format!("\n  {line}")).collect();
    if more > 0 { format!("{shown}\n  and {more} more") } else { shown }
}
