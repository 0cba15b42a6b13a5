//! Who is on the bus.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One of a machine's four processes.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Task,
    Motion,
    Io,
    GuiBridge,
}

impl Role {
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

/// Names one life of a process or client: a restart gets a new one.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
pub struct Boot(pub u64);

impl Boot {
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
