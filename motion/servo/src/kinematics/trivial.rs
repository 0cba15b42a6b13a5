//! `trivkins`: each joint copies one axis.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder};
use kerf_types::{Axis, Pose};

use super::joint_map::{IN_ORDER, JointMap};
use super::{JointPositions, Kinematics, Loaded};

struct Trivial {
    joint_map: JointMap,
}

pub(super) fn load(
    machine: &Machine,
    _: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Loaded {
    // It only tells LinuxCNC's screens which jog modes to offer.
    arguments.text("kinstype");
    let letters = arguments.text("coordinates");
    Ok(Arc::new(Trivial {
        joint_map: JointMap::new(machine, letters.as_deref().unwrap_or(IN_ORDER), &[])?,
    }))
}

impl Kinematics for Trivial {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        self.joint_map.to_joints(pose)
    }

    fn forward(&self, joints: &JointPositions, _: &Pose) -> Option<Pose> {
        Some(self.joint_map.to_pose(joints))
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
