//! Programs: loading, running, pausing, stepping and aborting.

use std::fmt::Write;
use std::os::unix::fs::PermissionsExt;

use kerf_nml::Role;
use kerf_nml::messages::{Activity, Answer, MotionStatus, ProgramState, TaskCommand as C};
use kerf_types::GCode;

use crate::shop::{Files, Shop, assert_has, assert_near, mdi, mill};

/// Moves of 0.05 mm round a circle of radius 30 about (-30, 0).
fn circle(moves: usize) -> String {
    let mut text = "G64 P0.01 F6000\n".to_owned();
    for step in 1..=moves {
        let (sin, cos) = (step as f64 * 0.05 / 30.0).sin_cos();
        writeln!(text, "G1 X{:.5} Y{:.5}", 30.0 * cos - 30.0, 30.0 * sin).unwrap();
    }
    text + "M2\n"
}

fn off_circle(shop: &Shop) -> f64 {
    shop.trace.iter().map(|row| ((row[0] + 30.0).hypot(row[1]) - 30.0).abs()).fold(0.0, f64::max)
}

#[test]
fn a_program_longer_than_every_queue_runs_at_its_feed() {
    let mut shop = mill();
    let seconds = shop.run(&circle(60_000));
    assert_near(seconds, 30.1, 0.1);
    assert!(off_circle(&shop) <= 0.01);
}

#[test]
fn an_abort_brakes_on_the_path_and_nothing_queued_runs() {
    let mut shop = mill();
    shop.start(&format!("S100 M3 M8\n{}", circle(5000)));
    shop.until(|shop| shop.get("motion.program-line") >= 900.0);
    let call = shop.send(C::Abort);
    while shop.speed(0).hypot(shop.speed(1)) > 1.5 {
        assert!(shop.is("spindle.0.on"));
        shop.step();
    }
    assert_eq!(shop.answer(call), Answer::DONE);
    assert!(!shop.is("spindle.0.on") && !shop.is("iocontrol.0.coolant-flood"));
    shop.assert_still(1.0);
    assert!(off_circle(&shop) <= 0.01);
    let end = shop.finish();
    assert!((900..1040).contains(&end.line) && end.problem.is_some(), "{end:?}");
    shop.mdi("G91 G0 Z1");
    shop.assert_still(1.0);
}

#[test]
fn status_shows_the_block_being_cut_and_an_abort_undoes_the_read_ahead() {
    let mut shop = mill();
    shop.mdi("G10 L2 P3 X5");
    shop.start("G56\nG1 X80 F600\nG55 F1\nG10 L2 P3 X100\n#31 = 7\nG0 X1\n(MSG, too early)\nM2");
    shop.pass(2.0);
    let (program, modal) = (shop.task().program.clone(), shop.task().modal.unwrap());
    assert_eq!((program.state, program.line), (ProgramState::Running, 2));
    assert_eq!((modal.work_system, modal.motion, modal.feed), (3, GCode(10), 600.0));
    shop.ok(C::Abort);
    assert_eq!(shop.task().modal.unwrap().work_system, 3);
    assert_has(&shop.files.read("m.var").replace('\t', " "), "5261 5");
    shop.mdi("G0 X#31");
    assert_eq!((shop.xyz()[0], shop.said().contains("too early")), (5.0, false));
}

#[test]
fn offsets_and_tools_are_saved_when_the_machine_gets_to_them() {
    let mut shop = mill();
    shop.start("G1 X10 F600\nG10 L2 P1 Y7\nG10 L1 P1 Z12.5\nG1 X20\nM2");
    shop.pass(0.5);
    assert!(!shop.files.folder.path().join("m.var").exists());
    shop.pass(1.0);
    assert_has(&shop.files.read("m.var").replace('\t', " "), "5222 7");
    assert_has(&shop.files.read("m.tbl"), "12.5");
    assert_has(&shop.files.read("m.tbl"), ";long");
    shop.finish();
    shop.restart(Role::Task);
    assert_eq!(shop.overview().position.work[&kerf_types::Axis::Y], -7.0);
}

#[test]
fn a_pause_and_a_resume_change_the_time_and_not_the_path() {
    let mut shop = mill();
    shop.start(&circle(4000));
    for _ in 0..4 {
        shop.pass(0.3);
        shop.ok(C::Pause);
        assert_eq!(shop.task().program.state, ProgramState::Paused);
        shop.assert_still(0.5);
        shop.ok(C::Resume);
    }
    assert_eq!(shop.finish().problem, None);
    assert!(off_circle(&shop) <= 0.01);
    assert_near(shop.xyz()[1], 30.0 * (200.0_f64 / 30.0).sin(), 1e-5);
}

#[test]
fn a_hold_in_a_dwell_keeps_the_next_move_back() {
    let mut shop = mill();
    shop.start("G4 P8\nG0 X50\nM2");
    shop.pass(2.0);
    shop.ok(C::Pause);
    shop.assert_still(20.0);
    shop.ok(C::Resume);
    assert_near(shop.until(|shop| shop.motor(0) > 0.0), 6.0, 0.02);
}

#[test]
fn each_step_is_one_move_even_in_a_loop() {
    let mut shop = mill();
    shop.load("F1200\no2 repeat [3]\nG91 G1 X2\nY2\no2 endrepeat\nM2").unwrap();
    for (step, line) in (1..=6).zip([3, 4].into_iter().cycle()) {
        shop.ok(C::Step);
        assert_eq!(shop.xyz(), [f64::from((step + 1) / 2 * 2), f64::from(step / 2 * 2), 0.0]);
        assert_eq!((shop.task().activity, shop.task().program.line), (Activity::Paused, line));
        shop.assert_still(0.2);
    }
    shop.ok(C::Step);
    assert_eq!(shop.finish().problem, None);
}

#[test]
fn a_step_after_a_pause_finishes_the_block_and_holds_back_the_next_ones_output() {
    let mut shop = mill();
    shop.start("G61 G1 X10 F600\nM62 P0 G1 X20\nX30\nS100 M3\nM2");
    shop.pass(0.5);
    shop.ok(C::Pause);
    for (x, output) in [(10.0, false), (20.0, true), (30.0, true)] {
        shop.ok(C::Step);
        shop.assert_still(0.2);
        assert_near(shop.xyz()[0], x, 1e-9);
        assert_eq!((shop.is("motion.digital-out-00"), shop.is("spindle.0.on")), (output, false));
    }
    shop.ok(C::Step);
    assert!(shop.is("spindle.0.on"));
    shop.ok(C::Resume);
    assert_eq!(shop.finish().problem, None);
}

#[test]
fn m0_always_pauses_m1_by_its_switch_and_a_slash_skips_by_its_own() {
    let program = "G0 X1\nM0\nG0 X2\nM1\n/G0 X3\nM2";
    for switched in [false, true] {
        let mut shop = mill();
        shop.ok(C::OptionalStop { on: switched });
        shop.ok(C::BlockDelete { on: switched });
        shop.start(program);
        for x in [1.0, 2.0].into_iter().take(1 + usize::from(switched)) {
            shop.until(|shop| shop.task().activity == Activity::Paused);
            shop.assert_still(0.5);
            assert_eq!(shop.xyz()[0], x);
            shop.ok(C::Resume);
        }
        shop.finish();
        assert_eq!(shop.xyz()[0], if switched { 2.0 } else { 3.0 });
    }
}

#[test]
fn a_fault_anywhere_in_a_program_is_found_before_anything_moves() {
    let mut shop = mill();
    shop.load("G0 X5\nM2").unwrap();
    let error = shop.load("G0 X10\nG0 X20\nG1 X1,5 F10\nG54.1\nM2").unwrap_err();
    assert_eq!((&*error.file, error.line), ("part.ngc", 3));
    assert_has(&shop.said(), "part.ngc:4");
    assert_eq!(shop.call(C::Run), Answer::Failed(error));

    shop.load("S100 M3\nG0 X10 Y10\nG3 X10 Y10 J400 F600\nM2").unwrap();
    let Answer::Failed(error) = shop.call(C::Run) else { panic!() };
    assert_has(
        &error.summary(),
        "part.ngc:3: the move would take X to -390, past its limit of -300",
    );
    assert!(!shop.is("spindle.0.on") && shop.trace.iter().all(|row| *row == [0.0; 3]));
}

#[test]
fn the_check_is_made_again_when_the_offsets_change() {
    let mut shop = mill();
    shop.load("G0 X250\nM2").unwrap();
    shop.mdi("G10 L2 P1 X100");
    assert!(matches!(shop.call(C::Run), Answer::Failed(_)));
    shop.mdi("G10 L2 P1 X10");
    shop.ok(C::Run);
    shop.finish();
    assert_eq!(shop.xyz()[0], 260.0);
}

#[test]
fn an_upload_must_be_whole_and_keep_to_its_folder() {
    let mut shop = mill();
    let upload = |offset| C::Upload { offset, bytes: b"M2\n".to_vec() };
    let load = |name: &str| C::Load { name: name.to_owned(), sha256: "00".to_owned() };
    shop.ok(upload(0));
    for name in ["../m.ini", "..", "", "a\nb"] {
        assert_has(&shop.refused(load(name)), "plain file name");
    }
    assert_has(&shop.call(load("a.ngc")).into_result().unwrap_err().message, "damaged");
    shop.ok(upload(0));
    assert_has(&shop.call(upload(4)).into_result().unwrap_err().message, "lost");
    assert_eq!(shop.task().program.name, None);
}

#[test]
fn an_endless_loop_can_be_aborted() {
    let mut shop = mill();
    shop.start("M66 P0\no1 while [1]\nG91 G1 X0.001 F1\nX-0.001\no1 endwhile\nM2");
    shop.pass(1.0);
    shop.ok(C::Abort);
    assert!(shop.finish().problem.is_some());
}

#[test]
fn outputs_and_laser_power_keep_their_places_without_a_stop() {
    let mut shop = mill();
    shop.start("M3 S0\nG1 X20 F3000\nM62 P1\nS700 X40\nM67 E0 Q2.5\nS300 X60\nM63 P1\nX80\nM2");
    let pins = ["motion.digital-out-01", "spindle.0.speed-out", "motion.analog-out-00"];
    for (x, before, after) in [
        (20.0, [0.0, 0.0, 0.0], [1.0, 700.0, 0.0]),
        (40.0, [1.0, 700.0, 0.0], [1.0, 300.0, 2.5]),
        (60.0, [1.0, 300.0, 2.5], [0.0, 300.0, 2.5]),
    ] {
        shop.until(|shop| shop.motor(0) > x - 0.06);
        assert_eq!(pins.map(|pin| shop.get(pin)), before);
        shop.until(|shop| shop.motor(0) > x + 0.001);
        assert_eq!(pins.map(|pin| shop.get(pin)), after);
        assert_near(shop.speed(0), 50.0, 1e-6);
    }
    shop.finish();
    assert_has(&shop.call(mdi("M64 P9")).into_result().unwrap_err().message, "no digital output 9");
}

#[test]
fn m66_waits_for_an_edge_or_times_out() {
    let mut shop = mill();
    shop.pin("motion.digital-in-02").set(1.0);
    shop.pin("motion.analog-in-01").set(4.5);
    shop.start("M66 P2 L1 Q0.5\nG0 X#5399\nM66 E1\nG0 Y#5399\nM66 P2 L2 Q60\nG0 Z[#5399 + #<_hal[motion.analog-in-01]>]\nM2");
    shop.pass(5.0);
    assert_eq!(shop.xyz(), [-1.0, 4.5, 0.0]);
    shop.pin("motion.digital-in-02").set(0.0);
    shop.pin("motion.analog-in-01").set(2.0);
    shop.finish();
    assert_eq!(shop.xyz()[2], 2.0);
}

#[test]
fn the_feed_hold_and_adaptive_feed_pins_act_where_the_program_allows() {
    let mut shop = mill();
    shop.pin("motion.adaptive-feed").set(0.5);
    shop.start("G1 X20 F3000\nM52 P1\nX40\nM53 P0\nX60\nM2");
    shop.until(|shop| shop.motor(0) > 10.0);
    assert_near(shop.speed(0), 50.0, 1e-6);
    shop.until(|shop| shop.motor(0) > 30.0);
    assert_near(shop.speed(0), 25.0, 1e-6);
    shop.pin("motion.feed-hold").set(1.0);
    shop.pass(0.1);
    shop.assert_still(0.5);
    shop.pin("motion.feed-hold").set(0.0);
    shop.until(|shop| shop.motor(0) > 42.0);
    shop.pin("motion.feed-hold").set(1.0);
    assert_eq!(shop.finish().problem, None);
}

#[test]
fn a_user_m_code_gets_its_numbers_and_its_failure_ends_the_job() {
    let files = Files::new("XYZ").ini("[DISPLAY]\nPROGRAM_PREFIX = .");
    for (name, body) in [("M101", "echo \"$1 $2\" > numbers"), ("M102", "exit 3")] {
        let path = files.write(name, &format!("#!/bin/sh\n{body}\n"));
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
    }
    let mut shop = files.ready();
    shop.load("S100 M3\nM101 P1.5 Q2\nM102\nG0 X5\nM2").unwrap();
    assert!(!shop.files.folder.path().join("numbers").exists());
    shop.ok(C::Run);
    assert_has(&shop.finish().problem.unwrap().summary(), "part.ngc:3");
    assert_eq!(
        (shop.files.read("numbers").as_str(), shop.xyz()[0], shop.is("spindle.0.on")),
        ("1.500000 2.000000\n", 0.0, false)
    );
}

#[test]
fn the_startup_and_abort_lines_set_modes() {
    let mut shop = Files::new("XYZ")
        .ini("[RS274NGC]\nRS274NGC_STARTUP_CODE = G20 #<_safe>=1 G55 M5 M9 # inches\nON_ABORT_COMMAND = G90 M63 P0")
        .ready();
    assert_eq!(shop.task().modal.unwrap().work_system, 2);
    shop.start("M64 P0\nG91 G1 X1 F6\nM2");
    shop.pass(1.0);
    assert_near(shop.speed(0), 2.54, 1e-6);
    shop.ok(C::Abort);
    shop.pass(0.05);
    assert!(!shop.task().modal.unwrap().incremental && !shop.is("motion.digital-out-00"));
}

#[test]
fn an_abort_line_turns_outputs_off_and_never_on() {
    let files =
        Files::new("XYZ").ini("[RS274NGC]\nSUBROUTINE_PATH = .\nON_ABORT_COMMAND = o<undo> call");
    files.write("undo.ngc", "o<undo> sub\nM64 P1\nM68 E0 Q5\nM65 P0\no<undo> endsub\n");
    let mut shop = files.ready();
    shop.start("M64 P0\nG1 X9 F6\nM2");
    shop.until(|shop| shop.is("motion.digital-out-00"));
    shop.ok(C::Abort);
    shop.pass(0.05);
    let pins = ["motion.digital-out-00", "motion.digital-out-01", "motion.analog-out-00"];
    assert_eq!(pins.map(|pin| shop.get(pin)), [0.0; 3]);
    assert_has(&shop.said(), "must not turn an output on");
}

#[test]
fn reading_the_tool_table_again_loses_no_edit() {
    let mut shop = mill();
    let lines = ["G10 L1 P1 Z11", "G10 L1 P1 Z12", "G10 L1 P1 Z13", "G10 L0", "G43 H1"];
    for call in lines.map(|line| shop.send(mdi(line))) {
        assert_eq!(shop.answer(call), Answer::DONE);
    }
    assert_eq!(shop.task().modal.unwrap().offsets.tool.0[2], 13.0);

    // A folder with the temporary file's name makes saving the tool table fail.
    std::fs::create_dir(shop.files.folder.path().join("m.tbl.new")).unwrap();
    shop.mdi("G10 L1 P1 Z14");
    assert_has(&shop.call(mdi("G10 L0")).into_result().unwrap_err().message, "not be saved");
    shop.mdi("G43 H1");
    assert_eq!(shop.task().modal.unwrap().offsets.tool.0[2], 14.0);
}

#[test]
fn an_offset_that_cannot_be_saved_stays_in_force_and_is_saved_later() {
    let files = Files::new("XYZ").ini("[RS274NGC]\nPARAMETER_FILE = away/m.var");
    let folder = files.folder.path().join("away");
    let mut shop = files.ready();
    shop.mdi("G10 L2 P1 X7");
    shop.pass(10.0);
    assert_eq!(shop.said().matches("cannot save").count(), 1, "{}", shop.said());
    shop.mdi("G0 X0");
    assert_eq!(shop.xyz()[0], 7.0);
    std::fs::create_dir(folder).unwrap();
    shop.pass(2.5);
    assert_has(&shop.files.read("away/m.var").replace('\t', " "), "5221 7");
    assert_has(&shop.said(), "has been saved");
}

#[test]
fn g10_l0_takes_up_a_tool_table_that_was_edited() {
    let mut shop = mill();
    shop.files.write("m.tbl", "T1 P1 Z33\n");
    shop.mdi("G10 L0");
    shop.mdi("G43 H1 G0 Z0");
    assert_eq!((shop.xyz()[2], shop.files.read("m.tbl").as_str()), (33.0, "T1 P1 Z33\n"));
}

#[test]
fn a_slow_program_is_not_sent_far_ahead_and_keeps_its_feed() {
    // The planner holds back thousands of the straight moves, and few of the wavy ones.
    for (waves, most_held) in [(0.0, 16_384), (1.0, 1024)] {
        let mut shop = mill();
        let point = |x: f64| format!("X{x} Y{:.5}\n", waves * (1.0 - x.cos()));
        let moves: String = (1..=50_000).map(|n| point(f64::from(n) / 200.0)).collect();
        shop.start(&format!("G1 F180\n{moves}M2"));
        shop.pass(1.0);
        for _ in 0..6000 {
            shop.pass(0.01);
            assert_near(shop.speed(0).hypot(shop.speed(1)), 3.0, 0.01);
            let MotionStatus { queue, place, .. } = shop.motion();
            // Ten seconds of cutting are 6,000 moves. A window of batches and one span may be
            // queued beyond that.
            assert!(queue.held <= most_held, "{queue:?}");
            assert!(queue.accepted - place.cutting <= 12_000 + u64::from(queue.held), "{queue:?}");
        }
    }
}
