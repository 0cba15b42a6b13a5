//! A fault in someone's file, and where it is.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How much of a long line is shown on each side of the fault, in characters.
const CONTEXT: usize = 60;

/// Whether a diagnostic stops the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Severity {
    /// The work goes on, but someone should look.
    Warning,
    /// The work was refused or has failed.
    Error,
}

/// An error or a warning for a person, with its place in a file if it has one.
///
/// Its texts are boxed, so that a `Result` with one stays small.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Diagnostic {
    /// Whether it stops the work.
    pub severity: Severity,
    /// What is wrong, without the place.
    pub message: Box<str>,
    /// The file's name; empty if no file is involved.
    pub file: Box<str>,
    /// The line's number, from 1; 0 for the file as a whole.
    pub line: u32,
    /// The column in characters, from 1; 0 for the line as a whole.
    pub column: u32,
    /// The text of the line.
    pub text: Box<str>,
    /// What to do about it; may be empty.
    pub hint: Box<str>,
}

impl Diagnostic {
    /// An error with no place and no hint.
    pub fn error(message: impl Into<Box<str>>) -> Diagnostic {
        Diagnostic {
            severity: Severity::Error,
            message: message.into(),
            file: Box::default(),
            line: 0,
            column: 0,
            text: Box::default(),
            hint: Box::default(),
        }
    }

    /// A warning with no place and no hint.
    pub fn warning(message: impl Into<Box<str>>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(message) }
    }

    /// Names the file, in place of any that was named before.
    pub fn in_file(self, file: impl fmt::Display) -> Diagnostic {
        Diagnostic { file: file.to_string().into(), ..self }
    }

    /// Sets the line's number, from 1, and its text, which is shown below the message.
    pub fn at_line(self, line: u32, text: &str) -> Diagnostic {
        Diagnostic { line, text: text.into(), ..self }
    }

    /// Sets the column, from 1, which is marked below the line's text.
    pub fn at_column(self, column: u32) -> Diagnostic {
        Diagnostic { column, ..self }
    }

    /// Adds advice on what to do about it.
    pub fn with_hint(self, hint: impl Into<Box<str>>) -> Diagnostic {
        Diagnostic { hint: hint.into(), ..self }
    }

    /// False for a warning.
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// The place and the message on one line, as in `part.ngc:12:5: unknown code G54.1`.
    pub fn summary(&self) -> String {
        let numbers = [self.line, self.column].into_iter().take_while(|&number| number > 0);
        let place = numbers.fold(self.file.to_string(), |place, n| format!("{place}:{n}"));
        let summary = match self.file.is_empty() {
            true => self.message.to_string(),
            false => format!("{place}: {}", self.message),
        };
        summary.chars().map(printable).collect()
    }
}

/// Keeps a file's control characters away from the terminal.
fn printable(character: char) -> char {
    if character.is_control() { ' ' } else { character }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = if self.is_error() { "error" } else { "warning" };
        write!(f, "{label}: {}", self.summary())?;
        if !self.text.is_empty() {
            let skipped = (self.column as usize).saturating_sub(CONTEXT);
            let shown = self.text.chars().skip(skipped).take(2 * CONTEXT).map(printable);
            write!(f, "\n  | {}", shown.collect::<String>().trim_end())?;
            if self.column > 0 {
                write!(f, "\n  | {:>1$}", "^", self.column as usize - skipped)?;
            }
        }
        if !self.hint.is_empty() {
            write!(f, "\n  hint: {}", self.hint.chars().map(printable).collect::<String>())?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostic {}
