//! Checking a whole program.

use std::ops::ControlFlow;

use kerf_rs274::{Canon, Command, Observer, Report, check};

use crate::harness::{config, interpreter, program};

fn report(lines: &str) -> Report {
    check(&interpreter(config()), program(lines), &mut |_: &Command| {})
}

fn error_lines(lines: &str) -> Vec<u32> {
    report(lines).errors().map(|error| error.line).collect()
}

#[test]
fn every_error_is_listed_once() {
    let lines = "G0 X1,5 / T9 / o1 repeat [3] / G12 / o1 endrepeat / (open / G4 P2000 / M2";
    assert_eq!(error_lines(lines), [1, 2, 4, 6]);
    assert_eq!(report(lines).diagnostics.len(), 5);
    assert!(report(lines).complete);
}

#[test]
fn one_error_is_not_blamed_on_the_lines_after_it() {
    assert_eq!(error_lines("G1 X1 / X2 / G2 X4 I1 / M2"), [1]);
    assert_eq!(error_lines("F1 G2 X9 I1 / G2 X11 I1 / M2"), [1]);
    assert_eq!(error_lines("F1 G41 D1 G1 X0.5 / Y0.5 / X0 / G40 G1 X9 / M2"), [1]);
}

#[test]
fn a_check_stops_where_it_cannot_tell_what_comes_next() {
    let report = report("o1 if [#<lost>] / G12 / o1 endif / M2");
    assert_eq!((report.errors().count(), report.complete), (1, false));
    assert_eq!(error_lines(&"G12 / ".repeat(500)).len(), 100);
}

#[test]
fn a_loop_that_never_moves_is_an_error() {
    let report = report("#1=3 / o1 while [#1 GT 0] / #1=[#1-0] / o1 endwhile / M2");
    assert!(report.errors().next().unwrap().message.contains("5000000 lines"));
}

#[test]
fn a_loop_that_moves_for_ever_is_given_up() {
    let report = report("F1 / o1 while [1] / G81 Z-1 R0 L1000 / o1 endwhile / M2");
    assert!(!report.complete && report.errors().count() == 0);
    assert!(report.diagnostics[0].message.contains("still looping"));
}

#[test]
fn what_depends_on_the_machine_is_only_a_warning() {
    let report = report("F1 G38.3 Z-9 / G0 X[1/#5070] / G12 / M2");
    assert_eq!(report.guessed_at, Some(1));
    assert_eq!(report.errors().map(|error| error.line).collect::<Vec<_>>(), [3]);
    assert!(report.diagnostics[0].message.contains("division by zero, if the machine"));
}

#[test]
fn a_check_changes_nothing_and_saves_nothing() {
    let mut machine = interpreter(config());
    machine.drive_machine();
    let before = (*machine.modal(), machine.parameters(), machine.tools().clone());
    let mut seen = Vec::new();
    let lines = "G10 L2 P1 X5 / G10 L1 P1 Z1 / G20 G0 X#<_task> / M2";
    check(&machine, program(lines), &mut |command: &Command| seen.push(command.canon.clone()));
    assert!(
        matches!(seen[..], [Canon::Move(step), Canon::Spindle(_), Canon::End] if step.end.xyz()[0] == 5.0)
    );
    assert_eq!((*machine.modal(), machine.parameters(), machine.tools().clone()), before);
}

#[test]
fn a_check_can_be_cancelled() {
    struct Impatient(f64);
    impl Observer for Impatient {
        fn command(&mut self, _: &Command, _: &kerf_types::Modal) {}

        fn progress(&mut self, fraction: f64) -> ControlFlow<()> {
            self.0 = fraction;
            if fraction > 0.3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }
    let mut observer = Impatient(0.0);
    let report = check(&interpreter(config()), program(&"G0 X1\n".repeat(20_000)), &mut observer);
    assert!(!report.complete && observer.0 < 0.6);
}
