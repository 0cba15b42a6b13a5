//! What the interpreter tells the machine to do, and what it asks of it.

use std::path::PathBuf;
use std::sync::Arc;

use kerf_configs::parameters::Parameters;
use kerf_types::{Diagnostic, Modal, Move, Pose, ToolTable, Turning};

use crate::listing::Note;

#[derive(Clone, Debug, PartialEq)]
pub struct Command {
    /// Rises with each block executed, and never falls from one command to the next.
    pub block: u64,
    /// From 1.
    pub line: u32,
    /// The subroutine file that `line` is in; `None` for the program itself.
    pub file: Option<Arc<str>>,
    pub canon: Canon,
}

/// A canonical command. Each takes effect when the machine gets to it, not when it is read.
#[derive(Clone, Debug, PartialEq)]
pub enum Canon {
    /// It may have no length.
    Move(Move),
    /// A line that ends when the probe touches, or with `away`, stops touching.
    /// [`Question::Probe`] follows.
    Probe {
        step: Move,
        away: bool,
    },
    /// In to `step.end` locked to the spindle, then out to the start with the spindle reversed and
    /// sped up by `retract_factor`.
    RigidTap {
        step: Move,
        retract_factor: f64,
    },
    /// Seconds, from rest.
    Dwell(f64),
    /// Starts, reverses or stops the spindle, at the latest speed.
    Spindle(Turning),
    /// Never starts a stopped spindle.
    SpindleSpeed(SpindleSpeed),
    /// Stops the spindle at an angle.
    Orient {
        degrees: f64,
        direction: Direction,
    },
    /// Fails unless the spindle is oriented within this many seconds.
    WaitForOrient(f64),
    Mist(bool),
    Flood(bool),
    Enable(Switch, bool),
    /// Prepares a tool; cutting may go on meanwhile.
    SelectTool(ToolSlot),
    /// The spindle's stop and the moves to the change position come before it as commands.
    /// [`Question::ToolChange`] follows.
    ChangeTool(ToolSlot),
    /// Declares the tool in the spindle, without a change (M61).
    SetTool(ToolSlot),
    /// G10 L0: read the tool table's file again, and give it to
    /// [`Interpreter::set_tools`](crate::Interpreter::set_tools). [`Question::Finish`] follows.
    ReloadTools,
    /// With `synchronised`, at the start of the next move; otherwise at once.
    Output {
        output: Output,
        synchronised: bool,
    },
    /// Runs the program, without a shell, with the two numbers as its arguments, and waits.
    Run {
        program: PathBuf,
        p: f64,
        q: f64,
    },
    /// M0; or M1, which pauses only if the optional-stop switch is on by then.
    Pause {
        optional: bool,
    },
    PalletShuttle,
    /// For the operator.
    Message(String),
    /// For the controller's console.
    Print(String),
    /// For [`LogFiles`](crate::LogFiles).
    Log(Log),
    Warning(Box<Diagnostic>),
    /// The modes from here on. Only when driving a machine, as are the next two.
    Modal(Box<Modal>),
    /// What the parameter file should now hold.
    SaveParameters(Box<Parameters>),
    /// What the tool table's file should now hold.
    SaveTools(Arc<ToolTable>),
    /// A tap in a floating holder (G74, G84) is about to go in. No hold may stop the feed until it
    /// is out again.
    BeginTapping {
        /// The program obeys the feed override, so at zero that keeps the tap from starting.
        feed_override: bool,
    },
    EndTapping,
    /// Programs drive only the first spindle, but M2, M6 and `M5 $-1` stop those started by hand.
    /// Sent only on a machine that has several.
    StopOtherSpindles,
    /// The last command of a program or an MDI line.
    End,
    /// Only for a [`Listing`](crate::Listing); otherwise never sent.
    Note(Note),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SpindleSpeed {
    Rpm(f64),
    /// G96: millimetres a second at the tool's distance from `centre_x`, a machine coordinate.
    Surface {
        speed: f64,
        max_rpm: Option<f64>,
        centre_x: f64,
    },
}

/// Which way the spindle turns to orient, numbered as the P of M19.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Shortest,
    Clockwise,
    Anticlockwise,
}

/// An operator's control that a program can lock out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    FeedOverride,
    SpindleOverride,
    AdaptiveFeed,
    FeedHold,
}

/// A tool and where it is kept. All zero means no tool.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ToolSlot {
    pub number: u32,
    pub pocket: u32,
    /// Its row in the table, from 1; on a random changer, its pocket.
    pub index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output {
    Digital { index: u32, on: bool },
    Analog { index: u32, value: f64 },
}

/// Paths lie directly in [`Config::log_folder`](crate::Config::log_folder).
#[derive(Clone, Debug, PartialEq)]
pub enum Log {
    Open { path: PathBuf, append: bool },
    Line(String),
    Close,
    OpenProbe(PathBuf),
    ProbeLine(String),
    CloseProbe,
}

/// What the interpreter must know to go on. Answer once every command so far is done.
#[derive(Clone, Debug, PartialEq)]
pub enum Question {
    /// Answer [`Answer::Done`].
    Finish,
    /// Answer [`Answer::Done`].
    ToolChange,
    /// Answer [`Answer::Probe`]. The interpreter decides whether a miss is an error.
    Probe,
    /// M66. Answer [`Answer::Value`]: the input's value, or `None` if the wait timed out.
    Input(Input),
    /// Answer [`Answer::Value`]: that of this pin, signal or parameter, or `None` if there is none.
    Hal(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    /// With `wait`: what to wait for, and the most seconds.
    Digital {
        index: u32,
        wait: Option<(Edge, f64)>,
    },
    Analog {
        index: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Rise,
    Fall,
    High,
    Low,
}

/// Positions are machine coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// Where the machine is now.
    Done {
        position: Pose,
    },
    /// Where the machine came to rest, and where the probe tripped if it did.
    Probe {
        position: Pose,
        tripped: Option<Pose>,
    },
    Value(Option<f64>),
}
