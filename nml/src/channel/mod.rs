//! The channels' guarantees, as state machines without I/O.
//!
//! The transport may drop, repeat, delay or reorder any packet. Senders repeat themselves until
//! they are answered, so nothing here ever has to wait for a slow receiver.

mod events;
mod inbox;
mod outbox;
mod status;

pub(crate) use events::{EventCursor, EventLog};
pub use inbox::Ticket;
pub(crate) use inbox::{Arrival, Inbox};
pub use outbox::Call;
pub(crate) use outbox::Outbox;
pub(crate) use status::StatusMonitor;

/// Seconds between statuses when nothing changes.
pub(crate) const HEARTBEAT: f64 = 0.05;

/// Seconds between status digests, which serve clients that watch many machines.
pub(crate) const DIGEST_PERIOD: f64 = 0.1;

/// Seconds of silence after which a process counts as gone.
pub(crate) const PEER_TIMEOUT: f64 = 1.0;

/// The age, in seconds, beyond which a command is refused.
const MAX_COMMAND_AGE: f64 = 2.0;

/// Seconds without an answer after which the sender gives up. It is longer than
/// [`MAX_COMMAND_AGE`], so a command cannot start after its sender was told that it failed.
const ANSWER_TIMEOUT: f64 = 3.0;
