//! Keeps the cached state of one machine up to date.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use kerf_nml::messages::{Document, JobRecord, Outcome};
use kerf_nml::{Bus, Client, Follow, Notice, Overview, Role};
use kerf_types::ToolTable;
use serde::de::DeserializeOwned;
use tokio::sync::{mpsc, oneshot};

use crate::events::JobTracker;
use crate::machine::{Cache, Machine};

/// How long a new client waits for TASK's first status.
const FIRST_STATUS_TIMEOUT: Duration = Duration::from_secs(1);

/// The delay before a failed read of a document is tried again.
const RETRY_DELAY: Duration = Duration::from_secs(3);

pub(crate) struct Follower {
    pub machine: Arc<Machine>,
    link: Option<Link>,
    /// The boot id and number of each process's latest event. A new link receives the stored events
    /// again, and these identify the duplicates.
    last_events: BTreeMap<Role, (String, u64)>,
    /// Whether the events from before first contact have all been skipped, so that any more are
    /// new.
    is_caught_up: bool,
    jobs: JobTracker,
    history: Fetcher<Vec<JobRecord>>,
    tools: Fetcher<ToolTable>,
}

struct Link {
    bus: Bus,
    client: Client,
    notices: mpsc::UnboundedReceiver<Notice>,
}

impl Follower {
    pub fn new(name: String) -> Follower {
        Follower {
            machine: Machine::named(name),
            link: None,
            last_events: BTreeMap::new(),
            is_caught_up: false,
            jobs: JobTracker::default(),
            history: Fetcher::default(),
            tools: Fetcher::default(),
        }
    }

    pub fn poll(&mut self, bus: Option<Bus>) {
        self.link.take_if(|link| bus.as_ref().is_none_or(|bus| !bus.is_same(&link.bus)));
        if let Some(bus) = bus.clone().filter(|_| self.link.is_none()) {
            let started = Client::start_slow(&bus, Follow::AllEvents).ok();
            self.link = started.map(|(client, notices)| Link { bus, client, notices });
        }
        let (machine, now) = (self.machine.clone(), SystemTime::now());
        let cache = &mut *machine.cache();
        let was_online = cache.snapshot.is_online();
        let overview = self.link.as_ref().map(|link| Arc::new(link.client.overview()));
        cache.snapshot.overview = overview.clone();
        self.take_notices(cache, now);
        if let Some(ready) = cache.snapshot.ready() {
            self.jobs.note_first_contact(ready.program.job);
        }
        if let (Some(overview), Some(bus)) = (overview, &bus) {
            self.is_caught_up |= cache.snapshot.is_online() && overview.has_all_events();
            if overview.is_alive(Role::Task) {
                self.read_documents(bus, &overview, cache, now);
            }
        }
        if was_online && !cache.snapshot.is_online() {
            cache.journal.add_connection_loss(now);
        }
        cache.bus = bus;
    }

    fn take_notices(&mut self, cache: &mut Cache, now: SystemTime) {
        let Some(link) = &mut self.link else { return };
        while let Ok(notice) = link.notices.try_recv() {
            let latest = self.last_events.entry(notice.from).or_default();
            if latest.0 != notice.boot || latest.1 < notice.number {
                *latest = (notice.boot.clone(), notice.number);
                if self.is_caught_up {
                    cache.journal.add_notice(notice, now);
                }
            }
        }
    }

    fn read_documents(
        &mut self,
        bus: &Bus,
        overview: &Overview,
        cache: &mut Cache,
        now: SystemTime,
    ) {
        if let Some(table) = self.tools.poll(bus, overview.revisions.tools, Document::Tools) {
            cache.snapshot.tools = Some(Arc::new(table));
        }
        let latest =
            Document::Jobs { before: None, limit: self.jobs.records_needed(overview.program.job) };
        if let Some(records) = self.history.poll(bus, overview.revisions.jobs, latest) {
            self.jobs.compare(&records, &mut cache.journal, now);
            let has_failed =
                |job: &&JobRecord| matches!(job.outcome, Outcome::Failed | Outcome::CutOff);
            cache.snapshot.failed_job = records.first().filter(has_failed).map(|job| job.job);
        }
    }
}

/// Reads a document in the background whenever its revision changes.
struct Fetcher<T> {
    revision: Option<u64>,
    reading: Option<oneshot::Receiver<Option<T>>>,
    failed: Option<Instant>,
}

impl<T> Default for Fetcher<T> {
    fn default() -> Fetcher<T> {
        Fetcher { revision: None, reading: None, failed: None }
    }
}

impl<T: DeserializeOwned + Send + 'static> Fetcher<T> {
    fn poll(&mut self, bus: &Bus, revision: u64, document: Document) -> Option<T> {
        if let Some(reading) = &mut self.reading {
            let read = match reading.try_recv() {
                Err(oneshot::error::TryRecvError::Empty) => return None,
                ended => ended.ok().flatten(),
            };
            self.reading = None;
            if read.is_none() {
                (self.revision, self.failed) = (None, Some(Instant::now()));
            }
            return read;
        }
        if self.revision != Some(revision)
            && self.failed.is_none_or(|at| at.elapsed() > RETRY_DELAY)
        {
            let ((done, reading), bus) = (oneshot::channel(), bus.clone());
            tokio::spawn(async move { drop(done.send(read(&bus, document).await)) });
            (self.revision, self.reading) = (Some(revision), Some(reading));
        }
        None
    }
}

/// Reads a document through a new client. An answer is held until the status that reflects it
/// arrives, so the follower's slow client would delay it.
async fn read<T: DeserializeOwned>(bus: &Bus, document: Document) -> Option<T> {
    let (client, _) = Client::start(bus, Follow::Nothing).ok()?;
    client.wait_for(FIRST_STATUS_TIMEOUT, |overview| overview.is_alive(Role::Task)).await;
    client.read_json(document).await.inspect_err(|error| tracing::debug!("{error}")).ok()
}
