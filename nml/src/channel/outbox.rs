//! The sending end of the command channel: repeats each command until it has its final answer.

use std::collections::BTreeMap;

use super::ANSWER_TIMEOUT;
use crate::messages::{Answer, Command};
use crate::packet::{AnswerPacket, CommandPacket, Moment, Packet};
use crate::{Boot, Caller, Role};

/// Seconds between repeats of an unanswered stop.
const REPEAT_STOP: f64 = 0.02;
/// Seconds between repeats of any other unanswered command.
const REPEAT: f64 = 0.1;
/// Seconds between repeats of an accepted command, whose final answer may have been lost.
const REPEAT_ACCEPTED: f64 = 0.25;

/// Names a command that was sent, so that its answer can be collected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Call(u64);

struct Pending {
    packet: CommandPacket,
    accepted: bool,
    sent: f64,
    heard: f64,
}

pub(crate) struct Outbox {
    caller: Caller,
    sender: Boot,
    serial: u64,
    pending: BTreeMap<Call, Pending>,
    answers: BTreeMap<Call, Answer>,
}

impl Outbox {
    pub fn new(caller: Caller, sender: Boot) -> Outbox {
        Outbox { caller, sender, serial: 0, pending: BTreeMap::new(), answers: BTreeMap::new() }
    }

    /// Sends a command. `seen` is the time of the receiver's last status, if it is alive. Without
    /// one, every command but a stop is refused.
    pub fn send(
        &mut self,
        now: f64,
        command: Command,
        seen: Option<Moment>,
        out: &mut Vec<Packet>,
    ) -> Call {
        self.serial += 1;
        let (call, receiver) = (Call(self.serial), command.receiver());
        // The receiver checks this too, but access control would drop the packet without any
        // answer.
        if let Err(reason) = self.caller.may_send(&command) {
            self.answers.insert(call, Answer::refused(reason));
            return call;
        }
        if seen.is_none() && !command.is_stop() {
            self.answers.insert(call, Answer::refused(format!("{receiver} is not running")));
            return call;
        }
        let unanswered =
            |earlier: &&Pending| !earlier.accepted && earlier.packet.command.receiver() == receiver;
        let follows =
            self.pending.values().rev().find(unanswered).map(|earlier| earlier.packet.serial);
        let packet = CommandPacket {
            caller: self.caller,
            sender: self.sender,
            serial: self.serial,
            follows,
            seen,
            command,
        };
        out.push(Packet::Command(packet.clone()));
        self.pending.insert(call, Pending { packet, accepted: false, sent: now, heard: now });
        call
    }

    pub fn receive(&mut self, now: f64, packet: AnswerPacket) {
        let call = Call(packet.serial);
        let Some(pending) = self.pending.get_mut(&call) else { return };
        if (packet.caller, packet.to) != (self.caller, self.sender)
            || packet.from != pending.packet.command.receiver()
        {
            return;
        }
        if packet.answer == Answer::Accepted {
            (pending.accepted, pending.heard) = (true, now);
        } else {
            self.pending.remove(&call);
            self.answers.insert(call, packet.answer);
        }
    }

    pub fn tick(&mut self, now: f64, out: &mut Vec<Packet>) {
        self.fail_where(|pending| now - pending.heard > ANSWER_TIMEOUT, "does not answer");
        for pending in self.pending.values_mut() {
            if now - pending.sent >= pending.interval() {
                pending.sent = now;
                out.push(Packet::Command(pending.packet.clone()));
            }
        }
    }

    /// Seconds until `tick` next has something to do, at the latest.
    pub fn next_due(&self) -> f64 {
        self.pending.values().map(Pending::interval).fold(f64::INFINITY, f64::min)
    }

    /// Fails the commands that were sent to a process before it restarted, since it knows nothing
    /// of them. Stops go on being repeated.
    pub fn restarted(&mut self, role: Role) {
        let lost = |pending: &Pending| {
            pending.packet.command.receiver() == role && !pending.packet.command.is_stop()
        };
        self.fail_where(lost, "has restarted");
    }

    fn fail_where(&mut self, lost: impl Fn(&Pending) -> bool, what: &str) {
        for (call, pending) in self.pending.extract_if(.., |_, pending| lost(pending)) {
            let receiver = pending.packet.command.receiver();
            let reason = format!("{receiver} {what}: the command may or may not have been applied");
            self.answers.insert(call, Answer::failed(reason));
        }
    }

    pub fn is_accepted(&self, call: Call) -> bool {
        self.pending.get(&call).is_some_and(|pending| pending.accepted)
    }

    pub fn is_finished(&self, call: Call) -> bool {
        self.answers.contains_key(&call)
    }

    /// Removes and returns the final answer, if it has come.
    pub fn take(&mut self, call: Call) -> Option<Answer> {
        self.answers.remove(&call)
    }
}

impl Pending {
    fn interval(&self) -> f64 {
        match (self.accepted, self.packet.command.is_stop()) {
            (true, _) => REPEAT_ACCEPTED,
            (false, true) => REPEAT_STOP,
            (false, false) => REPEAT,
        }
    }
}
