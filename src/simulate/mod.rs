//! Running a machine on a virtual clock.

pub mod machine_model;
pub mod wiring;
