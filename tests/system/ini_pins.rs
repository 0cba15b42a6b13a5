//! The `ini.*` pins.

use kerf_nml::messages::{Jog, JogTarget, MachineState, TaskCommand as C};
use kerf_types::Axis;

use crate::other_screens::drive;
use crate::shop::{Files, Shop, assert_has, assert_near, mdi, mill};

/// The highest speed and acceleration of motor 0 since this row of the trace.
fn peaks(shop: &Shop, from: usize) -> [f64; 2] {
    let mut values: Vec<f64> = shop.trace[from..].iter().map(|row| row[0]).collect();
    [(); 2].map(|()| {
        values = values.windows(2).map(|pair| (pair[1] - pair[0]) / shop.sim.period()).collect();
        values.iter().fold(0.0, |most, value| value.abs().max(most))
    })
}

#[test]
fn lower_rates_hold_for_moves_and_for_jogs() {
    let mut shop = mill();
    drive(&mut shop, "ini.x.max_velocity", 50.0);
    drive(&mut shop, "ini.0.max_acceleration", 100.0);
    let jog = Jog { target: JogTarget::Axis(Axis::X), velocity: 200.0, distance: Some(100.0) };
    for command in [mdi("G0 X100"), C::Jog(jog)] {
        let from = shop.trace.len();
        shop.ok(command);
        let [speed, acceleration] = peaks(&shop, from);
        assert_near(speed, 50.0, 0.5);
        assert!(acceleration <= 100.5, "{acceleration}");
    }
}

#[test]
fn the_soft_limits_move_both_ways_in_machine_units() {
    let mut shop = Files::new("X").ini("[TRAJ]\nLINEAR_UNITS = inch").ready();
    assert_eq!(shop.get("ini.0.max_limit"), 300.0);
    drive(&mut shop, "ini.x.max_limit", 2.0);
    assert!(shop.call(mdi("G20 G0 X3")).into_result().is_err());
    let jog = Jog { target: JogTarget::Axis(Axis::X), velocity: 200.0, distance: Some(100.0) };
    shop.ok(C::Jog(jog));
    assert_near(shop.motor(0), 2.0, 1e-9);
    drive(&mut shop, "ini.x.max_limit", 400.0);
    drive(&mut shop, "ini.0.max_limit", 400.0);
    shop.mdi("G20 G0 X350");
}

#[test]
fn a_change_in_a_program_waits_for_an_m66() {
    let mut shop = mill();
    let from = shop.trace.len();
    shop.start("G0 X200\nG0 X0\nM66 E0 L0\nG0 X100\nM2");
    shop.pass(0.5);
    drive(&mut shop, "ini.0.max_velocity", 40.0);
    shop.until(|shop| shop.speed(0) < -199.0);
    shop.until(|shop| shop.speed(0) > 0.0);
    let after_m66 = shop.trace.len();
    assert_eq!((shop.finish().problem, shop.xyz()[0]), (None, 100.0));
    assert_near(peaks(&shop, from)[0], 200.0, 1.0);
    assert_near(peaks(&shop, after_m66)[0], 40.0, 0.5);
}

#[test]
fn a_program_may_set_a_pin_itself_and_a_pause_keeps_the_path() {
    let mut shop =
        Files::new("X").hal("net slow motion.analog-out-00 ini.traj_max_velocity").ready();
    let from = shop.trace.len();
    shop.start("M68 E0 Q20\nM66 E0 L0\nG0 X40\nM2");
    shop.pass(1.0);
    shop.ok(C::Pause);
    drive(&mut shop, "ini.0.max_acceleration", 500.0);
    shop.ok(C::Resume);
    assert_eq!((shop.finish().problem, shop.xyz()[0]), (None, 40.0));
    assert_near(peaks(&shop, from)[0], 20.0, 0.2);
}

#[test]
fn homing_values_and_backlash_change_without_moving_the_motor() {
    let mut shop = Files::new("X").ini("[JOINT_0]\nBACKLASH = 0.2").ready();
    shop.mdi("G0 X10");
    for backlash in [0.0, 0.4] {
        shop.pin("ini.0.backlash").set(backlash);
        shop.pass(0.1);
        assert_near(shop.motor(0), 10.1, 1e-9);
    }
    drive(&mut shop, "ini.0.home_offset", 5.0);
    drive(&mut shop, "ini.0.home", 7.0);
    shop.ok(C::Home { joint: None });
    assert_eq!((shop.xyz()[0], shop.motion().state), (7.0, MachineState::On));
    assert_near(shop.motor(0), 12.3, 1e-9);
}

#[test]
fn a_value_that_no_machine_can_have_is_passed_over() {
    let mut shop = mill();
    for (pin, value, warning) in [
        ("ini.0.max_velocity", -1.0, "cannot be -1, so it stays 200"),
        ("ini.y.max_acceleration", f64::NAN, "cannot be NaN"),
        ("ini.0.min_limit", 400.0, "above its max_limit"),
        ("ini.traj_arc_blend_enable", 1.0, "has no effect"),
    ] {
        drive(&mut shop, pin, value);
        assert_has(&shop.said(), warning);
    }
    shop.mdi("G0 X100 Y5");
    assert_near(peaks(&shop, 0)[0], 200.0, 1.0);
}
