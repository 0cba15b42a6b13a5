//! Passing over lines: an untaken branch, a finished loop, a definition, or the way to one.

use super::calls::{Manner, NESTED};
use super::{Flow, Place, Recent};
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
    Definition { back: Place, manner: Manner },
}

pub struct Skip {
    label: Label,
    until: Until,
    /// The line that began it.
    origin: Place,
    /// Inside a definition that is being passed, whose labels are its own.
    in_definition: bool,
}

impl Flow {
    #[inline]
    pub(super) fn skip(&mut self, label: Label, until: Until) {
        self.skip = Some(Skip { label, until, origin: self.here, in_definition: false });
    }

    /// Whether the lines that are being passed over are a branch or a loop, and not a definition.
    pub fn skips_branch(&self) -> bool {
        self.skip.as_ref().is_some_and(|skip| {
            !skip.in_definition
                && !matches!(skip.until, Until::Definition { .. } | Until::Past(Keyword::EndSub))
        })
    }

    /// Looks at an O-word on the way, which starts at this index of the line's code.
    pub fn skipped_statement(
        &mut self,
        core: &mut Core,
        recent: &mut Recent,
        at: usize,
    ) -> Outcome {
        let mut reader = Reader::new(recent.line().code(), core.rules, &*core);
        reader.index = at;
        // A computed label may use parameters that have no value here; then it is not the one.
        let (Ok(statement), Some(skip)) = (Statement::read(&mut reader), &mut self.skip) else {
            return Ok(());
        };
        let Statement { label, keyword } = statement;
        let matches = label == skip.label && !skip.in_definition;
        let arrived = match (&skip.until, keyword) {
            (Until::Definition { back, manner }, Keyword::Sub | Keyword::Title) => {
                let (back, manner) = (*back, manner.clone());
                let found =
                    matches && (keyword == Keyword::Title) == matches!(manner, Manner::Numbered(_));
                self.pass_definition(label, keyword);
                if found {
                    self.enter(core, self.next(), back, manner);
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
            (_, Keyword::EndSub) if !skip.in_definition => return self.abandon_skip(recent),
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

    /// What was being looked for is not in this file or subroutine.
    pub fn abandon_skip(&mut self, recent: &mut Recent) -> Outcome {
        let Some(skip) = self.skip.take() else {
            return Ok(());
        };
        let missing = match skip.until {
            Until::Definition { .. } if self.here.source != 0 => {
                self.skip = Some(skip);
                self.search(0);
                return Ok(());
            }
            Until::Definition { manner, .. } => {
                let callee = (skip.label, matches!(manner, Manner::Numbered(_)));
                return self.not_found(callee, skip.origin, recent);
            }
            Until::Branch | Until::Past(Keyword::EndIf) => "endif",
            Until::LoopTest | Until::Past(Keyword::While) => "while",
            Until::Past(Keyword::EndWhile) => "endwhile",
            Until::Past(Keyword::EndRepeat) => "endrepeat",
            Until::Past(_) | Until::Return => "endsub",
        };
        self.revisit(skip.origin, recent)?;
        Err(fault(format!("`{} {missing}` is missing", skip.label), "add it, or check its label"))
    }
}
