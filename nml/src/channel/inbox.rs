//! The receiving end of the command channel: each command once, in order, and only while fresh.

use std::collections::{BTreeMap, VecDeque};

use super::{ANSWER_TIMEOUT, MAX_COMMAND_AGE};
use crate::messages::{Answer, Reply};
use crate::packet::{CommandPacket, Moment};
use crate::{Boot, Caller};

/// Seconds for which a final answer is kept for repeats. Later repeats are refused as stale.
const ANSWER_RETENTION: f64 = 2.0 * ANSWER_TIMEOUT;

/// The most answers that are stored for one caller. Beyond it, only the caller's stops are taken.
const CAPACITY: usize = 100_000;

/// Identifies a received command, so that it can be answered later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    /// Who sent the command. A sender can forge another's boot id, but not its caller.
    pub caller: Caller,
    /// The boot id of the process or client that sent the command.
    pub sender: Boot,
    pub(crate) serial: u64,
}

impl Ticket {
    pub(crate) fn of(packet: &CommandPacket) -> Ticket {
        Ticket { caller: packet.caller, sender: packet.sender, serial: packet.serial }
    }
}

/// What to do with a command packet that has arrived.
pub(crate) enum Arrival {
    /// The command is new: apply it, and record the answer.
    New,
    /// The command is out of date: record this refusal, and do not apply it.
    Stale(Answer),
    /// The command is a repeat: send this answer again, and do not apply it.
    Answered(Answer),
    /// The command cannot be taken yet: drop it, and its sender will repeat it.
    Ignored,
}

#[derive(Default)]
pub(crate) struct Inbox {
    answers: BTreeMap<Ticket, Answer>,
    /// The number of stored answers for each caller.
    kept: BTreeMap<Caller, usize>,
    /// When each final answer was given, oldest first.
    finished: VecDeque<(f64, Ticket)>,
}

impl Inbox {
    pub fn admit(&self, now: Moment, packet: &CommandPacket) -> Arrival {
        let ticket = Ticket::of(packet);
        if let Some(answer) = self.answers.get(&ticket) {
            return Arrival::Answered(answer.clone());
        }
        if packet.command.is_stop() {
            return Arrival::New;
        }
        if self.kept.get(&ticket.caller).is_some_and(|&kept| kept >= CAPACITY) {
            return Arrival::Ignored;
        }
        let newest = Ticket { serial: u64::MAX, ..ticket };
        let refusal = match packet.seen {
            Some(seen) if seen.boot != now.boot => "it was sent before a restart",
            Some(seen) if !(0.0..=MAX_COMMAND_AGE).contains(&(now.uptime - seen.uptime)) => {
                "it came too late"
            }
            None => "it does not show that it is fresh",
            _ if self.answers.range(ticket..=newest).next().is_some() => {
                "a later command came first"
            }
            _ => {
                let waits = packet
                    .follows
                    .is_some_and(|serial| !self.answers.contains_key(&Ticket { serial, ..ticket }));
                return if waits { Arrival::Ignored } else { Arrival::New };
            }
        };
        Arrival::Stale(Answer::refused(format!("the command was not applied: {refusal}")))
    }

    /// Keeps an answer for repeats. False if the command already has its final one.
    pub fn record(&mut self, now: f64, ticket: Ticket, answer: &Answer) -> bool {
        if self.answers.get(&ticket).is_some_and(|old| *old != Answer::Accepted) {
            return false;
        }
        if *answer != Answer::Accepted {
            self.finished.push_back((now, ticket));
        }
        // A part of a document is too large to store, and its reader can request it again.
        let kept = match answer {
            Answer::Done(Reply::Part(_)) => Answer::cancelled("the answer was lost on its way"),
            other => other.clone(),
        };
        if self.answers.insert(ticket, kept).is_none() {
            *self.kept.entry(ticket.caller).or_default() += 1;
        }
        true
    }

    pub fn forget_old(&mut self, now: f64) {
        while let Some((_, ticket)) =
            self.finished.pop_front_if(|(at, _)| now - *at > ANSWER_RETENTION)
        {
            self.answers.remove(&ticket);
            self.kept.entry(ticket.caller).and_modify(|kept| *kept -= 1);
        }
    }
}
