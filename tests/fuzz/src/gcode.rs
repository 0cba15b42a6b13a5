//! The G-code interpreter.

use kerf_rs274::{Canon, Config, Interpreter, Listing, Program, Step};
use kerf_types::{Dialect, MachineUnits};

/// This limit lets loops and calls repeat, and still keeps each run short.
const STEPS: usize = 300;
const COMMANDS: usize = 20_000;

/// No program panics the interpreter, or gets a move out of it that is not finite.
/// The first byte chooses the dialect, and whether the program is run or listed.
pub fn gcode(data: &[u8]) -> bool {
    let Some((&choice, text)) = data.split_first() else {
        return false;
    };
    let Ok(program) = Program::from_bytes("fuzz.ngc", text.into()) else {
        return false;
    };
    let dialect = match choice % 8 {
        0 => Dialect::Nist,
        1 => Dialect::Emc2,
        _ => Dialect::LinuxCnc,
    };
    let wrapped = std::array::from_fn(|axis| axis == 4);
    let mut config = Config::default();
    (config.dialect, config.axes, config.wrapped) = (dialect, [true; 9], wrapped);
    let tools = kerf_configs::tools::parse("T1 P1 Z10 D2\nT2 P2 X1 D1 Q2", MachineUnits::METRIC);
    let mut interpreter = Interpreter::new(config, tools.unwrap(), &Default::default());
    interpreter.open(program);
    if choice & 8 == 0 {
        drive(interpreter)
    } else {
        list(interpreter)
    }
    true
}

fn drive(mut interpreter: Interpreter) {
    interpreter.drive_machine();
    let mut commands = Vec::new();
    for _ in 0..STEPS {
        match interpreter.step(&mut commands) {
            Ok(Step::More) if commands.len() < COMMANDS => {}
            Ok(Step::Wait(_)) => interpreter.assume_answer(),
            Ok(_) => break,
            Err(error) => assert!(error.to_string().starts_with("error")),
        }
    }
    assert!(commands.is_sorted_by_key(|command| command.block));
    for command in &commands {
        if let Canon::Move(step) | Canon::Probe { step, .. } = command.canon {
            let arc = step.arc.iter().flat_map(|arc| arc.centre.into_iter().chain([arc.sweep]));
            assert!(step.end.0.into_iter().chain(arc).all(f64::is_finite));
        }
    }
    interpreter.roll_back(commands.get(commands.len() / 2).map_or(0, |command| command.block));
    assert!(interpreter.parameters().iter().all(|(_, value)| value.is_finite()));
}

fn list(mut interpreter: Interpreter) {
    let mut listing = Listing::new(&mut interpreter);
    for _ in 0..STEPS {
        if listing.step(&mut interpreter, |_| {}) == Ok(false) || listing.text().len() > COMMANDS {
            break;
        }
    }
}
