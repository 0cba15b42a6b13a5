//! A machine's certificate authority, its credentials, and the roster that lists them.

mod authority;
mod roster;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::authority::Authority;
pub use self::roster::{LiveRoster, Member, Roster};
use crate::{Caller, Home, Placement, Role};

/// Bytes in a web token.
pub const TOKEN_BYTES: usize = 16;

/// The folder of one machine's keys on this host.
#[derive(Clone)]
pub struct Keys {
    machine: String,
    folder: PathBuf,
}

/// All that a process or a remote client needs to reach one machine. It is secret.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credential {
    /// The machine's name on the bus.
    pub machine: String,
    /// Who the credential's owner is, which decides what it may do.
    pub caller: Caller,
    /// Where the machine's processes listen.
    pub endpoints: Placement,
    /// The common names of the processes' certificates.
    pub(crate) processes: BTreeMap<Role, String>,
    /// The web token for the screen, in hexadecimal. A process has none.
    pub token: Option<String>,
    /// The certificate of the machine's authority, as PEM.
    pub authority: String,
    /// The owner's certificate, as PEM.
    pub certificate: String,
    /// The owner's private key, as PEM.
    pub private_key: String,
}

impl Keys {
    /// Locates a machine's keys. It neither reads nor creates anything.
    pub fn of(home: &Home, machine: &str) -> Keys {
        Keys { machine: machine.to_owned(), folder: home.keys_folder(machine) }
    }

    /// The folder that holds the key files. It may not exist yet.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The path of the roster, of which every host of the machine needs a copy.
    pub fn roster_file(&self) -> PathBuf {
        self.folder.join("roster.json")
    }

    /// The path of the credential of a process or a user, by its [`Member::name`].
    pub fn credential_file(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.credential"))
    }

    /// Reads the roster from its file.
    pub fn roster(&self) -> io::Result<Roster> {
        read(&self.roster_file())
    }

    /// Reads the credential of a process. It fails unless this host's roster lists that credential.
    pub fn process(&self, role: Role) -> io::Result<Credential> {
        let path = self.credential_file(role.name());
        let credential = Credential::read(&path)?;
        let listed = self.roster()?.processes().remove(&role);
        let fits = credential.machine == self.machine && credential.caller == Caller::Process(role);
        if !fits || credential.processes.get(&role) != listed.as_ref() {
            return Err(io::Error::other(format!(
                "{} is not the credential that the roster lists for {role} of `{}`",
                path.display(),
                self.machine
            )));
        }
        Ok(credential)
    }
}

impl Credential {
    /// Reads a credential's JSON file.
    pub fn read(path: &Path) -> io::Result<Credential> {
        read(path)
    }
}

/// Returns this many random bytes from the operating system, as hexadecimal text.
pub fn random_hex(bytes: usize) -> io::Result<String> {
    let mut bytes = vec![0; bytes];
    getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn read<T: DeserializeOwned>(path: &Path) -> io::Result<T> {
    let parsed = std::fs::read(path).and_then(|text| Ok(serde_json::from_slice(&text)?));
    parsed.map_err(|error| {
        let hint = match error.kind() {
            io::ErrorKind::NotFound => "; `kerf keys` makes it",
            _ => "",
        };
        io::Error::new(error.kind(), format!("cannot read {}: {error}{hint}", path.display()))
    })
}

/// Writes a file atomically. Only its owner can read it, from the moment that it is created.
pub fn write_secret(path: &Path, text: &str) -> io::Result<()> {
    let save = || {
        let folder = Path::new(".").join(path.parent().unwrap_or(path));
        let mut file = tempfile::NamedTempFile::new_in(&folder)?;
        writeln!(file, "{}", text.trim_end())?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        // A power cut must not bring a withdrawn credential back.
        std::fs::File::open(folder)?.sync_all()
    };
    save().map_err(|error: io::Error| {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
    })
}

fn write_json(path: &Path, value: &impl Serialize) -> io::Result<()> {
    write_secret(path, &serde_json::to_string_pretty(value)?)
}
