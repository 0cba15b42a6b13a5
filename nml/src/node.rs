//! A process as a state machine: packets and time in, packets out.

use std::collections::BTreeSet;

use kerf_types::Diagnostic;

use crate::audit;
use crate::channel::{Arrival, EventLog, HEARTBEAT, Inbox, Ticket};
use crate::messages::{Answer, Command, Event, Status};
use crate::packet::{
    AnswerPacket, AskPacket, CommandPacket, Moment, Packet, PinValues, PinsPacket, PinsVersion,
    StatusPacket,
};
use crate::{Boot, Caller, Follow, Name, Peers, Role};

/// The least seconds between changed statuses. [`Port::expedite_status`] overrides it.
const STATUS_GAP: f64 = 0.02;

/// The least seconds between statuses that clients have requested, however many request one.
const ASK_GAP: f64 = 0.002;

/// A status is sent early if the last is this old when another process's arrives. The heartbeats
/// thus fall into step, and an idle host wakes once for all of them.
const SYNC_AGE: f64 = 0.6 * HEARTBEAT;

/// The logic of TASK, MOTION, IO or GUI-BRIDGE.
pub trait Process {
    /// Which of the machine's processes this is. It must not change.
    fn role(&self) -> Role;

    /// Applies a command. If the result is [`Answer::Accepted`], the process must give the final
    /// answer later with [`Port::answer`].
    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer;

    /// Does what is due. Returns the seconds until it next has work, if no packet comes first.
    fn tick(&mut self, port: &mut Port) -> f64;

    /// The status to publish. It is called whenever one may be due, so it should be cheap.
    fn status(&self, port: &Port) -> Status;

    /// Called after every tick once a shutdown has begun. Returns true when the process may exit.
    fn shut_down(&mut self, _port: &mut Port) -> bool {
        true
    }

    /// A report of the data that the process could not save before it shut down, if there is any.
    fn unsaved(&self) -> Option<Diagnostic> {
        None
    }

    /// Lets the process take away what it has granted to an operator whose credential has been
    /// withdrawn since. It is called several times a second.
    fn review_access(&mut self, _port: &mut Port, _is_withdrawn: &dyn Fn(Name) -> bool) {}
}

/// What identifies one run of a process.
#[derive(Clone, Debug)]
pub struct Identity {
    /// The boot id, which is new at each start.
    pub boot: Boot,
    /// The operating system's process id.
    pub pid: u32,
    /// A hash of the machine's INI. Processes with different hashes ignore each other.
    pub configuration: String,
}

/// A process's access to the bus.
pub struct Port {
    /// The other processes: their statuses, and the commands that this process sends them.
    pub peers: Peers,
    role: Role,
    inbox: Inbox,
    answers: Vec<(Ticket, Answer)>,
    /// The entries that have not yet gone to the audit log; `None` if no log is kept.
    audit: Option<Vec<audit::Entry>>,
    /// The accepted commands whose final answers belong in the audit log.
    audited: BTreeSet<Ticket>,
    events: EventLog,
    /// A changed status goes out at the next tick, without waiting for `STATUS_GAP`.
    status_expedited: bool,
    /// A status goes out at the next tick, even if nothing has changed.
    status_forced: bool,
    sender_status_time: f64,
    own_pins: Option<PinsPacket>,
    pins_due: f64,
    their_pins: Option<PinsPacket>,
}

impl Port {
    /// Seconds since this process started.
    pub fn now(&self) -> f64 {
        self.peers.now()
    }

    /// The time, on this process's clock, of the last status that the sender of the current command
    /// had received. The sender knew nothing of what happened after it.
    pub fn sender_status_time(&self) -> f64 {
        self.sender_status_time
    }

    /// Gives the final answer to an accepted command. A second one is dropped.
    pub fn answer(&mut self, ticket: Ticket, answer: Answer) {
        if self.inbox.record(self.now(), ticket, &answer) {
            self.status_expedited = true;
            if answer != Answer::Accepted && self.audited.remove(&ticket) {
                self.add_audit_entry(ticket, None, &answer);
            }
            self.answers.push((ticket, answer));
        }
    }

    fn add_audit_entry(&mut self, ticket: Ticket, command: Option<Command>, answer: &Answer) {
        if let Some(entries) = &mut self.audit {
            entries.push(audit::Entry { ticket, command, answer: answer.clone() });
        }
    }

    /// Tells the operator of an error or a warning.
    pub fn report(&mut self, problem: Diagnostic) {
        tracing::warn!("{}", problem.summary());
        self.events.push(Event::Problem(problem));
    }

    /// Shows the operator a message.
    pub fn say(&mut self, text: impl Into<String>) {
        let event = Event::Message(text.into());
        tracing::info!("{event}");
        self.events.push(event);
    }

    /// Publishes the status at the end of this tick if it has changed, without the usual delay.
    pub fn expedite_status(&mut self) {
        self.status_expedited = true;
    }

    /// Publishes the status at the end of this tick even if it has not changed, so that senders
    /// have a newer time to quote in their commands.
    pub fn force_status(&mut self) {
        self.status_forced = true;
    }

    /// Publishes this side's mirrored pins. `seen` is the version of the other side's pins that had
    /// taken effect when these were read.
    pub fn set_pins(&mut self, values: PinValues, seen: Option<PinsVersion>) {
        let old = self.own_pins.as_ref();
        if old.is_none_or(|old| old.values != values || old.seen != seen) {
            let change = old.map_or(1, |old| old.at.change + 1);
            let at = PinsVersion { boot: self.peers.boot(), change };
            self.own_pins = Some(PinsPacket { from: self.role, at, seen, values });
            self.pins_due = 0.0;
        }
    }

    /// The mirrored pins that this process has last set, with their version.
    pub fn own_pins(&self) -> Option<&PinsPacket> {
        self.own_pins.as_ref()
    }

    /// The other side's mirrored pins; `None` unless that side is alive.
    pub fn their_pins(&self) -> Option<&PinsPacket> {
        self.their_pins.as_ref().filter(|pins| self.is_current(pins))
    }

    fn is_current(&self, pins: &PinsPacket) -> bool {
        self.peers.status(pins.from).is_some_and(|status| status.at.boot == pins.at.boot)
    }
}

/// A [`Process`] with its channels. The actor shell and the simulation both drive this.
pub struct Node<P> {
    process: P,
    port: Port,
    identity: Identity,
    last_status: Option<Status>,
    status_sent: f64,
    sequence: u64,
    /// A client waits for a status.
    asked: bool,
    events_sent: u64,
    /// The boot id of each peer with another INI that the operator has been told about.
    mismatched_peers: [Option<Boot>; 4],
    closing: bool,
    finished: bool,
}

impl<P: Process> Node<P> {
    /// Wraps a process. Its first tick publishes a status, and requests those of the others.
    pub fn new(process: P, identity: Identity) -> Node<P> {
        let port = Port {
            peers: Peers::calling_as(
                Caller::Process(process.role()),
                identity.boot,
                Follow::Nothing,
            ),
            role: process.role(),
            inbox: Inbox::default(),
            answers: Vec::new(),
            audit: None,
            audited: BTreeSet::new(),
            events: EventLog::default(),
            status_expedited: false,
            status_forced: true,
            sender_status_time: 0.0,
            own_pins: None,
            pins_due: 0.0,
            their_pins: None,
        };
        Node {
            process,
            port,
            identity,
            last_status: None,
            status_sent: 0.0,
            sequence: 0,
            asked: false,
            events_sent: 0,
            mismatched_peers: [None; 4],
            closing: false,
            finished: false,
        }
    }

    /// The process inside, for inspection.
    pub fn process(&self) -> &P {
        &self.process
    }

    /// The process inside, for a simulation or a test that changes it between ticks.
    pub fn process_mut(&mut self) -> &mut P {
        &mut self.process
    }

    /// Which of the machine's processes this is.
    pub fn role(&self) -> Role {
        self.port.role
    }

    /// The boot id of this run of the process.
    pub fn boot(&self) -> Boot {
        self.identity.boot
    }

    fn moment(&self) -> Moment {
        Moment { boot: self.identity.boot, uptime: self.port.now() }
    }

    /// Takes a packet. `now` is in seconds since the process started; [`Node::tick`] should follow.
    pub fn receive(&mut self, now: f64, packet: Packet) {
        self.port.peers.set_time(now);
        match packet {
            Packet::Command(command) if command.command.receiver() == self.role() => {
                self.receive_command(command)
            }
            Packet::Ask(ask) if ask.of == self.role() => self.receive_ask(&ask),
            Packet::Pins(pins) => {
                let newer = self.port.their_pins().is_none_or(|old| pins.at.change > old.at.change);
                if newer && pins.from != self.role() && self.port.is_current(&pins) {
                    self.port.their_pins = Some(pins);
                }
            }
            Packet::Status(status) if status.configuration != self.identity.configuration => {
                let role = status.status.role();
                if self.mismatched_peers[role as usize].replace(status.at.boot)
                    != Some(status.at.boot)
                {
                    let message =
                        format!("{} ignores {role}, which has another INI file", self.role());
                    self.port.report(
                        Diagnostic::error(message)
                            .with_hint("restart all processes after editing the INI"),
                    );
                }
            }
            other => {
                let syncs = matches!(other, Packet::Status(_)) && now - self.status_sent > SYNC_AGE;
                let was_linked = self.is_linked();
                self.port.peers.receive(other);
                self.port.status_forced |= syncs || self.is_linked() != was_linked;
            }
        }
    }

    fn receive_command(&mut self, packet: CommandPacket) {
        let ticket = Ticket::of(&packet);
        let refusal = match self.port.inbox.admit(self.moment(), &packet) {
            Arrival::New if self.closing && !packet.command.is_stop() => {
                Some(Answer::refused("the machine is shutting down"))
            }
            Arrival::New => ticket.caller.may_send(&packet.command).err().map(Answer::refused),
            Arrival::Stale(refusal) => Some(refusal),
            Arrival::Answered(answer) => return self.port.answers.push((ticket, answer)),
            Arrival::Ignored => return,
        };
        self.port.sender_status_time = packet.seen.map_or(0.0, |seen| seen.uptime);
        let is_logged =
            self.port.audit.is_some() && audit::is_audited(ticket.caller, &packet.command);
        let logged_command = is_logged.then(|| packet.command.clone());
        let answer =
            refusal.unwrap_or_else(|| self.process.command(&mut self.port, ticket, packet.command));
        if is_logged {
            self.port.add_audit_entry(ticket, logged_command, &answer);
            self.port.audited.extend((answer == Answer::Accepted).then_some(ticket));
        }
        self.port.answer(ticket, answer);
    }

    fn receive_ask(&mut self, ask: &AskPacket) {
        let Some(after) = ask.events_after else {
            self.asked = true;
            return;
        };
        let missed =
            self.port.events.after(after, self.role(), self.boot(), Some((ask.caller, ask.sender)));
        self.port.peers.outgoing().extend(missed.map(Packet::Events));
    }

    /// Lets the process work, and adds what it has to send to `out`. Returns the seconds until
    /// the next tick, if no packet comes first.
    pub fn tick(&mut self, now: f64, out: &mut Vec<Packet>) -> f64 {
        self.port.peers.set_time(now);
        self.port.inbox.forget_old(now);
        let wait = self.process.tick(&mut self.port);
        if self.closing {
            self.finished = self.process.shut_down(&mut self.port);
        }
        let wait = wait.min(self.port.peers.tick());
        out.append(self.port.peers.outgoing());
        // Events and status go before answers, so that whoever receives "done" can already see the
        // result.
        while let Some(events) =
            self.port.events.after(self.events_sent, self.role(), self.boot(), None)
        {
            self.events_sent = events.first + events.events.len() as u64 - 1;
            out.push(Packet::Events(events));
        }
        let status_wait = self.publish_status(now, out);
        let early = if self.status_sent == now { HEARTBEAT - SYNC_AGE } else { 0.0 };
        if let Some(pins) =
            self.port.own_pins.as_ref().filter(|_| now + early >= self.port.pins_due)
        {
            out.push(Packet::Pins(pins.clone()));
            self.port.pins_due = now + HEARTBEAT;
        }
        let (from, shown_in) = (self.role(), self.sequence);
        out.extend(self.port.answers.drain(..).map(
            |(Ticket { caller, sender: to, serial }, answer)| {
                Packet::Answer(AnswerPacket { from, caller, to, serial, shown_in, answer })
            },
        ));
        wait.min(if self.asked { ASK_GAP } else { status_wait })
    }

    fn is_linked(&self) -> bool {
        [Role::Task, Role::Motion, Role::Io]
            .into_iter()
            .all(|role| role == self.role() || self.port.peers.status(role).is_some())
    }

    fn publish_status(&mut self, now: f64, out: &mut Vec<Packet>) -> f64 {
        let age = now - self.status_sent;
        // A timer that fires a little early must not cost another wake-up.
        let gap = if self.asked { ASK_GAP } else { HEARTBEAT };
        let due = std::mem::take(&mut self.port.status_forced) || age >= gap * 0.95;
        if !(std::mem::take(&mut self.port.status_expedited) || due || age >= STATUS_GAP) {
            return HEARTBEAT - age;
        }
        let status = self.process.status(&self.port);
        if !due && self.last_status.as_ref() == Some(&status) {
            return HEARTBEAT - age;
        }
        self.sequence += 1;
        out.push(Packet::Status(StatusPacket {
            at: self.moment(),
            sequence: self.sequence,
            pid: self.identity.pid,
            configuration: self.identity.configuration.clone(),
            last_event: self.port.events.last(),
            linked: self.is_linked(),
            status: status.clone(),
        }));
        (self.last_status, self.status_sent, self.asked) = (Some(status), now, false);
        HEARTBEAT
    }

    /// The statuses that this process puts in a digest, if it sends one. A message costs its reader
    /// far more than its size does, so TASK's digest holds the statuses of MOTION and IO too. They
    /// send their own only while TASK is silent.
    pub(crate) fn digest<'a>(&'a self, own: &'a StatusPacket) -> Option<Vec<&'a StatusPacket>> {
        let peers = &self.port.peers;
        match self.role() {
            Role::Task => {
                let others = [Role::Motion, Role::Io].map(|role| peers.status(role));
                Some(others.into_iter().flatten().chain([own]).collect())
            }
            Role::Motion | Role::Io if peers.silence(Role::Task) > 4.0 * HEARTBEAT => {
                Some(vec![own])
            }
            _ => None,
        }
    }

    pub(crate) fn peers(&self) -> &Peers {
        &self.port.peers
    }

    pub(crate) fn review_access(&mut self, is_withdrawn: &dyn Fn(Name) -> bool) {
        self.process.review_access(&mut self.port, is_withdrawn);
    }

    /// Takes the new entries for the audit log. Entries are collected only after the first call.
    pub(crate) fn take_audit(&mut self) -> Vec<audit::Entry> {
        self.port.audit.replace(Vec::new()).unwrap_or_default()
    }

    /// Begins the shutdown, during which only stops are obeyed. Keep ticking until
    /// [`Node::is_finished`].
    pub fn shut_down(&mut self) {
        self.closing = true;
    }

    /// Whether the shutdown is complete, so that the process may exit.
    pub fn is_finished(&self) -> bool {
        self.finished
    }
}
