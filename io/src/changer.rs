//! The handshakes with the tool changer and the pallet shuttle.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, ToolPlace};
use kerf_nml::{Port, Ticket};
use kerf_types::Diagnostic;

use crate::pins::Pins;

/// The most requests that may wait their turn.
const MAX_WAITING: usize = 64;
/// Seconds after which the operator is told that the changer has not answered.
const WARNING_DELAY: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Request {
    Prepare(ToolPlace),
    /// iov2's warning that a change begins.
    Start,
    Change(ToolPlace),
    Shuttle,
}

impl Request {
    /// The names of the request pin and of the pin that acknowledges it.
    fn pins(self) -> (&'static str, &'static str) {
        match self {
            Request::Prepare(_) => ("iocontrol.0.tool-prepare", "iocontrol.0.tool-prepared"),
            Request::Start => ("iocontrol.0.start-change", "iocontrol.0.start-change-ack"),
            Request::Change(_) => ("iocontrol.0.tool-change", "iocontrol.0.tool-changed"),
            Request::Shuttle => ("iocontrol.0.pallet-shuttle", "iocontrol.0.pallet-shuttled"),
        }
    }
}

/// The stages of one handshake. Each lasts until HAL has run with its pins. So the tool's numbers
/// are valid before the request rises, and an old acknowledgement is not taken for a new one.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Idle,
    /// The `tool-prep` pins are set, and the request pin is still low.
    Setup,
    /// The request pin is high, until the changer acknowledges it.
    AwaitAck,
    /// The request pin is low again.
    Release,
}

#[derive(Default)]
pub(crate) struct Changer {
    pub tool: u32,
    /// A change was stopped before its end, so any tool or none may be in the spindle.
    pub tool_unknown: bool,
    pub prepared: Option<ToolPlace>,
    /// Where the last change took its tool from.
    taken_from: ToolPlace,
    /// The tool that the `tool-prep` pins name.
    on_pins: ToolPlace,
    requests: VecDeque<(Option<Ticket>, Request)>,
    stage: Stage,
    /// The version of the output pins with which the stage began; `None` until they are published.
    version: Option<u64>,
    /// When the wait for the changer began, and whether the operator has been warned of it. The
    /// wait begins anew after the operator has had to act.
    waiting: Option<(f64, bool)>,
    /// Each change must follow a [`Request::Start`].
    pub starts_change: bool,
    has_started: bool,
    /// The fault that an iov2 changer has reported. No change can be made until it is cleared.
    pub fault: Option<Diagnostic>,
    /// A change has failed because of that fault.
    pub has_failed: bool,
    /// An iov2 changer has not acknowledged the last abort, so no request may begin.
    pub awaits_abort_ack: bool,
}

impl Changer {
    pub fn new(starts_change: bool) -> Changer {
        Changer { starts_change, ..Changer::default() }
    }

    /// The value of iov2's `state` pin.
    pub fn state(&self) -> i32 {
        match self.requests.front().filter(|_| self.stage == Stage::AwaitAck) {
            Some((_, Request::Prepare(_))) => 1,
            Some((_, Request::Start)) => 2,
            Some((_, Request::Change(_))) => 3,
            Some((_, Request::Shuttle)) | None => 0,
        }
    }

    pub fn request(&mut self, ticket: Ticket, request: Request) -> Answer {
        if self.requests.len() == MAX_WAITING {
            return Answer::refused("too many requests are waiting for the tool changer");
        }
        self.requests.push_back((Some(ticket), request));
        Answer::Accepted
    }

    /// Cancels all requests. A change that the changer has already acknowledged is not undone.
    pub fn abort(&mut self, port: &mut Port) {
        self.cancel_requests(port, &Answer::cancelled("the machine was stopped"));
    }

    fn cancel_requests(&mut self, port: &mut Port, answer: &Answer) {
        if self.is_changing() {
            let message = format!(
                "the change to tool {} was stopped before its end, so it is not known which tool is in the spindle",
                self.on_pins.number
            );
            port.report(Diagnostic::warning(message).with_hint(
"see that the changer is clear and not jammed; then say which tool it is: on the screen, with `kerf ctl tool`, or with M61",
));
            self.set_tool(None);
        }
        self.has_started = false;
        let keep = usize::from(self.stage == Stage::Release);
        for ticket in self.requests.drain(keep..).filter_map(|(ticket, _)| ticket) {
            port.answer(ticket, answer.clone());
        }
        if keep == 0 {
            self.stage = Stage::Idle;
        }
    }

    /// Warns of a changer that does not answer, and fails its request after `timeout` seconds.
    pub fn check_timeout(&mut self, port: &mut Port, awaits_operator: bool, timeout: Option<f64>) {
        let is_blocked = self.stage == Stage::Idle && self.awaits_abort_ack;
        let is_waiting = is_blocked || (self.stage == Stage::AwaitAck && !awaits_operator);
        let active = self.requests.front().filter(|_| is_waiting);
        let Some(&(_, request)) = active else { return self.waiting = None };
        let (since, has_warned) = self.waiting.get_or_insert((port.now(), false));
        let seconds = port.now() - *since;
        let what = if request == Request::Shuttle { "pallet shuttle" } else { "tool changer" };
        let silence = || format!("the {what} has not answered for {seconds:.0} s: is it jammed?");
        let pin = if is_blocked { "iocontrol.0.emc-abort-ack" } else { request.pins().1 };
        let hint = || format!("Kerf waits for the pin {pin}");
        if timeout.is_some_and(|timeout| seconds > timeout) {
            self.cancel_requests(
                port,
                &Answer::Failed(Diagnostic::error(silence()).with_hint(hint())),
            );
        } else if seconds > WARNING_DELAY && !std::mem::replace(has_warned, true) {
            port.report(Diagnostic::warning(silence()).with_hint(hint()));
        }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port) {
        while let Some(stage) = self.next_stage(pins, port) {
            (self.stage, self.version, self.waiting) = (stage, None, None);
            // The status goes out at once, so that TASK knows of the change even if IO dies during
            // it.
            port.expedite_status();
        }
        let active = self
            .requests
            .front()
            .filter(|_| self.stage == Stage::AwaitAck)
            .map(|(_, request)| request.pins().0);
        for request in [
            Request::Prepare(self.on_pins),
            Request::Start,
            Request::Change(self.on_pins),
            Request::Shuttle,
        ] {
            pins.set(request.pins().0, active == Some(request.pins().0));
        }
        pins.set("iocontrol.0.tool-prep-number", self.on_pins.number);
        pins.set("iocontrol.0.tool-prep-pocket", self.on_pins.pocket);
        pins.set("iocontrol.0.tool-prep-index", self.on_pins.index);
        pins.set("iocontrol.0.tool-number", self.tool);
        pins.set("iocontrol.0.tool-from-pocket", self.source_pocket(port));
    }

    /// The pocket that the tool in the spindle came from. After M61 or a restart, only the tool table
    /// can tell.
    fn source_pocket(&self, port: &Port) -> u32 {
        let task =
            port.peers.task().filter(|task| task.modal.is_some_and(|it| it.tool == self.tool));
        match self.tool {
            0 => 0,
            tool if tool == self.taken_from.number => self.taken_from.pocket,
            _ => task.map_or(0, |task| task.tool_pocket),
        }
    }

    /// Records which tool is in the spindle; `None` means that it is unknown.
    pub fn set_tool(&mut self, number: Option<u32>) {
        (self.tool, self.tool_unknown) = (number.unwrap_or(0), number.is_none());
    }

    pub fn is_changing(&self) -> bool {
        self.stage == Stage::AwaitAck
            && matches!(self.requests.front(), Some((_, Request::Change(_))))
    }

    pub fn is_releasing(&self) -> bool {
        self.stage == Stage::Release
    }

    pub fn published(&mut self, version: u64) {
        self.version.get_or_insert(version);
    }

    fn next_stage(&mut self, pins: &Pins, port: &mut Port) -> Option<Stage> {
        let &(ticket, request) = self.requests.front()?;
        let applied = self.version.is_some_and(|version| pins.is_applied(version));
        match (self.stage, request) {
            (Stage::Idle | Stage::Setup | Stage::AwaitAck, Request::Start | Request::Change(_))
                if self.fault.is_some() =>
            {
                self.cancel_requests(port, &Answer::Failed(self.fault.clone()?));
                self.has_failed = true;
                Some(Stage::Idle)
            }
            // A fault ends the wait for a tool. It is the M6 that then fails.
            (Stage::AwaitAck, Request::Prepare(_)) if self.fault.is_some() => Some(Stage::Release),
            (Stage::Idle, _) if self.awaits_abort_ack => None,
            (Stage::Idle, Request::Change(place)) if self.prepared != Some(place) => {
                self.requests.push_front((None, Request::Prepare(place)));
                Some(Stage::Idle)
            }
            (Stage::Idle, Request::Change(_)) if self.starts_change && !self.has_started => {
                self.requests.push_front((None, Request::Start));
                Some(Stage::Idle)
            }
            (Stage::Idle, Request::Prepare(place)) => {
                (self.on_pins, self.prepared) = (place, None);
                Some(Stage::Setup)
            }
            (Stage::Idle, _) => Some(Stage::Setup),
            (Stage::Setup, _) => applied.then_some(Stage::AwaitAck),
            (Stage::AwaitAck, _) if applied && pins.bit(request.pins().1) => {
                match request {
                    Request::Prepare(place) => self.prepared = Some(place),
                    Request::Start => self.has_started = true,
                    Request::Change(_) => {
                        self.has_started = false;
                        self.set_tool(Some(self.on_pins.number));
                        self.taken_from = self.on_pins;
                        (self.prepared, self.on_pins) = (None, ToolPlace::default());
                    }
                    Request::Shuttle => {}
                }
                Some(Stage::Release)
            }
            (Stage::Release, _) if applied || port.peers.motion().is_none() => {
                self.requests.pop_front();
                ticket.into_iter().for_each(|ticket| port.answer(ticket, Answer::DONE));
                Some(Stage::Idle)
            }
            (Stage::AwaitAck | Stage::Release, _) => None,
        }
    }
}
