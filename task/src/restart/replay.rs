//! A replay reads a program with no machine, and answers its questions from a replay log.

use std::collections::VecDeque;
use std::sync::Arc;

use kerf_rs274::{Answer, Canon, Command, Interpreter, Question, StartState, Step};
use kerf_types::{Diagnostic, Pose};

use super::Line;
use super::changes::Changes;
use super::replayed_state::ReplayedState;
use crate::canon::{Sequence, is_numbered};
use crate::history::{LogEntry, ReplayLog};
use crate::host::background::OnProgress;
use crate::preflight::Snapshot;
use crate::program::NamedProgram;

/// Progress is reported once in this many blocks.
const PROGRESS_INTERVAL: u64 = 4096;

/// After this many blocks, a program is taken to run for ever.
const MAX_BLOCKS: u64 = 2_000_000_000;

pub(super) struct Replay<'a> {
    pub interpreter: Interpreter,
    pub entries: Vec<LogEntry>,
    /// For each log entry that has been used, the block that had been read by then.
    pub used: Vec<u64>,
    pub queue: VecDeque<Command>,
    pub sequence: Sequence,
    pub state: ReplayedState,
    /// The last block of which a command has been taken.
    pub block: u64,
    question: Option<Question>,
    has_ended: bool,
    /// A remapped M6 has been called, and nothing of it has been read yet.
    has_begun_change: bool,
    /// The line that is looked for, with the passes that are still to go.
    pub wanted: Option<Line>,
    /// The block that carries that line out, once it has been read.
    pub found: Option<u64>,
    /// If this is set, it is shown every value that the offsets and tools take.
    pub changes: Option<Changes>,
    start_state: Arc<StartState>,
    on_progress: OnProgress<'a>,
}

/// What comes next.
pub(super) enum Ahead<'a> {
    Command(&'a Command),
    /// A question that the log does not answer.
    Question(Question),
    End,
}

impl<'a> Replay<'a> {
    pub fn new(
        snapshot: &Snapshot,
        program: &NamedProgram,
        log: &ReplayLog,
        on_progress: OnProgress<'a>,
    ) -> Result<Replay<'a>, Diagnostic> {
        let mut interpreter = snapshot.interpreter.at_start_state(&log.start_state);
        interpreter.drive_machine();
        interpreter.open(program.open()?);
        Ok(Replay {
            interpreter,
            entries: log.entries.clone(),
            used: Vec::new(),
            queue: VecDeque::new(),
            sequence: Sequence::default(),
            state: ReplayedState::new(
                snapshot.commanded(log.start_state.position, log.start_state.modal),
            ),
            block: 0,
            question: None,
            has_ended: false,
            has_begun_change: false,
            wanted: None,
            found: None,
            changes: None,
            start_state: log.start_state.clone(),
            on_progress,
        })
    }

    /// Reads on to the next numbered command, and leaves it in the queue.
    pub fn peek(&mut self) -> Result<Ahead<'_>, Diagnostic> {
        loop {
            match self.queue.front() {
                Some(command) if is_numbered(&command.canon) => break,
                Some(_) => self.take(),
                None if self.has_ended => return Ok(Ahead::End),
                None => {
                    if let Some(question) = self.step()? {
                        return Ok(Ahead::Question(question));
                    }
                }
            }
        }
        Ok(Ahead::Command(&self.queue[0]))
    }

    /// Counts the queue's first command as carried out.
    pub fn take(&mut self) {
        let Some(command) = self.queue.pop_front() else { return };
        self.sequence.count(&command.canon);
        self.block = command.block;
        self.interpreter.reached(command.block);
        self.changes.iter_mut().for_each(|changes| changes.see(&command.canon));
        if command.canon == Canon::ReloadTools
            && let Some(LogEntry::Tools(table)) = self.next_entry().cloned()
        {
            self.use_entry();
            self.interpreter.set_tools(table);
            self.changes.iter_mut().for_each(|changes| changes.see_all(&self.interpreter));
        }
        self.has_begun_change |= command.canon == Canon::BeginToolChange;
        self.state.follow(&command);
    }

    fn next_entry(&self) -> Option<&LogEntry> {
        self.entries.get(self.used.len())
    }

    fn use_entry(&mut self) {
        self.used.push(self.interpreter.block());
    }

    /// Reads one block, or returns the question that keeps it from doing so.
    fn step(&mut self) -> Result<Option<Question>, Diagnostic> {
        let mut position = None;
        if let Some(question) = self.question.clone() {
            match self.answer(&question) {
                Some(placed) => (position, self.question) = (placed, None),
                None => return Ok(Some(question)),
            }
        }
        if std::mem::take(&mut self.has_begun_change) && self.skips_tool_change() {
            self.use_entry();
            self.state.skip("remapped M6", self.interpreter.line_read().0);
            self.interpreter.skip_tool_change(&self.start_state)?;
            position = Some(self.start_state.position);
        }
        self.apply_edits()?;
        self.state.commanded.position = position.unwrap_or(self.state.commanded.position);
        let mut commands = Vec::from(std::mem::take(&mut self.queue));
        match self.interpreter.step(&mut commands)? {
            Step::More => {}
            Step::Wait(question) => self.question = Some(question),
            Step::Done => self.has_ended = true,
        }
        self.queue = commands.into();
        self.look_for_line();
        let block = self.interpreter.block();
        if block > MAX_BLOCKS {
            return Err(Diagnostic::error("the program does not get there, and does not end"));
        }
        if block.is_multiple_of(PROGRESS_INTERVAL)
            && (self.on_progress)(self.interpreter.progress()).is_break()
        {
            return Err(Diagnostic::error("it was cancelled"));
        }
        Ok(None)
    }

    /// Answers a question from the log. Returns none if it cannot, and otherwise the position at
    /// which the answer puts the machine, if it names one.
    fn answer(&mut self, question: &Question) -> Option<Option<Pose>> {
        let (answer, position) = match (question, self.next_entry()) {
            (
                Question::Finish | Question::ToolChange,
                Some(LogEntry::Position { sequence_number, position }),
            ) if *sequence_number == self.sequence.number => {
                (Answer::Done { position: **position }, Some(**position))
            }
            (Question::Finish | Question::ToolChange, _) => {
                self.interpreter.assume_answer();
                return Some(None);
            }
            (Question::Probe, Some(LogEntry::Probe { stop, contact })) => {
                let tripped = contact.as_deref().copied();
                (Answer::Probe { position: **stop, tripped }, Some(**stop))
            }
            (Question::Input(_) | Question::Hal(_), Some(LogEntry::Value(value))) => {
                (Answer::Value(*value), None)
            }
            (Question::Guest(_), Some(LogEntry::Python(action))) => {
                self.interpreter.answer_guest(action.clone());
                self.use_entry();
                return Some(None);
            }
            (Question::Input(_), Some(LogEntry::Skipped)) => return self.skip_input(),
            (Question::Input(_), None) if self.wanted.is_some() => {
                self.entries.push(LogEntry::Skipped);
                return self.skip_input();
            }
            _ => return None,
        };
        self.use_entry();
        self.interpreter.answer(answer);
        Some(position)
    }

    /// A remapped M6 before the line that a job is run from is not read: it would ask the machine
    /// about tools that have never been in the spindle.
    fn skips_tool_change(&mut self) -> bool {
        if self.next_entry().is_none()
            && self.wanted.as_ref().is_some_and(|line| line.subroutine.is_none())
        {
            self.entries.push(LogEntry::SkippedToolChange);
        }
        self.next_entry() == Some(&LogEntry::SkippedToolChange)
    }

    fn skip_input(&mut self) -> Option<Option<Pose>> {
        self.use_entry();
        self.state.skip("M66", self.interpreter.line_read().0);
        self.interpreter.skip_input();
        Some(None)
    }

    fn apply_edits(&mut self) -> Result<(), Diagnostic> {
        while let Some(LogEntry::OperatorEdit { block, edit }) = self.entries.get(self.used.len())
            && *block <= self.interpreter.block() + 1
        {
            let shift = self.interpreter.apply_edit(edit)?;
            self.state.shift(&shift, self.interpreter.modal());
            let commanded = &mut self.state.commanded;
            commanded.position = edit.position.unwrap_or(commanded.position);
            commanded.modal.tool = edit.tool.unwrap_or(commanded.modal.tool);
            if let Some(changes) = &mut self.changes {
                changes.compare_again(edit);
                changes.see_all(&self.interpreter);
            }
            self.use_entry();
        }
        Ok(())
    }

    fn look_for_line(&mut self) {
        let Some(wanted) = self.wanted.as_mut().filter(|_| self.interpreter.has_begun_line())
        else {
            return;
        };
        let (number, file) = self.interpreter.line_read();
        let is_same_file = match (file, &wanted.subroutine) {
            (Some(file), Some(name)) => std::path::Path::new(file).ends_with(name),
            (file, name) => file.is_none() && name.is_none(),
        };
        if number == wanted.number && is_same_file {
            wanted.pass -= 1;
            if wanted.pass == 0 {
                (self.wanted, self.found) = (None, Some(self.interpreter.block()));
            }
        }
    }
}
