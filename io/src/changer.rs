//! The handshakes with the tool changer and the pallet shuttle.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, ToolPlace};
use kerf_nml::{Port, Ticket};
use kerf_types::Diagnostic;

use crate::pins::Pins;

/// The most requests that may wait their turn.
const MAX_WAITING: usize = 64;
/// Seconds after which the operator is told that the changer has not answered.
const PATIENCE: f64 = 20.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Request {
    Prepare(ToolPlace),
    Change(ToolPlace),
    Shuttle,
}

impl Request {
    /// The pin that asks, and the pin that answers.
    fn pins(self) -> (&'static str, &'static str) {
        match self {
            Request::Prepare(_) => ("iocontrol.0.tool-prepare", "iocontrol.0.tool-prepared"),
            Request::Change(_) => ("iocontrol.0.tool-change", "iocontrol.0.tool-changed"),
            Request::Shuttle => ("iocontrol.0.pallet-shuttle", "iocontrol.0.pallet-shuttled"),
        }
    }
}

/// Each stage lasts until HAL has run with its pins. So the numbers are there before the request
/// is, and the answer to one request is never taken for the answer to the next.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Idle,
    Announce,
    Ask,
    Release,
}

#[derive(Default)]
pub(crate) struct Changer {
    pub tool: u32,
    /// A change was stopped before its end, so any tool or none may be in the spindle.
    pub tool_unknown: bool,
    pub prepared: Option<ToolPlace>,
    /// On the `tool-prep` pins.
    shown: ToolPlace,
    requests: VecDeque<(Option<Ticket>, Request)>,
    stage: Stage,
    /// The version of the pins that the stage began with; none until they are published.
    version: Option<u64>,
    /// When the changer was asked, or the operator last had to act; and whether its silence has been told.
    asked: Option<(f64, bool)>,
}

impl Changer {
    pub fn request(&mut self, ticket: Ticket, request: Request) -> Answer {
        if self.requests.len() == MAX_WAITING {
            return Answer::refused("too many requests are waiting for the tool changer");
        }
        self.requests.push_back((Some(ticket), request));
        Answer::Accepted
    }

    /// A change that the changer has already confirmed is not undone.
    pub fn abort(&mut self, port: &mut Port) {
        self.give_up(port, &Answer::cancelled("the machine was stopped"));
    }

    fn give_up(&mut self, port: &mut Port, answer: &Answer) {
        if self.is_changing() {
            let message = format!(
                "the change to tool {} was stopped before its end, so it is not known which tool is in the spindle",
                self.shown.number
            );
            port.report(Diagnostic::warning(message).with_hint(
"see that the changer is clear and not jammed; then say which tool it is: on the screen, with `kerf ctl tool`, or with M61",
));
            self.set_tool(None);
        }
        let keep = usize::from(self.stage == Stage::Release);
        for ticket in self.requests.drain(keep..).filter_map(|(ticket, _)| ticket) {
            port.answer(ticket, answer.clone());
        }
        if keep == 0 {
            self.stage = Stage::Idle;
        }
    }

    /// Tells of a changer that does not answer, and after `timeout` seconds gives its request up.
    pub fn watch(&mut self, port: &mut Port, awaits_operator: bool, timeout: Option<f64>) {
        let asking = self.requests.front().filter(|_| self.stage == Stage::Ask && !awaits_operator);
        let Some(&(_, request)) = asking else { return self.asked = None };
        let (since, is_told) = self.asked.get_or_insert((port.now(), false));
        let seconds = port.now() - *since;
        let what = if request == Request::Shuttle { "pallet shuttle" } else { "tool changer" };
        let silence = || format!("the {what} has not answered for {seconds:.0} s: is it jammed?");
        let hint = || format!("Kerf waits for the pin {}", request.pins().1);
        if timeout.is_some_and(|timeout| seconds > timeout) {
            self.give_up(port, &Answer::Failed(Diagnostic::error(silence()).with_hint(hint())));
        } else if seconds > PATIENCE && !std::mem::replace(is_told, true) {
            port.report(Diagnostic::warning(silence()).with_hint(hint()));
        }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port) {
        while let Some(stage) = self.next_stage(pins, port) {
            (self.stage, self.version, self.asked) = (stage, None, None);
            // TASK has to know of a change before IO could die in it.
            port.hurry();
        }
        let asking = self
            .requests
            .front()
            .filter(|_| self.stage == Stage::Ask)
            .map(|(_, request)| request.pins().0);
        for request in [Request::Prepare(self.shown), Request::Change(self.shown), Request::Shuttle]
        {
            pins.set(request.pins().0, asking == Some(request.pins().0));
        }
        pins.set("iocontrol.0.tool-prep-number", self.shown.number);
        pins.set("iocontrol.0.tool-prep-pocket", self.shown.pocket);
        pins.set("iocontrol.0.tool-prep-index", self.shown.index);
        pins.set("iocontrol.0.tool-number", self.tool);
    }

    /// `None` if nobody knows which it is.
    pub fn set_tool(&mut self, number: Option<u32>) {
        (self.tool, self.tool_unknown) = (number.unwrap_or(0), number.is_none());
    }

    pub fn is_changing(&self) -> bool {
        self.stage == Stage::Ask && matches!(self.requests.front(), Some((_, Request::Change(_))))
    }

    pub fn is_releasing(&self) -> bool {
        self.stage == Stage::Release
    }

    pub fn published(&mut self, version: u64) {
        self.version.get_or_insert(version);
    }

    fn next_stage(&mut self, pins: &Pins, port: &mut Port) -> Option<Stage> {
        let &(ticket, request) = self.requests.front()?;
        let arrived = self.version.is_some_and(|version| pins.has_arrived(version));
        match (self.stage, request) {
            (Stage::Idle, Request::Change(place)) if self.prepared != Some(place) => {
                self.requests.push_front((None, Request::Prepare(place)));
                Some(Stage::Idle)
            }
            (Stage::Idle, Request::Prepare(place)) => {
                (self.shown, self.prepared) = (place, None);
                Some(Stage::Announce)
            }
            (Stage::Idle, _) => Some(Stage::Announce),
            (Stage::Announce, _) => arrived.then_some(Stage::Ask),
            (Stage::Ask, _) if arrived && pins.bit(request.pins().1) => {
                match request {
                    Request::Prepare(place) => self.prepared = Some(place),
                    Request::Change(_) => {
                        self.set_tool(Some(self.shown.number));
                        (self.prepared, self.shown) = (None, ToolPlace::default());
                    }
                    Request::Shuttle => {}
                }
                Some(Stage::Release)
            }
            (Stage::Release, _) if arrived || port.peers.motion().is_none() => {
                self.requests.pop_front();
                ticket.into_iter().for_each(|ticket| port.answer(ticket, Answer::DONE));
                Some(Stage::Idle)
            }
            (Stage::Ask | Stage::Release, _) => None,
        }
    }
}
