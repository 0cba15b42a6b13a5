//! Subroutines: O-word calls, and the numbered programs of M98.

use std::collections::BTreeMap;

use kerf_configs::text::Lines;

use super::constructs::Construct;
use super::skipping::Until;
use super::{Flow, LineCache, Source, SourcePosition};
use crate::exec::{Core, Named};
use crate::fault::{Fault, Outcome, ensure, fault};
use crate::limits;
use crate::memory::ARGUMENTS;
use crate::syntax::{Keyword, Label, Reader};

/// A label, and whether it is that of a numbered program.
pub type Callee = (Label, bool);

#[derive(Clone)]
pub enum CallKind {
    /// An `o… call` with its arguments. A remapped code also has the local names that it sets.
    Arguments(Vec<f64>, Option<Named>),
    /// An M98, with the number of times to run the program.
    Numbered(u32),
}

pub struct Call {
    body: SourcePosition,
    back: SourcePosition,
    /// For a numbered program, how often it has yet to run.
    remaining: Option<u32>,
    is_remap: bool,
    /// The caller's loops and conditions, which are restored on return.
    constructs: BTreeMap<Label, Construct>,
}

pub fn arguments(reader: &mut Reader<Core>) -> Outcome<Vec<f64>> {
    let mut values = Vec::new();
    while let Some(value) = reader.argument()? {
        let hint = "pass the rest in global parameters";
        ensure(values.len() < ARGUMENTS, "the call has more than 30 arguments", hint)?;
        values.push(value);
    }
    Ok(values)
}

impl Flow {
    /// Records where a subroutine starts, while reading past it.
    pub(super) fn pass_definition(&mut self, label: Label, keyword: Keyword) {
        let body = self.next();
        self.subroutines.entry((label, keyword == Keyword::Title)).or_insert(body);
    }

    pub(super) fn define(&mut self, label: Label) -> Outcome {
        ensure(!self.in_call(), NESTED, "end the one before with `endsub` or M99")?;
        let (body, callee) = (self.next(), (label.clone(), false));
        if let Some(old) = self.subroutines.get(&callee)
            && old.source == body.source
            && *old != body
        {
            let message = format!("{label} is defined on line {} too", old.mark.line() - 1);
            return Err(fault(message, "give each subroutine a label of its own"));
        }
        self.subroutines.insert(callee, body);
        self.skip(label, Until::Past(Keyword::EndSub));
        Ok(())
    }

    pub fn call_numbered(&mut self, core: &mut Core, program: u32, times: u32) -> Outcome {
        match times {
            0 => Ok(()),
            _ => self.call(core, Label::Number(program.into()), CallKind::Numbered(times)),
        }
    }

    pub fn call_remapped(
        &mut self,
        core: &mut Core,
        name: &str,
        given: Vec<f64>,
        named: Named,
    ) -> Outcome {
        self.call(core, Label::named(name), CallKind::Arguments(given, Some(named)))
    }

    /// Starts the scope that a Python function runs in.
    pub fn enter_python(
        &mut self,
        core: &mut Core,
        given: Vec<f64>,
        named: Option<Named>,
    ) -> Outcome {
        self.check_depth()?;
        self.enter(core, self.next(), self.next(), CallKind::Arguments(given, named));
        Ok(())
    }

    fn check_depth(&self) -> Outcome {
        if self.calls.len() == limits::CALL_DEPTH {
            let message = format!("calls are nested more than {} deep", limits::CALL_DEPTH);
            return Err(fault(message, "does a subroutine call itself without end?"));
        }
        Ok(())
    }

    pub(super) fn call(&mut self, core: &mut Core, label: Label, kind: CallKind) -> Outcome {
        self.check_depth()?;
        let (numbered, back) = (matches!(kind, CallKind::Numbered(_)), self.next());
        let callee = (label, numbered);
        if let Some(&body) = self.subroutines.get(&callee) {
            self.enter(core, body, back, kind);
            return Ok(());
        }
        let source = match self.open_file(core, &callee.0)? {
            Some(source) => source,
            None if numbered || core.rules.call_before_definition => back.source,
            None => {
                let hint = "this dialect needs the definition before the call";
                return Err(fault(format!("there is no subroutine {}", callee.0), hint));
            }
        };
        self.skip(callee.0, Until::Definition { back, kind });
        self.search(source);
        Ok(())
    }

    /// Continues in a source at its first unread line, to search for a definition.
    pub(super) fn search(&mut self, source: usize) {
        self.go_to(SourcePosition { source, mark: self.sources[source].frontier });
    }

    fn open_file(&mut self, core: &Core, label: &Label) -> Outcome<Option<usize>> {
        let name = label.file_name();
        let leaves_folder = name.starts_with('/') || name.split('/').any(|part| part == "..");
        let candidates = core.config.subroutine_folders.iter().map(|folder| folder.join(&name));
        let Some(path) = candidates.filter(|_| !leaves_folder).find(|path| path.is_file()) else {
            return Ok(None);
        };
        if self.sources.len() > limits::SUBROUTINE_FILES {
            let message = format!("the program calls over {} files", limits::SUBROUTINE_FILES);
            return Err(fault(message, "put some of the subroutines in the program itself"));
        }
        let lines = Lines::open(&path)?;
        self.sources.push(Source {
            file: Some(lines.name().into()),
            frontier: lines.position(),
            called_at: None,
            lines,
        });
        Ok(Some(self.sources.len() - 1))
    }

    pub(super) fn enter(
        &mut self,
        core: &mut Core,
        body: SourcePosition,
        back: SourcePosition,
        kind: CallKind,
    ) {
        let is_remap = matches!(kind, CallKind::Arguments(_, Some(_)));
        let remaining = match kind {
            CallKind::Arguments(given, named) => {
                let left_out = |index: usize| match core.rules.fresh_arguments {
                    true => 0.0,
                    false => core.memory.get(index as u16 + 1),
                };
                let values = std::array::from_fn(|i| given.get(i).copied().unwrap_or(left_out(i)));
                core.memory.enter(Some(values));
                for (name, value) in named.into_iter().flatten() {
                    core.memory.set_named(name.as_bytes(), value);
                }
                core.state.returned = None;
                if core.config.count_arguments {
                    core.memory.set_named(b"n_args", given.len() as f64);
                }
                None
            }
            CallKind::Numbered(times) => {
                core.memory.enter(None);
                Some(times)
            }
        };
        core.track(|unknowns, core| unknowns.enter_call(core, remaining.is_none()));
        let constructs = std::mem::take(&mut self.constructs);
        self.calls.push(Call { body, back, remaining, is_remap, constructs });
        self.go_to(body);
    }

    pub(super) fn return_from_subroutine(
        &mut self,
        core: &mut Core,
        value: Option<f64>,
    ) -> Outcome {
        let inside = self.calls.last().is_some_and(|call| call.remaining.is_none());
        let hint = "it belongs after `o… sub`; a program that M98 calls ends with M99";
        ensure(inside, "`endsub` or `return` outside a subroutine", hint)?;
        self.has_returned = self.calls.last().is_some_and(|call| call.is_remap);
        if !self.has_returned {
            self.leave(core)?;
        }
        core.state.returned = value;
        Ok(())
    }

    /// Executes M99 inside a call.
    pub fn return_from_numbered(&mut self, core: &mut Core) -> Outcome {
        match self.calls.last_mut() {
            Some(Call { remaining: Some(remaining @ 2..), body, .. }) => {
                *remaining -= 1;
                let body = *body;
                self.go_to(body);
                Ok(())
            }
            Some(Call { remaining: Some(_), .. }) => self.leave(core),
            _ => Err(fault("M99 in an O-word subroutine", "use `return` or `endsub`")),
        }
    }

    pub fn leave(&mut self, core: &mut Core) -> Outcome {
        core.track(|unknowns, core| unknowns.leave_call(core));
        core.restore_modes_on_return()?;
        if let Some(call) = self.calls.pop() {
            core.memory.leave_to(self.calls.len());
            self.constructs = call.constructs;
            self.go_to(call.back);
        }
        Ok(())
    }

    /// Abandons the calls beyond this depth, and continues after the outermost of them. Returns
    /// false if there is none.
    pub fn unwind_to(&mut self, core: &mut Core, depth: usize) -> bool {
        (self.skip, self.has_returned) = (None, false);
        let Some(outermost) = self.calls.drain(depth.min(self.calls.len())..).next() else {
            return false;
        };
        core.track(|unknowns, _| unknowns.leave_to(depth));
        core.memory.leave_to(depth);
        self.constructs = outermost.constructs;
        self.go_to(outermost.back);
        true
    }

    /// The fault of a call that has run off the end of its file.
    pub fn unended_call(&self) -> Fault {
        match self.calls.last() {
            Some(Call { remaining: Some(_), .. }) => {
                fault("the file ends inside a numbered program", "end it with M99")
            }
            _ => fault("the file ends inside a subroutine", "end it with `endsub`"),
        }
    }

    pub(super) fn not_found(
        &mut self,
        callee: Callee,
        origin: SourcePosition,
        cache: &mut LineCache,
    ) -> Outcome {
        let (label, numbered) = callee;
        self.revisit(origin, cache)?;
        let hint = match self.subroutines.contains_key(&(label.clone(), !numbered)) {
            true => "call `o100 sub` with `o100 call`, and a bare `o100` with M98",
            false => {
                "define it here, or in a lower-case name.ngc in PROGRAM_PREFIX or SUBROUTINE_PATH"
            }
        };
        Err(fault(format!("there is no subroutine {label}"), hint))
    }
}

pub const NESTED: &str = "a subroutine is defined inside another";
