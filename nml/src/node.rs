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
use crate::{Boot, Caller, Follow, Peers, Role};

/// Seconds between statuses while numbers change. [`Port::hurry`] overrides it.
const STATUS_GAP: f64 = 0.02;

/// Seconds between statuses that were asked for, however many ask.
const ASK_GAP: f64 = 0.002;

/// A heartbeat that is this old is sent when another process's comes. So all fall into step, and an
/// idle host wakes once for all of them.
const JOIN_IN: f64 = 0.6 * HEARTBEAT;

/// The logic of TASK, MOTION, IO or GUI-BRIDGE.
pub trait Process {
    fn role(&self) -> Role;

    /// Applies a command. After [`Answer::Accepted`], [`Port::answer`] must follow some time.
    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer;

    /// Does what is due. Returns the seconds until it next has work, if no packet comes first.
    fn tick(&mut self, port: &mut Port) -> f64;

    fn status(&self, port: &Port) -> Status;

    /// Winds down; called on every tick from then on. True once the process may exit.
    fn shut_down(&mut self, _port: &mut Port) -> bool {
        true
    }

    /// What it has wound down without saving.
    fn unsaved(&self) -> Option<Diagnostic> {
        None
    }
}

/// What sets one life of a process apart.
#[derive(Clone, Debug)]
pub struct Identity {
    pub boot: Boot,
    pub pid: u32,
    /// A digest of the machine's INI. Processes with different ones do not work together.
    pub configuration: String,
}

/// A process's access to the bus.
pub struct Port {
    pub peers: Peers,
    role: Role,
    inbox: Inbox,
    answers: Vec<(Ticket, Answer)>,
    /// What the audit log has still to get, if one is kept.
    audit: Option<Vec<audit::Entry>>,
    /// Accepted commands whose final answers belong in it.
    audited: BTreeSet<Ticket>,
    events: EventLog,
    hurry: bool,
    /// A status goes out even if nothing changed.
    owed: bool,
    sender_saw: f64,
    own_pins: Option<PinsPacket>,
    pins_due: f64,
    their_pins: Option<PinsPacket>,
}

impl Port {
    pub fn now(&self) -> f64 {
        self.peers.now()
    }

    /// The time of the last status that the sender of the command being applied had seen.
    pub fn sender_saw(&self) -> f64 {
        self.sender_saw
    }

    /// Gives the final answer to an accepted command. A second one is dropped.
    pub fn answer(&mut self, ticket: Ticket, answer: Answer) {
        if self.inbox.record(self.now(), ticket, &answer) {
            self.hurry = true;
            if answer != Answer::Accepted && self.audited.remove(&ticket) {
                self.note(ticket, None, &answer);
            }
            self.answers.push((ticket, answer));
        }
    }

    fn note(&mut self, ticket: Ticket, command: Option<Command>, answer: &Answer) {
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

    /// Sends a changed status now, because somebody is waiting for it.
    pub fn hurry(&mut self) {
        self.hurry = true;
    }

    /// Sends the status now even if it is the same, so that senders have a new time to quote.
    pub fn show_now(&mut self) {
        self.owed = true;
    }

    /// Publishes this side's remote pins, and which of the other side's they answer.
    pub fn set_pins(&mut self, values: PinValues, seen: Option<PinsVersion>) {
        let old = self.own_pins.as_ref();
        if old.is_none_or(|old| old.values != values || old.seen != seen) {
            let change = old.map_or(1, |old| old.at.change + 1);
            let at = PinsVersion { boot: self.peers.boot(), change };
            self.own_pins = Some(PinsPacket { from: self.role, at, seen, values });
            self.pins_due = 0.0;
        }
    }

    pub fn own_pins(&self) -> Option<&PinsPacket> {
        self.own_pins.as_ref()
    }

    /// The other side's remote pins, while that side is alive.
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
    /// Peers with another configuration, of which the operator has been told.
    strangers: [Option<Boot>; 4],
    closing: bool,
    finished: bool,
}

impl<P: Process> Node<P> {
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
            hurry: false,
            owed: true,
            sender_saw: 0.0,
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
            strangers: [None; 4],
            closing: false,
            finished: false,
        }
    }

    pub fn process(&self) -> &P {
        &self.process
    }

    pub fn process_mut(&mut self) -> &mut P {
        &mut self.process
    }

    pub fn role(&self) -> Role {
        self.port.role
    }

    pub fn boot(&self) -> Boot {
        self.identity.boot
    }

    fn moment(&self) -> Moment {
        Moment { boot: self.identity.boot, uptime: self.port.now() }
    }

    /// Takes a packet. `now` is in seconds since this life began; [`Node::tick`] should follow.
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
                if self.strangers[role as usize].replace(status.at.boot) != Some(status.at.boot) {
                    let message =
                        format!("{} ignores {role}, which has another INI file", self.role());
                    self.port.report(
                        Diagnostic::error(message)
                            .with_hint("restart all processes after editing the INI"),
                    );
                }
            }
            other => {
                let joins_in =
                    matches!(other, Packet::Status(_)) && now - self.status_sent > JOIN_IN;
                let was_linked = self.is_linked();
                self.port.peers.receive(other);
                self.port.owed |= joins_in || self.is_linked() != was_linked;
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
        self.port.sender_saw = packet.seen.map_or(0.0, |seen| seen.uptime);
        let notable =
            self.port.audit.is_some() && audit::is_notable(ticket.caller, &packet.command);
        let noted = notable.then(|| packet.command.clone());
        let answer =
            refusal.unwrap_or_else(|| self.process.command(&mut self.port, ticket, packet.command));
        if notable {
            self.port.note(ticket, noted, &answer);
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
        // Events and status go before answers: whoever hears "done" can already see the result.
        while let Some(events) =
            self.port.events.after(self.events_sent, self.role(), self.boot(), None)
        {
            self.events_sent = events.first + events.events.len() as u64 - 1;
            out.push(Packet::Events(events));
        }
        let status_wait = self.publish_status(now, out);
        let early = if self.status_sent == now { HEARTBEAT - JOIN_IN } else { 0.0 };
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
        let due = std::mem::take(&mut self.port.owed) || age >= gap * 0.95;
        if !(std::mem::take(&mut self.port.hurry) || due || age >= STATUS_GAP) {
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

    /// A message costs its reader far more than its size does, so TASK speaks for MOTION and IO
    /// too. They speak for themselves only when it is silent.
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

    /// What is new for the audit log. Entries are kept only from the first call on.
    pub(crate) fn take_audit(&mut self) -> Vec<audit::Entry> {
        self.port.audit.replace(Vec::new()).unwrap_or_default()
    }

    /// Starts to wind down. Keep ticking until [`Node::is_finished`].
    pub fn shut_down(&mut self) {
        self.closing = true;
    }

    pub fn is_finished(&self) -> bool {
        self.finished
    }
}
