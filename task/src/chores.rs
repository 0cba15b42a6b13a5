//! Work that may wait for a disk or take long. TASK hands it out, so that it keeps answering.

use std::path::PathBuf;
use std::sync::mpsc;

/// Where TASK runs.
#[derive(Clone, Debug)]
pub enum Setting {
    /// On the real clock, with helper threads. Uploaded programs are kept in the folder.
    Live { folder: PathBuf },
    /// On a virtual clock: each chore is done at once.
    Virtual { folder: PathBuf },
    /// As `Virtual`, but no file is written and no program started.
    Rehearsal,
}

impl Setting {
    pub(crate) fn folder(&self) -> Option<&PathBuf> {
        match self {
            Setting::Live { folder } | Setting::Virtual { folder } => Some(folder),
            Setting::Rehearsal => None,
        }
    }
}

type Work<S> = Box<dyn FnOnce(&mut S) + Send>;

/// Does chores one after another, on a state that only they touch.
pub(crate) enum Worker<S> {
    Thread(mpsc::Sender<Work<S>>),
    Inline(S),
}

/// The result of a chore, once it has been done.
pub(crate) struct Chore<T>(mpsc::Receiver<T>);

impl<S: Send + 'static> Worker<S> {
    pub fn new(setting: &Setting, mut state: S) -> Worker<S> {
        if !matches!(setting, Setting::Live { .. }) {
            return Worker::Inline(state);
        }
        let (sender, chores) = mpsc::channel::<Work<S>>();
        std::thread::spawn(move || {
            // Chores, and the programs that they start, do not share TASK's raised priority.
            let _ = rustix::process::setpriority_process(None, 0);
            chores.into_iter().for_each(|work| work(&mut state));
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
}

impl<T> Chore<T> {
    pub fn take(&self) -> Option<T> {
        self.0.try_recv().ok()
    }
}
