//! Splits a line into its code and its comment.

use std::ops::Range;

use crate::fault::{Outcome, fault};

/// Stands in the code for a comment, which may lie between words but not inside one.
pub const COMMENT: u8 = b'(';

#[derive(Default)]
pub struct Line {
    /// As it was written, in UTF-8.
    text: Vec<u8>,
    /// In lower case, without blanks or comments.
    code: Vec<u8>,
    /// The last comment in parentheses.
    comment: Option<Range<usize>>,
    /// What follows a semicolon.
    remark: Option<usize>,
    /// The index in `code` of a comment that has parentheses inside it.
    pub nested_comment: Option<usize>,
}

impl Line {
    #[inline]
    pub fn read(&mut self, text: &[u8]) -> Outcome {
        self.text.clear();
        self.text.extend_from_slice(text);
        (self.comment, self.remark, self.nested_comment) = (None, None, None);
        self.code.clear();
        self.code.resize(text.len(), 0);
        let (code, mut length, mut index) = (&mut self.code[..], 0, 0);
        while let Some(&byte) = text.get(index) {
            code[length] = byte.to_ascii_lowercase();
            index += 1;
            if byte == b';' {
                self.remark = Some(index);
                break;
            } else if byte == b'(' {
                let Some((end, nested)) = comment_end(text, index) else {
                    self.code.truncate(length + 1);
                    let hint = "close it with `)`: a comment cannot go on to the next line";
                    return Err(fault("the comment is not closed", hint).at(length));
                };
                self.comment = Some(index..end);
                self.nested_comment = self.nested_comment.or(nested.then_some(length));
                index = end + 1;
            }
            length += usize::from(byte != b' ' && byte != b'\t');
        }
        self.code.truncate(length);
        Ok(())
    }

    #[inline]
    pub fn code(&self) -> &[u8] {
        &self.code
    }

    pub fn length(&self) -> usize {
        self.text.len()
    }

    pub fn text(&self) -> &str {
        self.part(0..self.text.len())
    }

    #[inline]
    pub fn comment(&self) -> Option<&str> {
        self.comment.clone().map(|range| self.part(range))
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
        let (mut index, mut passed) = (0, 0);
        while let Some(&byte) = self.text.get(index) {
            if byte != b' ' && byte != b'\t' {
                if passed == code_index || byte == b';' {
                    break;
                }
                passed += 1;
            }
            let comment = (byte == b'(').then(|| comment_end(&self.text, index + 1)).flatten();
            index = comment.map_or(index, |(end, _)| end) + 1;
        }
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
