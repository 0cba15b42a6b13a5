//! Which of a geometry's nine results each joint takes. Several joints may take the same one.

use kerf_configs::machine::{MAX_JOINTS, Machine};
use kerf_types::{AXES, Axis, Diagnostic, Pose};

use super::Joints;

pub(super) const IN_ORDER: &str = "XYZABCUVW";

pub(super) struct Slots {
    /// By joint.
    slots: Vec<Axis>,
    /// The results that the geometry computes; the others are the axes themselves.
    computed: &'static [Axis],
}

impl Slots {
    pub fn new(
        machine: &Machine,
        letters: &str,
        computed: &'static [Axis],
    ) -> kerf_hal::Result<Slots> {
        let count = machine.joints.len();
        let slots: Option<Vec<Axis>> = letters
            .chars()
            .filter(|letter| !letter.is_whitespace())
            .map(Axis::from_letter)
            .collect();
        let mut slots = slots.ok_or_else(|| {
            Diagnostic::error(format!("`{letters}` has a letter that is not an axis"))
        })?;
        if slots.len() < count {
            return Err(Diagnostic::error(format!(
                "`{letters}` names fewer axes than the {count} joints of the INI"
            )));
        }
        if count > AXES && !computed.is_empty() {
            return Err(Diagnostic::error(format!("these kinematics drive at most {AXES} joints")));
        }
        slots.truncate(count);
        let driven = |axis| {
            slots.iter().zip(&machine.joints).any(|(slot, joint)| *slot == axis && joint.active)
        };
        if computed.iter().any(|&axis| !driven(axis)) {
            return Err(Diagnostic::error(format!(
                "these kinematics need {} joints or more",
                computed.len()
            )));
        }
        match machine.axis_names().into_iter().find(|&axis| !driven(axis)) {
            Some(axis) => Err(Diagnostic::error(format!(
                "no joint moves {axis}, which [TRAJ]COORDINATES names"
            ))
            .with_hint("give trivkins the axis of each joint, as in `coordinates=XZ`")),
            None => Ok(Slots { slots, computed }),
        }
    }

    /// `None` if a result is not a number, as the root of a negative one is not.
    pub fn spread(&self, results: &Pose) -> Option<Joints> {
        let mut joints = [0.0; MAX_JOINTS];
        joints.iter_mut().zip(&self.slots).for_each(|(joint, &slot)| *joint = results[slot]);
        results.is_finite().then_some(joints)
    }

    pub fn gather(&self, joints: &Joints) -> Pose {
        let mut results = Pose::ZERO;
        // Backwards, so that of ganged joints the first one counts.
        joints.iter().zip(&self.slots).rev().for_each(|(&joint, &slot)| results[slot] = joint);
        results
    }

    pub fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.slots.get(joint).copied().filter(|slot| !self.computed.contains(slot))
    }
}

/// The pose with other values for X, Y and Z; `None` if one is not a number.
pub(super) fn with_xyz(mut pose: Pose, xyz: impl Into<[f64; 3]>) -> Option<Pose> {
    pose.0[..3].copy_from_slice(&xyz.into());
    Some(pose).filter(Pose::is_finite)
}
