//! The machine's moving parts, and where they are.

use std::sync::Arc;

use kerf_configs::machine::{Limits, MAX_JOINTS};
use kerf_hal::{Part, Pin};
use kerf_planner::{ConfigError, Goal};
use kerf_types::{Axis, LengthUnit, MachineUnits, Pose};

use super::Setup;
use super::jog::Jogging;
use super::joint::Joint;
use super::pins::MotionPins;
use super::spindle::Spindle;
use super::spindle_ramp::Rating;
use super::wheel::Wheel;
use crate::kinematics::{Joints, Kinematics, TYPES};
use crate::link::{MoveLabel, Trouble};
use crate::reach::{self, Allowance};

/// How far a joint may be from where the pose puts it, before it is brought into line.
const ALIGNED: f64 = 1e-7;

const UNREACHABLE: &str = "the joints are at no pose that the machine can take: jog or home them";

pub(super) struct AxisDrive {
    pub axis: Axis,
    pub jog: Jogging,
    position: Pin<f64>,
}

pub(super) struct Rig {
    pub has_laser: bool,
    pub period: f64,
    pub units: MachineUnits,
    pub joints: Vec<Joint>,
    pub axes: Vec<AxisDrive>,
    pub spindles: Vec<Spindle>,
    pub pins: MotionPins,
    pub kinematics: Arc<dyn Kinematics>,
    pub is_cartesian: bool,
    joint_limits: Vec<Limits>,
    /// Where the search for a pose starts until the machine is homed.
    home: Pose,
    /// Where it last was under each type of switchable kinematics.
    left_at: [Pose; TYPES],
    /// The joints are homed, and at a pose that the machine can take.
    has_pose: bool,
    /// The commanded position.
    pub pose: Pose,
    /// The joint positions that `pose` stands for.
    posed: Joints,
    /// How far each joint is from where the pose puts it: the sides of a gantry can differ.
    skew: Joints,
    pub label: MoveLabel,
    pub program_unit: LengthUnit,
    pub tool_offset: Pose,
}

impl Rig {
    pub fn new(part: &mut Part, setup: &Setup) -> Result<Rig, ConfigError> {
        let &Setup { machine, period, kinematics, budget, counts, start } = setup;
        let joints = machine.joints.iter().enumerate().map(|(number, config)| {
            Joint::new(
                part,
                number,
                config,
                period,
                (budget.joints[number], budget.compensation[number]),
                start[number],
            )
        });
        let joints = joints.collect::<Result<_, _>>()?;
        let axes = budget.axes.iter().map(|&(axis, limits)| {
            let part = &mut part.named(format!("axis.{}", axis.letter().to_ascii_lowercase()));
            let jog = Jogging::new(period, limits, Wheel::new(part, machine.units.scale(axis)))?;
            Ok(AxisDrive {
                axis,
                jog,
                position: part.output("pos-cmd", "Commanded position of the axis"),
            })
        });
        let axes = axes.collect::<Result<_, _>>()?;
        // HAL files may wire the handwheel of an axis that the machine lacks.
        for axis in
            Axis::ALL.into_iter().filter(|&axis| budget.axes.iter().all(|(own, _)| *own != axis))
        {
            let part = &mut part.named(format!("axis.{}", axis.letter().to_ascii_lowercase()));
            Wheel::new(part, 1.0);
            part.output::<f64>("pos-cmd", "");
        }
        let home = machine.trajectory.home;
        let rating = Rating {
            rpm_per_second: machine.jobs.spindle_rpm_per_second,
            stop_time: machine.jobs.spindle_wait,
            is_beam: machine.jobs.spindle_is_beam,
        };
        Ok(Rig {
            has_laser: machine.jobs.spindle_is_laser,
            period,
            units: machine.units,
            joints,
            axes,
            spindles: machine
                .spindles
                .iter()
                .enumerate()
                .map(|(number, &limits)| Spindle::new(part, number, limits, rating, period))
                .collect(),
            pins: MotionPins::new(part, counts),
            pose: kinematics.forward(start, &home).unwrap_or(home),
            is_cartesian: kinematics.is_cartesian(machine.joints.len()),
            joint_limits: budget.joints.clone(),
            home,
            left_at: [home; TYPES],
            has_pose: false,
            kinematics: kinematics.clone(),
            posed: *start,
            skew: [0.0; MAX_JOINTS],
            label: MoveLabel::default(),
            program_unit: machine.units.length,
            tool_offset: Pose::ZERO,
        })
    }

    pub fn read(&mut self, enabled: bool) {
        self.joints.iter_mut().for_each(|joint| joint.read(enabled));
        self.joggings().for_each(|jog| jog.wheel.read());
    }

    /// What keeps the machine from being on.
    pub fn fault(&self) -> Option<Trouble> {
        let mut joints = self.joints.iter().enumerate();
        if let Some(fault) =
            joints.find_map(|(number, joint)| Some(Trouble::of_joint(number, joint.fault()?)))
        {
            Some(fault)
        } else if !self.pins.enable.get() {
            Some("the pin motion.enable is false".into())
        } else if self.spindles.iter().any(Spindle::has_fault) {
            Some("the spindle's drive has a fault".into())
        } else {
            self.pins
                .other_errors
                .iter()
                .any(Pin::get)
                .then(|| "a motion.misc-error pin is true".into())
        }
    }

    pub fn joggings(&mut self) -> impl Iterator<Item = &mut Jogging> {
        let joints = self.joints.iter_mut().map(|joint| &mut joint.jog);
        joints.chain(self.axes.iter_mut().map(|axis| &mut axis.jog))
    }

    pub fn is_homed(&self) -> bool {
        self.joints.iter().all(|joint| joint.homed)
    }

    /// What the joints allow of a straight move from here, whose own limits are `own`.
    pub fn survey(&self, direction: &Pose, own: Limits) -> Result<Allowance, Trouble> {
        reach::survey(&*self.kinematics, &self.joint_limits, &self.pose, direction, own)
            .ok_or(UNREACHABLE.into())
    }

    /// Whether the kinematics' pins have changed, so that the pose no longer fits the joints.
    pub fn has_new_geometry(&self) -> bool {
        let fits = |wanted: Joints| {
            (0..self.joints.len())
                .all(|joint| (wanted[joint] + self.skew[joint] - self.posed[joint]).abs() < ALIGNED)
        };
        self.has_pose
            && !self.is_cartesian
            && !self.kinematics.inverse(&self.pose).is_some_and(fits)
    }

    /// The joints stay where they are, and the pose changes its name.
    pub fn switch_kinematics(&mut self, kind: u8) -> Result<(), Trouble> {
        if let Some(switch) = self.kinematics.switch() {
            if self.has_pose {
                self.left_at[usize::from(switch.current())] = self.pose;
            }
            switch.throw(kind);
            self.pose = self.left_at[usize::from(kind)];
            self.derive_pose();
        }
        if self.has_pose == self.is_homed() { Ok(()) } else { Err(UNREACHABLE.into()) }
    }

    fn positions(&self) -> Joints {
        std::array::from_fn(|number| self.joints.get(number).map_or(0.0, |joint| joint.position))
    }

    /// The pose that the feedback gives.
    pub fn actual_pose(&self) -> Pose {
        let actual =
            std::array::from_fn(|number| self.joints.get(number).map_or(0.0, |joint| joint.actual));
        self.kinematics.forward(&actual, &self.pose).unwrap_or(self.pose)
    }

    /// Brings the pose up to date after the joints have moved by themselves.
    pub fn find_pose(&mut self) {
        if self.positions() != self.posed
            || (self.has_pose != self.is_homed() && !self.is_cartesian)
        {
            self.derive_pose();
        }
    }

    pub fn derive_pose(&mut self) {
        self.posed = self.positions();
        let found = self
            .kinematics
            .forward(&self.posed, if self.has_pose { &self.pose } else { &self.home });
        (self.pose, self.has_pose) =
            (found.unwrap_or(self.pose), found.is_some() && self.is_homed());
        if let Some(wanted) = self.kinematics.inverse(&self.pose) {
            self.skew = std::array::from_fn(|joint| self.posed[joint] - wanted[joint]);
        }
    }

    /// Gets ready to move by poses, starting from rest.
    pub fn enter_world(&mut self) -> Result<(), Trouble> {
        if !self.is_cartesian && !self.has_pose {
            return Err(if self.is_homed() {
                UNREACHABLE
            } else {
                "these kinematics need a homed machine"
            }
            .into());
        }
        let wanted = self.kinematics.inverse(&self.pose).ok_or(UNREACHABLE)?;
        let homed = self.is_homed();
        for (number, joint) in self.joints.iter_mut().enumerate() {
            self.skew[number] = joint.position - wanted[number];
            joint.jog.prepare(joint.position, false);
        }
        for drive in &mut self.axes {
            let mut own = self
                .joints
                .iter()
                .enumerate()
                .filter(|(number, _)| self.kinematics.axis_of(*number) == Some(drive.axis));
            drive.jog.prepare(self.pose[drive.axis], homed || own.all(|(_, joint)| joint.homed));
        }
        Ok(())
    }

    pub fn is_skewed(&self) -> bool {
        self.is_homed() && self.skew.iter().take(self.joints.len()).any(|skew| skew.abs() > ALIGNED)
    }

    pub fn set_tool_offset(&mut self, offset: Pose) {
        self.tool_offset = offset;
        for axis in Axis::ALL {
            self.pins.tool_offset[axis.index()].set(offset[axis] / self.units.scale(axis));
        }
    }

    /// Squares a homed gantry whose sides have drifted while the machine was off. True once it is
    /// square; until then it uses the cycle for that.
    pub fn align(&mut self, brake: bool) -> bool {
        let wanted = |skew: f64| !brake && skew.abs() > ALIGNED;
        if !self.is_homed()
            || self
                .joints
                .iter()
                .zip(self.skew)
                .all(|(joint, skew)| !wanted(skew) && joint.jog.jogger.at_rest())
        {
            return true;
        }
        for (joint, skew) in self.joints.iter_mut().zip(&mut self.skew) {
            let target = joint.position - *skew;
            let goal = if brake {
                Goal::STOP
            } else {
                Goal::Position { target, speed: joint.config.homing.final_velocity }
            };
            joint.position = joint.jog.jogger.step(goal);
            *skew = joint.position - target;
        }
        self.posed = self.positions();
        false
    }

    /// Commands the joints to a pose.
    pub fn move_to(&mut self, pose: Pose) -> Result<(), Trouble> {
        if pose != self.pose {
            let wanted = self
                .kinematics
                .inverse(&pose)
                .ok_or("the path leads to a pose that the machine cannot take")?;
            for (number, joint) in self.joints.iter_mut().enumerate() {
                joint.position = wanted[number] + self.skew[number];
                self.posed[number] = joint.position;
            }
            self.pose = pose;
        }
        Ok(())
    }

    /// Shows which move is being cut.
    pub fn label_move(&mut self, label: &MoveLabel) {
        self.label = *label;
        self.pins.line.set(label.line as i32);
        self.pins.motion_type.set(label.motion_type.into());
        self.pins.requested_speed.set(label.feed / self.units.length.mm());
    }

    pub fn write(&mut self, enabled: bool, spindle_override: f64) {
        self.joints.iter_mut().for_each(|joint| joint.write(self.period, enabled));
        self.spindles
            .iter_mut()
            .for_each(|spindle| spindle.write(self.pose[Axis::X], spindle_override));
        for drive in &self.axes {
            drive.position.set(self.pose[drive.axis] / self.units.scale(drive.axis));
        }
    }
}
