//! What has been run, and the journal from which a job that did not finish can go on.

mod database;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use kerf_nml::Port;
use kerf_nml::messages::{JobRecord, Outcome, ToolTime, Totals};
use kerf_rs274::Beginning;
use kerf_types::Diagnostic;

use self::database::Database;
pub use self::database::{has_history, read_jobs};
use crate::chores::{Chore, Environment, Worker};
use crate::marker;
use crate::program::Named;
use crate::resume::course::{Course, Entry, Tally};
use crate::switches::Switches;

/// Seconds between tries while the disk is full or gone, and between looks at the date.
const RETRY: f64 = 2.0;
const DATE_INTERVAL: f64 = 60.0;

/// Records that may wait for the disk; beyond that, the oldest is lost.
const BACKLOG: usize = 1000;
/// While this file is in the state folder, the journal in the database is out of date.
const OUTDATED: &str = "journal-outdated";

/// The first deed of a job that is not finished.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Bookmark {
    pub tally: Tally,
    pub line: u32,
    pub subroutine: Option<String>,
    /// In the spindle.
    pub tool: u32,
}

/// A job that can be recovered.
pub(crate) struct Journal {
    pub job: u64,
    pub program: Named,
    pub course: Course,
    pub bookmark: Bookmark,
    /// Version 1 did not record them.
    pub switches: Option<Switches>,
    pub cause: String,
}

/// A job as it stands.
#[derive(Clone)]
pub(crate) struct Record {
    pub job: u64,
    pub program: Named,
    pub from_line: Option<u32>,
    pub outcome: Outcome,
    pub cause: Option<String>,
    pub seconds: f64,
    pub tools: Vec<ToolTime>,
    /// Each with its seconds into the job, and its line.
    pub alarms: Vec<(f64, u32, String)>,
    pub bookmark: Bookmark,
    pub switches: Switches,
    /// None if there is nothing to recover.
    pub news: Option<News>,
}

/// What has been added to a job's course since its last record.
#[derive(Clone)]
pub(crate) struct News {
    /// With it, the course starts afresh.
    pub beginning: Option<Arc<Beginning>>,
    /// The number of the first of `entries`.
    pub first: usize,
    pub entries: Vec<Entry>,
}

enum Change {
    /// With the time at which it was true.
    Save(Box<Record>, f64),
    DiscardJournal,
    /// Today may have become yesterday.
    Nothing,
}

impl Change {
    /// Whether the journal before it is of no use any more, and not only behind.
    fn outdates_journal(&self) -> bool {
        match self {
            Change::Save(record, _) => {
                record.news.as_ref().is_none_or(|news| news.beginning.is_some())
            }
            Change::DiscardJournal => true,
            Change::Nothing => false,
        }
    }
}

/// The database is opened again after a failure, as on a disk that was full at the start.
struct Archive {
    folder: PathBuf,
    durable: bool,
    database: Option<Database>,
}

pub(crate) struct History {
    /// None in a rehearsal.
    worker: Option<Worker<Archive>>,
    waiting: VecDeque<Change>,
    /// The first that waits is being written.
    writing: Option<Chore<Result<Totals, Diagnostic>>>,
    due: f64,
    is_failing: bool,
    /// The journal on the disk has been marked as out of date.
    is_outdated: bool,
    /// For the operator, once there is a bus.
    trouble: Option<Diagnostic>,
    pub last_job: u64,
    pub journal: Option<Journal>,
    pub totals: Totals,
    pub revision: u64,
}

impl Archive {
    fn database(&mut self) -> Result<&mut Database, Diagnostic> {
        match &mut self.database {
            Some(database) => Ok(database),
            none => Ok(none.insert(Database::open(&self.folder, self.durable)?)),
        }
    }
}

impl History {
    /// A machine runs without its history, if that is damaged.
    pub fn open(environment: &Environment) -> History {
        let mut history = History {
            worker: None,
            waiting: VecDeque::new(),
            writing: None,
            due: DATE_INTERVAL,
            is_failing: false,
            is_outdated: false,
            trouble: None,
            last_job: 0,
            journal: None,
            totals: Totals::default(),
            revision: 0,
        };
        let Some(folder) = environment.folder().cloned() else { return history };
        let durable = matches!(environment, Environment::Live { .. });
        history.is_outdated = folder.join(OUTDATED).exists();
        let mut archive = Archive { folder, durable, database: None };
        let read = archive.database().and_then(|database| {
            (history.last_job, history.totals) = (database.last_job()?, database.totals()?);
            database.journal().map(|journal| history.journal = journal)
        });
        // Without the last job's number, new records would overwrite old ones.
        let is_sound = read.is_ok() || history.last_job > 0 || !has_history(&archive.folder);
        history.trouble = read.err().map(|error| match is_sound {
            true => error,
            false => {
                error.with_hint("jobs are not recorded: mend the file or move it away, and restart")
            }
        });
        history.worker = is_sound.then(|| Worker::new(environment, archive));
        if history.is_outdated {
            history.discard_journal();
        }
        history
    }

    pub fn save(&mut self, now: f64, mut record: Record) {
        // One that has not been started on is out of date.
        let is_spare = self.waiting.len() > usize::from(self.writing.is_some());
        let is_same_job =
            |change: &mut Change| matches!(change, Change::Save(old, _) if old.job == record.job);
        if let Some(Change::Save(old, _)) =
            self.waiting.pop_back_if(|old| is_spare && is_same_job(old))
            && let (Some(mut earlier), Some(news)) = (old.news, &mut record.news)
            && news.beginning.is_none()
        {
            earlier.entries.append(&mut news.entries);
            *news = earlier;
        }
        self.add(Change::Save(Box::new(record), now));
    }

    pub fn discard_journal(&mut self) {
        self.journal = None;
        self.add(Change::DiscardJournal);
    }

    fn add(&mut self, change: Change) {
        if self.waiting.len() == BACKLOG {
            self.waiting.remove(1);
        }
        self.waiting.extend(self.worker.is_some().then_some(change));
    }

    /// Something is still to be written, and may yet be.
    pub fn is_busy(&self) -> bool {
        self.writing.is_some() || (!self.waiting.is_empty() && !self.is_failing)
    }

    pub fn tick(&mut self, port: &mut Port) {
        self.trouble.take().into_iter().for_each(|trouble| port.report(trouble));
        if self.waiting.is_empty() && port.now() >= self.due {
            self.add(Change::Nothing);
        }
        loop {
            if self.writing.is_none() && (!self.is_failing || port.now() >= self.due) {
                self.write(port.now());
            }
            let Some(written) = self.writing.as_ref().and_then(Chore::take) else { break };
            self.writing = None;
            self.conclude(port, written);
        }
        self.mark_journal();
    }

    /// A journal that cannot be replaced must not offer an old job, or one that has ended, after a crash.
    fn mark_journal(&mut self) {
        let is_outdated = (self.is_failing || self.is_outdated)
            && self.waiting.iter().any(Change::outdates_journal);
        if let Some(worker) = self.worker.as_mut().filter(|_| is_outdated != self.is_outdated) {
            self.is_outdated = is_outdated;
            worker.start(move |archive| {
                let marked = marker::set(&archive.folder.join(OUTDATED), is_outdated);
                marked.unwrap_or_else(|error| tracing::error!("{}", error.summary()));
            });
        }
    }

    fn write(&mut self, now: f64) {
        let (Some(worker), Some(change)) = (&mut self.worker, self.waiting.front()) else { return };
        let record = if let Change::Save(record, at) = change {
            Some((record.clone(), now - at))
        } else {
            None
        };
        let discards = matches!(change, Change::DiscardJournal);
        self.writing = Some(worker.start(move |archive| {
            let database = archive.database()?;
            match record {
                Some((record, age)) => database.save(&record, age)?,
                None if discards => database.discard_journal()?,
                None => {}
            }
            database.totals()
        }));
    }

    fn conclude(&mut self, port: &mut Port, written: Result<Totals, Diagnostic>) {
        let was_failing = std::mem::replace(&mut self.is_failing, written.is_err());
        self.due = port.now() + if self.is_failing { RETRY } else { DATE_INTERVAL };
        match written {
            Ok(totals) => {
                self.totals = totals;
                // A running job's row changes all the time, which is no news.
                if let Some(Change::Save(record, _)) = self.waiting.pop_front() {
                    let is_new = record.news.as_ref().is_some_and(|news| news.beginning.is_some());
                    self.revision += u64::from(is_new || record.outcome != Outcome::Running);
                }
            }
            Err(error) if !was_failing => {
                port.report(error.with_hint(
                    "the job goes on, but after a crash it might not be recovered, or from further back",
                ))
            }
            Err(_) => {}
        }
    }

    /// Has the records that are already written, or being so.
    pub fn jobs<T: Send + 'static>(
        &mut self,
        before: Option<u64>,
        limit: u32,
        then: impl FnOnce(Vec<JobRecord>) -> T + Send + 'static,
    ) -> Result<Chore<Result<T, Diagnostic>>, Diagnostic> {
        let worker =
            self.worker.as_mut().ok_or_else(|| Diagnostic::error("no job history is kept"))?;
        Ok(worker.start(move |archive| archive.database()?.jobs(before, limit).map(then)))
    }
}
