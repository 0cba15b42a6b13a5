//! Why a line is refused.

use std::borrow::Cow;

use kerf_types::Diagnostic;

pub type Outcome<T = ()> = Result<T, Fault>;

/// An error of the interpreter. It is boxed so that results on the hot paths fit in registers.
#[derive(Debug)]
pub struct Fault(pub Box<Cause>);

#[derive(Debug)]
pub enum Cause {
    Refused(Finding),
    /// An error that already has its file and line.
    Elsewhere(Diagnostic),
    /// Not an error: the line must be read again once this HAL item's value is known.
    NeedsHal(String),
    /// The same for a named parameter that a Python function gives.
    NeedsPython(String),
}

/// An error or a warning about the line being read.
#[derive(Debug)]
pub struct Finding {
    pub message: Cow<'static, str>,
    pub hint: &'static str,
    /// An index into the line's code, which has no blanks or comments.
    pub at: Option<usize>,
    pub basis: Basis,
}

/// What an error depends on, so that a check can tell whether other answers could avoid it.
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
    Fault(Box::new(Cause::Refused(Finding {
        message: message.into(),
        hint,
        at: None,
        basis: Basis::Values,
    })))
}

#[inline]
pub fn ensure(is_valid: bool, message: &'static str, hint: &'static str) -> Outcome {
    if is_valid { Ok(()) } else { Err(fault(message, hint)) }
}

impl Fault {
    /// Sets the error's index in the line's code, unless it has one already.
    pub fn at(mut self, index: usize) -> Fault {
        if let Cause::Refused(finding) = &mut *self.0 {
            finding.at.get_or_insert(index);
        }
        self
    }

    pub fn based_on(mut self, basis: Basis) -> Fault {
        if let Cause::Refused(finding) = &mut *self.0 {
            finding.basis = basis;
        }
        self
    }
}

impl From<Diagnostic> for Fault {
    fn from(diagnostic: Diagnostic) -> Fault {
        Fault(Box::new(Cause::Elsewhere(diagnostic)))
    }
}
