//! The HAL oscilloscope: it starts recordings in a thread, and keeps the latest complete capture.

use std::sync::Arc;

use kerf_types::hal::{
    Capture, SCOPE_CHANNELS, SCOPE_SAMPLES, ScopeMode, ScopeSetup, ScopeState, ScopeStatus,
};

use crate::recording::Recording;
use crate::{Hal, Result, fail};

/// The least seconds from the start of one capture to the next. No screen redraws more often.
const HOLD_OFF: f64 = 0.1;

/// The HAL oscilloscope. Its owner must call [`Scope::tick`] regularly.
#[derive(Default)]
pub struct Scope {
    setup: Option<ScopeSetup>,
    running: Option<Acquisition>,
    /// The latest complete capture, with its number.
    completed: Option<(u64, Acquisition)>,
    /// When the next capture may start; `None` if no other is due.
    next_start: Option<f64>,
}

struct Acquisition {
    setup: ScopeSetup,
    interval: f64,
    started: f64,
    recording: Arc<Recording>,
}

fn check(setup: &ScopeSetup) -> Result<()> {
    match setup.trigger {
        _ if !(1..=SCOPE_CHANNELS).contains(&setup.channels.len()) => {
            fail(format!("the scope takes from 1 to {SCOPE_CHANNELS} channels"))
        }
        _ if !(2..=SCOPE_SAMPLES).contains(&setup.samples) => {
            fail(format!("a capture has from 2 to {SCOPE_SAMPLES} samples"))
        }
        _ if setup.every == 0 => fail("the cycles between samples must be 1 or more"),
        Some(trigger) if trigger.channel >= setup.channels.len() => {
            fail("the trigger must be one of the channels")
        }
        Some(trigger) if trigger.before >= setup.samples => {
            fail("the samples before the trigger must be fewer than all")
        }
        Some(trigger) if !trigger.level.is_finite() => fail("the trigger's level is not a number"),
        _ => Ok(()),
    }
}

impl Scope {
    /// Starts a capture in place of any that is running. A refused setup changes nothing.
    pub fn start(&mut self, hal: &mut Hal, setup: ScopeSetup, now: f64) -> Result<()> {
        check(&setup)?;
        let pins =
            setup.channels.iter().map(|name| hal.untyped_pin(name)).collect::<Result<_>>()?;
        let interval = hal.thread_mut(&setup.thread)?.period * f64::from(setup.every);
        let recording = Arc::new(Recording::new(&setup, pins));
        self.stop(hal);
        hal.thread_mut(&setup.thread)?.record(Some(recording.clone()));
        self.setup = Some(setup.clone());
        self.running = Some(Acquisition { setup, interval, started: now, recording });
        Ok(())
    }

    /// Makes the running capture go ahead without waiting for its trigger.
    pub fn force(&self) {
        self.running.iter().for_each(|acquisition| acquisition.recording.force());
    }

    /// Abandons the running capture and starts no more. The latest complete one is kept.
    pub fn stop(&mut self, hal: &mut Hal) {
        hal.threads.iter_mut().for_each(|thread| thread.record(None));
        (self.running, self.next_start) = (None, None);
    }

    /// Collects a capture that has become complete, and starts the next when it is due.
    pub fn tick(&mut self, hal: &mut Hal, now: f64) {
        if let Some(acquisition) = self
            .running
            .take_if(|acquisition| acquisition.recording.progress().0 == ScopeState::Stopped)
        {
            self.stop(hal);
            self.next_start = (acquisition.setup.mode != ScopeMode::Single)
                .then_some(acquisition.started + HOLD_OFF);
            self.completed = Some((self.latest() + 1, acquisition));
        }
        if self.next_start.take_if(|start| now >= *start).is_some() {
            // If a channel has been unloaded since, the scope stays stopped.
            let _ = self.setup.clone().map(|setup| self.start(hal, setup, now));
        }
    }

    /// The number of the latest complete capture; 0 before the first.
    pub fn latest(&self) -> u64 {
        self.completed.as_ref().map_or(0, |(number, _)| *number)
    }

    /// The setup, and how far the running capture has come.
    pub fn status(&self) -> ScopeStatus {
        let (state, progress) =
            match self.running.as_ref().map(|acquisition| acquisition.recording.progress()) {
                // The capture is not finished until `tick` has collected it.
                Some((ScopeState::Stopped, taken)) => (ScopeState::Triggered, taken),
                Some(progress) => progress,
                None if self.next_start.is_some() => (ScopeState::Filling, 0.0),
                None => (ScopeState::Stopped, 0.0),
            };
        ScopeStatus { setup: self.setup.clone(), state, progress, capture: self.latest() }
    }

    /// The latest complete capture. It is an error if there is none yet.
    pub fn capture(&self) -> Result<Capture> {
        let Some((number, Acquisition { setup, interval, recording, .. })) = &self.completed else {
            return fail("the scope has captured nothing yet");
        };
        Ok(Capture {
            number: *number,
            setup: setup.clone(),
            interval: *interval,
            origin: recording.before() as u32,
            triggered: recording.has_seen_edge(),
            channels: recording.traces(&setup.channels),
        })
    }
}
