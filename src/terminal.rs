//! What the commands show in a terminal: messages, progress, and text from people's files.

use std::collections::VecDeque;
use std::fmt::{self, Display};
use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use kerf_nml::messages::Event;
use kerf_types::Diagnostic;

/// The steps of a progress bar.
const STEPS: u64 = 1000;

/// How many events are remembered, so that a failure is not shown twice.
const MAX_EVENTS: usize = 256;

/// Writes a line to the standard error, which may be closed.
pub fn print_stderr(message: impl Display) {
    let mut text = format!("{message}\n");
    // The system's number for an error adds nothing to its words.
    while let Some(start) = text.find(" (os error ")
        && let Some(length) = text[start..].find(')')
    {
        text.replace_range(start..=start + length, "");
    }
    let _ = Printable(std::io::stderr()).write_all(text.as_bytes());
}

/// Writes text with a blank in place of each control character but tab and newline. Names and
/// comments come from files, and must not be able to move the cursor or change what is on the screen.
pub struct Printable<W>(pub W);

impl<W: Write> Write for Printable<W> {
    /// `text` must not end inside a character.
    fn write(&mut self, text: &[u8]) -> std::io::Result<usize> {
        let is_unprintable = |c: char| c.is_control() && !matches!(c, '\t' | '\n');
        let printable = String::from_utf8_lossy(text).replace(is_unprintable, " ");
        self.0.write_all(printable.as_bytes()).map(|()| text.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.0.flush()
    }
}

pub fn show_error(error: &anyhow::Error) {
    match error.downcast_ref::<Diagnostic>() {
        Some(diagnostic) => print_stderr(diagnostic),
        None if error.is::<AlreadyReported>() => {}
        None => print_stderr(format_args!("error: {error:#}")),
    }
}

/// A progress bar. It is drawn only on a terminal, and is cleared when the last clone is dropped.
#[derive(Clone)]
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(what: &'static str) -> Progress {
        let style =
            ProgressStyle::with_template("{prefix} {bar:30} {percent:>3}% {elapsed} {wide_msg}");
        let bar = ProgressBar::new(STEPS)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Progress(bar.with_prefix(what).with_finish(ProgressFinish::AndClear))
    }

    pub fn hidden() -> Progress {
        Progress(ProgressBar::hidden())
    }

    /// Sets the fraction that is done, from 0 to 1.
    pub fn set(&self, fraction: f64) {
        self.0.set_position((fraction * STEPS as f64) as u64);
    }

    pub fn rename(&self, what: &'static str) {
        self.0.set_prefix(what);
    }

    /// Shows the program's line, and the seconds that are left if they are known.
    pub fn set_line(&self, line: u32, remaining: Option<f64>) {
        let left = remaining.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let left = left.map_or(String::new(), |left| format!(", {} to go", format_duration(left)));
        self.0.set_message(format!("line {line}{left}"));
    }

    pub fn set_message(&self, text: &str) {
        self.0.set_message(text.replace(char::is_control, " "));
    }

    /// Writes a line above the bar.
    pub fn print_above(&self, message: impl Display) {
        self.0.suspend(|| print_stderr(message));
    }
}

/// Shows a machine's events. A fault is an event for everybody and also the answer to a command,
/// and is shown once.
pub struct Messages {
    progress: Progress,
    shown: VecDeque<Event>,
}

/// A failure whose cause has been shown already.
#[derive(Debug)]
pub struct AlreadyReported;

impl Messages {
    pub fn above(progress: Progress) -> Messages {
        Messages { progress, shown: VecDeque::new() }
    }

    pub fn show(&mut self, event: Event) {
        self.progress.print_above(&event);
        self.shown.truncate(MAX_EVENTS - 1);
        self.shown.push_front(event);
    }

    pub fn failure(&self, error: anyhow::Error) -> anyhow::Error {
        match error.downcast_ref::<Diagnostic>() {
            Some(why) if self.shown.contains(&Event::Problem(why.clone())) => {
                AlreadyReported.into()
            }
            _ => error,
        }
    }
}

impl Display for AlreadyReported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("see above")
    }
}

impl std::error::Error for AlreadyReported {}

/// Formats a duration as `1:02:03.4`, or as `2:03.4` if it is under an hour.
pub fn format_duration(time: Duration) -> String {
    let tenths = (time.as_secs_f64() * 10.0).round() as u64;
    let (hours, minutes, seconds) =
        (tenths / 36_000, tenths / 600 % 60, (tenths % 600) as f64 / 10.0);
    if hours > 0 {
        format!("{hours}:{minutes:02}:{seconds:04.1}")
    } else {
        format!("{minutes}:{seconds:04.1}")
    }
}
