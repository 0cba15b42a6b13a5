//! MOTION: HAL, the servo cycle, and the planner that feeds it.
//!
//! [`load`] builds a machine from its files and gives a [`Motion`] for the bus and HAL's threads.
//! [`realtime::start`] runs those threads on the real clock; a simulation steps them itself.

mod bench;
mod mirror;
mod position_file;
mod process;
mod queue;
pub mod realtime;
mod schedule;
mod setup;
mod timing;

pub use process::{Motion, Stopwatch};
pub use setup::{Helpers, Loaded, Purpose, load, load_bare, load_stand_in, load_with};
