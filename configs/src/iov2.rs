//! `[EMCIO]EMCIO = iov2`: the second protocol between the controller and a tool changer.

use crate::ini::{Entry, Ini};

/// The settings of iov2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Iov2 {
    /// Aborts and faults have their handshakes. `PROTOCOL_VERSION = 1` makes this false.
    pub has_handshakes: bool,
    /// `-support-start-change`: each M6 begins with a handshake of its own.
    pub starts_change: bool,
    /// `[TASK]IO_ERROR`: the message for a fault, in which `%d` stands for the changer's reason.
    pub fault_message: String,
}

impl Iov2 {
    /// Gives `None` for a machine with the usual protocol.
    pub fn read(ini: &Ini) -> Option<Iov2> {
        let mut words = ini.get("EMCIO", "EMCIO")?.word().split_whitespace();
        words.next().filter(|program| program.rsplit('/').next() == Some("iov2"))?;
        let version = ini.get("EMCIO", "PROTOCOL_VERSION");
        let has_handshakes = version.is_none_or(|entry| entry.integer() != Ok(1));
        let message = ini.get("TASK", "IO_ERROR").map(Entry::word).filter(|text| !text.is_empty());
        Some(Iov2 {
            has_handshakes,
            starts_change: has_handshakes
                && words.any(|word| word.ends_with("-support-start-change")),
            fault_message: message.unwrap_or("the tool changer has fault %d").to_owned(),
        })
    }
}
