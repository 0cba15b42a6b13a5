//! Kerf as a whole: on the virtual clock, and as real processes.

mod access;
mod bench;
mod boards;
mod chaos;
mod commands;
mod dice;
mod emulated;
mod estimates;
mod faults;
mod files;
mod hal;
mod history;
mod homing;
mod hosts;
mod http;
mod installing;
mod jobs;
mod jogging;
mod kinematics;
mod layout;
#[path = "../../src/simulate/mechanics.rs"]
mod mechanics;
mod modbus;
mod parts;
mod preflight;
mod probing;
mod processes;
mod promises;
mod protocol;
mod relief;
mod remote;
mod rescue;
mod resuming;
mod samples;
mod shop;
mod soundness;
mod spindle;
mod station;
mod storage;
mod terminal;
mod web;
#[path = "../../src/simulate/wiring.rs"]
mod wiring;
