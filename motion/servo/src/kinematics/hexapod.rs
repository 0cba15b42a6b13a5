//! `genhexkins`: a platform on six struts. A, B and C are its roll, pitch and yaw.

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, Part, Pin};
use kerf_types::{Axis, Pose};
use nalgebra::{Matrix6, Rotation3, Vector3, Vector6};

use super::slots::{IN_ORDER, Slots};
use super::{Joints, Kinematics, Loaded, switched};

const STRUTS: usize = 6;

/// The search for a pose ends within this many millimetres, or gives up after so many rounds.
const CLOSE: f64 = 1e-10;
const ROUNDS: u32 = 24;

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
    slots: Slots,
    base: [Point; STRUTS],
    platform: [Point; STRUTS],
    /// Added to the Z of all twelve, which moves the point that the platform turns about.
    lifts: [Pin<f64>; 2],
    /// Millimetres in the pins' unit.
    unit: f64,
    failed: Pin<bool>,
    rounds: Pin<u32>,
    most_rounds: Pin<u32>,
}

pub(super) fn load(machine: &Machine, part: &mut Part, arguments: &mut Arguments) -> Loaded {
    let mut points = |name: &str, usual: [[f64; 2]; STRUTS], about| {
        std::array::from_fn(|strut| {
            let [x, y] = usual[strut];
            [("x", x), ("y", y), ("z", 0.0)].map(|(axis, value)| {
                part.input(&format!("{name}.{strut}.{axis}"), about).initially(value)
            })
        })
    };
    let hexapod = Hexapod {
        slots: Slots::new(machine, IN_ORDER, &Axis::ALL[..STRUTS])?,
        base: points("base", BASE, "A strut's end on the base"),
        platform: points("platform", PLATFORM, "Its end on the platform"),
        lifts: [
            part.input("spindle-offset", "From the platform to the spindle's nose"),
            part.input("tool-offset", "The tool's length"),
        ],
        unit: machine.units.length.mm(),
        failed: part.output("fwd-kins-fail", "The last search for a pose found none"),
        rounds: part.output("last-iterations", "The rounds that it took"),
        most_rounds: part.output("max-iterations", "The most that any took"),
    };
    let letters = arguments.text("coordinates").unwrap_or_else(|| IN_ORDER.to_owned());
    switched::wrap(hexapod, &letters, machine, part, arguments)
}

impl Hexapod {
    /// For each strut: from the base to the platform, and from the tool to that end.
    fn struts(&self, pose: &Pose) -> [(Vector3<f64>, Vector3<f64>); STRUTS] {
        let lift = Vector3::z() * (self.lifts[0].get() + self.lifts[1].get());
        let point =
            |pins: &Point| (Vector3::from(pins.each_ref().map(Pin::get)) + lift) * self.unit;
        let attitude = attitude(pose);
        std::array::from_fn(|strut| {
            let arm = attitude * point(&self.platform[strut]);
            (Vector3::from(pose.xyz()) + arm - point(&self.base[strut]), arm)
        })
    }

    /// Newton's method. Several poses have the same lengths; it finds the one that `near` is near.
    fn search(&self, joints: &Joints, near: &Pose) -> Option<(Pose, u32)> {
        let mut pose = self.slots.gather(joints);
        pose.0[..STRUTS].copy_from_slice(&near.0[..STRUTS]);
        for round in 1..=ROUNDS {
            let struts = self.struts(&pose);
            let short = Vector6::from_fn(|strut, _| joints[strut] - struts[strut].0.norm());
            if short.iter().all(|by| by.abs() < CLOSE) {
                return Some((pose, round));
            }
            // The directions that A, B and C now turn about.
            let [pitch, yaw] = [Axis::B, Axis::C].map(|axis| pose[axis].to_radians());
            let yawed = Rotation3::from_euler_angles(0.0, 0.0, yaw);
            let hinges = [
                Rotation3::from_euler_angles(0.0, pitch, yaw) * Vector3::x(),
                yawed * Vector3::y(),
                Vector3::z(),
            ];
            let along = struts.map(|(strut, _)| strut.normalize());
            let rates = Matrix6::from_fn(|strut, axis| match axis {
                0..3 => along[strut][axis],
                _ => along[strut].dot(&hinges[axis - 3].cross(&struts[strut].1)).to_radians(),
            });
            let change = rates.lu().solve(&short)?;
            pose.0.iter_mut().zip(&change).for_each(|(value, change)| *value += change);
        }
        None
    }
}

fn attitude(pose: &Pose) -> Rotation3<f64> {
    let [roll, pitch, yaw] = [Axis::A, Axis::B, Axis::C].map(|axis| pose[axis].to_radians());
    Rotation3::from_euler_angles(roll, pitch, yaw)
}

impl Kinematics for Hexapod {
    fn inverse(&self, pose: &Pose) -> Option<Joints> {
        let mut lengths = *pose;
        lengths.0[..STRUTS].copy_from_slice(&self.struts(pose).map(|(strut, _)| strut.norm()));
        self.slots.spread(&lengths)
    }

    fn forward(&self, joints: &Joints, near: &Pose) -> Option<Pose> {
        let found = self.search(joints, near);
        self.failed.set(found.is_none());
        let (pose, rounds) = found?;
        self.rounds.set(rounds);
        self.most_rounds.set(self.most_rounds.get().max(rounds));
        Some(pose)
    }

    fn tool_axis(&self, pose: &Pose) -> [f64; 3] {
        (attitude(pose) * Vector3::z()).into()
    }

    fn reads_tool_length(&self) -> bool {
        self.lifts[1].is_linked()
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.slots.axis_of(joint)
    }
}
