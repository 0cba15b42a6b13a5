//! States, rules, MDI, the spindle and the tool changer.

use kerf_nml::messages::{Answer, MachineState, Mode, SpindleSpeed, TaskCommand as C, Waiting};
use kerf_types::Turning;

use crate::shop::{Files, assert_has, assert_near, mdi, mill};

fn spindle(turning: Turning, rpm: Option<f64>) -> C {
    C::Spindle { spindle: 0, turning, rpm }
}

#[test]
fn each_machine_state_refuses_the_commands_that_need_a_higher_one() {
    let mut shop = Files::new("XYZ").start();
    assert_eq!(shop.motion().state, MachineState::Estop);
    assert_has(&shop.refused(C::On), "e-stop");
    shop.ok(C::ResetEstop);
    assert_eq!(shop.motion().state, MachineState::Off);
    for command in [
        C::Home { joint: None },
        spindle(Turning::Clockwise, Some(100.0)),
        C::Flood { on: true },
        mdi("G0 X1"),
    ] {
        assert_has(&shop.refused(command), "off");
    }
    assert!(!shop.is("joint.0.amp-enable-out"));
    shop.ok(C::On);
    assert!(shop.is("joint.0.amp-enable-out"));
    assert_has(&shop.refused(mdi("G0 X1")), "not homed");
    shop.ok(C::Home { joint: None });
    assert_has(&shop.refused(C::Run), "no program is loaded");
    assert_has(&shop.refused(C::Resume), "no program is running");
    shop.assert_still(0.1);
}

#[test]
fn commands_switch_the_mode_unless_they_are_refused() {
    let mut shop = mill();
    assert_eq!(shop.task().mode, Mode::Manual);
    shop.mdi("G0 X1");
    assert_eq!(shop.task().mode, Mode::Mdi);
    shop.start("G1 X100 F600\nM2");
    assert_has(&shop.refused(mdi("G0 X0")), "running");
    assert_has(&shop.refused(C::Home { joint: None }), "running");
    assert_eq!(shop.task().mode, Mode::Auto);
}

#[test]
fn a_bad_line_changes_nothing() {
    let mut shop = mill();
    shop.mdi("S500 M3 F450");
    let before = shop.task().modal;
    for line in ["G2 X9 I1 F100", "G20 G91 G1 X9999 F100 M5", "G55 T99"] {
        shop.refused(mdi(line));
        assert_eq!(shop.task().modal, before, "{line}");
    }
    assert!(shop.is("spindle.0.on"));
    let call = shop.send(mdi("G1 X3"));
    shop.pass(0.2);
    assert_near(shop.speed(0), 7.5, 1e-6);
    assert_eq!(shop.answer(call), Answer::DONE);
}

#[test]
fn queued_lines_run_in_order_until_one_is_refused() {
    for bad in ["G2 X9 I1", "G0 Z1O", "G0 Z999", "G38.2 Z-1 F600"] {
        let mut shop = mill();
        let calls = ["G0 X10", "G91 G0 X5", bad, "G0 Y2", "G0 Y3"].map(|line| shop.send(mdi(line)));
        let [first, second, refused, rest @ ..] = calls.map(|call| shop.answer(call));
        assert_eq!([first, second], [Answer::DONE, Answer::DONE]);
        assert!(matches!(refused, Answer::Refused(_) | Answer::Failed(_)), "{refused:?}");
        assert!(rest.iter().all(|answer| matches!(answer, Answer::Cancelled(_))), "{rest:?}");
        assert_eq!(shop.xyz()[..2], [15.0, 0.0]);
        shop.mdi("G0 Y1");
    }
}

#[test]
fn a_line_that_was_sent_before_a_refusal_could_be_known_is_cancelled_too() {
    let mut shop = mill();
    let calls = ["G0 Z1O", "G0 X50"].map(|line| shop.send(mdi(line)));
    assert!(matches!(
        calls.map(|call| shop.answer(call)),
        [Answer::Refused(_), Answer::Cancelled(_)]
    ));
    shop.assert_still(0.5);
    shop.mdi("G0 X50");
}

#[test]
fn an_abort_cancels_the_lines_that_wait() {
    let mut shop = mill();
    let calls = ["G1 X100 F600", "G0 Y50", "G0 Z50"].map(|line| shop.send(mdi(line)));
    shop.pass(1.0);
    assert_eq!(shop.task().queued_mdi, 2);
    shop.ok(C::Abort);
    assert!(calls.into_iter().all(|call| matches!(shop.answer(call), Answer::Cancelled(_))));
    shop.assert_still(1.0);
    assert_eq!(shop.xyz()[1..], [0.0, 0.0]);
}

#[test]
fn a_thousand_pairs_of_commands_are_all_applied_in_order() {
    let mut shop = mill();
    for round in 0..1000 {
        let last = f64::from(round) / 1000.0;
        let calls = [1.5, last].map(|factor| shop.send(C::FeedOverride { factor }));
        assert_eq!(calls.map(|call| shop.answer(call)), [Answer::DONE, Answer::DONE]);
        assert_eq!(shop.motion().overrides.feed, last);
    }
}

#[test]
fn overrides_scale_the_feed_the_rapids_and_the_spindle() {
    let mut shop = mill();
    let calls = [
        C::FeedOverride { factor: 1.5 },
        C::RapidOverride { factor: 0.25 },
        C::SpindleOverride { factor: 0.5 },
    ]
    .map(|command| shop.send(command));
    calls.into_iter().for_each(|call| assert_eq!(shop.answer(call), Answer::DONE));
    shop.start("S1000 M3\nG1 X100 F3000\nG0 X200\nM49\nG1 X300\nM2");
    for (x, speed, rpm) in [(50.0, 75.0, 500.0), (150.0, 50.0, 500.0), (220.0, 50.0, 1000.0)] {
        shop.until(|shop| shop.motor(0) > x);
        assert_near(shop.speed(0), speed, 1e-6);
        assert_eq!(shop.get("spindle.0.speed-out"), rpm);
    }
    shop.ok(C::MaxSpeed { speed: Some(20.0) });
    shop.pass(0.1);
    assert_near(shop.speed(0), 20.0, 1e-6);
    for factor in [2.01, -0.1, f64::NAN] {
        assert_has(&shop.refused(C::FeedOverride { factor }), "from 0 % to 200 %");
    }
    assert_eq!(shop.motion().overrides.feed, 1.5);
}

#[test]
fn a_spindle_stopped_by_its_button_stays_off() {
    let mut shop = mill();
    shop.mdi("S900 M3");
    shop.ok(spindle(Turning::Stopped, None));
    shop.mdi("M70");
    shop.mdi("M72");
    assert!(!shop.is("spindle.0.on"));
    shop.ok(spindle(Turning::Anticlockwise, None));
    assert_eq!(shop.get("spindle.0.speed-out"), -900.0);
}

#[test]
fn surface_speed_survives_a_stop_of_the_spindle_in_a_pause() {
    let mut shop = Files::new("XZ").ready();
    shop.start("G0 X20\nG96 S120 D2500 M3\nG1 Z-50 F600\nX2\nM2");
    shop.until(|shop| shop.motor(1) < -5.0);
    shop.ok(C::Pause);
    shop.ok(spindle(Turning::Stopped, None));
    assert_has(&shop.refused(C::Resume), "spindle is not turning");
    shop.ok(spindle(Turning::Clockwise, None));
    assert!(matches!(shop.motion().spindles[0].setting.speed, SpindleSpeed::Surface { .. }));
    assert_near(shop.get("spindle.0.speed-out"), 120_000.0 / (std::f64::consts::PI * 40.0), 1e-6);
    shop.pass(0.05);
    shop.ok(C::Resume);
    shop.until(|shop| shop.motor(0) < 3.0);
    assert_eq!(shop.get("spindle.0.speed-out"), 2500.0);
}

#[test]
fn coolant_and_lube_reach_their_pins_and_an_estop_clears_them() {
    let mut shop = mill();
    shop.mdi("M7");
    shop.ok(C::Flood { on: true });
    let pins = ["coolant-mist", "coolant-flood", "lube", "user-enable-out"]
        .map(|name| format!("iocontrol.0.{name}"));
    assert!(pins.iter().all(|pin| shop.is(pin)));
    shop.ok(C::Estop);
    assert!(pins.iter().all(|pin| !shop.is(pin)));
    shop.ok(C::ResetEstop);
    shop.pass(0.5);
    assert!(!shop.is(&pins[0]) && !shop.is(&pins[1]));
}

#[test]
fn the_changer_is_asked_for_each_tool_by_number_and_pocket() {
    let mut shop = Files::new("XYZ").hal("unlinkp iocontrol.0.tool-changed").ready();
    shop.start("S100 M3\nT31 M6\nT4\nG0 X10\nM2");
    shop.until(|shop| shop.is("iocontrol.0.tool-change"));
    assert_eq!(
        [shop.get("iocontrol.0.tool-prep-number"), shop.get("iocontrol.0.tool-prep-pocket")],
        [31.0, 6.0]
    );
    assert!(!shop.is("spindle.0.on"));
    shop.assert_still(1.0);
    assert_eq!(
        (shop.task().waiting, shop.task().modal.unwrap().tool),
        (Some(Waiting::ToolChange), 0)
    );
    shop.pin("iocontrol.0.tool-changed").set(1.0);
    assert_eq!(shop.finish().problem, None);
    assert_eq!(
        [shop.get("iocontrol.0.tool-number"), shop.get("iocontrol.0.tool-prep-pocket")],
        [31.0, 2.0]
    );
    assert_eq!(shop.task().modal.unwrap().tool, 31);
}

const BY_HAND: &str = "unlinkp iocontrol.0.tool-changed\nloadusr -W hal_manualtoolchange\nnet change hal_manualtoolchange.change\n\
    net changed hal_manualtoolchange.changed iocontrol.0.tool-changed\nnet number iocontrol.0.tool-prep-number hal_manualtoolchange.number";

#[test]
fn each_manual_tool_change_waits_for_its_own_confirmation() {
    let mut shop = Files::new("XYZ").hal(BY_HAND).ready();
    assert_has(&shop.refused(C::ConfirmToolChange), "no tool change");
    shop.start("T1 M6\nT4 M6\nT31 M6\nM2");
    for tool in [1, 4] {
        shop.pass(1.0);
        assert_eq!(shop.overview().io.awaited_tool, Some(tool));
        shop.ok(C::ConfirmToolChange);
    }
    shop.pass(1.0);
    shop.ok(C::Abort);
    shop.pass(0.1);
    assert_eq!(
        (shop.overview().io.awaited_tool, shop.overview().io.tool, shop.task().modal.unwrap().tool),
        (None, 0, 0)
    );
    assert!(shop.overview().tool_unknown);
    assert_has(&shop.said(), "Put tool 31 in the spindle");
}

#[test]
fn the_tool_table_agrees_with_a_random_changer_whenever_the_abort_comes() {
    for cycles in 0..60 {
        let files = Files::new("XYZ").ini("[EMCIO]\nRANDOM_TOOLCHANGER = 1");
        files.write("m.tbl", "T1 P0\nT4 P2\n");
        let mut shop = files.ready();
        shop.start("T4 M6\nG4 P5\nM2");
        (0..cycles).for_each(|_| shop.step());
        shop.ok(C::Abort);
        if shop.overview().tool_unknown {
            shop.ok(C::DeclareTool { number: 1 + cycles % 2 * 3 });
        }
        let changed = shop.overview().io.tool == 4;
        assert_eq!(shop.task().modal.unwrap().tool, if changed { 4 } else { 1 }, "{cycles}");
        let table =
            kerf_configs::tools::parse(&shop.files.read("m.tbl"), shop.machine.units).unwrap();
        assert_eq!(table.get(4).unwrap().pocket, if changed { 0 } else { 2 }, "{cycles}");
        assert!(changed || cycles < 59);
    }
}
