//! What the machine does when something fails: a switch, a drive, a process or the network.

use kerf_nml::Role;
use kerf_nml::messages::{Activity, Answer, MachineState, Movement, TaskCommand as C};
use kerf_nml::packet::Packet;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::jogging::jog;
use crate::shop::{Files, Shop, assert_has, assert_near, mdi, mill};

/// A machine in the middle of a cut at 100 mm/s along X, with spindle and coolant on.
fn cutting(files: Files) -> Shop {
    let mut shop = files.ready();
    shop.start("S1000 M3 M8\nG1 X290 F6000\nY290\nM2");
    shop.until(|shop| shop.motor(0) > 20.0);
    shop
}

#[test]
fn an_open_estop_chain_acts_in_the_servo_cycle_and_closing_it_starts_nothing() {
    let mut shop = cutting(
        Files::new("XYZ")
            .hal("unlinkp iocontrol.0.emc-enable-in\nsetp iocontrol.0.emc-enable-in 1"),
    );
    shop.pin("iocontrol.0.emc-enable-in").set(0.0);
    shop.step();
    assert!(!shop.is("joint.0.amp-enable-out") && !shop.is("spindle.0.on"));
    assert_has(
        &shop.finish().problem.unwrap().summary(),
        "part.ngc:2: the e-stop chain has opened",
    );
    assert_has(&shop.call(C::ResetEstop).into_result().unwrap_err().message, "still open");
    shop.pin("iocontrol.0.emc-enable-in").set(1.0);
    shop.assert_still(0.5);
    assert_eq!(shop.motion().state, MachineState::Off);
    shop.ok(C::On);
    shop.assert_still(0.5);
    assert!(!shop.is("spindle.0.on") && !shop.is("iocontrol.0.coolant-flood"));
}

#[test]
fn only_an_opened_estop_chain_is_reported_as_open() {
    let mut shop = cutting(Files::new("XYZ"));
    shop.ok(C::Estop);
    assert_has(&shop.finish().problem.unwrap().message, "e-stop");
    shop.pass(0.5);
    assert!(!format!("{}{:?}", shop.said(), shop.overview()).contains("chain"), "{}", shop.said());
}

#[test]
fn a_motion_that_was_frozen_in_mid_cut_does_not_go_on() {
    for seconds in [0.25, 0.3, 0.5, 0.7, 2.0] {
        let mut shop = cutting(Files::new("XYZ"));
        shop.freeze_motion(seconds);
        shop.assert_still(1.0);
        assert!(shop.finish().problem.is_some() && !shop.is("spindle.0.on"));
        assert!(shop.motion().state != MachineState::On && !shop.motion().homed, "{seconds}");
        assert!(
            shop.said().contains("frozen") && !shop.said().contains("chain"),
            "{}",
            shop.said()
        );
    }
}

#[test]
fn off_brakes_before_it_disables() {
    let mut shop = cutting(Files::new("XYZ"));
    let call = shop.send(C::Off);
    shop.until(|shop| !shop.is("joint.0.amp-enable-out"));
    assert_near(shop.speed(0), 0.0, 1.0);
    assert_eq!(shop.answer(call), Answer::DONE);
    assert!(shop.motion().homed && shop.motion().state == MachineState::Off);
}

#[test]
fn each_fault_input_turns_the_machine_off_and_says_which() {
    for (pin, value, cause) in [
        ("joint.1.amp-fault-in", 1.0, "joint 1 has an amplifier fault"),
        ("joint.2.neg-lim-sw-in", 1.0, "joint 2 is on a limit switch"),
        ("spindle.0.amp-fault-in", 1.0, "spindle's drive"),
        ("motion.enable", 0.0, "motion.enable"),
    ] {
        let mut shop = cutting(Files::new("XYZ"));
        shop.pin(pin).set(value);
        shop.step();
        assert!(!shop.is("joint.0.amp-enable-out") && !shop.is("spindle.0.on"), "{pin}");
        assert_has(&shop.finish().problem.unwrap().message, cause);
        assert_has(&shop.refused(C::On), cause);
    }
}

#[test]
fn a_motor_that_stalls_or_reads_nonsense_is_a_following_error() {
    for reading in [None, Some(f64::NAN)] {
        let mut shop = cutting(Files::new("XYZ").ini("[JOINT_0]\nFERROR = 2\nMIN_FERROR = 0.1"));
        shop.halcmd("unlinkp joint.0.motor-pos-fb");
        reading.into_iter().for_each(|value| shop.pin("joint.0.motor-pos-fb").set(value));
        // At half of the top speed, the limit is half of FERROR. That takes ten cycles, and the
        // feedback is one cycle late.
        assert!(shop.until(|shop| !shop.is("joint.0.amp-enable-out")) < 0.0125);
        assert_has(&shop.finish().problem.unwrap().message, "joint 0 has a following error");
        assert!(shop.is("joint.0.f-errored") && shop.motor(0).is_finite());
    }
}

#[test]
fn a_limit_switch_can_be_overridden_only_to_jog_off_it() {
    let mut shop = mill();
    shop.switch("joint.0.pos-lim-sw-in", 0, |x| x > 10.0);
    assert!(matches!(shop.call(mdi("G1 X20 F600")), Answer::Failed(_)));
    shop.refused(C::On);
    shop.ok(C::OverrideLimits);
    shop.ok(C::On);
    assert_has(&shop.refused(jog('x', 5.0, Some(1.0))), "only be jogged off");
    assert_has(&shop.call(mdi("G0 Y1")).into_result().unwrap_err().message, "jog off it first");
    shop.ok(jog('x', -5.0, Some(2.0)));
    assert!(matches!(shop.call(jog('x', 5.0, Some(4.0))), Answer::Failed(_)));
    assert_eq!(shop.motion().state, MachineState::Off);
}

#[test]
fn losing_task_or_io_is_a_stop_on_the_path_and_then_the_spindle_off() {
    for lose_task in [true, false] {
        let mut shop = cutting(Files::new("XYZ"));
        if lose_task {
            shop.sim.task = None
        } else {
            shop.sim.io = None
        }
        assert!(shop.until(|shop| shop.speed(0) < 99.9) <= 0.25);
        while shop.speed(0) > 1.0 {
            assert!(shop.is("spindle.0.on") && shop.is("joint.0.amp-enable-out"));
            shop.step();
        }
        shop.assert_still(1.5);
        assert!(
            !shop.is("spindle.0.on")
                && !shop.is("iocontrol.0.coolant-flood")
                && shop.motion().homed
        );
        assert_has(
            &shop.said(),
            if lose_task { "TASK has gone silent" } else { "IO has gone silent" },
        );
        assert_eq!(shop.call(C::Estop), Answer::DONE);

        if lose_task {
            shop.restart(Role::Task)
        } else {
            shop.restart(Role::Io)
        }
        shop.power_up();
        shop.assert_still(0.5);
        shop.mdi("G0 X0");
    }
}

#[test]
fn a_process_that_restarts_before_it_is_missed_still_stops_the_machine() {
    for role in [Role::Task, Role::Io] {
        let mut shop = cutting(Files::new("XYZ"));
        shop.respawn(role);
        // Braking takes 0.1 s; amplifiers that are cut off would show as a stop at once.
        assert!(shop.until(|shop| shop.speed(0) < 1.0) > 0.095, "{role}");
        shop.pass(0.1);
        shop.assert_still(0.5);
        assert!(!shop.is("spindle.0.on") && shop.motor(0) < 30.0 && shop.motion().homed);
    }
}

#[test]
fn a_stop_turns_off_the_outputs_that_go_with_moves_and_no_others() {
    let stops: [fn(&mut Shop); 5] = [
        |shop| drop(shop.ok(C::Abort)),
        |shop| drop(shop.ok(C::Off)),
        |shop| drop(shop.ok(C::Estop)),
        |shop| shop.sim.task = None,
        |shop| shop.pin("joint.1.amp-fault-in").set(1.0),
    ];
    let pins = ["digital-out-00", "analog-out-00", "digital-out-01", "analog-out-01"];
    let outputs = |shop: &Shop| pins.map(|pin| shop.get(&format!("motion.{pin}")));
    for stop in stops {
        let mut shop = mill();
        shop.start("M62 P1\nG0 X1\nM64 P1\nM68 E1 Q7\nM62 P0\nM67 E0 Q90\nG1 X290 F6000\nM2");
        shop.until(|shop| shop.motor(0) > 20.0);
        assert_eq!(outputs(&shop), [1.0, 90.0, 1.0, 7.0]);
        stop(&mut shop);
        shop.pass(0.5);
        assert_eq!(outputs(&shop), [0.0, 0.0, 1.0, 7.0]);
    }
}

#[test]
fn a_restarted_process_learns_the_tool_from_the_other() {
    let mut shop = mill();
    shop.mdi("T4 M6");
    shop.restart(Role::Io);
    assert_eq!(shop.get("iocontrol.0.tool-number"), 4.0);
    shop.restart(Role::Task);
    assert_eq!(shop.task().modal.unwrap().tool, 4);
}

#[test]
fn the_servo_thread_stops_by_itself_when_the_planner_thread_hangs() {
    let mut shop = cutting(Files::new("XYZ"));
    let spindle = shop.pin("spindle.0.on");
    let _hung = shop.sim.motion.take();
    assert!(shop.until(|shop| shop.speed(0) < 99.9) <= 0.25);
    shop.pass(2.0);
    assert_eq!((shop.speed(0), spindle.get()), (0.0, 0.0));
    assert_eq!(
        (shop.overview().state, shop.overview().homed, shop.task().activity),
        (MachineState::Unknown, false, Activity::Idle)
    );
}

#[test]
fn a_dead_servo_thread_shows_as_an_estop() {
    let mut shop = mill();
    shop.sim.runners.clear();
    let answer = shop.call(C::Home { joint: None });
    assert_has(&answer.into_result().unwrap_err().message, "servo thread");
    assert_eq!(shop.motion().state, MachineState::Estop);
    for stop in [C::Estop, C::Abort, C::Off] {
        assert_has(&shop.call(stop).into_result().unwrap_err().message, "servo thread");
    }
}

#[test]
fn a_command_that_is_played_back_later_does_nothing() {
    let mut shop = mill();
    let (record, recorded) = std::sync::mpsc::channel();
    shop.network = Box::new(move |packet, mail| {
        if matches!(packet, Packet::Command(_)) {
            record.send(packet.clone()).unwrap();
        }
        mail.push_back(packet);
    });
    shop.mdi("G91 G0 X5");
    let packets: Vec<Packet> = recorded.try_iter().collect();
    for wait in [0.0, 1.0, 30.0] {
        shop.pass(wait);
        shop.sim.operator.outgoing().extend(packets.clone());
        shop.assert_still(0.5);
    }
    shop.restart(Role::Task);
    shop.sim.operator.outgoing().extend(packets);
    shop.assert_still(0.5);
}

#[test]
fn lost_repeated_and_reordered_packets_change_nothing_but_the_time() {
    for seed in 0..20_u8 {
        let mut shop = Files::new("XYZ").ini("[BUS]\nWATCHDOG = 1").ready();
        let (mut random, mut late) =
            (TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]), Vec::new());
        shop.network = Box::new(move |packet, mail| {
            match random.next_u32() % 10 {
                0 => {}
                1 => late.push(packet),
                2 => mail.extend([packet.clone(), packet]),
                _ => mail.push_back(packet),
            }
            mail.extend(late.extract_if(.., |_| random.next_u32() % 8 == 0));
        });
        let calls: Vec<_> =
            (0..10).map(|number| shop.send(mdi(&format!("G91 G0 Y1 (MSG, {number})")))).collect();
        calls
            .into_iter()
            .for_each(|call| assert_eq!(shop.answer(call), Answer::DONE, "seed {seed}"));
        shop.pass(0.5);
        shop.run(&format!("G91 F3000 T1 M6\n{}M2", "G1 X0.25\n".repeat(1000)));
        shop.pass(1.0);
        assert_eq!(
            (shop.xyz(), shop.motion().movement),
            ([250.0, 10.0, 0.0], Movement::Still),
            "seed {seed}"
        );
        assert_eq!(shop.said().split_whitespace().collect::<String>(), "0123456789", "seed {seed}");
    }
}
