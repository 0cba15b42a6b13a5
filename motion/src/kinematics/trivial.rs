//! `trivkins`: each joint copies one axis. Several joints may copy the same one.

use std::sync::Arc;

use kerf_configs::machine::{MAX_JOINTS, Machine};
use kerf_hal::{Arguments, Part};
use kerf_types::{Axis, Diagnostic, Pose};

use super::{Joints, Kinematics};

struct Trivial(Vec<Axis>);

pub(super) fn load(
    machine: &Machine,
    _: &mut Part,
    arguments: &mut Arguments,
) -> kerf_hal::Result<Arc<dyn Kinematics>> {
    // It only tells LinuxCNC's screens which jog modes to offer.
    arguments.text("kinstype");
    let letters = arguments.text("coordinates").unwrap_or_else(|| "XYZABCUVW".to_owned());
    let axes: Option<Vec<Axis>> =
        letters.chars().filter(|letter| !letter.is_whitespace()).map(Axis::from_letter).collect();
    let mut axes = axes.ok_or_else(|| {
        Diagnostic::error(format!("`{letters}` has a letter that is not an axis"))
    })?;
    if axes.len() < machine.joints.len() {
        return Err(Diagnostic::error(format!(
            "`{letters}` names fewer axes than the {} joints of the INI",
            machine.joints.len()
        )));
    }
    axes.truncate(machine.joints.len());
    let driven = |axis| {
        axes.iter().zip(&machine.joints).any(|(copied, joint)| *copied == axis && joint.active)
    };
    match machine.axis_names().into_iter().find(|&axis| !driven(axis)) {
        Some(axis) => {
            Err(Diagnostic::error(format!("no joint moves {axis}, which [TRAJ]COORDINATES names"))
                .with_hint("give trivkins the axis of each joint, as in `coordinates=XZ`"))
        }
        None => Ok(Arc::new(Trivial(axes))),
    }
}

impl Kinematics for Trivial {
    fn inverse(&self, pose: &Pose) -> Option<Joints> {
        let mut joints = [0.0; MAX_JOINTS];
        joints.iter_mut().zip(&self.0).for_each(|(joint, &axis)| *joint = pose[axis]);
        Some(joints)
    }

    fn forward(&self, joints: &Joints, _: &Pose) -> Option<Pose> {
        let mut pose = Pose::ZERO;
        // Backwards, so that of ganged joints the first one counts.
        joints.iter().zip(&self.0).rev().for_each(|(&joint, &axis)| pose[axis] = joint);
        Some(pose)
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.0.get(joint).copied()
    }
}
