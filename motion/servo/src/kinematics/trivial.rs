//! `trivkins`: each joint copies one axis.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, Part};
use kerf_types::{Axis, Pose};

use super::slots::{IN_ORDER, Slots};
use super::{Joints, Kinematics, Loaded};

struct Trivial {
    slots: Slots,
}

pub(super) fn load(machine: &Machine, _: &mut Part, arguments: &mut Arguments) -> Loaded {
    // It only tells LinuxCNC's screens which jog modes to offer.
    arguments.text("kinstype");
    let letters = arguments.text("coordinates");
    Ok(Arc::new(Trivial {
        slots: Slots::new(machine, letters.as_deref().unwrap_or(IN_ORDER), &[])?,
    }))
}

impl Kinematics for Trivial {
    fn inverse(&self, pose: &Pose) -> Option<Joints> {
        self.slots.spread(pose)
    }

    fn forward(&self, joints: &Joints, _: &Pose) -> Option<Pose> {
        Some(self.slots.gather(joints))
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.slots.axis_of(joint)
    }
}
