//! What the processes say: commands, their answers, status and events.
//!
//! Lengths are millimetres, angles degrees and times seconds. Spindle speeds are in rpm.

mod approach;
mod bench;
mod documents;
mod io;
mod motion;
mod permissions;
mod routine;
mod task;

use kerf_types::{Diagnostic, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::approach::*;
pub use self::bench::*;
pub use self::documents::*;
pub use self::io::*;
pub use self::motion::*;
pub use self::permissions::*;
pub use self::routine::*;
pub use self::task::*;
use crate::Role;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    Task(TaskCommand),
    Motion(MotionCommand),
    Io(IoCommand),
}

impl Command {
    pub(crate) fn receiver(&self) -> Role {
        match self {
            Command::Task(_) => Role::Task,
            Command::Motion(_) => Role::Motion,
            Command::Io(_) => Role::Io,
        }
    }

    /// A stop is obeyed however late it comes, and goes ahead of commands sent before it.
    pub fn is_stop(&self) -> bool {
        matches!(
            self,
            Command::Task(TaskCommand::Estop | TaskCommand::Abort | TaskCommand::Off)
                | Command::Motion(MotionCommand::Estop | MotionCommand::Abort | MotionCommand::Off)
                | Command::Io(IoCommand::Estop | IoCommand::Abort)
        )
    }

    /// It changes nothing, and anyone who may watch may send it.
    pub(crate) fn only_reads(&self) -> bool {
        matches!(
            self,
            Command::Task(TaskCommand::Read { .. }) | Command::Motion(MotionCommand::Read { .. })
        )
    }

    /// The same stop for MOTION, which gets it directly so that it works without TASK.
    pub(crate) fn direct_stop(&self) -> Option<MotionCommand> {
        match self {
            Command::Task(TaskCommand::Estop) => Some(MotionCommand::Estop),
            Command::Task(TaskCommand::Abort) => Some(MotionCommand::Abort),
            Command::Task(TaskCommand::Off) => Some(MotionCommand::Off),
            _ => None,
        }
    }
}

impl From<TaskCommand> for Command {
    fn from(command: TaskCommand) -> Command {
        Command::Task(command)
    }
}

impl From<MotionCommand> for Command {
    fn from(command: MotionCommand) -> Command {
        Command::Motion(command)
    }
}

impl From<IoCommand> for Command {
    fn from(command: IoCommand) -> Command {
        Command::Io(command)
    }
}

/// A command is refused, or accepted and later done, failed or cancelled. One that takes no time
/// is answered with `Done` alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    Accepted,
    /// Nothing has changed.
    Refused(Diagnostic),
    Done(Reply),
    Failed(Diagnostic),
    /// A stop ended it.
    Cancelled(Diagnostic),
}

impl Answer {
    pub const DONE: Answer = Answer::Done(Reply::Nothing);

    pub fn refused(reason: impl Into<Box<str>>) -> Answer {
        Answer::Refused(Diagnostic::error(reason))
    }

    pub fn failed(reason: impl Into<Box<str>>) -> Answer {
        Answer::Failed(Diagnostic::error(reason))
    }

    pub fn cancelled(reason: impl Into<Box<str>>) -> Answer {
        Answer::Cancelled(Diagnostic::error(reason))
    }

    /// The reply, or why there is none.
    pub fn into_result(self) -> Result<Reply, Diagnostic> {
        match self {
            Answer::Done(reply) => Ok(reply),
            Answer::Accepted => Err(Diagnostic::error("the command has not finished")),
            Answer::Refused(why) | Answer::Failed(why) | Answer::Cancelled(why) => Err(why),
        }
    }
}

/// What a finished command has to report.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    Nothing,
    /// The number of the job that has started.
    Job(u64),
    Number(f64),
    Text(String),
    /// Where the probe changed state, if it did, and where the machine then stopped.
    Probe {
        contact: Option<Box<Pose>>,
        stop: Box<Pose>,
    },
    Part(Part),
    Approach(Box<Approach>),
    ExitPath(ExitPath),
    /// The results of a routine.
    Measurements(Vec<Measurement>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Task(Box<TaskStatus>),
    Motion(Box<MotionStatus>),
    Io(IoStatus),
    GuiBridge(BridgeStatus),
}

impl Status {
    pub fn role(&self) -> Role {
        match self {
            Status::Task(_) => Role::Task,
            Status::Motion(_) => Role::Motion,
            Status::Io(_) => Role::Io,
            Status::GuiBridge(_) => Role::GuiBridge,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct BridgeStatus {
    /// Where the screen is served, without its token.
    pub url: String,
}

/// Something that the operator should read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// An error or a warning.
    Problem(Diagnostic),
    /// A program's `(MSG, …)`, or a notice.
    Message(String),
}

impl std::fmt::Display for Event {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Event::Problem(problem) => problem.fmt(f),
            Event::Message(text) => f.write_str(&text.replace(char::is_control, " ")),
        }
    }
}
