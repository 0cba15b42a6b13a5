//! Holds the loaded program's estimate, and makes a second one when the overrides have changed.

use kerf_nml::messages::Overrides;

use super::estimate;
use super::timeline::Timeline;
use crate::canon::Sequence;
use crate::execution::RunPoint;
use crate::host::background::{CancellableTask, Environment, Worker};
use crate::preflight::Snapshot;
use crate::program::NamedProgram;

/// The overrides must stay the same for this many seconds before an estimate is made for them.
const SETTLING: f64 = 0.5;

pub(crate) struct Estimates {
    worker: Worker<()>,
    subject: Option<Subject>,
    /// The estimate with the overrides at 100 %.
    whole: Option<Timeline>,
    /// The estimate for the overrides of the running job.
    adjusted: Option<Timeline>,
    running: Option<(Overrides, CancellableTask<Option<Timeline>>)>,
    wanted: Wanted,
}

/// The overrides that were last seen, and whether an estimate has been started for them.
struct Wanted {
    overrides: Overrides,
    since: f64,
    is_started: bool,
}

struct Subject {
    snapshot: Snapshot,
    program: NamedProgram,
    sequence: Sequence,
}

impl Estimates {
    pub fn new(environment: &Environment) -> Estimates {
        Estimates {
            worker: Worker::low_priority(environment, ()),
            subject: None,
            whole: None,
            adjusted: None,
            running: None,
            wanted: Wanted { overrides: Overrides::default(), since: 0.0, is_started: true },
        }
    }

    pub fn whole(&self) -> Option<&Timeline> {
        self.whole.as_ref()
    }

    pub fn clear(&mut self) {
        (self.subject, self.whole, self.adjusted, self.running) = (None, None, None, None);
    }

    /// Starts an estimate, unless this path has been timed already. If only the path has changed
    /// and not the text, the old time is shown meanwhile.
    pub fn set_program(&mut self, snapshot: Snapshot, program: &NamedProgram, sequence: Sequence) {
        let old = self.subject.as_ref().filter(|old| old.program == *program);
        let start = |snapshot: &Snapshot| {
            (snapshot.interpreter.position(), snapshot.motion.spindles.clone())
        };
        match old {
            Some(old) if old.sequence == sequence && start(&old.snapshot) == start(&snapshot) => {
                return;
            }
            Some(_) => self.adjusted = None,
            None => self.clear(),
        }
        self.subject = Some(Subject { snapshot, program: program.clone(), sequence });
        self.wanted.is_started = false;
        self.start(Overrides::default());
    }

    fn start(&mut self, overrides: Overrides) {
        let Some(Subject { snapshot, program, sequence }) = &self.subject else { return };
        let (snapshot, program, end) = (snapshot.clone(), program.clone(), sequence.number);
        // Dropping the running estimate cancels it, which frees the thread.
        self.running = None;
        let task = self.worker.start_cancellable(move |(), on_progress| {
            estimate(&snapshot, &program, end, overrides, on_progress)
        });
        self.running = Some((overrides, task));
    }

    /// `overrides` are those of the running job. Returns true when the estimate for 100 % arrives.
    pub fn tick(&mut self, now: f64, overrides: Option<Overrides>) -> bool {
        let usual = Overrides::default();
        let overrides = overrides.unwrap_or(usual);
        if overrides != self.wanted.overrides {
            self.wanted = Wanted { overrides, since: now, is_started: false };
            self.running.take_if(|(own, _)| *own != usual);
        }
        let is_due = now - self.wanted.since >= SETTLING
            && !self.wanted.is_started
            && self.running.is_none();
        if is_due && overrides != usual && overrides.feed > 0.0 && overrides.rapid > 0.0 {
            self.wanted.is_started = true;
            self.start(overrides);
        }
        let Some(timeline) = self.running.as_ref().and_then(|(_, task)| task.take()) else {
            return false;
        };
        let is_whole = self.running.take().is_some_and(|(own, _)| own == usual);
        *(if is_whole { &mut self.whole } else { &mut self.adjusted }) = timeline;
        is_whole
    }

    pub fn remaining(&self, now: RunPoint, overrides: &Overrides) -> Option<f64> {
        let exact = self.adjusted.as_ref().filter(|timeline| timeline.overrides == *overrides);
        exact.or(self.whole.as_ref())?.remaining(now, overrides)
    }
}
