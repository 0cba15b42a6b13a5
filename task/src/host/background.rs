//! Background tasks: work that may wait for a disk or take long. Helper threads do it, so that TASK
//! keeps answering commands.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use kerf_nml::actor::TickWaker;

/// Seconds between ticks while TASK waits for a background task.
pub(crate) const POLL_INTERVAL: f64 = 0.002;

/// The surroundings in which TASK runs: its clock, and whether it has a state folder.
#[derive(Clone, Debug)]
pub enum Environment {
    /// On the real clock, with helper threads.
    Live {
        /// The state folder, for uploaded programs, macros and the job history.
        folder: PathBuf,
        /// Wakes TASK when a helper thread has finished a piece of work.
        bell: TickWaker,
    },
    /// On a virtual clock. Background work is done at once, on the calling thread.
    Virtual {
        /// The state folder.
        folder: PathBuf,
    },
    /// Like `Virtual`, but no file is written and no program is started.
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

/// Is told how far a piece of work has got, from 0 to 1, and can cancel it.
pub type OnProgress<'a> = &'a mut dyn FnMut(f64) -> ControlFlow<()>;

type Work<S> = Box<dyn FnOnce(&mut S) + Send>;

/// Runs background tasks one after another, on a state that only they can touch.
pub(crate) enum Worker<S> {
    Thread(mpsc::Sender<Work<S>>),
    Inline(S),
}

/// The result of a background task, once it has run.
pub(crate) struct BackgroundTask<T>(mpsc::Receiver<T>);

/// A background task that reports its progress. Dropping this cancels it.
pub(crate) struct CancellableTask<T> {
    task: BackgroundTask<T>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// The fraction that is done, as the bits of an `f64`.
    progress: AtomicU64,
    cancelled: AtomicBool,
}

impl<S: Send + 'static> Worker<S> {
    /// The thread, and the programs that it starts, do not share TASK's raised priority.
    pub fn new(environment: &Environment, state: S) -> Worker<S> {
        Worker::with_niceness(environment, state, 0)
    }

    /// A worker for tasks that nobody waits for.
    pub fn low_priority(environment: &Environment, state: S) -> Worker<S> {
        Worker::with_niceness(environment, state, 15)
    }

    fn with_niceness(environment: &Environment, mut state: S, niceness: i32) -> Worker<S> {
        let Environment::Live { bell, .. } = environment else { return Worker::Inline(state) };
        let ((sender, tasks), bell) = (mpsc::channel::<Work<S>>(), bell.clone());
        std::thread::spawn(move || {
            let _ = rustix::process::setpriority_process(None, niceness);
            for work in tasks {
                work(&mut state);
                bell.wake();
            }
        });
        Worker::Thread(sender)
    }

    pub fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut S) -> T + Send + 'static,
    ) -> BackgroundTask<T> {
        let (sender, result) = mpsc::channel();
        let work = move |state: &mut S| drop(sender.send(work(state)));
        match self {
            Worker::Thread(tasks) => drop(tasks.send(Box::new(work))),
            Worker::Inline(state) => work(state),
        }
        BackgroundTask(result)
    }

    pub fn start_cancellable<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut S, OnProgress) -> T + Send + 'static,
    ) -> CancellableTask<T> {
        let shared = Arc::new(Shared::default());
        let theirs = shared.clone();
        let mut on_progress = move |fraction: f64| {
            theirs.progress.store(fraction.to_bits(), Relaxed);
            match theirs.cancelled.load(Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        CancellableTask { task: self.start(move |state| work(state, &mut on_progress)), shared }
    }
}

impl<T> BackgroundTask<T> {
    pub fn take(&self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> CancellableTask<T> {
    pub fn take(&self) -> Option<T> {
        self.task.take()
    }

    pub fn progress(&self) -> f64 {
        f64::from_bits(self.shared.progress.load(Relaxed))
    }
}

impl<T> Drop for CancellableTask<T> {
    fn drop(&mut self) {
        self.shared.cancelled.store(true, Relaxed);
    }
}
