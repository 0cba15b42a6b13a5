//! Finds the program that a `loadusr` line or an `APP` names, and tells from its text which
//! components it may make.

use std::io::Read;
use std::path::{Path, PathBuf};

use kerf_comp::Source;
use kerf_guests::{Surroundings, is_own_command, on_path};
use kerf_hal::{Result, lacked_by_kerf};
use kerf_types::Diagnostic;

/// How much of a program is read, in bytes.
const MAX_READ: u64 = 1 << 20;

pub(super) enum Program {
    File(PathBuf),
    Source(Box<Source>),
    /// It is not on this computer, which need not be the machine's.
    Missing,
}

fn start_of(path: &Path) -> String {
    let mut bytes = Vec::new();
    let _ = std::fs::File::open(path).and_then(|file| file.take(MAX_READ).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}

fn needs_linuxcnc(path: &Path) -> bool {
    let text = start_of(path);
    text.starts_with("\x7fELF") && text.contains("liblinuxcnc")
}

/// Owners install their components on `PATH`, and keep the sources with the machine.
pub(super) fn find(surroundings: &Surroundings, name: &str) -> Result<Program> {
    if is_own_command(name) {
        return Ok(Program::File(name.into()));
    }
    let leaf = name.rsplit('/').next().unwrap_or(name);
    let named = if name.contains('/') {
        Some(surroundings.folder().join(name)).filter(|path| path.is_file())
    } else {
        on_path(name)
    };
    let near = |name: String| surroundings.find(&name).or_else(|| surroundings.find_nearby(&name));
    let found = named
        .into_iter()
        .chain(["", ".py", ".comp"].into_iter().filter_map(|end| near(format!("{leaf}{end}"))));
    let mut is_for_linuxcnc = false;
    for path in found {
        if path.extension().is_some_and(|own| own == "comp") {
            return Source::read(&path).map(|source| Program::Source(Box::new(source)));
        } else if !needs_linuxcnc(&path) {
            return Ok(Program::File(std::path::absolute(&path).unwrap_or(path)));
        }
        is_for_linuxcnc = true;
    }
    match lacked_by_kerf(leaf) {
        Some(lack) => Err(lack),
        None if is_for_linuxcnc => Err(Diagnostic::error(format!(
            "`{name}` is built against LinuxCNC's own library, and cannot reach Kerf"
        ))
        .with_hint(format!("if it comes from {leaf}.comp, put that in the machine's folder"))),
        None => Ok(Program::Missing),
    }
}

pub(super) fn not_found(name: &str) -> String {
    format!(
        "the program `{name}` is not on PATH, near the machine's files or on [HAL]COMPONENT_PATH"
    )
}

/// The names that the program's components and pins may start with: its file's, and those that its
/// text, or that of a script among its arguments, gives to `component` or `setprefix`.
pub(super) fn component_names(folder: &Path, program: &Path, arguments: &[String]) -> Vec<String> {
    let scripts = arguments.iter().map(|word| folder.join(word)).filter(|path| path.is_file());
    let mut names = Vec::new();
    for path in [program.to_owned()].into_iter().chain(scripts) {
        let text = start_of(&path);
        let calls =
            ["component(", "setprefix("].into_iter().flat_map(|call| text.split(call).skip(1));
        let literals = calls.filter_map(|rest| {
            rest.trim_start().strip_prefix(['"', '\''])?.split(['"', '\'']).next()
        });
        names.extend(literals.map(str::to_owned));
        names.extend(path.file_stem().map(|stem| stem.to_string_lossy().into_owned()));
    }
    names
}
