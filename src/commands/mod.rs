//! One module for each subcommand.

pub mod approach;
pub mod check;
pub mod ctl;
pub mod depth_map;
pub mod emulate;
pub mod factory;
pub mod hal;
pub mod halrun;
pub mod interp;
pub mod jobs;
pub mod keys;
pub mod latency;
pub mod linuxcncrsh;
pub mod mdi;
pub mod new;
pub mod process;
pub mod programs;
pub mod routines;
pub mod run;
pub mod scope;
pub mod simulate;
pub mod station;
pub mod status;
pub mod tui;
pub mod up;
