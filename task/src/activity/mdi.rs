//! MDI lines: the one that is being carried out, and those that wait their turn.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, Output};
use kerf_nml::{Boot, Port, Ticket};
use kerf_types::Diagnostic;

use super::away::Away;
use super::manual_run::{ManualRun, try_line};
use super::{Activity, NOT_BEGUN, Next, Resources};
use crate::execution::Executor;

/// The most lines that may wait.
const MAX_LINES: usize = 4096;
/// The most senders whose last refusal is remembered.
const MAX_SENDERS: usize = 64;

const AFTER_REFUSAL: &str = "an MDI line before it was refused";

#[derive(Default)]
pub(crate) struct Mdi {
    pub(super) manual: ManualRun,
    /// The command that is answered when the current line ends.
    ticket: Option<Ticket>,
    pub(super) queue: VecDeque<(Ticket, String)>,
    pub(super) away: Option<Box<Away>>,
}

/// The state that is kept between MDI lines.
#[derive(Default)]
pub(crate) struct MdiCarryOver {
    /// Synchronised outputs that wait for a later line's move.
    pub(super) outputs: Vec<Output>,
    /// When each sender last had a line refused.
    refusals: VecDeque<(Boot, f64)>,
}

impl MdiCarryOver {
    pub fn note_refusal(&mut self, port: &mut Port, ticket: Ticket) {
        self.refusals.retain(|(sender, _)| *sender != ticket.sender);
        self.refusals.truncate(MAX_SENDERS - 1);
        self.refusals.push_front((ticket.sender, port.now()));
        port.force_status();
    }

    /// Whether this line was sent before its sender could know that an earlier one was refused. It
    /// was then meant to follow that one, as if it had been waiting behind it.
    fn follows_refusal(&self, port: &Port, ticket: Ticket) -> bool {
        self.refusals
            .iter()
            .any(|&(sender, time)| sender == ticket.sender && port.sender_status_time() < time)
    }
}

impl Activity {
    pub fn queue_mdi(
        &mut self,
        resources: &mut Resources,
        port: &mut Port,
        ticket: Ticket,
        line: String,
    ) -> Result<Answer, Diagnostic> {
        if resources.mdi.follows_refusal(port, ticket) {
            return Ok(Answer::cancelled(AFTER_REFUSAL));
        }
        if let Some(mut interpreter) = self.interpreter_after_leaving(resources, port) {
            try_line(resources, port, &mut interpreter, &line)?;
        }
        self.leave_pause(resources, port);
        match self {
            Activity::Mdi(mdi) if mdi.queue.len() == MAX_LINES => {
                return Err(Diagnostic::error(format!(
                    "{MAX_LINES} MDI lines are waiting already"
                )));
            }
            Activity::Mdi(mdi) => mdi.queue.push_back((ticket, line)),
            _ => {
                let (queue, away) = ([(ticket, line)].into(), self.take_away());
                *self = Activity::Mdi(Box::new(Mdi { queue, away, ..Mdi::default() }));
            }
        }
        Ok(Answer::Accepted)
    }
}

impl Mdi {
    /// An outline is carried out like an MDI line.
    pub(super) fn outline(ticket: Ticket, executor: Executor) -> Activity {
        let manual = ManualRun { executor: Some(executor), starts_paused: false };
        Activity::Mdi(Box::new(Mdi { manual, ticket: Some(ticket), ..Mdi::default() }))
    }

    pub(super) fn tick(
        mut self: Box<Self>,
        resources: &mut Resources,
        port: &mut Port,
        is_ready: bool,
    ) -> Next {
        if let Some((ticket, text)) = self.queue.pop_front_if(|_| is_ready) {
            match self.manual.start_line(resources, port, &text, self.away.as_deref()) {
                Ok(()) => self.ticket = Some(ticket),
                Err(error) => {
                    port.answer(ticket, Answer::Refused(error));
                    resources.mdi.note_refusal(port, ticket);
                    // The lines behind it have counted on it.
                    self.cancel_queue(port, AFTER_REFUSAL);
                    return (self.unless_finished(), 0.0);
                }
            }
        }
        let wait = self.manual.tick(resources, port, self.away.as_deref_mut(), |_, _| {});
        if self.manual.is_interrupted() {
            self.cancel_queue(port, NOT_BEGUN);
        }
        let wait = wait.unwrap_or_else(|answer| {
            self.ticket.take().into_iter().for_each(|ticket| port.answer(ticket, answer.clone()));
            0.0
        });
        (self.unless_finished(), wait)
    }

    /// Cancels the lines that have not begun.
    pub(super) fn cancel(mut self: Box<Self>, port: &mut Port) -> Activity {
        self.cancel_queue(port, NOT_BEGUN);
        self.unless_finished()
    }

    fn cancel_queue(&mut self, port: &mut Port, why: &str) {
        self.queue.drain(..).for_each(|(ticket, _)| port.answer(ticket, Answer::cancelled(why)));
    }

    fn unless_finished(self: Box<Self>) -> Activity {
        match self.manual.executor.is_none() && self.queue.is_empty() {
            true => self.away.into(),
            false => Activity::Mdi(self),
        }
    }
}
