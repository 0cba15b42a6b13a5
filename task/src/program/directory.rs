//! Lists the programs on TASK's host: the uploaded ones, and the shared ones below
//! `PROGRAM_PREFIX`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use kerf_configs::machine::Machine;
use kerf_nml::messages::ProgramFile;
use kerf_types::Diagnostic;

use super::filter::filter_for;
use super::store::check_name;

/// Only shared files with these endings are offered, because the folder may be someone's home.
const ENDINGS: [&str; 8] = ["ngc", "nc", "tap", "gcode", "gc", "cnc", "iso", "eia"];

/// A listing goes at most this many folders deep, and looks at this many entries.
const MAX_DEPTH: usize = 4;
const MAX_ENTRIES: usize = 20_000;

/// `uploaded` is the folder of the uploaded programs.
pub(crate) fn list(machine: &Machine, uploaded: &Path) -> Vec<ProgramFile> {
    let mut folders = vec![(uploaded.to_owned(), String::new(), false)];
    folders.extend(machine.jobs.shared_folder.clone().map(|folder| (folder, String::new(), true)));
    let (mut files, mut budget) = (Vec::new(), 0..MAX_ENTRIES);
    for index in 0.. {
        let Some((folder, prefix, shared)) = folders.get(index).cloned() else { break };
        for (entry, _) in fs::read_dir(folder).into_iter().flatten().flatten().zip(&mut budget) {
            let Ok(name) = entry.file_name().into_string() else { continue };
            let name = format!("{prefix}{name}");
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                let is_open = shared && is_plain(&name) && name.split('/').count() < MAX_DEPTH;
                folders.extend(is_open.then(|| (entry.path(), format!("{name}/"), shared)));
            } else if let Some(file) = fs::metadata(entry.path()).ok().filter(fs::Metadata::is_file)
                && (!shared || is_offered(machine, &name))
            {
                files.push(ProgramFile {
                    name,
                    shared,
                    size: file.len(),
                    modified: modified(&file),
                });
            }
        }
    }
    files.sort_by_cached_key(|file| (file.shared, file.name.to_lowercase()));
    files
}

/// When a file was last changed, in seconds since 1970.
pub(super) fn modified(file: &fs::Metadata) -> u64 {
    let age = file.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    age.map_or(0, |age| age.as_secs())
}

pub(crate) fn shared_path(machine: &Machine, name: &str) -> Result<PathBuf, Diagnostic> {
    let folder = machine.jobs.shared_folder.as_ref();
    let folder =
        folder.ok_or_else(|| Diagnostic::error("the INI has no [DISPLAY]PROGRAM_PREFIX"))?;
    match is_offered(machine, name) {
        true => Ok(folder.join(name)),
        false => Err(Diagnostic::error("that is not the name of a program below PROGRAM_PREFIX")),
    }
}

/// Whether the path stays inside its folder, and has no hidden part.
fn is_plain(name: &str) -> bool {
    name.split('/').all(|part| check_name(part).is_ok() && !part.starts_with('.'))
}

fn is_offered(machine: &Machine, name: &str) -> bool {
    let ending = name.rsplit_once('.').map_or("", |(_, ending)| ending);
    let is_code = ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known));
    is_plain(name) && (is_code || filter_for(machine, name).is_some())
}
