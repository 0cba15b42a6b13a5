//! Tells Home Assistant what the JSON topics mean.

use kerf_nml::Overview;
use kerf_types::Axis;
use serde_json::{Value, json};

use super::commands::BUTTONS;
use super::link::Message;
use crate::text::{sanitise, variant_name};

/// A sensor's key, name, topic and Jinja value expression, and then its unit, device class and
/// state class.
type Sensor<'a> = (&'a str, &'a str, &'a str, &'a str, [&'a str; 3]);

const TEXT: [&str; 3] = ["", "", ""];

#[rustfmt::skip]
const SENSORS: &[Sensor] = &[
    ("state", "State", "state", "value_json.state", TEXT),
    ("activity", "Activity", "state", "value_json.activity", TEXT),
    ("job", "Job", "job", "value_json.state", TEXT),
    ("program", "Program", "job", "value_json.program", TEXT),
    ("progress", "Progress", "job", "(100 * (value_json.progress or 0)) | round(1)", ["%", "", "measurement"]),
    ("remaining", "Time left", "job", "value_json.remaining", ["s", "duration", ""]),
    ("tool", "Tool", "tool", "value_json.number", TEXT),
    ("parts", "Parts", "parts", "value_json.total", ["", "", "total_increasing"]),
    ("parts_today", "Parts today", "parts", "value_json.today", ["", "", "total_increasing"]),
    ("cutting", "Time in cut", "parts", "value_json.cutting_seconds", ["s", "duration", "total_increasing"]),
    ("feed", "Feed", "position", "value_json.feed", ["mm/min", "", "measurement"]),
    ("spindle", "Spindle", "position", "value_json.spindle_rpm", ["rpm", "", "measurement"]),
    ("alarm", "Alarm", "alarms", "(value_json.active | join('; ') or 'no alarm')[:255]", TEXT),
];

#[rustfmt::skip]
const FLAGS: &[Sensor] = &[
    ("problem", "Problem", "alarms", "'ON' if value_json.count else 'OFF'", ["", "problem", ""]),
    ("running", "Running", "job", "'ON' if value_json.state == 'running' else 'OFF'", ["", "running", ""]),
    ("estop", "E-stop", "state", "'ON' if value_json.state == 'estop' else 'OFF'", ["", "safety", ""]),
    ("homed", "Homed", "state", "'ON' if value_json.homed else 'OFF'", TEXT),
];

/// The discovery messages for one machine. An axis or a button that the machine does not have gets
/// an empty message, which removes it from Home Assistant.
pub(super) fn describe(
    prefix: &str,
    base: &str,
    now: &Overview,
    commands: &[String],
) -> Vec<Message> {
    let node = base.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let device = json!({
        "identifiers": [node], "name": sanitise(&now.machine.title),
        "model": "Kerf", "sw_version": env!("CARGO_PKG_VERSION"),
    });
    let entity = |platform: &str, key: &str, config: Option<Value>| {
        let complete = |mut config: Value| {
            config["unique_id"] = format!("{node}_{platform}_{key}").into();
            config["availability_topic"] = format!("{base}/availability").into();
            config["device"] = device.clone();
            config.to_string().into_bytes()
        };
        let topic = format!("{prefix}/{platform}/{node}/{key}/config");
        Message {
            topic,
            payload: config.map(complete).unwrap_or_default(),
            retain: true,
            at_least_once: true,
        }
    };
    let mut all = Vec::new();
    for (platform, table) in [("sensor", SENSORS), ("binary_sensor", FLAGS)] {
        all.extend(table.iter().map(|row| entity(platform, row.0, Some(sensor(base, row)))));
    }
    for axis in Axis::ALL {
        let (key, name) = (variant_name(axis), axis.to_string());
        let value = format!("value_json.work.{key} if value_json.work else None");
        let unit = if axis.is_rotary() { "°" } else { "mm" };
        let config = sensor(base, &(&key, &name, "position", &value, [unit, "", ""]));
        all.push(entity("sensor", &key, now.machine.axes.contains(&axis).then_some(config)));
    }
    for (command, name) in BUTTONS {
        let topic = format!("{base}/command/{command}");
        let config = json!({"name": name, "command_topic": topic, "payload_press": "{}"});
        let is_allowed = commands.iter().any(|allowed| allowed == command);
        all.push(entity("button", command, is_allowed.then_some(config)));
    }
    all
}

fn sensor(base: &str, (_, name, leaf, value, classes): &Sensor) -> Value {
    let mut config = json!({
        "name": name,
        "state_topic": format!("{base}/{leaf}"),
        "value_template": format!("{{{{ {value} }}}}"),
    });
    let keys = ["unit_of_measurement", "device_class", "state_class"];
    for (key, class) in keys.into_iter().zip(classes).filter(|(_, class)| !class.is_empty()) {
        config[key] = (*class).into();
    }
    config
}
