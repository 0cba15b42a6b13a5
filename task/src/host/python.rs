//! The process that runs the machine's Python remaps, O-word procedures and `;py,` comments.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use kerf_guests::Surroundings;
use kerf_rs274::{GuestAction, GuestRequest, GuestView, PythonFiles};

use super::background::OnProgress;
use super::child::kill_group;

/// The longest action that is read, in bytes.
const MAX_ACTION: u64 = 1 << 20;

/// The machine's Python code. Its process starts with the first call, and keeps its variables from
/// one call to the next, unless it has to be killed in the middle of one.
pub struct PythonGuest {
    surroundings: Surroundings,
    files: PythonFiles,
    process: Option<Process>,
}

struct Process {
    child: Child,
    requests: mpsc::Sender<String>,
    actions: mpsc::Receiver<String>,
}

impl PythonGuest {
    /// Starts nothing yet.
    pub fn new(surroundings: Surroundings, files: PythonFiles) -> PythonGuest {
        PythonGuest { surroundings, files, process: None }
    }

    /// Waits for the code's next action. If `on_progress` cancels that, the process is killed.
    pub fn ask(
        &mut self,
        request: &GuestRequest,
        view: &GuestView,
        on_progress: OnProgress,
    ) -> GuestAction {
        let message = serde_json::json!({"request": request, "view": view}).to_string();
        self.exchange(message, on_progress).unwrap_or_else(|error| {
            self.process = None;
            GuestAction::Fail(format!("the machine's Python code cannot run: {error}"))
        })
    }

    fn exchange(&mut self, message: String, on_progress: OnProgress) -> io::Result<GuestAction> {
        let process = match &mut self.process {
            Some(process) => process,
            None => self.process.insert(Process::start(&self.surroundings, &self.files)?),
        };
        let _ = process.requests.send(message);
        loop {
            match process.actions.recv_timeout(Duration::from_millis(2)) {
                Ok(line) => return Ok(serde_json::from_str(&line)?),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(io::Error::other("its process has ended"));
                }
                Err(_) if on_progress(0.0).is_break() => {
                    return Err(io::Error::other("it was cancelled"));
                }
                Err(_) => {}
            }
        }
    }
}

impl Process {
    fn start(surroundings: &Surroundings, files: &PythonFiles) -> io::Result<Process> {
        let joined = |folders: &[PathBuf]| {
            let absolute =
                folders.iter().map(std::path::absolute).collect::<io::Result<Vec<_>>>()?;
            std::env::join_paths(absolute).map_err(io::Error::other)
        };
        let mut child = (surroundings.command("python3")?.args(["-m", "kerf_guest.remaps"]))
            .arg(std::path::absolute(&files.toplevel)?)
            .args([joined(&files.prepended)?, joined(&files.appended)?])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .spawn()
            .map_err(|error| io::Error::other(format!("python3 does not start: {error}")))?;
        let pipes = child.stdin.take().zip(child.stdout.take().map(BufReader::new));
        let ((requests, to_send), (received, actions)) = (mpsc::channel(), mpsc::channel());
        // Both a write and a read may block for as long as the owner's code likes.
        std::thread::spawn(move || -> Option<()> {
            let (mut input, mut output) = pipes?;
            loop {
                let (message, mut line): (String, _) = (to_send.recv().ok()?, String::new());
                input.write_all((message + "\n").as_bytes()).ok()?;
                (&mut output)
                    .take(MAX_ACTION)
                    .read_line(&mut line)
                    .ok()
                    .filter(|length| *length > 0)?;
                received.send(line).ok()?;
            }
        });
        Ok(Process { child, requests, actions })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        kill_group(&mut self.child);
    }
}
