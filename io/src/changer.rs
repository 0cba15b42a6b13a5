//! The handshakes with the tool changer and the pallet shuttle.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, ToolPlace};
use kerf_nml::{Port, Ticket};

use crate::pins::Pins;

/// The most requests that may wait their turn.
const MAX_WAITING: usize = 64;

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
    pub prepared: Option<ToolPlace>,
    /// On the `tool-prep` pins.
    shown: ToolPlace,
    requests: VecDeque<(Option<Ticket>, Request)>,
    stage: Stage,
    /// The version of the pins that the stage began with; none until they are published.
    version: Option<u64>,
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
        let keep = usize::from(self.stage == Stage::Release);
        for ticket in self.requests.drain(keep..).filter_map(|(ticket, _)| ticket) {
            port.answer(ticket, Answer::cancelled("the machine was stopped"));
        }
        if keep == 0 {
            self.stage = Stage::Idle;
        }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port) {
        while let Some(stage) = self.next_stage(pins, port) {
            (self.stage, self.version) = (stage, None);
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
                        (self.tool, self.prepared, self.shown) =
                            (self.shown.number, None, ToolPlace::default())
                    }
                    Request::Shuttle => {}
                }
                port.hurry();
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
