//! What goes into the two halves and what comes out.

use kerf_types::{Axis, Pose};

/// Which of the operator's controls act on a move (M48 to M53). Abort always does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Controls {
    /// The feed override, or for a rapid the rapid override.
    pub overrides: bool,
    pub adaptive_feed: bool,
    /// [`Inputs::feed_hold`].
    pub feed_hold: bool,
}

impl Controls {
    pub const ALL: Controls = Controls { overrides: true, adaptive_feed: true, feed_hold: true };
}

/// Why a move was not taken. A refused move changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the queue of moves is full")]
    Full,
    #[error("the move's id is not above the last one")]
    OutOfOrder,
    #[error("the move has a coordinate that is not a number or is too large")]
    Position,
    #[error("the arc's centre, axis or angle is out of range")]
    Arc,
    #[error("the feed is zero, negative or not a number")]
    Feed,
    #[error("the path tolerance is negative or not a number")]
    Tolerance,
    #[error("the move needs the {0} axis, which this machine does not have")]
    MissingAxis(Axis),
}

/// Leave to plan from a position: made by [`Servo::clear`](crate::Servo::clear) for
/// [`Planner::restart`](crate::Planner::restart).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Restart {
    pub(crate) epoch: u64,
    pub(crate) position: Pose,
}

impl Restart {
    /// Where the next move will start.
    pub fn position(&self) -> Pose {
        self.position
    }
}

/// What the servo half reads in each cycle. The default runs the program as written.
///
/// A factor out of range is clamped, and one that is not a number counts as zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Inputs {
    /// From 0 to [`Config::max_feed_override`](crate::Config::max_feed_override).
    pub feed_override: f64,
    /// From 0 to 1.
    pub rapid_override: f64,
    /// From 0 to 1.
    pub adaptive_feed: f64,
    /// A cap on the speed along XYZ and UVW, for rapids too.
    pub max_speed: f64,
    /// Brakes and waits, whatever the move's [`Controls`]: a pause.
    pub hold: bool,
    /// Brakes and waits in moves that allow it: the feed-hold pin.
    pub feed_hold: bool,
    /// Brakes and gives the program up. One cycle is enough; it lasts until
    /// [`Servo::clear`](crate::Servo::clear).
    pub abort: bool,
    /// Waits at the end of the last move whose id is no higher than this. Set it at rest; at
    /// speed, the machine stops as soon as it can if that point is too near.
    pub stop_after: Option<u64>,
    pub spindle: Spindle,
}

impl Default for Inputs {
    fn default() -> Inputs {
        Inputs {
            feed_override: 1.0,
            rapid_override: 1.0,
            adaptive_feed: 1.0,
            max_speed: f64::INFINITY,
            hold: false,
            feed_hold: false,
            abort: false,
            stop_after: None,
            spindle: Spindle::default(),
        }
    }
}

/// The spindle, as its encoder sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spindle {
    /// Revolutions a second, negative in reverse.
    pub speed: f64,
    /// Revolutions, falling in reverse. It must not jump during a synchronised pass.
    pub revolutions: f64,
    /// The answer to [`Output::wants_index`]: since that rose, the encoder has seen its index, so
    /// `revolutions` is now a whole number at the index. Read only while an index is wanted.
    pub index_found: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Moving,
    /// At rest with path left to cut, because of a hold, an override of zero or `stop_after`.
    Held,
    /// At rest with path left to cut, waiting for the spindle or for the planner half.
    Waiting,
    /// At rest with every pushed move finished.
    Drained,
    /// At rest after an abort. Nothing moves until [`Servo::clear`](crate::Servo::clear).
    Aborted,
}

/// The result of one servo cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Output {
    pub pose: Pose,
    pub state: State,
    /// The first move that has not been finished.
    pub current: Option<u64>,
    /// The last move whose end has been reached since the restart. Several can end in one cycle.
    pub finished: Option<u64>,
    /// The speed in this cycle along XYZ; if those are still, along UVW; or else over ABC.
    pub speed: f64,
    /// What is left of the current move, measured as its feed is.
    pub distance_to_go: f64,
    /// A synchronised pass is waiting for [`Spindle::index_found`].
    pub wants_index: bool,
    /// A synchronised pass is under way, so holds and overrides are waiting for its end.
    pub synchronised: bool,
    /// How far the tool is behind its place in the thread, or zero outside a pass. It is negative
    /// on the run-in, and grows where the axes cannot keep up: at the end, or with a fast spindle.
    pub thread_lag: f64,
}

impl Output {
    pub fn at_rest(&self) -> bool {
        self.state != State::Moving
    }
}
