//! The pins that a panel's Python script makes, and the values that it has saved for them.
//!
//! A script is only read as text. So only a call whose arguments are written out is understood.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use kerf_types::Diagnostic;
use kerf_types::hal::{PinDirection, PinType};

use super::builder::ANY_NUMBER;
use super::preferences::Preferences;
use super::{Face, Screen, Unserved, gmoccapy};
use crate::machine::Machine;
use crate::text;

/// The most script files that are read for one panel.
const MAX_FILES: usize = 64;
/// The most bytes between the brackets of a call.
const LONGEST_CALL: usize = 400;

/// The pins with which the probe screens ask for a tool, each with the matching pin of
/// `hal_manualtoolchange`. Where a script has both numbers, the first is that of the new tool.
const PROMPT: [(&str, &str); 4] = [
    ("toolchange-change", "change"),
    ("toolchange-changed", "changed"),
    ("toolchange-prep-number", "number"),
    ("toolchange-number", "number"),
];

/// Each call of a function: what stands before the function's name, and the arguments.
fn calls<'a>(code: &'a str, function: &'a str) -> impl Iterator<Item = (&'a str, Vec<&'a str>)> {
    code.match_indices(function).filter_map(move |(at, _)| {
        let rest = code[at + function.len()..].trim_start().strip_prefix('(')?;
        let inside = &rest[..rest.bytes().take(LONGEST_CALL).position(|byte| byte == b')')?];
        let before = code[..at].rsplit('\n').next()?;
        Some((before, inside.split(',').map(str::trim).collect()))
    })
}

/// The text of a plain string, which is not built from parts.
fn literal(argument: &str) -> Option<&str> {
    let inside = argument.strip_prefix(['"', '\''])?.strip_suffix(['"', '\''])?;
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
    Some(inside).filter(|inside| !inside.is_empty() && inside.chars().all(is_plain))
}

/// The last word of `hal.HAL_FLOAT` or `"float"`, in lower case.
fn constant(argument: &str) -> String {
    let word = argument.trim_matches(['"', '\'']).rsplit(['.', '_']).next();
    word.unwrap_or_default().to_ascii_lowercase()
}

fn declared_pin<'a>(arguments: &[&'a str]) -> Option<(&'a str, PinType, PinDirection)> {
    let [name, kind, way, ..] = arguments else { return None };
    let kind = match constant(kind).as_str() {
        "bit" => PinType::Bit,
        "float" => PinType::Float,
        "s32" => PinType::S32,
        "u32" => PinType::U32,
        _ => return None,
    };
    let way = match constant(way).as_str() {
        "in" => PinDirection::In,
        "out" => PinDirection::Out,
        "io" => PinDirection::Io,
        _ => return None,
    };
    Some((literal(name)?, kind, way))
}

/// The files that a script, or a folder of scripts, may bring in from its own folder.
fn imports(path: &Path, code: &str) -> Vec<PathBuf> {
    if let Ok(entries) = path.read_dir() {
        let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        files.retain(|file| file.extension().is_some_and(|end| end == "py"));
        files.sort();
        return files;
    }
    let module = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["import" | "from", name, ..] => Some(format!("{}.py", name.trim_matches(['.', ',']))),
        _ => None,
    };
    let files = code.lines().filter_map(module).map(|name| path.with_file_name(name));
    files.filter(|file| file.is_file()).collect()
}

impl Screen {
    /// Adds the pins that the scripts make. Returns the names of the preference files that they
    /// mention.
    pub(super) fn add_scripts(&mut self, paths: &[PathBuf]) -> Vec<String> {
        let (mut files, mut code, mut at) = (paths.to_vec(), String::new(), 0);
        while let Some(path) = files.get(at).filter(|_| at < MAX_FILES).cloned() {
            let read = if path.is_dir() { Ok(String::new()) } else { text::read(&path) };
            self.is_complete &= read.is_ok();
            let own = read.unwrap_or_default();
            for import in imports(&path, &own) {
                if !files.contains(&import) {
                    files.push(import);
                }
            }
            code.extend(own.lines().flat_map(|line| [line.split('#').next().unwrap_or(""), "\n"]));
            at += 1;
        }
        self.add_script_pins(&code);
        let strings = code.split(['"', '\'']).filter(|part| part.ends_with(".pref"));
        strings.filter(|name| !name.contains(['%', '/', '{', '\n'])).map(str::to_owned).collect()
    }

    fn add_script_pins(&mut self, code: &str) {
        let own_components: BTreeMap<&str, &str> = ["hal.component", "hal.getComponent"]
            .into_iter()
            .flat_map(|function| calls(code, function))
            .filter_map(|(before, words)| {
                Some((before.split_once('=')?.0.trim(), literal(words[0])?))
            })
            .collect();
        let defaults: BTreeMap<&str, f64> = calls(code, "getpref")
            .filter_map(|(_, words)| {
                let value =
                    if *words.get(1)? == "True" { Ok(1.0) } else { words[1].parse::<f64>() };
                Some((literal(words[0])?, value.ok().filter(|value| value.is_finite())?))
            })
            .collect();
        let start = self.pins.len();
        let functions = [".newpin", ".newPin", ".addPin"];
        for (before, arguments) in functions.into_iter().flat_map(|function| calls(code, function))
        {
            let Some((leaf, kind, way)) = declared_pin(&arguments) else {
                self.is_complete = false;
                continue;
            };
            let receiver = before.rsplit([' ', '\t', '(', '=']).next().unwrap_or_default();
            let name = own_components.get(receiver).map(|component| format!("{component}.{leaf}"));
            let name = name.unwrap_or_else(|| self.full(leaf));
            if self.has(&name) {
                continue;
            }
            let pin = self.add(leaf, kind, way).group("Settings");
            (pin.name, pin.unserved) = (name, Some(Unserved::Script));
            match (way, kind) {
                (PinDirection::In, _) => pin.face(Face::Display).group("Machine").if_wired(),
                (_, PinType::Bit) => pin.face(Face::Toggle),
                _ => pin.face(ANY_NUMBER),
            };
            pin.initial = defaults.get(leaf).copied().unwrap_or(0.0);
        }
        for (leaf, prompt) in PROMPT {
            let ending = format!(".{leaf}");
            let at = self.pins[start..].iter().position(|pin| pin.name.ends_with(&ending));
            if let Some(at) = at.filter(|_| self.prompt.iter().all(|(_, own)| *own != prompt)) {
                self.prompt.push((self.pins.remove(start + at).name, prompt));
            } else if let Some(at) = at {
                self.pins[start + at].unserved = None;
            }
        }
    }

    /// Gives each control that has no place to be saved in yet, such a place. That is the first of
    /// the `named` files and the screen's preference file that has the pin's name as a key, or else
    /// a file of Kerf's own.
    pub(super) fn find_saved_values(
        &mut self,
        machine: &Machine,
        named: &[String],
    ) -> Result<(), Diagnostic> {
        let ini = &machine.ini;
        let named = named.iter().map(|name| ini.resolve(name)).filter(|path| path != ini.path());
        let mut files = named.map(Preferences::read).collect::<Result<Vec<_>, _>>()?;
        files.push(gmoccapy::preferences(machine)?);
        let own = Preferences::read(ini.path().with_extension("panels.pref"))?;
        let mut unset = Vec::new();
        for pin in &mut self.pins {
            let is_setting =
                matches!(pin.face, Face::Toggle | Face::Choice(_) | Face::Number { .. });
            let is_new = pin.preference.is_none() && pin.io_names.is_empty() && !pin.is_docked;
            if !is_setting || !is_new || pin.direction != PinDirection::Out {
                continue;
            }
            // A script may have put the pin in a component of its own.
            let in_own = pin.name.strip_prefix(&format!("{}.", self.name));
            let leaf =
                in_own.or(pin.name.split_once('.').map(|(_, leaf)| leaf)).unwrap_or_default();
            let (is_bit, is_scripted) = (pin.kind == PinType::Bit, pin.unserved.is_some());
            let keys = [leaf.to_owned(), format!("chk_{leaf}"), leaf.trim_end_matches("-f").into()];
            // Only a script saves in the screen's file, which is the last.
            let found = files[..files.len() - usize::from(!is_scripted)].iter().find_map(|file| {
                keys.iter().find_map(|key| Some(file.get(file.section_of(key)?, key, is_bit)))
            });
            let is_owners = found.is_some();
            let mut preference = found.unwrap_or_else(|| own.get(&self.name, leaf, is_bit))?;
            preference.applies_if_wired = is_owners && (is_scripted || !is_bit);
            if is_owners {
                // The script only passes such a value on, so the control does all that it did.
                pin.unserved = None;
            } else if is_scripted && !is_bit && preference.value.is_none() && pin.initial == 0.0 {
                unset.push(pin.name.clone());
            }
            pin.preference = Some(preference);
        }
        if !unset.is_empty() {
            let message = format!("no value is saved for {}, so each is 0", unset.join(", "));
            let hint = format!("if a subroutine reads one, enter it in the tab {}", self.title);
            self.warnings
                .push(Diagnostic::warning(message).in_file(ini.path().display()).with_hint(hint));
        }
        Ok(())
    }
}
