//! O-words: the lines that control a program's flow.

use std::fmt;

use super::expression::{Reader, Values};
use crate::dialect::NOT_NIST;
use crate::fault::{Outcome, ensure, fault};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Label {
    Number(i64),
    Name(Box<str>),
}

impl Label {
    /// The label that `o<name>` is. A name that is a number is the same as that number.
    pub fn named(name: &str) -> Label {
        match name.parse::<i64>() {
            Ok(number) if number.to_string() == name => Label::Number(number),
            _ => Label::Name(name.into()),
        }
    }

    /// The name of the file that would hold this subroutine.
    pub fn file_name(&self) -> String {
        match self {
            Label::Number(number) => format!("{number}.ngc"),
            Label::Name(name) => format!("{name}.ngc"),
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Label::Number(number) => write!(f, "o{number}"),
            Label::Name(name) => write!(f, "o<{name}>"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    /// No keyword: the title of a program, or the start of one that M98 calls.
    Title,
    Sub,
    EndSub,
    Return,
    Call,
    If,
    ElseIf,
    Else,
    EndIf,
    Do,
    While,
    EndWhile,
    Repeat,
    EndRepeat,
    Break,
    Continue,
}

/// The start of an O-word. Its expressions are read only if it is carried out.
pub struct Statement {
    pub label: Label,
    pub keyword: Keyword,
}

impl Statement {
    /// Reads from the `o`, or from the `:` that some controls write for it.
    #[inline]
    pub fn read<V: Values>(reader: &mut Reader<V>) -> Outcome<Statement> {
        reader.index += 1;
        let label = match reader.name()?.map(String::from_utf8_lossy) {
            Some(name) => Label::named(&name),
            None => Label::Number(reader.integer()?.ok_or_else(|| {
                fault("an O-word's number must be whole", "ROUND makes a computed value whole")
            })?),
        };
        let (rest, at) = (reader.rest(), reader.index);
        let length = rest.iter().take_while(|byte| byte.is_ascii_lowercase()).count();
        reader.index += length;
        let keyword = match &rest[..length] {
            b"" => Keyword::Title,
            b"sub" => Keyword::Sub,
            b"endsub" => Keyword::EndSub,
            b"return" => Keyword::Return,
            b"call" => Keyword::Call,
            b"if" => Keyword::If,
            b"elseif" => Keyword::ElseIf,
            b"else" => Keyword::Else,
            b"endif" => Keyword::EndIf,
            b"do" => Keyword::Do,
            b"while" => Keyword::While,
            b"endwhile" => Keyword::EndWhile,
            b"repeat" => Keyword::Repeat,
            b"endrepeat" => Keyword::EndRepeat,
            b"break" => Keyword::Break,
            b"continue" => Keyword::Continue,
            _ => {
                let hint = "an O-word takes sub, call, if, while, repeat or the like, and no codes";
                return Err(fault("unknown word after the O-word's label", hint).at(at));
            }
        };
        let allowed = reader.rules.extensions || keyword == Keyword::Title;
        ensure(allowed, "O-words are not in this dialect", NOT_NIST)?;
        Ok(Statement { label, keyword })
    }
}

impl<'a, V: Values> Reader<'a, V> {
    /// Checks that only comments are left.
    #[inline]
    pub fn finish(&mut self) -> Outcome {
        self.skip_comments();
        match self.peek() {
            None => Ok(()),
            Some(_) => Err(self.fault("more follows the O-word", "give it a line of its own")),
        }
    }

    /// The expression that ends an O-word.
    #[inline]
    pub fn condition(&mut self) -> Outcome<f64> {
        self.skip_comments();
        let value = self.bracketed()?;
        self.finish().map(|()| value)
    }

    /// The next of an O-word's expressions, if there is another.
    pub fn argument(&mut self) -> Outcome<Option<f64>> {
        self.skip_comments();
        match self.peek() {
            Some(b'[') => self.bracketed().map(Some),
            _ => self.finish().map(|()| None),
        }
    }

    /// Passes over an N number, and gives it as it was written.
    #[inline]
    pub fn line_number(&mut self) -> Outcome<Option<&'a [u8]>> {
        if !self.take(b"n") {
            return Ok(None);
        }
        let rest = self.rest();
        let length = rest.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.')).count();
        if !rest.first().is_some_and(u8::is_ascii_digit) {
            return Err(self.fault("N needs a number", "write it as in `N10`, or leave it out"));
        }
        let short = length <= 5 && !rest[..length].contains(&b'.');
        ensure(short || self.rules.extensions, "N has more than five digits", NOT_NIST)?;
        self.index += length;
        Ok(Some(&rest[..length]))
    }
}
