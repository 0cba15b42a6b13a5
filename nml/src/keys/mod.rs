//! A machine's credentials: the files that say who belongs.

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

/// All that its owner needs to reach one machine. It is secret.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credential {
    pub machine: String,
    pub caller: Caller,
    pub endpoints: Placement,
    /// The common names of the processes' certificates.
    pub(crate) processes: BTreeMap<Role, String>,
    /// For the screen; a process has none.
    pub token: Option<String>,
    /// These three are PEM.
    pub authority: String,
    pub certificate: String,
    pub private_key: String,
}

impl Keys {
    pub fn of(home: &Home, machine: &str) -> Keys {
        Keys { machine: machine.to_owned(), folder: home.keys_folder(machine) }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn roster_file(&self) -> PathBuf {
        self.folder.join("roster.json")
    }

    pub fn credential_file(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.credential"))
    }

    pub fn roster(&self) -> io::Result<Roster> {
        read(&self.roster_file())
    }

    /// The credential of a process, if the roster here lists it.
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
    pub fn read(path: &Path) -> io::Result<Credential> {
        read(path)
    }
}

/// So many random bytes, in hex.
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

/// The file is private from the start, and appears only whole.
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
