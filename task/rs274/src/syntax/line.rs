//! Splits a line into its code and its comment.

use std::ops::Range;

use crate::fault::{Outcome, fault};

/// Stands in the code for a comment, which may lie between words but not inside one.
pub const COMMENT: u8 = b'(';

/// Each byte in lower case; but 0 for a blank, and 0xff, which UTF-8 lacks, for a comment's start.
static FOLDED: [u8; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = match byte as u8 {
            b' ' | b'\t' => 0,
            b'(' | b';' => 0xff,
            other => other.to_ascii_lowercase(),
        };
        byte += 1;
    }
    table
};

#[derive(Default)]
pub struct Line {
    /// As it was written, in UTF-8.
    text: Vec<u8>,
    /// The first `length` bytes are the code: in lower case, without blanks or comments.
    code: Vec<u8>,
    length: usize,
    /// Every comment in parentheses.
    comments: Vec<Range<usize>>,
    /// Where the text after a semicolon starts.
    remark: Option<usize>,
    /// The index in the code of a comment that has parentheses inside it.
    pub nested_comment: Option<usize>,
}

impl Line {
    #[inline]
    pub fn read(&mut self, text: &[u8]) -> Outcome {
        self.text.clear();
        self.text.extend_from_slice(text);
        self.comments.clear();
        (self.length, self.remark, self.nested_comment) = (0, None, None);
        if self.code.len() < text.len() {
            self.code.resize(text.len(), 0);
        }
        let mut index = self.fold(text);
        while index < text.len() {
            index = self.punctuation(index)?;
            index += self.fold(&text[index..]);
        }
        Ok(())
    }

    /// Adds the text to the code as far as the first `(` or `;`, and says how far that is.
    #[inline]
    fn fold(&mut self, text: &[u8]) -> usize {
        let (code, mut length) = (&mut self.code[..], self.length);
        for (index, &byte) in text.iter().enumerate() {
            let folded = FOLDED[usize::from(byte)];
            if folded == 0xff {
                self.length = length;
                return index;
            }
            code[length] = folded;
            length += usize::from(folded != 0);
        }
        self.length = length;
        text.len()
    }

    /// Deals with the `(` or `;` at this index of the text, and gives the index to go on from.
    fn punctuation(&mut self, index: usize) -> Outcome<usize> {
        if self.text[index] == b';' {
            self.remark = Some(index + 1);
            return Ok(self.text.len());
        }
        let at = self.length;
        // No name is this long, and looking further back would be slow on a line of comments.
        let mut recent = self.code().iter().rev().take(256);
        let in_name = recent.find(|byte| b"<>".contains(byte)) == Some(&b'<');
        self.code[at] = COMMENT;
        self.length += 1;
        if in_name {
            return Ok(index + 1);
        }
        let (end, nested) = comment_end(&self.text, index + 1).ok_or_else(|| {
            let hint = "close it with `)`: a comment cannot go on to the next line";
            fault("the comment is not closed", hint).at(at)
        })?;
        self.comments.push(index + 1..end);
        self.nested_comment = self.nested_comment.or(nested.then_some(at));
        Ok(end + 1)
    }

    #[inline]
    pub fn code(&self) -> &[u8] {
        &self.code[..self.length]
    }

    pub fn width(&self) -> usize {
        self.text.len()
    }

    pub fn text(&self) -> &str {
        self.part(0..self.text.len())
    }

    /// Only the last comment of a line counts.
    #[inline]
    pub fn comment(&self) -> Option<&str> {
        self.comments.last().map(|range| self.part(range.clone()))
    }

    #[inline]
    pub fn remark(&self) -> Option<&str> {
        self.remark.map(|start| self.part(start..self.text.len()))
    }

    fn part(&self, range: Range<usize>) -> &str {
        std::str::from_utf8(&self.text[range]).unwrap_or_default()
    }

    /// The column, from 1, of this byte of the code.
    pub fn column(&self, code_index: usize) -> u32 {
        let mut comments = self.comments.iter().peekable();
        let end = self.remark.map_or(self.text.len(), |remark| remark - 1);
        let mut code = (0..end).filter(|&index| {
            while comments.next_if(|comment| comment.end < index).is_some() {}
            let in_comment = comments.peek().is_some_and(|comment| comment.start <= index);
            !in_comment && FOLDED[usize::from(self.text[index])] != 0
        });
        let index = code.nth(code_index).unwrap_or(end);
        String::from_utf8_lossy(&self.text[..index]).chars().count() as u32 + 1
    }
}

/// The closing parenthesis of a comment whose text starts here, and whether it holds others.
fn comment_end(text: &[u8], start: usize) -> Option<(usize, bool)> {
    let (mut depth, mut nested) = (0, false);
    for (index, byte) in text.iter().enumerate().skip(start) {
        match byte {
            b'(' => (depth, nested) = (depth + 1, true),
            b')' if depth == 0 => return Some((index, nested)),
            b')' => depth -= 1,
            _ => {}
        }
    }
    None
}
