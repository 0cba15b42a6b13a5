//! Skips the parts of a HAL file that belong to a screen, a panel or a 3D model whose pins Kerf does
//! not know. Those programs cannot see Kerf's HAL, and a machine runs without them. Each skipped part
//! gives a warning, and the rest of the file still loads.

use std::path::{Path, PathBuf};

use kerf_configs::ini::text_lines;
use kerf_configs::remote::MANUAL_TOOL_CHANGE;
use kerf_types::Diagnostic;

use super::served::Served;
use super::{Host, MAX_DEPTH, Pass, Shell, UserProgram, words};
use crate::Result;

/// The names of those programs. Each one's component has the same name, unless `-c` or `-Wn` gives
/// another.
const SCREENS: &str = "axisui gladevcp gmoccapy gscreen halvcp pyvcp qtaxis qtdragon qtlathe qtpyvcp qtvcp touchy \
    5axisgui hbmgui hexagui lineardelta maho600gui max5gui melfagui millturngui puma560gui pumagui \
    rotarydelta scaragui skgui vismach xyzab-tdr-gui xyzac-trt-gui xyzbc-trt-gui";

/// The pins with which screens ask the operator for a tool, each with the matching pin of
/// `hal_manualtoolchange`.
const TOOL_PROMPTS: [(&str, &str); 11] = [
    ("gmoccapy.toolchange-change", "change"),
    ("gmoccapy.toolchange-changed", "changed"),
    ("gmoccapy.toolchange-number", "number"),
    ("gmoccapy.toolchange-confirm", "change_button"),
    ("gscreen.change-tool", "change"),
    ("gscreen.tool-changed", "changed"),
    ("gscreen.tool-number", "number"),
    ("qtpyvcp_manualtoolchange.change", "change"),
    ("qtpyvcp_manualtoolchange.changed", "changed"),
    ("qtpyvcp_manualtoolchange.number", "number"),
    ("qtpyvcp_manualtoolchange.change_button", "change_button"),
];

/// The commands that join pins.
pub(super) const JOINS: [&str; 4] = ["net", "linksp", "linkps", "linkpp"];

/// A line of wiring that was not carried out, or not in full.
#[derive(Clone, Debug)]
pub struct LeftOut {
    /// A warning with the reason, and with the file and line.
    pub cause: Diagnostic,
    /// The signals and pins that the line would have linked; `None` if a file could not be read.
    pub names: Option<Vec<String>>,
    /// Whether the line would have unlinked a pin from its signal.
    pub unlinks: bool,
}

#[derive(Default)]
pub(super) struct Screens {
    pub left_out: Vec<LeftOut>,
    /// The components of the programs that were not started.
    components: Vec<String>,
    /// The signals that were not made, since all their pins were left out.
    signals: Vec<String>,
    pub served: Served,
}

fn is_screen(name: &str) -> bool {
    SCREENS.split_whitespace().any(|screen| screen == name)
}

/// Whether the file is a script that draws the machine with vismach, LinuxCNC's 3D library.
fn is_model(path: &Path) -> bool {
    let is_script = path.metadata().is_ok_and(|file| file.is_file() && file.len() < 1 << 20);
    is_script
        && std::fs::read_to_string(path)
            .is_ok_and(|text| text.lines().any(|line| line.starts_with("from vismach import")))
}

impl Shell {
    /// Skips a `loadusr` of one of LinuxCNC's screens. Returns false for any other program.
    pub(super) fn leave_out_screen(&mut self, user: &UserProgram, host: &mut dyn Host) -> bool {
        let program = &user.program;
        let path =
            self.ini.as_ref().map_or_else(|| PathBuf::from(program), |ini| ini.resolve(program));
        if !is_screen(program) && !is_model(&path) {
            return false;
        }
        let named = user.arguments.iter().skip_while(|word| *word != "-c").nth(1);
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        self.screens.components.push(user.component.as_ref().or(named).cloned().unwrap_or(stem));
        self.warnings.push(Diagnostic::warning(format!(
            "{program} is a window of LinuxCNC's, and is not started"
        )));
        self.leave_out_panel_files(&user.arguments);
        if user.arguments.iter().any(|word| word == "tool_dialog") {
            self.load_tool_prompt(host);
        }
        true
    }

    /// Skips the HAL files that a GladeVCP or QtVCP panel's `-H` arguments name, with a warning.
    pub fn leave_out_panel_files(&mut self, arguments: &[impl AsRef<str>]) {
        let mut words = arguments.iter().map(AsRef::as_ref);
        while let Some(word) = words.next() {
            let Some(joined) = word.strip_prefix("-H") else { continue };
            let Some(file) = Some(joined).filter(|file| !file.is_empty()).or_else(|| words.next())
            else {
                continue;
            };
            let file = file.trim_matches(['"', '\'']);
            let skipped =
                format!("{file} is not run, as it belongs to a panel that Kerf cannot show");
            self.warnings.push(Diagnostic::warning(skipped.clone()));
            if let Err(why) = self.note_wiring(file, &skipped, &mut 0) {
                let cause = Diagnostic::warning(format!("{skipped} ({})", why.summary()));
                self.screens.left_out.push(LeftOut { cause, names: None, unlinks: false });
            }
        }
    }

    /// Records the pins that a skipped file would have linked. `files` counts the files read.
    fn note_wiring(&mut self, file: &str, cause: &str, files: &mut usize) -> Result<()> {
        *files += 1;
        if *files > MAX_DEPTH * MAX_DEPTH || file.ends_with(".tcl") {
            return crate::fail(format!("Kerf cannot follow {file}"));
        }
        let path = self.find(file)?;
        for (number, line) in text_lines(&kerf_configs::text::read(&path)?) {
            match &words::split(&line, self.ini.as_ref())?[..] {
                [command, other] if command == "source" => self.note_wiring(other, cause, files)?,
                [command, names @ ..]
                    if JOINS.contains(&command.as_str()) || command == "unlinkp" =>
                {
                    let (names, unlinks) = (Some(names.to_vec()), command == "unlinkp");
                    let cause =
                        Diagnostic::warning(cause).in_file(path.display()).at_line(number, &line);
                    self.screens.left_out.push(LeftOut { cause, names, unlinks });
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The wiring that has been left out since the last call.
    pub fn take_left_out(&mut self) -> Vec<LeftOut> {
        std::mem::take(&mut self.screens.left_out)
    }

    /// Loads `hal_manualtoolchange` if need be. Returns false if the host does not have it.
    fn load_tool_prompt(&mut self, host: &mut dyn Host) -> bool {
        let pass = std::mem::replace(&mut self.pass, Pass::Whole);
        let is_loaded = self.hal.is_loaded(MANUAL_TOOL_CHANGE)
            || self.execute(&format!("loadusr -W {MANUAL_TOOL_CHANGE}"), host).is_ok();
        self.pass = pass;
        is_loaded && self.hal.is_loaded(MANUAL_TOOL_CHANGE)
    }

    /// Replaces a screen's own tool prompt by `hal_manualtoolchange`, so that M6 asks on Kerf's
    /// screen.
    pub(super) fn take_over_tool_prompt(&mut self, words: &mut [String], host: &mut dyn Host) {
        let is_joining = words.first().is_some_and(|command| JOINS.contains(&command.as_str()));
        for word in words.iter_mut().skip(1) {
            let stock = TOOL_PROMPTS.iter().find(|(pin, _)| pin == word).map(|(_, leaf)| *leaf);
            let Some(leaf) = stock.or_else(|| self.hal.prompt_pin(word)) else { continue };
            // A remote component may stand in for the screen.
            if self.hal.find_pin(word).is_some() || !self.load_tool_prompt(host) {
                continue;
            }
            // The screen's name for the pin stays, because a subroutine may read it.
            let own = std::mem::replace(word, format!("{MANUAL_TOOL_CHANGE}.{leaf}"));
            self.hal.old_names.insert(own, word.clone());
            // An earlier file may have wired the prompt that the screen's was to replace.
            if is_joining {
                let _ = self.hal.unlink(word);
            }
        }
    }

    pub(super) fn leave_out_screen_pins(&mut self, words: &mut Vec<String>) {
        let Screens { components, signals, served, .. } = &mut self.screens;
        let first_pin = match &words[..] {
            [command, signal, ..]
                if command == "sets"
                    && signals.contains(signal)
                    && self.hal.signal(signal).is_err() =>
            {
                return words.clear();
            }
            [command, _, ..] if command == "net" => 2,
            [command, ..] if !["loadusr", "loadrt", "source"].contains(&command.as_str()) => 1,
            _ => return,
        };
        // A custom screen's component has the name that the INI gives to its program.
        let display = self.ini.as_ref().and_then(|ini| ini.get("DISPLAY", "DISPLAY"));
        let custom = display.map_or("", |entry| entry.word()).split_whitespace().skip(1);
        let absent = |word: &mut String| {
            let owner = word.split_once('.').map_or("", |(owner, _)| owner);
            let mut others = custom.clone().chain(components.iter().map(String::as_str));
            let is_missing = (is_screen(owner) || others.any(|name| name == owner))
                && !self.hal.is_loaded(owner);
            let is_known =
                || self.hal.find_pin(word).is_some() || self.hal.signals.contains_key(word);
            self.hal.may_be_screen_pin(word).unwrap_or(is_missing) && !is_known()
        };
        let dropped: Vec<String> = words.extract_if(first_pin.., absent).collect();
        if dropped.is_empty() {
            return;
        }
        if words[0] == "net" {
            served.dropped.extend(dropped.iter().map(|pin| (pin.clone(), words[1].clone())));
        }
        let names = JOINS.contains(&words[0].as_str()).then(|| words[1..].to_vec());
        if first_pin == 1 || words.len() == 2 {
            signals.extend(words.drain(..).nth(1).filter(|_| first_pin == 2));
        }
        let pins = dropped.join(", ");
        let cause = Diagnostic::warning(format!(
            "{pins} belongs to one of LinuxCNC's screens, and is left unconnected"
        ));
        self.warnings.push(cause.clone());
        self.screens.left_out.extend(names.is_some().then_some(LeftOut {
            cause,
            names,
            unlinks: false,
        }));
    }
}
