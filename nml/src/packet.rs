//! The envelopes that messages travel in.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::messages::{Answer, Command, Event, Status};
use crate::{Boot, Caller, Role};

/// One message on the bus.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Packet {
    /// A command for TASK, MOTION or IO.
    Command(CommandPacket),
    /// The answer to a command.
    Answer(AnswerPacket),
    /// A process's status, which is also its heartbeat.
    Status(StatusPacket),
    /// Messages and problems for the operator.
    Events(EventsPacket),
    /// A request for a status, or for missed events.
    Ask(AskPacket),
    /// The pins that are mirrored between MOTION and IO.
    Pins(PinsPacket),
}

/// A command, with what its receiver needs to apply it once, in order and only while it is fresh.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CommandPacket {
    /// Who sends the command. It must match the key under which the packet is published.
    pub caller: Caller,
    /// The sender's boot id.
    pub sender: Boot,
    /// Rises with each of the sender's commands; a repeat keeps its number.
    pub serial: u64,
    /// The last earlier command to this receiver that is still unanswered, and must come first.
    #[serde(default)]
    pub follows: Option<u64>,
    /// The `at` of the receiver's last status. It proves that the command is fresh, without a
    /// shared clock. Only a stop is obeyed without it.
    #[serde(default)]
    pub seen: Option<Moment>,
    /// What the receiver is to do.
    pub command: Command,
}

/// A time on the clock of one run of a process.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Moment {
    /// The boot id of that run.
    pub boot: Boot,
    /// Seconds since the process started.
    pub uptime: f64,
}

/// The answer to a command. It is sent again for each repeat of the command.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AnswerPacket {
    /// The process that answers.
    pub from: Role,
    /// The command's `caller`.
    pub caller: Caller,
    /// The command's `sender`.
    pub to: Boot,
    /// The command's `serial`.
    pub serial: u64,
    /// The sequence number of a status that shows the result.
    #[serde(default)]
    pub shown_in: u64,
    /// The acceptance of the command, or its final result.
    pub answer: Answer,
}

/// A process's status. It is published when it changes, and at least every 50 ms as a heartbeat.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct StatusPacket {
    /// When the status was made. A command quotes this in its `seen`.
    pub at: Moment,
    /// Rises with each status, so that a delayed one is not taken for the latest.
    pub sequence: u64,
    /// The process id, on the process's own host.
    pub pid: u32,
    /// A hash of the machine's INI. Processes with different hashes ignore each other.
    pub configuration: String,
    /// The number of the newest event, so that a lost one is noticed.
    pub last_event: u64,
    /// The process is receiving the statuses of TASK, MOTION and IO, apart from its own.
    pub linked: bool,
    /// The state of the process.
    pub status: Status,
}

/// Consecutive events: new ones for everybody, or old ones for whoever asked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct EventsPacket {
    /// The process that reports the events.
    pub from: Role,
    /// The boot id of that process. A restart begins the numbers anew.
    pub boot: Boot,
    /// The caller and boot id of the client that requested the events; `None` for new events.
    #[serde(default)]
    pub to: Option<(Caller, Boot)>,
    /// The number of the first of `events`. Numbers start at 1.
    pub first: u64,
    /// The number of the oldest event that is still kept.
    pub oldest: u64,
    /// The events, oldest first.
    pub events: Vec<Event>,
}

/// A request for a process's status, or for its events after a number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AskPacket {
    /// Who makes the request.
    pub caller: Caller,
    /// The boot id of the requester, to which the events are addressed.
    pub sender: Boot,
    /// The process that is asked.
    pub of: Role,
    /// The number of the last event that the requester has; `None` requests the status.
    #[serde(default)]
    pub events_after: Option<u64>,
}

/// The HAL pins that one side of a remote component drives. Those left out are 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PinsPacket {
    /// The side that drives the pins: MOTION or IO.
    pub from: Role,
    /// The version of these values.
    pub at: PinsVersion,
    /// The version of the other side's pins that had taken effect before these were read.
    #[serde(default)]
    pub seen: Option<PinsVersion>,
    /// The value of each pin that is not 0.
    pub values: PinValues,
}

/// Pin values by full name. A bit is 0 or 1; every HAL type fits a float exactly.
pub type PinValues = BTreeMap<String, f64>;

/// Identifies one state of a side's mirrored pins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct PinsVersion {
    /// The boot id of the process that drives the pins.
    pub boot: Boot,
    /// Starts at 1, and rises with each change.
    pub change: u64,
}

/// Who a packet is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// The process that has this role.
    Process(Role),
    /// The process or client that has this boot id.
    One(Boot),
    /// Every process and client that subscribes.
    Everyone,
}

impl Packet {
    /// Who the packet is for, so that a simulated bus can route it without keys.
    pub fn audience(&self) -> Audience {
        match self {
            Packet::Command(packet) => Audience::Process(packet.command.receiver()),
            Packet::Ask(packet) => Audience::Process(packet.of),
            Packet::Answer(packet) => Audience::One(packet.to),
            Packet::Events(packet) => {
                packet.to.map_or(Audience::Everyone, |(_, boot)| Audience::One(boot))
            }
            Packet::Status(_) => Audience::Everyone,
            Packet::Pins(packet) if packet.from == Role::Motion => Audience::Process(Role::Io),
            Packet::Pins(_) => Audience::Process(Role::Motion),
        }
    }
}
