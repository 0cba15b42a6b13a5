//! What a program does besides moving the machine: messages, saved files, logs and M100 to M199.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kerf_configs::parameters::Parameters;
use kerf_configs::tools;
use kerf_nml::Port;
use kerf_rs274::{Canon, Interpreter, LogFiles};
use kerf_types::{Diagnostic, MachineUnits, ToolTable};

use crate::chores::{Chore, Setting, Worker};

/// Writes that may wait for the disk before a program has to.
const MAX_WRITES: usize = 256;

type Written = Result<(), Diagnostic>;

pub(crate) struct Effects {
    /// None in a rehearsal.
    disk: Option<Worker<LogFiles>>,
    programs: Option<Worker<()>>,
    writes: VecDeque<Chore<Written>>,
    /// The INI's folder, in which the machine's own programs run.
    folder: PathBuf,
    units: MachineUnits,
    parameter_file: Option<PathBuf>,
    tool_file: Option<PathBuf>,
    /// What the two files were last told to hold.
    parameters: Parameters,
    tools: Arc<ToolTable>,
    /// A write failed, so the files may not hold that.
    unsaved: bool,
}

/// An M100 to M199 that is running. Dropping this kills it.
pub(crate) struct UserProgram {
    result: Option<Chore<Written>>,
    cancel: Arc<AtomicBool>,
}

impl Effects {
    pub fn new(interpreter: &Interpreter, folder: PathBuf, setting: &Setting) -> Effects {
        let (config, real) = (interpreter.config(), setting.folder().is_some());
        Effects {
            disk: real.then(|| Worker::new(setting, LogFiles::default())),
            programs: real.then(|| Worker::new(setting, ())),
            writes: VecDeque::new(),
            folder,
            units: config.units,
            parameter_file: config.parameter_file.clone(),
            tool_file: config.tool_table.clone(),
            parameters: interpreter.parameters(),
            tools: interpreter.tools().clone(),
            unsaved: false,
        }
    }

    /// The tool table at the block being cut.
    pub fn tools(&self) -> &ToolTable {
        &self.tools
    }

    /// Carries out a command that the machine has reached. Those of other kinds are passed over.
    pub fn apply(&mut self, port: &mut Port, canon: Canon) {
        match canon {
            Canon::Message(text) => port.say(text),
            Canon::Print(text) => tracing::info!("{}", text.replace(char::is_control, " ")),
            Canon::Warning(warning) => port.report(*warning),
            Canon::SaveParameters(parameters) => self.save_parameters(*parameters),
            Canon::SaveTools(table) => self.save_tools(table),
            Canon::Log(log) => self.write(move |files| {
                files.apply(&log).map_err(|error| {
                    Diagnostic::error(format!("the program's log cannot be written: {error}"))
                })
            }),
            _ => {}
        }
    }

    /// Brings the files into line with an idle interpreter.
    pub fn save_changes(&mut self, interpreter: &Interpreter, retry: bool) {
        let (retry, parameters) =
            (retry && std::mem::take(&mut self.unsaved), interpreter.parameters());
        if retry || parameters != self.parameters {
            self.save_parameters(parameters);
        }
        if retry || *interpreter.tools() != self.tools {
            self.save_tools(interpreter.tools().clone());
        }
    }

    fn save_parameters(&mut self, parameters: Parameters) {
        self.parameters = parameters.clone();
        if let Some(path) = self.parameter_file.clone() {
            self.write(move |_| parameters.save(&path));
        }
    }

    fn save_tools(&mut self, table: Arc<ToolTable>) {
        self.tools = table.clone();
        if let Some((path, units)) = self.tool_file.clone().zip(Some(self.units)) {
            self.write(move |_| tools::save(&path, &table, units));
        }
    }

    fn write(&mut self, work: impl FnOnce(&mut LogFiles) -> Written + Send + 'static) {
        self.writes.extend(self.disk.as_mut().map(|disk| disk.start(work)));
    }

    pub fn tick(&mut self, port: &mut Port) {
        while let Some(written) = self.writes.front().and_then(Chore::take) {
            self.writes.pop_front();
            self.unsaved |= written.map_err(|error| port.report(error)).is_err();
        }
    }

    pub fn is_busy(&self) -> bool {
        !self.writes.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.writes.len() >= MAX_WRITES
    }

    pub fn start_program(&mut self, program: PathBuf, p: f64, q: f64) -> UserProgram {
        let cancel = Arc::new(AtomicBool::new(false));
        let (folder, cancelled) = (self.folder.clone(), cancel.clone());
        let result = self.programs.as_mut().map(|worker| {
            worker.start(move |()| {
                run(&program, [p, q], &folder, &cancelled).map_err(|error| {
                    Diagnostic::error(format!("{} failed: {error}", program.display()))
                })
            })
        });
        UserProgram { result, cancel }
    }
}

impl UserProgram {
    pub fn result(&self) -> Option<Written> {
        self.result.as_ref().map_or(Some(Ok(())), Chore::take)
    }
}

impl Drop for UserProgram {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

fn run(
    program: &Path,
    numbers: [f64; 2],
    folder: &Path,
    cancel: &AtomicBool,
) -> std::io::Result<()> {
    let mut command = Command::new(std::path::absolute(program)?);
    command
        .args(numbers.map(|number| format!("{number:.6}")))
        .current_dir(Path::new(".").join(folder))
        .stdin(Stdio::null());
    let mut child = command.spawn()?;
    loop {
        match child.try_wait()? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(std::io::Error::other(status.to_string())),
            None if cancel.load(Ordering::Relaxed) => child.kill()?,
            None => {}
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}
