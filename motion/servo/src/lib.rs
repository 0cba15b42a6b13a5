//! MOTION's servo cycle, and the kinematics that it drives the joints through.
//!
//! [`Servo::cycle`] runs once a period on the real-time thread. The rest of MOTION reaches it only
//! through the wait-free queues of [`link`], so this crate knows no bus. It is a part of
//! `kerf-motion`, and has no use without it.

mod cycle;
pub mod kinematics;
mod limits;
pub mod link;
pub mod workspace;

pub use cycle::{EstopChain, PinCounts, Retuning, SETTLE_CYCLES, Servo, Setup, TapTrial, time_tap};
pub use limits::LimitAllocation;
