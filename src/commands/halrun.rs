//! `kerf halrun`: HAL and its threads, with no machine.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use kerf_configs::ini::Ini;
use kerf_guests::Surroundings;
use kerf_hal::{Arguments, ComponentBuilder, Hal, Host, NoHost, Shell, UserProgram};
use kerf_motion::UserPrograms;
use kerf_motion::realtime::{self, Threads};
use kerf_types::Diagnostic;

use super::process::Timing;
use crate::prompt::{self, Console};
use crate::terminal::print_stderr;

#[derive(clap::Args)]
pub struct Args {
    /// A HAL file to run; without one, commands are read at a prompt
    file: Option<PathBuf>,
    /// The INI file in which [SECTION]KEY references are looked up
    #[arg(short, long)]
    ini: Option<PathBuf>,
    /// Accepted for LinuxCNC's sake: the file is given with or without it
    #[arg(short, hide = true)]
    f: bool,
    /// Prompt for commands after the file
    #[arg(short = 'I', long)]
    interactive: bool,
    /// Go on after a command has failed
    #[arg(short, long)]
    keep_going: bool,
    #[command(flatten)]
    timing: Timing,
}

struct StandaloneHost {
    threads: Vec<Threads>,
    programs: UserPrograms,
    timing: Timing,
}

impl StandaloneHost {
    fn start_new_threads(&mut self, hal: &mut Hal) -> Result<(), Diagnostic> {
        let runners = hal.take_runners();
        if !runners.is_empty() {
            let threads = realtime::start(runners, None, |_| Ok(()))
                .map_err(|error| Diagnostic::error(error.to_string()))?;
            threads.shortfall().into_iter().for_each(|lack| {
                print_stderr(format_args!("warning: not running in real time: {lack}"))
            });
            self.threads.push(threads);
        }
        Ok(())
    }
}

impl Host for StandaloneHost {
    fn has_module(&self, name: &str) -> bool {
        kerf_drivers::Driver::named(name).is_some()
    }

    fn load_module(
        &mut self,
        name: &str,
        builder: &mut ComponentBuilder,
        arguments: &mut Arguments,
    ) -> kerf_hal::Result<()> {
        let allowed = realtime::shortfall().map_or(Ok(()), |lack| self.timing.accept(true, &lack));
        allowed.map_err(|error| Diagnostic::error(error.to_string()))?;
        kerf_drivers::Driver::named(name).map_or(Ok(()), |driver| (driver.load)(builder, arguments))
    }

    fn load_own(
        &mut self,
        name: &str,
        builder: &mut ComponentBuilder,
        arguments: &mut Arguments,
    ) -> Option<kerf_hal::Result<()>> {
        self.programs.load_own(name, builder, arguments)
    }

    fn start_user(&mut self, shell: &mut Shell, user: &UserProgram) -> kerf_hal::Result<String> {
        // A file that was reached through `source` may wait here for its own threads.
        self.start_new_threads(&mut shell.hal)?;
        self.programs.start_with(shell, user)
    }

    fn await_user(&mut self, shell: &mut Shell, name: &str) -> kerf_hal::Result<bool> {
        self.start_new_threads(&mut shell.hal)?;
        self.programs.wait_with(shell, name)
    }

    fn await_pin(&mut self, shell: &mut Shell, name: &str) -> kerf_hal::Result<()> {
        self.programs.await_pin(shell, name)
    }
}

struct Local {
    shell: Shell,
    host: StandaloneHost,
}

impl Local {
    fn run(
        &mut self,
        work: impl FnOnce(&mut Shell, &mut StandaloneHost) -> Result<String, Diagnostic>,
    ) -> anyhow::Result<String> {
        let printed = work(&mut self.shell, &mut self.host)?;
        self.shell.take_warnings().into_iter().for_each(print_stderr);
        self.tend()?;
        Ok(printed)
    }

    /// Answers the programs that have been started, and prints what components have to say.
    fn tend(&mut self) -> Result<(), Diagnostic> {
        let Local { shell, host } = self;
        host.programs.serve(shell, &mut |shell, line| shell.execute(line, &mut NoHost));
        shell.hal.take_notices().into_iter().for_each(print_stderr);
        host.start_new_threads(&mut shell.hal)
    }
}

/// While the prompt waits for a line, another thread tends the programs.
struct Shared(Arc<Mutex<Local>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Local> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Console for Shared {
    fn execute(&mut self, line: &str) -> anyhow::Result<String> {
        self.lock().run(|shell, host| shell.execute(line, host))
    }

    fn complete(&mut self, line: &str) -> Vec<String> {
        self.lock().shell.completions(line)
    }
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let ini = args.ini.as_deref().map(Ini::load).transpose()?;
    let programs = UserPrograms::new(Surroundings::of_bare_hal(ini.as_ref()));
    let host = StandaloneHost { threads: Vec::new(), programs, timing: args.timing };
    let mut local = Shared(Arc::new(Mutex::new(Local { shell: Shell::new(ini), host })));
    let (tended, (stop, stopped)) = (Shared(local.0.clone()), mpsc::channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while stopped.recv_timeout(Duration::from_millis(2)) == Err(RecvTimeoutError::Timeout) {
                tended.lock().tend().unwrap_or_else(print_stderr);
            }
        });
        let _stop = stop;
        match &args.file {
            Some(path) if path.extension().is_some_and(|own| own == "tcl") => prompt::print(
                &local.lock().run(|shell, host| shell.run_file(&path.to_string_lossy(), host))?,
            )?,
            Some(path) => prompt::run_file(&mut local, path, args.keep_going)?,
            None => {}
        }
        if args.interactive || args.file.is_none() {
            prompt::interact(&mut local, args.keep_going)?;
        }
        anyhow::Ok(())
    })?;
    Ok(ExitCode::SUCCESS)
}
