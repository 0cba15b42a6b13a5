//! `xyzac-trt-kins` and `xyzbc-trt-kins`: a table that turns (C) on a trunnion that tilts (A or B).
//! X, Y and Z are the tool's tip on the part, however the part is turned.

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder, Pin};
use kerf_types::{Axis, Pose};
use nalgebra::{Rotation3, Vector3};

use super::joint_map::{JointMap, with_xyz};
use super::{JointPositions, Kinematics, Loaded, switched};

struct Table {
    joint_map: JointMap,
    tilt: Axis,
    /// A point on the table's axis.
    centre: [Pin<f64>; 3],
    /// The vector from that point to the trunnion's axis.
    offset: [Pin<f64>; 3],
    tool: Pin<f64>,
    /// Millimetres in the pins' unit.
    unit: f64,
}

pub(super) fn load_xyzac(
    machine: &Machine,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Loaded {
    load(machine, part, arguments, Axis::A)
}

pub(super) fn load_xyzbc(
    machine: &Machine,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Loaded {
    load(machine, part, arguments, Axis::B)
}

fn load(
    machine: &Machine,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
    tilt: Axis,
) -> Loaded {
    let letters = arguments.text("coordinates").unwrap_or_else(|| format!("XYZ{tilt}C"));
    let mut three = |suffix: &str, about| {
        ["x", "y", "z"].map(|axis| part.input(&format!("{axis}-{suffix}"), about))
    };
    let table = Table {
        joint_map: JointMap::new(machine, &letters, &[Axis::X, Axis::Y, Axis::Z])?,
        tilt,
        centre: three("rot-point", "A point on the table's axis"),
        offset: three("offset", "From there to the cradle's axis"),
        tool: part.input("tool-offset", "The tool's length; wire `motion.tooloffset.z` to it"),
        unit: machine.units.length.mm(),
    };
    switched::wrap(table, &letters, machine, part, arguments)
}

impl Table {
    /// The table's rotation and then the trunnion's, each with a point on its axis.
    fn turns(&self, pose: &Pose) -> [(Rotation3<f64>, Vector3<f64>); 2] {
        let point = |pins: &[Pin<f64>; 3]| Vector3::from(pins.each_ref().map(Pin::get)) * self.unit;
        let turn = |about, axis: Axis| Rotation3::from_axis_angle(&about, pose[axis].to_radians());
        let centre = point(&self.centre);
        let pivot = centre + point(&self.offset) + Vector3::z() * self.tool.get() * self.unit;
        let trunnion = if self.tilt == Axis::A { Vector3::x_axis() } else { Vector3::y_axis() };
        [(turn(Vector3::z_axis(), Axis::C), centre), (turn(trunnion, self.tilt), pivot)]
    }
}

impl Kinematics for Table {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        let tip = self
            .turns(pose)
            .iter()
            .fold(Vector3::from(pose.xyz()), |tip, (turn, about)| turn * (tip - about) + about);
        self.joint_map.to_joints(&with_xyz(*pose, tip)?)
    }

    fn forward(&self, joints: &JointPositions, _: &Pose) -> Option<Pose> {
        let pose = self.joint_map.to_pose(joints);
        let tip =
            self.turns(&pose).iter().rfold(Vector3::from(pose.xyz()), |tip, (turn, about)| {
                turn.inverse() * (tip - about) + about
            });
        with_xyz(pose, tip)
    }

    fn tool_axis(&self, pose: &Pose) -> [f64; 3] {
        self.turns(pose).iter().rfold(Vector3::z(), |axis, (turn, _)| turn.inverse() * axis).into()
    }

    fn reads_tool_length(&self) -> bool {
        self.tool.is_linked()
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
