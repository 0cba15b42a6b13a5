//! Kerf as a whole: on the virtual clock, and as real processes.

mod chaos;
mod commands;
mod faults;
mod files;
mod homing;
mod jobs;
mod jogging;
mod kinematics;
mod probing;
mod processes;
mod shop;
mod spindle;
#[path = "../../src/simulate/wiring.rs"]
mod wiring;
