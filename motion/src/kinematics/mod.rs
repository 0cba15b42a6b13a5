//! Machine geometries: how a pose becomes joint positions, and back.

mod trivial;

use std::sync::Arc;

use kerf_configs::machine::{MAX_JOINTS, Machine};
use kerf_hal::{Arguments, Part};
use kerf_types::{Axis, Pose};

/// Millimetres or degrees, by joint number.
pub(crate) type Joints = [f64; MAX_JOINTS];

/// Both directions run in the servo thread, so they must not allocate or wait.
pub(crate) trait Kinematics: Send + Sync {
    /// `None` if the machine cannot take the pose.
    fn inverse(&self, pose: &Pose) -> Option<Joints>;

    /// `near` is a pose close to the answer, for geometries that have to search for it.
    fn forward(&self, joints: &Joints, near: &Pose) -> Option<Pose>;

    /// The axis that this joint simply copies, if it does.
    fn axis_of(&self, joint: usize) -> Option<Axis>;
}

type Load = fn(&Machine, &mut Part, &mut Arguments) -> kerf_hal::Result<Arc<dyn Kinematics>>;

const MODULES: [(&str, Load); 1] = [("trivkins", trivial::load)];

/// What `loadrt` of this name runs.
pub(crate) fn loader(name: &str) -> Option<Load> {
    MODULES.into_iter().find(|(module, _)| *module == name).map(|(_, load)| load)
}
