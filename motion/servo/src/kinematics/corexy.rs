//! `corexykins`: two belts, whose sum and difference are X and Y.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder};
use kerf_types::{Axis, Pose};

use super::joint_map::{IN_ORDER, JointMap, with_xyz};
use super::{JointPositions, Kinematics, Loaded};

struct CoreXy {
    joint_map: JointMap,
}

pub(super) fn load(machine: &Machine, _: &mut ComponentBuilder, _: &mut Arguments) -> Loaded {
    Ok(Arc::new(CoreXy { joint_map: JointMap::new(machine, IN_ORDER, &[Axis::X, Axis::Y])? }))
}

impl Kinematics for CoreXy {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        let [x, y, z] = pose.xyz();
        self.joint_map.to_joints(&with_xyz(*pose, [x + y, x - y, z])?)
    }

    fn forward(&self, joints: &JointPositions, _: &Pose) -> Option<Pose> {
        let [sum, difference, z, ..] = *joints;
        with_xyz(
            self.joint_map.to_pose(joints),
            [(sum + difference) / 2.0, (sum - difference) / 2.0, z],
        )
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
