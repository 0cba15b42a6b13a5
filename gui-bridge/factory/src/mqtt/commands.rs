//! Takes commands from the broker. A command runs only if it is allowed, recent and not a
//! duplicate.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kerf_nml::messages::{Answer, Command, Reply, TaskCommand};
use kerf_nml::{Bus, Client, Follow, Role};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::link::Message;
use crate::machine::Machine;
use crate::text::sanitise;

/// The names of the commands that can be enabled in [`JsonTopics::commands`](crate::JsonTopics).
#[rustfmt::skip]
pub const COMMANDS: [&str; 17] = [
    "estop", "abort", "off", "pause", "reset", "on", "home", "run", "resume", "step", "open", "mdi",
    "feed-override", "rapid-override", "spindle-override", "take-control", "release-control",
];

/// The commands that get a button in Home Assistant, each with its label.
#[rustfmt::skip]
pub(super) const BUTTONS: [(&str, &str); 9] = [
    ("estop", "E-stop"), ("abort", "Abort"), ("off", "Turn off"), ("pause", "Pause"), ("reset", "Reset e-stop"),
    ("on", "Turn on"), ("home", "Home"), ("run", "Run"), ("resume", "Resume"),
];

/// A command older than this is refused, unless it is a stop.
const MAX_AGE: Duration = Duration::from_secs(2);

/// The largest payload, in bytes.
const MAX_PAYLOAD: usize = 4096;

/// How many command ids are remembered, to detect duplicates.
const MAX_IDS: usize = 1000;

/// A client receives every status, which is costly, so it is closed after this long without use.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// How long a new client waits for TASK's first status.
const FIRST_STATUS_TIMEOUT: Duration = Duration::from_millis(500);

/// A command's payload. Unknown fields are refused, so that a misspelt one is not taken as omitted.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Arguments {
    #[serde(rename = "id")]
    _id: Option<Value>,
    line: Option<String>,
    name: Option<String>,
    shared: Option<bool>,
    factor: Option<f64>,
}

struct QueuedCommand {
    command: Command,
    since: Instant,
    /// The start of the result message, which has the command's name and id.
    result: Value,
}

pub(super) struct CommandRelay {
    command_filter: CommandFilter,
    queue: mpsc::UnboundedSender<QueuedCommand>,
    report: mpsc::UnboundedSender<Value>,
    results: mpsc::UnboundedReceiver<Value>,
}

struct CommandFilter {
    allowed: Vec<String>,
    ids: VecDeque<Value>,
}

impl CommandRelay {
    pub fn start(machine: Arc<Machine>, allowed: Vec<String>) -> CommandRelay {
        let ((queue, receiver), (report, results)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        tokio::spawn(forward(machine, receiver, report.clone()));
        CommandRelay {
            command_filter: CommandFilter { allowed, ids: VecDeque::new() },
            queue,
            report,
            results,
        }
    }

    pub fn take(&mut self, name: &str, message: &Message, since: Instant) {
        // An empty retained message only deletes an earlier one, and is not a command.
        if message.payload.is_empty() && message.retain {
            return;
        }
        let fitting = Some(&message.payload[..]).filter(|payload| payload.len() <= MAX_PAYLOAD);
        let body: Value =
            fitting.and_then(|text| serde_json::from_slice(text).ok()).unwrap_or_default();
        let result = json!({"command": sanitise(name), "id": body.get("id")});
        match self.command_filter.admit(name, &body, message.retain) {
            Ok(command) => drop(self.queue.send(QueuedCommand { command, since, result })),
            Err(reason) => drop(self.report.send(with_answer(result, Answer::refused(reason)))),
        }
    }

    pub fn next_result(&mut self) -> Option<Value> {
        self.results.try_recv().ok()
    }
}

impl CommandFilter {
    fn admit(&mut self, name: &str, body: &Value, is_retained: bool) -> Result<Command, String> {
        if !self.allowed.iter().any(|allowed| allowed == name) {
            return Err(format!("--mqtt-commands allows only {}", self.allowed.join(", ")));
        } else if is_retained {
            return Err("a retained command is never obeyed".to_owned());
        } else if !body.is_object() {
            return Err(format!(
                "the payload must be a JSON object of up to {MAX_PAYLOAD} bytes, such as {{}}"
            ));
        }
        let arguments = Arguments::deserialize(body).map_err(|error| error.to_string())?;
        let command = Command::from(command(name, arguments)?);
        if let Some(id) = body.get("id").filter(|id| !id.is_null() && !command.is_stop()) {
            if self.ids.contains(id) {
                return Err("a command with this id has come before".to_owned());
            }
            self.ids.truncate(MAX_IDS - 1);
            self.ids.push_front(id.clone());
        }
        Ok(command)
    }
}

fn command(name: &str, mut given: Arguments) -> Result<TaskCommand, String> {
    let needs = |field: &str| format!("`{name}` needs `{field}`");
    let mut factor = || given.factor.take().ok_or_else(|| needs("factor"));
    let command = match name {
        "estop" => TaskCommand::Estop,
        "abort" => TaskCommand::Abort,
        "off" => TaskCommand::Off,
        "pause" => TaskCommand::Pause,
        "reset" => TaskCommand::ResetEstop,
        "on" => TaskCommand::On,
        "home" => TaskCommand::Home { joint: None },
        "run" => TaskCommand::Run,
        "resume" => TaskCommand::Resume,
        "step" => TaskCommand::Step,
        "take-control" => TaskCommand::TakeControl,
        "release-control" => TaskCommand::ReleaseControl,
        "feed-override" => TaskCommand::FeedOverride { factor: factor()? },
        "rapid-override" => TaskCommand::RapidOverride { factor: factor()? },
        "spindle-override" => TaskCommand::SpindleOverride { factor: factor()? },
        "mdi" => TaskCommand::Mdi { line: given.line.take().ok_or_else(|| needs("line"))? },
        "open" => TaskCommand::Open {
            name: given.name.take().ok_or_else(|| needs("name"))?,
            shared: given.shared.take().unwrap_or(false),
        },
        _ => return Err("there is no such command".to_owned()),
    };
    // Unused fields are refused. Otherwise `run` with a name would start the loaded program
    // instead.
    match given {
        Arguments { line: None, name: None, shared: None, factor: None, .. } => Ok(command),
        _ => Err(format!("the payload has a field that `{name}` does not take")),
    }
}

fn with_answer(mut result: Value, answer: Answer) -> Value {
    result["result"] = match answer {
        Answer::Done(_) => "done",
        Answer::Refused(_) => "refused",
        Answer::Cancelled(_) => "cancelled",
        Answer::Failed(_) | Answer::Accepted => "failed",
    }
    .into();
    match answer.into_result() {
        Ok(Reply::Job(job)) => result["job"] = job.into(),
        Ok(_) => {}
        Err(why) => result["reason"] = sanitise(&why.summary()).into(),
    }
    result
}

/// Sends the queued commands to the machine in order, with the identity of its bus connection.
async fn forward(
    machine: Arc<Machine>,
    mut queue: mpsc::UnboundedReceiver<QueuedCommand>,
    report: mpsc::UnboundedSender<Value>,
) {
    let mut link: Option<(Bus, Client)> = None;
    loop {
        let Ok(queued) = tokio::time::timeout(IDLE_TIMEOUT, queue.recv()).await else {
            link = None;
            continue;
        };
        let Some(QueuedCommand { command, since, result }) = queued else { return };
        let bus = machine.cache().bus.clone();
        link.take_if(|(own, _)| bus.as_ref().is_none_or(|bus| !bus.is_same(own)));
        link = link.or_else(|| {
            let (client, _) = Client::start(bus.as_ref()?, Follow::Nothing).ok()?;
            Some((bus?, client))
        });
        let Some((_, client)) = link.clone() else {
            let _ = report.send(with_answer(result, Answer::refused(crate::machine::NO_ANSWER)));
            continue;
        };
        if !command.is_stop() && since.elapsed() < MAX_AGE && machine.snapshot().task().is_some() {
            client.wait_for(FIRST_STATUS_TIMEOUT, |overview| overview.is_alive(Role::Task)).await;
        }
        if !command.is_stop() && since.elapsed() >= MAX_AGE {
            let _ = report.send(with_answer(result, Answer::refused("it came too late")));
            continue;
        }
        let (answer, report) = (client.send(command), report.clone());
        tokio::spawn(async move {
            let _ = report.send(with_answer(result, answer.await));
            drop(client);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_command_exists_and_takes_only_its_own_fields() {
        let mut command_filter =
            CommandFilter { allowed: COMMANDS.map(String::from).into(), ids: VecDeque::new() };
        let bodies = [json!({}), json!({"line": "M5"}), json!({"name": "a"}), json!({"factor": 1})];
        for name in COMMANDS {
            let fitting =
                bodies.iter().filter(|body| command_filter.admit(name, body, false).is_ok());
            assert_eq!(fitting.count(), 1, "{name}");
        }
        for body in [json!(null), json!([]), json!("run"), json!({"lien": 3})] {
            assert!(command_filter.admit("run", &body, false).is_err(), "{body}");
        }
    }

    #[test]
    fn a_repeat_starts_nothing_but_still_stops() {
        let mut command_filter =
            CommandFilter { allowed: vec!["run".into(), "abort".into()], ids: VecDeque::new() };
        let outcomes = ["run", "run", "abort", "abort", "resume"]
            .map(|name| command_filter.admit(name, &json!({"id": 7}), false).is_ok());
        assert_eq!(outcomes, [true, false, true, true, false]);
    }
}
