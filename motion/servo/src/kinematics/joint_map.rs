//! Maps a geometry's nine results to joints, as `coordinates=` does. Several joints may take the
//! same result, as on a gantry.

use kerf_configs::machine::{MAX_JOINTS, Machine};
use kerf_types::{AXES, Axis, Diagnostic, Pose};

use super::JointPositions;

pub(super) const IN_ORDER: &str = "XYZABCUVW";

pub(super) struct JointMap {
    /// The result that each joint takes, by joint number.
    coordinates: Vec<Axis>,
    /// The results that the geometry computes; the others are the axes themselves.
    computed: &'static [Axis],
}

impl JointMap {
    pub fn new(
        machine: &Machine,
        letters: &str,
        computed: &'static [Axis],
    ) -> kerf_hal::Result<JointMap> {
        let count = machine.kinematic_joints();
        let coordinates: Option<Vec<Axis>> = letters
            .chars()
            .filter(|letter| !letter.is_whitespace())
            .map(Axis::from_letter)
            .collect();
        let mut coordinates = coordinates.ok_or_else(|| {
            Diagnostic::error(format!("`{letters}` has a letter that is not an axis"))
        })?;
        if coordinates.len() < count {
            return Err(Diagnostic::error(format!(
                "`{letters}` names fewer axes than the {count} joints of the INI"
            ))
            .with_hint(
                "joints that no axis moves are counted by num_extrajoints in [EMCMOT]EMCMOT",
            ));
        }
        if count > AXES && !computed.is_empty() {
            return Err(Diagnostic::error(format!("these kinematics drive at most {AXES} joints")));
        }
        coordinates.truncate(count);
        let driven = |axis| {
            coordinates
                .iter()
                .zip(&machine.joints)
                .any(|(coordinate, joint)| *coordinate == axis && joint.active)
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
            None => Ok(JointMap { coordinates, computed }),
        }
    }

    /// `None` if a result is not finite, which is how a pose out of reach shows: as the square root
    /// of a negative number.
    pub fn to_joints(&self, results: &Pose) -> Option<JointPositions> {
        let mut joints = [0.0; MAX_JOINTS];
        joints
            .iter_mut()
            .zip(&self.coordinates)
            .for_each(|(joint, &coordinate)| *joint = results[coordinate]);
        results.is_finite().then_some(joints)
    }

    pub fn to_pose(&self, joints: &JointPositions) -> Pose {
        let mut results = Pose::ZERO;
        // The joints are taken in reverse, so that of a gantry's joints the first one counts.
        joints
            .iter()
            .zip(&self.coordinates)
            .rev()
            .for_each(|(&joint, &coordinate)| results[coordinate] = joint);
        results
    }

    pub fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.coordinates
            .get(joint)
            .copied()
            .filter(|coordinate| !self.computed.contains(coordinate))
    }
}

/// The pose with other values for X, Y and Z; `None` if one is not a number.
pub(super) fn with_xyz(mut pose: Pose, xyz: impl Into<[f64; 3]>) -> Option<Pose> {
    pose.0[..3].copy_from_slice(&xyz.into());
    Some(pose).filter(Pose::is_finite)
}
