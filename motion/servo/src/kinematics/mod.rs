//! Machine geometries: how a pose becomes joint positions, and back. Each is one file.

mod corexy;
mod delta;
mod hexapod;
mod joint_map;
mod rotate;
mod switched;
mod table;
#[cfg(test)]
mod tests;
mod tripod;
mod trivial;

use std::sync::Arc;

use kerf_configs::machine::{MAX_JOINTS, Machine};
use kerf_hal::{Arguments, ComponentBuilder};
use kerf_types::{Axis, Pose};

pub use self::switched::Switch;
pub(crate) use self::switched::TYPES;

/// Joint positions in millimetres or degrees, by joint number.
pub type JointPositions = [f64; MAX_JOINTS];

/// A machine's geometry. Both directions run in the servo thread, so they must not allocate or
/// wait.
pub trait Kinematics: Send + Sync {
    /// The joint positions for a pose; `None` if the machine cannot take it.
    fn inverse(&self, pose: &Pose) -> Option<JointPositions>;

    /// The pose for joint positions; `None` if there is none. `near` is a pose close to the answer,
    /// for geometries that have to search for it.
    fn forward(&self, joints: &JointPositions, near: &Pose) -> Option<Pose>;

    /// The axis that this joint simply copies, if it does.
    fn axis_of(&self, joint: usize) -> Option<Axis>;

    /// The unit vector from the tool's tip towards the spindle, in the coordinates of poses.
    fn tool_axis(&self, _pose: &Pose) -> [f64; 3] {
        [0.0, 0.0, 1.0]
    }

    /// Whether the tool's length is wired to it, so that a new length moves the pose.
    fn reads_tool_length(&self) -> bool {
        false
    }

    /// The selector of kinematics that can be switched to identity ones; `None` for all others.
    fn switch(&self) -> Option<&Switch> {
        None
    }
}

impl dyn Kinematics + '_ {
    /// Whether each of the first `joints` joints copies an axis, so that poses mean something
    /// before homing.
    pub fn is_cartesian(&self, joints: usize) -> bool {
        (0..joints).all(|joint| self.axis_of(joint).is_some())
    }
}

type Loaded = kerf_hal::Result<Arc<dyn Kinematics>>;
type Load = fn(&Machine, &mut ComponentBuilder, &mut Arguments) -> Loaded;

const MODULES: [(&str, Load); 8] = [
    ("trivkins", trivial::load),
    ("corexykins", corexy::load),
    ("rotatekins", rotate::load),
    ("tripodkins", tripod::load),
    ("lineardeltakins", delta::load),
    ("genhexkins", hexapod::load),
    ("xyzac-trt-kins", table::load_xyzac),
    ("xyzbc-trt-kins", table::load_xyzbc),
];

/// The function that `loadrt` runs for a kinematics module; `None` if no module has the name.
pub fn loader(name: &str) -> Option<Load> {
    MODULES.into_iter().find(|(module, _)| *module == name).map(|(_, load)| load)
}
