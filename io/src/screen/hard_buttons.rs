//! gmoccapy's two rows of hard buttons.
//!
//! What a button of the bottom row does depends on the page that gmoccapy would show. That page is
//! followed even where Kerf has no use for it. Otherwise the keys that an operator knows by heart for
//! a touch-off would home the machine.

use kerf_configs::machine::Machine;
use kerf_nml::Port;
use kerf_nml::messages::{Activity, MachineState, Mode, ProgramState, TaskCommand};
use kerf_types::Axis;

use super::pause_or_resume;
use crate::pins::Pins;

/// The button that leaves a page.
const BACK: u8 = 9;

#[derive(Clone, Copy, PartialEq)]
enum Page {
    /// The page of TASK's mode.
    Main,
    Homing,
    /// A page whose work is done on Kerf's screen.
    Other,
}

pub(super) struct HardButtons {
    page: Page,
    mode: Mode,
    /// The words of each `[MACROS]MACRO`: a subroutine's name, and then those of its parameters.
    macros: Vec<Vec<String>>,
    /// The manual gives the places of the homing buttons only for this kind of machine.
    is_xyz: bool,
}

impl HardButtons {
    pub fn new(machine: &Machine) -> HardButtons {
        let macros = machine.ini.all("MACROS", "MACRO");
        let words = |line: &str| line.split_whitespace().map(str::to_owned).collect();
        HardButtons {
            page: Page::Main,
            mode: Mode::Manual,
            macros: macros.map(|entry| words(entry.word())).collect(),
            is_xyz: machine.axis_names() == [Axis::X, Axis::Y, Axis::Z]
                && machine.joints.len() == 3,
        }
    }

    /// Follows TASK's mode, and shows the page on the pins.
    pub fn tick(&mut self, pins: &mut Pins, port: &Port) {
        if let Some(task) = port.peers.task() {
            // The stop button must work whenever a program is under way.
            let has_job = task.program.state != ProgramState::Idle;
            let mode = if has_job { Mode::Auto } else { task.mode };
            if std::mem::replace(&mut self.mode, mode) != mode || has_job {
                self.page = Page::Main;
            }
        }
        let shown = match (self.page, self.mode) {
            (Page::Homing, _) => "homing",
            (Page::Other, _) => "other",
            (Page::Main, Mode::Manual) => "manual",
            (Page::Main, Mode::Mdi) => "mdi",
            (Page::Main, Mode::Auto) => "auto",
        };
        for page in ["homing", "other", "manual", "mdi", "auto"] {
            pins.set(&format!("screen.page.{page}"), page == shown);
        }
    }

    pub fn at_side(&mut self, button: u8, port: &mut Port) -> Option<TaskCommand> {
        let state = port.peers.motion().map(|motion| motion.state);
        self.page = Page::Main;
        Some(match button {
            0 if state == Some(MachineState::Estop) => TaskCommand::ResetEstop,
            0 => TaskCommand::Estop,
            1 if state == Some(MachineState::Off) => TaskCommand::On,
            1 => TaskCommand::Off,
            2 => TaskCommand::SetMode { mode: Mode::Manual },
            3 => TaskCommand::SetMode { mode: Mode::Mdi },
            4 => TaskCommand::SetMode { mode: Mode::Auto },
            _ => return self.open_other_page(port),
        })
    }

    pub fn at_bottom(&mut self, button: u8, port: &mut Port) -> Option<TaskCommand> {
        let task = port.peers.task()?;
        match (self.page, self.mode, button) {
            (Page::Homing | Page::Other, _, BACK) => self.page = Page::Main,
            (Page::Homing, _, 1) if self.is_xyz => return Some(TaskCommand::Home { joint: None }),
            (Page::Homing, _, 3..=5) if self.is_xyz => {
                return Some(TaskCommand::Home { joint: Some(button - 3) });
            }
            (Page::Homing, _, 8) => return Some(TaskCommand::Unhome { joint: None }),
            (Page::Main, Mode::Manual, 0) if self.is_xyz => self.page = Page::Homing,
            (Page::Main, Mode::Manual, 0 | 1 | 3) | (Page::Main, Mode::Auto, 0 | BACK) => {
                return self.open_other_page(port);
            }
            (Page::Main, Mode::Auto, 2) => return Some(TaskCommand::Run),
            (Page::Main, Mode::Auto, 3) => return Some(TaskCommand::Abort),
            (Page::Main, Mode::Auto, 4) => return Some(pause_or_resume(task.program.state)),
            (Page::Main, Mode::Auto, 5) => return Some(TaskCommand::Step),
            (Page::Main, Mode::Auto, 7) => {
                return Some(TaskCommand::BlockDelete { on: !task.block_delete });
            }
            (Page::Main, Mode::Mdi, BACK) if task.activity != Activity::Idle => {
                return Some(TaskCommand::Abort);
            }
            (Page::Main, Mode::Mdi, 0..BACK) => return self.call_macro(button, port),
            _ => port.say(format!("Hard button {button} does nothing here. Use the screen")),
        }
        None
    }

    fn open_other_page(&mut self, port: &mut Port) -> Option<TaskCommand> {
        self.page = Page::Other;
        port.say(format!("Do this on the screen. Hard button {BACK} goes back"));
        None
    }

    fn call_macro(&self, button: u8, port: &mut Port) -> Option<TaskCommand> {
        // With more macros than buttons, the last button turns gmoccapy's page of macros.
        let turns_page = button == BACK - 1 && self.macros.len() > usize::from(BACK);
        match &self.macros.get(usize::from(button)).filter(|_| !turns_page)?[..] {
            [name] => return Some(TaskCommand::Mdi { line: format!("o<{name}> call") }),
            [name, ..] => {
                port.say(format!("The macro {name} needs values. Call it in an MDI line"))
            }
            [] => {}
        }
        None
    }
}
