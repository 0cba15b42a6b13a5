//! `genhexkins`: a platform on six struts. A, B and C are its roll, pitch and yaw.

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder, Pin};
use kerf_types::{Axis, Pose};
use nalgebra::{Matrix6, Rotation3, Vector3, Vector6};

use super::joint_map::{IN_ORDER, JointMap};
use super::{JointPositions, Kinematics, Loaded, switched};

const STRUTS: usize = 6;

/// The search for a pose ends when every strut is within this many millimetres of its length.
const TOLERANCE: f64 = 1e-10;
const MAX_ITERATIONS: u32 = 24;

/// Where the struts end unless the HAL file says otherwise, as in LinuxCNC.
const BASE: [[f64; 2]; STRUTS] =
    [[-22.95, 13.25], [22.95, 13.25], [22.95, 13.25], [0.0, -26.5], [0.0, -26.5], [-22.95, 13.25]];
const PLATFORM: [[f64; 2]; STRUTS] = [
    [-1.0, 11.5],
    [1.0, 11.5],
    [10.459, -4.884],
    [9.459, -6.616],
    [-9.459, -6.616],
    [-10.459, -4.884],
];

type Point = [Pin<f64>; 3];

struct Hexapod {
    joint_map: JointMap,
    base: [Point; STRUTS],
    platform: [Point; STRUTS],
    /// The spindle's and the tool's length. They are added to the Z of all twelve strut ends, which
    /// moves the point that the platform turns about.
    z_offsets: [Pin<f64>; 2],
    /// Millimetres in the pins' unit.
    unit: f64,
    failed: Pin<bool>,
    iterations: Pin<u32>,
    max_iterations: Pin<u32>,
}

pub(super) fn load(
    machine: &Machine,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Loaded {
    let mut points = |name: &str, usual: [[f64; 2]; STRUTS], about| {
        std::array::from_fn(|strut| {
            let [x, y] = usual[strut];
            [("x", x), ("y", y), ("z", 0.0)].map(|(axis, value)| {
                part.input(&format!("{name}.{strut}.{axis}"), about).initially(value)
            })
        })
    };
    let hexapod = Hexapod {
        joint_map: JointMap::new(machine, IN_ORDER, &Axis::ALL[..STRUTS])?,
        base: points("base", BASE, "A strut's end on the base"),
        platform: points("platform", PLATFORM, "Its end on the platform"),
        z_offsets: [
            part.input("spindle-offset", "From the platform to the spindle's nose"),
            part.input("tool-offset", "The tool's length"),
        ],
        unit: machine.units.length.mm(),
        failed: part.output("fwd-kins-fail", "The last search for a pose found none"),
        iterations: part.output("last-iterations", "The rounds that it took"),
        max_iterations: part.output("max-iterations", "The most that any took"),
    };
    let letters = arguments.text("coordinates").unwrap_or_else(|| IN_ORDER.to_owned());
    switched::wrap(hexapod, &letters, machine, part, arguments)
}

impl Hexapod {
    /// Two vectors for each strut: from its base end to its platform end, and from the tool's tip
    /// to its platform end.
    fn struts(&self, pose: &Pose) -> [(Vector3<f64>, Vector3<f64>); STRUTS] {
        let z_offset = Vector3::z() * (self.z_offsets[0].get() + self.z_offsets[1].get());
        let point =
            |pins: &Point| (Vector3::from(pins.each_ref().map(Pin::get)) + z_offset) * self.unit;
        let orientation = orientation(pose);
        std::array::from_fn(|strut| {
            let arm = orientation * point(&self.platform[strut]);
            (Vector3::from(pose.xyz()) + arm - point(&self.base[strut]), arm)
        })
    }

    /// Solves the forward kinematics by Newton's method, and counts the iterations. Several poses
    /// have the same strut lengths, so it starts from `near` to find the right one.
    fn search(&self, joints: &JointPositions, near: &Pose) -> Option<(Pose, u32)> {
        let mut pose = self.joint_map.to_pose(joints);
        pose.0[..STRUTS].copy_from_slice(&near.0[..STRUTS]);
        for iteration in 1..=MAX_ITERATIONS {
            let struts = self.struts(&pose);
            let residual = Vector6::from_fn(|strut, _| joints[strut] - struts[strut].0.norm());
            if residual.iter().all(|by| by.abs() < TOLERANCE) {
                return Some((pose, iteration));
            }
            // The directions that A, B and C now turn about.
            let [pitch, yaw] = [Axis::B, Axis::C].map(|axis| pose[axis].to_radians());
            let yawed = Rotation3::from_euler_angles(0.0, 0.0, yaw);
            let rotation_axes = [
                Rotation3::from_euler_angles(0.0, pitch, yaw) * Vector3::x(),
                yawed * Vector3::y(),
                Vector3::z(),
            ];
            let along = struts.map(|(strut, _)| strut.normalize());
            let jacobian = Matrix6::from_fn(|strut, axis| match axis {
                0..3 => along[strut][axis],
                _ => {
                    along[strut].dot(&rotation_axes[axis - 3].cross(&struts[strut].1)).to_radians()
                }
            });
            let change = jacobian.lu().solve(&residual)?;
            pose.0.iter_mut().zip(&change).for_each(|(value, change)| *value += change);
        }
        None
    }
}

fn orientation(pose: &Pose) -> Rotation3<f64> {
    let [roll, pitch, yaw] = [Axis::A, Axis::B, Axis::C].map(|axis| pose[axis].to_radians());
    Rotation3::from_euler_angles(roll, pitch, yaw)
}

impl Kinematics for Hexapod {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        let mut lengths = *pose;
        lengths.0[..STRUTS].copy_from_slice(&self.struts(pose).map(|(strut, _)| strut.norm()));
        self.joint_map.to_joints(&lengths)
    }

    fn forward(&self, joints: &JointPositions, near: &Pose) -> Option<Pose> {
        let found = self.search(joints, near);
        self.failed.set(found.is_none());
        let (pose, iterations) = found?;
        self.iterations.set(iterations);
        self.max_iterations.set(self.max_iterations.get().max(iterations));
        Some(pose)
    }

    fn tool_axis(&self, pose: &Pose) -> [f64; 3] {
        (orientation(pose) * Vector3::z()).into()
    }

    fn reads_tool_length(&self) -> bool {
        self.z_offsets[1].is_linked()
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
