//! `rotatekins`: X and Y are turned by the angle of C.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder};
use kerf_types::{Axis, Pose};

use super::joint_map::{IN_ORDER, JointMap, with_xyz};
use super::{JointPositions, Kinematics, Loaded};

struct Rotated {
    joint_map: JointMap,
}

pub(super) fn load(machine: &Machine, _: &mut ComponentBuilder, _: &mut Arguments) -> Loaded {
    Ok(Arc::new(Rotated { joint_map: JointMap::new(machine, IN_ORDER, &[Axis::X, Axis::Y])? }))
}

fn turned(pose: Pose, sign: f64) -> Option<Pose> {
    let ((sin, cos), [x, y, z]) = ((sign * pose[Axis::C]).to_radians().sin_cos(), pose.xyz());
    with_xyz(pose, [x * cos - y * sin, x * sin + y * cos, z])
}

impl Kinematics for Rotated {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        self.joint_map.to_joints(&turned(*pose, 1.0)?)
    }

    fn forward(&self, joints: &JointPositions, _: &Pose) -> Option<Pose> {
        turned(self.joint_map.to_pose(joints), -1.0)
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
