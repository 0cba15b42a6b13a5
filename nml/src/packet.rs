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
    Command(CommandPacket),
    Answer(AnswerPacket),
    Status(StatusPacket),
    Events(EventsPacket),
    Ask(AskPacket),
    Pins(PinsPacket),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CommandPacket {
    pub caller: Caller,
    pub sender: Boot,
    /// Rises with each of the sender's commands; a repeat keeps its number.
    pub serial: u64,
    /// The last earlier command to this receiver that is still unanswered, and must come first.
    #[serde(default)]
    pub follows: Option<u64>,
    /// From the receiver's last status. It proves that the command is fresh, with no shared clock.
    #[serde(default)]
    pub seen: Option<Moment>,
    pub command: Command,
}

/// A point in the life of a process.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Moment {
    pub boot: Boot,
    pub uptime: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AnswerPacket {
    pub from: Role,
    pub caller: Caller,
    pub to: Boot,
    pub serial: u64,
    /// The sequence number of a status that shows the result.
    #[serde(default)]
    pub shown_in: u64,
    pub answer: Answer,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct StatusPacket {
    pub at: Moment,
    /// Rises with each status, so that a late one is not taken for news.
    pub sequence: u64,
    pub pid: u32,
    /// A digest of the machine's INI.
    pub configuration: String,
    /// The number of the newest event, so that a lost one is noticed.
    pub last_event: u64,
    /// It hears the others of TASK, MOTION and IO.
    pub linked: bool,
    pub status: Status,
}

/// Consecutive events: new ones for everybody, or old ones for whoever asked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct EventsPacket {
    pub from: Role,
    pub boot: Boot,
    /// Who asked, if anybody did.
    #[serde(default)]
    pub to: Option<(Caller, Boot)>,
    /// The number of the first of `events`. Numbers start at 1.
    pub first: u64,
    /// The number of the oldest event that is still kept.
    pub oldest: u64,
    pub events: Vec<Event>,
}

/// A request for a process's status, and for its events after a number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AskPacket {
    pub caller: Caller,
    pub sender: Boot,
    pub of: Role,
    #[serde(default)]
    pub events_after: Option<u64>,
}

/// The HAL pins that one side of a remote component drives. Those left out are 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PinsPacket {
    pub from: Role,
    pub at: PinsVersion,
    /// The other side's pins that had taken effect before these were read.
    #[serde(default)]
    pub seen: Option<PinsVersion>,
    pub values: PinValues,
}

/// By pin name. A bit is 0 or 1; every HAL type fits a float exactly.
pub type PinValues = BTreeMap<String, f64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct PinsVersion {
    pub boot: Boot,
    /// Rises with each change.
    pub change: u64,
}

/// Who wants to receive a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    Process(Role),
    One(Boot),
    Everyone,
}

impl Packet {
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
