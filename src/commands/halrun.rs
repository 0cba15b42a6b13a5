//! `kerf halrun`: HAL and its threads, with no machine.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use kerf_configs::ini::Ini;
use kerf_hal::{Arguments, ComponentBuilder, Hal, Host, Shell, UserProgram};
use kerf_motion::realtime::{self, Threads};
use kerf_motion::{Purpose, UserPrograms};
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
    /// Prompt for commands after the file
    #[arg(short = 'I', long)]
    interactive: bool,
    /// Go on after a command has failed
    #[arg(short, long)]
    keep_going: bool,
    #[command(flatten)]
    timing: Timing,
}

#[derive(Default)]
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

    fn load_user(&mut self, hal: &mut Hal, user: &UserProgram) -> kerf_hal::Result<String> {
        // A file that was reached through `source` may wait here for its own threads.
        self.start_new_threads(hal)?;
        self.programs.start(hal, user, Path::new(""), Purpose::Run)
    }

    fn wait_user(&mut self, hal: &Hal, name: &str) -> kerf_hal::Result<bool> {
        self.programs.wait(hal, name)
    }
}

struct Local {
    shell: Shell,
    host: StandaloneHost,
}

impl Console for Local {
    fn execute(&mut self, line: &str) -> anyhow::Result<String> {
        let printed = self.shell.execute(line, &mut self.host)?;
        self.shell.take_warnings().into_iter().for_each(print_stderr);
        self.host.start_new_threads(&mut self.shell.hal)?;
        Ok(printed)
    }

    fn complete(&mut self, line: &str) -> Vec<String> {
        self.shell.completions(line)
    }
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let mut local = Local {
        shell: Shell::new(args.ini.as_deref().map(Ini::load).transpose()?),
        host: StandaloneHost { timing: args.timing, ..StandaloneHost::default() },
    };
    if let Some(path) = &args.file {
        prompt::run_file(&mut local, path, args.keep_going)?;
    }
    if args.interactive || args.file.is_none() {
        prompt::interact(&mut local, args.keep_going)?;
    }
    Ok(ExitCode::SUCCESS)
}
