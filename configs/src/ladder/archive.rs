//! The files within a `.clp` file.

use std::collections::BTreeMap;

use kerf_types::Diagnostic;

use super::MAX_COUNT;

const OPENING: &str = "_FILES_CLASSICLADDER";
const CLOSING: &str = "_/FILES_CLASSICLADDER";

pub(super) struct Archive<'a> {
    files: BTreeMap<&'a str, Vec<Line<'a>>>,
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: u32,
    pub text: &'a str,
}

impl<'a> Archive<'a> {
    pub fn parse(text: &'a str) -> Result<Archive<'a>, Diagnostic> {
        let lines =
            (1..).zip(text.lines()).map(|(number, text)| Line { number, text: text.trim() });
        let mut lines = lines.skip_while(|line| line.text.is_empty());
        if lines.next().is_none_or(|first| first.text != OPENING) {
            return Err(Diagnostic::error("this is not a ClassicLadder file")
                .with_hint(format!("such a file begins with {OPENING}")));
        }
        let (mut files, mut open) = (BTreeMap::<_, Vec<_>>::new(), None);
        for line in lines {
            if line.text == CLOSING {
                return Ok(Archive { files });
            } else if let Some(name) = line.text.strip_prefix("_FILE-") {
                files.insert(name, Vec::new());
                open = Some(name);
            } else if line.text.starts_with("_/FILE-") {
                open = None;
            } else if let Some(name) = open.filter(|_| !line.text.starts_with(';')) {
                files.entry(name).or_default().push(line);
            }
        }
        // A truncated file is refused, because the missing part could hold an interlock.
        Err(Diagnostic::error(format!("the ladder is cut short: it does not end with {CLOSING}")))
    }

    pub fn has(&self, file: &str) -> bool {
        self.files.contains_key(file)
    }

    fn lines(&self, file: &str) -> impl Iterator<Item = Line<'a>> + use<'_, 'a> {
        self.files.get(file).into_iter().flatten().copied()
    }

    /// The data lines of an inner file, without its blank lines and `#` headers.
    pub fn rows(&self, file: &str) -> impl Iterator<Item = Line<'a>> + use<'_, 'a> {
        self.lines(file).filter(|line| !line.text.is_empty() && !line.text.starts_with('#'))
    }

    /// The value of a header line, such as `start` in `#LABEL=start`.
    pub fn header(&self, file: &str, key: &str) -> Option<&'a str> {
        self.lines(file)
            .find_map(|line| line.text.strip_prefix('#')?.strip_prefix(key)?.strip_prefix('='))
    }

    /// The text and line of each expression, by its number. In an older file the number is the
    /// line's position, and blank lines stand for unused numbers.
    pub fn expressions(&self) -> Result<BTreeMap<u32, (&'a str, Line<'a>)>, Diagnostic> {
        let lines = self.lines("arithmetic_expressions.csv");
        let lines = (0..).zip(lines.filter(|line| !line.text.starts_with("#VER")));
        let numbered = |(index, line): (u32, Line<'a>)| match line.text.split_once(',') {
            Some((number, text)) if number.bytes().all(|byte| byte.is_ascii_digit()) => {
                Ok((line.index(number)?, (text, line)))
            }
            _ => Ok((index, (line.text, line))),
        };
        lines.filter(|(_, line)| !line.text.is_empty()).map(numbered).collect()
    }
}

impl<'a> Line<'a> {
    pub fn error(self, message: impl Into<Box<str>>) -> Diagnostic {
        Diagnostic::error(message).at_line(self.number, self.text)
    }

    /// The comma-separated fields of the line. There is always at least one.
    pub fn fields(self) -> Vec<&'a str> {
        self.text.split(',').map(str::trim).collect()
    }

    pub fn number(self, field: &str) -> Result<i32, Diagnostic> {
        field.parse().map_err(|_| self.error(format!("`{field:.40}` is not a whole number")))
    }

    /// Reads a field as the number of a rung, a timer or the like, which is below `MAX_COUNT`.
    pub fn index(self, field: &str) -> Result<u32, Diagnostic> {
        let index = u32::try_from(self.number(field)?).ok().filter(|&index| index < MAX_COUNT);
        index.ok_or_else(|| self.error(format!("`{field}` is not from 0 to {}", MAX_COUNT - 1)))
    }
}
