//! Conditions and loops.

use super::skipping::Until;
use super::{Flow, SourcePosition};
use crate::exec::Core;
use crate::fault::{Outcome, fault};
use crate::syntax::{Keyword, Label, Reader};

#[derive(Clone, Copy)]
pub struct Construct {
    /// `If`, `While`, `Do` or `Repeat`.
    pub keyword: Keyword,
    pub start: SourcePosition,
    pub body: SourcePosition,
    /// How often a `repeat` has yet to run.
    remaining: u64,
}

impl Flow {
    #[inline]
    pub(super) fn construct(
        &mut self,
        reader: &mut Reader<Core>,
        label: Label,
        keyword: Keyword,
    ) -> Outcome {
        let open = self.constructs.get(&label).copied();
        let condition = match keyword {
            Keyword::If | Keyword::While | Keyword::Repeat => reader.condition()?,
            Keyword::ElseIf => 0.0,
            _ => reader.finish().map(|()| 1.0)?,
        };
        match (keyword, open.map(|open| (open.keyword, open))) {
            (Keyword::While, Some((Keyword::Do, open))) => {
                if condition != 0.0 {
                    self.go_to(open.body);
                }
            }
            (Keyword::If | Keyword::While | Keyword::Do | Keyword::Repeat, _) => {
                return self.open(label, keyword, condition, open);
            }
            (Keyword::ElseIf | Keyword::Else, Some((Keyword::If, _))) => {
                self.skip(label, Until::Past(Keyword::EndIf));
            }
            (Keyword::EndIf, Some((Keyword::If, _))) => {}
            (Keyword::EndWhile | Keyword::Continue, Some((Keyword::While, open))) => {
                self.go_to(open.start);
            }
            (Keyword::Continue, Some((Keyword::Do, _))) => self.skip(label, Until::LoopTest),
            (Keyword::Break, Some((Keyword::Do, _))) => {
                self.skip(label, Until::Past(Keyword::While))
            }
            (Keyword::Break, Some((Keyword::While, _))) => {
                self.skip(label, Until::Past(Keyword::EndWhile));
            }
            (Keyword::EndRepeat, Some((Keyword::Repeat, open))) => {
                if let remaining @ 1.. = open.remaining.saturating_sub(1) {
                    self.constructs.insert(label, Construct { remaining, ..open });
                    self.go_to(open.body);
                }
            }
            _ => {
                let opener = match keyword {
                    Keyword::ElseIf | Keyword::Else | Keyword::EndIf => "`if`",
                    Keyword::EndWhile => "`while`",
                    Keyword::EndRepeat => "`repeat`",
                    _ => "`while` or `do`",
                };
                let hint = "both must have the same label, and lie in the same subroutine";
                return Err(fault(format!("{label} has no {opener} before it"), hint));
            }
        }
        Ok(())
    }

    #[inline]
    fn open(
        &mut self,
        label: Label,
        keyword: Keyword,
        value: f64,
        old: Option<Construct>,
    ) -> Outcome {
        if let Some(old) = old.filter(|old| old.start != self.here) {
            let message = format!("{label} is used already, on line {}", old.start.mark.line());
            return Err(fault(message, "give each loop and condition a label of its own"));
        }
        let counts = keyword == Keyword::Repeat;
        let remaining =
            if counts { value.round_ties_even() as u64 } else { u64::from(value != 0.0) };
        if old.is_none() || counts {
            let construct = Construct { keyword, start: self.here, body: self.next(), remaining };
            self.constructs.insert(label.clone(), construct);
        }
        match keyword {
            _ if remaining > 0 => {}
            Keyword::If => self.skip(label, Until::Branch),
            Keyword::While => self.skip(label, Until::Past(Keyword::EndWhile)),
            _ => self.skip(label, Until::Past(Keyword::EndRepeat)),
        }
        Ok(())
    }
}
