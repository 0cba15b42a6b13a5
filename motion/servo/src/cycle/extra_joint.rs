//! Extra joints, which the kinematics leave out. Once homed, each follows its `posthome-cmd` pin.

use kerf_configs::machine::Limits;
use kerf_hal::{ComponentBuilder, Pin};
use kerf_planner::{ConfigError, Goal, Jogger};

use super::{Mode, Servo};
use crate::limits::planner_limits;
use crate::link::Reason;

pub(super) struct ExtraJoint {
    command: Pin<f64>,
    /// Keeps the joint within its limits, even if the pin jumps.
    pub follower: Jogger,
    /// The pin's value when the machine was last off. The joint stays where it is until the pin
    /// changes, so that turning the machine on moves nothing.
    stale_command: Option<f64>,
}

impl ExtraJoint {
    pub fn new(
        part: &mut ComponentBuilder,
        period: f64,
        limits: &Limits,
    ) -> Result<ExtraJoint, ConfigError> {
        Ok(ExtraJoint {
            command: part.input("posthome-cmd", "Where the extra joint is to go, once it is homed"),
            follower: Jogger::new(period, planner_limits(limits), 0.0)?,
            stale_command: None,
        })
    }
}

impl Servo {
    /// Refuses while an extra joint moves, because homing or unhoming would stop it dead.
    pub(super) fn require_extra_joints_at_rest(&self) -> Result<(), Reason> {
        let moves = |extra: &ExtraJoint| !extra.follower.at_rest();
        let moving =
            self.drives.joints.iter().position(|joint| joint.extra.as_ref().is_some_and(moves));
        moving.map_or(Ok(()), |number| Err(Reason::of_joint(number, "is still moving")))
    }

    /// Moves the homed extra joints by one cycle. They wait until homing has ended for all joints.
    pub(super) fn move_extra_joints(&mut self) {
        let is_homing = matches!(self.mode, Mode::Homing(..));
        for joint in &mut self.drives.joints {
            let Some(extra) = &mut joint.extra else { continue };
            let command = extra.command.get();
            if !self.enabled || !joint.homed || is_homing {
                let is_stale = !self.enabled || (joint.homed && extra.stale_command.is_some());
                extra.stale_command = is_stale.then_some(command);
                extra.follower.reset(joint.position);
                continue;
            }
            extra.stale_command.take_if(|stale| *stale != command);
            let goal = match extra.stale_command.is_none() && command.is_finite() {
                true => {
                    Goal::Position { target: command * joint.config.scale, speed: f64::INFINITY }
                }
                false => Goal::STOP,
            };
            extra.follower.set_travel(joint.config.limits.min, joint.config.limits.max);
            joint.position = extra.follower.step(goal);
        }
    }
}
