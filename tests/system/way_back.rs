//! The return to a paused cut: along the operator's exit path, or along one that has to be
//! confirmed.

use kerf_nml::messages::{Activity, Leg, Route, TaskCommand as C};
use kerf_types::{Axis, Pose, Turning};

use crate::jogging::jog;
use crate::parts::{SPINDLE, TOP, part_mill};
use crate::samples::homed;
use crate::shop::{Files, Shop, assert_has, assert_near, from_line};

const GROOVE: &str = "G18 T8 M6\nS500 M3\nG0 X8 Z2\nZ-20\nG1 X14 F120\nG0 X8\nZ2\nM2";
const SLOT: &str = "T4 M6 G43\nS1000 M3\nG0 X0 Y0\nG1 Z-9 F3000\nG1 X20 F600\nG1 Y5\nM2";

fn lathe_in_a_groove(hal: &str) -> Shop {
    let files = Files::new("XZ").ini("[DISPLAY]\nLATHE = 1").hal(SPINDLE).hal(hal);
    files.write("m.tbl", "T8 P8 Q8\nT3 P3 Q8\n");
    let mut shop = files.ready();
    shop.start(GROOVE);
    shop.until(|shop| shop.motor(0) > 12.0);
    shop.ok(C::Pause);
    shop
}

fn mill_in_a_slot(files: Files) -> Shop {
    let mut shop = files.ready();
    shop.start(SLOT);
    shop.until(|shop| shop.motor(0) > 8.0);
    shop.ok(C::Pause);
    shop
}

fn jog_by(shop: &mut Shop, steps: &[(char, f64)]) {
    for &(axis, distance) in steps {
        shop.ok(jog(axis, 100.0_f64.copysign(distance), Some(distance.abs())));
    }
}

/// Lets the job end, and checks that since `from` the tool was only in the bore or in the groove.
fn assert_clear_of_the_walls(shop: &mut Shop, from: usize) {
    assert_eq!(shop.finish().problem, None);
    let is_free = |row: &&Vec<f64>| row[0] < 8.02 || row[1] > 0.0 || (row[1] + 20.0).abs() < 0.02;
    assert_eq!(shop.trace[from..].iter().find(|row| !is_free(row)), None);
}

#[test]
fn a_lathe_goes_back_into_a_groove_the_way_it_came_out() {
    let ways: [&[(char, f64)]; 3] = [
        &[('x', -0.1)],
        &[('x', -5.0), ('z', 40.0), ('x', 30.0)],
        &[('x', -5.0), ('z', 9.0), ('z', -4.0), ('z', 30.0)],
    ];
    for way in ways {
        let mut shop = lathe_in_a_groove("");
        let from = shop.trace.len();
        jog_by(&mut shop, way);
        shop.ok(C::Spindle { spindle: 0, turning: Turning::Stopped, rpm: None });
        shop.pass(0.5);
        shop.ok(C::Resume);
        shop.until(|shop| shop.motor(0) > 13.0 && shop.motor(1) < -19.0);
        assert_eq!(shop.get("rpm"), 500.0);
        assert_clear_of_the_walls(&mut shop, from);
    }
}

#[test]
fn a_way_out_by_mdi_or_handwheel_is_retraced_too() {
    let mut shop = lathe_in_a_groove("setp axis.z.jog-enable 1\nsetp axis.z.jog-scale 0.1");
    let from = shop.trace.len();
    shop.mdi("G0 X7");
    shop.pin("axis.z.jog-counts").set(300.0);
    shop.pass(1.0);
    assert_near(shop.motor(1), 10.0, 1e-6);
    shop.mdi("G2 X27 Z10 R10 F3000");
    shop.ok(C::Resume);
    assert_clear_of_the_walls(&mut shop, from);
}

#[test]
fn a_computed_return_path_waits_for_a_confirmation_from_every_client() {
    let mut shop = lathe_in_a_groove("loadusr halui");
    let from = shop.trace.len();
    jog_by(&mut shop, &[('x', -5.0), ('z', 40.0)]);
    shop.mdi("T3 M6");
    assert_has(&shop.call(C::Resume).into_result().unwrap_err().message, "confirm");
    let said = shop.said().len();
    shop.pin("halui.program.resume").set(1.0);
    shop.assert_still(1.0);
    assert_has(&shop.said()[said..], "confirm");
    assert_eq!(shop.task().activity, Activity::Paused);

    let approach = shop.prepare(Route::Return).unwrap();
    assert_eq!(approach.retraced, 2);
    shop.ok(C::Confirm { approach: approach.number });
    assert_clear_of_the_walls(&mut shop, from);
}

#[test]
fn a_mill_returns_by_the_safe_height_only_if_its_tool_left_straight_up() {
    let ways: [(&[(char, f64)], bool); 5] = [
        (&[('z', 12.0), ('y', 40.0), ('z', -5.0)], true),
        (&[('z', 0.5)], false),
        (&[('x', -30.0), ('z', 12.0)], false),
        // The tool leaves a T-slot, after it is lifted off the slot's floor.
        (&[('z', 0.1), ('x', -30.0), ('z', 12.0)], false),
        // The tool leaves from under an overhang.
        (&[('z', 6.0), ('x', -30.0), ('z', 12.0)], false),
    ];
    for (way, by_safe_height) in ways {
        let mut shop = mill_in_a_slot(part_mill(0));
        jog_by(&mut shop, way);
        let from = shop.trace.len();
        shop.ok(C::Resume);
        assert_eq!(shop.finish().problem, None);
        let trace = &shop.trace[from..];
        assert_eq!(trace.iter().any(|row| row[2] == TOP), by_safe_height, "{way:?}");
        assert!(by_safe_height || trace.iter().all(|row| row[0] < -21.0 || row[2] < -2.9));
        assert_eq!(shop.xyz(), [20.0, 5.0, -9.0]);
    }
}

#[test]
fn a_tilted_tool_enters_along_its_own_axis() {
    const HOLE: &str = "T1 M6 G43\nS1000 M3\nG0 X0 Y0 Z0 A45\nG1 X10 F300\nG1 X20\nM2";
    let mut shop = homed("five-axis");
    shop.load(HOLE).unwrap();
    let approach = shop.prepare(from_line(5, 1)).unwrap();
    assert_eq!(approach.safe, None);
    shop.ok(C::Confirm { approach: approach.number });
    shop.until(|shop| shop.xyz()[0] > 12.0 && !shop.task().program.approaching);
    shop.ok(C::Pause);
    // The spindle's axis is joint 2, so on the way in no other joint may move.
    let paused = shop.trace.last().unwrap().clone();
    let way_in: Vec<_> = (shop.trace.iter())
        .filter(|row| (paused[2] + 1e-3..paused[2] + 5.0).contains(&row[2]) && row[3] == paused[3])
        .collect();
    assert!(way_in.len() > 100 && way_in.iter().all(|row| (row[1] - paused[1]).abs() < 1e-6));

    let left = shop.motion().position;
    jog_by(&mut shop, &[('y', 3.0), ('z', 3.0)]);
    let approach = shop.prepare(Route::Return).unwrap();
    let ends: Vec<Pose> = (approach.legs.iter())
        .filter_map(|leg| match leg {
            Leg::Up { to } | Leg::Across { to, .. } | Leg::Down { to, .. } => Some(*to),
            _ => None,
        })
        .collect();
    let mut corner = left;
    corner[Axis::Y] += 3.0;
    assert!(ends.ends_with(&[corner, left]), "{ends:?}");
    shop.ok(C::Resume);
    assert_eq!(shop.finish().problem, None);
}

#[test]
fn a_torch_or_a_laser_starts_only_in_place() {
    for kind in ["torch", "laser"] {
        let files = || part_mill(0).ini(&format!("[JOBS]\nSPINDLE_TYPE = {kind}"));
        let mut shop = files().ready();
        shop.mdi("G0 X-40 Y40");
        shop.load(SLOT).unwrap();
        let approach = shop.prepare(from_line(6, 1)).unwrap().number;
        shop.ok(C::Confirm { approach });
        shop.until(|shop| shop.is("spindle.0.on"));
        assert_eq!(shop.trace.last().unwrap()[..], [20.0, 0.0, -9.0]);

        for way in [[('z', 12.0), ('y', 40.0)], [('y', 2.0), ('x', 2.0)]] {
            let mut shop = mill_in_a_slot(files());
            let paused = shop.trace.last().unwrap().clone();
            jog_by(&mut shop, &way);
            shop.ok(C::Resume);
            shop.until(|shop| shop.speed(0) != 0.0 || shop.speed(1) != 0.0);
            shop.until(|shop| shop.is("spindle.0.on"));
            (0..3).for_each(|motor| assert_near(shop.motor(motor), paused[motor], 1e-9));
        }
    }
}

#[test]
fn a_mill_crosses_no_lower_than_its_operator_did() {
    let mut shop = mill_in_a_slot(part_mill(0).ini("[JOBS]\nSAFE_HEIGHT = 5"));
    jog_by(&mut shop, &[('z', 30.0), ('y', 40.0), ('z', -10.0)]);
    let from = shop.trace.len();
    shop.ok(C::Resume);
    shop.finish();
    assert!(shop.trace[from..].iter().all(|row| row[2] > 20.99 || !(5.1..39.9).contains(&row[1])));
}

#[test]
fn no_cut_is_taken_up_with_a_spindle_that_cannot_turn() {
    for way in [&[][..], &[('z', 12.0)]] {
        let mut shop = mill_in_a_slot(part_mill(0));
        jog_by(&mut shop, way);
        shop.ok(C::SpindleOverride { factor: 0.0 });
        assert_has(&shop.call(C::Resume).into_result().unwrap_err().message, "override is at zero");
        shop.ok(C::SpindleOverride { factor: 1.0 });
        shop.pin("spindle.0.inhibit").set(1.0);
        shop.assert_still(0.5);
        assert_has(&shop.call(C::Resume).into_result().unwrap_err().message, "inhibit");
        shop.pin("spindle.0.inhibit").set(0.0);
        shop.assert_still(0.5);
        shop.ok(C::Resume);
        assert_eq!(shop.finish().problem, None);
    }
}

#[test]
fn a_recovery_does_not_pull_a_tap_out_of_its_hole() {
    for tap in ["G84 Z-8 R2 F300", "G33.1 Z-8 K1"] {
        let mut shop = part_mill(0).ready();
        shop.start(&format!("G0 X3 Z2\nS300 M3\n{tap}\nG0 X9\nM2"));
        shop.until(|shop| shop.motor(2) < -5.0);
        shop.ok(C::Abort);
        assert_has(&shop.prepare(Route::Recovery).unwrap_err().message, "still in its hole");
        jog_by(&mut shop, &[('z', 9.0)]);
        shop.prepare(Route::Recovery).unwrap();
    }
}

#[test]
fn an_outline_takes_a_boring_bar_out_along_its_bore() {
    let mut shop = lathe_in_a_groove("");
    shop.ok(C::Abort);
    let approach = shop.prepare(Route::Outline).unwrap();
    let Leg::Up { to } = approach.legs[0] else { panic!("{approach:?}") };
    assert_eq!((to[Axis::X], to[Axis::Z]), (shop.motor(0), 300.0));
    assert_has(&approach.notes[0], "undercut");
}

#[test]
fn a_laser_is_dark_while_its_program_is_paused_or_held() {
    let mut shop = mill_in_a_slot(part_mill(0).ini("[JOBS]\nSPINDLE_TYPE = laser"));
    shop.pass(0.5);
    assert!(!shop.is("spindle.0.on"));
    shop.ok(C::Resume);
    for is_held in [false, true, false] {
        shop.pin("motion.feed-hold").set(is_held.into());
        shop.pass(0.1);
        assert_eq!([shop.is("spindle.0.on"), shop.speed(0) > 0.0], [!is_held; 2]);
    }
}

#[test]
fn a_laser_is_dark_at_m0_and_m1_and_after_a_single_step() {
    let mut shop = Files::new("XYZ").ini("[JOBS]\nSPINDLE_TYPE = laser").ready();
    shop.ok(C::OptionalStop { on: true });
    shop.start("M3 S500\nG1 X10 F1200\nM0\nX20\nM1\nX30\nX40\nM2");
    for (x, next) in [(10.0, C::Resume), (20.0, C::Step), (30.0, C::Resume)] {
        shop.until(|shop| shop.task().activity == kerf_nml::messages::Activity::Paused);
        shop.pass(0.05);
        assert_eq!((shop.xyz()[0], shop.is("spindle.0.on")), (x, false));
        shop.send(next);
        shop.until(|shop| shop.motor(0) > x + 0.01);
        assert!(shop.is("spindle.0.on"));
        shop.pass(0.1);
    }
    assert_eq!(shop.finish().problem, None);
}
