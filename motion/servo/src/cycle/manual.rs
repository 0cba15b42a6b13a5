//! Jogs by key and by handwheel, of joints and of axes.

use kerf_configs::machine::Limits;
use kerf_types::Pose;
use kerf_types::motion::{FeedControls, Jog, JogTarget};

use super::gate::SHORTEST_JOG;
use super::jog::Jogging;
use super::orders::Obeyed;
use super::{Mode, Servo};
use crate::link::{Kind, Serial, Trouble};
use crate::reach::Allowance;

impl Servo {
    pub(super) fn jogging(&mut self, target: JogTarget) -> Result<&mut Jogging, Trouble> {
        match target {
            JogTarget::Joint(number) => {
                let joint = self
                    .rig
                    .joints
                    .get_mut(usize::from(number))
                    .filter(|joint| joint.config.active);
                joint.map(|joint| &mut joint.jog).ok_or("there is no such joint".into())
            }
            JogTarget::Axis(axis) => {
                let drive = self.rig.axes.iter_mut().find(|drive| drive.axis == axis);
                drive.map(|drive| &mut drive.jog).ok_or("the machine has no such axis".into())
            }
        }
    }

    pub(super) fn start_jog(&mut self, serial: Serial, jog: &Jog) -> Obeyed {
        let direction = jog.velocity.signum() * jog.distance.map_or(1.0, f64::signum);
        self.allow_jog(jog.target, direction)?;
        let (rig, reports) = (&mut self.rig, &mut self.link.reports);
        let jogging = match jog.target {
            JogTarget::Joint(number) => {
                rig.joints.get_mut(usize::from(number)).map(|joint| &mut joint.jog)
            }
            JogTarget::Axis(axis) => {
                rig.axes.iter_mut().find(|drive| drive.axis == axis).map(|drive| &mut drive.jog)
            }
        };
        jogging.into_iter().for_each(|jogging| jogging.start(serial, jog, reports));
        Ok(None)
    }

    fn jogs_are_blocked(&self) -> bool {
        self.gate().hold(Kind::Jog, FeedControls::default()).is_some()
    }

    /// Checks a jog, and enters the mode that it needs.
    fn allow_jog(&mut self, target: JogTarget, direction: f64) -> Result<(), Trouble> {
        self.admit_jog(target, direction)?;
        let jogging = self.jogging(target)?;
        let (limits, rig) = (jogging.limits, &self.rig);

        let is_moved = |number: usize| match target {
            JogTarget::Joint(joint) => usize::from(joint) == number,
            JogTarget::Axis(axis) => rig.kinematics.axis_of(number).is_none_or(|own| own == axis),
        };
        let mut homed = true;
        for (number, joint) in rig.joints.iter().enumerate().filter(|(number, _)| is_moved(*number))
        {
            if joint.config.locking_indexer {
                return Err(Trouble::of_joint(
                    number,
                    "is a locking indexer, which only G0 can move",
                ));
            }
            homed &= joint.homed;
        }
        let position = match target {
            JogTarget::Axis(_) if !rig.is_homed() && !rig.is_cartesian => {
                return Err("until the machine is homed, only joints can be jogged".into());
            }
            JogTarget::Axis(axis) => rig.pose[axis],
            JogTarget::Joint(number) => self.check_alone(usize::from(number))?,
        };
        if homed && (if direction > 0.0 { position >= limits.max } else { position <= limits.min })
        {
            return Err("the jog would pass a soft limit".into());
        }
        let is_jogging = self.jogging(target)?.is_active();
        match (target, &self.mode) {
            (JogTarget::Axis(_), Mode::AxisJog) if !self.rig.is_cartesian && !is_jogging => {
                return Err("with these kinematics, axes are jogged one at a time".into());
            }
            (JogTarget::Joint(_), Mode::JointJog) | (JogTarget::Axis(_), Mode::AxisJog) => {}
            (JogTarget::Joint(_), _) => {
                self.require_idle()?;
                self.rig
                    .joints
                    .iter_mut()
                    .for_each(|joint| joint.jog.prepare(joint.position, joint.homed));
                self.enter_manual(Mode::JointJog);
            }
            (JogTarget::Axis(axis), _) => {
                self.require_idle()?;
                self.rig.enter_world()?;
                if !self.rig.is_cartesian {
                    let own =
                        Limits { min: limits.min - position, max: limits.max - position, ..limits };
                    let allowed =
                        self.rig.survey(&Pose::from_fn(|other| f64::from(other == axis)), own)?;
                    if (if direction > 0.0 { allowed.reach.1 } else { -allowed.reach.0 })
                        < SHORTEST_JOG
                    {
                        return Err(
                            "the jog would take a joint past its limit, or out of reach".into()
                        );
                    }
                    self.jogging(target)?.restrict(Allowance {
                        reach: (position + allowed.reach.0, position + allowed.reach.1),
                        ..allowed
                    });
                }
                self.enter_manual(Mode::AxisJog);
            }
        }
        Ok(())
    }

    /// The position of a joint that may move by itself.
    fn check_alone(&self, number: usize) -> Result<f64, Trouble> {
        let (rig, joint) = (&self.rig, &self.rig.joints[number]);
        let axis = rig.kinematics.axis_of(number);
        let ganged = axis.is_some()
            && (0..rig.joints.len())
                .any(|other| other != number && rig.kinematics.axis_of(other) == axis);
        if ganged && (joint.homed || joint.config.homing.synchronised) {
            Err(Trouble::of_joint(number, "is one side of a gantry: jog its axis"))
        } else {
            Ok(joint.position)
        }
    }

    /// A joint's wheel acts before homing and an axis's after it. Where only the joint's is wired,
    /// as in EMC2's files, it goes on to serve its axis.
    pub(super) fn follow_wheels(&mut self) {
        let homed = self.rig.is_homed();
        for number in 0..self.rig.joints.len() {
            let Some(turn) = self.rig.joints[number].jog.wheel.turn() else { continue };
            let drive = self
                .rig
                .axes
                .iter()
                .find(|drive| self.rig.kinematics.axis_of(number) == Some(drive.axis));
            match drive {
                _ if !homed => self.turn(JogTarget::Joint(number as u8), turn),
                Some(drive) if !drive.jog.wheel.is_wired() => {
                    self.turn(JogTarget::Axis(drive.axis), turn)
                }
                _ => {}
            }
        }
        for index in (0..self.rig.axes.len()).filter(|_| homed) {
            let drive = &self.rig.axes[index];
            if let Some(turn) = drive.jog.wheel.turn() {
                self.turn(JogTarget::Axis(drive.axis), turn);
            }
        }
    }

    fn turn(&mut self, target: JogTarget, turn: super::wheel::Turn) {
        if self.allow_jog(target, turn.distance).is_ok()
            && let Ok(jogging) = self.jogging(target)
        {
            jogging.turn(turn);
        }
    }

    /// True when all joints are at rest.
    pub(super) fn jog_joints(&mut self) -> bool {
        let blocked = self.jogs_are_blocked();
        for joint in &mut self.rig.joints {
            if blocked {
                joint.jog.stop();
            }
            joint.position = joint.jog.step(self.rig.period, &mut self.link.reports);
        }
        !self.rig.joints.iter().any(|joint| joint.jog.is_active())
    }

    /// True when all axes are at rest.
    pub(super) fn jog_axes(&mut self) -> Result<bool, Trouble> {
        let blocked = self.jogs_are_blocked();
        if blocked {
            self.rig.axes.iter_mut().for_each(|drive| drive.jog.stop());
        }
        if !self.rig.align(blocked || self.stopping.is_some()) {
            return Ok(false);
        }
        let mut pose = self.rig.pose;
        for drive in &mut self.rig.axes {
            pose[drive.axis] = drive.jog.step(self.rig.period, &mut self.link.reports);
        }
        self.rig.move_to(pose)?;
        Ok(!self.rig.axes.iter().any(|drive| drive.jog.is_active()))
    }
}
