//! The trajectory planner: moves in, one position for each servo cycle out.
//!
//! [`new`] returns two halves joined by wait-free queues. The [`Planner`] belongs on an ordinary
//! thread and turns moves into a smooth path. The [`Servo`] belongs on the real-time thread and
//! chooses the speed along that path. It always keeps room to stop on what it has been given, so
//! it is safe whatever happens to the other half. [`Jogger`] drives one axis for jogs and homing.
//!
//! ```
//! use kerf_planner::{AxisLimits, Config, Controls, Inputs, State};
//! use kerf_types::{Feed, Move, PathMode, Pose};
//!
//! let mut config = Config::new(0.001);
//! config.axes[0] = Some(AxisLimits { velocity: 200.0, acceleration: 1000.0, jerk: None });
//! let (mut planner, mut servo) = kerf_planner::new(&config, Pose::ZERO)?;
//!
//! let end = Pose::from_xyz(10.0, 0.0, 0.0);
//! let cut = Move { end, arc: None, feed: Feed::Speed(50.0), path: PathMode::Blend(None) };
//! planner.push(1, &cut, Controls::ALL)?;
//! planner.flush();
//! let output = loop {
//!     planner.plan_ahead();
//!     let output = servo.step(&Inputs::default());
//!     if output.finished == Some(1) {
//!         break output;
//!     }
//! };
//! assert_eq!((output.pose, output.state), (end, State::Drained));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `docs/developer/planner.md` gives an overview, and says why the limits always hold.
//!
//! # Methods
//!
//! - **B-spline smoothing** (`path`): the moves between two stops become one cubic B-spline within
//!   the path tolerance. It is cut into segments, each with its own limits.
//! - **Look-ahead** (`servo::look_ahead`): a backward pass over the segments finds the highest
//!   speed at which each may be left.
//! - **Trapezoidal velocity profile** (`servo::setpoint`): an unfiltered setpoint moves along the
//!   segments in phases of constant acceleration.
//! - **FIR jerk filter** (`servo::jerk_filter`): the machine follows the moving average of that
//!   setpoint, taken along the path.
//!
//! # Starting again
//!
//! After an abort, an e-stop or a jog, the real-time thread calls [`Servo::clear`] with the
//! machine's position and passes the [`Restart`] that it returns to [`Planner::restart`]. The servo
//! half runs only moves pushed under its latest `Restart`. So no old move can run, whatever the
//! timing of the two threads.

mod config;
mod deprecated;
mod estimator;
mod jogger;
mod machine;
mod path;
mod planner;
mod segment;
mod servo;
mod signals;

use kerf_types::Pose;
use rtrb::RingBuffer;

pub use config::{AxisLimits, Config, ConfigError, Linkage};
#[allow(deprecated)]
pub use deprecated::Stopwatch;
pub use estimator::TimeEstimator;
pub use jogger::{Goal, Jogger};
pub use planner::Planner;
pub use servo::Servo;
pub use signals::{Controls, Inputs, Output, Refusal, Restart, Spindle, State};

/// How many moves can be unfinished at once.
const QUEUED_MOVES: usize = 32_768;
/// How many segments can wait for the servo half.
const QUEUED_SEGMENTS: usize = 2048;

/// Makes both halves, at rest at `position`.
pub fn new(config: &Config, position: Pose) -> Result<(Planner, Servo), ConfigError> {
    config.check()?;
    let machine = machine::Machine::new(config);
    let (segments_in, segments_out) = RingBuffer::new(QUEUED_SEGMENTS);
    let (move_ends_in, move_ends_out) = RingBuffer::new(QUEUED_MOVES);
    let servo = Servo::new(&machine, position, segments_out, move_ends_out);
    Ok((Planner::new(machine, position, segments_in, move_ends_in), servo))
}
