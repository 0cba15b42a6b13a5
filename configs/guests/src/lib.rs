//! Starts an owner's programs with Kerf's versions of LinuxCNC's Python modules and commands.
//!
//! Those are built into Kerf, and unpacked into its cache when the first program needs them. Only
//! the programs that Kerf starts have them on their paths, so an installed LinuxCNC is not touched.

mod search;
mod support;

use std::ffi::{OsStr, OsString};
use std::fs::DirBuilder;
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use kerf_configs::ini::Ini;
use kerf_configs::machine::Machine;
use sha2::{Digest, Sha256};

pub use self::search::on_path;
pub use self::support::{is_own_command, support_folder};

/// The variable that names the socket through which a program reaches HAL.
pub const HAL_SOCKET: &str = "KERF_HAL";

/// The machine that a program is started for.
#[derive(Clone, Debug, Default)]
pub struct Surroundings {
    ini: Option<PathBuf>,
    machine: Option<String>,
    /// The name of HAL's socket, if the programs may reach one.
    socket: Option<String>,
    component_path: Vec<PathBuf>,
}

impl Surroundings {
    /// For the programs of a machine.
    pub fn of(machine: &Machine) -> Surroundings {
        Surroundings {
            machine: Some(machine.name.clone()),
            socket: Some(machine.name.clone()),
            ..Surroundings::without_machine(Some(&machine.ini))
        }
    }

    /// For programs that reach this process's HAL, but no machine, as under `kerf halrun`.
    pub fn of_bare_hal(ini: Option<&Ini>) -> Surroundings {
        Surroundings {
            socket: Some(format!("halrun.{}", std::process::id())),
            ..Surroundings::without_machine(ini)
        }
    }

    /// For programs that reach nothing, as under `kerf interp`.
    pub fn without_machine(ini: Option<&Ini>) -> Surroundings {
        let listed = ini.into_iter().flat_map(|ini| {
            let names = ini.all("HAL", "COMPONENT_PATH").flat_map(|entry| entry.word().split(':'));
            names.map(|name| ini.resolve(name.trim()))
        });
        let path = ini.and_then(|ini| std::path::absolute(ini.path()).ok());
        Surroundings { ini: path, component_path: listed.collect(), ..Surroundings::default() }
    }

    /// The folder in which programs run: the INI file's, or else the present one.
    pub fn folder(&self) -> &Path {
        self.ini.as_deref().and_then(Path::parent).unwrap_or(Path::new("."))
    }

    /// The socket at which the machine's MOTION serves HAL, if it runs on this host.
    pub fn hal_socket(&self) -> io::Result<Option<PathBuf>> {
        let path = |name| Ok(cache_folder("hal")?.join(format!("{name}.socket")));
        self.socket.as_ref().map(path).transpose()
    }

    /// A command for a program, with its folder and its environment set.
    pub fn command(&self, program: impl AsRef<OsStr>) -> io::Result<Command> {
        let (support, path) = (support_folder()?, Path::new(&program));
        let mut command = Command::new(path);
        if path.is_absolute() && search::needs_python(path) {
            command = Command::new("python3");
            command.arg(path);
        }
        command.current_dir(self.folder());
        command.env("PATH", prepended(support.join("bin"), "PATH"));
        command.env("PYTHONPATH", prepended(support.join("python"), "PYTHONPATH"));
        // This path stays right even if Kerf's file is replaced while it runs.
        command.env("KERF_PROGRAM", format!("/proc/{}/exe", std::process::id()));
        command.env("KERF_MACHINE", self.machine.as_deref().unwrap_or_default());
        command.env(HAL_SOCKET, self.hal_socket()?.unwrap_or_default());
        if let Some(ini) = &self.ini {
            command.env("INI_FILE_NAME", ini).env("CONFIG_DIR", self.folder());
        }
        Ok(command)
    }
}

fn prepended(folder: PathBuf, variable: &str) -> OsString {
    let mut list = folder.into_os_string();
    if let Some(old) = std::env::var_os(variable).filter(|old| !old.is_empty()) {
        list.push(":");
        list.push(old);
    }
    list
}

/// A folder in Kerf's cache, which is made if need be. Code is loaded from there, so it is closed
/// to other users.
pub fn cache_folder(name: &str) -> io::Result<PathBuf> {
    let variable =
        |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let cache = (variable("KERF_HOME").map(|home| home.join("cache")))
        .or_else(|| Some(variable("XDG_CACHE_HOME")?.join("kerf")))
        .or_else(|| Some(std::env::home_dir()?.join(".cache/kerf")))
        .ok_or_else(|| io::Error::other("there is no home folder: set KERF_HOME"))?;
    let folder = std::path::absolute(cache)?.join(name);
    let made = DirBuilder::new().recursive(true).mode(0o700).create(&folder);
    made.map_err(|error| io::Error::other(format!("cannot make {}: {error}", folder.display())))?;
    Ok(folder)
}

/// A short name for these contents, for a file or a folder in the cache.
pub fn fingerprint<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut digest = Sha256::new();
    for part in parts {
        digest.update(part.len().to_le_bytes());
        digest.update(part);
    }
    digest.finalize()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
