//! `kerf simulate`: runs a program through the real TASK, MOTION and IO, on a virtual clock.

mod plot;
mod statistics;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use kerf_cnc::Simulation;
use kerf_configs::machine::Machine;
use kerf_nml::messages::{Activity, Answer, TaskCommand, Waiting};
use kerf_types::{Axis, Diagnostic, Pose};

use self::plot::Plot;
use self::statistics::Statistics;
use crate::machine;
use crate::terminal::{Messages, Progress, format_duration, print_stderr};

/// How long homing may take, and how long the machine may stand waiting for a pin, in virtual
/// seconds.
const TIMEOUT: f64 = 300.0;

/// Servo cycles between two updates of the progress bar.
const REFRESH: u64 = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// A G-code file, or a file that one of the machine's filters converts
    program: PathBuf,
    /// An INI file, or the name of a sample
    #[arg(long, default_value = machine::DEFAULT)]
    machine: PathBuf,
    /// Write the commanded machine position in every servo cycle, in mm and degrees
    #[arg(long, value_name = "CSV")]
    trace: Option<PathBuf>,
    /// Draw the path, the feed, the acceleration and the jerk
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// Give up on a program that has not ended after this much machine time
    #[arg(long, value_name = "HOURS", default_value_t = 100.0)]
    time_limit: f64,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let (machine, _scratch) = machine::open_to_read(&args.machine)?;
    let filtered = tempfile::tempdir().context("cannot make a temporary folder")?;
    let mut simulation = prepare(&machine, &args.program, filtered.path())?;
    let (axes, period) = (machine.axis_names(), simulation.period());
    let start = simulation.operator.motion().map_or(Pose::ZERO, |motion| motion.position);
    let mut statistics = Statistics::new(period, start);
    let mut trace = args.trace.as_deref().map(|path| Trace::create(path, &axes)).transpose()?;
    let mut plot = args.plot.as_ref().map(|_| Plot::new(period, &axes));
    let mut record = |seconds: f64, pose: &Pose| {
        plot.iter_mut().for_each(|plot| plot.record(pose));
        trace.as_mut().map_or(Ok(()), |trace| trace.row(seconds, pose))
    };
    let result = run_job(&mut simulation, &mut statistics, args.time_limit * 3600.0, &mut record);
    trace.map_or(Ok(()), Trace::finish)?;
    if let Some((path, plot)) = args.plot.as_ref().zip(plot) {
        let mut svg = Vec::new();
        plot.write_svg(&mut svg)
            .and_then(|()| std::fs::write(path, svg))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    result?;
    report(&machine, &statistics)?;
    Ok(ExitCode::SUCCESS)
}

/// A homed machine with the program loaded. A filter writes to `scratch`.
fn prepare(machine: &Machine, program: &Path, scratch: &Path) -> anyhow::Result<Simulation> {
    let (mut loaded, mut task) = machine::dry_run(machine)?;
    loaded.warnings.iter().for_each(print_stderr);
    if loaded.has_hardware {
        print_stderr(
            "note: ideal motors, spindle and tool changer stand in for this machine's hardware",
        );
        loaded = kerf_motion::load_simulated(machine, loaded.motion.hal())?;
    }
    let name = program.display().to_string();
    let (path, remarks) =
        kerf_task::run_filter(
            machine,
            program,
            &name,
            scratch,
            &mut |_| ControlFlow::Continue(()),
        )?;
    remarks.iter().for_each(print_stderr);
    task.choose_program(&path, name);
    let mut simulation = Simulation::new(machine, loaded, task);
    simulation.await_ready();
    let unordered = (0..)
        .zip(&machine.joints)
        .filter(|(_, joint)| joint.active && joint.homing.sequence.is_none());
    let all = machine.joints.iter().any(|joint| joint.homing.sequence.is_some()).then_some(None);
    let homes = all
        .into_iter()
        .chain(unordered.map(|(number, _)| Some(number)))
        .map(|joint| TaskCommand::Home { joint });
    for command in [TaskCommand::ResetEstop, TaskCommand::On].into_iter().chain(homes) {
        let done = call(&mut simulation, command);
        done.map_err(|error| {
            anyhow::anyhow!(
                "the simulated machine cannot be started and homed: {}",
                error.summary()
            )
        })?;
    }
    Ok(simulation)
}

/// Sends a command, and steps until it is done.
fn call(simulation: &mut Simulation, command: TaskCommand) -> Result<(), Diagnostic> {
    let (call, until) = (simulation.operator.send(command), simulation.now() + TIMEOUT);
    while simulation.now() < until {
        simulation.step();
        if let Some(answer) = simulation.operator.answer(call) {
            return answer.into_result().map(drop);
        }
    }
    Err(Diagnostic::error(format!("it had not finished after {TIMEOUT} s")))
}

/// Runs the job to its end, and answers every pause and tool change prompt at once.
fn run_job(
    simulation: &mut Simulation,
    statistics: &mut Statistics,
    limit: f64,
    record: &mut impl FnMut(f64, &Pose) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let progress = Progress::new("simulating");
    let mut messages = Messages::above(progress.clone());
    let (mut last, mut last_progress) = ((Pose::ZERO, 0), 0.0);
    let mut call = Some(simulation.operator.send(TaskCommand::Run));
    loop {
        let (Some(simulated), Some(task)) = (&mut simulation.motion, simulation.operator.task())
        else {
            bail!("a simulated process has gone")
        };
        let pose = simulated.node.process_mut().commanded_pose();
        record(statistics.seconds(), &pose)?;
        statistics.record(pose);
        if let Some(end) = &task.program.last {
            return end
                .problem
                .clone()
                .map_or(Ok(()), |problem| Err(messages.failure(problem.into())));
        }
        if statistics.cycles.is_multiple_of(REFRESH) {
            progress.set(task.program.progress);
        }
        let place = (pose, task.program.line);
        if std::mem::replace(&mut last, place) != place
            || matches!(task.waiting, Some(Waiting::Dwell | Waiting::Input))
        {
            last_progress = statistics.seconds();
        }
        if statistics.seconds() - last_progress > TIMEOUT {
            let held_by = simulation.operator.motion().and_then(|motion| motion.held_by.as_deref());
            let why = held_by.map_or("waiting for a pin that nothing sets".to_owned(), |why| {
                format!("because {why}")
            });
            bail!("the machine has stood at line {} for {TIMEOUT} s, {why}", place.1);
        } else if statistics.seconds() > limit {
            bail!(
                "the program has not ended after {} hours; --time-limit allows more",
                limit / 3600.0
            );
        }
        let prompted = simulation.operator.io().is_some_and(|io| io.awaited_tool.is_some());
        let wanted = if prompted {
            Some(TaskCommand::ConfirmToolChange)
        } else {
            (task.activity == Activity::Paused).then_some(TaskCommand::Resume)
        };
        call = call.or_else(|| wanted.map(|command| simulation.operator.send(command)));
        simulation.step();
        simulation
            .operator
            .take_notices()
            .into_iter()
            .for_each(|notice| messages.show(notice.event));
        match call.and_then(|call| simulation.operator.answer(call)) {
            Some(Answer::Failed(why)) => return Err(messages.failure(why.into())),
            Some(_) => call = None,
            None => {}
        }
    }
}

fn report(machine: &Machine, statistics: &Statistics) -> std::io::Result<()> {
    let mut out = std::io::stdout().lock();
    let time = format_duration(Duration::from_secs_f64(statistics.seconds()));
    writeln!(
        out,
        "time {:.3} s ({time}), {} servo cycles",
        statistics.seconds(),
        statistics.cycles
    )?;
    writeln!(
        out,
        "axis {:>12} {:>12} {:>12} {:>14} {:>14}",
        "from", "to", "velocity", "acceleration", "jerk"
    )?;
    let [velocity, acceleration, jerk] = statistics.peaks();
    for axis in machine.axis_names() {
        let shown = |pose: Pose| pose[axis] / machine.units.scale(axis) + 0.0;
        let (from, to) = (shown(statistics.extents.min), shown(statistics.extents.max));
        writeln!(
            out,
            "{axis:4} {from:12.4} {to:12.4} {:12.3} {:14.2} {:14.0}",
            shown(velocity),
            shown(acceleration),
            shown(jerk)
        )?;
    }
    writeln!(out, "in machine coordinates, the machine's units and seconds")
}

struct Trace {
    path: PathBuf,
    axes: Vec<Axis>,
    file: BufWriter<File>,
}

impl Trace {
    fn create(path: &Path, machine_axes: &[Axis]) -> anyhow::Result<Trace> {
        let axes: Vec<Axis> = Axis::ALL
            .into_iter()
            .filter(|axis| *axis <= Axis::Z || machine_axes.contains(axis))
            .collect();
        let names: String =
            axes.iter().map(|axis| format!(",{}", axis.letter().to_ascii_lowercase())).collect();
        let opened = File::create(path)
            .map(BufWriter::new)
            .and_then(|mut file| writeln!(file, "t{names}").map(|()| file));
        Ok(Trace {
            path: path.to_owned(),
            axes,
            file: opened.with_context(|| format!("cannot write {}", path.display()))?,
        })
    }

    fn row(&mut self, seconds: f64, pose: &Pose) -> anyhow::Result<()> {
        let mut write = || {
            write!(self.file, "{seconds:.9}")?;
            self.axes
                .iter()
                .try_for_each(|&axis| write!(self.file, ",{:.12}", pose[axis] + 0.0))?;
            self.file.write_all(b"\n")
        };
        write().with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn finish(mut self) -> anyhow::Result<()> {
        self.file.flush().with_context(|| format!("cannot write {}", self.path.display()))
    }
}
