//! The estimate. The executor runs the program as it would on the real machine, but its link leads
//! to a simulated one: the machine's own planner, on a virtual clock.

mod cache;
mod helix;
mod simulated;
mod timeline;

use kerf_nml::messages::Overrides;

pub(crate) use self::cache::Estimates;
use self::simulated::SimulatedMachine;
use self::timeline::Timeline;
use super::Snapshot;
use crate::execution::{Executor, Link, Progress, Purpose, Start};
use crate::host::background::OnProgress;
use crate::program::NamedProgram;

/// The estimate is given up after this many seconds of machine time.
const LONGEST_JOB: f64 = 1000.0 * 3600.0;

/// Progress is reported once in this many ticks of the executor.
const PROGRESS_INTERVAL: u64 = 1024;

/// Times a program whose last sequence number is `end`. Returns none if the run would not end by
/// itself, or if it is cancelled.
pub(super) fn estimate(
    snapshot: &Snapshot,
    program: &NamedProgram,
    end: u64,
    overrides: Overrides,
    on_progress: OnProgress,
) -> Option<Timeline> {
    let mut interpreter = snapshot.interpreter.preview();
    let mut machine = SimulatedMachine::new(snapshot, overrides)?;
    let (motion, start) = (machine.motion(), Start::Program(program.open().ok()?));
    let mut executor =
        Executor::open(&snapshot.machine, motion, &mut interpreter, 0, Purpose::Manual, start)
            .ok()?;
    executor.begin(&mut machine);
    for tick in 0u64.. {
        let done = executor.sequence_number() as f64 / end as f64;
        let is_cancelled = tick % PROGRESS_INTERVAL == 0 && on_progress(done).is_break();
        if is_cancelled || machine.now() > LONGEST_JOB {
            return None;
        }
        // An error that rests on a guessed probe or input ends the estimate where it is.
        let Progress::Wait(seconds) = executor.tick(&mut machine, &mut interpreter) else { break };
        executor.take_log();
        if executor.is_paused() {
            executor.resume(machine.now(), None);
        } else if seconds > 0.0 {
            machine.advance(executor.sequence_number(), seconds)?;
        }
    }
    Some(machine.timeline)
}
