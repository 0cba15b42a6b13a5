//! Remapped codes, each against the same program with the remap written out.

use std::path::Path;

use kerf_configs::ini::Ini;
use kerf_rs274::Config;

use crate::harness::{does, interpreter, run_on};

/// What the lines do when `remap` calls a subroutine of this body, which returns `value`.
fn remapped(remap: &str, body: &str, value: i32, lines: &str) -> String {
    let ini =
        Ini::parse(Path::new("m.ini"), &format!("[RS274NGC]\nREMAP = {remap} ngc=own")).unwrap();
    let mut machine = interpreter(Config::from_ini(&ini).unwrap());
    run_on(&mut machine, &format!("o<own> sub / {body} / o<own> endsub [{value}] / {lines}")).text()
}

fn with_glue(code: &str, glue: &str) -> String {
    format!("{code} prolog={glue}_prolog epilog={glue}_epilog")
}

#[test]
fn a_remap_acts_in_its_place_on_the_line_and_may_use_the_code_itself() {
    let cycle = with_glue("G88.1 argspec=xyzr", "cycle");
    let hole = "G0 X#<x> Z#<r> / G1 Z#<z>";
    for (remap, body, lines, expanded) in [
        ("M400 modalgroup=8", "G4 P1", "G0 X1 M400 M3 S9", "S9 M3 / G4 P1 / G0 X1"),
        ("M400 modalgroup=5", "G4 P1", "G0 X1 M400 M3 S9", "S9 / G4 P1 / M3 / G0 X1"),
        ("M400 modalgroup=4", "G4 P1", "G0 X1 M400", "G0 X1 / G4 P1"),
        ("M0", "M9 / M0", "G0 X1 M0", "G0 X1 / M9 / M0"),
        ("M1", "G4 P1", "M1", "G4 P1"),
        ("M60", "G4 P1 / M60", "M60", "G4 P1 / M60"),
        ("M150 argspec=@P", "G4 P#1", "M150 P2", "G4 P2"),
        (&with_glue("T", "prepare"), "G4 P#<tool>", "T1 M6", "G4 P1 / T1 M6"),
        (&with_glue("M61", "settool"), "G4 P#<tool>", "M61 Q1 G0 X2", "G4 P1 / M61 Q1 / G0 X2"),
        (&with_glue("S", "setspeed"), "#<speed> = [#<speed>/2]", "S80 M3", "S40 M3"),
        (
            &with_glue("F", "setfeed"),
            "F[#<feed> * 2] / #<feed> = #<_feed>",
            "G1 X1 F50",
            "G1 X1 F100",
        ),
        (&cycle, hole, "F9 / G88.1 X1 Z-2 R3 / X4", "F9 / G0 X1 Z3 / G1 Z-2 / G0 X4 Z3 / G1 Z-2"),
    ] {
        assert_eq!(remapped(remap, body, 1, lines), does(expanded), "{remap}");
    }
}

#[test]
fn a_tool_change_is_made_once_and_only_if_its_subroutine_succeeds() {
    let change = with_glue("M6", "change");
    for body in ["G0 X#<selected_tool>", "G0 X#<selected_tool> / M6"] {
        let text = remapped(&change, body, 1, "T1 M6 G0 Y#<_current_tool> / G0 Z#<_current_tool>");
        assert!(text.contains("rapid X1") && text.ends_with("rapid Z1"), "{text}");
        assert_eq!(text.matches("change to 1").count(), 1, "{text}");
    }
    let failed = remapped(&change, "G0 X1", -4, "T1 M6 G0 Y1");
    assert!(
        failed.ends_with("rapid X1, error: M6 has failed: its subroutine has returned -4"),
        "{failed}"
    );
    assert_eq!(remapped("T", "G0 X1", 1, "T0101"), "rapid X1");
    assert_eq!(remapped(&change, "G0 X1", 1, "M6"), "error: M6 has no tool prepared");
    assert_eq!(remapped("M400", "M400", 1, "M400"), "error: M400 is used inside its own remap");
}
