//! The audit log: who sent which command, and what it was answered.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value, json};

use crate::messages::{Answer, Command, HalCommand, MotionCommand, Reply, TaskCommand};
use crate::{Caller, Role, Ticket};

/// The size, in bytes, at which the log is rotated. One older file is kept.
const FILE_SIZE: u64 = 16 << 20;

/// The most entries that may wait for the disk. Further ones are dropped, and their count is
/// logged.
const BACKLOG: usize = 1024;

/// The most characters of one string that are logged.
const TEXT_LENGTH: usize = 1000;

/// How long a process that is ending waits for the disk.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);

/// A command with its first answer, or the final answer to one that was accepted.
pub(crate) struct Entry {
    pub ticket: Ticket,
    pub command: Option<Command>,
    pub answer: Answer,
}

/// Writes on a thread of its own, so that no disk can hold a process up.
pub(crate) struct Audit {
    entries: mpsc::SyncSender<(SystemTime, u64, Entry)>,
    writer: JoinHandle<()>,
    lost: u64,
}

/// Whether a command belongs in the log. TASK's own commands, uploads, lease renewals and reads are
/// left out, unless their caller is not allowed to send them.
pub(crate) fn is_audited(caller: Caller, command: &Command) -> bool {
    use {MotionCommand as M, TaskCommand as T};
    let routine = caller == Caller::Process(Role::Task)
        || matches!(
            command,
            Command::Task(T::Upload { .. } | T::Read { .. } | T::KeepJogging { .. })
                | Command::Task(T::Bench(HalCommand::KeepPressed { .. }))
                | Command::Task(T::Bench(HalCommand::DriveRemote { .. }))
                | Command::Motion(M::Bench(HalCommand::DriveRemote { .. }))
                | Command::Motion(
                    M::Read { .. }
                        | M::KeepJogging { .. }
                        | M::ReadPin { .. }
                        | M::CompleteHal { .. }
                )
        );
    !routine || caller.may_send(command).is_err()
}

impl Audit {
    pub fn start(path: PathBuf) -> Audit {
        let (entries, waiting) = mpsc::sync_channel(BACKLOG);
        let writer = std::thread::spawn(move || {
            let mut unwritten = 0;
            for (time, lost, entry) in waiting {
                match append(&path, &line(time, lost + unwritten, entry)) {
                    Ok(()) => unwritten = 0,
                    Err(error) => {
                        if unwritten == 0 {
                            tracing::warn!("cannot write {}: {error}", path.display());
                        }
                        unwritten += lost + 1;
                    }
                }
            }
        });
        Audit { entries, writer, lost: 0 }
    }

    pub fn record(&mut self, entry: Entry) {
        let sent = self.entries.try_send((SystemTime::now(), self.lost, entry));
        self.lost = if sent.is_ok() { 0 } else { self.lost + 1 };
    }

    pub fn finish(self) {
        drop(self.entries);
        let start = Instant::now();
        while !self.writer.is_finished() && start.elapsed() < FLUSH_TIMEOUT {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

fn line(time: SystemTime, lost: u64, Entry { ticket, command, answer }: Entry) -> String {
    // The formatter refuses times before 1970.
    let time = humantime::format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH));
    let mut line = json!({
        "time": time.to_string(),
        "caller": ticket.caller,
        "id": format!("{}-{}", ticket.sender, ticket.serial),
    });
    if let Some(command) = command {
        line["command"] = json!(command);
    }
    line["answer"] = match answer {
        Answer::Accepted => json!("accepted"),
        Answer::Done(Reply::Job(job)) => json!({"job": job}),
        Answer::Done(_) => json!("done"),
        Answer::Refused(why) => json!({"refused": why.summary()}),
        Answer::Failed(why) => json!({"failed": why.summary()}),
        Answer::Cancelled(why) => json!({"cancelled": why.summary()}),
    };
    if lost > 0 {
        line["lost_before"] = json!(lost);
    }
    shorten(&mut line);
    format!("{line}\n")
}

fn shorten(value: &mut Value) {
    match value {
        Value::String(text) => {
            if let Some((end, _)) = text.char_indices().nth(TEXT_LENGTH) {
                text.replace_range(end.., "…");
            }
        }
        Value::Array(items) => {
            items.truncate(16);
            items.iter_mut().for_each(shorten);
        }
        Value::Object(fields) => fields.values_mut().for_each(shorten),
        _ => {}
    }
}

fn append(path: &Path, line: &str) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|file| file.len() >= FILE_SIZE) {
        fs::rename(path, path.with_extension("old.jsonl"))?;
    }
    let mut file: File = OpenOptions::new().append(true).create(true).mode(0o600).open(path)?;
    file.write_all(line.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_file_replaces_the_older_one() {
        let folder = tempfile::tempdir().unwrap();
        let [path, old] = ["a.jsonl", "a.old.jsonl"].map(|name| folder.path().join(name));
        fs::write(&old, "oldest\n").unwrap();
        File::create(&path).unwrap().set_len(FILE_SIZE - 1).unwrap();
        ["last\n", "first\n"].iter().for_each(|line| append(&path, line).unwrap());
        assert_eq!(fs::read_to_string(path).unwrap(), "first\n");
        assert!(fs::read(old).unwrap().ends_with(b"\0last\n"));
    }
}
