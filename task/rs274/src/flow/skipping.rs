//! Skips lines: an untaken branch, a finished loop, a definition, or those before a definition.

use super::calls::{CallKind, NESTED};
use super::{Flow, LineCache, SourcePosition};
use crate::exec::Core;
use crate::fault::{Outcome, fault};
use crate::syntax::{Keyword, Label, Reader, Statement};

pub enum Until {
    /// This keyword, which is skipped too.
    Past(Keyword),
    /// The branch of an `if` that is taken, or its end.
    Branch,
    /// The `while` of a `do`, which is carried out.
    LoopTest,
    /// The `endsub` of the subroutine that is running, which is carried out.
    Return,
    /// The subroutine that is being called.
    Definition { back: SourcePosition, kind: CallKind },
}

pub struct Skip {
    label: Label,
    until: Until,
    /// The line at which the skip began.
    origin: SourcePosition,
    /// Whether the skip is inside a subroutine's definition, whose labels are local to it.
    in_definition: bool,
    /// An `endsub` has been passed. That may have been an early return inside a branch.
    has_passed_end: bool,
}

impl Flow {
    #[inline]
    pub(super) fn skip(&mut self, label: Label, until: Until) {
        self.skip = Some(Skip {
            label,
            until,
            origin: self.here,
            in_definition: false,
            has_passed_end: false,
        });
    }

    /// Whether the lines that are being passed over are a branch or a loop, and not a definition.
    pub fn skips_branch(&self) -> bool {
        self.skip.as_ref().is_some_and(|skip| {
            !skip.in_definition
                && !matches!(skip.until, Until::Definition { .. } | Until::Past(Keyword::EndSub))
        })
    }

    /// Examines an O-word among the skipped lines. It starts at this index of the line's code.
    pub fn skipped_statement(
        &mut self,
        core: &mut Core,
        cache: &mut LineCache,
        at: usize,
    ) -> Outcome {
        let mut reader = Reader::new(cache.line().code(), core.rules, &*core);
        reader.index = at;
        // A computed label may use parameters that have no value here. It then does not match.
        let (Ok(statement), Some(skip)) = (Statement::read(&mut reader), &mut self.skip) else {
            return Ok(());
        };
        let Statement { label, keyword } = statement;
        let matches = label == skip.label && !skip.in_definition;
        let arrived = match (&skip.until, keyword) {
            (Until::Definition { back, kind }, Keyword::Sub | Keyword::Title) => {
                let (back, kind) = (*back, kind.clone());
                let found =
                    matches && (keyword == Keyword::Title) == matches!(kind, CallKind::Numbered(_));
                self.pass_definition(label, keyword);
                if found {
                    self.enter(core, self.next(), back, kind);
                }
                found
            }
            (Until::Definition { .. }, _) => false,
            (Until::Past(Keyword::EndSub), Keyword::Sub) => {
                return Err(fault(NESTED, "end the one before with `endsub`, under its own label"));
            }
            (Until::Past(end), _) if matches && keyword == *end => true,
            (Until::Past(Keyword::EndSub), _) => false,
            (Until::Return, Keyword::EndSub) if !skip.in_definition => {
                self.read_again();
                true
            }
            (_, Keyword::EndSub) if !skip.in_definition => {
                skip.has_passed_end = true;
                false
            }
            (_, Keyword::Sub) if skip.has_passed_end => return self.abandon_skip(cache),
            (_, Keyword::Sub | Keyword::EndSub) => {
                skip.in_definition = keyword == Keyword::Sub;
                false
            }
            (Until::Branch, Keyword::ElseIf) if matches => reader.condition()? != 0.0,
            (Until::Branch, Keyword::Else | Keyword::EndIf) if matches => {
                reader.finish().map(|()| true)?
            }
            (Until::LoopTest, Keyword::While) if matches => {
                self.read_again();
                true
            }
            _ => false,
        };
        if arrived {
            self.skip = None;
        }
        Ok(())
    }

    /// Handles the end of a file or subroutine in which the skip's target was not found.
    pub fn abandon_skip(&mut self, cache: &mut LineCache) -> Outcome {
        let Some(skip) = self.skip.take() else {
            return Ok(());
        };
        let missing = match skip.until {
            Until::Definition { .. } if self.here.source != 0 => {
                self.skip = Some(skip);
                self.search(0);
                return Ok(());
            }
            Until::Definition { kind, .. } => {
                let callee = (skip.label, matches!(kind, CallKind::Numbered(_)));
                return self.not_found(callee, skip.origin, cache);
            }
            Until::Branch | Until::Past(Keyword::EndIf) => "endif",
            Until::LoopTest | Until::Past(Keyword::While) => "while",
            Until::Past(Keyword::EndWhile) => "endwhile",
            Until::Past(Keyword::EndRepeat) => "endrepeat",
            Until::Past(_) | Until::Return => "endsub",
        };
        self.revisit(skip.origin, cache)?;
        Err(fault(format!("`{} {missing}` is missing", skip.label), "add it, or check its label"))
    }
}
