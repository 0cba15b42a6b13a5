//! G-code that runs without a command to move: the startup code, `ON_ABORT_COMMAND`, and the lines
//! that TASK writes for an edit. It may set modes and turn things off, but never start anything.

use kerf_nml::Port;
use kerf_nml::messages::{IoCommand, MotionCommand};
use kerf_rs274::{Canon, Command, Interpreter, Output, Program, Question, SpindleCommand, Step};
use kerf_types::{Diagnostic, Turning};

use super::Files;
use crate::canon::translate;

/// The most blocks that such a line may take, subroutines included.
const MAX_BLOCKS: usize = 10_000;

/// Which meaning the codes of a line have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codes {
    Remapped,
    BuiltIn,
}

/// Interprets the line whole, and moves `block` on to its end. After an error nothing has changed.
pub(super) fn run(
    interpreter: &mut Interpreter,
    block: &mut u64,
    line: &str,
    codes: Codes,
) -> Result<Vec<Command>, Diagnostic> {
    let commands = read(interpreter, line, codes).inspect_err(|_| interpreter.roll_back(*block))?;
    *block = commands.last().map_or(*block, |last| last.block);
    interpreter.reached(*block);
    Ok(commands)
}

fn read(
    interpreter: &mut Interpreter,
    line: &str,
    codes: Codes,
) -> Result<Vec<Command>, Diagnostic> {
    let (start, mut commands) = (interpreter.position(), Vec::new());
    interpreter.open(Program::mdi(line)?);
    if codes == Codes::BuiltIn {
        interpreter.ignore_remaps();
    }
    for _ in 0..MAX_BLOCKS {
        let known = commands.len();
        let step = interpreter.step(&mut commands)?;
        let starts = commands[known..].iter().any(|command| match &command.canon {
            Canon::Move(step) => step.end != start || step.arc.is_some(),
            Canon::Spindle(turning)
            | Canon::OtherSpindle { command: SpindleCommand::Turn(turning), .. } => {
                *turning != Turning::Stopped
            }
            Canon::Mist(on) | Canon::Flood(on) => *on,
            Canon::Probe { .. }
            | Canon::RigidTap { .. }
            | Canon::Orient { .. }
            | Canon::OtherSpindle { command: SpindleCommand::Orient { .. }, .. }
            | Canon::ChangeTool(_)
            | Canon::Run { .. } => true,
            _ => false,
        });
        match step {
            Step::Done if !starts => return Ok(commands),
            Step::More if !starts => {}
            Step::Wait(Question::Finish) if !starts => interpreter.assume_answer(),
            Step::Wait(Question::Guest(_)) => {
                return Err(Diagnostic::error("a line that runs by itself cannot call Python")
                    .with_hint("use an O-word subroutine, or call it from a program or from MDI"));
            }
            _ => {
                let message = "a line that runs by itself must not move, start or read the machine";
                return Err(Diagnostic::error(message)
                    .with_hint("keep it to modes, offsets and turning things off"));
            }
        }
    }
    Err(Diagnostic::error(format!("the line did not end within {MAX_BLOCKS} blocks")))
}

pub(super) fn apply(port: &mut Port, files: &mut Files, command: Command) {
    match command.canon {
        // Only this output is passed over, because the rest of the line may turn a torch off.
        Canon::Output { output, .. } if turns_on(output) => port.report(Diagnostic::warning(
            "the startup code and ON_ABORT_COMMAND must not turn an output on: that was passed over",
        )),
        // A synchronised output is set at once too, because no move will follow.
        Canon::Output { output, .. } => match translate::output(output) {
            Ok(output) => port.peers.send_and_forget(MotionCommand::SetOutput(output)),
            Err(error) => port.report(error),
        },
        Canon::SetTool(slot) => port.peers.send_and_forget(IoCommand::SetTool { number: slot.number }),
        other => files.apply(port, other),
    }
}

fn turns_on(output: Output) -> bool {
    match output {
        Output::Digital { on, .. } => on,
        Output::Analog { value, .. } => value != 0.0,
    }
}
