//! Sparkplug B 3.0: an edge node whose devices are the machines.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use kerf_nml::messages::ProgramState;
use prost::Message as _;
use serde::Deserialize;

use super::link::{Message, Request};
use super::protobuf::{Metric, Payload, Value};
use super::session::{Delivery, Protocol};
use crate::events::Kind;
use crate::machine::{Machine, Machines, Snapshot};
use crate::text::{milliseconds, sanitise, variant_name};

const REBIRTH: &str = "Node Control/Rebirth";

/// The settings of a Sparkplug B edge node, whose devices are the machines.
pub struct SparkplugNode {
    /// The group id, which must be valid as one topic level.
    pub group: String,
    /// The edge node id, which must be valid as one topic level.
    pub node: String,
    /// The id of the primary host application, if any. Nothing is published while it is offline.
    pub primary_host: Option<String>,
    /// The shortest time between updates of values that change continuously, such as the position.
    pub interval: Duration,
}

pub(super) struct Node {
    settings: SparkplugNode,
    machines: Machines,
    /// The birth/death sequence number, which matches a connection's NDEATH to its NBIRTH.
    bd_seq: u8,
    /// The sequence number of the next message, or `None` while an NBIRTH is due.
    seq: Option<u8>,
    host_is_online: bool,
    /// The timestamp of the primary host's latest online STATE message.
    host_timestamp: u64,
    devices: BTreeMap<String, Device>,
}

struct Device {
    machine: Arc<Machine>,
    delivery: Delivery,
    birth: Option<Birth>,
}

/// What has been published for a device since its DBIRTH.
struct Birth {
    born: SystemTime,
    metrics: Vec<Metric>,
    continuous_sent: Instant,
}

#[derive(Deserialize)]
struct HostState {
    online: bool,
    timestamp: u64,
}

impl Node {
    pub fn new(settings: SparkplugNode, machines: Machines) -> Node {
        let devices = BTreeMap::new();
        Node {
            settings,
            machines,
            bd_seq: 0,
            seq: None,
            host_is_online: false,
            host_timestamp: 0,
            devices,
        }
    }

    fn topic(&self, kind: &str) -> String {
        format!("spBv1.0/{}/{kind}/{}", self.settings.group, self.settings.node)
    }

    fn host_topic(&self) -> Option<String> {
        self.settings.primary_host.as_ref().map(|host| format!("spBv1.0/STATE/{host}"))
    }

    fn bd_seq(&self) -> Metric {
        Metric::whole("bdSeq", Some(self.bd_seq.into()))
    }

    fn publish(&mut self, kind: &str, device: Option<&str>, metrics: Vec<Metric>) -> Request {
        let seq = self.seq.unwrap_or(0);
        self.seq = Some(seq.wrapping_add(1));
        let topic =
            device.into_iter().fold(self.topic(kind), |topic, name| format!("{topic}/{name}"));
        Request::Publish(Message {
            topic,
            payload: encode(metrics, Some(seq)),
            ..Message::default()
        })
    }

    /// Updates the devices from the list of machines, and publishes any DDEATH. Returns the metrics
    /// of each device that is online.
    fn update_devices(&mut self, out: &mut Vec<Request>) -> BTreeMap<String, Vec<Metric>> {
        let (mut former, mut online) = (std::mem::take(&mut self.devices), BTreeMap::new());
        for machine in self.machines.all().iter() {
            let mut device = former.remove(&machine.name).unwrap_or_else(|| Device {
                machine: machine.clone(),
                delivery: Delivery::default(),
                birth: None,
            });
            if !Arc::ptr_eq(&device.machine, machine) {
                (device.machine, device.delivery) = (machine.clone(), Delivery::default());
            }
            let snapshot = machine.snapshot();
            let metrics = snapshot.is_online().then(|| metrics(&snapshot));
            self.publish_death_if_changed(&mut device, metrics.as_deref(), out);
            online.extend(metrics.map(|metrics| (machine.name.clone(), metrics)));
            self.devices.insert(machine.name.clone(), device);
        }
        for mut unlisted in former.into_values() {
            self.publish_death_if_changed(&mut unlisted, None, out);
        }
        online
    }

    /// Publishes a DDEATH if the device is offline or its set of metrics has changed. A DBIRTH
    /// lists every metric, so a change of axes needs a new one.
    fn publish_death_if_changed(
        &mut self,
        device: &mut Device,
        metrics: Option<&[Metric]>,
        out: &mut Vec<Request>,
    ) {
        let names = |all: &[Metric]| all.iter().map(|each| each.name.clone()).collect::<Vec<_>>();
        if device.birth.take_if(|birth| metrics.map(names) != Some(names(&birth.metrics))).is_some()
        {
            out.push(self.publish("DDEATH", Some(&device.machine.name), Vec::new()));
        }
    }

    /// Publishes the NBIRTH, and then a DBIRTH for each device.
    fn publish_births(
        &mut self,
        online: BTreeMap<String, Vec<Metric>>,
        now: Instant,
        out: &mut Vec<Request>,
    ) {
        let version = Metric::text("Properties/Version", Some(env!("CARGO_PKG_VERSION").into()));
        let own = vec![self.bd_seq(), Metric::flag(REBIRTH, Some(false)), version];
        self.seq = None;
        out.push(self.publish("NBIRTH", None, own));
        for (name, metrics) in online {
            let events = Kind::ALL.map(|kind| Metric::text(event_name(kind), None));
            out.push(self.publish(
                "DBIRTH",
                Some(&name),
                metrics.iter().cloned().chain(events).collect(),
            ));
            let Some(device) = self.devices.get_mut(&name) else { continue };
            // The first birth time is kept, so that a rebirth does not mark new events as
            // historical.
            let born = device.birth.as_ref().map_or_else(SystemTime::now, |birth| birth.born);
            device.birth = Some(Birth { born, metrics, continuous_sent: now });
        }
    }

    fn send_changes(
        &mut self,
        name: &str,
        metrics: Vec<Metric>,
        now: Instant,
        out: &mut Vec<Request>,
    ) {
        let Some(birth) = self.devices.get_mut(name).and_then(|device| device.birth.as_mut())
        else {
            return;
        };
        let changed = metrics.iter().zip(&birth.metrics).filter(|(new, old)| new != old);
        let changed: Vec<Metric> = changed.map(|(new, _)| new.clone()).collect();
        let is_due = now - birth.continuous_sent >= self.settings.interval;
        if changed.iter().any(|metric| is_due || !is_continuous(metric)) {
            (birth.metrics, birth.continuous_sent) = (metrics, now);
            out.push(self.publish("DDATA", Some(name), changed));
        }
    }
}

impl Protocol for Node {
    fn client_id(&self) -> String {
        format!("spBv1.0-{}-{}", self.settings.group, self.settings.node)
    }

    fn takes_commands(&self) -> bool {
        false
    }

    fn will(&self) -> Message {
        Message {
            topic: self.topic("NDEATH"),
            payload: encode(vec![self.bd_seq()], None),
            ..Message::default()
        }
    }

    fn begin(&mut self, out: &mut Vec<Request>) {
        let filters = [self.topic("NCMD")].into_iter().chain(self.host_topic());
        out.extend(filters.map(|filter| Request::Subscribe { filter, at_least_once: true }));
    }

    fn end(&mut self) {
        (self.bd_seq, self.seq, self.host_is_online) = (self.bd_seq.wrapping_add(1), None, false);
        self.devices.values_mut().for_each(|device| device.delivery.rewind());
    }

    fn tick(&mut self, now: Instant, out: &mut Vec<Request>) {
        if self.settings.primary_host.is_some() && !self.host_is_online {
            return;
        }
        if self.seq.is_none() {
            self.devices.values_mut().for_each(|device| device.birth = None);
        }
        let online = self.update_devices(out);
        // Every DBIRTH must come before any data, so a late device takes a rebirth of the whole node.
        let is_late = |name| self.devices.get(name).is_some_and(|device| device.birth.is_none());
        if self.seq.is_none() || online.keys().any(is_late) {
            return self.publish_births(online, now, out);
        }
        online.into_iter().for_each(|(name, metrics)| self.send_changes(&name, metrics, now, out));
    }

    /// Publishes the next events. An offline device's events wait for its next DBIRTH.
    fn send_events(&mut self, out: &mut Vec<Request>) {
        let mut due = Vec::new();
        for (name, device) in self.devices.iter_mut().filter(|_| self.seq.is_some()) {
            let Some(birth) = &device.birth else { continue };
            for record in device.delivery.next(&device.machine) {
                let metric = Metric {
                    timestamp: Some(milliseconds(record.time)),
                    is_historical: (record.time < birth.born).then_some(true),
                    ..Metric::text(event_name(record.kind), Some(record.json.clone()))
                };
                due.push((name.clone(), metric));
            }
        }
        out.extend(
            due.into_iter().map(|(name, metric)| self.publish("DDATA", Some(&name), vec![metric])),
        );
    }

    fn confirm(&mut self) {
        self.devices.values_mut().for_each(|device| device.delivery.confirm());
    }

    fn receive(&mut self, message: Message, _: Instant) -> ControlFlow<()> {
        if Some(&message.topic) == self.host_topic().as_ref() {
            let state = serde_json::from_slice::<HostState>(&message.payload).ok();
            // A STATE with an older timestamp is the will of an earlier session of the host.
            match state.filter(|state| state.timestamp >= self.host_timestamp) {
                Some(HostState { online: true, timestamp }) => {
                    (self.host_is_online, self.host_timestamp) = (true, timestamp);
                }
                Some(_) if self.host_is_online => return ControlFlow::Break(()),
                _ => {}
            }
        } else if let (false, Ok(payload)) = (message.retain, Payload::decode(&*message.payload)) {
            let asks =
                |each: &Metric| each.name() == REBIRTH && each.value == Some(Value::Boolean(true));
            self.seq.take_if(|_| payload.metrics.iter().any(asks));
        }
        ControlFlow::Continue(())
    }
}

fn encode(mut metrics: Vec<Metric>, seq: Option<u8>) -> Vec<u8> {
    let timestamp = Some(milliseconds(SystemTime::now()));
    metrics.iter_mut().for_each(|metric| metric.timestamp = metric.timestamp.or(timestamp));
    Payload { timestamp, metrics, seq: seq.map(u64::from) }.encode_to_vec()
}

fn event_name(kind: Kind) -> &'static str {
    ["Events/Job", "Events/Alarm", "Events/Message"][kind as usize]
}

fn is_continuous(metric: &Metric) -> bool {
    matches!(metric.value, Some(Value::Double(_))) || metric.name() == "Job/Line"
}

fn metrics(snapshot: &Snapshot) -> Vec<Metric> {
    let (task, motion, totals, alarms) =
        (snapshot.task(), snapshot.motion(), snapshot.totals(), snapshot.alarms());
    let program = task.map(|now| &now.program);
    let job = program.filter(|program| program.state != ProgramState::Idle);
    let mut all = vec![
        Metric::text("Properties/Title", task.map(|now| sanitise(&now.machine.title))),
        Metric::text("State", motion.map(|now| variant_name(now.state))),
        Metric::text("Mode", task.map(|now| variant_name(now.mode))),
        Metric::text("Activity", task.map(|now| variant_name(now.activity))),
        Metric::flag("Homed", motion.map(|now| now.homed)),
        Metric::text("Control", task.and_then(|now| now.control.clone())),
        Metric::number("Feed/Rate", motion.map(|now| 60.0 * now.speed)),
        Metric::number("Feed/Override", motion.map(|now| now.overrides.feed)),
        Metric::number("Spindle/Speed", motion.map(|now| now.spindle.rpm)),
        Metric::number("Spindle/Override", motion.map(|now| now.overrides.spindle)),
        Metric::text("Job/State", program.map(|program| variant_name(program.state))),
        Metric::text(
            "Job/Program",
            program.and_then(|program| program.name.as_deref()).map(sanitise),
        ),
        Metric::whole("Job/Number", job.map(|job| job.job)),
        Metric::whole("Job/Line", job.map(|job| job.line.into())),
        Metric::number("Job/Progress", job.map(|job| job.progress)),
        Metric::number("Job/Remaining", job.and_then(|job| job.remaining).map(f64::round)),
        Metric::whole("Tool/Number", snapshot.io().map(|now| now.io.tool.into())),
        Metric::whole("Parts/Total", totals.map(|totals| totals.parts)),
        Metric::whole("Parts/Today", totals.map(|totals| totals.parts_today)),
        Metric::number("Parts/Cutting Seconds", totals.map(|totals| totals.cutting_seconds)),
        Metric::whole("Alarms/Count", Some(alarms.len() as u64)),
        Metric::text("Alarms/Active", Some(alarms.join("; "))),
    ];
    for axis in snapshot.overview.iter().flat_map(|now| &now.machine.axes) {
        let machine = motion.and_then(|now| now.position.actual.get(axis));
        let work = motion.and(task).and_then(|now| now.position.actual_work.get(axis));
        all.push(Metric::number(&format!("Position/Machine/{axis}"), machine.copied()));
        all.push(Metric::number(&format!("Position/Work/{axis}"), work.copied()));
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tests::set_overview;

    fn node(primary_host: Option<&str>) -> (Node, Arc<Machine>) {
        let (machine, machines) = (Machine::named("mill".into()), Machines::default());
        set_overview(&machine, |_| {});
        machines.set([machine.clone()].into());
        let primary_host = primary_host.map(String::from);
        let settings = SparkplugNode {
            group: "g".into(),
            node: "n".into(),
            primary_host,
            interval: Duration::ZERO,
        };
        (Node::new(settings, machines), machine)
    }

    /// Runs one tick, and returns the type and payload of each message that is published.
    fn published(node: &mut Node) -> Vec<(String, Payload)> {
        let mut out = Vec::new();
        node.tick(Instant::now(), &mut out);
        node.send_events(&mut out);
        let read = |request| match request {
            Request::Publish(Message { topic, payload, .. }) => {
                (topic.split('/').nth(2).unwrap().to_owned(), Payload::decode(&*payload).unwrap())
            }
            other => panic!("{other:?}"),
        };
        out.into_iter().map(read).collect()
    }

    #[test]
    fn the_sequence_number_wraps_after_255() {
        let (mut node, machine) = node(None);
        let mut numbers = Vec::new();
        for line in 0..300 {
            set_overview(&machine, |now| now.speed = line.into());
            numbers.extend(published(&mut node).into_iter().map(|(_, payload)| payload.seq()));
        }
        assert_eq!(numbers, (0..301).map(|number| number % 256).collect::<Vec<u64>>());
    }

    #[test]
    fn a_device_that_comes_late_or_changes_its_axes_takes_a_rebirth_of_the_whole_node() {
        let ((mut node, mill), lathe) = (node(None), Machine::named("lathe".into()));
        node.machines.set([mill.clone(), lathe.clone()].into());
        let mut speed = 0.0;
        let mut next = || {
            speed += 1.0;
            set_overview(&mill, |now| now.speed = speed);
            let published = published(&mut node).into_iter();
            published.map(|(kind, payload)| format!("{kind} {}", payload.seq())).collect::<Vec<_>>()
        };
        assert_eq!([next(), next()].concat(), ["NBIRTH 0", "DBIRTH 1", "DDATA 2"]);
        set_overview(&lathe, |_| {});
        assert_eq!([next(), next()].concat(), ["NBIRTH 0", "DBIRTH 1", "DBIRTH 2", "DDATA 3"]);
        set_overview(&lathe, |now| now.machine.axes.truncate(1));
        assert_eq!(next(), ["DDEATH 4", "NBIRTH 0", "DBIRTH 1", "DBIRTH 2"]);
    }

    #[test]
    fn an_event_goes_again_until_the_broker_has_confirmed_it() {
        let (mut node, machine) = node(None);
        machine.cache().journal.add_connection_loss(SystemTime::UNIX_EPOCH);
        for _ in 0..2 {
            node.end();
            let (kind, payload) = &published(&mut node)[2];
            assert!(kind == "DDATA" && payload.metrics[0].is_historical());
        }
        node.confirm();
        node.end();
        assert_eq!(published(&mut node).len(), 2);
    }

    #[test]
    fn it_lives_only_while_its_primary_host_does() {
        let (mut node, _machine) = node(Some("scada"));
        let state = |node: &mut Node, online: bool, timestamp: u64| {
            let payload = serde_json::json!({"online": online, "timestamp": timestamp}).to_string();
            let message = Message {
                topic: "spBv1.0/STATE/scada".into(),
                payload: payload.into(),
                ..Message::default()
            };
            node.receive(message, Instant::now()).is_break()
        };
        assert!(!state(&mut node, false, 5) && published(&mut node).is_empty());
        assert!(!state(&mut node, true, 7));
        assert_eq!(published(&mut node)[0].0, "NBIRTH");
        assert!(!state(&mut node, false, 5), "an old will must be ignored");
        assert!(state(&mut node, false, 7));
        node.end();
        assert!(published(&mut node).is_empty());
    }
}
