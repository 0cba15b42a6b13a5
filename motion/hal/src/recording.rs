//! One capture of the scope, while it is taken. The real-time thread looks for the trigger and
//! writes into a ring buffer that holds the whole capture, so it never waits for a reader.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use kerf_types::hal::{Edge, ScopeMode, ScopeSetup, ScopeState, Trace, Trigger};

use crate::{Kind, UntypedPin};

const NOT_YET: u64 = u64::MAX;

/// A capture in progress. Its samples are numbered from the start of the recording.
pub(crate) struct Recording {
    pins: Vec<UntypedPin>,
    every: u64,
    length: u64,
    trigger: Option<Trigger>,
    /// The sample at which the capture starts even without a trigger.
    auto_trigger_at: u64,
    /// The ring buffer, with one row of all channels for each sample.
    ring: Box<[AtomicU64]>,
    cycles: AtomicU64,
    taken: AtomicU64,
    /// The sample at time 0.
    origin: AtomicU64,
    has_seen_edge: AtomicBool,
    is_forced: AtomicBool,
}

impl Recording {
    /// Prepares a capture. The caller must have checked the setup.
    pub fn new(setup: &ScopeSetup, pins: Vec<UntypedPin>) -> Recording {
        let length = u64::from(setup.samples);
        let trigger = setup.trigger.map(|trigger| match pins[trigger.channel].kind {
            Kind::Bit => Trigger { level: 0.5, ..trigger },
            _ => trigger,
        });
        let auto_trigger_at = match trigger {
            None => 0,
            Some(trigger) if setup.mode == ScopeMode::Auto => u64::from(trigger.before) + length,
            Some(_) => u64::MAX,
        };
        Recording {
            ring: (0..length as usize * pins.len()).map(|_| AtomicU64::new(0)).collect(),
            pins,
            every: setup.every.into(),
            length,
            trigger,
            auto_trigger_at,
            cycles: AtomicU64::new(0),
            taken: AtomicU64::new(0),
            origin: AtomicU64::new(NOT_YET),
            has_seen_edge: AtomicBool::new(false),
            is_forced: AtomicBool::new(false),
        }
    }

    /// How many samples the capture keeps from before time 0.
    pub fn before(&self) -> u64 {
        self.trigger.map_or(0, |trigger| trigger.before.into())
    }

    fn cell(&self, sample: u64, channel: usize) -> &AtomicU64 {
        &self.ring[(sample % self.length) as usize * self.pins.len() + channel]
    }

    fn value(&self, sample: u64, channel: usize) -> f64 {
        f64::from_bits(self.cell(sample, channel).load(Relaxed))
    }

    /// The first sample after the capture.
    fn end(&self) -> u64 {
        self.origin.load(Relaxed).saturating_add(self.length - self.before())
    }

    /// Takes a sample if one is due. The real-time thread calls this at the end of each cycle.
    pub fn sample(&self) {
        let number = self.taken.load(Relaxed);
        if number >= self.end() || !self.cycles.fetch_add(1, Relaxed).is_multiple_of(self.every) {
            return;
        }
        for (channel, pin) in self.pins.iter().enumerate() {
            self.cell(number, channel).store(pin.get().to_bits(), Relaxed);
        }
        if self.origin.load(Relaxed) == NOT_YET && number >= self.before() {
            let is_edge =
                number > 0 && self.trigger.is_some_and(|trigger| self.crosses(trigger, number));
            if is_edge || number >= self.auto_trigger_at || self.is_forced.load(Relaxed) {
                self.has_seen_edge.store(is_edge, Relaxed);
                self.origin.store(number, Relaxed);
            }
        }
        self.taken.store(number + 1, Release);
    }

    fn crosses(&self, Trigger { channel, level, edge, .. }: Trigger, sample: u64) -> bool {
        let [was, now] = [sample - 1, sample].map(|sample| self.value(sample, channel));
        (edge != Edge::Falling && was <= level && now > level)
            || (edge != Edge::Rising && was >= level && now < level)
    }

    pub fn force(&self) {
        self.is_forced.store(true, Relaxed);
    }

    pub fn has_seen_edge(&self) -> bool {
        self.has_seen_edge.load(Relaxed)
    }

    /// The state, which is `Stopped` once the capture is complete, and the fraction taken so far.
    pub fn progress(&self) -> (ScopeState, f64) {
        let (taken, end) = (self.taken.load(Acquire), self.end());
        let (state, kept) = match end {
            NOT_YET if taken < self.before() => (ScopeState::Filling, taken),
            NOT_YET => (ScopeState::Armed, self.before()),
            _ if taken < end => (ScopeState::Triggered, (taken + self.length).saturating_sub(end)),
            _ => (ScopeState::Stopped, self.length),
        };
        (state, kept as f64 / self.length as f64)
    }

    /// The samples of each channel. The capture must be complete.
    pub fn traces(&self, names: &[String]) -> Vec<Trace> {
        let samples = self.end() - self.length..self.end();
        let trace = |(channel, (name, pin)): (usize, (&String, &UntypedPin))| Trace {
            name: name.clone(),
            kind: pin.kind.into(),
            values: samples.clone().map(|sample| self.value(sample, channel)).collect(),
        };
        names.iter().zip(&self.pins).enumerate().map(trace).collect()
    }
}
