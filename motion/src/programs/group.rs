//! The process group of the programs that MOTION starts, which does not outlive MOTION.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

/// The group's leader waits for the end of its input, which comes however MOTION ends. It then asks
/// the group to end, and kills what is left two seconds later.
const LEADER: &str = "trap '' TERM; read _; kill -TERM 0; sleep 2; kill -KILL 0";

pub(super) struct Group(Child);

impl Group {
    pub fn new() -> io::Result<Group> {
        let mut leader = Command::new("sh");
        leader
            .args(["-c", LEADER])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        leader.process_group(0).spawn().map(Group)
    }

    /// Starts a program at normal priority. A child inherits the niceness of the thread that starts
    /// it, so this uses a new thread and leaves MOTION's own as it is.
    pub fn spawn(&self, command: &mut Command) -> io::Result<Child> {
        let spawn = || {
            let _ = rustix::process::setpriority_process(None, 0);
            command.process_group(self.0.id().cast_signed()).stdin(Stdio::null()).spawn()
        };
        let spawned = std::thread::scope(|scope| scope.spawn(spawn).join());
        spawned.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Asks all programs to end.
    pub fn end(&mut self) {
        self.0.stdin = None;
    }
}
