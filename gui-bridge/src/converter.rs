//! Runs `kerf image-to-gcode`, one conversion at a time and at the lowest priority.

use std::io;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, setpriority_process};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStderr, Command};
use tokio::sync::{Mutex, MutexGuard, watch};
use tokio::time::timeout;

/// The time limit of a conversion. It allows for a busy host: the command itself refuses work that
/// would take an idle host over a minute.
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// How long a new conversion waits for a cancelled one to end.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(1);

const LOWEST_PRIORITY: i32 = 19;

#[derive(Default)]
pub(crate) struct Converter {
    busy: Mutex<()>,
    progress: watch::Sender<Option<f64>>,
}

pub(crate) struct Permit<'a> {
    progress: &'a watch::Sender<Option<f64>>,
    _busy: MutexGuard<'a, ()>,
}

pub(crate) struct Converted {
    pub output: Vec<u8>,
    /// The size, the depth and the tool, in words.
    pub summary: String,
}

impl Converter {
    pub fn progress(&self) -> Option<f64> {
        *self.progress.borrow()
    }

    /// Takes the right to run a conversion. Returns `None` while another one runs.
    pub async fn acquire(&self) -> Option<Permit<'_>> {
        let busy = timeout(ACQUIRE_TIMEOUT, self.busy.lock()).await.ok()?;
        self.progress.send_replace(Some(0.0));
        Some(Permit { progress: &self.progress, _busy: busy })
    }
}

impl Permit<'_> {
    /// Converts a picture, with at most `limit` bytes of output. Dropping the future kills the
    /// process.
    pub async fn convert(
        self,
        arguments: &[String],
        picture: &[u8],
        limit: usize,
    ) -> io::Result<Converted> {
        let late = format!("the conversion took more than {} s", TIME_LIMIT.as_secs());
        let converted =
            timeout(TIME_LIMIT, self.communicate(start(arguments)?, picture, limit)).await;
        converted.map_err(|_| io::Error::other(late))?
    }

    async fn communicate(
        &self,
        mut child: Child,
        picture: &[u8],
        limit: usize,
    ) -> io::Result<Converted> {
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(mut input), Some(output), Some(log)) = pipes else {
            return Err(io::Error::other("the conversion has no pipes"));
        };
        // A write error is ignored: a child that refuses its options reads nothing, and reports
        // why.
        let writing = async move { input.write_all(picture).await.or(Ok(())) };
        let reading = async {
            let mut bytes = Vec::new();
            match output.take(limit as u64 + 1).read_to_end(&mut bytes).await? {
                size if size <= limit => Ok(bytes),
                _ => Err(io::Error::other(format!(
                    "the program is larger than {} MiB: raise the step-over or the tolerance",
                    limit >> 20
                ))),
            }
        };
        let ((), output, message) = tokio::try_join!(writing, reading, self.read_stderr(log))?;
        let status = child.wait().await?;
        match message.strip_prefix("error: ") {
            _ if status.success() => Ok(Converted { output, summary: message }),
            Some(why) => Err(io::Error::other(why.replace("read -:", "read the picture:"))),
            None => Err(io::Error::other(format!("the conversion ended with {status}"))),
        }
    }

    /// Reads the child's progress reports, and returns its first line of any other kind.
    async fn read_stderr(&self, log: ChildStderr) -> io::Result<String> {
        let (mut lines, mut message) = (BufReader::new(log).lines(), None);
        while let Some(line) = lines.next_line().await? {
            match line.strip_prefix("FILTER_PROGRESS=").map(str::parse::<f64>) {
                Some(Ok(percent)) => drop(self.progress.send_replace(Some(percent / 100.0))),
                _ => message = message.or(Some(line)),
            }
        }
        Ok(message.unwrap_or_default())
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.progress.send_replace(None);
    }
}

fn start(arguments: &[String]) -> io::Result<Child> {
    // This path still works after Kerf's executable has been replaced.
    let child = Command::new("/proc/self/exe")
        .args(["image-to-gcode", "-"])
        .args(arguments)
        .env("AXIS_PROGRESS_BAR", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .kill_on_drop(true)
        .spawn()?;
    // The child is idle until it gets the picture, so its priority is lowered in time.
    if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id as i32)) {
        setpriority_process(Some(pid), LOWEST_PRIORITY)?;
        // If memory runs out, the kernel should kill this child first.
        let _ = std::fs::write(format!("/proc/{}/oom_score_adj", pid.as_raw_nonzero()), "1000");
    }
    Ok(child)
}
