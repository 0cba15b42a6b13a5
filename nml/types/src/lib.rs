//! Plain types that every part of Kerf shares.
//!
//! Lengths are millimetres, angles degrees and times seconds, unless a name says otherwise.

pub mod bench;
mod diagnostic;
mod geometry;
mod mistake;
mod modal;
pub mod motion;
mod moves;
mod overrides;
mod pose;
mod tool;
mod units;

pub use diagnostic::{Diagnostic, Severity};
pub use geometry::{Extents, Helix, Overtravel};
pub use mistake::Mistake;
pub use modal::{FeedMode, GCode, Modal, Offsets, Plane, Turning};
pub use moves::{Arc, Feed, Lap, Move, PathMode};
pub use overrides::Overrides;
pub use pose::{AXES, Axis, Pose};
pub use tool::{Tool, ToolTable};
pub use units::{Dialect, LengthUnit, MachineUnits};
