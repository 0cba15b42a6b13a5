//! Threads: lists of functions that run at a fixed period.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::Pin;
use crate::recording::Recording;

type Body = Box<dyn FnMut(f64) + Send>;

pub(crate) struct Function {
    pub name: String,
    pub about: &'static str,
    /// No thread ever waits for this lock. It can be busy only in the one cycle in which the
    /// function moves from one thread to another.
    body: Mutex<Body>,
    timer: Timer,
}

/// The `time` pin and `tmax` parameter, in nanoseconds.
pub(crate) struct Timer {
    pub last: Pin<i32>,
    pub worst: Pin<i32>,
}

/// The flags that HAL shares with all its threads.
#[derive(Default)]
pub(crate) struct Flags {
    pub started: AtomicBool,
    pub has_drivers: AtomicBool,
    /// The most nanoseconds by which a cycle has been late since [`Stalls::take`].
    longest_stall: AtomicU64,
    /// The nanoseconds between the starts of the servo thread's last two cycles.
    last_servo_period: AtomicU64,
}

/// Tells the motion controller when one of HAL's threads has stalled.
pub struct Stalls(pub(crate) Arc<Flags>);

impl Stalls {
    /// The most seconds by which any thread's cycle has been late since the last call.
    pub fn take(&self) -> f64 {
        self.0.longest_stall.swap(0, Ordering::Relaxed) as f64 / 1e9
    }

    /// The nanoseconds between the starts of the servo thread's last two cycles.
    pub fn last_servo_period(&self) -> u64 {
        self.0.last_servo_period.load(Ordering::Relaxed)
    }
}

/// The editable side of a thread.
pub(crate) struct Thread {
    pub name: String,
    pub period: f64,
    pub functions: Vec<Arc<Function>>,
    /// Old lists are dropped on this side, so the runner never frees anything.
    publisher: triple_buffer::Input<Vec<Arc<Function>>>,
    recorder: triple_buffer::Input<Option<Arc<Recording>>>,
}

/// The running side of a thread. Whoever holds it calls [`Runner::run`] once a period.
pub struct Runner {
    name: String,
    period: f64,
    functions: triple_buffer::Output<Vec<Arc<Function>>>,
    recording: triple_buffer::Output<Option<Arc<Recording>>>,
    flags: Arc<Flags>,
    timer: Timer,
    /// When the last cycle began, in the clock's nanoseconds.
    last_began: Option<u64>,
}

impl Function {
    pub fn new(name: String, about: &'static str, body: Body, timer: Timer) -> Function {
        Function { name, about, body: Mutex::new(body), timer }
    }
}

impl Timer {
    fn record(&self, nanoseconds: u64) {
        let time = i32::try_from(nanoseconds).unwrap_or(i32::MAX);
        self.last.set(time);
        if time > self.worst.get() {
            self.worst.set(time);
        }
    }
}

impl Thread {
    pub fn new(name: &str, period: f64, flags: Arc<Flags>, timer: Timer) -> (Thread, Runner) {
        let (publisher, functions) = triple_buffer::triple_buffer(&Vec::new());
        let (recorder, recording) = triple_buffer::triple_buffer(&None);
        let thread =
            Thread { name: name.to_owned(), period, functions: Vec::new(), publisher, recorder };
        let (name, last_began) = (name.to_owned(), None);
        (thread, Runner { name, period, functions, recording, flags, timer, last_began })
    }

    /// Makes the runner take the scope's samples after its functions; `None` ends that.
    pub fn record(&mut self, recording: Option<Arc<Recording>>) {
        self.recorder.write(recording);
    }

    /// Changes the list of functions. The runner switches to the new list at the start of a cycle.
    pub fn edit(&mut self, change: impl FnOnce(&mut Vec<Arc<Function>>)) {
        change(&mut self.functions);
        self.publisher.write(self.functions.clone());
    }

    pub fn runs(&self, function: &str) -> bool {
        self.functions.iter().any(|listed| listed.name == function)
    }
}

impl Runner {
    /// The thread's name in HAL, such as `servo-thread`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The thread's period, in seconds.
    pub fn period(&self) -> f64 {
        self.period
    }

    /// [`Hal::has_drivers`](crate::Hal::has_drivers), which can turn true while the thread runs.
    pub fn hal_has_drivers(&self) -> bool {
        self.flags.has_drivers.load(Ordering::Relaxed)
    }

    /// Runs one cycle, if HAL is started. `clock` gives nanoseconds, for the `time` pins and
    /// [`Stalls`].
    #[inline]
    pub fn run(&mut self, clock: impl Fn() -> u64) {
        if !self.flags.started.load(Ordering::Relaxed) {
            self.last_began = None;
            return;
        }
        let (began, period) = (clock(), (self.period * 1e9) as u64);
        let gap = began.saturating_sub(self.last_began.replace(began).unwrap_or(began));
        if self.name == "servo-thread" {
            self.flags.last_servo_period.store(gap, Ordering::Relaxed);
        }
        if gap > 2 * period {
            self.flags.longest_stall.fetch_max(gap - period, Ordering::Relaxed);
        }
        let mut before = began;
        for function in self.functions.read() {
            if let Ok(mut body) = function.body.try_lock() {
                body(self.period);
            }
            let after = clock();
            function.timer.record(after.saturating_sub(before));
            before = after;
        }
        self.timer.record(before.saturating_sub(began));
        if let Some(recording) = self.recording.read() {
            recording.sample();
        }
    }
}
