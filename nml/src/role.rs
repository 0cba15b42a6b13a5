//! The roles of a machine's processes, and the boot ids that tell their runs apart.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One of a machine's four processes.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
// With the variants in one list, the schema of a map can name its keys.
#[schemars(extend("type" = "string", "enum" = Role::ALL))]
pub enum Role {
    /// TASK interprets programs, and decides which commands are allowed.
    Task,
    /// MOTION plans the path, and runs the servo thread and HAL.
    Motion,
    /// IO runs the e-stop chain, coolant, the tool changer, halui and Modbus.
    Io,
    /// GUI-BRIDGE is the web server for the screen.
    GuiBridge,
}

impl Role {
    /// Every role, in the order of declaration.
    pub const ALL: [Role; 4] = [Role::Task, Role::Motion, Role::Io, Role::GuiBridge];

    /// The name in bus keys and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Role::Task => "task",
            Role::Motion => "motion",
            Role::Io => "io",
            Role::GuiBridge => "gui-bridge",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Role> {
        Role::ALL.into_iter().find(|role| role.name() == name)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name().to_ascii_uppercase())
    }
}

/// A boot id, which identifies one run of a process or client. A restart gets a new one.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
pub struct Boot(pub u64);

impl Boot {
    /// A new random boot id.
    pub fn random() -> Boot {
        // The standard hasher is seeded by the operating system, afresh in each process.
        use std::hash::{BuildHasher, RandomState};
        Boot(RandomState::new().hash_one(std::process::id()))
    }
}

impl fmt::Display for Boot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}
