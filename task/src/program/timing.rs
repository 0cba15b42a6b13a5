//! Keeps the loaded program's estimate, and makes it again when the overrides have changed.

use kerf_nml::messages::Overrides;

use super::Named;
use super::estimate::estimate;
use super::preflight::Context;
use super::timeline::{Moment, Timeline};
use crate::chores::{Environment, Underway, Worker};
use crate::resume::course::Tally;

/// Seconds for which the overrides must stay before they are worth an estimate of their own.
const SETTLING: f64 = 0.5;

pub(crate) struct Timing {
    worker: Worker<()>,
    subject: Option<Subject>,
    /// At 100 %.
    whole: Option<Timeline>,
    /// At other overrides.
    adjusted: Option<Timeline>,
    running: Option<(Overrides, Underway<Option<Timeline>>)>,
    /// The overrides last seen, since when, and whether an estimate has been started for them.
    wanted: (Overrides, f64, bool),
}

struct Subject {
    context: Context,
    program: Named,
    tally: Tally,
}

impl Timing {
    pub fn new(environment: &Environment) -> Timing {
        Timing {
            worker: Worker::humble(environment, ()),
            subject: None,
            whole: None,
            adjusted: None,
            running: None,
            wanted: (Overrides::default(), 0.0, true),
        }
    }

    pub fn whole(&self) -> Option<&Timeline> {
        self.whole.as_ref()
    }

    pub fn clear(&mut self) {
        (self.subject, self.whole, self.adjusted, self.running) = (None, None, None, None);
    }

    /// Times a path, unless that has been done. The same text keeps its old time meanwhile.
    pub fn set_subject(&mut self, context: Context, program: &Named, tally: Tally) {
        let old = self.subject.as_ref().filter(|old| old.program == *program);
        let start =
            |context: &Context| (context.interpreter.position(), context.motion.spindles.clone());
        match old {
            Some(old) if old.tally == tally && start(&old.context) == start(&context) => return,
            Some(_) => self.adjusted = None,
            None => self.clear(),
        }
        self.subject = Some(Subject { context, program: program.clone(), tally });
        self.wanted.2 = false;
        self.start(Overrides::default());
    }

    fn start(&mut self, overrides: Overrides) {
        let Some(Subject { context, program, tally }) = &self.subject else { return };
        let (context, program, deeds) = (context.copy(), program.clone(), tally.deeds);
        // Whatever was under way stops first.
        self.running = None;
        let work = self
            .worker
            .start_metered(move |(), meter| estimate(&context, &program, deeds, overrides, meter));
        self.running = Some((overrides, work));
    }

    /// `overrides` are those of a job that is running. True if the time at 100 % has come.
    pub fn tick(&mut self, now: f64, overrides: Option<Overrides>) -> bool {
        let usual = Overrides::default();
        let overrides = overrides.unwrap_or(usual);
        if overrides != self.wanted.0 {
            self.wanted = (overrides, now, false);
            self.running.take_if(|(own, _)| *own != usual);
        }
        let is_due = now - self.wanted.1 >= SETTLING && !self.wanted.2 && self.running.is_none();
        if is_due && overrides != usual && overrides.feed > 0.0 && overrides.rapid > 0.0 {
            self.wanted.2 = true;
            self.start(overrides);
        }
        let Some(timeline) = self.running.as_ref().and_then(|(_, work)| work.take()) else {
            return false;
        };
        let is_whole = self.running.take().is_some_and(|(own, _)| own == usual);
        *(if is_whole { &mut self.whole } else { &mut self.adjusted }) = timeline;
        is_whole
    }

    pub fn remaining(&self, now: Moment, overrides: &Overrides) -> Option<f64> {
        let exact = self.adjusted.as_ref().filter(|timeline| timeline.overrides == *overrides);
        exact.or(self.whole.as_ref())?.remaining(now, overrides)
    }
}
