//! Pause, resume and single step.

use kerf_nml::messages::{Answer, MotionCommand, SpindleSpeed};
use kerf_nml::{Port, Ticket};
use kerf_types::{Diagnostic, Modal, Turning};

use super::errands::Doing;
use super::reader::Origin;
use super::{Job, Mark};

pub(super) struct Stepping {
    pub ticket: Option<Ticket>,
    /// None until the next block with something to do has been read.
    limit: Option<Limit>,
}

#[derive(Clone, Copy)]
struct Limit {
    block: u64,
    /// The id of the block's last move.
    last_move: Option<u64>,
}

impl Job {
    /// Returns the command that makes MOTION hold.
    pub fn pause(&mut self, port: &mut Port) -> MotionCommand {
        if let Some(Doing::Dwelling(left)) =
            self.doing.as_mut().filter(|_| !self.paused && !self.tapping)
        {
            *left -= port.now() - self.last_tick;
        }
        self.paused = true;
        if let Some(ticket) = self.stepping.as_mut().and_then(|stepping| stepping.ticket.take()) {
            port.answer(ticket, Answer::cancelled("the step was paused"));
        }
        MotionCommand::Hold
    }

    /// Returns the command that lets MOTION go on.
    pub fn resume(&mut self, port: &Port) -> Result<MotionCommand, Diagnostic> {
        self.check_spindle(port)?;
        (self.paused, self.stepping, self.last_tick) = (false, None, port.now());
        Ok(MotionCommand::Release { until: None })
    }

    pub fn step(&mut self, port: &Port, ticket: Ticket) -> Result<Answer, Diagnostic> {
        self.check_spindle(port)?;
        (self.paused, self.last_tick) = (false, port.now());
        self.stepping = Some(Stepping { ticket: Some(ticket), limit: None });
        Ok(Answer::Accepted)
    }

    /// The operator has switched the spindle or its brake.
    pub fn note_spindle_by_hand(&mut self) {
        self.spindle_by_hand = true;
    }

    /// A spindle that was stopped by hand in a pause must not be fed into the work.
    fn check_spindle(&mut self, port: &Port) -> Result<(), Diagnostic> {
        let should_turn = self.paused
            && self.turning != Turning::Stopped
            && !matches!(self.doing, Some(Doing::SwitchingSpindle(_)));
        let spindle = port.peers.motion().and_then(|motion| motion.spindles.first());
        if let Some(spindle) = spindle.filter(|_| should_turn) {
            let is_idling = self.spindle_by_hand
                && spindle.setting.speed == SpindleSpeed::Rpm(0.0)
                && self.modal.speed > 0.0;
            if spindle.setting.turning != self.turning || is_idling {
                return Err(Diagnostic::error("the spindle is not turning as the program left it")
                    .with_hint("start it again first"));
            }
            require_free_spindle(port, &self.modal)?;
            // A move that has not been sent waits by itself, but only after the program's own start.
            if !spindle.at_speed && (self.sent > self.finished || self.spindle_by_hand) {
                return Err(Diagnostic::error("the spindle is not up to speed yet"));
            }
        }
        self.spindle_by_hand = false;
        Ok(())
    }

    pub(super) fn step_allows(&self, origin: &Origin, id: Option<u64>) -> bool {
        match self.stepping.as_ref().map(|stepping| stepping.limit) {
            None => true,
            Some(None) => false,
            Some(Some(limit)) => origin.block <= limit.block && id <= limit.last_move,
        }
    }

    /// Finds the block that the step is to carry out, and lets MOTION go to its end.
    pub(super) fn plan_step(&mut self, port: &mut Port) {
        if self.paused || self.stepping.as_ref().is_none_or(|stepping| stepping.limit.is_some()) {
            return;
        }
        let sent = self.trail.iter().filter_map(|(origin, mark)| match mark {
            Mark::Move { id, .. } => Some((origin.block, Some(*id))),
            Mark::Passing(_) => None,
        });
        let actions = &self.reader.actions;
        let unsent = actions
            .iter()
            .filter(|(_, action)| action.is_visible())
            .map(|(origin, action)| (origin.block, action.id()));
        let mut ahead = self
            .doing
            .iter()
            .map(|_| (self.origin.block, None))
            .chain(sent)
            .chain(unsent)
            .peekable();
        // A long run of blocks that do nothing visible is a step too.
        let last_read =
            actions.back().filter(|_| self.reader.is_full()).map(|(origin, _)| origin.block);
        let Some(block) = ahead.peek().map(|(block, _)| *block).or(last_read) else { return };
        let last_move =
            ahead.take_while(|(next, _)| *next == block).filter_map(|(_, id)| id).last();
        self.stepping
            .iter_mut()
            .for_each(|stepping| stepping.limit = Some(Limit { block, last_move }));
        self.calls.push((port.peers.send(MotionCommand::Release { until: last_move }), 0));
    }

    /// Pauses, if the step's block is done. The machine is at rest.
    pub(super) fn finish_step(&mut self, port: &mut Port) {
        let Some(limit) = self.stepping.as_ref().and_then(|stepping| stepping.limit) else {
            return;
        };
        let more = self
            .reader
            .actions
            .front()
            .is_some_and(|(origin, action)| self.step_allows(origin, action.id()));
        if !self.paused
            && !more
            && self.doing.is_none()
            && self.finished >= limit.last_move.unwrap_or(0)
        {
            self.paused = true;
            self.answer_stepper(port);
        }
    }

    pub(super) fn answer_stepper(&mut self, port: &mut Port) {
        let ticket = self.stepping.as_mut().and_then(|stepping| stepping.ticket.take());
        ticket.into_iter().for_each(|ticket| port.answer(ticket, Answer::DONE));
    }
}

/// A cut is not taken up again with a spindle that is switched on and cannot turn.
pub(crate) fn require_free_spindle(port: &Port, modal: &Modal) -> Result<(), Diagnostic> {
    let Some(motion) = port.peers.motion() else { return Ok(()) };
    let cause = if motion.spindles.first().is_some_and(|spindle| spindle.inhibited) {
        "the pin spindle.0.inhibit is true"
    } else if modal.spindle_override && motion.overrides.spindle == 0.0 {
        "its override is at zero"
    } else {
        return Ok(());
    };
    Err(Diagnostic::error(format!("the spindle cannot turn: {cause}")))
}
