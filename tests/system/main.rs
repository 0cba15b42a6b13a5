//! Kerf as a whole: on the virtual clock, and as real processes.

mod access;
mod chaos;
mod commands;
mod faults;
mod files;
mod hal;
mod homing;
mod hosts;
mod jobs;
mod jogging;
mod kinematics;
mod probing;
mod processes;
mod protocol;
mod samples;
mod shop;
mod spindle;
#[path = "../../src/simulate/wiring.rs"]
mod wiring;
