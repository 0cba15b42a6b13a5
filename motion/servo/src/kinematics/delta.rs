//! `lineardeltakins`: three carriages on upright towers, with a rod from each to the tool.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder, Pin};
use kerf_types::{Axis, Pose};
use nalgebra::Vector3;

use super::joint_map::{IN_ORDER, JointMap, with_xyz};
use super::{JointPositions, Kinematics, Loaded};

struct Delta {
    joint_map: JointMap,
    radius: Pin<f64>,
    rod: Pin<f64>,
    /// Millimetres in the pins' unit.
    unit: f64,
}

pub(super) fn load(machine: &Machine, part: &mut ComponentBuilder, _: &mut Arguments) -> Loaded {
    Ok(Arc::new(Delta {
        joint_map: JointMap::new(machine, IN_ORDER, &[Axis::X, Axis::Y, Axis::Z])?,
        radius: part
            .input(
                "R",
                "From the centre to each tower, less the carriage's and the platform's offsets",
            )
            .initially(130.25),
        rod: part.input("L", "The rods' length").initially(269.0),
        unit: machine.units.length.mm(),
    }))
}

impl Delta {
    /// The X and Y of each tower. The first is on +Y, and the second towards -X.
    fn towers(&self) -> [(f64, f64); 3] {
        let radius = self.radius.get() * self.unit;
        let side = radius * 0.75_f64.sqrt();
        [(0.0, radius), (-side, -radius / 2.0), (side, -radius / 2.0)]
    }
}

impl Kinematics for Delta {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        let (rod, [x, y, z]) = (self.rod.get() * self.unit, pose.xyz());
        let heights = self
            .towers()
            .map(|(tx, ty)| z + (rod * rod - (x - tx).powi(2) - (y - ty).powi(2)).sqrt());
        self.joint_map.to_joints(&with_xyz(*pose, heights)?)
    }

    /// The tool hangs below the centre of the circle through the three carriages.
    fn forward(&self, joints: &JointPositions, _: &Pose) -> Option<Pose> {
        let (rod, towers) = (self.rod.get() * self.unit, self.towers());
        let [first, second, third] =
            [0, 1, 2].map(|joint| Vector3::new(towers[joint].0, towers[joint].1, joints[joint]));
        let (a, b) = (second - first, third - first);
        let up = a.cross(&b);
        let centre =
            (b * a.norm_squared() - a * b.norm_squared()).cross(&up) / (2.0 * up.norm_squared());
        let drop = (rod * rod - centre.norm_squared()).sqrt();
        with_xyz(self.joint_map.to_pose(joints), first + centre - up.normalize() * drop)
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
