//! The programs that TASK starts: filters, M100 to M199, and the machine's Python code.

use std::process::Child;

use rustix::process::{Pid, Signal, kill_process_group};

/// Kills a child that leads its own process group, and all that it has started. Whatever a script
/// has started may be driving a device, or writing to a file that TASK is about to read.
pub(crate) fn kill_group(child: &mut Child) {
    let _ = kill_process_group(Pid::from_child(child), Signal::KILL);
    let _ = child.kill().and_then(|()| child.wait());
}
