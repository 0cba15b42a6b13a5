//! The MDI lines that wait their turn.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, Output};
use kerf_nml::{Boot, Port, Ticket};
use kerf_types::Diagnostic;

/// The most lines that may wait.
const MAX_LINES: usize = 4096;
/// The most senders whose last refusal is remembered.
const MAX_SENDERS: usize = 64;

const AFTER_REFUSAL: &str = "an MDI line before it was refused";

#[derive(Default)]
pub(crate) struct MdiQueue {
    lines: VecDeque<(Ticket, String)>,
    /// When each sender last had a line refused.
    refusals: VecDeque<(Boot, f64)>,
    /// Synchronised outputs that earlier lines have set, which wait for a later line's move.
    pub outputs: Vec<Output>,
}

impl MdiQueue {
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn check_room(&self) -> Result<(), Diagnostic> {
        match self.lines.len() {
            MAX_LINES => {
                Err(Diagnostic::error(format!("{MAX_LINES} MDI lines are waiting already")))
            }
            _ => Ok(()),
        }
    }

    /// The answer to a line that was sent before its sender could know of a refusal: it was meant to
    /// follow the refused one, as if it had been waiting behind it.
    pub fn overtaken(&self, port: &Port, ticket: Ticket) -> Option<Answer> {
        let is_unseen =
            |&(sender, time): &(Boot, f64)| sender == ticket.sender && port.sender_saw() < time;
        self.refusals.iter().any(is_unseen).then(|| Answer::cancelled(AFTER_REFUSAL))
    }

    pub fn push(&mut self, ticket: Ticket, line: String) {
        self.lines.push_back((ticket, line));
    }

    pub fn pop(&mut self) -> Option<(Ticket, String)> {
        self.lines.pop_front()
    }

    pub fn note_refusal(&mut self, port: &mut Port, ticket: Ticket) {
        self.refusals.retain(|(sender, _)| *sender != ticket.sender);
        self.refusals.truncate(MAX_SENDERS - 1);
        self.refusals.push_front((ticket.sender, port.now()));
        port.show_now();
    }

    /// Refuses the line whose turn has come. Those behind it counted on it, and are cancelled.
    pub fn refuse(&mut self, port: &mut Port, ticket: Ticket, error: Diagnostic) {
        port.answer(ticket, Answer::Refused(error));
        self.note_refusal(port, ticket);
        self.answer_all(port, AFTER_REFUSAL);
    }

    /// For a stop.
    pub fn cancel(&mut self, port: &mut Port, why: &str) {
        self.outputs.clear();
        self.answer_all(port, why);
    }

    fn answer_all(&mut self, port: &mut Port, why: &str) {
        self.lines.drain(..).for_each(|(ticket, _)| port.answer(ticket, Answer::cancelled(why)));
    }
}
