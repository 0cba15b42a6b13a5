//! Jogging from a terminal, which does not report key releases.
//!
//! Only a key repeat renews a jog. So MOTION's lease ends the jog when the key stops repeating, and
//! also if the link or this program fails.

use kerf_nml::Overview;
use kerf_nml::messages::{Jog, JogTarget, TaskCommand};

/// The selectable jog speeds, as fractions of the maximum.
const SPEEDS: [f64; 10] = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0];

#[derive(Default)]
pub(super) struct Jogging {
    /// An index into the machine's axes, or into its joints.
    pub selected: usize,
    /// An index into the machine's increments, or `None` for continuous jogs.
    pub increment: Option<usize>,
    /// An index into `SPEEDS`, or `None` for the machine's default jog speed.
    speed: Option<usize>,
}

/// Whether jogs move joints instead of axes, as on a non-Cartesian machine that is not yet homed.
pub(super) fn moves_joints(overview: &Overview) -> bool {
    !overview.cartesian && !overview.homed
}

impl Jogging {
    /// The jog speed, in mm/s or degrees per second.
    pub fn speed(&self, overview: &Overview, is_angular: bool) -> f64 {
        let machine = &overview.machine;
        let (default_speed, top) = match is_angular {
            true => (machine.angular_jog_speed, machine.max_angular_jog_speed),
            false => (machine.jog_speed, machine.max_jog_speed),
        };
        self.speed.map_or(default_speed, |index| top * SPEEDS[index])
    }

    pub fn change_speed(&mut self, overview: &Overview, faster: bool) {
        let now = self.speed(overview, false) / overview.machine.max_jog_speed;
        let next = match faster {
            true => SPEEDS.iter().position(|&fraction| fraction > now * 1.01),
            false => SPEEDS.iter().rposition(|&fraction| fraction < now / 1.01),
        };
        self.speed = next.or(self.speed);
    }

    pub fn next_increment(&mut self, overview: &Overview) {
        let next = self.increment.map_or(0, |index| index + 1);
        self.increment = Some(next).filter(|&next| next < overview.machine.increments.len());
    }

    /// The command for a jog key. A key repeat never starts a jog, so a stopped jog stays stopped.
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
