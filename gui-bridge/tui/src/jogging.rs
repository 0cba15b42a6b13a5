//! Jogs from a terminal, which never says that a key has gone up.
//!
//! Only a key that comes renews a jog, and nothing else does. So MOTION's lease ends the jog once
//! the key stops repeating, and just the same if the link or this program fails.

use kerf_nml::Overview;
use kerf_nml::messages::{Jog, JogTarget, TaskCommand};

/// The shares of the top speed that can be chosen.
const SPEEDS: [f64; 10] = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0];

#[derive(Default)]
pub(super) struct Jogging {
    /// An index into the machine's axes, or into its joints.
    pub selected: usize,
    /// An index into the machine's increments; none for held jogs.
    pub increment: Option<usize>,
    /// An index into `SPEEDS`; none for the machine's usual speed.
    speed: Option<usize>,
}

/// Until such a machine is homed, its joints are all that can be moved.
pub(super) fn moves_joints(overview: &Overview) -> bool {
    !overview.cartesian && !overview.homed
}

impl Jogging {
    /// In mm/s or degrees per second.
    pub fn speed(&self, overview: &Overview, is_angular: bool) -> f64 {
        let machine = &overview.machine;
        let (usual, top) = match is_angular {
            true => (machine.angular_jog_speed, machine.max_angular_jog_speed),
            false => (machine.jog_speed, machine.max_jog_speed),
        };
        self.speed.map_or(usual, |index| top * SPEEDS[index])
    }

    pub fn change_speed(&mut self, overview: &Overview, faster: bool) {
        let now = self.speed(overview, false) / overview.machine.max_jog_speed;
        let next = match faster {
            true => SPEEDS.iter().position(|&share| share > now * 1.01),
            false => SPEEDS.iter().rposition(|&share| share < now / 1.01),
        };
        self.speed = next.or(self.speed);
    }

    pub fn next_increment(&mut self, overview: &Overview) {
        let next = self.increment.map_or(0, |index| index + 1);
        self.increment = Some(next).filter(|&next| next < overview.machine.increments.len());
    }

    /// A key that repeats never starts a jog, so one that was stopped stays stopped.
    pub fn jog(
        &mut self,
        overview: &Overview,
        index: usize,
        sign: f64,
        repeats: bool,
    ) -> Option<TaskCommand> {
        let (target, is_angular) = match moves_joints(overview) {
            true => (JogTarget::Joint(index as u8), overview.joints.get(index)?.angular),
            false => overview
                .machine
                .axes
                .get(index)
                .map(|&axis| (JogTarget::Axis(axis), axis.is_rotary()))?,
        };
        self.selected = index;
        // On a rotary axis, a step of one unit of length is one degree.
        let unit = if is_angular { overview.machine.units.mm() } else { 1.0 };
        let step = self.increment.and_then(|index| overview.machine.increments.get(index));
        let (velocity, distance) =
            (sign * self.speed(overview, is_angular), step.map(|step| step.length / unit));
        match repeats {
            true => distance.is_none().then_some(TaskCommand::KeepJogging { target }),
            false => Some(TaskCommand::Jog(Jog { target, velocity, distance })),
        }
    }
}
