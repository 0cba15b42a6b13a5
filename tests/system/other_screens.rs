//! The pins of AXIS, gmoccapy, QtDragon, Touchy and Probe Basic.

use kerf_nml::Role;
use kerf_nml::messages::{
    Activity, HalCommand, MachineState, Mode, PanelPlace, ProgramState, TaskCommand as C,
};

use crate::processes::{eventually, kerf, text};
use crate::shop::{Files, Shop, assert_has, assert_near};
use crate::soundness::{assert_unsound, check};

pub fn with_display(display: &str, postgui: &str) -> Files {
    let ini = format!("[DISPLAY]\nDISPLAY = {display}\n[HAL]\nPOSTGUI_HALFILE = post.hal");
    let files = Files::new("XYZ").ini(&ini);
    files.write("post.hal", postgui);
    files
}

pub fn set(shop: &mut Shop, pin: &str, value: f64) {
    shop.ok(C::Bench(HalCommand::SetControl { pin: pin.to_owned(), value }));
    shop.pass(0.1);
}

/// Sets an input as hardware would, and lets the machine react.
pub fn drive(shop: &mut Shop, pin: &str, value: f64) {
    shop.pin(pin).set(value);
    shop.pass(0.2);
}

pub fn tap(shop: &mut Shop, pin: &str) {
    drive(shop, pin, 1.0);
    drive(shop, pin, 0.0);
}

pub fn panels(shop: &Shop) -> Vec<(String, PanelPlace)> {
    let hal = shop.sim.motion.as_ref().unwrap().node.process().hal();
    hal.panels().map(|panel| (panel.title.clone(), panel.place)).collect()
}

const LONG_CUT: &str = "G1 X100 F600\nM2";

#[test]
fn axis_chooses_what_the_handwheel_moves() {
    let wiring = "net x axisui.jog.x axis.x.jog-enable\nnet y axisui.jog.y axis.y.jog-enable
        net step axisui.jog.increment axis.x.jog-scale axis.y.jog-scale
        net wheel axis.x.jog-counts axis.y.jog-counts";
    let mut shop = with_display("axis", wiring).ini("[DISPLAY]\nINCREMENTS = 1mm .1in").ready();
    assert_eq!(panels(&shop), [("Pendant".to_owned(), PanelPlace::Side)]);
    drive(&mut shop, "wheel", 3.0);
    assert_eq!(shop.xyz(), [0.0; 3], "no step has been chosen");
    set(&mut shop, "axisui.jog.y", 1.0);
    set(&mut shop, "axisui.jog.increment.2", 1.0);
    drive(&mut shop, "wheel", 5.0);
    assert_eq!(shop.xyz(), [0.0, 5.08, 0.0]);
    assert_eq!(panels(&with_display("axis", "").start()), []);
}

#[test]
fn axis_shows_stops_and_errors_and_can_forbid_a_resume() {
    let mut shop = with_display("axis", "").ready();
    shop.start(LONG_CUT);
    shop.pass(0.5);
    shop.ok(C::Pause);
    drive(&mut shop, "axisui.resume-inhibit", 1.0);
    assert_has(&shop.refused(C::Resume), "resume-inhibit");
    drive(&mut shop, "axisui.resume-inhibit", 0.0);
    shop.ok(C::Resume);
    shop.send(C::Abort);
    shop.until(|shop| shop.is("axisui.abort"));
    shop.pass(1.0);
    assert!(!shop.is("axisui.abort") && !shop.is("axisui.error"));
    tap(&mut shop, "joint.0.amp-fault-in");
    assert!(shop.is("axisui.error"));
    tap(&mut shop, "axisui.notifications-clear");
    assert!(!shop.is("axisui.error"));
}

const PREFERENCES: &str = "[DEFAULT]\ntheme = dark\nuse_toolmeasurement = True\nprobeheight = -61.5\nblockheight = 20.0\n";
const READS_SETTINGS: &str = "G0 X#<_hal[gmoccapy.probeheight]> Y#<_hal[gmoccapy.blockheight]> Z#<_hal[gmoccapy.toolmeasurement]>\nM2";

#[test]
fn a_setting_starts_from_the_preference_file_and_is_saved_there() {
    let files = with_display("gmoccapy", "");
    files.write("Test_mill.pref", PREFERENCES);
    let mut shop = files.ready();
    assert_eq!(panels(&shop), [("Setup".to_owned(), PanelPlace::Tab)]);
    shop.run(READS_SETTINGS);
    assert_eq!(shop.xyz(), [-61.5, 20.0, 1.0]);
    set(&mut shop, "gmoccapy.blockheight", 12.25);
    eventually(|| shop.files.read("Test_mill.pref") == PREFERENCES.replace("20.0", "12.25"));
    shop.restart(Role::Motion);
    assert_eq!(shop.get("gmoccapy.blockheight"), 12.25);
}

#[test]
fn a_setting_that_cannot_be_saved_is_reported() {
    let mut shop = with_display("gmoccapy", "").start();
    std::fs::create_dir(shop.files.folder.path().join("Test_mill.pref.new")).unwrap();
    set(&mut shop, "gmoccapy.blockheight", 1.0);
    eventually(|| {
        shop.pass(0.1);
        shop.said().contains("cannot save")
    });
}

#[test]
fn the_stand_in_has_the_settings_and_writes_none() {
    let files = with_display("gmoccapy", "").hal("loadrt hal_parport cfg=0");
    files.write("Test_mill.pref", PREFERENCES);
    let (ini, program) = (files.save(), files.write("p.ngc", READS_SETTINGS));
    let (mut simulate, trace) = (kerf(files.folder.path()), files.folder.path().join("t.csv"));
    simulate.arg("simulate").arg(&program).arg("--machine").arg(&ini).arg("--trace").arg(trace);
    assert_has(&text(&simulate.output().unwrap()), "stand in");
    let trace = files.read("t.csv");
    let end = trace.lines().last().unwrap().split(',').skip(1).map(|it| it.parse().unwrap());
    assert_eq!(end.collect::<Vec<f64>>(), [-61.5, 20.0, 1.0]);
    let checked = kerf(files.folder.path()).arg("check").arg(ini).arg(program).output().unwrap();
    assert_has(&text(&checked), "no errors");
    assert_eq!(files.read("Test_mill.pref"), PREFERENCES);
}

#[test]
fn a_damaged_setting_is_an_error_and_a_missing_one_a_warning() {
    let files = with_display("gmoccapy", "").ini("[TOOLSENSOR]\nX = 1");
    assert_has(&check(&files.save()).1, "no value is saved for gmoccapy.toolmeasurement");
    files.write("Test_mill.pref", "");
    assert_has(&check(&files.save()).1, "the preference file is empty");
    files.write("Test_mill.pref", &PREFERENCES.replace("61.5", "61,5"));
    let (passes, printed) = check(&files.save());
    assert!(!passes);
    assert_has(&printed, "Test_mill.pref:4: probeheight must be a number");
}

#[test]
fn gmoccapys_encoders_and_potentiometers_set_the_overrides() {
    let files = with_display("gmoccapy", "setp gmoccapy.feed.feed-override.count-enable 1");
    files.write("Test_mill.pref", "[DEFAULT]\nscale_feed_override = 2\n");
    let mut shop = files.ready();
    for count in 1..=10 {
        shop.pin("gmoccapy.feed.feed-override.counts").set(-f64::from(count));
        shop.pass(0.021);
    }
    drive(&mut shop, "gmoccapy.rapid.rapid-override.counts", -5.0);
    drive(&mut shop, "gmoccapy.spindle.spindle-override.direct-value", 0.25);
    drive(&mut shop, "gmoccapy.spindle.spindle-override.analog-enable", 1.0);
    let overrides = shop.motion().overrides;
    assert_eq!([overrides.feed, overrides.rapid, overrides.spindle], [0.8, 1.0, 0.5]);
    assert_eq!(shop.get("gmoccapy.spc_feed.value"), 80.0);
    tap(&mut shop, "gmoccapy.reset-feed-override");
    assert_eq!(shop.motion().overrides.feed, 1.0);
}

#[test]
fn a_potentiometer_and_a_switch_count_from_the_start() {
    let wiring = "setp gmoccapy.feed.feed-override.analog-enable 1
        setp gmoccapy.feed.feed-override.direct-value 0.1\nsetp gmoccapy.optional-stop 1";
    let mut shop = with_display("gmoccapy", wiring).ready();
    shop.pass(0.2);
    assert_eq!((shop.motion().overrides.feed, shop.task().optional_stop), (0.2, true));
}

#[test]
fn gmoccapys_keys_jog_in_steps_or_while_held() {
    let ini = "[DISPLAY]\nINCREMENTS = 1mm .5mm\nDEFAULT_LINEAR_VELOCITY = 10\n[TRAJ]\nLINEAR_UNITS = inch";
    let mut shop = with_display("gmoccapy", "").ini(ini).ready();
    drive(&mut shop, "gmoccapy.jog.axis.jog-x-plus", 1.0);
    assert_near(shop.speed(0), 10.0, 1e-6);
    drive(&mut shop, "gmoccapy.jog.turtle-jog", 1.0);
    assert_near(shop.speed(0), 0.5, 1e-6);
    drive(&mut shop, "gmoccapy.jog.axis.jog-x-plus", 0.0);
    shop.assert_still(0.2);
    tap(&mut shop, "gmoccapy.jog.jog-inc-2");
    assert_near(shop.get("gmoccapy.jog.jog-increment"), 0.5 / 25.4, 1e-12);
    drive(&mut shop, "gmoccapy.jog.axis.jog-z-minus", 1.0);
    shop.pass(1.0);
    assert_near(shop.xyz()[2], -0.5, 1e-9);
    tap(&mut shop, "gmoccapy.jog.jog-inc-0");
    shop.restart(Role::Io);
    shop.power_up();
    shop.assert_still(0.5);
}

#[test]
fn gmoccapys_hard_buttons_follow_its_pages() {
    let mut shop = with_display("gmoccapy", "").start();
    let press = |shop: &mut Shop, keys: &str| {
        for key in keys.split(' ') {
            let (row, number) = key.split_at(1);
            tap(shop, &format!("gmoccapy.{row}-button.button-{number}"));
        }
    };
    shop.pass(0.2);
    press(&mut shop, "v0 v1 h1 h0 h1");
    assert_eq!((shop.motion().state, shop.motion().homed), (MachineState::On, false));
    press(&mut shop, "h9 h0 h1 h9");
    assert!(shop.motion().homed);
    shop.load(LONG_CUT).unwrap();
    press(&mut shop, "v2 h2");
    assert_eq!(shop.task().activity, Activity::Idle);
    press(&mut shop, "v4 h2 h4");
    assert_eq!(shop.task().program.state, ProgramState::Paused);
    assert_eq!(shop.get("gmoccapy.program.current-line"), 1.0);
    press(&mut shop, "h4 v6 h3");
    assert!(shop.finish().problem.is_some());
    press(&mut shop, "v0");
    assert_eq!(shop.motion().state, MachineState::Estop);
}

#[test]
fn a_question_of_the_ini_waits_for_its_answer() {
    let ini = "[DISPLAY]\nMESSAGE_TEXT = Is the <b>vice</b> shut?\nMESSAGE_TYPE = yesnodialog\nMESSAGE_PINNAME = vice";
    let mut shop = with_display("gmoccapy", "net ask gmoccapy.messages.vice").ini(ini).start();
    let state = |shop: &Shop| {
        ["waiting", "response"].map(|it| shop.is(&format!("gmoccapy.messages.vice-{it}")))
    };
    tap(&mut shop, "ask");
    assert_has(&shop.said(), "Is the vice shut?");
    assert_eq!(state(&shop), [true, false]);
    shop.ok(C::Bench(HalCommand::Press { pin: "gmoccapy.dialog.yes".to_owned() }));
    shop.pass(0.5);
    assert_eq!(state(&shop), [false, true]);
    tap(&mut shop, "ask");
    assert_eq!(state(&shop), [true, false]);
}

#[test]
fn touchy_starts_steps_and_aborts() {
    let mut shop = with_display("touchy", "").ready();
    shop.load(LONG_CUT).unwrap();
    shop.mdi("G0 Y1");
    tap(&mut shop, "touchy.cycle-start");
    assert_eq!((shop.task().activity, shop.task().mode), (Activity::Idle, Mode::Auto));
    tap(&mut shop, "touchy.cycle-start");
    assert!(shop.is("touchy.status-indicator"));
    tap(&mut shop, "touchy.single-block");
    assert_eq!(shop.task().program.state, ProgramState::Paused);
    tap(&mut shop, "touchy.abort");
    assert!(shop.finish().problem.is_some());
    drive(&mut shop, "touchy.wheel-counts", -10.0);
    assert_eq!((shop.motion().overrides.feed, shop.motion().overrides.spindle), (0.9, 1.0));
    tap(&mut shop, "touchy.quill-up");
    shop.pass(3.0);
    assert_eq!(shop.xyz()[2], 300.0);
}

#[test]
fn qtdragon_has_its_probe_settings_and_its_pause_button() {
    let wiring = "net inhibit qtdragon.spindle-inhibit spindle.0.inhibit\nnet probe motion.probe-input qtdragon.led-probe
        newsig errors u32\nnet errors qtdragon.spindle-modbus-errors";
    let ini = "[PROBE]\nUSE_PROBE = versaprobe\n[DISPLAY]\nPREFERENCE_FILE_PATH = /home/gone/qtdragon.pref";
    let files = with_display("qtvcp -f qtdragon_hd", wiring).ini(ini);
    files.write(
        "qtdragon.pref",
        "[VERSA_PROBE_OPTIONS]\nps_probe_height = -7.5\nps_probe_tool = 31\n",
    );
    let (passes, printed) = check(&files.save());
    assert!(passes, "{printed}");
    assert_has(&printed, "does not lift the spindle, so nothing sets qtdragon.spindle-inhibit");
    let mut shop = files.ready();
    assert_eq!(shop.get("qtversaprobe.probeheight"), -7.5);
    shop.start(&format!("T31 M6\n{LONG_CUT}"));
    shop.pass(1.0);
    assert!(shop.is("qtversaprobe.probe-loaded"));
    for state in [ProgramState::Paused, ProgramState::Running] {
        tap(&mut shop, "qtdragon.external-pause");
        assert_eq!(shop.task().program.state, state);
    }
}

#[test]
fn a_wrong_name_is_an_error_and_a_pin_that_nothing_serves_is_named() {
    for (display, line, passes, message) in [
        ("gmoccapy", "net a gmoccapy.blockhieght", false, "did you mean gmoccapy.blockheight"),
        ("axis", "net a axisui.cycle-start", false, "there is no pin"),
        ("qtvcp qtdragon", "net a qtdragon.led-prbe", false, "did you mean qtdragon.led-probe"),
        ("qtvcp qtdragon", "net a qtdragon.my-own-lamp", true, "is left unconnected"),
        ("gmoccapy", "net a gmoccapy.unlock-settings", true, "sets gmoccapy.unlock-settings"),
        ("probe_basic", "net a motion.probe-input qtpyvcp.probe-led.on", true, "are sound"),
    ] {
        let (has_passed, printed) = check(&with_display(display, line).save());
        assert_eq!(has_passed, passes, "{printed}");
        assert_has(&printed, message);
    }
    let button = "loadrt remote name=box out=red:bit\nnet red box.red qtplasmac.ext_abort";
    assert_unsound(&with_display("qtvcp qtplasmac", button).save(), "red stops nothing");
}
