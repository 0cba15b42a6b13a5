//! Machines with non-trivial kinematics. `Shop` checks each motor against its limits throughout.

use std::fmt::Write;

use kerf_nml::messages::{Answer, MachineState, TaskCommand as C};
use kerf_types::Axis;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::jogging::jog;
use crate::shop::{Files, Shop, assert_has, assert_near, mdi};

struct Geometry {
    module: &'static str,
    axes: &'static str,
    pins: &'static str,
    /// The home position of each joint.
    home: f64,
    /// How far the test's moves go from the home pose, along and about the axes.
    reach: (f64, f64),
}

const HEXAPOD_HOME: f64 = 29.7466;
const TILTING: &str =
    "setp xyzac-trt-kins.y-offset 20\nnet length motion.tooloffset.z xyzac-trt-kins.tool-offset";

#[rustfmt::skip]
const GEOMETRIES: [Geometry; 7] = [
    Geometry { module: "corexykins", axes: "XYZ", pins: "", home: 0.0, reach: (60.0, 0.0) },
    Geometry { module: "rotatekins", axes: "XYZABC", pins: "", home: 0.0, reach: (90.0, 200.0) },
    Geometry { module: "tripodkins", axes: "XYZ", pins: "setp tripodkins.Bx 200\nsetp tripodkins.Cx 100\nsetp tripodkins.Cy 170", home: 140.0, reach: (60.0, 0.0) },
    Geometry { module: "lineardeltakins", axes: "XYZ", pins: "", home: 100.0, reach: (85.0, 0.0) },
    Geometry { module: "genhexkins", axes: "XYZABC", pins: "", home: HEXAPOD_HOME, reach: (5.0, 15.0) },
    Geometry { module: "xyzac-trt-kins", axes: "XYZAC", pins: TILTING, home: 0.0, reach: (90.0, 200.0) },
    Geometry { module: "xyzbc-trt-kins", axes: "XYZBC", pins: "setp xyzbc-trt-kins.z-offset 30", home: 0.0, reach: (90.0, 200.0) },
];

/// Builds a machine whose axis limits are far above its joint limits, so that the joints set the
/// speed.
fn machine(geometry: &Geometry, more: &str) -> Shop {
    let mut ini =
        format!("{more}\n[KINS]\nKINEMATICS = {}\n[TRAJ]\nHOME = 0 0 20\n", geometry.module);
    for (joint, axis) in geometry.axes.chars().enumerate() {
        let home = geometry.home;
        writeln!(ini, "[AXIS_{axis}]\nMAX_VELOCITY = 900\nMAX_ACCELERATION = 9000\n[JOINT_{joint}]\nHOME = {home}\nHOME_OFFSET = {home}").unwrap();
    }
    Files::new(geometry.axes).ini(&ini).hal(geometry.pins).ready()
}

fn with_and_without_jerk(geometry: &Geometry) -> [Shop; 2] {
    let jerk: String = (0..geometry.axes.len())
        .map(|joint| format!("[JOINT_{joint}]\nMAX_JERK = 40000\n"))
        .collect();
    [machine(geometry, ""), machine(geometry, &jerk)]
}

/// The highest speed of any motor over the whole trace.
fn top_speed(shop: &Shop) -> f64 {
    shop.trace
        .windows(2)
        .flat_map(|pair| {
            pair[0].iter().zip(&pair[1]).map(|(before, now)| (now - before).abs() * 1000.0)
        })
        .fold(0.0, f64::max)
}

#[test]
fn random_programs_keep_every_joint_within_its_limits_and_use_them() {
    for (seed, geometry) in (0..).zip(&GEOMETRIES) {
        for mut shop in with_and_without_jerk(geometry) {
            let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
            let mut around =
                |size: f64| (f64::from(random.next_u32()) / f64::from(u32::MAX) * 2.0 - 1.0) * size;
            let (home, mut program) = (shop.motion().position, "F60000\n".to_owned());
            let mut end = home;
            for number in 0..30 {
                program += ["G64 P0.5 G1", "G0", "G64 P0.01 G1", "G61 G1"][number % 4];
                for axis in geometry.axes.chars().filter_map(Axis::from_letter) {
                    end[axis] = home[axis]
                        + around(if axis.is_rotary() {
                            geometry.reach.1
                        } else {
                            geometry.reach.0
                        });
                    write!(program, " {axis}{:.12}", end[axis]).unwrap();
                }
                writeln!(program, "\nG91 G3 I{:.3} Z0\nG90", geometry.reach.0 / 30.0).unwrap();
            }
            shop.start(&(program + "M2"));
            for factor in [2.0, 0.3, 1.0] {
                shop.pass(0.7);
                shop.ok(C::Pause);
                shop.ok(C::FeedOverride { factor });
                shop.ok(C::Resume);
            }
            assert_eq!(shop.finish().problem, None, "{}", geometry.module);
            assert!(
                (shop.motion().actual - end).0.iter().all(|error| error.abs() < 1e-6),
                "{}",
                geometry.module
            );
            assert!(
                top_speed(&shop) > if geometry.reach.0 > 10.0 { 190.0 } else { 60.0 },
                "{}: {}",
                geometry.module,
                top_speed(&shop)
            );
        }
    }
}

#[test]
fn jogs_along_each_axis_end_within_the_joints_travel() {
    for geometry in &GEOMETRIES {
        for mut shop in with_and_without_jerk(geometry) {
            let home = shop.motion().position;
            for (axis, sign) in geometry.axes.chars().flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
                shop.ok(jog(axis, sign * 1e4, Some(geometry.reach.0 * 4.0)));
                let index = Axis::from_letter(axis).unwrap();
                let moved = shop.motion().position[index] - home[index];
                assert!(
                    moved * sign > geometry.reach.0 / 4.0,
                    "{} {axis}: {moved}",
                    geometry.module
                );
                assert!(
                    shop.motion().joints.iter().all(|joint| joint.position.abs() <= 300.0 + 1e-6)
                );
                shop.mdi(&format!("G0 {axis}{:.12}", home[index]));
            }
        }
    }
}

#[test]
fn a_move_is_refused_if_any_part_of_it_takes_a_joint_out_of_its_travel() {
    let mut shop = machine(&GEOMETRIES[1], "[JOINT_1]\nMAX_LIMIT = 50");
    shop.mdi("G0 X60");
    // Both ends are fine; half-way round, joint 1 would be at 60.
    assert_has(
        &shop.call(mdi("G0 C180")).into_result().unwrap_err().message,
        "joint 1 past its limit of 50",
    );
    shop.assert_still(0.1);
    shop.mdi("G0 C-180");

    let mut shop = machine(&GEOMETRIES[3], "");
    assert_has(&shop.call(mdi("G0 Y-150")).into_result().unwrap_err().message, "cannot reach");
}

#[test]
fn an_unhomed_machine_with_kinematics_moves_only_joint_by_joint() {
    let mut shop = machine(&GEOMETRIES[0], "[TRAJ]\nNO_FORCE_HOMING = 1");
    let first = shop.send(jog('x', 10.0, Some(5.0)));
    assert_has(&shop.refused(jog('y', 10.0, Some(5.0))), "one at a time");
    assert_eq!(shop.answer(first), Answer::DONE);
    shop.ok(C::Unhome { joint: None });
    assert_has(&shop.refused(jog('x', 10.0, Some(1.0))), "only joints");
    assert_has(&shop.call(mdi("G0 X0")).into_result().unwrap_err().message, "homed");
    shop.ok(jog('0', 10.0, Some(2.0)));
    assert_eq!(shop.xyz(), [6.0, 1.0, 0.0]);
}

#[test]
fn a_new_tool_length_moves_no_joint_and_the_next_move_allows_for_it() {
    let mut shop = machine(&GEOMETRIES[5], "");
    shop.mdi("G0 A90");
    let tilted = shop.trace.last().unwrap().clone();
    shop.mdi("G43 H1");
    assert_eq!(shop.trace.last(), Some(&tilted));
    shop.mdi("G49");
    shop.run("G0 Y-5 Z0\nG43 H1\nG0 Y-5 Z0\nG3 I2 F600\nM2");
    // The tip is at the same place on the part, so only the slide along the tool has changed.
    assert_near(shop.motor(1), 20.0, 1e-9);
    assert_near(shop.motor(2), -25.0 + 10.0, 1e-9);
}

#[test]
fn a_change_of_geometry_in_mid_move_is_a_fault_and_not_a_jump() {
    let mut shop = machine(&GEOMETRIES[3], "");
    let call = shop.send(mdi("G1 X50 F600"));
    shop.pass(1.0);
    let before = shop.motor(0);
    shop.halcmd("setp lineardeltakins.L 280");
    assert_has(&shop.answer(call).into_result().unwrap_err().message, "kinematics' pins changed");
    assert_near(shop.motor(0), before, 0.01);
    assert_eq!(shop.motion().state, MachineState::Off);
}

/// A hexapod with M428 and M429, which switch as LinuxCNC's samples do.
fn switching() -> Shop {
    let (ini, wire) = (
        "[RS274NGC]\nSUBROUTINE_PATH = .\n",
        "net kind motion.analog-out-03 motion.switchkins-type",
    );
    let mut ini = format!(
        "{ini}REMAP = M428 argspec=P ngc=switch\n[KINS]\nKINEMATICS = genhexkins\n[TRAJ]\nHOME = 0 0 20\n"
    );
    (0..6).for_each(|joint| {
        write!(ini, "[JOINT_{joint}]\nHOME = {HEXAPOD_HOME}\nHOME_OFFSET = {HEXAPOD_HOME}\n")
            .unwrap()
    });
    let files = Files::new("XYZABC").ini(&ini).hal(wire);
    files.write("switch.ngc", "o<switch> sub\nM68 E3 Q#<p>\nM66 E0 L0\no<switch> endsub\n");
    files.ready()
}

#[test]
fn a_program_switches_to_plain_kinematics_and_back() {
    let mut shop = switching();
    shop.mdi("G0 X2 A5");
    let (pose, before) = (shop.xyz(), shop.trace.last().unwrap().clone());
    shop.run("M428 P1\nG91 G1 Y0.5 F600\nM2");
    assert!(shop.is("kinstype.is-1") && !shop.is("kinstype.is-0"));
    (0..6).for_each(|joint| {
        assert_near(shop.motor(joint), before[joint] + 0.5 * f64::from(joint == 1), 1e-9)
    });
    shop.run("G91 G1 Y-0.5 F600\nM428 P0\nG1 Z1\nM2");
    (0..3).for_each(|axis| assert_near(shop.xyz()[axis], pose[axis] + f64::from(axis == 2), 1e-6));
    assert!(shop.get("genhexkins.max-iterations") > 1.0 && !shop.is("genhexkins.fwd-kins-fail"));
}

#[test]
fn a_switch_that_the_program_cannot_know_of_stops_it() {
    let mut shop = switching();
    shop.start("M68 E3 Q1\nG1 Z22 F600\nM2");
    assert_has(&shop.finish().problem.unwrap().message, "no M66");
    shop.mdi("M428 P0");
    assert_near(shop.xyz()[2], 20.0, 0.01);

    shop.start("G1 Z24 F60\nM2");
    shop.pass(1.0);
    shop.ok(C::Pause);
    shop.mdi("M428 P1");
    assert_has(&shop.refused(C::Resume), "switched in the pause");
    shop.mdi("M428 P0");
    shop.ok(C::Abort);
    assert_has(&shop.prepare(crate::shop::from_line(1, 1)).unwrap_err().message, "cannot be known");
}
