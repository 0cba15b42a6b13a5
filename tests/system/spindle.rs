//! The spindle, and the moves that follow it.

use std::cell::Cell;
use std::rc::Rc;

use kerf_nml::messages::{
    Answer, MotionCommand, PathMove, ProgramStep, SpindleSetting, SpindleSpeed, TaskCommand as C,
    Waiting,
};
use kerf_types::{Feed, Move, PathMode, Pose, Turning};

use crate::shop::{Files, Shop, assert_has, assert_near, mdi};

const ENCODER: &str = "net revs spindle.0.revs\nnet index spindle.0.index-enable\nnet rps spindle.0.speed-in\nnet ready spindle.0.at-speed";

/// A spindle that changes speed at 40 turns/s² and runs at `drift(seconds)` of its command, with an
/// encoder of 4000 counts. Gives its true angle, in turns.
fn with_spindle(files: Files, drift: fn(f64) -> f64) -> (Shop, Rc<Cell<f64>>) {
    let mut shop = files.hal(ENCODER).ready();
    let [command, revs, index, rps, ready] =
        ["spindle.0.speed-out-rps", "revs", "index", "rps", "ready"].map(|pin| shop.pin(pin));
    let angle = Rc::new(Cell::new(0.37_f64));
    let (turned, period) = (angle.clone(), shop.sim.period());
    let (mut time, mut speed, mut zero) = (0.0, 0.0, 0.0);
    shop.world.push(Box::new(move || {
        time += period;
        let wanted = command.get() * drift(time);
        speed += (wanted - speed).clamp(-40.0 * period, 40.0 * period);
        let (before, now) = (turned.replace(turned.get() + speed * period), turned.get());
        if index.get() != 0.0 && before.floor() != now.floor() {
            zero = now.round();
            index.set(0.0);
        }
        revs.set(((now - zero) * 4000.0).floor() / 4000.0);
        rps.set(speed);
        ready.set(((wanted - speed).abs() < 0.01).into());
    }));
    (shop, angle)
}

fn lathe() -> Shop {
    with_spindle(Files::new("XZ"), |_| 1.0).0
}

#[test]
fn rapids_overlap_the_run_up_and_feeds_wait_for_it() {
    let mut shop = lathe();
    shop.start("S2400 M3\nG0 X10\nG1 Z-5 F600\nS4800\nG1 Z-10\nM2");
    shop.pass(0.8);
    assert_eq!((shop.xyz(), shop.task().waiting), ([10.0, 0.0, 0.0], Some(Waiting::Spindle)));
    shop.until(|shop| shop.motor(1) < 0.0);
    assert_near(shop.get("rps"), 40.0, 0.01);
    shop.until(|shop| shop.motor(1) < -5.0);
    assert_near(shop.get("rps"), 80.0, 0.01);
}

#[test]
fn the_spindle_keeps_to_its_limits_and_its_brake_follows_it() {
    let mut shop = Files::new("XZ").ini("[SPINDLE_0]\nMIN_FORWARD_VELOCITY = 300\nMAX_FORWARD_VELOCITY = 3000\nMAX_REVERSE_VELOCITY = 0").ready();
    for (line, rpm, brake) in
        [("S10 M3", 300.0, false), ("S9000", 3000.0, false), ("M5", 0.0, true)]
    {
        shop.mdi(line);
        assert_eq!(
            (shop.get("spindle.0.speed-out"), shop.is("spindle.0.brake")),
            (rpm, brake),
            "{line}"
        );
    }
    assert_has(&shop.call(mdi("M4")).into_result().unwrap_err().message, "reverse");
    shop.ok(C::Brake { spindle: 0, engaged: false });
    assert!(!shop.is("spindle.0.brake"));
}

#[test]
fn m19_waits_for_the_spindle_to_lock_and_fails_if_it_does_not() {
    let mut shop = Files::new("XZ").ready();
    let call = shop.send(mdi("M19 R90 P1 Q5"));
    shop.pass(1.0);
    assert_eq!(
        ["orient", "orient-angle", "orient-mode", "brake"]
            .map(|pin| shop.get(&format!("spindle.0.{pin}"))),
        [1.0, 90.0, 1.0, 0.0]
    );
    shop.pin("spindle.0.is-oriented").set(1.0);
    assert_eq!(shop.answer(call), Answer::DONE);
    assert!(
        shop.is("spindle.0.locked") && shop.is("spindle.0.brake") && !shop.is("spindle.0.orient")
    );
    shop.pin("spindle.0.is-oriented").set(0.0);
    assert_has(&shop.call(mdi("M19 R0 Q1")).into_result().unwrap_err().message, "in time");
    shop.pin("spindle.0.orient-fault").set(3.0);
    assert_has(
        &shop.call(mdi("M19 R0 Q60")).into_result().unwrap_err().message,
        "could not orient",
    );
}

#[test]
fn feed_per_revolution_follows_the_measured_speed() {
    let (mut shop, _) = with_spindle(Files::new("XZ"), |time| if time < 3.0 { 1.0 } else { 0.5 });
    shop.start("S600 M3\nG95 G1 Z-100 F0.2\nM2");
    for speed in [-2.0, -1.0] {
        shop.pass(2.0);
        assert_near(shop.speed(1), speed, 1e-6);
    }
}

#[test]
fn a_move_that_waits_for_a_stopped_spindle_says_so() {
    let mut shop = lathe();
    shop.start("S600 M3\nG95 G1 Z-100 F0.2\nM2");
    shop.pass(1.0);
    assert_eq!(shop.overview().held_by, None);
    shop.pin("spindle.0.inhibit").set(1.0);
    shop.pass(1.0);
    assert_has(&shop.overview().held_by.unwrap(), "spindle");
}

#[test]
fn a_probe_waits_until_the_spindle_has_stopped() {
    let mut shop = lathe();
    shop.start("S4800 M3\nG1 X1 F600\nM5\nG38.3 Z-5\nM2");
    shop.until(|shop| shop.motor(1) < 0.0);
    assert_eq!(shop.get("rps"), 0.0);

    // Without spindle feedback, the wait follows the INI's rate.
    let mut shop = Files::new("XZ").ini("[JOBS]\nSPINDLE_RPM_PER_SECOND = 2000").ready();
    shop.mdi("S4000 M3");
    shop.ok(C::Spindle { spindle: 0, turning: Turning::Stopped, rpm: None });
    shop.send(mdi("G38.3 Z-5 F600"));
    assert_near(shop.until(|shop| shop.motor(1) < 0.0), 2.0, 0.05);
}

#[test]
fn a_pause_or_a_hold_in_a_tapped_hole_acts_when_the_tap_is_out() {
    for depth in [-2.0, -9.9] {
        for is_pause in [true, false] {
            let mut shop = lathe();
            shop.start("G17 S600 M3\nG0 Z2\nG84 X0 Z-10 R0 F600\nX9\nM2");
            shop.until(|shop| shop.motor(1) < depth);
            match is_pause {
                true => drop(shop.send(C::Pause)),
                false => shop.pin("motion.feed-hold").set(1.0),
            }
            shop.pass(5.0);
            assert!(shop.motor(0) == 0.0 && shop.motor(1) >= 0.0, "{:?}", shop.xyz());
            assert!(shop.trace.iter().any(|row| row[1] == -10.0));
            shop.pin("motion.feed-hold").set(0.0);
            shop.call(C::Resume);
            assert_eq!((shop.finish().problem, shop.motor(0)), (None, 9.0));
        }
    }
}

#[test]
fn a_tap_is_not_fed_while_its_spindle_is_inhibited() {
    let mut shop = lathe();
    shop.start("G17 S600 M3\nG84 X0 Z-10 R0 F600\nM2");
    shop.until(|shop| shop.motor(1) < -3.0);
    shop.pin("spindle.0.inhibit").set(1.0);
    shop.pass(0.1);
    shop.assert_still(1.0);
    shop.pin("spindle.0.inhibit").set(0.0);
    assert_eq!(shop.finish().problem, None);
}

#[test]
fn a_stop_of_all_spindles_stops_each() {
    for line in ["M5 $-1", "M2", "T1 M6"] {
        let files = Files::new("XZ").ini("[TRAJ]\nSPINDLES = 2");
        let ini = files.save();
        files.write("m.hal", &files.read("m.hal").replace("motmod", "motmod num_spindles=2"));
        let mut shop = Shop::open(files, ini);
        shop.power_up();
        shop.ok(C::Home { joint: None });
        for spindle in [0, 1] {
            shop.ok(C::Spindle { spindle, turning: Turning::Clockwise, rpm: Some(500.0) });
        }
        shop.mdi(line);
        assert!(!shop.is("spindle.0.on") && !shop.is("spindle.1.on"), "{line}");
    }
}

/// How far the tool is from a helix, in millimetres along it and within half a pitch of `groove`.
fn off_groove(z: f64, angle: f64, pitch: f64, groove: f64) -> f64 {
    (z + pitch * angle - groove + pitch / 2.0).rem_euclid(pitch) - pitch / 2.0
}

#[test]
fn g76_passes_land_in_one_groove_while_the_speed_drifts_by_five_per_cent() {
    for jerk in ["", "MAX_JERK = 50000"] {
        let files = Files::new("XZ").ini(&format!("[JOINT_0]\n{jerk}\n[JOINT_1]\n{jerk}"));
        let (mut shop, angle) = with_spindle(files, |time| 1.0 + 0.05 * (time * 0.7).sin());
        shop.start("G18 S600 M3\nG0 X11 Z5\nG76 P1.5 Z-20 I-1 J0.2 K0.9 R1 H1\nM2");
        let (mut groove, mut depths) = (None, Vec::new());
        shop.until(|shop| {
            if shop.motor(0) < 10.0 && (-19.0..0.0).contains(&shop.motor(1)) {
                let groove = *groove.get_or_insert(shop.motor(1) + 1.5 * angle.get());
                assert_near(off_groove(shop.motor(1), angle.get(), 1.5, groove), 0.0, 0.005);
                depths.push((shop.motor(0) * 1000.0).round());
            }
            shop.task().program.last.is_some()
        });
        depths.dedup();
        assert_eq!(
            (depths, shop.finish().problem),
            (vec![9800.0, 9600.0, 9400.0, 9200.0, 9100.0], None)
        );
    }
}

#[test]
fn a_pause_waits_for_the_end_of_a_thread_and_an_abort_does_not() {
    let program = "S600 M3\nG33 Z-20 K1.5\nG0 X30\nM2";
    let mut shop = lathe();
    shop.start(program);
    shop.until(|shop| shop.motor(1) < -10.0);
    shop.ok(C::Pause);
    assert_eq!(shop.xyz(), [0.0, 0.0, -20.0]);
    shop.assert_still(1.0);

    let mut shop = lathe();
    shop.start(program);
    shop.until(|shop| shop.motor(1) < -10.0);
    shop.ok(C::Abort);
    assert_near(shop.xyz()[2], -10.1, 0.1);
}

#[test]
fn a_thread_without_an_encoder_is_an_error_and_not_a_wait() {
    let mut shop = Files::new("XZ").ready();
    for line in ["S600 M3 G33 Z-20 K1.5", "S600 M3 G33.1 Z-20 K1.5"] {
        assert_has(&shop.call(mdi(line)).into_result().unwrap_err().message, "spindle.0.revs");
        assert_eq!(shop.xyz(), [0.0; 3]);
    }
}

#[test]
fn a_thread_or_a_tap_that_the_axes_cannot_follow_is_not_begun() {
    let mut shop = lathe();
    for line in ["S2500 M3 G33 Z-20 K5", "S2500 M3 G33.1 Z-20 K5"] {
        assert_has(&shop.call(mdi(line)).into_result().unwrap_err().message, "lower");
        assert_eq!(shop.xyz(), [0.0; 3]);
    }
    shop.mdi("S2300 M3 G33 Z-100 K5");
}

#[test]
fn a_tap_does_not_go_in_on_a_spindle_that_could_not_bring_it_out() {
    let files = Files::new("XZ").ini("[SPINDLE_0]\nMAX_REVERSE_VELOCITY = 0");
    let (mut shop, _) = with_spindle(files, |_| 1.0);
    for line in ["S300 M3 G33.1 Z-5 K1", "S300 M3 G84 X0 Z-5 R-1 F300"] {
        assert_has(&shop.refused(mdi(line)), "reverse");
        let problem = shop.load(&format!("G0 X1\n{line}\nM2")).unwrap_err();
        assert_has(&problem.summary(), "part.ngc:2: this spindle must not turn in reverse");
    }
    assert_eq!(shop.xyz(), [0.0; 3]);
}

/// TASK refuses such a tap first, so this one goes straight to MOTION.
#[test]
fn motion_itself_refuses_a_rigid_tap_on_a_spindle_that_may_not_reverse() {
    let files = Files::new("XZ").ini("[SPINDLE_0]\nMAX_REVERSE_VELOCITY = 0");
    let (mut shop, _) = with_spindle(files, |_| 1.0);
    let epoch = shop.motion().epoch;
    let step = |step| MotionCommand::Program { epoch, step: Box::new(step) };
    let setting = SpindleSetting { turning: Turning::Clockwise, speed: SpindleSpeed::Rpm(300.0) };
    shop.ok(step(ProgramStep::Begin));
    shop.ok(step(ProgramStep::Spindle { spindle: 0, setting }));
    let end = Pose::from_xyz(0.0, 0.0, -5.0);
    let shape = Move { end, arc: None, feed: Feed::Synchronised(1.0), path: PathMode::ExactStop };
    let path = PathMove { id: 1, line: 1, shape, controls: Default::default() };
    let refusal = shop.refused(step(ProgramStep::RigidTap { path, retract_factor: 1.0 }));
    assert_has(&refusal, "a rigid tap needs a spindle that may turn in reverse");
    shop.assert_still(0.5);
}

#[test]
fn a_resume_needs_the_spindle_back_at_speed_wherever_the_program_has_paused() {
    let turn = |turning, rpm| C::Spindle { spindle: 0, turning, rpm };
    for line in ["G1 X5", "M0", "G4 P2", "M66 P0 L3 Q2", "G38.3 X5"] {
        let mut shop = lathe();
        shop.start(&format!("S1200 M3 G1 X1 F120\n{line}\nG1 Z-1\nM2"));
        shop.pass(1.5);
        shop.ok(C::Pause);
        shop.ok(turn(Turning::Stopped, None));
        shop.pass(0.6);
        assert_has(&shop.refused(C::Resume), "not turning");
        shop.ok(turn(Turning::Clockwise, Some(0.0)));
        shop.pass(0.1);
        assert_has(&shop.refused(C::Step), "not turning");
        shop.ok(turn(Turning::Clockwise, Some(1200.0)));
        shop.pass(0.1);
        assert_has(&shop.refused(C::Resume), "not up to speed");
        shop.pass(0.6);
        shop.ok(C::Resume);
        assert_eq!((shop.finish().problem, shop.xyz()[2]), (None, -1.0), "{line}");
    }
}

#[test]
fn the_set_speed_is_shown_whatever_the_override_and_the_limits_make_of_it() {
    let mut shop = Files::new("XZ").ini("[SPINDLE_0]\nMIN_FORWARD_VELOCITY = 6000").ready();
    shop.ok(C::SpindleOverride { factor: 0.5 });
    for (line, rpm, set) in [("S8000 M3", 6000.0, Some(8000.0)), ("M49", 8000.0, Some(8000.0))] {
        shop.mdi(line);
        shop.pass(0.1);
        assert_eq!((shop.overview().spindle.rpm, shop.overview().spindle.set_rpm), (rpm, set));
    }
    shop.mdi("G96 S100 D7000");
    assert_eq!(shop.overview().spindle.set_rpm, None);
}

#[test]
fn a_rigid_tap_stays_in_its_thread_going_in_reversing_and_coming_out_at_any_speed() {
    for jerk in ["", "MAX_JERK = 50000"] {
        let (mut shop, angle) =
            with_spindle(Files::new("XYZ").ini(&format!("[JOINT_2]\n{jerk}")), |_| 1.0);
        shop.start("G0 Z3\nS300 M3\nG33.1 Z-5 K1.25\nS900\nG33.1 Z-10 K1.25 I1.5\nG0 X1\nM2");
        let (mut groove, mut deepest, mut worst) = (None, 0.0_f64, 0.0_f64);
        shop.until(|shop| {
            if shop.motor(2) < 0.0 {
                // A motor gets to its command at the end of the cycle, when the angle is read again.
                let z = shop.trace[shop.trace.len() - 2][2];
                let groove = *groove.get_or_insert(z + 1.25 * angle.get());
                worst = worst.max(off_groove(z, angle.get(), 1.25, groove).abs());
            }
            deepest = deepest.min(shop.motor(2));
            shop.task().program.last.is_some()
        });
        assert_eq!((shop.finish().problem, shop.xyz()), (None, [1.0, 0.0, 3.0]));
        // The spindle needs 15²/80 turns to stop.
        assert_near(deepest, -10.0 - 1.25 * 15.0 * 15.0 / 80.0, 0.1);
        assert!(worst < 0.02, "{worst} mm out of the thread with `{jerk}`");
    }
}
