//! Kerf's processes, joined on a virtual clock.
//!
//! A [`Simulation`] steps the real TASK, MOTION and IO one servo cycle at a time, without a bus. It
//! serves `kerf simulate` and the system tests. TASK may not depend on MOTION, so
//! [`machine_model_factory`] gives it the planner that its estimates need.

mod simulate;

pub use simulate::machine_model::machine_model_factory;
pub use simulate::wiring::{SimulatedProcess, Simulation};
