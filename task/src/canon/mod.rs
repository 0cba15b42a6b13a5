//! The interpreter's canonical commands: how they are numbered, what state they put the machine in,
//! and how they are said on the bus. The run, the pre-flight and the restart all share this.

mod commanded;
mod sequence;
pub(crate) mod translate;

pub(crate) use self::commanded::{CommandedState, move_of};
pub(crate) use self::sequence::{Sequence, is_numbered};
