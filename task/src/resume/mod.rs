//! Getting into a program other than at its top: from a line, after a jog in a pause, or after a crash.
//!
//! All three work alike. The program is read again from its [`course::Course`] with no machine, up
//! to the deed at which it is to go on. That gives an interpreter in the right state, and an
//! approach then brings the machine into line with it.

mod approach;
mod changes;
pub(crate) mod course;
mod floor;
mod locate;
mod outline;
mod partial;
mod replay;
mod retrace;
mod seek;
mod stuck_tap;
mod tilted;
mod way;

use std::collections::VecDeque;

use kerf_nml::messages::Approach;
use kerf_rs274::{Beginning, Canon, Command, Interpreter};
use kerf_types::{Axis, Diagnostic, Pose};

pub(crate) use self::approach::tool_change;
use self::course::{Course, Tally};
pub(crate) use self::retrace::Exit;
use crate::chores::Meter;
use crate::program::Named;
use crate::program::preflight::Context;

/// Points nearer than this are the same.
const SAME: f64 = 1e-6;

/// A line of a program, the so-manyth time that it is carried out.
#[derive(Clone)]
pub(crate) struct Line {
    pub number: u32,
    pub pass: u32,
    pub subroutine: Option<String>,
}

/// Where the machine stood in a move that it had begun.
#[derive(Clone, Copy)]
pub(crate) struct Halt {
    pub position: Pose,
    pub distance_to_go: f64,
}

pub(crate) enum Goal {
    Line(Line),
    /// The start of the block that has the deed after these.
    Block(Course, Tally),
    /// That very deed, at which the program was left in the state `left`.
    Point {
        course: Course,
        done: Tally,
        halt: Option<Halt>,
        left: Box<Beginning>,
        exit: Option<Exit>,
    },
    Outline,
}

/// What the operator may choose.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wishes {
    pub safe_height: Option<f64>,
    pub along: Option<Axis>,
}

pub(crate) struct Plan {
    pub approach: Approach,
    pub prelude: VecDeque<Preface>,
    pub program: Named,
    /// An outline has none.
    pub resumption: Option<Resumption>,
    /// It holds only while the idle interpreter and MOTION's epoch are still these.
    pub basis: (Beginning, u64),
    /// It has moves that neither the program nor the operator gave.
    pub needs_confirmation: bool,
    pub is_recovery: bool,
}

/// Where a program goes on.
pub(crate) struct Resumption {
    pub course: Course,
    pub tally: Tally,
    pub halt: Option<Halt>,
}

/// What a job does before it reads a program.
pub(crate) enum Preface {
    Do(Canon),
    /// By the idle interpreter's own M6.
    ChangeTool(u32),
    AwaitSpindle,
    Join(Box<Handover>),
}

/// The program, read up to where it goes on.
pub(crate) struct Handover {
    pub interpreter: Interpreter,
    /// Read, and not yet carried out.
    pub commands: Vec<Command>,
    /// The last block that has been carried out.
    pub block: u64,
}

pub(crate) fn plan(
    context: &Context,
    program: Named,
    goal: Goal,
    wishes: Wishes,
    meter: Meter,
) -> Result<Plan, Diagnostic> {
    let named = program.clone();
    match goal {
        Goal::Outline => outline::plan(context, program, wishes, meter),
        goal => seek::plan(context, program, goal, wishes, meter),
    }
    .map_err(|error| named.rename(error))
}
