//! What a process or a client knows of a machine's processes: their statuses, events and answers.

use std::collections::{BTreeMap, BTreeSet};

use crate::channel::{Call, EventCursor, HEARTBEAT, Outbox, PEER_TIMEOUT, StatusMonitor};
use crate::messages::{Answer, Command, Event, IoStatus, MotionStatus, Status, TaskStatus};
use crate::packet::{AskPacket, Packet, StatusPacket};
use crate::{Boot, Caller, Role};

/// Which events a process or a client wants to receive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Follow {
    /// No events.
    Nothing,
    /// The events that are reported after it has joined.
    NewEvents,
    /// The earlier events that the processes still store, and all new ones.
    AllEvents,
}

/// An event, and where it comes from.
#[derive(Clone, Debug, PartialEq, serde::Serialize, schemars::JsonSchema)]
pub struct Notice {
    /// The process that has reported the event.
    pub from: Role,
    /// The boot id of that process, which with `number` identifies the event. It is hexadecimal
    /// text, because a JSON number cannot hold all its digits.
    pub boot: String,
    /// The event's number within that run of the process, from 1.
    pub number: u64,
    /// The message or the problem.
    pub event: Event,
}

/// Sends commands to a machine's processes, and tracks their statuses and events. It does no I/O:
/// give it packets and the time, and send what it leaves in [`Peers::outgoing`].
pub struct Peers {
    caller: Caller,
    boot: Boot,
    now: f64,
    follow: Follow,
    monitors: [StatusMonitor; 4],
    cursors: [EventCursor; 4],
    outbox: Outbox,
    /// For a stop sent to TASK, the copy that went straight to MOTION.
    direct_stops: BTreeMap<Call, Call>,
    abandoned: BTreeSet<Call>,
    notices: Vec<Notice>,
    outgoing: Vec<Packet>,
}

impl Peers {
    /// Starts as a client on the machine's own host.
    pub fn new(boot: Boot, follow: Follow) -> Peers {
        Peers::calling_as(Caller::Local, boot, follow)
    }

    /// Starts as this caller, and queues a request for each process's status.
    pub fn calling_as(caller: Caller, boot: Boot, follow: Follow) -> Peers {
        let mut peers = Peers {
            caller,
            boot,
            now: 0.0,
            follow,
            monitors: Default::default(),
            cursors: Default::default(),
            outbox: Outbox::new(caller, boot),
            direct_stops: BTreeMap::new(),
            abandoned: BTreeSet::new(),
            notices: Vec::new(),
            outgoing: Vec::new(),
        };
        peers.request_missing_statuses();
        peers
    }

    /// Asks for the status of each process that has never been heard.
    pub(crate) fn request_missing_statuses(&mut self) {
        let (caller, sender) = (self.caller, self.boot);
        let ask = |of| Packet::Ask(AskPacket { caller, sender, of, events_after: None });
        let is_unheard = |role: &Role| self.monitors[*role as usize].latest().is_none();
        self.outgoing.extend(Role::ALL.into_iter().filter(is_unheard).map(ask));
    }

    /// The boot id under which commands are sent.
    pub fn boot(&self) -> Boot {
        self.boot
    }

    /// Seconds since this process or client started, as last given to [`Peers::set_time`].
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Moves the clock on. Call it at least once a heartbeat, and before giving packets.
    pub fn set_time(&mut self, now: f64) {
        // While this process or the whole host was stalled, no status could be received, so that
        // time does not count as silence.
        let stalled = now - self.now - 2.0 * HEARTBEAT;
        if stalled > 0.0 {
            self.monitors.iter_mut().for_each(|monitor| monitor.discount_stall(now, stalled));
        }
        self.now = now;
    }

    /// Takes a status, an answer or events. Other packets are ignored.
    pub fn receive(&mut self, packet: Packet) {
        match packet {
            Packet::Status(status) => self.receive_status(status),
            Packet::Answer(mut packet) => {
                // If the status that shows the result was lost, the final answer is left for a
                // later repeat.
                if self.status(packet.from).is_some_and(|status| status.sequence < packet.shown_in)
                {
                    packet.answer = Answer::Accepted;
                }
                self.outbox.receive(self.now, packet);
            }
            Packet::Events(events) if self.follow != Follow::Nothing => {
                let (from, boot) = (events.from, events.boot);
                if self.last_status(from).is_some_and(|status| status.at.boot == events.boot) {
                    let fresh = self.cursors[from as usize].receive(events).into_iter();
                    self.notices.extend(fresh.map(|(number, event)| Notice {
                        from,
                        boot: boot.to_string(),
                        number,
                        event,
                    }));
                }
            }
            _ => {}
        }
    }

    fn receive_status(&mut self, packet: StatusPacket) {
        let (role, last_event) = (packet.status.role(), packet.last_event);
        let known = self.last_status(role).is_some();
        if self.monitors[role as usize].receive(self.now, packet) {
            self.outbox.restarted(role);
            let skip = self.follow == Follow::NewEvents && !known;
            self.cursors[role as usize] =
                EventCursor::starting_after(if skip { last_event } else { 0 });
        }
    }

    /// Repeats what is unanswered. Returns the seconds until it should be called again.
    pub fn tick(&mut self) -> f64 {
        self.outbox.tick(self.now, &mut self.outgoing);
        self.abandoned.retain(|&call| self.outbox.take(call).is_none());
        for of in Role::ALL.into_iter().filter(|_| self.follow != Follow::Nothing) {
            let last = self.status(of).map_or(0, |status| status.last_event);
            if let Some(after) = self.cursors[of as usize].missing(self.now, last) {
                self.outgoing.push(Packet::Ask(AskPacket {
                    caller: self.caller,
                    sender: self.boot,
                    of,
                    events_after: Some(after),
                }));
            }
        }
        self.outbox.next_due().min(HEARTBEAT)
    }

    /// Sends a command. Collect its answer with [`Peers::answer`], or [`Peers::abandon`] it.
    pub fn send(&mut self, command: impl Into<Command>) -> Call {
        let command = command.into();
        let direct = command.direct_stop().map(|stop| self.send(stop));
        let seen = self.status(command.receiver()).map(|status| status.at);
        let call = self.outbox.send(self.now, command, seen, &mut self.outgoing);
        self.direct_stops.extend(direct.map(|direct| (call, direct)));
        call
    }

    /// Sends a command whose answer does not matter.
    pub fn send_and_forget(&mut self, command: impl Into<Command>) {
        let call = self.send(command);
        self.abandon(call);
    }

    /// Drops a command's answer. The command itself is still repeated and applied.
    pub fn abandon(&mut self, call: Call) {
        self.abandoned.insert(call);
        self.abandoned.extend(self.direct_stops.remove(&call));
    }

    /// Whether the command has been accepted, and has no final answer yet.
    pub(crate) fn is_accepted(&self, call: Call) -> bool {
        self.outbox.is_accepted(call)
    }

    /// Takes the final answer to a command, if it has come. It is returned only once.
    pub fn answer(&mut self, call: Call) -> Option<Answer> {
        let Some(&direct) = self.direct_stops.get(&call) else { return self.outbox.take(call) };
        // The result of a stop is MOTION's answer. It is held back until TASK has answered too, or
        // has gone.
        let task_is_gone = self.status(Role::Task).is_none() && self.now > PEER_TIMEOUT;
        let task_settled = self.outbox.is_finished(call) || task_is_gone;
        let answer = task_settled.then(|| self.outbox.take(direct)).flatten()?;
        self.direct_stops.remove(&call);
        self.abandon(call);
        Some(answer)
    }

    /// The status of a process that is alive.
    pub fn status(&self, role: Role) -> Option<&StatusPacket> {
        self.monitors[role as usize].alive(self.now)
    }

    /// The last status of a process, even one that has gone.
    pub fn last_status(&self, role: Role) -> Option<&StatusPacket> {
        self.monitors[role as usize].latest()
    }

    /// Seconds since a process was last heard; infinite if it never was.
    pub fn silence(&self, role: Role) -> f64 {
        self.monitors[role as usize].silence(self.now)
    }

    /// TASK's status; `None` unless TASK is alive.
    pub fn task(&self) -> Option<&TaskStatus> {
        match &self.status(Role::Task)?.status {
            Status::Task(status) => Some(status),
            _ => None,
        }
    }

    /// MOTION's status; `None` unless MOTION is alive.
    pub fn motion(&self) -> Option<&MotionStatus> {
        match &self.status(Role::Motion)?.status {
            Status::Motion(status) => Some(status),
            _ => None,
        }
    }

    /// IO's status; `None` unless IO is alive.
    pub fn io(&self) -> Option<&IoStatus> {
        match &self.status(Role::Io)?.status {
            Status::Io(status) => Some(status),
            _ => None,
        }
    }

    /// Whether every event that the process has announced has arrived. It is true if the process
    /// has gone.
    pub fn has_all_events(&self, role: Role) -> bool {
        self.status(role)
            .is_none_or(|status| self.cursors[role as usize].has_seen(status.last_event))
    }

    /// The events that have arrived since the last call, each once and in each process's order.
    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    /// The packets that wait to be sent. The owner removes them and puts them on the bus.
    pub fn outgoing(&mut self) -> &mut Vec<Packet> {
        &mut self.outgoing
    }
}
