//! One machine's JSON topics.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kerf_nml::messages::ProgramState;
use kerf_types::Axis;
use serde_json::{Value, json};

use super::commands::CommandRelay;
use super::home_assistant;
use super::link::{Message, Request};
use super::session::{Delivery, Protocol};
use crate::machine::{Machine, Snapshot};
use crate::text::{rounded, sanitise};

type Read = fn(&Snapshot) -> Value;

/// The topics whose values keep changing.
const CONTINUOUS_TOPICS: [(&str, Read); 3] =
    [("position", position), ("job", job), ("parts", parts)];

/// The settings of the JSON topics, which are published under `<prefix>/<machine>/`.
pub struct JsonTopics {
    /// The topic levels that come before the machine's name.
    pub prefix: String,
    /// The shortest time between updates of values that change continuously, such as the position.
    pub interval: Duration,
    /// The topic prefix for Home Assistant's discovery messages, or `None` to send none.
    pub discovery: Option<String>,
    /// The names from [`COMMANDS`](super::COMMANDS) that are accepted. If it is empty, no command
    /// topic is subscribed to.
    pub commands: Vec<String>,
}

pub(super) struct JsonPublisher {
    settings: Arc<JsonTopics>,
    machine: Arc<Machine>,
    /// The start of every topic: `<prefix>/<machine>`.
    base: String,
    /// The retained payloads, as this connection has sent them.
    sent: BTreeMap<String, String>,
    continuous_sent: Option<Instant>,
    /// The title and the axes that discovery has described.
    described: Option<(String, Vec<Axis>)>,
    delivery: Delivery,
    relay: Option<CommandRelay>,
}

impl JsonPublisher {
    pub fn new(settings: Arc<JsonTopics>, machine: Arc<Machine>) -> JsonPublisher {
        let allowed = Some(settings.commands.clone()).filter(|allowed| !allowed.is_empty());
        JsonPublisher {
            base: format!("{}/{}", settings.prefix, machine.name),
            relay: allowed.map(|allowed| CommandRelay::start(machine.clone(), allowed)),
            settings,
            machine,
            sent: BTreeMap::new(),
            continuous_sent: None,
            described: None,
            delivery: Delivery::default(),
        }
    }

    fn message(&self, leaf: &str, payload: String, retain: bool) -> Message {
        let topic = format!("{}/{leaf}", self.base);
        // A broker may discard a message retained at QoS 0, so most topics use QoS 1. The
        // continuous values use QoS 0, so that they do not crowd events out of an offline
        // consumer's queue.
        let at_least_once = !CONTINUOUS_TOPICS.iter().any(|(own, _)| *own == leaf);
        Message { topic, payload: payload.into(), retain, at_least_once }
    }

    /// Publishes a retained payload if it has changed, and returns whether it has.
    fn retain(&mut self, leaf: &str, payload: String, out: &mut Vec<Request>) -> bool {
        let is_new = self.sent.get(leaf) != Some(&payload);
        if is_new {
            self.sent.insert(leaf.to_owned(), payload.clone());
            out.push(Request::Publish(self.message(leaf, payload, true)));
        }
        is_new
    }

    fn describe(&mut self, snapshot: &Snapshot, out: &mut Vec<Request>) {
        let (Some(prefix), Some(now)) = (&self.settings.discovery, snapshot.task()) else { return };
        let description = Some((now.machine.title.clone(), now.machine.axes.clone()));
        if self.described != description {
            self.described = description;
            let all = home_assistant::describe(prefix, &self.base, now, &self.settings.commands);
            out.extend(all.into_iter().map(Request::Publish));
        }
    }
}

impl Protocol for JsonPublisher {
    fn client_id(&self) -> String {
        self.base.replace('/', "-")
    }

    fn takes_commands(&self) -> bool {
        self.relay.is_some()
    }

    fn will(&self) -> Message {
        self.message("availability", "offline".to_owned(), true)
    }

    fn begin(&mut self, out: &mut Vec<Request>) {
        // At QoS 0 and with a clean session, the broker neither saves a command nor repeats one.
        let filter = format!("{}/command/+", self.base);
        out.extend(
            self.takes_commands().then_some(Request::Subscribe { filter, at_least_once: false }),
        );
    }

    fn end(&mut self) {
        self.sent.clear();
        (self.continuous_sent, self.described) = (None, None);
        self.delivery.rewind();
    }

    fn tick(&mut self, now: Instant, out: &mut Vec<Request>) {
        let snapshot = self.machine.snapshot();
        self.describe(&snapshot, out);
        // The continuous values are also sent just before each change of state, so that they match
        // it.
        let state = state(&snapshot).to_string();
        let is_due = self.continuous_sent.is_none_or(|sent| now - sent >= self.settings.interval);
        if is_due || self.sent.get("state") != Some(&state) {
            for (leaf, read) in CONTINUOUS_TOPICS {
                if self.retain(leaf, read(&snapshot).to_string(), out) {
                    self.continuous_sent = Some(now);
                }
            }
        }
        let alarms = snapshot.alarms();
        self.retain("state", state, out);
        self.retain("tool", tool(&snapshot).to_string(), out);
        self.retain("alarms", json!({"count": alarms.len(), "active": alarms}).to_string(), out);
        self.retain(
            "availability",
            if snapshot.is_online() { "online" } else { "offline" }.into(),
            out,
        );
        while let Some(result) = self.relay.as_mut().and_then(CommandRelay::next_result) {
            out.push(Request::Publish(self.message("result", result.to_string(), false)));
        }
    }

    fn send_events(&mut self, out: &mut Vec<Request>) {
        for record in self.delivery.next(&self.machine) {
            let leaf = format!("events/{}", record.kind.name());
            out.push(Request::Publish(self.message(&leaf, record.json.clone(), false)));
        }
    }

    fn confirm(&mut self) {
        self.delivery.confirm();
    }

    fn receive(&mut self, message: Message, since: Instant) -> ControlFlow<()> {
        let name = message.topic.strip_prefix(&format!("{}/command/", self.base));
        if let (Some(relay), Some(name)) = (&mut self.relay, name) {
            relay.take(name, &message, since);
        }
        ControlFlow::Continue(())
    }
}

fn state(snapshot: &Snapshot) -> Value {
    let (task, motion) = (snapshot.task(), snapshot.motion());
    json!({
        "state": motion.map(|now| now.state),
        "mode": task.map(|now| now.mode),
        "activity": task.map(|now| now.activity),
        "homed": motion.map(|now| now.homed),
        "control": task.map(|now| &now.control),
        "spindle": motion.map(|now| now.spindle.turning),
        "flood": snapshot.io().map(|now| now.io.flood),
        "mist": snapshot.io().map(|now| now.io.mist),
        "feed_override": motion.map(|now| rounded(now.overrides.feed)),
        "rapid_override": motion.map(|now| rounded(now.overrides.rapid)),
        "spindle_override": motion.map(|now| rounded(now.overrides.spindle)),
    })
}

fn position(snapshot: &Snapshot) -> Value {
    let axes = |all: &BTreeMap<Axis, f64>| -> BTreeMap<Axis, f64> {
        all.iter().map(|(&axis, &at)| (axis, rounded(at))).collect()
    };
    let motion = snapshot.motion();
    json!({
        "machine": motion.map(|now| axes(&now.position.actual)),
        "work": motion.and(snapshot.task()).map(|now| axes(&now.position.actual_work)),
        "feed": motion.map(|now| rounded(60.0 * now.speed)),
        "spindle_rpm": motion.map(|now| rounded(now.spindle.rpm)),
    })
}

fn job(snapshot: &Snapshot) -> Value {
    let program = snapshot.task().map(|now| &now.program);
    let job = program.filter(|program| program.state != ProgramState::Idle);
    json!({
        "state": program.map(|program| program.state),
        "program": program.and_then(|program| program.name.as_deref()).map(sanitise),
        "job": job.map(|job| job.job),
        "line": job.map(|job| job.line),
        "progress": job.map(|job| rounded(job.progress)),
        "elapsed": job.map(|job| job.elapsed.round()),
        "remaining": job.and_then(|job| job.remaining).map(f64::round),
    })
}

fn tool(snapshot: &Snapshot) -> Value {
    let io = snapshot.io().map(|now| &now.io);
    let row = io.zip(snapshot.tools.as_ref()).and_then(|(io, table)| table.get(io.tool));
    json!({
        "number": io.map(|io| io.tool),
        "diameter": row.map(|row| rounded(row.diameter)),
        "length": row.map(|row| rounded(row.offset[Axis::Z])),
        "comment": row.map(|row| sanitise(&row.comment)),
        "awaited": io.and_then(|io| io.awaited_tool),
    })
}

fn parts(snapshot: &Snapshot) -> Value {
    let totals = snapshot.totals();
    json!({
        "total": totals.map(|totals| totals.parts),
        "today": totals.map(|totals| totals.parts_today),
        "cutting_seconds": totals.map(|totals| rounded(totals.cutting_seconds)),
        "cutting_seconds_today": totals.map(|totals| rounded(totals.cutting_seconds_today)),
    })
}
