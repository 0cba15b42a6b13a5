//! The executor of an MDI line or of a routine.

use kerf_nml::Port;
use kerf_nml::messages::{Answer, MotionStatus, Movement};
use kerf_rs274::{Interpreter, Program};
use kerf_types::Diagnostic;

use super::Resources;
use super::away::Away;
use crate::execution::{Executor, Purpose, Start};
use crate::tooling::Tooling;

/// Each MDI line has an executor of its own. There is none between two lines, or before the first.
#[derive(Default)]
pub(super) struct ManualRun {
    pub executor: Option<Executor>,
    /// The next line starts paused, because a pause or a single step has outlasted the one before.
    pub starts_paused: bool,
}

impl ManualRun {
    /// Starts a line of G-code. If it has an error that can be seen beforehand, it does nothing.
    pub fn start_line(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        text: &str,
        away: Option<&Away>,
    ) -> Result<(), Diagnostic> {
        let mut executor = open(resources, port, start_of_mdi(resources, text)?, away)?;
        let Tooling { interpreter, block, .. } = &mut resources.tooling;
        if let Some(error) = executor.first_error(interpreter) {
            interpreter.roll_back(*block);
            return Err(error);
        }
        self.begin(resources, port, executor);
        Ok(())
    }

    /// Starts a routine. Like a program, it is carried out up to its first error.
    pub fn start_routine(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        start: Start,
        away: Option<&Away>,
    ) -> Result<(), Diagnostic> {
        open(resources, port, start, away).map(|executor| self.begin(resources, port, executor))
    }

    fn begin(&mut self, resources: &mut Resources, port: &mut Port, mut executor: Executor) {
        let (mut link, _) = resources.link(port);
        executor.begin(&mut link);
        if std::mem::take(&mut self.starts_paused) {
            executor.pause_by_itself(&mut link);
        }
        self.executor = Some(executor);
    }

    /// Returns the seconds until the next tick, or else the answer with which the line has ended.
    /// A failure becomes an alarm of the job that is `away`. `restore` is as for
    /// [`Resources::close`].
    pub fn tick(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        away: Option<&mut Away>,
        restore: impl FnOnce(&mut Tooling, &mut Port),
    ) -> Result<f64, Answer> {
        let Some(executor) = &mut self.executor else { return Ok(f64::INFINITY) };
        if let Some(seconds) = resources.execute(port, executor, None) {
            return Ok(seconds);
        }
        self.starts_paused = executor.is_paused_or_stepping();
        let Some(executor) = self.executor.take() else { return Ok(0.0) };
        let ending = resources.close(port, executor, restore);
        resources.mdi.outputs =
            if ending.answer == Answer::DONE { ending.outputs } else { Vec::new() };
        if let (Some(away), Answer::Failed(problem)) = (away, &ending.answer) {
            away.job.alarm(port.now(), problem);
        }
        Err(ending.answer)
    }

    pub fn is_interrupted(&self) -> bool {
        self.executor.as_ref().is_some_and(Executor::is_interrupted)
    }
}

/// `text` may have several lines.
pub(super) fn start_of_mdi(resources: &Resources, text: &str) -> Result<Start, Diagnostic> {
    let (outputs, tool_unknown) =
        (resources.mdi.outputs.clone(), resources.tooling.tool_is_unknown());
    Ok(Start::Mdi { line: Program::mdi(text)?, outputs, tool_unknown })
}

fn open(
    resources: &mut Resources,
    port: &Port,
    start: Start,
    away: Option<&Away>,
) -> Result<Executor, Diagnostic> {
    resources.open(
        port,
        if away.is_some() { Purpose::ManualInPause } else { Purpose::Manual },
        start,
    )
}

/// Finds the error with which [`ManualRun::start_line`] would refuse a line, on a copy of the
/// interpreter and while something else still has the machine.
pub(super) fn try_line(
    resources: &Resources,
    port: &Port,
    copy: &mut Interpreter,
    text: &str,
) -> Result<(), Diagnostic> {
    let motion =
        port.peers.motion().map(|now| MotionStatus { movement: Movement::Still, ..now.clone() });
    let start = start_of_mdi(resources, text)?;
    let mut executor: Executor = Executor::open(
        &resources.machine,
        motion.as_ref(),
        copy,
        0,
        Purpose::ManualInPause,
        start,
    )?;
    executor.first_error(copy).map_or(Ok(()), Err)
}
