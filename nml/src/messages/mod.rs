//! What the processes say: commands, their answers, status and events.
//!
//! Lengths are millimetres, angles degrees and times seconds. Spindle speeds are in rpm.

mod approach;
mod documents;
mod hal_diagnostics;
mod io;
mod motion;
mod permissions;
mod routine;
mod task;

use kerf_types::{Diagnostic, Pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::approach::*;
pub use self::documents::*;
pub use self::hal_diagnostics::*;
pub use self::io::*;
pub use self::motion::*;
pub use self::permissions::*;
pub use self::routine::*;
pub use self::task::*;
use crate::Role;

/// A command, with the process that it is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    /// A command for TASK. Clients send nearly all their commands here.
    Task(TaskCommand),
    /// A command for MOTION.
    Motion(MotionCommand),
    /// A command for IO.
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

    /// Whether this is an e-stop, an abort or a machine-off. A stop is obeyed however late it
    /// comes, and goes ahead of commands sent before it.
    pub fn is_stop(&self) -> bool {
        matches!(
            self,
            Command::Task(TaskCommand::Estop | TaskCommand::Abort | TaskCommand::Off)
                | Command::Motion(MotionCommand::Estop | MotionCommand::Abort | MotionCommand::Off)
                | Command::Io(IoCommand::Estop | IoCommand::Abort)
        )
    }

    /// Whether the command only reads a document, so that even a viewer may send it.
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

/// A process's answer to a command. A command is refused, or accepted and later done, failed or
/// cancelled. One that takes no time is answered with `Done` alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    /// The command has begun. A final answer follows.
    Accepted,
    /// The command was not begun, and nothing has changed.
    Refused(Diagnostic),
    /// The command has succeeded.
    Done(Reply),
    /// The command began, but an error ended it.
    Failed(Diagnostic),
    /// The command was ended early, as by a stop.
    Cancelled(Diagnostic),
}

impl Answer {
    /// The answer to a command that has succeeded and has nothing to report.
    pub const DONE: Answer = Answer::Done(Reply::Nothing);

    /// Makes an [`Answer::Refused`] with this error message.
    pub fn refused(reason: impl Into<Box<str>>) -> Answer {
        Answer::Refused(Diagnostic::error(reason))
    }

    /// Makes an [`Answer::Failed`] with this error message.
    pub fn failed(reason: impl Into<Box<str>>) -> Answer {
        Answer::Failed(Diagnostic::error(reason))
    }

    /// Makes an [`Answer::Cancelled`] with this error message.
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
    /// The command has no result.
    Nothing,
    /// The number of the job that has started.
    Job(u64),
    /// A numeric result, such as the value of a HAL pin.
    Number(f64),
    /// A text result, such as the output of a halcmd line.
    Text(String),
    /// The result of a probing move, in machine coordinates.
    Probe {
        /// Where the probe changed state; `None` if it did not.
        contact: Option<Box<Pose>>,
        /// Where the machine came to rest.
        stop: Box<Pose>,
    },
    /// One part of a document that is being read.
    Part(Part),
    /// The approach that was prepared, for the operator to confirm.
    Approach(Box<Approach>),
    /// The path that the tool has taken since it left a paused program.
    ExitPath(ExitPath),
    /// The results of a routine.
    Measurements(Vec<Measurement>),
}

/// The status that one process publishes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// TASK's status: the program, the modes and the permissions.
    Task(Box<TaskStatus>),
    /// MOTION's status: the position, the joints and the spindles.
    Motion(Box<MotionStatus>),
    /// IO's status: the coolant and the tool changer.
    Io(IoStatus),
    /// The web server's status.
    GuiBridge(BridgeStatus),
}

impl Status {
    /// The process that publishes this status.
    pub fn role(&self) -> Role {
        match self {
            Status::Task(_) => Role::Task,
            Status::Motion(_) => Role::Motion,
            Status::Io(_) => Role::Io,
            Status::GuiBridge(_) => Role::GuiBridge,
        }
    }
}

/// The status of GUI-BRIDGE, the web server.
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
