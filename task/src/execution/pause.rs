//! Pause, resume and single step.

use kerf_nml::Ticket;
use kerf_nml::messages::{Answer, MotionCommand, MotionStatus, SpindleSpeed};
use kerf_types::{Diagnostic, MAX_SPINDLES, Modal, Turning};

use super::queue_busters::InProgress;
use super::read_ahead::Source;
use super::sent::Sent;
use super::{Executor, Link};
use crate::canon::translate::spindle_name;

pub(super) struct Pause {
    is_requested: bool,
    /// The tap of a G74 or G84 is in its hole, so a pause has to wait.
    pub is_tapping: bool,
    step: Option<SingleStep>,
    /// How the program has left each spindle.
    pub spindles: [Turning; MAX_SPINDLES],
    /// The operator has switched a spindle or its brake in this pause.
    spindle_by_hand: bool,
}

struct SingleStep {
    /// The command that is answered when the step is done.
    ticket: Option<Ticket>,
    /// None until the next block with something to do has been read.
    end: Option<StepEnd>,
}

#[derive(Clone, Copy)]
struct StepEnd {
    block: u64,
    /// The id of the block's last move, if it has one.
    last_move: Option<u64>,
}

impl Pause {
    pub fn new(spindles: [Turning; MAX_SPINDLES]) -> Pause {
        Pause {
            is_requested: false,
            is_tapping: false,
            step: None,
            spindles,
            spindle_by_hand: false,
        }
    }

    pub fn take_stepper(&mut self) -> Option<Ticket> {
        self.step.as_mut()?.ticket.take()
    }

    pub fn is_stepping(&self) -> bool {
        self.step.is_some()
    }
}

impl<C: Copy> Executor<C> {
    pub fn is_paused(&self) -> bool {
        self.is_held() && self.interrupted.is_none()
    }

    /// Whether it is paused, or will be after the block of a single step.
    pub fn is_paused_or_stepping(&self) -> bool {
        self.is_paused() || self.pause.is_stepping()
    }

    /// Whether it is giving the machine back, so that MOTION has nothing left to hold.
    pub fn is_ending(&self) -> bool {
        matches!(self.in_progress, Some(InProgress::Ending(_)))
    }

    /// Whether a pause has been asked for, and no tap has to come out first.
    pub(super) fn is_held(&self) -> bool {
        self.pause.is_requested && !self.pause.is_tapping
    }

    /// Sends nothing more. The caller tells MOTION to hold.
    pub fn pause(&mut self, link: &mut impl Link<Call = C>) {
        let was_running = !self.pause.is_requested && !self.pause.is_tapping;
        if let Some(InProgress::Dwelling(left)) = self.in_progress.as_mut().filter(|_| was_running)
        {
            *left -= link.now() - self.last_tick;
        }
        self.pause.is_requested = true;
        if let Some(ticket) = self.pause.take_stepper() {
            link.reply(ticket, Answer::cancelled("the step was paused"));
        }
    }

    /// Pauses with the machine at rest already, as at M0 or at the end of a step.
    pub fn pause_by_itself(&mut self, link: &mut impl Link<Call = C>) {
        self.pause.is_requested = true;
        // MOTION must know of the pause too, to turn a laser off.
        link.send_and_forget(MotionCommand::Hold);
        if let Some(ticket) = self.pause.take_stepper() {
            link.reply(ticket, Answer::DONE);
        }
    }

    /// Goes on, and the caller tells MOTION to release its hold. With `step`, it carries out one
    /// block, and then pauses and answers that command.
    pub fn resume(&mut self, now: f64, step: Option<Ticket>) {
        let step = step.map(|ticket| SingleStep { ticket: Some(ticket), end: None });
        self.pause = Pause { is_requested: false, step, spindle_by_hand: false, ..self.pause };
        self.last_tick = now;
    }

    /// Notes that the operator has switched a spindle or its brake.
    pub fn note_spindle_by_hand(&mut self) {
        self.pause.spindle_by_hand = true;
    }

    /// Refuses to resume with a spindle that was stopped in the pause: it would be fed into the work.
    pub fn check_spindle(&self, motion: &MotionStatus) -> Result<(), Diagnostic> {
        let pause = &self.pause;
        if !pause.is_requested || matches!(self.in_progress, Some(InProgress::SwitchingSpindle(_)))
        {
            return Ok(());
        }
        let spindles = (0..).zip(&motion.spindles).zip(pause.spindles);
        for ((number, spindle), turning) in spindles.filter(|(_, own)| *own != Turning::Stopped) {
            let name = spindle_name(number);
            let is_at_zero = pause.spindle_by_hand
                && spindle.setting.speed == SpindleSpeed::Rpm(0.0)
                && self.modal.spindle_modes(number).speed > 0.0;
            if spindle.setting.turning != turning || is_at_zero {
                return Err(Diagnostic::error(format!(
                    "{name} is not turning as the program left it"
                ))
                .with_hint("start it again first"));
            }
            require_free_spindle(motion, &self.modal, number)?;
            // After the program's own M3, a move that has not been sent yet waits for the speed anyway.
            if !spindle.at_speed && (self.sent.has_unfinished_move() || pause.spindle_by_hand) {
                return Err(Diagnostic::error(format!("{name} is not up to speed yet")));
            }
        }
        Ok(())
    }

    /// Whether an action may go ahead in a single step. `id` is that of its move, if it is one.
    pub(super) fn step_allows(&self, source: &Source, id: Option<u64>) -> bool {
        match self.pause.step.as_ref().map(|step| step.end) {
            None => true,
            Some(None) => false,
            Some(Some(end)) => source.block <= end.block && id <= end.last_move,
        }
    }

    /// Finds the block that a single step is to carry out, and lets MOTION go to its end.
    pub(super) fn plan_step(&mut self, link: &mut impl Link<Call = C>) {
        let is_paused = self.pause.is_requested;
        let Some(step) = self.pause.step.as_mut().filter(|step| !is_paused && step.end.is_none())
        else {
            return;
        };
        let sent = self.sent.items.iter().filter_map(|(source, sent)| match sent {
            Sent::Move(sent) => Some((source.block, Some(sent.id))),
            Sent::Local(_) => None,
        });
        let actions = &self.read_ahead.actions;
        let unsent = actions
            .iter()
            .filter(|(_, action)| action.is_visible())
            .map(|(source, action)| (source.block, action.id()));
        let started = self.in_progress.iter().map(|_| (self.source.block, None));
        let mut ahead = started.chain(sent).chain(unsent).peekable();
        // A run of blocks that fills the read-ahead with nothing visible is a step too.
        let last_read =
            actions.back().filter(|_| self.read_ahead.is_full()).map(|(source, _)| source.block);
        let Some(block) = ahead.peek().map(|(block, _)| *block).or(last_read) else { return };
        let last_move =
            ahead.take_while(|(next, _)| *next == block).filter_map(|(_, id)| id).last();
        step.end = Some(StepEnd { block, last_move });
        self.calls.push((link.send(MotionCommand::Release { until: last_move }), 0));
    }

    /// Pauses if the block of a single step is done. Call it only with the machine at rest.
    pub(super) fn finish_step(&mut self, link: &mut impl Link<Call = C>) {
        let Some(end) = self.pause.step.as_ref().and_then(|step| step.end) else { return };
        let next = self.read_ahead.actions.front();
        let has_more = next.is_some_and(|(source, action)| self.step_allows(source, action.id()));
        if !self.pause.is_requested
            && !has_more
            && self.in_progress.is_none()
            && self.sent.last_finished >= end.last_move.unwrap_or(0)
        {
            self.pause_by_itself(link);
        }
    }
}

/// A cut must not go on with a spindle that is switched on but cannot turn.
pub(crate) fn require_free_spindle(
    motion: &MotionStatus,
    modal: &Modal,
    spindle: u8,
) -> Result<(), Diagnostic> {
    let cause = if motion.spindles.get(usize::from(spindle)).is_some_and(|own| own.inhibited) {
        format!("the pin spindle.{spindle}.inhibit is true")
    } else if modal.spindle_modes(spindle).overridable && motion.overrides.spindle == 0.0 {
        "its override is at zero".to_owned()
    } else {
        return Ok(());
    };
    Err(Diagnostic::error(format!("{} cannot turn: {cause}", spindle_name(spindle))))
}
