//! `kerf check`: verifies a machine's files, and a program against them.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;

use kerf_types::Pose;

use crate::machine;
use crate::terminal::{Progress, complain};

#[derive(clap::Args)]
pub struct Args {
    /// An INI file, or the name of a sample
    machine: PathBuf,
    /// A program, read with the machine's offsets and tools, from its home position
    program: Option<PathBuf>,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let (machine, _scratch) = machine::open_to_read(&args.machine)?;
    let (loaded, task) = machine::rehearse(&machine)?;
    loaded.warnings.iter().for_each(complain);
    let mut out = std::io::stdout();
    let axes: String = machine.axes.iter().map(|axis| axis.axis.letter()).collect();
    writeln!(
        out,
        "{}: the machine's files are sound ({axes}, {} joints)",
        machine.title,
        machine.joints.len()
    )?;
    let Some(path) = &args.program else { return Ok(ExitCode::SUCCESS) };

    let mut interpreter = task.interpreter().preview();
    interpreter.set_position(loaded.motion.home_pose());
    let (bar, name) = (Progress::new("checking"), path.display().to_string());
    let found = kerf_task::preflight(
        &interpreter,
        (path, &name),
        Some(loaded.motion.travel()),
        machine.units,
        |fraction| {
            bar.set(fraction);
            ControlFlow::Continue(())
        },
    );
    drop(bar);
    found.diagnostics.iter().chain(&found.overtravel).for_each(complain);
    let errors = found.errors().count();
    if errors > 0 {
        writeln!(out, "{name}: {errors} {}", if errors == 1 { "error" } else { "errors" })?;
        return Ok(ExitCode::FAILURE);
    }
    writeln!(out, "{name}: no errors")?;
    let Some(extents) = found.extents else { return Ok(ExitCode::SUCCESS) };
    for axis in machine.axis_names() {
        let shown = |pose: Pose| pose[axis] / machine.units.scale(axis) + 0.0;
        writeln!(out, "  {axis} from {:.4} to {:.4}", shown(extents.min), shown(extents.max))?;
    }
    Ok(ExitCode::SUCCESS)
}
