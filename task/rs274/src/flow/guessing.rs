//! Executes O-words in a check after a value has been guessed. It finds the lines whose execution
//! depends on the machine's answers, and examines them whether the guess runs or skips them.

use super::skipping::Until;
use super::{Flow, LineCache, SourcePosition};
use crate::check::{Branch, Interval};
use crate::exec::Core;
use crate::fault::Outcome;
use crate::syntax::{Keyword, Label, Reader, Statement};

/// A loop with an unknown condition is assumed to end after this many passes.
const MAX_PASSES: u32 = 10_000;

impl Flow {
    /// Carries out or passes over the O-word at this index of the line's code.
    pub fn guessed_statement(
        &mut self,
        core: &mut Core,
        cache: &mut LineCache,
        at: usize,
    ) -> Outcome {
        let (was_skipping, in_branch, after) =
            (self.is_skipping(), self.skips_branch(), self.next());
        let mut reader = Reader::new(cache.line().code(), core.rules, &*core);
        reader.index = at;
        let (statement, values_at) = (Statement::read(&mut reader), reader.index);
        let Ok(Statement { label, keyword }) = statement else {
            return self.any_statement(core, cache, at);
        };
        let (depth, mut values) = (self.calls.len(), Vec::new());
        core.track(|unknowns, core| {
            let code = cache.line().code();
            values = unknowns.begin_statement(core, code, values_at, keyword, was_skipping);
        });
        let is_unknown = values.iter().any(|value| *value != Interval::NONE);
        let open = self.constructs.get(&label).map(|construct| construct.keyword);
        self.any_statement(core, cache, at)?;

        let Some(mut unknowns) = core.unknowns.take() else { return Ok(()) };
        let here = Branch::new(depth, Some(label.clone()), self.line_number());
        match (keyword, was_skipping) {
            (Keyword::While, false) if is_unknown => {
                let was_open = unknowns.is_open(&here);
                let goes_on = unknowns.begin_pass(core, here.clone(), MAX_PASSES);
                match open == Some(Keyword::Do) {
                    // The first pass was certain, so the effects of another are not tracked yet.
                    true if !was_open && self.next() == after => self.pass_over_loop(&label),
                    true if !goes_on => self.go_to(after),
                    false if !goes_on => self.pass_over_loop(&label),
                    _ => {}
                }
            }
            (Keyword::If | Keyword::Repeat, false) | (Keyword::ElseIf, true) if is_unknown => {
                unknowns.open(here.clone())
            }
            (Keyword::Break | Keyword::Continue, _) if !was_skipping || in_branch => {
                let start = self.constructs.get(&label).map(|construct| construct.start);
                let line = start.map_or(u32::MAX, |start: SourcePosition| start.mark.line());
                if unknowns.is_in_branch_after(depth, line) {
                    if !was_skipping {
                        unknowns.close_after(depth, line);
                        self.pass_over_loop(&label);
                    }
                    unknowns.open(Branch::new(depth, Some(label), line));
                }
            }
            (Keyword::Return, true) if in_branch && unknowns.is_in_branch_after(depth, 0) => {
                unknowns.open(Branch::new(depth, None, 0));
            }
            (Keyword::Call, true) if in_branch && unknowns.is_in_branch() => unknowns.lose_track(),
            _ => {}
        }
        let may_end = matches!(keyword, Keyword::EndIf | Keyword::EndWhile | Keyword::EndRepeat)
            || (keyword == Keyword::While && open == Some(Keyword::Do));
        if may_end && self.next() == after && !self.is_skipping() {
            unknowns.close(&here);
        }
        core.unknowns = Some(unknowns);
        Ok(())
    }

    /// Delays a `return` that depends on the machine's answer, so that the rest of its subroutine
    /// is examined first. Returns whether it did.
    pub(super) fn delay_return(&mut self, core: &mut Core, label: &Label) -> bool {
        let depth = self.calls.len();
        let Some(unknowns) =
            core.unknowns.as_mut().filter(|own| depth > 0 && own.is_in_branch_after(depth, 0))
        else {
            return false;
        };
        unknowns.open(Branch::new(depth, None, 0));
        self.skip(label.clone(), Until::Return);
        true
    }

    /// Leaves a loop by skipping through its whole body, so that each line is examined.
    fn pass_over_loop(&mut self, label: &Label) {
        let Some(construct) = self.constructs.get(label).copied() else { return };
        let end = if construct.keyword == Keyword::Do { Keyword::While } else { Keyword::EndWhile };
        self.skip(label.clone(), Until::Past(end));
        self.go_to(construct.body);
    }
}
