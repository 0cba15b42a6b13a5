//! Work that may wait for a disk or take long. TASK hands it out, so that it keeps answering.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use kerf_nml::actor::Bell;

/// Where TASK runs.
#[derive(Clone, Debug)]
pub enum Environment {
    /// On the real clock, with helper threads, which ring when they have done a chore. Uploaded
    /// programs are kept in the folder.
    Live { folder: PathBuf, bell: Bell },
    /// On a virtual clock: each chore is done at once.
    Virtual { folder: PathBuf },
    /// As `Virtual`, but no file is written and no program started.
    Rehearsal,
}

impl Environment {
    pub(crate) fn folder(&self) -> Option<&PathBuf> {
        match self {
            Environment::Live { folder, .. } | Environment::Virtual { folder } => Some(folder),
            Environment::Rehearsal => None,
        }
    }
}

/// Gets how far a piece of work is, from 0 to 1, and can break it off.
pub type Meter<'a> = &'a mut dyn FnMut(f64) -> ControlFlow<()>;

type Work<S> = Box<dyn FnOnce(&mut S) + Send>;

/// Does chores one after another, on a state that only they touch.
pub(crate) enum Worker<S> {
    Thread(mpsc::Sender<Work<S>>),
    Inline(S),
}

/// The result of a chore, once it has been done.
pub(crate) struct Chore<T>(mpsc::Receiver<T>);

/// A chore that shows its progress. Dropping this cancels it.
pub(crate) struct Underway<T> {
    chore: Chore<T>,
    gauge: Arc<Gauge>,
}

#[derive(Default)]
struct Gauge {
    /// The bits of a float.
    progress: AtomicU64,
    cancelled: AtomicBool,
}

impl<S: Send + 'static> Worker<S> {
    /// Chores, and the programs that they start, do not share TASK's raised priority.
    pub fn new(environment: &Environment, state: S) -> Worker<S> {
        Worker::with_niceness(environment, state, 0)
    }

    /// For work that nobody waits for.
    pub fn humble(environment: &Environment, state: S) -> Worker<S> {
        Worker::with_niceness(environment, state, 15)
    }

    fn with_niceness(environment: &Environment, mut state: S, niceness: i32) -> Worker<S> {
        let Environment::Live { bell, .. } = environment else { return Worker::Inline(state) };
        let ((sender, chores), bell) = (mpsc::channel::<Work<S>>(), bell.clone());
        std::thread::spawn(move || {
            let _ = rustix::process::setpriority_process(None, niceness);
            for work in chores {
                work(&mut state);
                bell.ring();
            }
        });
        Worker::Thread(sender)
    }

    pub fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut S) -> T + Send + 'static,
    ) -> Chore<T> {
        let (sender, result) = mpsc::channel();
        let work = move |state: &mut S| drop(sender.send(work(state)));
        match self {
            Worker::Thread(chores) => drop(chores.send(Box::new(work))),
            Worker::Inline(state) => work(state),
        }
        Chore(result)
    }

    pub fn start_metered<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut S, Meter) -> T + Send + 'static,
    ) -> Underway<T> {
        let gauge = Arc::new(Gauge::default());
        let shared = gauge.clone();
        let mut meter = move |fraction: f64| {
            shared.progress.store(fraction.to_bits(), Relaxed);
            match shared.cancelled.load(Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        Underway { chore: self.start(move |state| work(state, &mut meter)), gauge }
    }
}

impl<T> Chore<T> {
    pub fn take(&self) -> Option<T> {
        self.0.try_recv().ok()
    }

    /// Only for another worker, which may wait.
    pub fn wait(self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> Underway<T> {
    pub fn take(&self) -> Option<T> {
        self.chore.take()
    }

    pub fn progress(&self) -> f64 {
        f64::from_bits(self.gauge.progress.load(Relaxed))
    }
}

impl<T> Drop for Underway<T> {
    fn drop(&mut self) {
        self.gauge.cancelled.store(true, Relaxed);
    }
}
