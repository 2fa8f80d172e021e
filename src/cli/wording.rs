//! Words the messages of the lower layers in terms of flags and commands.

use std::path::{Path, PathBuf};

use crate::checkpoint::quoted;
use crate::message::{Message, MissingFolders, MissingShards, Remedy, Setting, listed};
use crate::system::shell_word;

pub fn worded(message: &Message) -> String {
    message.worded(flag, |remedy| Some(advice(remedy)))
}

fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::Algorithm => "--algorithm",
        Setting::Base => "--base",
        Setting::BlockSize => "--block-size",
        Setting::ChunkSize => "--chunk-size",
        Setting::Format => "--format",
        Setting::GoneFolder => "--gone",
        Setting::Memory => "--memory",
        Setting::Output => "-o",
        Setting::Replace => "--force",
        Setting::Report => "--report",
        Setting::Shards => "--shards",
        Setting::Threads => "--threads",
        Setting::Trace => "--trace",
    }
}

/// A command on `folder`, indented on a line of its own.
fn command(name: &str, folder: &Path) -> String {
    format!("\n  ludolph {name} {}", quoted(folder))
}

/// Each command repeats what the user has already said about the run's other folders.
fn locate_folders(MissingFolders { first, missing, named, gone }: &MissingFolders) -> String {
    let options = |flag: &str, paths: &[PathBuf]| -> String {
        paths.iter().map(|path| format!(" {flag} {}", quoted(path))).collect()
    };
    let resume = command("resume", first) + &options("--scratch", named) + &options("--gone", gone);
    format!(
        "nothing has been changed.\n\
         If a disk is not mounted, mount it and continue with:{resume}\n\
         If a folder has moved, give its new place:{resume}{}\n\
         If it is gone for good, recompute what it held with:{resume}{}",
        " --scratch NEW_PLACE".repeat(missing.len()),
        options("--gone", missing)
    )
}

fn run_shards(job: &MissingShards) -> String {
    let MissingShards { formula, digits, base, algorithm, count, folder, shards } = job;
    let mut request = format!("{} {digits}", shell_word(formula.as_ref()));
    request.extend((*base != 10).then(|| format!(" --base {base}")));
    request.extend(algorithm.iter().map(|name| format!(" --algorithm {name}")));
    let commands = shards.iter().map(|&(shard, is_damaged)| {
        let force = if is_damaged { " --force" } else { "" };
        format!("ludolph compute {request} --shard {shard}/{count} -o {}{force}", quoted(folder))
    });
    format!("\nRun:{}", listed(commands))
}

fn advice(remedy: &Remedy) -> String {
    use Remedy::*;
    let words = match remedy {
        Plain(words) => *words,
        LeaveOut(setting) => &format!("leave out {}", flag(*setting)),
        AtLeast(setting, least) => &format!("give {} at least {least}", flag(*setting)),
        Between(setting, least, most) => &format!("give {} from {least} to {most}", flag(*setting)),
        LessMemory => "lower --memory or raise the limit (ulimit -v)",
        FewerThreads => "lower --threads or raise the limit (ulimit -v or -d)",

        AddScratch => "pass --scratch",
        ChooseScratch => "--scratch chooses another folder",
        FewerScratchFolders => "give fewer to --scratch",
        WritableScratch => "give --scratch a folder that can be written",
        EmptierScratch => "free some, or choose another --scratch",
        LargerScratchOrFewerDigits => {
            "free some, give --scratch a larger disk, or ask for fewer digits"
        }
        OtherScratchFileSystem => "give --scratch a folder on another file system",
        OtherScratchFileSystemOrFewerDigits => {
            "give --scratch a folder on another file system, or ask for fewer digits"
        }

        ReplaceOutput => "add --force to replace it, or choose another name",
        ReplaceLinkTarget => "add --force to write that file, or choose another name",
        OtherOutputPath => "give -o another path",
        WritableOutput => "give -o a path that can be written",
        NewOutputFolder => "give -o a new folder's name",
        LargerOutputDisk => "free some, or give -o another disk",
        OtherOutputDiskOrSmallerBlocks => {
            "give -o another disk, or write .ycd in smaller blocks with --block-size"
        }
        FormatOfName => "leave out --format text, or change the name",
        YcdOrNoBlocks => "add --format ycd, or leave out --block-size",
        OtherBaseOrText => "change --base, or write text",
        LeastBlockSize(least) => &format!("give --block-size {least} or more"),

        TestMemoryAndRestart => {
            "test this machine's memory, then `ludolph clean` any saved run and start again"
        }
        Restart => "`ludolph clean` it and start again",
        DeleteRun => "`ludolph clean` removes the run",
        ResumeOrDelete(first) => &format!(
            "give --scratch another folder, or continue that run with:{}\nOr delete it with:{}",
            command("resume", first),
            command("clean", first)
        ),
        LocateOrDelete(folder) => &format!(
            "nothing has been changed. If its disk is not mounted, mount it and repeat the command.\n\
             If it has moved, give its new place:\n  ludolph resume NEW_PLACE\n\
             If it is gone, so is the run. Delete the rest, and then repeat the command:{}",
            command("clean", folder)
        ),
        OtherScratchOrDelete(folder) => &format!(
            "give --scratch another folder, or delete them with:{}",
            command("clean", folder)
        ),
        LocateFolders(run) => &locate_folders(run),

        TraceableAlgorithm => "use it on pi with --algorithm agm, borwein3 or borwein4",
        UseMethod(method) => &format!("use --method {method}"),
        MethodServes(method) => &format!("--method {method} can serve this"),
        CountUpToOrExpand(most) => {
            &format!("give a --count from 1 to {most}, or use --method expand")
        }
        CountUpToAMillion => "give a --count from 1 to 1e6; for more digits, use `ludolph compute`",
        LowerCountOrExpand => "lower --count or use --method expand",

        NoShardsOfExpansion => "leave out --shard",
        NoShardsOrOtherMethod => "leave out --shard, or use bbp, gourdon or batched",
        FolderForParts => "give -o a folder for the parts",
        OtherOutputDiskOrMoreShards => "give -o another disk, or use more shards",
        RerunShards => "run `compute --shard` again, or name its folder",
        RerunShardWithCheck => "run that shard again with --check",
        RerunShardsWithLargerCount => "run the shards again with a --count 40 larger",
        RunShards(job) => &run_shards(job),

        NameConstantAndBase => "name it with --constant and --base",
        RemoveTitleOrNameConstant => {
            "remove the line if it is a title, or else what separates it from the digits, or give \
             --constant"
        }
        OneNumberOrNameConstant => {
            "keep one number in the file, with nothing left out, or give --constant if this is its \
             only point"
        }
        PlacePoint => {
            "add the point, or give --constant or --integer-digits (0 if all follow the point, `all` \
             for an integer)"
        }
        FewerIntegerDigits => "lower --integer-digits",
        ReadUncompressed => "read an uncompressed file of the digits, without --integer-digits",
        RemoveOrChangeBase => "remove it, or change --base",
        RemoveOrStateBase => "remove any text among the digits, or give --base",
        KeepBaseOrCompute(base) => {
            &format!("leave out --base, or compute the value in base {base}")
        }
        ConvertSetOrShow => {
            "convert the folder of the whole set, or print these digits with `show`"
        }
        ShowRemainingDigits => "print the digits that it has with `show`",
        ShowDigits => "print its digits with `show`",
    };
    words.into()
}
