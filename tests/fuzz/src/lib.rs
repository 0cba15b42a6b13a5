//! A fuzz target for each of Kerf's parsers.
//!
//! Each takes any bytes, panics if the parser breaks its promise, and returns whether the parser
//! took them. libFuzzer calls them through `fuzz_targets/`, and the system tests with seeded
//! mutations of sample files.

mod comp;
mod gcode;
mod ini;
mod parameters;
mod text;
mod tools;

pub use comp::comp;
pub use gcode::gcode;
pub use ini::ini;
pub use parameters::parameters;
pub use text::text;
pub use tools::tools;
