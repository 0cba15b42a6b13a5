//! Loads the pins of the screen and the panels that `[DISPLAY]` names.

use kerf_configs::ini::Entry;
use kerf_configs::panel::{self, PYVCP};
use kerf_configs::screen::{Window, display_name};
use kerf_hal::{Shell, UnservedPin};
use kerf_types::Diagnostic;

use super::{Builder, located};

/// The HAL file that Touchy runs if the INI names no `POSTGUI_HALFILE`.
const TOUCHY_FILE: &str = "touchy.hal";

impl Builder<'_> {
    /// Loads them in LinuxCNC's order, each panel with its own HAL files.
    pub(super) fn load_screens(&mut self, shell: &mut Shell) -> Result<(), Diagnostic> {
        let ini = &self.machine.ini;
        let display = display_name(ini);
        let is_axis = matches!(display, "" | "axis");
        shell.load_display(self)?;
        for (request, entry) in panel::Request::from_ini(ini)? {
            // Only AXIS reads this key. For the other screens, a HAL file loads the panel.
            let is_key = entry.key == "PYVCP";
            if is_key && !is_axis && !ini.resolve(entry.word()).is_file() {
                let message = format!("{} is missing, and {display} never showed it", entry.word());
                self.warnings.push(entry.warning(message));
            } else if !(is_key && shell.hal.is_loaded(PYVCP)) {
                shell.load_panel(&request).map_err(|error| located(error, entry))?;
            }
        }
        if let Some(entry) = ini.get("DISPLAY", "GLADEVCP").filter(|_| is_axis) {
            self.load_entry(shell, entry, "gladevcp -c gladevcp", None)?;
        }
        let mut titles = ini.all("DISPLAY", "EMBED_TAB_NAME").map(Entry::word);
        for entry in ini.all("DISPLAY", "EMBED_TAB_COMMAND") {
            self.load_entry(shell, entry, "", titles.next())?;
        }
        if let Some((window, entry)) = Window::of_display(ini).zip(ini.get("DISPLAY", "DISPLAY")) {
            shell
                .run_panel_files(&window.hal_files, self)
                .map_err(|error| located(error, entry))?;
            shell.note_served(entry.word());
        }
        let has_postgui = ini.get("HAL", "POSTGUI_HALFILE").is_some();
        if display == "touchy" && !has_postgui && ini.resolve(TOUCHY_FILE).is_file() {
            shell.run_file(TOUCHY_FILE, self)?;
        }
        Ok(())
    }

    /// Loads the panel of an entry, whose command line is `start` and then its value.
    fn load_entry(
        &mut self,
        shell: &mut Shell,
        entry: &Entry,
        start: &str,
        title: Option<&str>,
    ) -> Result<(), Diagnostic> {
        let (ini, line) = (&self.machine.ini, format!("{start} {}", entry.word()));
        let words: Vec<&str> = line.split_whitespace().collect();
        let Some(window) = Window::from_words(&words) else { return Ok(()) };
        // A QtVCP screen takes a plain `qtvcp` panel into its own component.
        let outer = Window::of_display(ini).filter(|_| words[0] == "qtvcp");
        let name = match outer {
            Some(outer) => format!("{}.{}", outer.screen_component(ini), window.stem()),
            None => window.component.as_deref().unwrap_or(window.stem()).to_owned(),
        };
        if shell.load_window(&window, (&name, title), self).map_err(|it| located(it, entry))? {
            shell.note_served(entry.word());
        }
        Ok(())
    }

    /// Hands IO the pins that it serves. Returns the wired pins that nothing serves.
    pub(super) fn finish_screens(&mut self, shell: &mut Shell) -> Vec<UnservedPin> {
        let unserved = shell.finish_screens();
        for (name, pin, is_output) in shell.hal.pins_for_io() {
            self.io_pins.mirror(name, pin, is_output);
        }
        unserved
    }
}
