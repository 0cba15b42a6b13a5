//! Serves the pins with which LinuxCNC's screens take hard buttons and encoders, and light lamps.
//!
//! MOTION mirrors each such pin under one name that starts with `screen.`, whichever screen has it.

mod hard_buttons;
mod knobs;
mod lamps;
mod messages;

use kerf_configs::machine::Machine;
use kerf_configs::remote::HAS_SCREEN;
use kerf_configs::screen::IO_PREFIX;
use kerf_nml::messages::{IoStatus, Jog, JogTarget, MachineState, Mode, ProgramState, TaskCommand};
use kerf_nml::{Call, Port};
use kerf_types::Axis;

use self::hard_buttons::HardButtons;
use self::knobs::Knobs;
use self::lamps::Lamps;
use self::messages::Messages;
use crate::halui::{Jogs, report_refusals};
use crate::pins::Pins;

/// These pins have no selected joint or axis, so any will do.
const UNSELECTED: (u8, Axis) = (0, Axis::X);

pub(crate) struct ScreenPins {
    jogs: Jogs,
    knobs: Knobs,
    hard_buttons: HardButtons,
    messages: Messages,
    lamps: Lamps,
    was_on: bool,
    /// The commands that have no final answer yet.
    calls: Vec<Call>,
}

fn jog_speed(pins: &Pins, _kind: &str, is_angular: bool) -> f64 {
    let speed = pins.get(if is_angular { "screen.angular-jog-speed" } else { "screen.jog-speed" });
    if pins.bit("screen.turtle") {
        speed / pins.get("screen.turtle-factor").max(1.0)
    } else {
        speed
    }
}

/// Pauses a program that runs, and resumes one that is paused.
fn pause_or_resume(state: ProgramState) -> TaskCommand {
    if state == ProgramState::Paused { TaskCommand::Resume } else { TaskCommand::Pause }
}

impl ScreenPins {
    pub fn new(machine: &Machine) -> ScreenPins {
        ScreenPins {
            jogs: Jogs::new(machine, IO_PREFIX, jog_speed),
            knobs: Knobs::new(machine),
            hard_buttons: HardButtons::new(machine),
            messages: Messages::new(machine),
            lamps: Lamps::new(machine),
            was_on: false,
            calls: Vec::new(),
        }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port, io: &IoStatus) {
        if !pins.bit(HAS_SCREEN) {
            return self.jogs.stop_renewing();
        }
        // A switch or a potentiometer may have stood where it is since before Kerf started.
        let is_on = port.peers.task().is_some_and(|task| task.state == MachineState::On);
        let has_come_on = !std::mem::replace(&mut self.was_on, is_on) && is_on;
        let switches = ["screen.block-delete", "screen.optional-stop"].into_iter();
        let standing = switches.filter(|name| has_come_on && pins.bit(name)).map(str::to_owned);
        for name in standing.chain(pins.changed()) {
            let [IO_PREFIX, words @ ..] = &name.split('.').collect::<Vec<_>>()[..] else {
                continue;
            };
            let on = pins.bit(&name);
            let command = match words {
                ["block-delete"] => Some(TaskCommand::BlockDelete { on }),
                ["optional-stop"] => Some(TaskCommand::OptionalStop { on }),
                _ if on => self.button_command(words, pins, port),
                _ => None,
            };
            self.calls.extend(command.map(|command| port.peers.send(command)));
        }
        self.jogs.tick(pins, port, UNSELECTED, &mut self.calls);
        report_refusals(&mut self.calls, port);
        self.knobs.tick(pins, port, has_come_on);
        self.hard_buttons.tick(pins, port);
        self.messages.tick(pins, port);
        self.lamps.tick(pins, port, io);
    }

    /// The command for a pin that has gone true.
    fn button_command(
        &mut self,
        words: &[&str],
        pins: &Pins,
        port: &mut Port,
    ) -> Option<TaskCommand> {
        let state = port.peers.task().map(|task| task.program.state);
        match words {
            ["abort"] => Some(TaskCommand::Abort),
            ["pause"] => Some(TaskCommand::Pause),
            ["pause-resume"] => Some(pause_or_resume(state?)),
            ["single-block"] => (state? == ProgramState::Running).then_some(TaskCommand::Pause),
            ["cycle-start"] => cycle_start(pins, port),
            ["override-limits"] => Some(TaskCommand::OverrideLimits),
            ["quill-up"] => quill_up(port),
            ["v-button", number] => self.hard_buttons.at_side(number.parse().ok()?, port),
            ["h-button", number] => self.hard_buttons.at_bottom(number.parse().ok()?, port),
            [kind, name, way @ ("plus" | "minus")] if pins.bit("screen.jog-increment") => {
                let step = (*way == "plus", pins.get("screen.jog-increment"));
                self.jogs.step(kind, name, step, pins, UNSELECTED)
            }
            _ => None,
        }
    }
}

fn cycle_start(pins: &Pins, port: &mut Port) -> Option<TaskCommand> {
    let (state, mode) = port.peers.task().map(|task| (task.program.state, task.mode))?;
    match state {
        ProgramState::Running => None,
        // In MDI mode this button sent the typed line. An operator who expects that must not get
        // the whole program.
        ProgramState::Idle if mode == Mode::Mdi => {
            port.say("Press cycle start again to run the program. Send MDI lines on the screen");
            Some(TaskCommand::SetMode { mode: Mode::Auto })
        }
        _ if pins.bit("screen.single-block") => Some(TaskCommand::Step),
        ProgramState::Idle => Some(TaskCommand::Run),
        ProgramState::Paused => Some(TaskCommand::Resume),
    }
}

/// Jogs Z to the top of its travel, at its top speed.
fn quill_up(port: &mut Port) -> Option<TaskCommand> {
    // MOTION slows a jog to its axis's limit, and gives an open end of the travel as a huge number.
    const BEYOND_ANY_MACHINE: f64 = 1e6;
    let motion = port.peers.motion()?;
    let top = motion.travel.map(|travel| travel.max[Axis::Z]);
    let Some(top) = top.filter(|top| motion.homed && *top < BEYOND_ANY_MACHINE) else {
        port.say("Quill up needs a homed machine with a MAX_LIMIT for Z");
        return None;
    };
    let distance = Some(top - motion.position[Axis::Z]).filter(|distance| *distance > 0.0)?;
    let (target, velocity) = (JogTarget::Axis(Axis::Z), BEYOND_ANY_MACHINE);
    Some(TaskCommand::Jog(Jog { target, velocity, distance: Some(distance) }))
}
