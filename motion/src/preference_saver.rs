//! Saves the settings of other screens. It has a thread of its own, because the planner's thread
//! must not wait for a disk.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use kerf_configs::screen::Preference;
use kerf_types::Diagnostic;

type Change = (Preference, f64);

/// Dropping it waits until every change has been saved.
pub(crate) struct PreferenceSaver {
    worker: Option<(Sender<Change>, JoinHandle<()>)>,
    failures: (Sender<Diagnostic>, Receiver<Diagnostic>),
}

impl Default for PreferenceSaver {
    fn default() -> PreferenceSaver {
        PreferenceSaver { worker: None, failures: channel() }
    }
}

fn work(changes: &Receiver<Change>, failures: &Sender<Diagnostic>) {
    // The thread has inherited MOTION's priority.
    let _ = rustix::process::setpriority_process(None, 0);
    for (preference, value) in changes {
        if let Err(error) = preference.save(value) {
            let _ = failures.send(error.with_hint("the new value is lost when Kerf is shut down"));
        }
    }
}

impl PreferenceSaver {
    pub fn save(&mut self, changes: Vec<Change>) {
        if self.worker.is_none() && !changes.is_empty() {
            let ((sender, receiver), failures) = (channel(), self.failures.0.clone());
            let thread = std::thread::Builder::new().name("preferences".to_owned());
            match thread.spawn(move || work(&receiver, &failures)) {
                Ok(thread) => self.worker = Some((sender, thread)),
                Err(error) => {
                    let error = Diagnostic::error(format!("cannot save the setting: {error}"));
                    let _ = self.failures.0.send(error);
                }
            }
        }
        if let Some((sender, _)) = &self.worker {
            changes.into_iter().for_each(|change| drop(sender.send(change)));
        }
    }

    /// The saves that have failed since the last call.
    pub fn failures(&self) -> impl Iterator<Item = Diagnostic> {
        self.failures.1.try_iter()
    }
}

impl Drop for PreferenceSaver {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.worker.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}
