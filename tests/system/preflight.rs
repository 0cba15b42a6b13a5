//! What is known of a program before it runs, and how it gets to TASK.

use std::os::unix::fs::PermissionsExt;

use kerf_nml::messages::{
    Answer, Document, MissingTool, Preflight, ProgramFile, TaskCommand as C, WorkOffsets,
};
use kerf_types::{Axis, Tool};

use crate::parts::SPINDLE;
use crate::shop::{Files, Shop, assert_has, from_line, mill};

fn script(files: &Files, name: &str, body: &str) {
    let path = files.write(name, &format!("#!/bin/sh\n{body}\n"));
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o755)).unwrap();
}

fn open(shop: &mut Shop, name: &str) -> Result<(), String> {
    let answer = shop.call(C::Open { name: name.into(), shared: true });
    answer.into_result().map(drop).map_err(|error| error.message.into())
}

#[test]
fn every_soft_limit_violation_is_listed_with_its_line() {
    let mut shop = mill();
    let beyond: String = (0..500).map(|y| format!("G1 Y{}\n", f64::from(y) / 10.0)).collect();
    shop.load(&format!("G0 X301 Z-400\nG0 Z0 F99\n{beyond}G0 X0\nG3 J200\nM2")).unwrap();
    let report = shop.report();
    let found: Vec<_> = report.overtravel.iter().map(|past| (past.line, past.axis)).collect();
    let mut expected = vec![(1, Axis::X), (1, Axis::Z)];
    expected.extend((2..=502).map(|line| (line, Axis::X)).chain([(504, Axis::Y)]));
    assert_eq!(found, expected);
    assert_eq!(report.overtravel.last().unwrap().reaches, 449.9);
    assert!(!report.passed && shop.call(C::Run).into_result().is_err());
    shop.assert_still(0.1);
}

#[test]
fn the_report_is_made_again_when_tools_or_offsets_change() {
    let mut shop = mill();
    assert!(shop.load("T7 M6\nG43 H8\nT7 M6\nG0 X290\nM2").is_err());
    let missing = [MissingTool { tool: 7, line: 1 }, MissingTool { tool: 8, line: 2 }];
    assert_eq!(shop.report().missing_tools, missing);
    assert!(shop.call(C::Run).into_result().is_err());
    for number in [7, 8] {
        shop.ok(C::SetTool(Box::new(Tool { number, pocket: number, ..Tool::default() })));
    }
    assert!(shop.report().passed && shop.task().program.seconds.is_some());

    let revisions = shop.task().revisions;
    shop.mdi("G10 L2 P1 X20");
    assert_eq!(shop.report().overtravel[0].line, 4);
    assert_eq!(shop.task().program.preflight, Preflight::Failed);
    let now = shop.task().revisions;
    assert!(now.preview != revisions.preview && now.offsets != revisions.offsets);
    assert_eq!((now.text, now.tools), (revisions.text, revisions.tools));
    assert_eq!(shop.read_json::<WorkOffsets>(Document::Offsets).systems[0].origin[Axis::X], 20.0);
}

#[test]
fn a_check_has_no_side_effects_and_says_where_it_must_guess() {
    let files = Files::new("XYZ").ini("[RS274NGC]\nUSER_M_PATH = .");
    script(&files, "M101", "touch ran");
    let mut shop = files.ready();
    let listing = |shop: &Shop| std::fs::read_dir(shop.files.folder.path()).unwrap().count();
    let (before, tools) = (listing(&shop), shop.files.read("m.tbl"));
    let program = "M101\n(LOGOPEN,x.log)\nG10 L2 P1 X5\nG10 L1 P1 Z1\nG38.2 Z-5 F99\nG0 X99\nM2";
    shop.load(program).unwrap();
    let report = shop.report();
    assert!(report.passed && report.unknown_from == Some(5) && report.seconds.is_some());
    assert_eq!((listing(&shop), shop.files.read("m.tbl")), (before, tools));
    assert_eq!(shop.overview().position.work[&Axis::X], 0.0);
}

/// Loads the lines as a program. Returns whether it passed, and the text of its problems.
fn verdict(shop: &mut Shop, lines: &str) -> (bool, String) {
    shop.load(&format!("{}\nM2", lines.replace(" / ", "\n"))).ok();
    let report = shop.report();
    let problems = kerf_task::all_problems(&report, shop.machine.units);
    let said = problems.map(|problem| format!("{problem}\n")).collect();
    assert_eq!(shop.call(C::Run).into_result().is_ok(), report.passed, "{lines}");
    shop.ok(C::Abort);
    (report.passed, said)
}

#[test]
fn after_a_probe_only_what_depends_on_it_is_in_doubt() {
    let mut shop = Files::new("XYZ").ini("[JOBS]\nNO_WARNING = spindle-off").ready();
    for (rest, passes) in [
        ("G0 X5000", false),
        ("G0 X0 Y0 / G2 X9 I1", false),
        ("T77 M6", false),
        ("#1 = [1/0]", false),
        ("G10 L20 P1 Z0 / G0 X400", false),
        // The probe stops between Z 0 and -20.
        ("G10 L20 P1 Z0 / G0 Z321", false),
        ("G10 L20 P1 Z0 / G0 Z-301", false),
        ("G0 Z[#5063 - 301]", false),
        ("G91 G0 Z321", false),
        ("G10 L20 P1 Z0 / G0 Z310", true),
        ("G10 L20 P1 Z0 / G0 Z-290", true),
        ("G0 X[#5063 * 100]", true),
        ("o1 if [#5063 LT -10] / G0 X5000 / o1 endif", true),
        ("o1 if [#5063 LT -10] / G0 X1 / o1 endif / G0 Y5000", false),
        ("o1 if [#5063 LT -10] / #1 = 999 / o1 endif / G0 Y#1", true),
        ("#1 = #5063 / #1 = 999 / G0 Y#1", false),
        ("o1 if [#5063 GT -15] / M2 / o1 endif / (ABORT,too deep)", true),
        ("o1 if [#5063 LT -15] / M30 / o1 endif / (ABORT,too high)", true),
        ("o1 if [#5063 LT -15] / (ABORT,too deep) / o1 endif / (ABORT,in any case)", false),
        ("o1 if [#<_task> EQ 0] / M2 / o1 endif / G0 X5000", false),
    ] {
        shop.mdi("G90 G53 G0 X0 Y0 Z0");
        let (passed, said) = verdict(&mut shop, &format!("G38.2 Z-20 F600 / {rest}"));
        assert_eq!(passed, passes, "{rest}: {said}");
    }
}

#[test]
fn what_fails_for_the_guess_or_for_want_of_a_probe_is_a_warning() {
    let lines = "G38.2 Z-20 F600 / G10 L2 P1 R#5063 / G0 X5000 Y0";
    let (passed, said) = verdict(&mut mill(), lines);
    assert!(passed && said.contains("as assumed") && said.contains("motion.probe-input"), "{said}");
}

#[test]
fn the_first_unknown_line_is_named_with_its_file() {
    let files = Files::new("XYZ").ini("[RS274NGC]\nSUBROUTINE_PATH = .");
    files.write("find.ngc", "o<find> sub\n\nG38.2 Z-5 F99\no<find> endsub\n");
    let mut shop = files.ready();
    shop.load("o<find> call\nM2").unwrap();
    let report = shop.report();
    assert_eq!(report.unknown_from, Some(3));
    assert_has(&report.unknown_in.unwrap(), "find.ngc");
}

#[test]
fn what_the_machine_is_certain_to_refuse_fails_the_check() {
    let ramp = "[JOBS]\nSPINDLE_RPM_PER_SECOND = 3000";
    let mut shop = Files::new("XYZ").ini(ramp).hal(SPINDLE).ready();
    for (lines, why) in [
        ("S3000 M3 / G33 Z-20 K5", "cannot keep up"),
        ("S3000 M3 / G33.1 Z-20 K5", "cannot keep up"),
        ("S1500 M3 / G33.1 Z-20 K5 I2", "cannot keep up"),
        ("S1500 M3 / G0 Z-280 / G33.1 Z-298 K1", "limit"),
        ("G0 X#<_hal[no.such]>", "no.such"),
        ("S500 / G95 G1 X1 F0.1", "spindle"),
        ("M64 P60", "no digital output 60"),
    ] {
        let (passed, said) = verdict(&mut shop, lines);
        assert!(!passed, "{lines}");
        assert_has(&said, why);
    }
    for lines in [
        "S2000 M3 / G33 Z-20 K5",
        "S1500 M3 / G0 Z-280 / G33.1 Z-290 K1",
        "G0 X#<_hal[motion.feed-hold]>",
        "G0 X[EXISTS[#<_hal[no.such]>]]",
    ] {
        assert_eq!(verdict(&mut shop, lines), (true, String::new()), "{lines}");
    }
}

#[test]
fn the_preview_has_the_tips_path_with_its_lines() {
    let mut shop = Files::new("XYZA").ini("[JOINT_3]\nTYPE = ANGULAR").ready();
    shop.load("T1 M6 G43\nG0 X1 Y0 Z2\nG3 X-1 I-1 F99\nG1 A10\nG0 X400\nG4 P1\nM2").unwrap();
    let bytes = shop.read(Document::Preview);
    let words: Vec<[u8; 4]> = bytes.chunks(4).map(|word| word.try_into().unwrap()).collect();
    let rows: Vec<(u32, u32, [f32; 4])> = (words.chunks(5))
        .map(|row| {
            let tag = u32::from_le_bytes(row[0]);
            (tag & 0x0fff_ffff, tag >> 28, [1, 2, 3, 4].map(|i| f32::from_le_bytes(row[i])))
        })
        .collect();
    assert_eq!(rows[0], (2, 0, [1.0, 0.0, 2.0, 0.0]));
    let arc: Vec<_> = rows.iter().filter(|row| row.0 == 3).collect();
    assert!(arc.len() > 10 && arc.iter().all(|(_, _, at)| (at[0].hypot(at[1]) - 1.0).abs() < 1e-6));
    let end = [
        (4, 2, [-1.0, 0.0, 2.0, 5.0]),
        (4, 2, [-1.0, 0.0, 2.0, 10.0]),
        (5, 9, [400.0, 0.0, 2.0, 10.0]),
        (6, 0, [400.0, 0.0, 2.0, 10.0]),
    ];
    assert_eq!(rows[rows.len() - 4..], end);
}

#[test]
fn the_text_is_served_as_the_interpreter_numbers_it() {
    let mut shop = mill();
    let long = "(é)\r\n".repeat(20_000);
    shop.load(&format!("\u{feff}G0 X1\r{long}M2")).unwrap();
    let expected = format!("G0 X1\n{}M2\n", "(é)\n".repeat(20_000));
    assert!(shop.read(Document::Text) == expected.as_bytes());
}

#[test]
fn stored_and_shared_programs_can_be_listed_and_opened_and_nothing_else() {
    let files = Files::new("XYZ").ini("[DISPLAY]\nPROGRAM_PREFIX = .");
    std::fs::create_dir(files.folder.path().join("lid")).unwrap();
    files.write("lid/top.NC", "G0 X7\nM2\n");
    files.write(".hidden.ngc", "M2\n");
    let mut shop = files.ready();
    shop.load("G0 X1\nM2").unwrap();
    let names = |shop: &mut Shop| -> Vec<(String, bool)> {
        let files: Vec<ProgramFile> = shop.read_json(Document::Programs);
        let own = files.into_iter().filter(|file| !file.name.starts_with("state/"));
        own.map(|file| (file.name, file.shared)).collect()
    };
    assert_eq!(names(&mut shop), [("part.ngc".into(), false), ("lid/top.NC".into(), true)]);
    for name in ["m.ini", "../x.ngc", "/etc/x.ngc", ".hidden.ngc", "lid/../lid/top.NC"] {
        assert_has(&open(&mut shop, name).unwrap_err(), "not the name of a program");
    }
    open(&mut shop, "lid/top.NC").unwrap();
    shop.ok(C::Run);
    assert_eq!((shop.finish().problem, shop.xyz()[0]), (None, 7.0));

    shop.ok(C::Open { name: "part.ngc".into(), shared: false });
    shop.refused(C::Delete { name: "../jobs.sqlite".into() });
    shop.ok(C::Delete { name: "part.ngc".into() });
    assert_eq!((names(&mut shop).len(), &shop.task().program.name), (1, &None));
}

#[test]
fn a_shared_program_that_is_saved_again_is_not_cut_unseen() {
    let mut shop = Files::new("XYZ").ini("[DISPLAY]\nPROGRAM_PREFIX = .").ready();
    shop.files.write("part.ngc", "G0 X7\nM2\n");
    open(&mut shop, "part.ngc").unwrap();
    assert!(shop.task().program.shared);
    shop.files.write("part.ngc", "G0 X70\nM2\n");
    assert_has(&shop.call(C::Run).into_result().unwrap_err().message, "has changed since");
    shop.assert_still(0.1);
    assert_eq!(shop.read(Document::Text), b"G0 X70\nM2\n");
    shop.ok(C::Run);
    assert_eq!((shop.finish().problem, shop.xyz()[0]), (None, 70.0));

    // A run from a line is refused too, and so is a run after a background check has seen the
    // change first.
    for (text, start) in [("G0 X5\nM2\n", None), ("G0 X55\nM2\n", Some(from_line(1, 1)))] {
        shop.pass(0.1);
        shop.files.write("part.ngc", text);
        assert_has(&shop.prepare(from_line(1, 1)).unwrap_err().message, "has changed since");
        shop.mdi(&format!("G10 L2 P2 X{}", text.len()));
        shop.pass(0.1);
        let refusal = match start {
            Some(route) => shop.prepare(route).unwrap_err(),
            None => shop.call(C::Run).into_result().unwrap_err(),
        };
        assert_has(&refusal.hint, "the new one is loaded now");
    }
    shop.assert_still(0.1);
}

#[test]
fn a_subroutine_that_is_saved_after_the_load_is_checked_before_the_run() {
    let files = Files::new("XYZ").ini("[RS274NGC]\nSUBROUTINE_PATH = .");
    files.write("go.ngc", "o<go> sub\nG0 X9\no<go> endsub\n");
    let mut shop = files.ready();
    shop.load("G0 Y5\nT1 M6\no<go> call\nM2").unwrap();
    shop.files.write("go.ngc", "o<go> sub\nG0 X999\no<go> endsub\n");
    assert_has(&shop.call(C::Run).into_result().unwrap_err().message, "past its limit");
    assert_eq!(shop.xyz(), [0.0; 3]);
}

#[test]
fn a_program_that_is_overwritten_in_mid_cut_never_goes_on_in_the_new_text() {
    // The tool change keeps the interpreter from reading on.
    let program =
        |filler: usize, x| format!("G1 Y5 F300\nT1 M6\n{}G0 X{x}\nM2\n", "(.)\n".repeat(filler));
    for (filler, expected) in [(10, Ok(7.0)), (100_000, Err("changed while it was being read"))] {
        let mut shop = Files::new("XYZ").ini("[DISPLAY]\nPROGRAM_PREFIX = .").ready();
        shop.files.write("part.ngc", &program(filler, 7));
        open(&mut shop, "part.ngc").unwrap();
        shop.ok(C::Run);
        shop.files.write("part.ngc", &program(filler, 70));
        let problem = shop.finish().problem;
        assert_eq!(shop.xyz()[0], expected.unwrap_or(0.0));
        assert_eq!(problem.is_some(), expected.is_err());
        problem.zip(expected.err()).inspect(|(problem, why)| assert_has(&problem.message, why));
    }
}

#[test]
fn a_large_preview_comes_back_whole_and_is_news_only_when_it_differs() {
    let mut shop = mill();
    let moves: String = (0..20_000).map(|n| format!("X{}\n", n % 100)).collect();
    shop.load(&format!("G0 Y0\n{moves}G53 X0 Y0\nM2")).unwrap();
    let first_xs = |shop: &mut Shop| -> Vec<f32> {
        let bytes = shop.read(Document::Preview);
        assert_eq!(bytes.len(), 16 * 20_002);
        let rows = bytes.chunks(16).skip(1).take(20_000);
        rows.map(|row| f32::from_le_bytes(row[4..8].try_into().unwrap())).collect()
    };
    let expected = |shift: f32| (0..20_000).map(|n| (n % 100) as f32 + shift).collect::<Vec<_>>();
    assert!(first_xs(&mut shop) == expected(0.0));
    let before = shop.task().revisions;
    shop.mdi("G10 L2 P2 X1");
    shop.pass(0.1);
    let after = shop.task().revisions;
    assert!(after.report != before.report && after.preview == before.preview);
    shop.mdi("G10 L2 P1 X1");
    shop.pass(0.1);
    assert!(
        shop.task().revisions.preview != before.preview && first_xs(&mut shop) == expected(1.0)
    );
}

#[test]
fn a_pause_holds_back_a_start_that_is_still_being_checked() {
    let mut shop = mill();
    shop.load("G0 X7\nM2").unwrap();
    let [run, pause] = [C::Run, C::Pause].map(|command| shop.send(command));
    assert!(matches!(shop.answer(run), Answer::Cancelled(_)));
    assert_eq!(shop.answer(pause), Answer::DONE);
    shop.assert_still(0.5);
    assert_has(&shop.refused(C::Pause), "no program is running");
}

#[test]
fn a_filter_runs_without_a_shell_within_its_time_and_its_errors_are_shown() {
    let filters = "[DISPLAY]\nPROGRAM_PREFIX = .\n[FILTER]\nPROGRAM_EXTENSION = .dot Dots\nTIME_LIMIT = 3\n\
        DOT = ./dots 'X 5' $HOME\nbad = ./bad\nmute = true\ngone = no-such-filter";
    let files = Files::new("XYZ").ini(filters);
    script(
        &files,
        "dots",
        "echo FILTER_PROGRESS=50 >&2; echo careful >&2; echo \"G0 $1 Y$(cat \"$3\") ($2)\"; echo M2",
    );
    script(&files, "bad", "echo G0 X1; echo 'no such layer' >&2; exit 3");
    for name in ["a;touch b $(c).dot", "a.bad", "a.mute", "a.gone"] {
        files.write(name, "6");
    }
    let mut shop = files.ready();
    open(&mut shop, "a;touch b $(c).dot").unwrap();
    assert_eq!(shop.read(Document::Text), b"G0 X 5 Y6 ($HOME)\nM2\n");
    assert_has(&shop.said(), "says: careful");
    assert!(!shop.said().contains("PROGRESS"));
    shop.ok(C::Run);
    assert_eq!((shop.finish().problem, shop.xyz()), (None, [5.0, 6.0, 0.0]));

    assert_has(&open(&mut shop, "a.bad").unwrap_err(), "exit status: 3; it said: no such layer");
    assert_has(&shop.refused(C::Run), "no program");
    assert_has(&open(&mut shop, "a.mute").unwrap_err(), "wrote no program");
    assert_has(&open(&mut shop, "a.gone").unwrap_err(), "`no-such-filter` failed");

    let files = Files::new("XYZ")
        .ini("[DISPLAY]\nPROGRAM_PREFIX = .\n[FILTER]\nTIME_LIMIT = 0.1\nslow = ./slow");
    script(&files, "slow", "sleep 600");
    files.write("a.slow", "");
    assert_has(&open(&mut files.start(), "a.slow").unwrap_err(), "TIME_LIMIT of 0.1 s");
}
