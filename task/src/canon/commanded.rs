//! The state that a series of canonical commands puts the machine in.

use std::collections::BTreeMap;

use kerf_nml::messages::{SpindleSetting, SpindleSpeed};
use kerf_rs274::{self as rs274, Canon, Output};
use kerf_types::{Modal, Move, Pose, Turning};

use super::translate;

/// The machine once it has carried out all the commands so far.
#[derive(Clone)]
pub(crate) struct CommandedState {
    pub position: Pose,
    /// The spindle, the coolant and the tool in here follow the commands that switch them. The
    /// interpreter reports its modes for a whole block, and so may be a few commands ahead.
    pub modal: Modal,
    /// None until a program that has started under G96 sets a speed.
    pub speed: Option<rs274::SpindleSpeed>,
    /// The speed that MOTION had at the start. Only it has the details of such a G96.
    initial_speed: SpindleSpeed,
    /// The M19 that holds the spindle, if one does.
    pub orient: Option<Canon>,
    /// The last setting of each output, and whether it was synchronised with a move. The key says
    /// whether the output is analog, and gives its number.
    pub outputs: BTreeMap<(bool, u32), (Output, bool)>,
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
    /// `initial_speed` is the spindle's speed as MOTION has it.
    pub fn new(position: Pose, modal: Modal, initial_speed: SpindleSpeed) -> CommandedState {
        CommandedState {
            position,
            modal,
            speed: (!modal.surface_speed).then_some(rs274::SpindleSpeed::Rpm(modal.speed)),
            initial_speed,
            orient: None,
            outputs: BTreeMap::new(),
        }
    }

    pub fn spindle(&self) -> SpindleSetting {
        let speed = self.speed.map_or(self.initial_speed, translate::speed);
        SpindleSetting { turning: self.modal.spindle, speed }
    }

    #[inline]
    pub fn apply(&mut self, canon: &Canon) {
        match canon {
            Canon::Move(step) | Canon::Probe { step, .. } => self.position = step.end,
            Canon::Modal(modal) => {
                let Modal { spindle, mist, flood, tool, .. } = self.modal;
                self.modal = Modal { spindle, mist, flood, tool, ..**modal };
            }
            Canon::Spindle(turning) => (self.modal.spindle, self.orient) = (*turning, None),
            Canon::SpindleSpeed(speed) => self.speed = Some(*speed),
            Canon::Orient { .. } => {
                (self.modal.spindle, self.orient) = (Turning::Stopped, Some(canon.clone()))
            }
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
