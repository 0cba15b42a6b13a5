//! One run of a program, from its start to its end. It outlasts its job if the operator jogs away.

use kerf_nml::Call;
use kerf_nml::messages::{Answer, JobEnd, Outcome, ToolTime};
use kerf_rs274::Beginning;
use kerf_types::Diagnostic;

use crate::history::{Bookmark, History, Journal, News, Record};
use crate::program::Named;
use crate::program::timeline::{Moment, book, used};
use crate::resume::course::{Course, Entry, MAX_ENTRIES};
use crate::resume::{Exit, Halt};
use crate::switches::Switches;

/// Seconds between two records in the journal: while the job gets on, and while it does not.
const JOURNAL_INTERVAL: f64 = 0.5;
const IDLE_INTERVAL: f64 = 30.0;

const MAX_ALARMS: usize = 100;

pub(crate) struct Work {
    pub number: u64,
    pub program: Named,
    pub course: Course,
    pub bookmark: Bookmark,
    pub away: Option<Away>,
    /// Set while MOTION's record of the way out starts on this program's path.
    pub exit: Option<Exit>,
    pub switches: Switches,
    from_line: Option<u32>,
    started: f64,
    tools: Vec<ToolTime>,
    alarms: Vec<(f64, u32, String)>,
    last_tick: f64,
    /// When the last record was made, its bookmark and switches, and how many entries it had.
    recorded: Option<(f64, Bookmark, Switches, usize)>,
}

/// The program is paused, and has given the machine back.
pub(crate) struct Away {
    pub halt: Option<Halt>,
    pub moment: Moment,
    pub progress: f64,
    /// The type of switchable kinematics that it was left in.
    pub kinematics: Option<u8>,
    /// The offsets and tools that it was left with.
    pub left: Box<Beginning>,
    /// Until MOTION has confirmed that it has the machine back.
    pub leaving: Option<Call>,
    /// Why the run is over, once it is.
    pub ended: Option<Answer>,
}

impl Work {
    pub fn new(now: f64, number: u64, program: Named, course: Course, bookmark: Bookmark) -> Work {
        Work {
            number,
            program,
            course,
            from_line: Some(bookmark.line).filter(|&line| line > 0),
            bookmark,
            away: None,
            exit: None,
            switches: Switches::default(),
            started: now,
            tools: Vec::new(),
            alarms: Vec::new(),
            last_tick: now,
            recorded: None,
        }
    }

    pub fn elapsed(&self, now: f64) -> f64 {
        now - self.started
    }

    /// The run goes on by another course.
    pub fn redirect(&mut self, course: Course, bookmark: Bookmark) {
        (self.course, self.bookmark, self.recorded) = (course, bookmark, None);
    }

    pub fn hear(&mut self, entries: impl Iterator<Item = Entry>) {
        let room = MAX_ENTRIES.saturating_sub(self.course.entries.len());
        self.course.entries.extend(entries.take(room));
    }

    /// Books the time since the last call, unless the job is paused.
    pub fn pass_time(&mut self, now: f64, is_running: bool, is_cutting: bool) {
        let seconds = now - std::mem::replace(&mut self.last_tick, now);
        if is_running {
            book(&mut self.tools, self.bookmark.tool, seconds, is_cutting);
        }
    }

    pub fn alarm(&mut self, now: f64, problem: &Diagnostic) {
        if self.alarms.len() < MAX_ALARMS {
            self.alarms.push((self.elapsed(now), self.bookmark.line, problem.message.to_string()));
        }
    }

    /// Keeps the journal up to date.
    pub fn keep(&mut self, now: f64, history: &mut History) {
        let is_due = self.recorded.as_ref().is_none_or(|(then, bookmark, switches, entries)| {
            let has_moved = (bookmark, switches) != (&self.bookmark, &self.switches)
                || *entries != self.course.entries.len();
            // After a power cut, nothing else can say which tool is in the spindle.
            bookmark.tool != self.bookmark.tool
                || now - then >= if has_moved { JOURNAL_INTERVAL } else { IDLE_INTERVAL }
        });
        if is_due {
            let record = self.record(now, Outcome::Running, None);
            history.save(now, record);
        }
    }

    fn record(&mut self, now: f64, outcome: Outcome, cause: Option<String>) -> Record {
        let entries = &self.course.entries;
        let known =
            self.recorded.replace((now, self.bookmark.clone(), self.switches, entries.len()));
        let first = known.as_ref().map_or(0, |(.., count)| *count);
        let beginning = known.is_none().then(|| self.course.beginning.clone());
        let is_over = outcome == Outcome::Finished || (cause.is_some() && !self.has_begun());
        Record {
            job: self.number,
            program: self.program.clone(),
            from_line: self.from_line,
            outcome,
            cause,
            seconds: self.elapsed(now),
            tools: used(&self.tools),
            alarms: self.alarms.clone(),
            bookmark: self.bookmark.clone(),
            switches: self.switches,
            news: (!is_over).then(|| News { beginning, first, entries: entries[first..].to_vec() }),
        }
    }

    fn has_begun(&self) -> bool {
        self.bookmark.line > 0
    }

    /// Records the end, and offers a run that has not finished for recovery.
    pub fn end(mut self, now: f64, answer: Answer, history: &mut History) -> JobEnd {
        let outcome = match &answer {
            Answer::Done(_) => Outcome::Finished,
            Answer::Cancelled(_) => Outcome::Aborted,
            _ => Outcome::Failed,
        };
        let problem = answer.into_result().err();
        problem.iter().filter(|_| outcome == Outcome::Failed).for_each(|why| self.alarm(now, why));
        let cause = problem.as_ref().map(|problem| problem.message.to_string());
        let record = self.record(now, outcome, cause.clone());
        let end =
            JobEnd { job: self.number, line: self.bookmark.line, seconds: record.seconds, problem };
        let Work { number: job, program, course, bookmark, switches, .. } = self;
        let cause = cause.filter(|_| record.news.is_some());
        history.journal = cause.map(|cause| Journal {
            job,
            program,
            course,
            bookmark,
            switches: Some(switches),
            cause,
        });
        history.save(now, record);
        end
    }
}
