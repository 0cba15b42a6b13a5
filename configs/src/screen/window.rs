//! The command lines of `gladevcp` and `qtvcp`, and the files that they name.

use std::path::{Path, PathBuf};

use kerf_types::Diagnostic;

use super::builder::words_of;
use super::{Screen, qt};
use crate::ini::Ini;
use crate::machine::Machine;
use crate::panel::xml::{self, Node};

/// How deeply the elements of a designer's file may nest.
const MAX_DEPTH: usize = 200;

/// Where LinuxCNC's package keeps QtVCP's stock panels.
const QTVCP_PANELS: &str = "/usr/share/qtvcp/panels";

/// A GladeVCP or QtVCP window that a command line asks for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Window {
    is_qt: bool,
    file: String,
    /// `-c`: the name of its HAL component.
    pub component: Option<String>,
    scripts: Vec<String>,
    /// `-H`: the HAL files that wire it.
    pub hal_files: Vec<String>,
}

fn program_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

fn display_words(ini: &Ini) -> Vec<&str> {
    ini.get("DISPLAY", "DISPLAY").map_or("", |entry| entry.word()).split_whitespace().collect()
}

/// The name of the program in `[DISPLAY]DISPLAY`, such as `axis`. It is empty if there is none.
pub fn display_name(ini: &Ini) -> &str {
    display_words(ini).first().map_or("", |word| program_name(word))
}

pub(super) fn read_xml(path: &Path) -> Result<Node, Diagnostic> {
    xml::read_nested(path, MAX_DEPTH)
}

impl Window {
    /// Reads a command line, which may start with `halcmd` and `loadusr`. Returns `None` if it
    /// starts another program, or names no file.
    pub fn from_words(words: &[impl AsRef<str>]) -> Option<Window> {
        let mut words = words.iter().map(|word| word.as_ref().trim_matches(['"', '\'']));
        let is_qt = loop {
            match program_name(words.next()?) {
                "gladevcp" => break false,
                "qtvcp" => break true,
                "halcmd" | "loadusr" => {}
                flags if flags.starts_with('-') && flags.contains('n') => drop(words.next()),
                flags if flags.starts_with('-') => {}
                _ => return None,
            }
        };
        let mut window = Window { is_qt, ..Window::default() };
        while let Some(word) = words.next() {
            let Some((flag, joined)) = word.strip_prefix('-').and_then(|it| it.split_at_checked(1))
            else {
                window.file = if window.file.is_empty() { word.to_owned() } else { window.file };
                continue;
            };
            let takes_value =
                "cgHrtxuUo".contains(flag) || (flag == "m" && !is_qt) || word == "--ini";
            let value = match joined {
                _ if !takes_value => continue,
                "" | "ini" => words.next()?.to_owned(),
                _ => joined.to_owned(),
            };
            match flag {
                "c" => window.component = Some(value),
                "u" => window.scripts.push(value),
                "H" => window.hal_files.push(value),
                _ => {}
            }
        }
        Some(window).filter(|window| !window.file.is_empty())
    }

    /// The window of `[DISPLAY]DISPLAY`, if that is a QtVCP screen.
    pub fn of_display(ini: &Ini) -> Option<Window> {
        Window::from_words(&display_words(ini)).filter(|window| window.is_qt)
    }

    /// The name of its file, without the folder and the extension.
    pub fn stem(&self) -> &str {
        let name = program_name(&self.file);
        name.rsplit_once('.').map_or(name, |(stem, _)| stem)
    }

    /// Whether the program is `qtvcp`.
    pub fn is_qt(&self) -> bool {
        self.is_qt
    }

    /// The designer's file, if it can be found.
    fn path(&self, ini: &Ini) -> Option<PathBuf> {
        let (file, stem) = (self.file.trim_end_matches(".ui"), self.stem());
        let qt_places = [
            format!("{file}.ui"),
            format!("{stem}/{stem}.ui"),
            format!("qtvcp/screens/{stem}/{stem}.ui"),
            format!("qtvcp/panels/{stem}/{stem}.ui"),
            format!("{QTVCP_PANELS}/{stem}/{stem}.ui"),
        ];
        let places = qt_places.iter().filter(|_| self.is_qt).chain([&self.file]);
        places.map(|place| ini.resolve(place)).find(|path| path.is_file())
    }

    /// The scripts of `-u`, and the handler that QtVCP finds by itself.
    fn script_paths(&self, ini: &Ini) -> Vec<PathBuf> {
        let (stem, handler) = (self.stem(), format!("{}_handler.py", self.stem()));
        let places = [String::new(), format!("{stem}/"), format!("qtvcp/screens/{stem}/")];
        let places = places.map(|folder| ini.resolve(&format!("{folder}{handler}")));
        let beside = self.path(ini).map(|path| path.with_file_name(&handler));
        let usual = beside.into_iter().chain(places).find(|path| path.is_file());
        let given = self.scripts.iter().map(|script| ini.resolve(script));
        given.chain(usual.filter(|_| self.is_qt && self.scripts.is_empty())).collect()
    }

    /// The name of a QtVCP screen's component. All variants of QtDragon use one name.
    pub fn screen_component(&self, ini: &Ini) -> String {
        let in_file = || qt::component_name(&read_xml(&self.path(ini)?).ok()?);
        let usual = if self.stem().starts_with("qtdragon") { "qtdragon" } else { self.stem() };
        self.component.clone().or_else(in_file).unwrap_or_else(|| usual.to_owned())
    }

    /// Adds the pins of the owner's own copy of a QtVCP screen. Returns true if that has a Versa
    /// probe page.
    pub(super) fn add_own_screen(
        &self,
        screen: &mut Screen,
        machine: &Machine,
    ) -> Result<bool, Diagnostic> {
        let (ini, start, first_rule) = (&machine.ini, screen.pins.len(), screen.rules.len());
        let root = self.path(ini).map(|path| read_xml(&path)).transpose()?;
        root.iter().for_each(|root| screen.add_qt_widgets(root));
        screen.drop_repeats(start, first_rule);
        screen.hide_unwired(start);
        screen.add_scripts(&self.script_paths(ini));
        screen.find_saved_values(machine, &[])?;
        Ok(root.is_some_and(|root| qt::has_class(&root, "VersaProbe")))
    }

    /// Reads a panel, whose component gets the name `name`. Returns `None` if its file is missing.
    pub fn read(
        &self,
        machine: &Machine,
        name: &str,
        title: Option<&str>,
    ) -> Result<Option<Screen>, Diagnostic> {
        let Some(path) = self.path(&machine.ini) else { return Ok(None) };
        let mut screen = Screen::new(name, title.unwrap_or(&words_of(self.stem())));
        let root = read_xml(&path)?;
        screen.is_complete = true;
        if self.is_qt {
            screen.add_qt_widgets(&root)
        } else {
            screen.add_glade_widgets(&root)
        }
        screen.drop_repeats(0, screen.rules.len());
        let scripts = self.script_paths(&machine.ini);
        let mut files = screen.add_scripts(&scripts);
        // GladeVCP's `persistence` module saves under the name of the script.
        let stems = scripts.iter().filter_map(|script| Some(script.file_stem()?.to_string_lossy()));
        files.extend(stems.flat_map(|stem| [format!("{stem}.save"), format!("{stem}.ini")]));
        screen.find_saved_values(machine, &files)?;
        let is_action = |class: &str| class.contains("Action");
        let has_actions =
            root.find(&|node| node.attribute("class").is_some_and(is_action)).is_some();
        if !scripts.is_empty() || has_actions || screen.pins.is_empty() {
            let message =
                "Kerf shows only this panel's HAL pins, and does not run its script or actions";
            screen.warnings.push(Diagnostic::warning(message).in_file(path.display()));
        }
        Ok(Some(screen))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Option<Window> {
        Window::from_words(&line.split(' ').collect::<Vec<_>>())
    }

    #[test]
    fn each_way_to_start_a_panel_is_understood() {
        let line = "halcmd loadusr -Wn gladevcp gladevcp -c knobs -x {XID} -U --size=2 -u k.py -Hk.hal ui/k.glade";
        let window = read(line).unwrap();
        assert_eq!((window.stem(), window.component.as_deref()), ("k", Some("knobs")));
        assert_eq!((window.scripts, window.hal_files), (vec!["k.py".into()], vec!["k.hal".into()]));
        assert_eq!(read("qtvcp -d -m -f qtdragon_hd").unwrap().stem(), "qtdragon_hd");
        assert_eq!([read("loadusr -W pyvcp gladevcp"), read("gladevcp -c")], [None, None]);
    }
}
