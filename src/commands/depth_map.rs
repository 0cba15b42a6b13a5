//! `kerf image-to-gcode`: mills a greyscale picture as a depth map.

use std::io::{BufWriter, Write};
use std::process::ExitCode;

pub use kerf_depth_map::Options as Args;
use kerf_depth_map::Toolpath;

use crate::terminal::{Progress, print_stderr};

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let (is_filter, bar) =
        (std::env::var_os("AXIS_PROGRESS_BAR").is_some(), Progress::new("scanning"));
    let mut shown = 0;
    let toolpath = Toolpath::plan(args, |fraction| {
        bar.set(fraction);
        let percent = (fraction * 100.0) as u32;
        if is_filter && std::mem::replace(&mut shown, percent) != percent {
            print_stderr(format_args!("FILTER_PROGRESS={percent}"));
        }
    })?;
    drop(bar);
    let mut out = BufWriter::new(std::io::stdout().lock());
    toolpath.write(&mut out)?;
    out.flush()?;
    // The summary is printed because a filter takes its defaults without asking the operator.
    print_stderr(toolpath.summary());
    Ok(ExitCode::SUCCESS)
}
