//! The files that programs and operators change: the parameters, the tool table and G-code's logs.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use kerf_configs::parameters::Parameters;
use kerf_configs::tools;
use kerf_nml::Port;
use kerf_rs274::{Canon, Interpreter, LogFiles};
use kerf_types::{Diagnostic, MachineUnits, ToolTable};

use crate::host::background::{BackgroundTask, Environment, Worker};
use crate::host::marker;
use crate::host::saved_file::SavedFile;

/// A program waits while this many of its log lines have not been written.
const MAX_WRITES: usize = 256;
/// An empty file in the state folder: while it is there, a tool change has not been finished.
const TOOL_IN_DOUBT: &str = "tool-unknown";

type Written = Result<(), Diagnostic>;
pub(crate) type Reloaded = Result<ToolTable, Diagnostic>;

pub(crate) struct Files {
    /// None if no file may be written.
    disk: Option<Worker<LogFiles>>,

    log_writes: VecDeque<BackgroundTask<Written>>,

    units: MachineUnits,
    parameters: SavedFile<Parameters>,
    tools: SavedFile<Arc<ToolTable>>,
    tool_in_doubt: SavedFile<bool>,
}

impl Files {
    pub fn new(interpreter: &Interpreter, environment: &Environment) -> Files {
        let (config, real) = (interpreter.config(), environment.folder().is_some());
        let flag = environment.folder().map(|folder| folder.join(TOOL_IN_DOUBT));
        Files {
            tool_in_doubt: SavedFile::new(flag.clone(), flag.is_some_and(|path| path.exists())),
            disk: real.then(|| Worker::new(environment, LogFiles::default())),

            log_writes: VecDeque::new(),
            units: config.units,
            parameters: SavedFile::new(
                config.parameter_file.clone().filter(|_| real),
                interpreter.parameters(),
            ),
            tools: SavedFile::new(
                config.tool_table.clone().filter(|_| real),
                interpreter.tools().clone(),
            ),
        }
    }

    /// The tool table at the block being cut.
    pub fn tools(&self) -> &ToolTable {
        self.tools.value()
    }

    /// The saved parameters at the block being cut.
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

    /// Carries out a message, a save or a log entry that the machine has reached. Other commands
    /// are passed over.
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

    /// Saves the parameters and the tools of an idle interpreter, if they have changed.
    pub fn save_changes(&mut self, interpreter: &Interpreter) {
        self.parameters.set(interpreter.parameters());
        self.tools.set(interpreter.tools().clone());
    }

    /// Repeats a save that has failed, at once. This is its last chance before TASK exits.
    pub fn try_once_more(&mut self) {
        self.parameters.try_once_more();
        self.tools.try_once_more();
    }

    pub fn is_saving_tools(&self) -> bool {
        self.tools.is_busy()
    }

    /// Starts to read the tool table again, for G10 L0. Call it only once no save is under way.
    /// Returns none if TASK uses no files.
    pub fn reload_tools(&mut self) -> Result<Option<BackgroundTask<Reloaded>>, Diagnostic> {
        if !self.tools.is_saved() {
            return Err(Diagnostic::error(
                "the tool table has a change that could not be saved, and reading the file would lose it",
            ));
        }
        let (path, units) = (self.tools.path().map(Path::to_owned), self.units);
        let work = path.zip(self.disk.as_mut());
        Ok(work.map(|(path, disk)| disk.start(move |_| tools::load(&path, units))))
    }

    /// Takes a table that has just been read from its file.
    pub fn adopt_tools(&mut self, table: Arc<ToolTable>) {
        self.tools.adopt(table);
    }

    pub fn tick(&mut self, port: &mut Port) {
        while let Some(written) = self.log_writes.front().and_then(BackgroundTask::take) {
            self.log_writes.pop_front();
            written.unwrap_or_else(|error| port.report(error));
        }
        let (Some(disk), units) = (&mut self.disk, self.units) else { return };
        self.parameters.tick(port, disk, |path, parameters| parameters.save(path));
        self.tools.tick(port, disk, move |path, table| tools::save(path, table, units));
        self.tool_in_doubt.tick(port, disk, |path, &is_set| marker::set(path, is_set));
    }

    pub fn is_busy(&self) -> bool {
        !self.log_writes.is_empty()
            || self.parameters.is_busy()
            || self.tools.is_busy()
            || self.tool_in_doubt.is_busy()
    }

    pub fn has_backlog(&self) -> bool {
        self.log_writes.len() >= MAX_WRITES
    }
}
