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
//!     planner.pump();
//!     let output = servo.step(&Inputs::default());
//!     if output.finished == Some(1) {
//!         break output;
//!     }
//! };
//! assert_eq!((output.pose, output.state), (end, State::Drained));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Starting again
//!
//! After an abort, an e-stop or a jog, the real-time thread calls [`Servo::clear`] with the
//! machine's position and passes the [`Restart`] that it returns to [`Planner::restart`]. The
//! servo half runs only moves pushed under its latest `Restart`, so nothing stale can run, in
//! whatever order the two threads get there.

mod config;
mod jogger;
mod signals;
mod simple;

pub use config::{AxisLimits, Config, ConfigError};
pub use jogger::{Goal, Jogger};
pub use signals::{Controls, Inputs, Output, Refusal, Restart, Spindle, State};
pub use simple::{Planner, Servo, new};
