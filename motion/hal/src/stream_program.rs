//! `halstreamer` and `halsampler`: threads that move rows between a file and a component's queue.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use kerf_types::Diagnostic;

use crate::{Hal, Kind, Result, UserProgram, fail, unknown};

const POLL: Duration = Duration::from_millis(5);

/// The end of a queue that is outside the real-time thread.
#[derive(Clone)]
pub(crate) struct Queue {
    pub columns: Vec<Kind>,
    pub end: Arc<Mutex<End>>,
}

pub(crate) enum End {
    Streamer(rtrb::Producer<f64>),
    /// Each row starts with its sample number.
    Sampler(rtrb::Consumer<f64>),
}

/// A running `halstreamer` or `halsampler`. Dropping it ends it.
pub struct StreamProgram {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<io::Result<()>>>,
    /// Whether it can finish only while HAL's threads run.
    needs_threads: bool,
}

#[derive(Default)]
struct Options<'a> {
    channel: u64,
    count: Option<u64>,
    tagged: bool,
    file: Option<&'a str>,
}

impl StreamProgram {
    /// The names by which `loadusr` starts these programs.
    pub const PROGRAMS: [&str; 2] = ["halstreamer", "halsampler"];

    /// Starts one of [`StreamProgram::PROGRAMS`]. A file's name is relative to `folder`.
    pub fn start(hal: &Hal, user: &UserProgram, folder: &Path) -> Result<StreamProgram> {
        let is_streamer = user.program == "halstreamer";
        let options = Options::parse(user, is_streamer)?;
        let name =
            format!("{}.{}", if is_streamer { "streamer" } else { "sampler" }, options.channel);
        let queue = hal.free_queue(&name)?;
        let (queue, path) = (queue.clone(), options.file.map(|file| folder.join(file)));
        let stop = Arc::<AtomicBool>::default();
        let stopped = stop.clone();
        let (needs_threads, work): (bool, Box<dyn FnOnce() -> io::Result<()> + Send>) = match path {
            None if is_streamer => return fail("halstreamer needs a file"),
            Some(path) if is_streamer => {
                let values = read_rows(&path, &queue.columns)?;
                let fits =
                    matches!(&*queue.lock(), End::Streamer(end) if end.slots() >= values.len());
                (!fits, Box::new(move || queue.write_rows(&values, &stopped)))
            }
            path => {
                let (out, Options { count, tagged, .. }) = (create(path.as_deref())?, options);
                let wanted = count.unwrap_or(u64::MAX);
                let rows = |end: &rtrb::Consumer<f64>| end.slots() / (queue.columns.len() + 1);
                let is_there =
                    matches!(&*queue.lock(), End::Sampler(end) if rows(end) as u64 >= wanted);
                (!is_there, Box::new(move || queue.drain(out, wanted, tagged, &stopped)))
            }
        };
        let thread = std::thread::Builder::new().name(user.program.clone()).spawn(work);
        Ok(StreamProgram { stop, thread: Some(thread.map_err(failure)?), needs_threads })
    }

    /// Waits until the program has finished. It fails at once if stopped threads would prevent
    /// that.
    pub fn wait(mut self, hal: &Hal) -> Result<()> {
        if self.needs_threads && !hal.is_started() {
            return fail("this would wait for ever, because the threads are not started");
        }
        match self.thread.take().map(JoinHandle::join) {
            Some(Ok(result)) => result.map_err(failure),
            _ => fail("the program has ended abnormally"),
        }
    }
}

impl Drop for StreamProgram {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        self.thread.take().into_iter().for_each(|thread| drop(thread.join()));
    }
}

fn failure(error: io::Error) -> Diagnostic {
    Diagnostic::error(error.to_string())
}

fn create(path: Option<&Path>) -> Result<Box<dyn Write + Send>> {
    let Some(path) = path else { return Ok(Box::new(io::stdout())) };
    match File::create(path) {
        Ok(file) => Ok(Box::new(file)),
        Err(error) => fail(format!("cannot write {}: {error}", path.display())),
    }
}

impl Options<'_> {
    fn parse(user: &UserProgram, is_streamer: bool) -> Result<Options<'_>> {
        let (mut options, mut words) = (Options::default(), user.arguments.iter());
        while let Some(word) = words.next() {
            let mut number = || {
                let text = Some(&word[2..]).filter(|rest| !rest.is_empty());
                let number = text.or_else(|| words.next().map(String::as_str));
                let number = number.and_then(|text| text.parse().ok());
                number.map_or_else(|| fail(format!("{} needs a whole number", &word[..2])), Ok)
            };
            match word.as_str() {
                "-t" if !is_streamer => options.tagged = true,
                _ if word.starts_with("-c") => options.channel = number()?,
                _ if word.starts_with("-n") && !is_streamer => options.count = Some(number()?),
                file if !file.starts_with('-') && options.file.is_none() => {
                    options.file = Some(file)
                }
                _ => return fail(format!("{} takes no `{word}`", user.program)),
            }
        }
        Ok(options)
    }
}

/// Reads and checks the whole file first, so that a bad row cannot leave a gap in a running stream.
fn read_rows(path: &Path, columns: &[Kind]) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    for (number, line) in (1..).zip(kerf_configs::text::read(path)?.lines()) {
        let locate = |error: Diagnostic| error.in_file(path.display()).at_line(number, line);
        values.extend(parse_row(line, columns).map_err(locate)?);
    }
    Ok(values)
}

impl Queue {
    fn lock(&self) -> std::sync::MutexGuard<'_, End> {
        self.end.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_rows(&self, values: &[f64], stop: &AtomicBool) -> io::Result<()> {
        let End::Streamer(end) = &mut *self.lock() else { return Ok(()) };
        for row in values.chunks(self.columns.len()) {
            while end.slots() < row.len() {
                if stop.load(Relaxed) || end.is_abandoned() {
                    return Ok(());
                }
                std::thread::sleep(POLL);
            }
            row.iter().try_for_each(|&value| end.push(value)).map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn drain(
        &self,
        out: impl Write,
        count: u64,
        tagged: bool,
        stop: &AtomicBool,
    ) -> io::Result<()> {
        let End::Sampler(end) = &mut *self.lock() else { return Ok(()) };
        let (mut out, mut expected) = (BufWriter::new(out), None);
        for _ in 0..count {
            while end.slots() <= self.columns.len() {
                out.flush()?;
                if stop.load(Relaxed) || end.is_abandoned() {
                    return Ok(());
                }
                std::thread::sleep(POLL);
            }
            let (number, values) = pop_row(end, &self.columns);
            if expected.replace(number.wrapping_add(1)).is_some_and(|next| next != number) {
                writeln!(out, "overrun")?;
            }
            if tagged {
                write!(out, "{number} ")?;
            }
            writeln!(out, "{values}")?;
        }
        out.flush()
    }
}

/// A sampler's next row: its number, and its values as `halsampler` prints them.
fn pop_row(end: &mut rtrb::Consumer<f64>, columns: &[Kind]) -> (i32, String) {
    let mut next = || end.pop().unwrap_or_default();
    let number = next() as i32;
    let values = columns
        .iter()
        .map(|kind| format!("{:.*} ", if *kind == Kind::Float { 6 } else { 0 }, next()));
    (number, values.collect())
}

fn parse_row(line: &str, columns: &[Kind]) -> Result<Vec<f64>> {
    let words: Vec<&str> = line.split('#').next().unwrap_or("").split_whitespace().collect();
    if !words.is_empty() && words.len() != columns.len() {
        let (wanted, found) = (columns.len(), words.len());
        return fail(format!("a row needs {wanted} values, but this has {found}"));
    }
    columns.iter().zip(words).map(|(kind, word)| kind.parse(word)).collect()
}

/// The same queues for programs in other processes. Neither method waits.
impl Hal {
    fn free_queue(&self, name: &str) -> Result<&Queue> {
        let known = self.queues.keys().map(String::as_str);
        let (queue, _) = self.queues.get(name).ok_or_else(|| unknown("queue", name, known))?;
        if Arc::strong_count(&queue.end) > 1 {
            return fail(format!("another program is using {name}"));
        }
        Ok(queue)
    }

    /// Gives a streamer as many of these rows as it has room for, and returns their number.
    pub fn stream(&self, channel: &str, rows: &[&str]) -> Result<usize> {
        let queue = self.free_queue(&format!("streamer.{channel}"))?;
        let End::Streamer(end) = &mut *queue.lock() else { return Ok(0) };
        let rows = &rows[..rows.len().min(end.slots() / queue.columns.len())];
        for row in rows {
            parse_row(row, &queue.columns)?.into_iter().for_each(|value| _ = end.push(value));
        }
        Ok(rows.len())
    }

    /// Takes up to so many rows from a sampler, each as a line that starts with its number.
    pub fn sample(&self, channel: &str, most: usize) -> Result<String> {
        let queue = self.free_queue(&format!("sampler.{channel}"))?;
        let End::Sampler(end) = &mut *queue.lock() else { return Ok(String::new()) };
        let rows = (0..most.min(end.slots() / (queue.columns.len() + 1)))
            .map(|_| pop_row(end, &queue.columns));
        Ok(rows.map(|(number, values)| format!("{number} {values}\n")).collect())
    }
}
