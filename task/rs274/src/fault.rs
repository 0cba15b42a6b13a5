//! Why a line is refused.

use std::borrow::Cow;

use kerf_types::Diagnostic;

pub type Outcome<T = ()> = Result<T, Fault>;

/// Boxed, so that the results of the hot paths fit in registers.
#[derive(Debug)]
pub struct Fault(pub Box<Cause>);

#[derive(Debug)]
pub enum Cause {
    Refused(Remark),
    /// A fault that is placed already.
    Elsewhere(Diagnostic),
    /// No fault of the program's: the line must be read again once this HAL item is known.
    NeedsHal(String),
}

/// An error or a warning about the line being read.
#[derive(Debug)]
pub struct Remark {
    pub message: Cow<'static, str>,
    pub hint: &'static str,
    /// An index into the line's code, which has no blanks or comments.
    pub at: Option<usize>,
    pub basis: Basis,
}

/// What a fault follows from, so that a check can tell whether the machine's answers could mend it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// The text alone, whatever the parameters and the position are.
    Text,
    ToolNumber,
    Feed,
    Spindle,
    /// The line's values, and the point that it starts from.
    Values,
}

#[cold]
pub fn fault(message: impl Into<Cow<'static, str>>, hint: &'static str) -> Fault {
    Fault(Box::new(Cause::Refused(Remark {
        message: message.into(),
        hint,
        at: None,
        basis: Basis::Values,
    })))
}

#[inline]
pub fn ensure(sound: bool, message: &'static str, hint: &'static str) -> Outcome {
    if sound { Ok(()) } else { Err(fault(message, hint)) }
}

impl Fault {
    /// Places the fault, unless something more exact has done so.
    pub fn at(mut self, index: usize) -> Fault {
        if let Cause::Refused(remark) = &mut *self.0 {
            remark.at.get_or_insert(index);
        }
        self
    }

    pub fn based_on(mut self, basis: Basis) -> Fault {
        if let Cause::Refused(remark) = &mut *self.0 {
            remark.basis = basis;
        }
        self
    }
}

impl From<Diagnostic> for Fault {
    fn from(diagnostic: Diagnostic) -> Fault {
        Fault(Box::new(Cause::Elsewhere(diagnostic)))
    }
}
