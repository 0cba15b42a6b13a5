//! Programs that choose among several spindles with `$`.

use std::cell::Cell;
use std::rc::Rc;

use kerf_nml::messages::{Activity, Leg, Route, TaskCommand as C, Waiting};
use kerf_types::Turning;

use crate::shop::{Files, Shop, assert_has, assert_near, from_line, mdi};

const ENCODER: &str = "net revs spindle.1.revs\nnet index spindle.1.index-enable\nnet rps spindle.1.speed-in\nnet ready spindle.1.at-speed";

const SLOT: &str = "S300 M3\nS1200 M4 $1\nG0 X0 Y0 Z1\nG95 G1 Z-1 F0.5 $1\nX40\nG0 Z5\nM2\n";

/// A mill with three spindles, of which only spindle 1 has feedback. That changes speed at
/// 40 turns/s². Gives its true angle, in turns.
fn mill_with(ini: &str) -> (Shop, Rc<Cell<f64>>) {
    let files = Files::new("XYZ").ini("[TRAJ]\nSPINDLES = 3").ini(ini).hal(ENCODER);
    let ini = files.save();
    files.write("m.hal", &files.read("m.hal").replace("motmod", "motmod num_spindles=3"));
    let mut shop = Shop::open(files, ini);
    shop.power_up();
    shop.ok(C::Home { joint: None });
    let [command, revs, index, rps, ready] =
        ["spindle.1.speed-out-rps", "revs", "index", "rps", "ready"].map(|pin| shop.pin(pin));
    let angle = Rc::new(Cell::new(0.37_f64));
    let (turned, period) = (angle.clone(), shop.sim.period());
    let (mut speed, mut zero) = (0.0, 0.0);
    shop.world.push(Box::new(move || {
        speed += (command.get() - speed).clamp(-40.0 * period, 40.0 * period);
        let (before, now) = (turned.replace(turned.get() + speed * period), turned.get());
        if index.get() != 0.0 && before.floor() != now.floor() {
            zero = now.round();
            index.set(0.0);
        }
        revs.set(now - zero);
        rps.set(speed);
        ready.set(((command.get() - speed).abs() < 0.01).into());
    }));
    (shop, angle)
}

fn mill() -> Shop {
    mill_with("").0
}

fn speeds(shop: &Shop) -> [f64; 3] {
    [0, 1, 2].map(|spindle| shop.get(&format!("spindle.{spindle}.speed-out")))
}

fn paused_in_slot() -> Shop {
    let mut shop = mill();
    shop.start(SLOT);
    shop.until(|shop| shop.motor(0) > 5.0);
    shop.ok(C::Pause);
    shop.pass(0.5);
    shop
}

/// Checks that the slot is cut with both spindles, and at the feed that spindle 1 gives.
fn finish_slot(shop: &mut Shop) {
    shop.until(|shop| shop.motor(2) < 0.0 && shop.motor(0) > 20.0);
    assert_eq!(speeds(shop), [300.0, -1200.0, 0.0]);
    assert_near(shop.speed(0), 10.0, 1e-3);
    assert_eq!(shop.finish().problem, None);
    assert_eq!(speeds(shop), [0.0; 3]);
}

#[test]
fn each_spindle_keeps_its_own_speed_and_direction() {
    let mut shop = mill();
    for (line, expected) in [
        ("S100", [0.0; 3]),
        ("S200 $1", [0.0; 3]),
        ("S300 $2", [0.0; 3]),
        ("M3 $-1", [100.0, 200.0, 300.0]),
        ("M4 $1", [100.0, -200.0, 300.0]),
        ("M5 $2", [100.0, -200.0, 0.0]),
        ("M5", [0.0, -200.0, 0.0]),
        ("T1 M6", [0.0; 3]),
        ("M3 $2", [0.0, 0.0, 300.0]),
    ] {
        shop.mdi(line);
        assert_eq!(speeds(&shop), expected, "{line}");
    }
    assert_has(&shop.call(mdi("M3 $3")).into_result().unwrap_err().message, "no such spindle");
}

#[test]
fn m51_and_m19_reach_only_their_own_spindle() {
    let mut shop = mill();
    shop.mdi("S1000 M3 $-1");
    shop.mdi("M51 P0 $1");
    shop.ok(C::SpindleOverride { factor: 0.5 });
    shop.pass(0.1);
    assert_eq!(speeds(&shop), [500.0, 1000.0, 500.0]);
    shop.mdi("M19 R90 $2");
    assert_eq!(speeds(&shop), [500.0, 1000.0, 0.0]);
    assert!(shop.is("spindle.2.orient") && !shop.is("spindle.0.orient"));
}

#[test]
fn a_feed_waits_for_the_named_spindle_and_follows_it() {
    let mut shop = mill();
    shop.start(SLOT);
    shop.pass(0.4);
    assert_eq!((shop.motor(2), shop.task().waiting), (1.0, Some(Waiting::Spindle)));
    finish_slot(&mut shop);
}

#[test]
fn a_tool_change_waits_until_every_spindle_stands() {
    let mut shop = mill();
    shop.mdi("S2400 M3 $1");
    shop.pass(1.5);
    shop.mdi("T1 M6");
    assert_near(shop.get("rps"), 0.0, 1.0);
}

#[test]
fn a_thread_is_locked_to_the_named_spindles_encoder() {
    let (mut shop, angle) = mill_with("");
    shop.start("S100 M3\nS600 M3 $1\nG33 Z-20 K1.5 $1\nG0 Z0\nG33 Z-20 K1.5 $1\nM2");
    let mut samples = 0;
    shop.until(|shop| {
        if (-18.0..-8.0).contains(&shop.motor(2)) && shop.speed(2) < 0.0 {
            let turns = shop.motor(2) / 1.5 + angle.get();
            assert_near(turns, turns.round(), 0.03);
            samples += 1;
        }
        shop.task().activity == Activity::Idle
    });
    assert!(samples > 100);
    assert_eq!(shop.finish().problem, None);
}

#[test]
fn a_tap_reverses_only_its_own_spindle() {
    for tap in ["G33.1 Z-10 K1 $1", "G84 Z-10 R0 F600 $1"] {
        let mut shop = mill();
        shop.start(&format!("S100 M3\nS600 M3 $1\n{tap}\nM2"));
        shop.until(|shop| shop.speed(2) > 1.0);
        assert_eq!(speeds(&shop), [100.0, -600.0, 0.0], "{tap}");
        assert_eq!(shop.finish().problem, None);
    }
}

#[test]
fn the_pre_flight_checks_the_named_spindle() {
    let (mut shop, _) = mill_with("[SPINDLE_2]\nMAX_REVERSE_VELOCITY = 0");
    for (program, problem) in [
        ("S100 M3 $2\nG33 Z-5 K1 $2", "spindle.2.revs"),
        ("S100 M4 $2", "spindle 2 must not turn in reverse"),
        ("S100 $-1\nM3\nG95 G1 X1 F1 $2", "spindle 2 is off"),
    ] {
        let _ = shop.load(&format!("{program}\nM2"));
        assert_has(&shop.call(C::Run).into_result().unwrap_err().message, problem);
        assert_eq!(speeds(&shop), [0.0; 3]);
    }
}

#[test]
fn a_run_from_a_line_starts_every_spindle_before_the_tool_goes_down() {
    let mut shop = mill();
    shop.mdi("G0 Z20");
    shop.load(SLOT).unwrap();
    let approach = shop.prepare(from_line(5, 1)).unwrap();
    let leg = Leg::OtherSpindle { spindle: 1, turning: Turning::Anticlockwise, rpm: 1200.0 };
    assert!(approach.legs.contains(&leg), "{:?}", approach.legs);
    shop.ok(C::Confirm { approach: approach.number });
    shop.until(|shop| shop.motor(2) < 19.0);
    assert_near(shop.get("rps"), -20.0, 0.02);
    finish_slot(&mut shop);
}

#[test]
fn a_pause_is_not_resumed_with_a_spindle_stopped() {
    let mut shop = paused_in_slot();
    shop.ok(C::Spindle { spindle: 1, turning: Turning::Stopped, rpm: None });
    shop.pass(1.0);
    assert_has(&shop.refused(C::Resume), "spindle 1 is not turning");
    shop.ok(C::Spindle { spindle: 1, turning: Turning::Anticlockwise, rpm: None });
    shop.pass(1.0);
    shop.ok(C::Resume);
    finish_slot(&mut shop);
}

#[test]
fn the_way_back_after_a_jog_starts_the_spindles_again() {
    let mut shop = paused_in_slot();
    shop.mdi("G0 Z10");
    shop.mdi("M5 $-1");
    shop.pass(1.0);
    let approach = shop.prepare(Route::Return).unwrap();
    shop.ok(C::Confirm { approach: approach.number });
    finish_slot(&mut shop);
}

#[test]
fn a_stop_leaves_every_spindle_off_for_the_interpreter_too() {
    for stop in [C::Abort, C::Estop] {
        let mut shop = mill();
        shop.start(SLOT);
        shop.until(|shop| shop.motor(0) > 5.0);
        shop.ok(stop);
        shop.finish();
        shop.pass(0.5);
        assert_eq!(speeds(&shop), [0.0; 3]);
        assert_eq!(shop.task().modal.unwrap().spindle_modes(1).turning, Turning::Stopped);
    }
}
