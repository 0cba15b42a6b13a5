//! Passes uploads and deletions to the store's thread, and answers each when it is on the disk.

use std::collections::VecDeque;

use kerf_nml::messages::{Answer, UPLOAD_CHUNK};
use kerf_nml::{Port, Ticket};
use kerf_types::Diagnostic;

use super::store::Store;
use crate::host::background::{BackgroundTask, Environment, Worker};

/// The most writes that may wait for the disk.
const MAX_WRITES: usize = 64;

/// Uploads that were never loaded are deleted this many seconds after the last write.
const UPLOAD_TIMEOUT: f64 = 60.0;

pub(crate) struct Library {
    /// Other readers and writers of the state folder use this thread too.
    pub worker: Worker<Store>,
    writes: VecDeque<(Ticket, BackgroundTask<Result<(), Diagnostic>>)>,
    last_write: Option<f64>,
    /// Rises whenever the list of programs may have changed.
    pub revision: u64,
}

impl Library {
    pub fn new(environment: &Environment) -> Library {
        Library {
            worker: Worker::new(environment, Store::new(environment.folder().cloned())),
            writes: VecDeque::new(),
            last_write: None,
            revision: 0,
        }
    }

    pub fn upload(
        &mut self,
        ticket: Ticket,
        offset: u64,
        bytes: Vec<u8>,
    ) -> Result<Answer, Diagnostic> {
        if bytes.len() > UPLOAD_CHUNK {
            return Err(Diagnostic::error(format!("a part may have {UPLOAD_CHUNK} bytes")));
        }
        self.write(ticket, move |store| store.append(ticket.sender, offset, &bytes))
    }

    pub fn delete(&mut self, ticket: Ticket, name: String) -> Result<Answer, Diagnostic> {
        self.write(ticket, move |store| store.delete(&name)).inspect(|_| self.revision += 1)
    }

    fn write(
        &mut self,
        ticket: Ticket,
        write: impl FnOnce(&mut Store) -> Result<(), Diagnostic> + Send + 'static,
    ) -> Result<Answer, Diagnostic> {
        if self.writes.len() == MAX_WRITES {
            return Err(Diagnostic::error(format!("{MAX_WRITES} parts are under way already")));
        }
        self.writes.push_back((ticket, self.worker.start(write)));
        Ok(Answer::Accepted)
    }

    pub fn is_busy(&self) -> bool {
        !self.writes.is_empty()
    }

    pub fn tick(&mut self, port: &mut Port) {
        while let Some((ticket, written)) =
            self.writes.front().and_then(|(ticket, task)| Some((*ticket, task.take()?)))
        {
            self.writes.pop_front();
            port.answer(ticket, written.map_or_else(Answer::Failed, |()| Answer::DONE));
            self.last_write = Some(port.now());
        }
        let has_timed_out =
            |then: &mut f64| self.writes.is_empty() && port.now() - *then > UPLOAD_TIMEOUT;
        if self.last_write.take_if(has_timed_out).is_some() {
            self.worker.start(Store::discard_uploads);
        }
    }
}
