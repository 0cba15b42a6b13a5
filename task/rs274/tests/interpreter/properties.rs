//! What holds for any input.

use kerf_rs274::{Canon, Interpreter, Listing, Program, Step};
use kerf_types::{Dialect, Helix};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::harness::{config, config_with, interpreter, run_on};

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(274);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Lines that mostly make sense, with `_` for a number.
const TEMPLATES: &str = "G0 X_ Y_|G1 X_ Z_ A_|G1 Y_|G2 I_ J_|G3 X_ Y_ R_|G2 X_ Z_ R_ P2|G17|G18|G20|\
    G21|G90|G91|G7|G93 G1 X_ F_|G94 F_|F_|S_ M3|G96 S_|G41.1 D_|G42 D1|G40|G43.1 X_ Z_|G43 H2|G49|\
    G10 L2 P1 X_ R_|G10 L20 P2 Y_|G10 L10 P1 Z_ R_|G55|G54|G92 X_|G92.1|G28 X_|G28.1|G53 G0 Z_|\
    G83 X_ Z-_ R_ Q1|G87 Z-_ R_ I_ J_ K_|G76 P_ Z_ I_ J1 K_ Q_|G33 Z_ K_|G33.1 Z_ K_|G38.3 X_|\
    G5 X_ Y_ I_ J_ P_ Q_|G5.2 X_ Y_ P_|G5.3|T1 M6|M70|M72|M8|#31=_|#5221=_|#<_g>=[#31*_]|G1 @_ ^_|\
    (DEBUG,#31 #<_g>)|M66 E0|G4 P_|G64 P_";

fn line() -> impl Strategy<Value = String> {
    let extreme = prop::sample::select(vec!["0", "#31", "0.000000001", "999999999", "[10**308]"]);
    let usual = (-9.0..30.0).prop_map(|value: f64| format!("{value:.3}"));
    let numbers =
        prop::collection::vec(prop_oneof![9 => usual, 1 => extreme.prop_map(String::from)], 6);
    (prop::sample::select(TEMPLATES.split('|').collect::<Vec<_>>()), numbers).prop_map(
        |(template, numbers)| {
            let template = template.replace("<_", "<~");
            numbers
                .iter()
                .fold(template, |line, number| line.replacen('_', number, 1))
                .replace('~', "_")
        },
    )
}

fn open(interpreter: &mut Interpreter, lines: &[String]) {
    interpreter.open(Program::mdi(&format!("F100 S100 M3\n{}", lines.join("\n"))).unwrap());
}

/// All that a later line could see of the state.
fn state(interpreter: &Interpreter) -> String {
    let probe = run_on(&mut interpreter.preview(), "(DEBUG,#31 #<_g> #5061 #5399) / M72").text();
    format!(
        "{:?}",
        (
            interpreter.modal(),
            interpreter.parameters(),
            interpreter.tools(),
            interpreter.position(),
            probe
        )
    )
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn moves_are_finite_and_join_up_and_refused_lines_change_nothing(lines in prop::collection::vec(line(), 1..30)) {
        let mut machine = interpreter(config());
        machine.drive_machine();
        open(&mut machine, &lines);
        let (mut at, mut block, mut commands) = (machine.position(), 0, Vec::new());
        loop {
            let before = state(&machine);
            let step = machine.step(&mut commands);
            if step.is_err() {
                prop_assert!(commands.is_empty());
                prop_assert_eq!(state(&machine), before);
            }
            for command in commands.drain(..) {
                let text = format!("{:?}", command.canon);
                prop_assert!(!text.contains("NaN") && !text.contains(" inf") && !text.contains("-inf"), "{}", text);
                prop_assert!(std::mem::replace(&mut block, command.block) <= command.block);
                if let Canon::Move(step) | Canon::Probe { step, .. } = command.canon {
                    // If the centre and sweep are right, the helix has no travel left in its plane.
                    if let Some((arc, helix)) = step.arc.and_then(|arc| Some((arc, Helix::new(&at, &step.end, &arc)?))) {
                        let travel = helix.travel.xyz();
                        let rise: f64 = (0..3).map(|i| travel[i] * arc.normal[i]).sum();
                        let left = (0..3).map(|i| (travel[i] - rise * arc.normal[i]).abs()).fold(0.0, f64::max);
                        prop_assert!(left < 1e-3 + 1e-9 * helix.radius, "{} left of {:?}", left, step);
                    }
                    at = step.end;
                }
            }
            match step {
                Ok(Step::Done) => break,
                Ok(Step::Wait(_)) => machine.assume_answer(),
                _ => {}
            }
            if commands.is_empty() && machine.modal().compensation.0 == 400 {
                at = machine.position();
            }
        }
    }

    #[test]
    fn rolling_back_gives_the_state_after_that_block(lines in prop::collection::vec(line(), 1..20), pick: prop::sample::Index) {
        let mut machine = interpreter(config());
        machine.drive_machine();
        open(&mut machine, &lines.into_iter().filter(|line| !line.starts_with("G4")).collect::<Vec<_>>());
        let (mut states, mut commands) = (Vec::new(), Vec::new());
        loop {
            let step = machine.step(&mut commands);
            states.extend(commands.drain(..).next_back().map(|command| (command.block, state(&machine))));
            match step {
                Ok(Step::Done) => break,
                Ok(Step::Wait(_)) => machine.assume_answer(),
                _ => {}
            }
        }
        let (block, expected) = pick.get(&states);
        machine.reached(*block);
        machine.roll_back(*block);
        prop_assert_eq!(&state(&machine), expected);
    }
}

proptest! {
    #![proptest_config(seeded(1200))]

    #[test]
    fn no_text_panics_and_every_error_is_placed(
        text in "([gmxyzfijpqrtno][-0-9.]{0,4}|[#<>_=\\[\\]()*/;%:$@^, \té\n\n]|sub|call|while|if|end|atan|msg,|debug,){0,40}",
        dialect in prop::sample::select(vec![Dialect::LinuxCnc, Dialect::Emc2, Dialect::Nist]),
    ) {
        let mut interpreter = interpreter(config_with(|config| config.dialect = dialect));
        let mut listing = Listing::new(&mut interpreter);
        interpreter.open(Program::from_bytes("any.ngc", text.as_bytes().into()).unwrap());
        for _ in 0..200 {
            if let Err(error) = listing.step(&mut interpreter, |_| {}) {
                prop_assert!(error.line > 0 && !error.hint.is_empty());
                prop_assert!((1..=error.text.chars().count() + 1).contains(&(error.column as usize)));
            }
        }
    }
}
