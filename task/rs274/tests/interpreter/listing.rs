//! The text that `kerf interp` prints.

use kerf_rs274::{Config, Listing};
use proptest::prelude::*;

use crate::harness::{interpreter, program};
use crate::properties::seeded;

/// The lines after the six that every listing starts with.
fn listing(lines: &str) -> Vec<String> {
    let mut interpreter = interpreter(Config::default());
    let mut listing = Listing::new(&mut interpreter);
    interpreter.open(program(&format!("% / {lines} / %")));
    while listing.step(&mut interpreter, |_| {}).unwrap() {}
    String::from_utf8_lossy(listing.text()).lines().skip(6).map(String::from).collect()
}

#[test]
fn calls_are_in_the_programs_coordinates() {
    let expected = [
        "    7 N0010  COMMENT(\"go\")",
        "    8 N0010  USE_LENGTH_UNITS(CANON_UNITS_INCHES)",
        "    9 N..... SET_G5X_OFFSET(1, 2.0000, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000)",
        "   10 N..... SET_XY_ROTATION(30.0000)",
        "   11 N..... STRAIGHT_TRAVERSE(1.0000, -12.5000, 0.0000, 400.0000, 0.0000, 0.0000)",
        "   12 N..... SET_FEED_RATE(10.0000)",
        "   13 N..... SELECT_PLANE(CANON_PLANE_XZ)",
        "   14 N..... ARC_FEED(0.0000, 3.0000, 0.0000, 2.0000, -2, -12.5000, 400.0000, 0.0000, 0.0000)",
        "   15 N..... FINISH()",
    ];
    assert_eq!(
        listing("N0010 G20 ( go) / G10 L2 P1 X2 R30 / G0 X1 Y-12.5 A400 / F10 G18 G2 X3 I1 P2"),
        expected
    );
}

#[test]
fn inverse_time_is_shown_as_a_speed() {
    let lines = listing("G93 G1 X3 Y4 F2 / A90 F2");
    let feeds: Vec<_> = lines
        .iter()
        .filter_map(|line| line.split_once("SET_FEED_RATE"))
        .map(|parts| parts.1)
        .collect();
    assert_eq!(feeds, ["(10.0000)", "(180.0000)"]);
}

#[test]
fn lines_are_counted_past_five_digits() {
    let lines = listing("o1 repeat [99995] / G0 / o1 endrepeat");
    assert!(lines[99_992].starts_with("99999 N") && lines[99_993].starts_with("100000 N"));
    assert!(lines[99_994].starts_with("100001 N"));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn numbers_are_read_and_printed_as_the_standard_library_does(text in "-?[0-9]{0,8}\\.[0-9]{0,12}[15]") {
        let value: f64 = text.parse().unwrap();
        prop_assume!(value.abs() > 1e-9);
        prop_assert_eq!(crate::harness::run(&format!("G0 X{text}")).moves()[0].end.xyz()[0], value);
        let expected = format!("({value:.4}, ");
        let line = &listing(&format!("G0 X{text}"))[0];
        prop_assert!(line.contains(&expected), "{}", line);
    }
}
