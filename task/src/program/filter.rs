//! `[FILTER]`: programs that turn other files into G-code.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use kerf_configs::ini::Entry;
use kerf_configs::machine::Machine;
use kerf_guests::Surroundings;
use kerf_types::Diagnostic;

use super::store::MAX_SIZE;
use crate::host::background::OnProgress;
use crate::host::child::kill_group;

/// A filter may write lines such as `FILTER_PROGRESS=40` to its standard error.
const PROGRESS: &str = "FILTER_PROGRESS=";

/// Kerf has its own filter of this name, as a subcommand.
const DEPTH_MAPS: &str = "image-to-gcode";

/// Bytes that a filter may write to its standard error, and how many of the last are looked at.
const MAX_LOG: u64 = 64 << 20;
const LOG_TAIL: u64 = 16 << 10;

/// How many of the last lines of a filter's standard error are shown.
const SHOWN_LINES: usize = 10;

/// The filter for a file of this name, if there is one.
pub(crate) fn filter_for<'a>(machine: &'a Machine, name: &str) -> Option<&'a Entry> {
    machine.jobs.filters.get(&Path::new(name).extension()?.to_str()?.to_lowercase())
}

/// Runs the filter that the INI has for a file of this `name`, and writes its output into `folder`.
/// Returns the path of the G-code, and the filter's messages as warnings. A file that needs no
/// filter is returned as it is.
pub fn run_filter(
    machine: &Machine,
    input: &Path,
    name: &str,
    folder: &Path,
    on_progress: OnProgress,
) -> Result<(PathBuf, Vec<Diagnostic>), Diagnostic> {
    let Some(entry) = filter_for(machine, name) else { return Ok((input.to_owned(), Vec::new())) };
    let file_name = Path::new(name).file_name().unwrap_or_default();
    let (output, draft, log) = (folder.join(file_name), folder.join(".new"), folder.join(".log"));
    let ran = fs::create_dir_all(folder)
        .and_then(|()| start(machine, entry, input, &draft, &log))
        .and_then(|child| watch(child, machine.jobs.filter_seconds, &draft, &log, on_progress))
        .and_then(|()| fs::rename(&draft, &output));
    let said = remarks(&log);
    let _ = [&draft, &log].map(fs::remove_file);
    let filter = entry.bare();
    match ran {
        Ok(()) => {
            let remark =
                |line| Diagnostic::warning(format!("`{filter}` says: {line}")).in_file(name);
            Ok((output, said.into_iter().map(remark).collect()))
        }
        Err(error) => {
            let said = if said.is_empty() {
                String::new()
            } else {
                format!("; it said: {}", said.join(" | "))
            };
            Err(Diagnostic::error(format!("the filter `{filter}` failed: {error}{said}"))
                .in_file(name))
        }
    }
}

fn start(
    machine: &Machine,
    entry: &Entry,
    input: &Path,
    output: &Path,
    log: &Path,
) -> io::Result<Child> {
    let words = shlex::split(entry.bare()).unwrap_or_default();
    let (program, arguments) =
        words.split_first().ok_or_else(|| io::Error::other("its quotes do not pair up"))?;
    let beside = machine.ini.resolve(program);
    let (program, subcommand) = match &**program {
        _ if beside.is_file() => (std::path::absolute(beside)?, None),
        // LinuxCNC's filter of this name opens a window, so Kerf's own is used. This path is right
        // even if Kerf's binary has been replaced since it started.
        DEPTH_MAPS => ("/proc/self/exe".into(), Some(DEPTH_MAPS)),
        _ => (program.into(), None),
    };
    Surroundings::of(machine)
        .command(program)?
        .args(subcommand)
        .args(arguments)
        .arg(std::path::absolute(input)?)
        // This asks LinuxCNC's filters for their progress.
        .env("AXIS_PROGRESS_BAR", "1")
        .stdin(Stdio::null())
        .stdout(File::create(output)?)
        .stderr(File::create(log)?)
        .process_group(0)
        .spawn()
}

fn watch(
    mut child: Child,
    limit: f64,
    output: &Path,
    log: &Path,
    on_progress: OnProgress,
) -> io::Result<()> {
    let (started, size) = (Instant::now(), |path| fs::metadata(path).map_or(0, |file| file.len()));
    let failure = loop {
        match child.try_wait() {
            Ok(Some(status)) if !status.success() => break Some(status.to_string()),
            Ok(Some(_)) => break (size(output) == 0).then(|| "it wrote no program".to_owned()),
            Ok(None) => std::thread::sleep(Duration::from_millis(5)),
            Err(error) => break Some(error.to_string()),
        }
        let tail = tail(log);
        let percent = tail.lines().rev().find_map(|line| line.strip_prefix(PROGRESS)?.parse().ok());
        if on_progress((percent.unwrap_or(0.0_f64) / 100.0).clamp(0.0, 1.0)).is_break() {
            break Some("it was cancelled".to_owned());
        } else if started.elapsed().as_secs_f64() > limit {
            break Some(format!("it ran past the [FILTER]TIME_LIMIT of {limit} s"));
        } else if size(output) > MAX_SIZE || size(log) > MAX_LOG {
            break Some("it wrote without end".to_owned());
        }
    };
    kill_group(&mut child);
    failure.map_or(Ok(()), |failure| Err(io::Error::other(failure)))
}

fn tail(log: &Path) -> String {
    let mut bytes = Vec::new();
    let _ = File::open(log).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(LOG_TAIL)))?;
        file.take(LOG_TAIL).read_to_end(&mut bytes)
    });
    String::from_utf8_lossy(&bytes).into_owned()
}

fn remarks(log: &Path) -> Vec<String> {
    let tail = tail(log);
    let lines = tail.lines().map(str::trim).filter(|l| !l.is_empty() && !l.starts_with(PROGRESS));
    let lines: Vec<String> = lines.map(|line| format!("{line:.300}")).collect();
    lines[lines.len().saturating_sub(SHOWN_LINES)..].to_vec()
}
