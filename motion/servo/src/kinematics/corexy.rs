//! `corexykins`: two belts, whose sum and difference are X and Y.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, Part};
use kerf_types::{Axis, Pose};

use super::slots::{IN_ORDER, Slots, with_xyz};
use super::{Joints, Kinematics, Loaded};

struct CoreXy {
    slots: Slots,
}

pub(super) fn load(machine: &Machine, _: &mut Part, _: &mut Arguments) -> Loaded {
    Ok(Arc::new(CoreXy { slots: Slots::new(machine, IN_ORDER, &[Axis::X, Axis::Y])? }))
}

impl Kinematics for CoreXy {
    fn inverse(&self, pose: &Pose) -> Option<Joints> {
        let [x, y, z] = pose.xyz();
        self.slots.spread(&with_xyz(*pose, [x + y, x - y, z])?)
    }

    fn forward(&self, joints: &Joints, _: &Pose) -> Option<Pose> {
        let [sum, difference, z, ..] = *joints;
        with_xyz(self.slots.gather(joints), [(sum + difference) / 2.0, (sum - difference) / 2.0, z])
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.slots.axis_of(joint)
    }
}
