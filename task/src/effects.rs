//! What a program does besides moving the machine: messages, saved files, logs and M100 to M199.

use std::collections::VecDeque;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use kerf_configs::parameters::Parameters;
use kerf_configs::tools;
use kerf_nml::Port;
use kerf_rs274::{Canon, Interpreter, LogFiles};
use kerf_types::{Diagnostic, MachineUnits, ToolTable};
use rustix::process::{Pid, Signal, kill_process_group};

use crate::chores::{Chore, Environment, Meter, Underway, Worker};
use crate::kept::Kept;

/// Log lines that may wait for the disk before a program has to.
const MAX_WRITES: usize = 256;
/// An empty file in the state folder: while it is there, a tool change has not been finished.
const TOOL_IN_DOUBT: &str = "tool-unknown";

type Written = Result<(), Diagnostic>;
pub(crate) type Reloaded = Result<ToolTable, Diagnostic>;

pub(crate) struct Effects {
    /// None in a rehearsal.
    disk: Option<Worker<LogFiles>>,
    programs: Option<Worker<()>>,
    log_writes: VecDeque<Chore<Written>>,
    /// The INI's folder, in which the machine's own programs run.
    folder: PathBuf,
    units: MachineUnits,
    parameters: Kept<Parameters>,
    tools: Kept<Arc<ToolTable>>,
    tool_in_doubt: Kept<bool>,
}

/// An M100 to M199 that is running. Dropping this kills it, and all that it has started.
pub(crate) struct UserProgram {
    result: Option<Underway<Written>>,
}

impl Effects {
    pub fn new(interpreter: &Interpreter, folder: PathBuf, environment: &Environment) -> Effects {
        let (config, real) = (interpreter.config(), environment.folder().is_some());
        let marker = environment.folder().map(|folder| folder.join(TOOL_IN_DOUBT));
        Effects {
            tool_in_doubt: Kept::new(marker.clone(), marker.is_some_and(|path| path.exists())),
            disk: real.then(|| Worker::new(environment, LogFiles::default())),
            programs: real.then(|| Worker::new(environment, ())),
            log_writes: VecDeque::new(),
            folder,
            units: config.units,
            parameters: Kept::new(
                config.parameter_file.clone().filter(|_| real),
                interpreter.parameters(),
            ),
            tools: Kept::new(
                config.tool_table.clone().filter(|_| real),
                interpreter.tools().clone(),
            ),
        }
    }

    /// The tool table at the block being cut.
    pub fn tools(&self) -> &ToolTable {
        self.tools.value()
    }

    /// The saved parameters at that block.
    pub fn parameters(&self) -> &Parameters {
        self.parameters.value()
    }

    /// How often the tools, and the parameters, have changed.
    pub fn revisions(&self) -> (u64, u64) {
        (self.tools.revision, self.parameters.revision)
    }

    pub fn tool_is_in_doubt(&self) -> bool {
        *self.tool_in_doubt.value()
    }

    pub fn set_tool_in_doubt(&mut self, is_in_doubt: bool) {
        self.tool_in_doubt.set(is_in_doubt);
    }

    /// Names each value that the files lack, so that the operator can enter it again.
    pub fn unsaved(&self) -> Option<Diagnostic> {
        let parameters = self.parameters.unsaved(|parameters| {
            parameters.iter().map(|(number, value)| format!("#{number} = {value}")).collect()
        });
        let rows = |table: &Arc<ToolTable>| {
            tools::to_text(table, self.units).lines().map(|row| format!("`{row}`")).collect()
        };
        let lost = parameters
            .into_iter()
            .chain(self.tools.unsaved(rows))
            .reduce(|a, b| format!("{a}; {b}"))?;
        Some(
            Diagnostic::error(lost)
                .with_hint("mend the disk, and enter these values again before the next job"),
        )
    }

    /// Carries out a command that the machine has reached. Those of other kinds are passed over.
    pub fn apply(&mut self, port: &mut Port, canon: Canon) {
        match canon {
            Canon::Message(text) => port.say(text),
            Canon::Print(text) => tracing::info!("{}", text.replace(char::is_control, " ")),
            Canon::Warning(warning) => port.report(*warning),
            Canon::SaveParameters(parameters) => self.parameters.set(*parameters),
            Canon::SaveTools(table) => self.tools.set(table),
            Canon::Log(log) => {
                let failed = |error| {
                    Diagnostic::error(format!("the program's log cannot be written: {error}"))
                };
                self.log_writes.extend(
                    self.disk
                        .as_mut()
                        .map(|disk| disk.start(move |files| files.apply(&log).map_err(failed))),
                );
            }
            _ => {}
        }
    }

    /// Brings the files into line with an idle interpreter.
    pub fn save_changes(&mut self, interpreter: &Interpreter) {
        self.parameters.set(interpreter.parameters());
        self.tools.set(interpreter.tools().clone());
    }

    /// Before the exit: gives a save that has failed its last chance, now.
    pub fn try_once_more(&mut self) {
        self.parameters.try_once_more();
        self.tools.try_once_more();
    }

    pub fn is_saving_tools(&self) -> bool {
        self.tools.is_busy()
    }

    /// Reads the tool table again; none in a rehearsal. Wait until it has been saved.
    pub fn reload_tools(&mut self) -> Result<Option<Chore<Reloaded>>, Diagnostic> {
        if !self.tools.is_saved() {
            return Err(Diagnostic::error(
                "the tool table has a change that could not be saved, and reading the file would lose it",
            ));
        }
        let (path, units) = (self.tools.path().map(Path::to_owned), self.units);
        let work = path.zip(self.disk.as_mut());
        Ok(work.map(|(path, disk)| disk.start(move |_| tools::load(&path, units))))
    }

    /// The file holds this table already.
    pub fn adopt_tools(&mut self, table: Arc<ToolTable>) {
        self.tools.adopt(table);
    }

    pub fn tick(&mut self, port: &mut Port) {
        while let Some(written) = self.log_writes.front().and_then(Chore::take) {
            self.log_writes.pop_front();
            written.unwrap_or_else(|error| port.report(error));
        }
        let (Some(disk), units) = (&mut self.disk, self.units) else { return };
        self.parameters.tick(port, disk, |path, parameters| parameters.save(path));
        self.tools.tick(port, disk, move |path, table| tools::save(path, table, units));
        self.tool_in_doubt.tick(port, disk, |path, &is_set| crate::marker::set(path, is_set));
    }

    pub fn is_busy(&self) -> bool {
        !self.log_writes.is_empty()
            || self.parameters.is_busy()
            || self.tools.is_busy()
            || self.tool_in_doubt.is_busy()
    }

    pub fn is_full(&self) -> bool {
        self.log_writes.len() >= MAX_WRITES
    }

    pub fn start_program(&mut self, program: PathBuf, p: f64, q: f64) -> UserProgram {
        let folder = self.folder.clone();
        let result = self.programs.as_mut().map(|worker| {
            worker.start_metered(move |(), meter| {
                run(&program, [p, q], &folder, meter).map_err(|error| {
                    Diagnostic::error(format!("{} failed: {error}", program.display()))
                })
            })
        });
        UserProgram { result }
    }
}

impl UserProgram {
    pub fn result(&self) -> Option<Written> {
        self.result.as_ref().map_or(Some(Ok(())), Underway::take)
    }
}

fn run(program: &Path, numbers: [f64; 2], folder: &Path, meter: Meter) -> std::io::Result<()> {
    let mut command = Command::new(std::path::absolute(program)?);
    command
        .args(numbers.map(|number| format!("{number:.6}")))
        .current_dir(Path::new(".").join(folder))
        .stdin(Stdio::null())
        .process_group(0);
    let mut child = command.spawn()?;
    loop {
        match child.try_wait()? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(std::io::Error::other(status.to_string())),
            // What a script has started may be driving a device.
            None if meter(0.0).is_break() => {
                let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
                child.kill()?
            }
            None => {}
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}
