//! The state that a series of canonical commands puts the machine in.

use std::collections::BTreeMap;

use kerf_nml::messages::{SpindleSetting, SpindleSpeed, SpindleStatus};
use kerf_rs274::{self as rs274, Canon, Output, SpindleCommand};
use kerf_types::{MAX_SPINDLES, Modal, Move, Pose, Turning};

use super::translate;

/// The machine once it has carried out all the commands so far.
#[derive(Clone)]
pub(crate) struct CommandedState {
    pub position: Pose,
    /// The spindles, the coolant and the tool in here follow the commands that switch them. The
    /// interpreter reports its modes for a whole block, and so may be a few commands ahead.
    pub modal: Modal,
    /// By spindle number.
    pub spindles: [CommandedSpindle; MAX_SPINDLES],
    /// The last setting of each output, and whether it was synchronised with a move. The key says
    /// whether the output is analog, and gives its number.
    pub outputs: BTreeMap<(bool, u32), (Output, bool)>,
}

/// What the commands have told one spindle, beside its direction.
#[derive(Clone, Copy)]
pub(crate) struct CommandedSpindle {
    /// None until a program that has started under G96 sets a speed.
    pub speed: Option<rs274::SpindleSpeed>,
    /// The speed that MOTION had at the start. Only it has the details of such a G96.
    initial_speed: SpindleSpeed,
    /// The M19 that holds the spindle, if one does.
    pub orient: Option<SpindleCommand>,
}

/// The move that a command makes, if any, and where that leaves the machine.
#[inline]
pub(crate) fn move_of<'a>(canon: &'a Canon, start: &Pose) -> Option<(&'a Move, Pose)> {
    match canon {
        Canon::Move(step) | Canon::Probe { step, .. } => Some((step, step.end)),
        Canon::RigidTap { step, .. } => Some((step, *start)),
        _ => None,
    }
}

impl CommandedState {
    /// `initial` has the spindles as MOTION has them.
    pub fn new(position: Pose, modal: Modal, initial: &[SpindleStatus]) -> CommandedState {
        let spindles = std::array::from_fn(|number| {
            let modes = modal.spindle_modes(number as u8);
            CommandedSpindle {
                speed: (!modes.surface_speed).then_some(rs274::SpindleSpeed::Rpm(modes.speed)),
                initial_speed: initial.get(number).copied().unwrap_or_default().setting.speed,
                orient: None,
            }
        });
        CommandedState { position, modal, spindles, outputs: BTreeMap::new() }
    }

    pub fn spindle(&self, number: u8) -> SpindleSetting {
        let spindle = &self.spindles[usize::from(number)];
        let speed = spindle.speed.map_or(spindle.initial_speed, translate::speed);
        SpindleSetting { turning: self.modal.spindle_modes(number).turning, speed }
    }

    fn command_spindle(&mut self, number: u8, command: SpindleCommand) {
        let spindle = &mut self.spindles[usize::from(number)];
        let (turning, orient) = match command {
            SpindleCommand::Turn(turning) => (turning, None),
            SpindleCommand::Orient { .. } => (Turning::Stopped, Some(command)),
            SpindleCommand::Speed(speed) => return spindle.speed = Some(speed),
            SpindleCommand::WaitForOrient(_) | SpindleCommand::Override(_) => return,
        };
        spindle.orient = orient;
        self.modal.change_spindle(number, |modes| modes.turning = turning);
    }

    #[inline]
    pub fn apply(&mut self, canon: &Canon) {
        if let Some((number, command)) = canon.spindle_command() {
            return self.command_spindle(number, command);
        }
        match canon {
            Canon::Move(step) | Canon::Probe { step, .. } => self.position = step.end,
            Canon::Modal(modal) => {
                let (Modal { mist, flood, tool, followed, .. }, turnings) =
                    (self.modal, self.modal.turnings());
                self.modal = Modal { mist, flood, tool, followed, ..**modal };
                self.modal.set_turnings(turnings);
            }
            Canon::StopOtherSpindles => (1..MAX_SPINDLES as u8).for_each(|number| {
                self.command_spindle(number, SpindleCommand::Turn(Turning::Stopped))
            }),
            Canon::FollowSpindles(followed) => self.modal.followed = *followed,
            Canon::Mist(on) => self.modal.mist = *on,
            Canon::Flood(on) => self.modal.flood = *on,
            Canon::ChangeTool(slot) | Canon::SetTool(slot) => self.modal.tool = slot.number,
            Canon::Output { output, synchronised } => {
                let pin = match *output {
                    Output::Digital { index, .. } => (false, index),
                    Output::Analog { index, .. } => (true, index),
                };
                self.outputs.insert(pin, (*output, *synchronised));
            }
            _ => {}
        }
    }
}
