//! Serves what is too large for the status, a part at a time.

use std::sync::Arc;

use kerf_configs::text::Lines;
use kerf_nml::messages::{Answer, Document, Part, Reply, Revisions, WorkOffsets, WorkSystem};
use kerf_nml::{Port, Ticket};
use kerf_rs274::Interpreter;
use kerf_types::Diagnostic;

use crate::Task;
use crate::chores::Chore;
use crate::program::{Named, shelf};

/// Seconds for which an edition is kept after its last use.
const KEEP: f64 = 10.0;

/// Editions that are kept, and readers that may wait for one, at once.
const MAX_EDITIONS: usize = 64;
const MAX_READERS: usize = 1024;

/// Bytes in the longest text that is served.
const MAX_TEXT: usize = 256 << 20;

type Bytes = Arc<Vec<u8>>;

#[derive(Default)]
pub(crate) struct Documents {
    editions: Vec<Edition>,
    last_number: u64,
}

struct Edition {
    number: u64,
    document: Document,
    /// None for one that can change without TASK's knowing, which no two readers share.
    revision: Option<u64>,
    used: f64,
    content: Content,
}

enum Content {
    Ready(Bytes),
    /// With who waits, and for which offset.
    Coming(Chore<Result<Bytes, Diagnostic>>, Vec<(Ticket, u64)>),
}

impl Documents {
    pub fn is_busy(&self) -> bool {
        self.editions.iter().any(|edition| matches!(edition.content, Content::Coming(..)))
    }

    pub fn tick(&mut self, port: &mut Port) {
        self.editions.retain_mut(|edition| {
            let Content::Coming(chore, readers) = &mut edition.content else {
                return port.now() - edition.used < KEEP;
            };
            let Some(result) = chore.take() else { return true };
            for (ticket, offset) in readers.drain(..) {
                let answer = result.as_ref().map(|bytes| part(edition.number, bytes, offset));
                port.answer(ticket, answer.unwrap_or_else(|error| Answer::Failed(error.clone())));
            }
            edition.used = port.now();
            result.map(|bytes| edition.content = Content::Ready(bytes)).is_ok()
        });
    }

    fn serve(&mut self, index: usize, now: f64, ticket: Ticket, offset: u64) -> Answer {
        let edition = &mut self.editions[index];
        edition.used = now;
        match &mut edition.content {
            Content::Ready(bytes) => part(edition.number, bytes, offset),
            Content::Coming(_, readers) if readers.len() == MAX_READERS => busy(),
            Content::Coming(_, readers) => {
                readers.push((ticket, offset));
                Answer::Accepted
            }
        }
    }

    /// False if every edition is still being made.
    fn make_room(&mut self) -> bool {
        let ready = self.editions.iter().enumerate();
        let ready = ready.filter(|(_, edition)| matches!(edition.content, Content::Ready(_)));
        let oldest =
            ready.min_by(|(_, a), (_, b)| a.used.total_cmp(&b.used)).map(|(index, _)| index);
        if let Some(index) = oldest.filter(|_| self.editions.len() == MAX_EDITIONS) {
            self.editions.swap_remove(index);
        }
        self.editions.len() < MAX_EDITIONS
    }
}

impl Task {
    pub(crate) fn revisions(&self, port: &Port) -> Revisions {
        // So that no two lives of TASK use the same numbers. A browser can hold 53 bits.
        let base = port.peers.boot().0 >> 12;
        let (own, (tools, offsets)) = (&self.loader.revisions, self.effects.revisions());
        Revisions {
            text: base + own.text,
            report: base + own.report,
            preview: base + own.preview,
            programs: base + own.programs,
            tools: base + tools,
            offsets: base + offsets,
            jobs: base + self.history.revision,
        }
    }

    pub(crate) fn read(
        &mut self,
        port: &Port,
        ticket: Ticket,
        document: Document,
        offset: u64,
        number: Option<u64>,
    ) -> Result<Answer, Diagnostic> {
        let revisions = self.revisions(port);
        let revision = match document {
            Document::Text => Some(revisions.text),
            Document::Report => Some(revisions.report),
            Document::Preview => Some(revisions.preview),
            Document::Tools => Some(revisions.tools),
            Document::Offsets => Some(revisions.offsets),
            Document::Programs | Document::Jobs { .. } => None,
        };
        let known = self.documents.editions.iter().position(|edition| {
            let is_current = revision.is_some() && edition.revision == revision;
            edition.document == document && number.map_or(is_current, |n| n == edition.number)
        });
        let index = match (known, number) {
            (Some(index), _) => index,
            (None, Some(_)) => {
                return Err(Diagnostic::error("that edition is gone: read it again"));
            }
            (None, None) if !self.documents.make_room() => return Ok(busy()),
            (None, None) => {
                let content = self.compose(&document)?;
                let documents = &mut self.documents;
                documents.last_number += 1;
                let number = documents.last_number;
                documents.editions.push(Edition { number, document, revision, used: 0.0, content });
                documents.editions.len() - 1
            }
        };
        Ok(self.documents.serve(index, port.now(), ticket, offset))
    }

    fn compose(&mut self, document: &Document) -> Result<Content, Diagnostic> {
        let chore = match *document {
            Document::Preview => self.loader.read_preview(),
            Document::Tools => return Ok(Content::Ready(json(self.effects.tools()))),
            Document::Offsets => return Ok(Content::Ready(json(&self.work_offsets()))),
            Document::Report => {
                let report = self.loader.report();
                let report =
                    report.ok_or_else(|| Diagnostic::error("no program has been checked"))?;
                self.loader.store.start(move |_| Ok(json(&report)))
            }
            Document::Text => {
                let program = self.loader.program()?.clone();
                self.loader
                    .store
                    .start(move |_| text(&program).map_err(|error| program.rename(error)))
            }
            Document::Programs => {
                let machine = self.machine.clone();
                self.loader
                    .store
                    .start(move |store| Ok(json(&shelf::list(&machine, &store.shelf()))))
            }
            Document::Jobs { before, limit } => {
                self.history.jobs(before, limit, |jobs| json(&jobs))?
            }
        };
        Ok(Content::Coming(chore, Vec::new()))
    }

    /// As of the block being cut, however far the interpreter has read ahead.
    fn work_offsets(&self) -> WorkOffsets {
        let config = self.interpreter.config().clone();
        let saved = Interpreter::new(config, Default::default(), self.effects.parameters());
        let systems =
            saved.work_systems().map(|(origin, rotation)| WorkSystem { origin, rotation });
        let ([g28, g30], modal) = (saved.stored_positions(), self.modal());
        WorkOffsets {
            systems: systems.into(),
            active: modal.work_system,
            g92: modal.offsets.g92,
            g28,
            g30,
        }
    }
}

fn part(edition: u64, whole: &[u8], offset: u64) -> Answer {
    Answer::Done(Reply::Part(Part::of(whole, edition, offset)))
}

fn busy() -> Answer {
    Answer::refused("too many documents are being read: try again")
}

fn json(value: &impl serde::Serialize) -> Bytes {
    Arc::new(serde_json::to_vec(value).unwrap_or_default())
}

fn text(program: &Named) -> Result<Bytes, Diagnostic> {
    let (mut lines, mut text) = (Lines::open(&program.path)?, Vec::new());
    while let Some(line) = lines.next_line()? {
        text.extend_from_slice(line);
        text.push(b'\n');
        if text.len() > MAX_TEXT {
            let limit = MAX_TEXT >> 20;
            return Err(Diagnostic::error(format!("a program over {limit} MiB cannot be shown")));
        }
    }
    Ok(Arc::new(text))
}
