//! Which line comes next: the files of a program, its loops, conditions and calls.

mod calls;
mod constructs;
mod guessing;
mod line_cache;
mod skipping;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use kerf_configs::text::{LinePosition, Lines};
use kerf_types::Diagnostic;

pub use self::line_cache::LineCache;
use crate::exec::{Core, Ending};
use crate::fault::Outcome;
use crate::guest::GuestFunction;
use crate::syntax::{Keyword, Label, Line, Reader, Statement};

/// A program or an MDI line, ready to be read once.
pub struct Program {
    lines: Lines,
    typed: bool,
}

impl Program {
    /// Opens a file. It is read as it is needed, so its size does not matter.
    pub fn from_file(path: &Path) -> Result<Program, Diagnostic> {
        Ok(Program { lines: Lines::open(path)?, typed: false })
    }

    /// The contents of a file, in any encoding. `name` is used in messages.
    pub fn from_bytes(name: &str, bytes: Arc<[u8]>) -> Result<Program, Diagnostic> {
        Ok(Program { lines: Lines::from_bytes(name, bytes)?, typed: false })
    }

    /// An MDI line. Unlike a program, it needs no M2.
    pub fn mdi(line: &str) -> Result<Program, Diagnostic> {
        Ok(Program { lines: Lines::from_bytes("", line.as_bytes().into())?, typed: true })
    }
}

struct Source {
    lines: Lines,
    /// The name of a subroutine's file; `None` for the program itself.
    file: Option<Arc<str>>,
    /// The first line that has never been read.
    frontier: LinePosition,
    /// For text that Python has given: the line that called Python, which its commands belong to.
    called_at: Option<u32>,
}

/// The start of a line in one of the sources.
#[derive(Clone, Copy, PartialEq)]
pub struct SourcePosition {
    source: usize,
    mark: LinePosition,
}

pub struct Flow {
    /// The program, then the subroutine files that it has called.
    sources: Vec<Source>,
    /// The line that was read last.
    here: SourcePosition,
    start: LinePosition,
    pub typed: bool,
    /// Whether the line at `here` had been read before.
    pub repeating: bool,
    /// The first line of the body of each subroutine passed so far.
    subroutines: BTreeMap<calls::Callee, SourcePosition>,
    /// The loops and conditions of the main program, or of the innermost call.
    constructs: BTreeMap<Label, constructs::Construct>,
    calls: Vec<calls::Call>,
    skip: Option<skipping::Skip>,
    /// The innermost call is a remap's, and has returned. Its scope stays for the epilog.
    pub has_returned: bool,
    /// The source that holds the text from Python, for each level of nesting.
    executed: BTreeMap<usize, usize>,
}

impl Flow {
    pub fn new(program: Program) -> Flow {
        let start = program.lines.position();
        Flow {
            sources: vec![Source {
                lines: program.lines,
                file: None,
                frontier: start,
                called_at: None,
            }],
            here: SourcePosition { source: 0, mark: start },
            start,
            typed: program.typed,
            repeating: false,
            subroutines: BTreeMap::new(),
            constructs: BTreeMap::new(),
            calls: Vec::new(),
            skip: None,
            has_returned: false,
            executed: BTreeMap::new(),
        }
    }

    /// Reads the next line; false at the end of the file.
    #[inline]
    pub fn read(&mut self, cache: &mut LineCache) -> Outcome<bool> {
        let position = self.next();
        let source = &mut self.sources[position.source];
        self.repeating = position.mark < source.frontier;
        if self.repeating
            && let Some(next) = cache.recall(position)
        {
            source.lines.go_to(next);
            self.here = position;
            return Ok(true);
        }
        let Some(text) = source.lines.next_line()? else {
            return Ok(false);
        };
        self.here = position;
        let slot = cache.slot_for(position);
        let read = slot.line.read(text);
        let next = source.lines.position();
        slot.origin = read.is_ok().then_some((position, next));
        if !self.repeating {
            source.frontier = next;
        }
        read.map(|()| true)
    }

    #[inline]
    pub fn next(&self) -> SourcePosition {
        SourcePosition {
            source: self.here.source,
            mark: self.sources[self.here.source].lines.position(),
        }
    }

    #[inline]
    pub fn go_to(&mut self, position: SourcePosition) {
        self.here.source = position.source;
        self.sources[position.source].lines.go_to(position.mark);
    }

    pub fn read_again(&mut self) {
        self.go_to(self.here);
    }

    pub fn rewind(&mut self) {
        self.go_to(SourcePosition { source: 0, mark: self.start });
    }

    /// Makes an earlier line the present one, to report an error there or to go on after it.
    pub fn revisit(&mut self, position: SourcePosition, cache: &mut LineCache) -> Outcome {
        self.go_to(position);
        self.read(cache).map(drop)
    }

    #[inline]
    pub fn line_number(&self) -> u32 {
        self.sources[self.here.source].called_at.unwrap_or(self.here.mark.line())
    }

    /// The line that was read last.
    pub fn here(&self) -> SourcePosition {
        self.here
    }

    /// The number of a line, and its subroutine file if it is in one.
    pub fn place_of(&self, position: SourcePosition) -> (u32, Option<Arc<str>>) {
        let source = &self.sources[position.source];
        (source.called_at.unwrap_or(position.mark.line()), source.file.clone())
    }

    /// Goes on in a text that Python has given, on behalf of the line `origin`. `level` tells it
    /// from the texts that wait for it.
    pub fn execute(&mut self, text: &str, origin: SourcePosition, level: usize) -> Outcome {
        let (lines, (line, file)) =
            (Lines::from_bytes("", text.as_bytes().into())?, self.place_of(origin));
        let text = Source { frontier: lines.position(), lines, file, called_at: Some(line) };
        let (mark, source) =
            (text.frontier, *self.executed.entry(level).or_insert(self.sources.len()));
        self.subroutines.retain(|_, body| body.source != source);
        match self.sources.get_mut(source) {
            Some(old) => *old = text,
            None => self.sources.push(text),
        }
        self.go_to(SourcePosition { source, mark });
        Ok(())
    }

    /// Whether the text that is being read has come from Python.
    #[inline]
    pub fn is_executing(&self) -> bool {
        self.sources[self.here.source].called_at.is_some()
    }

    /// How many calls are open.
    pub fn depth(&self) -> usize {
        self.calls.len()
    }

    /// The subroutine file that is being read, if it is one.
    #[inline]
    pub fn file(&self) -> Option<&Arc<str>> {
        self.sources[self.here.source].file.as_ref()
    }

    pub fn program_name(&self) -> &str {
        self.sources[0].lines.name()
    }

    /// How much of the program has been read, from 0 to 1.
    pub fn progress(&self) -> f64 {
        self.sources[0].lines.progress()
    }

    #[inline]
    pub fn in_call(&self) -> bool {
        !self.calls.is_empty()
    }

    #[inline]
    pub fn is_skipping(&self) -> bool {
        self.skip.is_some()
    }

    /// Carries out or passes over the O-word that starts at this index of the line's code.
    #[inline]
    pub fn any_statement(&mut self, core: &mut Core, cache: &mut LineCache, at: usize) -> Outcome {
        match self.is_skipping() {
            true => self.skipped_statement(core, cache, at),
            false => self.statement(core, cache.line(), at),
        }
    }

    #[inline]
    fn statement(&mut self, core: &mut Core, line: &Line, at: usize) -> Outcome {
        let mut reader = Reader::new(line.code(), core.rules, &*core);
        reader.index = at;
        let Statement { label, keyword } = Statement::read(&mut reader)?;
        match keyword {
            Keyword::Title => reader.finish().map(|()| self.pass_definition(label, keyword)),
            Keyword::Sub => reader.finish().and_then(|()| self.define(label)),
            Keyword::Call => {
                let arguments = calls::arguments(&mut reader)?;
                let procedures = core.config.python.iter().flat_map(|files| &files.procedures);
                let is_named = |own: &&String| matches!(&label, Label::Name(name) if own.eq_ignore_ascii_case(name));
                let Some(name) = { procedures }.find(is_named) else {
                    return self.call(core, label, calls::CallKind::Arguments(arguments, None));
                };
                core.ending = Some(Ending::Python(Box::new(GuestFunction::Procedure(
                    name.clone(),
                    arguments,
                ))));
                Ok(())
            }
            Keyword::EndSub | Keyword::Return => {
                let value = reader.argument()?;
                reader.finish()?;
                if keyword == Keyword::Return && self.delay_return(core, &label) {
                    return Ok(());
                }
                self.return_from_subroutine(core, value)
            }
            _ => self.construct(&mut reader, label, keyword),
        }
    }
}
