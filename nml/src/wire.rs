//! Packets as zenoh keys and MessagePack bodies.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::messages::Answer;
use crate::packet::{AnswerPacket, Packet, StatusPacket};
use crate::{Boot, Caller, Role};

/// Changes only when older programs could misread a message. Added fields do not change it.
pub(crate) const PROTOCOL: u32 = 1;

pub(crate) type Encoded = Result<Vec<u8>, rmp_serde::encode::Error>;

/// The body of every message on the bus.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Frame<P> {
    protocol: u32,
    packet: P,
}

/// The part of a command packet that is needed to address a refusal.
#[derive(Deserialize)]
struct CommandHeader {
    command: Sender,
}

#[derive(Deserialize)]
struct Sender {
    sender: Boot,
    serial: u64,
}

/// The key, below `kerf/<machine>/`, under which a packet is published.
pub(crate) fn key(packet: &Packet) -> String {
    match packet {
        Packet::Command(packet) => {
            let kind = if packet.command.only_reads() { "ask" } else { "command" };
            format!("{}/{kind}/{}", packet.command.receiver().name(), packet.caller)
        }
        Packet::Ask(packet) => format!("{}/ask/{}", packet.of.name(), packet.caller),
        Packet::Answer(packet) => {
            format!("{}/answer/{}/{}", packet.from.name(), packet.caller, packet.to)
        }
        Packet::Status(packet) => format!("{}/status", packet.status.role().name()),
        Packet::Pins(packet) => format!("{}/pins", packet.from.name()),
        Packet::Events(packet) => match packet.to {
            Some((caller, boot)) => format!("{}/answer/{caller}/{boot}", packet.from.name()),
            None => format!("{}/event", packet.from.name()),
        },
    }
}

/// The caller that the key of a command or of a request names.
pub(crate) fn caller(key: &str) -> Option<Caller> {
    let (kind, caller) = key.split_once('/')?.1.split_once('/')?;
    matches!(kind, "command" | "ask").then(|| caller.parse().ok())?
}

/// The JSON Schema of a message's body.
pub fn schema() -> serde_json::Value {
    schemars::schema_for!(Frame<Packet>).into()
}

/// The keys below `kerf/<machine>/` that a process, or a client, listens to.
pub(crate) fn subscriptions(role: Option<Role>, caller: Caller, boot: Boot) -> Vec<String> {
    let own =
        |role: Role| [format!("{}/command/**", role.name()), format!("{}/ask/**", role.name())];
    // zenoh never frees its record of a client that has shared a wildcard subscription with another
    // peer. So the only wildcard here is in a key that is this client's alone.
    let theirs: &[&str] = match role {
        None => &[
            "task/status",
            "motion/status",
            "io/status",
            "gui-bridge/status",
            "task/event",
            "motion/event",
            "io/event",
            "gui-bridge/event",
        ],
        Some(Role::Task) => &["motion/status", "io/status"],
        Some(Role::Motion) => &["task/status", "io/status", "io/pins"],
        Some(Role::Io) => &["task/status", "motion/status", "motion/pins"],
        Some(Role::GuiBridge) => &[],
    };
    let mut keys = vec![format!("*/answer/{caller}/{boot}")];
    keys.extend(role.into_iter().flat_map(own));
    keys.extend(theirs.iter().map(|key| (*key).to_owned()));
    keys
}

/// Encodes a packet as the MessagePack body of a bus message, with the protocol's version.
pub fn encode(packet: &Packet) -> Result<Vec<u8>, rmp_serde::encode::Error> {
    rmp_serde::to_vec_named(&Frame { protocol: PROTOCOL, packet })
}

/// The key and the body of a digest: several statuses in one message.
pub(crate) fn encode_digest(from: Role, statuses: &[&StatusPacket]) -> (String, Encoded) {
    let body = rmp_serde::to_vec_named(&Frame { protocol: PROTOCOL, packet: statuses });
    (format!("{}/digest", from.name()), body)
}

/// Decodes a digest's statuses; `None` if the key is not that of a digest. An unreadable body gives
/// no statuses.
pub(crate) fn decode_digest(key: &str, body: &[u8]) -> Option<Vec<StatusPacket>> {
    key.strip_suffix("/digest").and_then(Role::named)?;
    let frame = read::<Vec<StatusPacket>>(body).ok().filter(|frame| frame.protocol == PROTOCOL);
    Some(frame.map(|frame| frame.packet).unwrap_or_default())
}

/// Reads a packet that came under this key, below `kerf/<machine>/`.
pub fn decode(arrived_under: &str, body: &[u8]) -> Result<Packet, String> {
    let other = |protocol| format!("it uses protocol {protocol}, and this Kerf uses {PROTOCOL}");
    match read::<Packet>(body) {
        Ok(frame) if frame.protocol != PROTOCOL => Err(other(frame.protocol)),
        // Access is granted by key, so a body must not claim to be something else.
        Ok(frame) if key(&frame.packet) != arrived_under => {
            Err("it came under the wrong key".to_owned())
        }
        Ok(frame) => Ok(frame.packet),
        Err(error) => Err(match read::<serde::de::IgnoredAny>(body) {
            Ok(frame) if frame.protocol != PROTOCOL => other(frame.protocol),
            _ => error.to_string(),
        }),
    }
}

/// The refusal of a command that could not be decoded, if its sender and serial can still be read.
pub(crate) fn refusal(from: Role, caller: Caller, body: &[u8], cause: &str) -> Option<Packet> {
    let Sender { sender, serial } = read::<CommandHeader>(body).ok()?.packet.command;
    // The cause is truncated, because it may quote any amount of the body.
    let answer = Answer::refused(format!("{from} cannot take the command: {cause:.200}"));
    Some(Packet::Answer(AnswerPacket { from, caller, to: sender, serial, shown_in: 0, answer }))
}

fn read<'a, P: Deserialize<'a>>(body: &'a [u8]) -> Result<Frame<P>, rmp_serde::decode::Error> {
    let mut reader = rmp_serde::Deserializer::from_read_ref(body);
    // Deep nesting in a field that is only being skipped must not overflow the stack.
    reader.set_max_depth(32);
    Frame::deserialize(&mut reader)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::messages::{Command, TaskCommand};

    fn command(protocol: u32, command: serde_json::Value) -> Vec<u8> {
        let packet = json!({"command": {"caller": "local", "sender": 7, "serial": 3, "later": [1], "command": command}});
        rmp_serde::to_vec_named(&json!({"protocol": protocol, "packet": packet})).unwrap()
    }

    #[test]
    fn fields_go_by_name_and_unknown_ones_are_ignored() {
        let body = command(1, json!({"task": {"mdi": {"colour": "red", "line": "G0 X1"}}}));
        let Ok(Packet::Command(packet)) = decode("task/command/local", &body) else { panic!() };
        assert_eq!(packet.command, Command::Task(TaskCommand::Mdi { line: "G0 X1".into() }));
        let packet = Packet::Command(packet);
        assert_eq!(decode("task/command/local", &encode(&packet).unwrap()), Ok(packet));
    }

    #[test]
    fn a_command_that_cannot_be_read_is_refused_with_the_cause() {
        for (body, expected) in [
            (command(2, json!({"task": "run"})), "protocol 2"),
            (command(2, json!({"task": "dance"})), "protocol 2"),
            (command(1, json!({"task": "dance"})), "dance"),
            (command(1, json!({"motion": "on"})), "wrong key"),
        ] {
            let cause = decode("task/command/local", &body).unwrap_err();
            let Some(Packet::Answer(packet)) = refusal(Role::Task, Caller::Local, &body, &cause)
            else {
                panic!()
            };
            assert_eq!((packet.to, packet.serial), (Boot(7), 3));
            assert!(packet.answer.into_result().unwrap_err().message.contains(expected));
        }
    }

    #[test]
    fn a_digest_is_a_list_of_statuses() {
        let status = json!({
            "at": {"boot": 3, "uptime": 1.5}, "sequence": 4, "pid": 5, "configuration": "",
            "last_event": 6, "linked": true, "status": {"io": {"tool": 7}},
        });
        let body = rmp_serde::to_vec_named(&json!({"protocol": 1, "packet": [status]})).unwrap();
        let statuses = decode_digest("task/digest", &body).unwrap();
        assert!(matches!(&statuses[..], [only] if only.status.role() == Role::Io && only.pid == 5));
        let (key, body) = encode_digest(Role::Task, &[&statuses[0]]);
        assert_eq!((&*key, decode_digest(&key, &body.unwrap())), ("task/digest", Some(statuses)));
    }

    #[test]
    fn cut_and_deeply_nested_bodies_are_errors() {
        let body = command(1, json!({"task": "run"}));
        assert!((0..body.len()).all(|end| decode("task/command/local", &body[..end]).is_err()));
        let nested = [&[0x81, 0xa1, b'x'][..], &[0x91; 100_000]].concat();
        assert!(decode("task/command/local", &nested).is_err());
    }
}
