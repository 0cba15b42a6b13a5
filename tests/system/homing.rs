//! Homing, and the compensation that depends on it.

use kerf_nml::messages::{Answer, TaskCommand as C};

use crate::jogging::jog;
use crate::shop::{Files, Shop, assert_has, assert_near, mdi};

const ALL: C = C::Home { joint: None };

fn seeking(joints: &[usize], more: &str) -> String {
    joints.iter().map(|joint| format!("[JOINT_{joint}]\n{more}\nHOME_SEARCH_VEL = 50\nHOME_LATCH_VEL = 1\nHOME_OFFSET = 7\nHOME = 2\n")).collect()
}

fn on(coordinates: &'static str, ini: &str) -> Shop {
    let mut shop = Files::new(coordinates).ini(ini).start();
    shop.power_up();
    shop
}

fn failure(shop: &mut Shop, command: C) -> String {
    let Answer::Failed(why) = shop.call(command) else { panic!("it did not fail") };
    shop.pass(0.5);
    why.message.into()
}

#[test]
fn homing_in_place_names_the_spot_and_then_goes_home() {
    let mut shop =
        on("XYZ", "[JOINT_0]\nHOME_OFFSET = 5\nHOME = 5\n[JOINT_1]\nHOME_OFFSET = 5\nHOME = 1");
    shop.ok(ALL);
    assert_eq!(
        (shop.xyz(), shop.trace.last().unwrap().as_slice()),
        ([5.0, 1.0, 0.0], &[0.0, -4.0, 0.0][..])
    );
    assert!(shop.motion().homed && shop.is("motion.is-all-homed"));
    shop.ok(C::Unhome { joint: Some(2) });
    assert_has(&shop.refused(mdi("G0 X1")), "not homed");
}

#[test]
fn all_four_switch_sequences_latch_the_edge_from_on_or_off_the_switch() {
    for (search, latch) in [(50.0, 1.0), (50.0, -1.0), (-50.0, -1.0), (-50.0, 1.0_f64)] {
        for edge in [30.0, -3.0] {
            let mut shop = on(
                "X",
                &seeking(&[0], &format!("HOME_SEARCH_VEL = {search}\nHOME_LATCH_VEL = {latch}")),
            );
            let side = f64::signum(search);
            shop.switch("joint.0.home-sw-in", 0, move |x| x * side > edge);
            shop.ok(ALL);
            assert_eq!(shop.xyz()[0], 2.0);
            assert_near(shop.motor(0), edge * side - 5.0, 0.0011);
        }
    }
}

#[test]
fn the_index_after_the_switch_becomes_the_offset() {
    for resets in [true, false] {
        let more = format!(
            "HOME_USE_INDEX = YES\nHOME_INDEX_NO_ENCODER_RESET = {}\nMIN_FERROR = 0.01",
            !resets
        );
        let mut shop =
            Files::new("X").ini(&seeking(&[0], &more)).hal("unlinkp joint.0.motor-pos-fb").start();
        // The model is an encoder with an index every 5 mm, on a motor that follows its command
        // exactly.
        let [command, feedback, enable, switch] =
            ["motor-pos-cmd", "motor-pos-fb", "index-enable", "home-sw-in"]
                .map(|pin| shop.pin(&format!("joint.0.{pin}")));
        let (true_place, mut zero) = (std::rc::Rc::new(std::cell::Cell::new(0.0_f64)), 0.0);
        let place = true_place.clone();
        shop.world.push(Box::new(move || {
            let (before, now) = (place.replace(command.get() + zero), place.get());
            if enable.get() != 0.0 && (now / 5.0).floor() > (before / 5.0).floor() {
                zero = if resets { (now / 5.0).floor() * 5.0 } else { 0.0 };
                enable.set(0.0);
            }
            feedback.set(now - zero);
            switch.set((now > 21.0).into());
        }));
        shop.power_up();
        let call = shop.send(ALL);
        shop.until(|shop| shop.is("joint.0.index-enable"));
        while shop.is("joint.0.index-enable") {
            shop.forgive_a_jump();
            shop.step();
        }
        assert_eq!(shop.answer(call), Answer::DONE);
        assert_near(true_place.get(), 25.0 - 5.0, if resets { 1e-9 } else { 0.0011 });
    }
}

#[test]
fn a_switch_that_never_closes_ends_the_search_within_the_travel_and_the_rest_never_move() {
    let order = "[JOINT_0]\nHOME_SEQUENCE = 1\n[JOINT_1]\nHOME_SEQUENCE = 1\n[JOINT_2]\nMIN_LIMIT = -90\nMAX_LIMIT = 10\n";
    let mut shop = on("XYZ", &(order.to_owned() + &seeking(&[0, 1, 2], "")));
    assert_has(&failure(&mut shop, ALL), "joint 2 did not find its home switch");
    assert!(shop.trace.iter().all(|row| row[..2] == [0.0, 0.0] && row[2] <= 100.0));
    assert!(!shop.motion().joints.iter().any(|joint| joint.homed || joint.homing));
}

#[test]
fn a_second_home_command_does_not_make_the_first_miss_its_switch() {
    let mut shop = on("XY", &seeking(&[0, 1], ""));
    shop.switch("joint.1.home-sw-in", 1, |y| y > 20.0);
    let first = shop.send(C::Home { joint: Some(1) });
    shop.pass(0.1);
    assert_has(&shop.refused(C::Home { joint: Some(0) }), "being homed");
    assert_eq!(shop.answer(first), Answer::DONE);
    assert!(shop.trace.iter().all(|row| row[0] == 0.0 && row[1] < 21.4));
}

#[test]
fn after_an_abort_or_an_estop_on_the_switch_turning_on_moves_nothing() {
    for stop in [C::Abort, C::Off, C::Estop] {
        let mut shop = on("X", &seeking(&[0], ""));
        shop.switch("joint.0.home-sw-in", 0, |x| x > 20.0);
        let call = shop.send(ALL);
        shop.until(|shop| shop.is("joint.0.home-sw-in"));
        shop.ok(stop);
        assert!(matches!(shop.answer(call), Answer::Cancelled(_)));
        let stood = shop.motor(0);
        shop.power_up();
        shop.assert_still(1.0);
        assert!(shop.motor(0) == stood && !shop.motion().homed);
    }
}

#[test]
fn a_closed_shared_switch_refuses_and_a_limit_may_serve_as_the_switch() {
    let mut shop = on("X", &seeking(&[0], "HOME_IS_SHARED = 1\nHOME_IGNORE_LIMITS = YES"));
    shop.pin("joint.0.home-sw-in").set(1.0);
    assert_has(&failure(&mut shop, ALL), "shared home switch");
    assert_eq!(shop.motor(0), 0.0);
    shop.switch("joint.0.home-sw-in", 0, |x| x > 20.0);
    shop.switch("joint.0.pos-lim-sw-in", 0, |x| x > 20.0);
    shop.ok(ALL);
}

#[test]
fn homing_never_drives_on_through_a_limit_switch() {
    for pins in [&["pos-lim-sw-in"][..], &["pos-lim-sw-in", "neg-lim-sw-in"]] {
        let mut shop = on("X", &seeking(&[0], ""));
        pins.iter().for_each(|pin| shop.switch(&format!("joint.0.{pin}"), 0, |x| x > 20.0));
        assert_has(&failure(&mut shop, ALL), "limit switch");
        shop.ok(C::OverrideLimits);
        shop.ok(C::On);
        for command in [C::Home { joint: Some(0) }, ALL, jog('0', 10.0, Some(1.0))] {
            assert_has(&shop.call(command).into_result().unwrap_err().message, "limit switch");
        }
        shop.assert_still(0.5);
        assert!(shop.motor(0) < 20.2);
        shop.ok(jog('0', -10.0, Some(5.0)));
        shop.switch("joint.0.home-sw-in", 0, |x| x > 17.0);
        shop.ok(ALL);
    }
}

fn gantry() -> Shop {
    on("XYY", &seeking(&[1, 2], "HOME_SEQUENCE = -1\nHOME_MAX_SKEW = 3"))
}

#[test]
fn a_gantry_is_squared_to_its_two_switches() {
    let mut shop = gantry();
    shop.switch("joint.1.home-sw-in", 1, |y| y > 20.0);
    shop.switch("joint.2.home-sw-in", 2, |y| y > 22.0);
    shop.ok(C::Home { joint: Some(2) });
    assert_near(shop.motor(1), 15.0, 0.0011);
    assert_near(shop.motor(2), 17.0, 0.0011);
    assert!(shop.trace.iter().all(|row| (row[1] - row[2]).abs() < 2.01));
}

#[test]
fn both_sides_of_a_gantry_stop_together_when_one_switch_is_stuck() {
    for stuck_closed in [false, true] {
        let mut shop = gantry();
        shop.switch("joint.1.home-sw-in", 1, |y| y > 20.0);
        shop.pin("joint.2.home-sw-in").set(stuck_closed.into());
        let call = shop.send(ALL);
        shop.until(|shop| shop.speed(1) != 0.0);
        shop.until(|shop| shop.speed(1) == 0.0);
        assert!(shop.trace.iter().all(|row| row[1] == row[2]));
        assert_has(&shop.answer(call).into_result().unwrap_err().message, "joint 2");
        assert!(shop.trace.iter().all(|row| (row[1] - row[2]).abs() <= 3.0 + 1e-9));
    }
}

#[test]
fn a_gantry_that_drifted_while_off_is_squared_by_the_next_move_and_not_before() {
    let mut shop = Files::new("XYY").ready();
    shop.ok(C::Off);
    shop.pin("motor2").set(0.4);
    shop.pass(0.1);
    shop.ok(C::On);
    shop.assert_still(0.5);
    shop.mdi("G0 Y10");
    assert_eq!([shop.motor(1), shop.motor(2)], [10.0, 10.0]);
}

#[test]
fn an_absolute_encoder_gives_the_same_position_however_often_it_is_homed() {
    let mut shop = on("X", "[JOINT_0]\nHOME_ABSOLUTE_ENCODER = 2\nHOME_OFFSET = 12");
    shop.ok(jog('0', 10.0, Some(3.0)));
    for _ in 0..3 {
        shop.ok(ALL);
        assert_eq!((shop.xyz()[0], shop.motor(0)), (15.0, 3.0));
    }
}

#[test]
fn a_volatile_joint_is_unhomed_when_the_machine_goes_off() {
    let mut shop = Files::new("XY").ini("[JOINT_1]\nVOLATILE_HOME = 1").ready();
    shop.ok(C::Off);
    assert_eq!([0, 1].map(|joint| shop.motion().joints[joint].homed), [true, false]);
}

#[test]
fn backlash_is_taken_up_at_each_reversal_within_the_joints_limits() {
    let mut shop = Files::new("X").ini("[JOINT_0]\nBACKLASH = 0.2\nMAX_JERK = 50000").ready();
    for (line, motor) in [("G0 X100", 100.1), ("G0 X0", -0.1), ("G0 X0.01", 0.11)] {
        shop.mdi(line);
        shop.pass(0.2);
        assert_near(shop.motor(0), motor, 1e-9);
    }
    shop.run("G64 P0.05\no1 repeat [20]\nG0 X0.3\nX0\nX60\nX0\no1 endrepeat\nM2");
}

#[test]
fn a_screw_map_corrects_the_motor_by_place_and_direction() {
    let files =
        Files::new("X").ini("[JOINT_0]\nCOMP_FILE = x.comp\nCOMP_FILE_TYPE = 0\nBACKLASH = 9");
    files.write("x.comp", "0 0 0\n100 100.2 100.4\n");
    let mut shop = files.ready();
    for (line, motor) in [("G0 X50", 49.9), ("G0 X200", 199.8), ("G0 X25", 24.9)] {
        shop.mdi(line);
        shop.pass(0.2);
        assert_near(shop.motor(0), motor, 1e-9);
    }
}

#[test]
fn a_locking_indexer_is_unlocked_for_homing_and_for_each_of_its_moves() {
    let ini = "[JOINT_1]\nTYPE = ANGULAR\nLOCKING_INDEXER = 1\nHOME = 10\n[AXIS_A]\nLOCKING_INDEXER_JOINT = 1";
    let mut shop =
        Files::new("XA").ini(ini).hal("net lock joint.1.unlock => joint.1.is-unlocked").start();
    let (unlocked, motor, mut last) = (shop.pin("lock"), shop.pin("motor1"), 0.0);
    shop.world.push(Box::new(move || {
        assert!(std::mem::replace(&mut last, motor.get()) == last || unlocked.get() != 0.0)
    }));
    shop.power_up();
    shop.ok(ALL);
    shop.run("G0 X5\nA90\nX0\nM2");
    assert!(shop.motor(1) == 90.0 && !shop.is("lock"));
    assert_has(&shop.refused(mdi("G0 X1 A0")), "locking indexer");
    assert_has(&shop.refused(jog('a', 10.0, Some(5.0))), "locking indexer");
}
