//! LinuxCNC's switchkins: `motion.switchkins-type` chooses between a machine's geometry and one in
//! which each axis is simply its joint.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, Part, Pin};
use kerf_types::{Axis, Diagnostic, Pose};

use super::slots::Slots;
use super::{Joints, Kinematics, Loaded};

pub(crate) const TYPES: usize = 3;

/// Only the servo thread throws it, and only at rest.
pub struct Switch {
    request: Pin<f64>,
    lamps: [Pin<bool>; TYPES],
    current: AtomicU8,
}

struct Switched {
    geometry: Box<dyn Kinematics>,
    /// The type that stands for it. Type 2 is for a module of the user's, which is also plain.
    own_type: u8,
    plain: Slots,
    /// From an axis to its joint, so that both show the same number, even if one is an angle.
    factors: Joints,
    switch: Switch,
}

/// `letters` has the axis of each joint.
pub(super) fn wrap(
    geometry: impl Kinematics + 'static,
    letters: &str,
    machine: &Machine,
    part: &mut Part,
    arguments: &mut Arguments,
) -> Loaded {
    let own_type = match arguments.text("sparm").as_deref() {
        None | Some("") => 0,
        Some("identityfirst") => 1,
        Some(other) => {
            return Err(Diagnostic::error(format!("sparm is `{other}`, not identityfirst")));
        }
    };
    let plain = Slots::new(machine, letters, &[])?;
    let factors =
        std::array::from_fn(|number| match (machine.joints.get(number), plain.axis_of(number)) {
            (Some(joint), Some(axis)) => joint.scale / machine.units.scale(axis),
            _ => 1.0,
        });
    let part = &mut part.named("");
    let switch = Switch {
        request: part.input("motion.switchkins-type", "The kinematics to use: 0, 1 or 2"),
        lamps: std::array::from_fn(|kind| {
            part.output(&format!("kinstype.is-{kind}"), "These are in force").initially(kind == 0)
        }),
        current: AtomicU8::new(0),
    };
    Ok(Arc::new(Switched { geometry: Box::new(geometry), own_type, plain, factors, switch }))
}

impl Switch {
    pub fn current(&self) -> u8 {
        self.current.load(Relaxed)
    }

    pub fn is_wired(&self) -> bool {
        self.request.is_linked()
    }

    /// A type other than the current one. What is no type asks for nothing.
    pub(crate) fn wanted(&self) -> Option<u8> {
        let request = Some(self.request.get()).filter(|kind| (0.0..TYPES as f64).contains(kind));
        request.map(|kind| kind as u8).filter(|&kind| kind != self.current())
    }

    pub(crate) fn throw(&self, kind: u8) {
        self.current.store(kind, Relaxed);
        (0..).zip(&self.lamps).for_each(|(own, lamp)| lamp.set(own == kind));
    }
}

impl Kinematics for Switched {
    fn inverse(&self, pose: &Pose) -> Option<Joints> {
        if self.switch.current() == self.own_type {
            return self.geometry.inverse(pose);
        }
        let joints = self.plain.spread(pose)?;
        Some(std::array::from_fn(|number| joints[number] * self.factors[number]))
    }

    fn forward(&self, joints: &Joints, near: &Pose) -> Option<Pose> {
        if self.switch.current() == self.own_type {
            return self.geometry.forward(joints, near);
        }
        Some(
            self.plain.gather(&std::array::from_fn(|number| joints[number] / self.factors[number])),
        )
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.geometry.axis_of(joint)
    }

    fn tool_axis(&self, pose: &Pose) -> [f64; 3] {
        match self.switch.current() == self.own_type {
            true => self.geometry.tool_axis(pose),
            false => [0.0, 0.0, 1.0],
        }
    }

    fn reads_tool_length(&self) -> bool {
        self.geometry.reads_tool_length()
    }

    fn switch(&self) -> Option<&Switch> {
        Some(&self.switch)
    }
}
