//! What passes between the servo thread and the rest of MOTION. None of it owns heap memory.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use kerf_configs::machine::{MAX_JOINTS, MAX_SPINDLES};
use kerf_planner::Restart;
use kerf_types::motion::{
    Cue, FeedControls, Input, InputWait, Jog, JogTarget, JointStatus, MachineState, Movement,
    Output, Place, SpindleSetting, SpindleStatus,
};
use kerf_types::{Overrides, Pose};
use rtrb::{Consumer, Producer, RingBuffer};

/// Orders that may be unanswered at once, stops aside. The rings have room for those too.
pub const MAX_OPEN_ORDERS: usize = 256;

/// How many moves, and how many cues, may be queued.
const MOVES: usize = 32 * 1024;
const CUES: usize = 16 * 1024;
/// The corners of an exit path that may wait for the other end.
const EXIT_POINTS: usize = 256;

/// Names an order, for its report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Serial(pub u64);

#[derive(Clone, Copy, Debug)]
pub enum Order {
    Estop,
    Stop { then_off: bool, fault: Option<Trouble> },
    ResetEstop,
    On,
    Home(Option<u8>),
    Unhome(Option<u8>),
    OverrideLimits,
    Jog(Jog),
    KeepJogging(JogTarget),
    StopJog(JogTarget),
    Hold,
    Release(Option<u64>),
    Overrides(Overrides),
    Spindle(u8, SpindleSetting),
    Brake(u8, bool),
    SetOutput(Output),
    ToolOffset(Pose),
    Program(u64, ProgramOrder),
}

#[derive(Clone, Copy, Debug)]
pub enum ProgramOrder {
    Begin,
    End,
    Leave {
        afresh: bool,
    },
    BeginTapping(FeedControls),
    EndTapping,
    Spindle(u8, SpindleSetting),
    Orient {
        spindle: u8,
        angle: f64,
        mode: i32,
    },
    SetOutput(Output),
    /// Until the condition holds or the seconds are up.
    Wait(Condition, f64),
    /// The move with this id, which the planner gets next, is a probe.
    Probe {
        id: u64,
        seek: bool,
    },
    Tap {
        id: u64,
        end: Pose,
        pitch: f64,
        retract_factor: f64,
        controls: FeedControls,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Condition {
    /// Only the time.
    Nothing,
    SpindlesAtSpeed,
    Standstill,
    Oriented(u8),
    Input(Input, InputWait),
    Unlocked(u8, bool),
}

/// A cue, and the place on the path that it belongs to.
#[derive(Clone, Copy, Debug)]
pub struct PlacedCue {
    pub epoch: u64,
    pub after: u64,
    pub cue: Cue,
}

/// The kinds of motion, as the gate tells them apart. A handwheel jogs, and a gantry is squared as
/// part of the jog or the program that needs it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    #[default]
    Rapid,
    Feed,
    PerRevolution,
    Thread,
    Tap,
    Probe,
    Jog,
    Homing,
}

#[derive(Clone, Copy, Debug)]
pub enum ExitPoint {
    Start(Pose),
    Corner(Pose),
}

/// What the pins say of a move while it is cut.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MoveLabel {
    pub epoch: u64,
    pub id: u64,
    pub line: u32,
    /// As on the `motion.motion-type` pin.
    pub motion_type: u8,
    pub kind: Kind,
    pub controls: FeedControls,
    /// As programmed, each second; 0 if the spindle or the limits decide it.
    pub feed: f64,
    /// Of a thread: the most turns a second that the axes can follow.
    pub top_spindle_speed: Option<f64>,
}

/// Why something was refused or went wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trouble {
    joint: Option<u8>,
    text: &'static str,
}

impl Trouble {
    pub(crate) fn of_joint(joint: usize, text: &'static str) -> Trouble {
        Trouble { joint: Some(joint as u8), text }
    }
}

impl From<&'static str> for Trouble {
    fn from(text: &'static str) -> Trouble {
        Trouble { joint: None, text }
    }
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.joint {
            Some(joint) => write!(f, "joint {joint} {}", self.text),
            None => f.write_str(self.text),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    Done,
    Number(f64),
    Probe {
        contact: Option<Pose>,
        stop: Pose,
    },
    Refused(Trouble),
    /// Ended by a fault or, without one, by a command.
    Interrupted(Option<Trouble>),
}

#[derive(Clone, Copy, Debug)]
pub enum News {
    Answer(Serial, Outcome),
    Fault(Trouble),
}

/// News, and the cycle whose snapshot first shows its result.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub cycle: u64,
    pub news: News,
}

/// The state at the end of a cycle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Snapshot {
    pub cycle: u64,
    pub state: MachineState,
    pub movement: Movement,
    pub epoch: u64,
    pub stops: u64,
    pub estops: u64,
    pub fault: Option<Trouble>,
    pub restart: Option<Restart>,
    pub pose: Pose,
    pub speed: f64,
    pub distance_to_go: f64,
    /// Of the program, or of the last one.
    pub place: Place,
    pub at_rest: bool,
    /// A hold is asked for.
    pub holding: bool,
    /// A tap is in its hole, so a hold has to wait even while nothing moves.
    pub tapping: bool,
    pub held_by: Option<&'static str>,
    pub tool_offset: Pose,
    pub records_exit_path: bool,
    pub probe: bool,
    pub joints: [JointStatus; MAX_JOINTS],
    pub spindles: [SpindleStatus; MAX_SPINDLES],
}

pub(crate) struct ServoEnd {
    pub orders: Consumer<(Serial, Order)>,
    pub cues: Consumer<PlacedCue>,
    pub labels: Consumer<MoveLabel>,
    pub reports: Reports,
    pub snapshots: triple_buffer::Input<Snapshot>,
    /// The other end counts it up to show that it is alive.
    pub pulse: Arc<AtomicU64>,
}

pub struct ProcessEnd {
    pub orders: Producer<(Serial, Order)>,
    pub cues: Producer<PlacedCue>,
    pub labels: Producer<MoveLabel>,
    pub exit_points: Consumer<ExitPoint>,
    pub reports: Consumer<Report>,
    pub snapshots: triple_buffer::Output<Snapshot>,
    pub pulse: Arc<AtomicU64>,
}

pub(crate) struct Reports {
    ring: Producer<Report>,
    pub cycle: u64,
}

impl Reports {
    pub fn send(&mut self, news: News) {
        // The ring fills only if the other end has hung, which the pulse shows.
        let _ = self.ring.push(Report { cycle: self.cycle, news });
    }

    pub fn answer(&mut self, serial: Option<Serial>, outcome: Outcome) {
        if let Some(serial) = serial {
            self.send(News::Answer(serial, outcome));
        }
    }
}

/// The second result is for the servo thread too.
pub(crate) fn link() -> (ServoEnd, Producer<ExitPoint>, ProcessEnd) {
    let (exit_in, exit_out) = RingBuffer::new(EXIT_POINTS);
    let (order_in, order_out) = RingBuffer::new(2 * MAX_OPEN_ORDERS);
    let (cue_in, cue_out) = RingBuffer::new(CUES);
    let (label_in, label_out) = RingBuffer::new(MOVES);
    let (report_in, report_out) = RingBuffer::new(4 * MAX_OPEN_ORDERS);
    let (snapshot_in, snapshot_out) = triple_buffer::triple_buffer(&Snapshot::default());
    let pulse = Arc::new(AtomicU64::new(0));
    let reports = Reports { ring: report_in, cycle: 0 };
    (
        ServoEnd {
            orders: order_out,
            cues: cue_out,
            labels: label_out,
            reports,
            snapshots: snapshot_in,
            pulse: pulse.clone(),
        },
        exit_in,
        ProcessEnd {
            orders: order_in,
            cues: cue_in,
            labels: label_in,
            exit_points: exit_out,
            reports: report_out,
            snapshots: snapshot_out,
            pulse,
        },
    )
}
