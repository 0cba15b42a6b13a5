//! The INI's messages and questions, which pins raise and the operator answers.

use std::collections::VecDeque;

use kerf_configs::machine::Machine;
use kerf_configs::screen::{Dialog, UserMessage, user_messages};
use kerf_nml::Port;
use kerf_types::Diagnostic;

use crate::pins::Pins;

pub(super) struct Messages {
    /// Each message, with the answer that it got when it was last raised.
    all: Vec<(UserMessage, Option<bool>)>,
    /// The numbers of the messages that wait for an answer. The first is the one on view.
    waiting: VecDeque<usize>,
    /// Whether each message's pin was true. A fault that is there from the start counts as new.
    was_raised: Vec<bool>,
}

impl Messages {
    pub fn new(machine: &Machine) -> Messages {
        let all: Vec<_> = user_messages(&machine.ini).into_iter().map(|it| (it, None)).collect();
        Messages { was_raised: vec![false; all.len()], all, waiting: VecDeque::new() }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &mut Port) {
        let is_no = pins.rose("screen.dialog.no");
        if (is_no || pins.rose("screen.dialog.yes"))
            && let Some(number) = self.waiting.pop_front()
        {
            self.all[number].1 = Some(!is_no);
        }
        for (number, (message, answer)) in self.all.iter_mut().enumerate() {
            let pin = format!("screen.message.{number}");
            let was_raised = std::mem::replace(&mut self.was_raised[number], pins.bit(&pin));
            if was_raised || !pins.bit(&pin) || self.waiting.contains(&number) {
                // Nothing is new.
            } else if message.dialog == Dialog::None {
                port.say(message.text.clone());
            } else {
                let hint = "answer it in the panel Pendant";
                port.report(Diagnostic::warning(message.text.clone()).with_hint(hint));
                self.waiting.push_back(number);
                *answer = None;
            }
            pins.set(&format!("{pin}.waiting"), self.waiting.contains(&number));
            pins.set(&format!("{pin}.shown"), self.waiting.front() == Some(&number));
            pins.set(&format!("{pin}.yes"), *answer == Some(true));
            pins.set(&format!("{pin}.answer"), answer.map_or(-1, i32::from));
        }
        pins.set("screen.dialog.none", self.waiting.is_empty());
    }
}
