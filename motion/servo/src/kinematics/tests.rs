use std::path::Path;

use kerf_configs::ini::Ini;
use kerf_hal::Hal;

use super::*;

/// A module, its pins, a pose, and the joint positions that LinuxCNC 2.9 was seen to give for it.
type Case = (&'static str, &'static [(&'static str, f64)], [f64; 6], &'static [f64]);

#[rustfmt::skip]
const CASES: [Case; 10] = [
    ("corexykins", &[], [10.0, 3.0, 2.0, 0.0, 0.0, 0.0], &[13.0, 7.0, 2.0]),
    ("rotatekins", &[], [10.0, 3.0, 2.0, 0.0, 0.0, 30.0], &[7.160254, 7.598076, 2.0, 0.0, 0.0, 30.0]),
    ("tripodkins", &[("Bx", 100.0), ("Cx", 50.0), ("Cy", 80.0)], [40.0, 30.0, 20.0, 0.0, 0.0, 0.0], &[53.851648, 70.0, 54.772256]),
    ("lineardeltakins", &[], [10.0, 3.0, 2.0, 0.0, 0.0, 0.0], &[238.787748, 231.434503, 241.065229]),
    ("xyzac-trt-kins", &[("x-offset", 5.0), ("y-offset", 20.0), ("z-offset", 10.0), ("tool-offset", 7.0)],
        [10.0, 3.0, 2.0, 25.0, 0.0, 40.0], &[5.732082, 16.121568, -1.359211, 25.0, 40.0]),
    ("xyzac-trt-kins", &[("y-offset", 20.0), ("z-offset", 17.0), ("x-rot-point", 1.0), ("y-rot-point", 2.0), ("z-rot-point", 4.0)],
        [10.0, 3.0, 2.0, 25.0, 0.0, 40.0], &[7.251612, 17.840934, -1.903585, 25.0, 40.0]),
    ("xyzbc-trt-kins", &[("x-offset", -20.0), ("y-offset", 5.0), ("z-offset", -15.0), ("tool-offset", 7.0)],
        [10.0, 3.0, 2.0, 0.0, 25.0, 40.0], &[7.547369, 8.726009, -9.81177, 25.0, 40.0]),
    ("xyzbc-trt-kins", &[("x-offset", -20.0), ("z-offset", -8.0), ("x-rot-point", 1.0), ("y-rot-point", 2.0), ("z-rot-point", 4.0)],
        [10.0, 3.0, 2.0, 0.0, 25.0, 40.0], &[7.32775, 8.551133, -9.656564, 25.0, 40.0]),
    ("genhexkins", &[], [1.0, 2.0, 21.0, 3.0, 5.0, 7.0], &[30.618102, 30.992588, 27.109492, 32.405206, 30.838639, 31.170584]),
    ("genhexkins", &[("tool-offset", 1.5), ("spindle-offset", 0.5)],
        [1.0, 2.0, 21.0, 3.0, 5.0, 7.0], &[30.74208, 30.851472, 27.072344, 32.404324, 30.730591, 31.294278]),
];

#[test]
fn each_geometry_gives_linuxcncs_joints_and_finds_its_way_back() {
    for (name, pins, pose, expected) in CASES {
        let joints = (0..expected.len())
            .map(|joint| format!("[JOINT_{joint}]\nMAX_VELOCITY = 1\nMAX_ACCELERATION = 1\n"));
        let ini = format!(
            "[TRAJ]\nCOORDINATES = XYZ\nLINEAR_UNITS = mm\n[KINS]\nJOINTS = {}\n{}",
            expected.len(),
            joints.collect::<String>()
        );
        let machine = Machine::from_ini(Ini::parse(Path::new("m.ini"), &ini).unwrap()).unwrap();
        let mut hal = Hal::default();
        let kinematics = hal
            .add(name, |part| loader(name).unwrap()(&machine, part, &mut Arguments::default()))
            .unwrap();
        pins.iter().for_each(|(pin, value)| {
            hal.untyped_pin(&format!("{name}.{pin}")).unwrap().set(*value)
        });

        let pose = Pose::from_fn(|axis| pose.get(axis.index()).copied().unwrap_or(0.0));
        let joints = kinematics.inverse(&pose).unwrap();
        assert!(
            joints.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6),
            "{name}: {joints:?}"
        );
        let back = kinematics.forward(&joints, &Pose::from_xyz(0.0, 0.0, 20.0)).unwrap();
        assert!((back - pose).0.iter().all(|error| error.abs() < 1e-8), "{name}: {back:?}");
    }
}
