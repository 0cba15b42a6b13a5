//! Restart: getting into a program other than at its top. That is run from line, the return after a
//! jog in a pause, and recovery after a stop or a crash.
//!
//! All three work alike. An interpreter that has read ahead cannot be wound back into a loop, so the
//! program is replayed from its top with no machine, up to the sequence number at which it is to go
//! on. The job's replay log answers its probes and inputs. That gives an interpreter in the right
//! state. An approach then brings the machine into the same state, and the executor carries it out
//! and hands over to that interpreter.

mod approach;
mod changes;
mod locate;
mod outline;
mod partial_move;
mod planner;
mod replay;
mod replayed_state;
mod replayer;
mod retrace;
mod retract_axis;
mod stuck_tap;
mod tilted;

use std::collections::VecDeque;

use kerf_nml::messages::Approach;
use kerf_rs274::StartState;
use kerf_types::{Axis, Diagnostic};

pub(crate) use self::retrace::WayOut;
use crate::canon::Sequence;
use crate::execution::{Instruction, StopPoint};
use crate::history::ReplayLog;
use crate::host::background::OnProgress;
use crate::preflight::Snapshot;
use crate::program::NamedProgram;

/// Points that are nearer than this many millimetres count as the same.
const SAME: f64 = 1e-6;

/// A line of a program. In a loop or a subroutine, `pass` says which time that it is carried out.
#[derive(Clone)]
pub(crate) struct Line {
    pub number: u32,
    pub pass: u32,
    pub subroutine: Option<String>,
}

/// Where an approach is to lead.
pub(crate) enum Target {
    Line(Line),
    /// The start of the first block that a stopped job has not finished.
    Recovery(ReplayLog, Sequence),
    /// The very point at which a paused job was left.
    Return {
        log: ReplayLog,
        done: Sequence,
        stop: Option<StopPoint>,
        /// The offsets and tools that the job was left with.
        left: Box<StartState>,
        way_out: Option<WayOut>,
    },
    Outline,
}

/// What the operator may choose for an approach.
#[derive(Clone, Copy, Default)]
pub(crate) struct ApproachOptions {
    pub safe_height: Option<f64>,
    pub along: Option<Axis>,
}

pub(crate) struct Plan {
    /// What the operator is shown.
    pub approach: Approach,
    /// The same for the executor.
    pub instructions: VecDeque<Instruction>,
    pub program: NamedProgram,
    /// None for an outline, after which no program goes on.
    pub continuation: Option<Continuation>,
    /// The plan holds only while the idle interpreter and MOTION's epoch are still these.
    pub basis: (StartState, u64),
    /// The approach has moves that neither the program nor the operator gave.
    pub needs_confirmation: bool,
    pub is_recovery: bool,
}

/// Where a program goes on after an approach.
pub(crate) struct Continuation {
    pub log: ReplayLog,
    pub sequence: Sequence,
    pub stop: Option<StopPoint>,
}

/// Works out an approach. It reads the whole program several times, so call it on a helper thread.
pub(crate) fn plan(
    snapshot: &Snapshot,
    program: NamedProgram,
    target: Target,
    options: ApproachOptions,
    on_progress: OnProgress,
) -> Result<Plan, Diagnostic> {
    let named = program.clone();
    match target {
        Target::Outline => outline::plan(snapshot, program, options, on_progress),
        target => planner::plan(snapshot, program, target, options, on_progress),
    }
    .map_err(|error| named.rename(error))
}
