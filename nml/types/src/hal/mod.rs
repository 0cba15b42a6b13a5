//! What an integrator sees of HAL: its wiring, the scope, the ladder and the virtual panels.
//!
//! Values are the pins' own, and so in the machine's units. A bit is 0 or 1.

mod ladder;
mod panel;
mod remote;
mod scope;
mod wiring;

pub use self::ladder::*;
pub use self::panel::*;
pub use self::remote::*;
pub use self::scope::*;
pub use self::wiring::*;
