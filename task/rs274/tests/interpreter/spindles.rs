//! The `$` word, on a machine with three spindles.

use std::path::Path;

use kerf_configs::ini::Ini;
use kerf_rs274::{Config, Interpreter, Listing};
use kerf_types::Turning;

use crate::harness::{finish, interpreter, program};

fn machine() -> Interpreter {
    let ini = "[TRAJ]\nSPINDLES = 3\nLINEAR_UNITS = mm\nCOORDINATES = XYZ";
    let ini = Ini::parse(Path::new("/mill/mill.ini"), ini).unwrap();
    interpreter(Config::from_ini(&ini).unwrap())
}

/// What the last line commands, after the others have been carried out.
fn last(lines: &str) -> String {
    let number = lines.split(" / ").count() as u32;
    let outcome = finish(&mut machine(), program(&format!("{lines} / M2")));
    let own = outcome.described().into_iter();
    let own = own.filter(|(line, text)| *line == number || text.starts_with("error"));
    own.map(|(_, text)| text).collect::<Vec<_>>().join(", ")
}

#[track_caller]
fn has(lines: &str, part: &str) {
    let text = last(lines);
    assert!(text.contains(part), "{lines}: {text}");
}

#[test]
fn a_code_acts_on_the_spindle_that_it_names() {
    assert_eq!(last("S100 M3 $1"), "S100 $1, M3 $1");
    assert_eq!(last("M3 $1 / S100 M4"), "S100, M4");
    assert_eq!(last("S5 M3 $-1"), "S5, S5 $1, S5 $2, M3, M3 $1, M3 $2");
    assert_eq!(last("M5 $2"), "M5 $2");
    assert_eq!(last("M5 $-1"), "M5, stop the others");
    assert_eq!(last("M19 R90 Q2 $2"), "orient 90 $2, await orient 2 $2");
    assert_eq!(last("G96 S60 D900 $1"), "surface 1000 mm/s about X0 up to 900 $1");
    assert_eq!(last("G96 S60 $1 / S70"), "S70");
    assert_eq!(last("G96 S60 $1 / G10 L2 P1 X5"), "surface 1000 mm/s about X5 $1");
}

#[test]
fn the_override_codes_act_on_all_spindles_unless_they_name_one() {
    assert_eq!(last("M51 P0 $1"), "SpindleOverride off $1");
    assert_eq!(last("M49 $2"), "FeedOverride off, SpindleOverride off $2");
    assert_eq!(last("M51"), "SpindleOverride on, SpindleOverride on $1, SpindleOverride on $2");
}

#[test]
fn a_cycle_keeps_its_spindle_while_it_is_in_force() {
    has("M3 $1 / G84 Z-3 R1 F100 $1 / X5", "M5 $1, M4 $1");
    has("M4 $2 / G86 Z-3 R1 P1 F100 $2", "M5 $2");
    has("M3 $1 / G87 Z-3 R1 I1 J0 K-1 F100 $1", "M5 $1, orient 0 $1");
    has("M3 $1 / G33 Z-3 K1 $1", "motion by $1");
    has("M3 $1 / G33 Z-3 K1 $1 / G0 Z0 / G33 Z-3 K1", "G33 needs spindle 0 turning");
}

#[test]
fn what_cannot_work_is_refused() {
    for line in ["M3 $3", "S1 $-2", "G33 Z1 K1 $300"] {
        has(line, "no such spindle: the machine has $0 to $2");
    }
    has("M3 $0.5", "whole number");
    for line in ["M19 R0 $-1", "G95 $-1", "G33 Z1 K1 $-1", "G84 Z-1 R1 F1 $-1"] {
        has(&format!("M3 $-1 / {line}"), "works with one spindle");
    }
    has("M3 / G33.1 Z-1 K1 $1", "G33.1 needs spindle 1 turning");
    has("S100 / G95 G1 X1 F1 $1", "spindle 1's speed is zero");
    has("S9 M3 $-1 / G95 F1 / G84 Z-1 R1 $1", "G95 follows spindle 0");
}

#[test]
fn saved_modes_cover_every_spindle() {
    assert_eq!(
        last("S5 M3 $1 / M70 / S7 M4 $1 / M51 P0 $2 / M72"),
        "S5 $1, M3 $1, SpindleOverride on $2"
    );
    has("G95 F1 $2 / M70 / G95 F1 $1 / M72", "feed by $2");
}

#[test]
fn the_end_of_a_program_resets_every_spindle() {
    let mut machine = machine();
    finish(&mut machine, program("G95 G96 S60 M3 M51 P0 $2 / M2"));
    let (modal, modes) = (machine.modal(), machine.modal().spindle_modes(2));
    assert_eq!(
        (modes.turning, modes.surface_speed, modes.overridable),
        (Turning::Stopped, false, true)
    );
    assert_eq!(modal.followed, Default::default());
}

#[test]
fn the_listing_names_the_spindles_as_rs274_does() {
    let mut machine = machine();
    let mut listing = Listing::new(&mut machine);
    machine.open(program("G95 S20 M3 $1 / M19 R10 Q2 $2 / M2"));
    while listing.step(&mut machine, |_| {}).unwrap() {}
    let text = String::from_utf8_lossy(listing.text()).into_owned();
    let calls = text.lines().filter_map(|line| Some(line.split_once("N..... ")?.1));
    let calls: Vec<_> =
        calls.filter(|call| call.contains("SPINDLE") || call.contains("FEED_MODE")).collect();
    let expected = [
        "SET_FEED_MODE(1, 1)",
        "SET_SPINDLE_SPEED(1, 20.0000)",
        "START_SPINDLE_CLOCKWISE(1)",
        "ORIENT_SPINDLE(2, 10.0000, 0)",
        "SPINDLE.2.WAIT_ORIENT_COMPLETE(2.0000)",
        "SET_FEED_MODE(0, 0)",
        "STOP_SPINDLE_TURNING(0)",
        "SET_SPINDLE_MODE(0 0.0000)",
        "STOP_SPINDLE_TURNING(1)",
        "SET_SPINDLE_MODE(1 0.0000)",
        "STOP_SPINDLE_TURNING(2)",
        "SET_SPINDLE_MODE(2 0.0000)",
    ];
    assert_eq!(calls, expected);
}
