//! Where Kerf keeps sockets, tokens and state on this host.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::Role;

/// The folders for this host's sockets, locks and saved state.
#[derive(Clone, Debug)]
pub struct Home {
    run: PathBuf,
    state: PathBuf,
}

impl Home {
    /// The name of the lock that `kerf up` holds.
    pub const SUPERVISOR: &str = "up";

    /// Uses the folder `KERF_HOME` if that is set, and otherwise `kerf` in the XDG state and
    /// runtime folders.
    pub fn from_environment() -> io::Result<Home> {
        let variable =
            |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        if let Some(folder) = variable("KERF_HOME") {
            return Ok(Home::at(&std::path::absolute(folder)?));
        }
        let state = variable("XDG_STATE_HOME")
            .or_else(|| Some(std::env::home_dir()?.join(".local/state")))
            .ok_or_else(|| io::Error::other("there is no home folder: set KERF_HOME"))?
            .join("kerf");
        let run =
            variable("XDG_RUNTIME_DIR").map_or_else(|| state.join("run"), |run| run.join("kerf"));
        Ok(Home { run, state })
    }

    fn at(folder: &Path) -> Home {
        Home { run: folder.join("run"), state: folder.to_owned() }
    }

    /// The folder of a machine's sockets and locks.
    pub(crate) fn run_folder(&self, machine: &str) -> PathBuf {
        self.run.join(machine)
    }

    /// The folder of what a machine keeps between runs, made if need be.
    pub fn state_folder(&self, machine: &str) -> io::Result<PathBuf> {
        private_folder(self.state.join("machines").join(machine))
    }

    /// The name and the state folder of each machine that has one, sorted by name.
    pub fn state_folders(&self) -> Vec<(String, PathBuf)> {
        let entries =
            std::fs::read_dir(self.state.join("machines")).into_iter().flatten().flatten();
        let named =
            entries.filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.path())));
        let mut folders: Vec<_> = named.collect();
        folders.sort();
        folders
    }

    /// The folder of the station's tokens and certificate, made if need be.
    pub fn station_folder(&self) -> io::Result<PathBuf> {
        private_folder(self.state.join("station"))
    }

    /// The file of the MDI lines that were typed in terminals. Its folder is made if need be.
    pub fn mdi_history(&self) -> io::Result<PathBuf> {
        Ok(private_folder(self.state.join("terminal"))?.join("mdi-history"))
    }

    pub(crate) fn keys_folder(&self, machine: &str) -> PathBuf {
        self.state.join("keys").join(machine)
    }

    /// Where the working copy of a built-in sample goes.
    pub fn sample_folder(&self, sample: &str) -> PathBuf {
        self.state.join("samples").join(sample)
    }

    /// Claims a name for as long as the file stays open; `None` if another process has it.
    /// The kernel lets go when its holder dies, so there are no stale locks.
    pub fn lock(&self, machine: &str, name: &str) -> io::Result<Option<File>> {
        let folder = private_folder(self.run_folder(machine))?;
        let file = File::create(folder.join(format!("{name}.lock")))?;
        // `is_locked` holds the lock for an instant, so a failed attempt is repeated.
        for _ in 0..10 {
            match file.try_lock() {
                Ok(()) => return Ok(Some(file)),
                Err(TryLockError::WouldBlock) => {
                    std::thread::sleep(std::time::Duration::from_millis(10))
                }
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Whether a process holds this lock. Each of a machine's processes holds the lock that is
    /// named after its role.
    pub fn is_locked(&self, machine: &str, name: &str) -> bool {
        let path = self.run_folder(machine).join(format!("{name}.lock"));
        File::open(path)
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// The machines that have a process on this host, by name.
    pub fn running_machines(&self) -> Vec<String> {
        let folders = fs::read_dir(&self.run).into_iter().flatten().flatten();
        let mut names: Vec<String> =
            folders.filter_map(|folder| folder.file_name().into_string().ok()).collect();
        let locks = || Role::ALL.map(Role::name).into_iter().chain([Home::SUPERVISOR]);
        names.retain(|name| locks().any(|lock| self.is_locked(name, lock)));
        names.sort();
        names
    }
}

/// Creates a folder and closes it to other users, because whoever can enter it can move the
/// machine.
pub(crate) fn private_folder(path: PathBuf) -> io::Result<PathBuf> {
    let make = || {
        DirBuilder::new().recursive(true).mode(0o700).create(&path)?;
        match fs::metadata(&path)?.mode() & 0o077 {
            0 => Ok(()),
            _ => fs::set_permissions(&path, fs::Permissions::from_mode(0o700)),
        }
    };
    make().map_err(|error| {
        io::Error::new(error.kind(), format!("cannot make {}: {error}", path.display()))
    })?;
    Ok(path)
}
