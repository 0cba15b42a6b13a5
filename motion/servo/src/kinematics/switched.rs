//! LinuxCNC's switchkins: `motion.switchkins-type` chooses between a machine's geometry and one in
//! which each axis is simply its joint.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder, Pin};
use kerf_types::{Axis, Diagnostic, Pose};

use super::joint_map::JointMap;
use super::{JointPositions, Kinematics, Loaded};

/// How many values `motion.switchkins-type` can choose between.
pub(crate) const TYPES: usize = 3;

/// Which type of switchable kinematics is in force. Only the servo thread changes it, and only at
/// rest.
pub struct Switch {
    request: Pin<f64>,
    type_pins: [Pin<bool>; TYPES],
    current: AtomicU8,
}

struct Switched {
    geometry: Box<dyn Kinematics>,
    /// The type that selects `geometry`. The others select identity kinematics, including type 2,
    /// which LinuxCNC keeps for a user's module.
    geometry_type: u8,
    identity: JointMap,
    /// Scales each axis to its joint, so that both show the same number in machine units, even if
    /// only one is an angle.
    factors: JointPositions,
    switch: Switch,
}

/// Makes a geometry switchable. `letters` has the axis of each joint.
pub(super) fn wrap(
    geometry: impl Kinematics + 'static,
    letters: &str,
    machine: &Machine,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Loaded {
    let geometry_type = match arguments.text("sparm").as_deref() {
        None | Some("") => 0,
        Some("identityfirst") => 1,
        Some(other) => {
            return Err(Diagnostic::error(format!("sparm is `{other}`, not identityfirst")));
        }
    };
    let identity = JointMap::new(machine, letters, &[])?;
    let factors = std::array::from_fn(|number| {
        match (machine.joints.get(number), identity.axis_of(number)) {
            (Some(joint), Some(axis)) => joint.scale / machine.units.scale(axis),
            _ => 1.0,
        }
    });
    let part = &mut part.named("");
    let switch = Switch {
        request: part.input("motion.switchkins-type", "The kinematics to use: 0, 1 or 2"),
        type_pins: std::array::from_fn(|kind| {
            part.output(&format!("kinstype.is-{kind}"), "These are in force").initially(kind == 0)
        }),
        current: AtomicU8::new(0),
    };
    Ok(Arc::new(Switched {
        geometry: Box::new(geometry),
        geometry_type,
        identity,
        factors,
        switch,
    }))
}

impl Switch {
    /// The type in force: 0, 1 or 2.
    pub fn current(&self) -> u8 {
        self.current.load(Relaxed)
    }

    /// Whether a signal drives `motion.switchkins-type`, so that the type can ever change.
    pub fn is_wired(&self) -> bool {
        self.request.is_linked()
    }

    /// The type that the pin asks for; `None` if that is the current one, or out of range.
    pub(crate) fn wanted(&self) -> Option<u8> {
        let request = Some(self.request.get()).filter(|kind| (0.0..TYPES as f64).contains(kind));
        request.map(|kind| kind as u8).filter(|&kind| kind != self.current())
    }

    pub(crate) fn select(&self, kind: u8) {
        self.current.store(kind, Relaxed);
        (0..).zip(&self.type_pins).for_each(|(own, pin)| pin.set(own == kind));
    }
}

impl Kinematics for Switched {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        if self.switch.current() == self.geometry_type {
            return self.geometry.inverse(pose);
        }
        let joints = self.identity.to_joints(pose)?;
        Some(std::array::from_fn(|number| joints[number] * self.factors[number]))
    }

    fn forward(&self, joints: &JointPositions, near: &Pose) -> Option<Pose> {
        if self.switch.current() == self.geometry_type {
            return self.geometry.forward(joints, near);
        }
        Some(
            self.identity
                .to_pose(&std::array::from_fn(|number| joints[number] / self.factors[number])),
        )
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.geometry.axis_of(joint)
    }

    fn tool_axis(&self, pose: &Pose) -> [f64; 3] {
        match self.switch.current() == self.geometry_type {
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
