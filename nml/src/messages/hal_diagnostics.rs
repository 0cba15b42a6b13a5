//! HAL diagnostics: what can be read from MOTION, and what TASK passes on to it.

use std::collections::BTreeMap;

pub use kerf_types::hal::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most names in one [`HalDocument::Values`].
pub const MAX_VALUES: usize = 1024;

/// A view of HAL that can be read from MOTION. Each is encoded as MessagePack.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum HalDocument {
    /// The [`Wiring`]. Its values may be half a second old.
    Wiring,
    /// A list with the value of each pin, parameter or signal, or nothing where there is none.
    Values {
        /// The full names: [`MAX_VALUES`] at most.
        names: Vec<String>,
    },
    /// The [`ScopeStatus`].
    Scope,
    /// The scope's latest [`Capture`].
    Capture,
    /// The [`Ladder`]; it has no sections if none is loaded.
    Ladder,
    /// The [`LadderState`].
    LadderState,
    /// A list of [`Panel`].
    Panels,
    /// The [`Remote`] component, with its pins' values.
    Remote {
        /// The name that the component was loaded by.
        name: String,
    },
}

/// Sets a pin, or works the scope, a panel or a remote component.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "BenchCommand")]
pub enum HalCommand {
    /// `setp` or, failing such a pin or parameter, `sets`. For `[HAL]INTEGRATORS` alone.
    SetPin {
        /// The full name of a pin, a parameter or a signal.
        name: String,
        /// The new value, in the pin's own unit. A bit is 0 or 1.
        value: f64,
    },
    /// Start the scope with a new setup. A machine has one scope, and any operator may use it, with
    /// or without control.
    StartScope(Box<ScopeSetup>),
    /// Begin the capture without waiting for the trigger.
    ForceScope,
    /// Give up the capture under way. The last whole one can still be read.
    StopScope,
    /// Press a panel's button for [`PRESS_LEASE`].
    Press {
        /// The full name of the button's pin.
        pin: String,
    },
    /// Renew a press. It never begins one.
    KeepPressed {
        /// The full name of the button's pin.
        pin: String,
    },
    /// Let a panel's button go, before its lease has run out.
    Release {
        /// The full name of the button's pin.
        pin: String,
    },
    /// Set a panel's check box, radio button, spinbox, slider or dial.
    SetControl {
        /// The full name of the control's output pin.
        pin: String,
        /// The new number, or 0 or 1 for a bit.
        value: f64,
    },
    /// Turn a panel's wheel by so many counts.
    Turn {
        /// The full name of the wheel's count pin.
        pin: String,
        /// What to add to the count; negative turns it back.
        counts: i32,
    },
    /// Take the lease to drive a remote component's outputs.
    AttachRemote {
        /// The name that the component was loaded by.
        component: String,
        /// A random number that names this lease.
        holder: u64,
    },
    /// Renew the lease, and set any outputs. It never begins a lease.
    DriveRemote {
        /// The name that the component was loaded by.
        component: String,
        /// The number that the lease was taken with.
        holder: u64,
        /// The outputs to set, named without their component. The others keep their values.
        #[serde(default)]
        values: BTreeMap<String, f64>,
    },
    /// End the lease, which puts the outputs at their safe values.
    DetachRemote {
        /// The name that the component was loaded by.
        component: String,
        /// The number that the lease was taken with.
        holder: u64,
    },
}

impl HalCommand {
    /// Whether the command cannot start anything, and so needs no control of the machine.
    pub fn is_harmless(&self) -> bool {
        use HalCommand::{DetachRemote, ForceScope, Release, StartScope, StopScope};
        matches!(
            self,
            StartScope(_) | ForceScope | StopScope | Release { .. } | DetachRemote { .. }
        )
    }
}

/// The former name of [`HalCommand`]. A type alias would not let its variants be imported.
#[deprecated(note = "use `HalCommand`")]
pub use self::HalCommand as BenchCommand;
