//! One module for each subcommand.

pub mod check;
pub mod ctl;
pub mod interp;
pub mod process;
pub mod run;
pub mod simulate;
pub mod status;
pub mod up;

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// The steps of a [`progress_bar`].
const STEPS: u64 = 1000;

/// A bar on the standard error, drawn only on a terminal.
fn progress_bar(what: &'static str) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{prefix} {bar:30} {percent:>3}% {elapsed} {wide_msg}");
    let bar = ProgressBar::new(STEPS)
        .with_prefix(what)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}

fn set_progress(bar: &ProgressBar, fraction: f64) {
    bar.set_position((fraction * STEPS as f64) as u64);
}

/// As in `1:02:03.4`, or `2:03.4` under an hour.
fn clock(time: Duration) -> String {
    let tenths = (time.as_secs_f64() * 10.0).round() as u64;
    let (hours, minutes, seconds) =
        (tenths / 36_000, tenths / 600 % 60, (tenths % 600) as f64 / 10.0);
    if hours > 0 {
        format!("{hours}:{minutes:02}:{seconds:04.1}")
    } else {
        format!("{minutes}:{seconds:04.1}")
    }
}
