//! Loads the pins of LinuxCNC's screens and panels, at the points where a machine's files expect
//! them.

use kerf_configs::machine::Machine;
use kerf_configs::screen::{self, Screen, Unserved, Window};
use kerf_types::Diagnostic;
use kerf_types::hal::PinDirection;

use super::screens::JOINS;
use super::{Host, Pass, Shell};
use crate::Result;

/// A wired pin of a screen that does not do what it did in LinuxCNC.
#[derive(Clone, Debug)]
pub struct UnservedPin {
    /// The pin's full name.
    pub name: String,
    /// The signal that it is wired to.
    pub signal: String,
    /// The screen would set the pin.
    pub is_output: bool,
    /// The reason; `None` for an unknown pin, whose line has had its warning.
    pub why: Option<Unserved>,
}

#[derive(Default)]
pub(super) struct Served {
    /// The machine, while its files are being loaded. No screen is loaded at any other time.
    machine: Option<Machine>,
    /// The screens of `[DISPLAY]DISPLAY` that have not been loaded yet.
    waiting: Vec<Screen>,
    /// The panels' HAL files that wait for the second pass of `[HAL]TWOPASS`.
    deferred_files: Vec<String>,
    /// The values of the INI's entries whose windows have been loaded.
    entries: Vec<String>,
    /// The unknown pins that were left out of a `net` line, each with its signal.
    pub dropped: Vec<(String, String)>,
}

impl Shell {
    /// Lets the commands from now on use the pins of the machine's screens and panels.
    pub fn expect_screens(&mut self, machine: &Machine) -> Result<()> {
        let served = &mut self.screens.served;
        (served.waiting, served.machine) = (screen::of_display(machine)?, Some(machine.clone()));
        Ok(())
    }

    /// Whether something has made pins under this name. A remote component may stand in for a
    /// screen.
    fn has_pins_under(&self, component: &str) -> bool {
        let prefix = format!("{component}.");
        let next = self.hal.pins.range(prefix.clone()..).next();
        self.hal.is_loaded(component) || next.is_some_and(|(name, _)| name.starts_with(&prefix))
    }

    fn add_screen(&mut self, mut screen: Screen) -> Result<()> {
        self.warnings.append(&mut screen.warnings);
        self.hal.add_screen(screen)
    }

    /// Loads the screens of `[DISPLAY]DISPLAY`, as LinuxCNC does after the HAL files.
    pub fn load_display(&mut self, host: &mut dyn Host) -> Result<()> {
        for screen in std::mem::take(&mut self.screens.served.waiting) {
            if !self.has_pins_under(&screen.name) {
                self.add_screen(screen)?;
            }
        }
        let files = std::mem::take(&mut self.screens.served.deferred_files);
        self.run_panel_files(&files, host)
    }

    /// Loads a GladeVCP or QtVCP panel as the component `name`, and runs its HAL files. Returns
    /// false if the panel's file is missing, or the name is taken.
    pub fn load_window(
        &mut self,
        window: &Window,
        (name, title): (&str, Option<&str>),
        host: &mut dyn Host,
    ) -> Result<bool> {
        let machine = self.screens.served.machine.as_ref().filter(|_| !self.has_pins_under(name));
        let screen = machine.map(|machine| window.read(machine, name, title)).transpose()?;
        let Some(screen) = screen.flatten() else { return Ok(false) };
        self.add_screen(screen)?;
        self.run_panel_files(&window.hal_files, host).map(|()| true)
    }

    /// Runs the HAL files that a window's `-H` options name.
    pub fn run_panel_files(&mut self, files: &[String], host: &mut dyn Host) -> Result<()> {
        if self.pass == Pass::Loading {
            self.screens.served.deferred_files.extend_from_slice(files);
            return Ok(());
        }
        files.iter().try_for_each(|file| self.run_file(file, host).map(drop))
    }

    /// Notes that the window of the INI's entry with this value has been loaded.
    pub fn note_served(&mut self, value: &str) {
        self.screens.served.entries.push(value.to_owned());
    }

    /// Whether [`Shell::note_served`] has been given this value.
    pub fn has_served(&self, value: &str) -> bool {
        self.screens.served.entries.iter().any(|entry| entry == value)
    }

    /// Loads what a line needs of screens and panels. A line that starts a panel is then done, and
    /// its words are cleared.
    pub(super) fn serve_screen_line(
        &mut self,
        words: &mut Vec<String>,
        host: &mut dyn Host,
    ) -> Result<()> {
        let command = words.first().map_or("", String::as_str);
        if self.screens.served.machine.is_none() {
            // A running machine's IO would not learn of new pins.
        } else if command == "loadusr" {
            // The tool dialog is `hal_manualtoolchange`, whether or not its file is installed.
            let window = Window::from_words(words).filter(|it| it.stem() != "tool_dialog");
            let Some(window) = window else { return Ok(()) };
            let name = window.component.as_deref().unwrap_or(window.stem());
            if self.load_window(&window, (name, None), host)? {
                words.clear();
            }
        } else if JOINS.contains(&command) || command == "setp" {
            let first_pin = if command == "net" { 2 } else { 1 };
            words.iter().skip(first_pin).try_for_each(|name| self.load_screen_of(name))?;
            let pins = words.get(first_pin..).unwrap_or_default();
            let signal = words.get(1).filter(|_| command == "net");
            let kind = signal.and_then(|signal| self.hal.kind_on(signal, pins));
            for pin in pins {
                let is_unknown = self.hal.find_pin(pin).is_none()
                    && self.hal.may_be_screen_pin(pin) == Some(true);
                if is_unknown && self.hal.guess_screen_pin(pin, kind)? {
                    let message = format!(
                        "{pin} is in none of the machine's .ui files, so its name chose its control"
                    );
                    self.warnings.push(Diagnostic::warning(message));
                }
                kind.into_iter().for_each(|kind| self.hal.fit_display(pin, kind));
            }
        }
        Ok(())
    }

    /// Loads the screen that has this pin, even if the INI names another. Owners try several screens
    /// with the same HAL files.
    fn load_screen_of(&mut self, pin: &str) -> Result<()> {
        let Some((owner, _)) = pin.split_once('.') else { return Ok(()) };
        if self.has_pins_under(owner) {
            return Ok(());
        }
        let Served { machine: Some(machine), waiting, .. } = &mut self.screens.served else {
            return Ok(());
        };
        let screen = match waiting.iter().position(|screen| screen.name == owner) {
            Some(at) => Some(waiting.remove(at)),
            None => screen::stock(owner, machine)?
                .filter(|screen| screen.has(pin))
                .map(|screen| Screen { is_complete: false, ..screen }),
        };
        screen.map_or(Ok(()), |screen| self.add_screen(screen))
    }

    /// Ends the loading of screens. Returns their wired pins that nothing serves.
    pub fn finish_screens(&mut self) -> Vec<UnservedPin> {
        self.screens.served.machine = None;
        self.hal.settle_screens();
        let known = self.hal.screen_pins().filter_map(|pin| {
            Some(UnservedPin {
                why: Some(pin.unserved?),
                signal: self.hal.find_pin(&pin.name)?.1.signal.clone()?,
                name: pin.name.clone(),
                is_output: pin.direction != PinDirection::In,
            })
        });
        let dropped = std::mem::take(&mut self.screens.served.dropped).into_iter();
        let unknown = |(name, signal)| UnservedPin { name, signal, is_output: false, why: None };
        known.chain(dropped.map(unknown)).collect()
    }
}
