//! The machine's Python files, as far as their text shows what they define. None of it is run
//! here, so that a check can follow a program without the owner's code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use kerf_configs::ini::Ini;

/// How far `from … import` is followed.
const IMPORT_DEPTH: usize = 4;

/// What the standard prologs and epilogs use of the interpreter, in all their versions.
const GLUE_NAMES: &str = "self.params self.blocks self.remap_level self.set_errormsg \
    self.value_returned self.return_value self.selected_tool self.selected_pocket self.current_tool \
    self.current_pocket self.cutter_comp_side self.set_tool_parameters self.toolchange_flag \
    self.tool_change_flag self.find_tool_pocket self.speed self.feed_rate self.feed_mode self.plane \
    self.motion_mode self.sticky_params self.debugmask emccanon.CHANGE_TOOL emccanon.MESSAGE \
    emccanon.CHANGE_TOOL_NUMBER emccanon.SELECT_TOOL emccanon.SELECT_POCKET \
    emccanon.enqueue_SET_SPINDLE_SPEED emccanon.enqueue_SET_FEED_RATE";

/// The parameters that they read and set.
const GLUE_PARAMETERS: &str = "tool_in_spindle selected_tool current_pocket selected_pocket tool \
    pocket speed feed motion_code l p key word 5600 5601";

/// The INI file's `[PYTHON]` section.
#[derive(Clone, Debug, PartialEq)]
pub struct PythonFiles {
    /// The script that is run first, and imports the others.
    pub toplevel: PathBuf,
    /// The folders that go before Python's own path.
    pub prepended: Vec<PathBuf>,
    /// The folders that go after it.
    pub appended: Vec<PathBuf>,
    /// The text of each function of the module `remap`.
    remap: BTreeMap<String, String>,
    /// The functions of the module `oword`, which hide subroutines of the same name.
    pub(crate) procedures: BTreeSet<String>,
    /// The functions of the module `namedparams`.
    pub(crate) parameters: BTreeSet<String>,
}

impl PythonFiles {
    pub(crate) fn from_ini(ini: &Ini) -> Option<PythonFiles> {
        let paths = |key| -> Vec<PathBuf> {
            let names = ini.all("PYTHON", key).map(|entry| entry.word());
            names.filter(|name| !name.is_empty()).map(|name| ini.resolve(name)).collect()
        };
        let toplevel = paths("TOPLEVEL").into_iter().next()?;
        let (mut prepended, appended) = (paths("PATH_PREPEND"), paths("PATH_APPEND"));
        prepended.reverse();
        let beside = toplevel.parent().map(Path::to_owned);
        let folders: Vec<PathBuf> =
            prepended.iter().chain(&appended).cloned().chain(beside).collect();
        let defined = |module| functions(&folders, module, IMPORT_DEPTH);
        Some(PythonFiles {
            remap: defined("remap"),
            procedures: defined("oword").into_keys().collect(),
            parameters: defined("namedparams")
                .into_keys()
                .filter(|name| name.starts_with('_'))
                .collect(),
            toplevel,
            prepended,
            appended,
        })
    }

    pub(super) fn remap_function(&self, name: &str) -> Option<&str> {
        self.remap.get(name).map(String::as_str)
    }
}

/// The functions that a module defines or imports by `from`, each with its text.
fn functions(folders: &[PathBuf], module: &str, depth: usize) -> BTreeMap<String, String> {
    let name = format!("{}.py", module.replace('.', "/"));
    let path = folders.iter().map(|folder| folder.join(&name)).find(|path| path.is_file());
    let text = path.and_then(|path| kerf_configs::text::read(&path).ok()).unwrap_or_default();
    let (mut found, mut open) = (BTreeMap::<String, String>::new(), None);
    for line in text.lines().map(|line| line.split('#').next().unwrap_or_default().trim_end()) {
        if line.is_empty() || line.starts_with([' ', '\t']) {
            if let Some(body) = open.as_ref().and_then(|name| found.get_mut(name)) {
                body.extend([line, "\n"]);
            }
            continue;
        }
        open = line
            .strip_prefix("def ")
            .and_then(|rest| Some(rest.split_once('(')?.0.trim().to_owned()));
        found.extend(open.clone().map(|name| (name, String::new())));
        if let Some((from, names)) =
            line.strip_prefix("from ").and_then(|rest| rest.split_once(" import "))
            && depth > 0
        {
            let is_named =
                |name: &str| names.split(',').any(|own| ["*", name].contains(&own.trim()));
            let imported = functions(folders, from.trim(), depth - 1);
            found.extend(imported.into_iter().filter(|(name, _)| is_named(name)));
        }
    }
    found
}

/// Whether a function uses only what the standard glue does. Owners copy that file, and a few add
/// to it; the built-in version must not stand in for theirs.
pub(super) fn is_standard_glue(text: &str) -> bool {
    let is_among = |names: &str, name: &str| names.split_whitespace().any(|own| own == name);
    let mut names = text.split(|c: char| !(c.is_alphanumeric() || "_.".contains(c)));
    let forgives =
        text.split_once("return_value == -").is_some_and(|(_, rest)| rest.contains("INTERP_OK"));
    let mut keys = text.split("self.params[").skip(1).filter_map(|rest| rest.split(']').next());
    !forgives
        && names.all(|name| match name.split('.').collect::<Vec<_>>()[..] {
            [owner @ ("self" | "emccanon"), leaf, ..] => {
                is_among(GLUE_NAMES, &format!("{owner}.{leaf}"))
            }
            [first, ..] => !is_among("import open hal linuxcnc os subprocess time", first),
            [] => true,
        })
        && keys.all(|key| is_among(GLUE_PARAMETERS, key.trim_matches([' ', '"', '\''])))
}
