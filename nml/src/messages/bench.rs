//! The integrator's view of HAL: what can be read from MOTION, and what TASK passes on to it.

use std::collections::BTreeMap;

pub use kerf_types::hal::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most names in one [`HalDocument::Values`].
pub const MAX_VALUES: usize = 1024;

/// Each is MessagePack.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum HalDocument {
    /// The [`Wiring`]. Its values may be half a second old.
    Wiring,
    /// A list with the value of each pin, parameter or signal, or nothing where there is none.
    Values { names: Vec<String> },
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
    /// The [`Remote`] component of this name.
    Remote { name: String },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "BenchCommand")]
pub enum HalCommand {
    /// `setp` or, failing such a pin or parameter, `sets`. For `[HAL]INTEGRATORS` alone.
    SetPin {
        name: String,
        value: f64,
    },
    /// A machine has one scope, and any operator may use it, with or without control.
    StartScope(Box<ScopeSetup>),
    /// Begin the capture without waiting for the trigger.
    ForceScope,
    StopScope,
    /// Press a panel's button for [`PRESS_LEASE`].
    Press {
        pin: String,
    },
    /// Renew a press. It never begins one.
    KeepPressed {
        pin: String,
    },
    Release {
        pin: String,
    },
    /// Set a panel's check box, radio button, spinbox, slider or dial.
    SetControl {
        pin: String,
        value: f64,
    },
    /// Turn a panel's wheel by so many counts.
    Turn {
        pin: String,
        counts: i32,
    },
    /// Become the one who drives a remote component's outputs. `holder` is a random number that
    /// names this lease.
    AttachRemote {
        component: String,
        holder: u64,
    },
    /// Renew the lease, and set any outputs, which are named without their component. It never
    /// begins a lease.
    DriveRemote {
        component: String,
        holder: u64,
        #[serde(default)]
        values: BTreeMap<String, f64>,
    },
    /// End the lease, which puts the outputs at their safe values.
    DetachRemote {
        component: String,
        holder: u64,
    },
}

impl HalCommand {
    /// It cannot start anything, so it needs no control of the machine.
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
