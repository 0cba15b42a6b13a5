//! The programs that `loadusr` lines start.

use std::path::Path;
use std::process::{Child, Command, Stdio};

use kerf_hal::{Hal, StreamProgram, UserProgram};
use kerf_types::Diagnostic;

use super::Purpose;

/// LinuxCNC's windows that only look at HAL. They cannot see Kerf's, and a machine runs without them.
const VIEWERS: [&str; 5] = ["halmeter", "halscope", "halshow", "halreport", "sim_pin"];

/// LinuxCNC's program of this name could not reach Kerf, so Kerf's own command is run in its place.
const SHELL_SERVER: &str = "linuxcncrsh";

/// The programs that `loadusr` has started and that are still running. Dropping this ends them.
#[derive(Default)]
pub struct UserPrograms {
    children: Vec<Child>,
    /// The programs that Kerf has built in, such as `halsampler`, each with its name.
    pumps: Vec<(String, StreamProgram)>,
    /// The machine's name. The programs get it as `KERF_MACHINE`, so that Kerf's clients find this
    /// machine.
    machine: Option<String>,
}

impl UserPrograms {
    pub(crate) fn of_machine(name: &str) -> UserPrograms {
        UserPrograms { children: Vec::new(), pumps: Vec::new(), machine: Some(name.to_owned()) }
    }

    /// Starts a program in `folder`, without a shell. Returns what it printed, if it is waited for.
    pub fn start(
        &mut self,
        hal: &Hal,
        user: &UserProgram,
        folder: &Path,
        purpose: Purpose,
    ) -> kerf_hal::Result<String> {
        let name = &user.program;
        if VIEWERS.contains(&name.as_str()) {
            return Ok(format!("{name} is LinuxCNC's own, and was not started\n"));
        }
        let is_pump = StreamProgram::PROGRAMS.contains(&name.as_str());
        if user.makes_component && !is_pump {
            return Err(Diagnostic::error(format!(
                "`{name}` is a user component, which needs LinuxCNC's HAL library"
            ))
            .with_hint(
                "halui, hal_manualtoolchange and mb2hal are built in; for a script of your own, \
                 declare its pins with `loadrt remote` and start it without -W",
            ));
        }
        if purpose == Purpose::Rehearse {
            return Ok(String::new());
        }
        if is_pump {
            let pump = StreamProgram::start(hal, user, folder)?;
            match user.wait_for_exit {
                true => pump.wait(hal)?,
                false => self.pumps.push((name.clone(), pump)),
            }
            return Ok(String::new());
        }
        let failed = |error| Diagnostic::error(format!("cannot run `{name}`: {error}"));
        let mut command = Command::new(name);
        if name == SHELL_SERVER {
            command = Command::new(std::env::current_exe().map_err(failed)?);
            // The first line that `kerf up` prints is its screen's URL.
            command.arg(SHELL_SERVER).stdout(Stdio::null());
        }
        command.envs(self.machine.iter().map(|machine| ("KERF_MACHINE", machine)));
        command.args(&user.arguments).current_dir(Path::new(".").join(folder)).stdin(Stdio::null());
        if !user.wait_for_exit {
            self.children.push(spawn_plainly(&mut command).map_err(failed)?);
            return Ok(String::new());
        }
        let child = spawn_plainly(command.stdout(Stdio::piped()));
        let output = child.and_then(Child::wait_with_output).map_err(failed)?;
        match output.status.success() || user.ignore_status {
            true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
            false => Err(Diagnostic::error(format!("`{name}` ended with {}", output.status))),
        }
    }

    /// Waits for the built-in programs of this name. False if none was started.
    pub fn wait(&mut self, hal: &Hal, name: &str) -> kerf_hal::Result<bool> {
        let mut named = self.pumps.extract_if(.., |(program, _)| program == name);
        named.try_fold(false, |_, (_, pump)| pump.wait(hal).map(|()| true))
    }
}

/// Starts a program at normal priority. A child inherits the niceness of the thread that starts it,
/// so this uses a new thread and leaves MOTION's own as it is.
fn spawn_plainly(command: &mut Command) -> std::io::Result<Child> {
    let spawn = || {
        let _ = rustix::process::setpriority_process(None, 0);
        command.spawn()
    };
    let spawned = std::thread::scope(|scope| scope.spawn(spawn).join());
    spawned.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Drop for UserPrograms {
    fn drop(&mut self) {
        for child in &mut self.children {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
