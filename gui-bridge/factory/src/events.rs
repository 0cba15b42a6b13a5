//! A bounded log of a machine's events, which each consumer reads at its own pace.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::SystemTime;

use kerf_nml::Notice;
use kerf_nml::messages::{Event, JobRecord, Outcome};
use serde_json::{Value, json};

use crate::machine::NO_ANSWER;
use crate::text::{milliseconds, rounded, sanitise, timestamp, variant_name};

/// How many events of each kind are kept for a machine. The kinds are limited separately, so a
/// program's messages cannot push out an alarm.
pub(crate) const MAX_EVENTS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Job,
    Alarm,
    Message,
}

impl Kind {
    pub const ALL: [Kind; 3] = [Kind::Job, Kind::Alarm, Kind::Message];

    pub fn name(self) -> &'static str {
        ["job", "alarm", "message"][self as usize]
    }
}

pub(crate) struct Record {
    pub kind: Kind,
    /// When this process received the event.
    pub time: SystemTime,
    /// A one-line description for the operator.
    pub text: String,
    pub json: String,
}

#[derive(Default)]
pub(crate) struct Journal {
    queues: [VecDeque<Arc<Record>>; 3],
    counts: [u64; 3],
    pub errors: u64,
    pub warnings: u64,
}

/// A consumer's position in a journal: the number of events of each kind that it has read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor([u64; 3]);

impl Journal {
    fn push(&mut self, kind: Kind, time: SystemTime, text: String, body: &Value) {
        let queue = &mut self.queues[kind as usize];
        queue.drain(..queue.len().saturating_sub(MAX_EVENTS - 1));
        queue.push_back(Arc::new(Record { kind, time, text, json: body.to_string() }));
        self.counts[kind as usize] += 1;
    }

    pub fn add_notice(&mut self, Notice { from, boot, number, event }: Notice, time: SystemTime) {
        let (id, source) = (format!("{boot}-{number}"), from.name());
        let mut body = json!({"id": id, "time": timestamp(time), "source": source});
        match event {
            Event::Message(text) => {
                body["message"] = sanitise(&text).into();
                self.push(Kind::Message, time, sanitise(&text), &body);
            }
            Event::Problem(problem) => {
                *if problem.is_error() { &mut self.errors } else { &mut self.warnings } += 1;
                body["severity"] = variant_name(problem.severity).into();
                body["message"] = sanitise(&problem.message).into();
                body["file"] = json!(Some(sanitise(&problem.file)).filter(|file| !file.is_empty()));
                body["line"] = json!(Some(problem.line).filter(|&line| line > 0));
                self.push(Kind::Alarm, time, sanitise(&problem.summary()), &body);
            }
        }
    }

    pub fn add_connection_loss(&mut self, time: SystemTime) {
        let body = json!({
            "id": format!("lost-{}", milliseconds(time)), "time": timestamp(time),
            "source": "factory", "severity": "error", "message": NO_ANSWER, "file": null, "line": null,
        });
        self.errors += 1;
        self.push(Kind::Alarm, time, NO_ANSWER.to_owned(), &body);
    }

    fn add_job(&mut self, job: &JobRecord, has_ended: bool, heard: SystemTime) {
        let event = if has_ended { variant_name(job.outcome) } else { "started".to_owned() };
        let time = job.end.as_ref().filter(|_| has_ended).unwrap_or(&job.start);
        let mut body = json!({
            "id": format!("{}-{event}", job.job), "time": time, "event": event, "job": job.job,
            "program": sanitise(&job.program), "sha256": job.sha256, "from_line": job.from_line,
        });
        if has_ended {
            body["line"] = job.line.into();
            body["seconds"] = rounded(job.seconds).into();
            body["cutting_seconds"] = rounded(job.cutting_seconds).into();
        }
        self.push(Kind::Job, heard, format!("job {} {event}", job.job), &body);
    }

    /// Reads up to `most` events of one kind, and advances the cursor. Also returns the number of
    /// events that were dropped before the consumer could read them.
    pub fn take(&self, kind: Kind, cursor: &mut Cursor, most: usize) -> (Vec<Arc<Record>>, u64) {
        let (queue, seen) = (&self.queues[kind as usize], &mut cursor.0[kind as usize]);
        let dropped = self.counts[kind as usize] - queue.len() as u64;
        let lost = dropped.saturating_sub(*seen);
        let next = queue.iter().skip((*seen + lost - dropped) as usize);
        let records: Vec<_> = next.take(most).cloned().collect();
        *seen += lost + records.len() as u64;
        (records, lost)
    }
}

/// Turns successive readings of the job history into events. Unlike the status, the history
/// includes very short jobs, and jobs that ended while the machine was unreachable.
#[derive(Default)]
pub(crate) struct JobTracker {
    /// The latest job at first contact. It and earlier jobs get no `started` event.
    first_contact_job: Option<u64>,
    /// The newest job in the last reading, or `None` before the first reading.
    newest: Option<u64>,
    running: BTreeSet<u64>,
}

impl JobTracker {
    /// Records the latest job in the first status, because another job may start and end before the
    /// history is first read.
    pub fn note_first_contact(&mut self, latest: u64) {
        self.first_contact_job.get_or_insert(latest);
    }

    /// How many records must be read, back from job `latest`, to include every unreported change.
    pub fn records_needed(&self, latest: u64) -> u32 {
        let oldest = self
            .running
            .first()
            .copied()
            .or(self.newest)
            .or(self.first_contact_job)
            .unwrap_or(latest);
        (latest.saturating_sub(oldest).min(990) + 10) as u32
    }

    /// Logs each job that has started or ended since the last reading. `records` is newest first.
    pub fn compare(&mut self, records: &[JobRecord], journal: &mut Journal, now: SystemTime) {
        let top = records.first().map_or(0, |record| record.job);
        // If the job numbers have decreased, the history was replaced and all of it is new.
        let known = self.newest.replace(top).map(|known| if known > top { 0 } else { known });
        let known = known.or(self.first_contact_job);
        let was_running = std::mem::take(&mut self.running);
        for record in records.iter().rev() {
            let is_new = known.is_some_and(|known| record.job > known);
            if is_new {
                journal.add_job(record, false, now);
            }
            if record.outcome == Outcome::Running {
                self.running.insert(record.job);
            } else if is_new || was_running.contains(&record.job) {
                journal.add_job(record, true, now);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use super::*;

    fn record(job: u64, outcome: Outcome) -> JobRecord {
        let record = json!({
            "job": job, "program": "a.ngc", "sha256": "", "start": "", "outcome": outcome,
            "line": 1, "seconds": 1.0, "cutting_seconds": 0.0, "tools": [], "alarms": [],
        });
        serde_json::from_value(record).unwrap()
    }

    fn job_events(journal: &Journal) -> String {
        let (records, _) = journal.take(Kind::Job, &mut Cursor::default(), 99);
        records.iter().map(|record| &record.text[4..]).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn each_job_starts_and_ends_once() {
        use Outcome::{CutOff, Finished, Running};
        let (mut jobs, mut journal) = (JobTracker::default(), Journal::default());
        for reading in [
            &[(2, Running), (1, Finished)][..],
            &[(2, Running), (1, Finished)],
            &[(4, Running), (3, Finished), (2, CutOff), (1, Finished)],
            &[(4, Finished), (3, Finished)],
            &[(1, Running)],
        ] {
            let records: Vec<_> = reading.iter().map(|&(job, end)| record(job, end)).collect();
            jobs.compare(&records, &mut journal, UNIX_EPOCH);
        }
        let expected = "2 cut_off, 3 started, 3 finished, 4 started, 4 finished, 1 started";
        assert_eq!(job_events(&journal), expected);
    }

    #[test]
    fn a_job_between_the_first_status_and_the_first_reading_is_news() {
        let records = [2, 1].map(|job| record(job, Outcome::Finished));
        // With a full disk, the history may lack the latest job.
        for (latest, expected) in [(1, "2 started, 2 finished"), (2, ""), (3, "")] {
            let (mut jobs, mut journal) = (JobTracker::default(), Journal::default());
            jobs.note_first_contact(latest);
            jobs.note_first_contact(latest + 1);
            jobs.compare(&records, &mut journal, UNIX_EPOCH);
            assert_eq!(job_events(&journal), expected);
        }
    }

    #[test]
    fn the_oldest_go_first_and_only_of_their_own_kind() {
        let (mut journal, mut cursor) = (Journal::default(), Cursor::default());
        journal.add_connection_loss(UNIX_EPOCH);
        for number in 0..MAX_EVENTS + 5 {
            journal.push(Kind::Message, UNIX_EPOCH, number.to_string(), &Value::Null);
        }
        let (first, lost) = journal.take(Kind::Message, &mut cursor, 2);
        assert_eq!((&*first[0].text, first.len(), lost), ("5", 2, 5));
        let (rest, lost) = journal.take(Kind::Message, &mut cursor, usize::MAX);
        assert_eq!((&*rest[0].text, rest.len(), lost), ("7", MAX_EVENTS - 2, 0));
        assert_eq!(journal.take(Kind::Alarm, &mut cursor, 9).0.len(), 1);
    }
}
