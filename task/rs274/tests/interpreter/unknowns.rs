//! The result of checking a program that probes must hold, whatever the probe really finds.

use kerf_rs274::{Answer, Canon, Command, Observer, Question, Uncertainty, check};
use kerf_types::{Axis, Modal, Pose};
use proptest::prelude::*;

use crate::harness::{config, interpreter, program, read_ahead};
use crate::properties::seeded;

/// Templates of lines, with `_` for a number.
const LINES: &str = "G38.2 Z_|G38.3 X_|G38.2 X_ Y_|G0 X_|G0 Y_ Z_|G1 X#1|G0 Z[#2+_]|G0 Y#5062|\
    G0 Z[#5063*_]|#1=#5061|#2=[#5063-#1]|#1=_|#2=#5422|#2=[#5070*_]|#1=[1/#2]|#1=SQRT[#5063]|G90|G91|\
    G20|G21|G54|G55|G10 L20 P1 Z_|G10 L20 P2 X_ Y#1|G10 L2 P2 Z#5063|G10 L2 P1 R_|G92 Z_|G92 X#1|G92.1|\
    G43.1 Z#5063|G10 L1 P1 Z#2|G10 L10 P1 Z_|G43 H1|G49|G53 G0 Z_|G28|G28.1|G2 I_|G2 X_ Y_ R40|\
    G2 X_ I1|G81 Z-9 R_|M66 E0|#1=#5399|T77|o1 if [#5063 GT _] / #1=_ / G91 / o1 endif|\
    o2 if [#1 LT #2] / G0 X_ / o2 else / G10 L2 P1 X_ / o2 endif";

fn line() -> impl Strategy<Value = String> {
    let templates = prop::sample::select(LINES.split('|').collect::<Vec<_>>());
    (templates, prop::collection::vec(-9..10, 2)).prop_map(|(template, numbers)| {
        let fill = |line: String, number: &i32| line.replacen('_', &number.to_string(), 1);
        numbers.iter().fold(template.to_owned(), fill)
    })
}

/// Each move's line and end, with its uncertainty.
#[derive(Default)]
struct Guesses(Uncertainty, Vec<(u32, Pose, Uncertainty)>);

impl Observer for Guesses {
    fn command(&mut self, command: &Command, _: &Modal) {
        if let Canon::Move(step) = command.canon {
            self.1.push((command.line, step.end, self.0));
        }
    }

    fn uncertainty(&mut self, uncertainty: &Uncertainty) {
        self.0 = *uncertainty;
    }
}

/// Runs a program, with each probe tripping at the next of these fractions of its move. Returns
/// each move's line and end, and whether the program has failed.
fn run_for_real(text: &str, fractions: &[f64]) -> (Vec<(u32, Pose)>, bool) {
    let mut machine = interpreter(config());
    machine.drive_machine();
    machine.open(program(text));
    let (mut moves, mut at, mut goal) = (Vec::new(), Pose::ZERO, Pose::ZERO);
    for &fraction in fractions.iter().cycle() {
        let outcome = read_ahead(&mut machine);
        for command in outcome.commands {
            match command.canon {
                Canon::Move(step) => {
                    at = step.end;
                    moves.push((command.line, at));
                }
                Canon::Probe { step, .. } => goal = step.end,
                _ => {}
            }
        }
        machine.answer(match outcome.question {
            None => return (moves, outcome.error.is_some()),
            Some(Question::Probe) => {
                at = at + (goal - at) * fraction.min(1.0);
                Answer::Probe { position: at, tripped: (fraction <= 1.0).then_some(at) }
            }
            Some(Question::Input(_)) => Answer::Value(Some(20.0 * fraction - 5.0)),
            Some(_) => Answer::Done { position: at },
        });
    }
    unreachable!("there is a fraction")
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn an_error_is_certain_and_each_move_is_within_its_uncertainty(
        lines in prop::collection::vec(line(), 1..9),
        fractions in prop::collection::vec(0.0..1.1, 4),
    ) {
        // Each O-word needs a number of its own.
        let numbered = lines.iter().enumerate().map(|(i, line)| line.replace('o', &format!("o{}", i + 1)));
        let text = format!("F100 G38.2 Z-7 / {} / M2", numbered.collect::<Vec<_>>().join(" / "));
        let mut guesses = Guesses::default();
        let report = check(&interpreter(config()), program(&text), &mut guesses);
        let (moves, has_failed) = run_for_real(&text, &fractions);
        prop_assert!(has_failed || report.errors().count() == 0, "{text}: {:?}", report.diagnostics);
        let first_trouble = report.diagnostics.iter().map(|own| own.line).min().unwrap_or(u32::MAX);
        for &(line, _) in moves.iter().filter(|(line, _)| *line < first_trouble && !has_failed) {
            let real = moves.iter().rfind(|own| own.0 == line).unwrap().1;
            let Some((_, guess, uncertainty)) = guesses.1.iter().rfind(|own| own.0 == line) else {
                continue;
            };
            for axis in [Axis::X, Axis::Y, Axis::Z] {
                let off = real[axis] - guess[axis];
                let bounds = uncertainty.low[axis] - 1e-6..=uncertainty.high[axis] + 1e-6;
                prop_assert!(
                    uncertainty.is_conditional || bounds.contains(&off),
                    "{text}: line {line}, {axis} is {off} off, outside {bounds:?}"
                );
            }
        }
    }
}
