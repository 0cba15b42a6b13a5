//! Text files as people save them, in any encoding and with any line ending.
//!
//! Every file that a user gives Kerf is decoded here.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::WINDOWS_1252;
use kerf_types::Diagnostic;

#[allow(deprecated)]
pub use crate::deprecated::Mark;
use crate::stamp::GuardedFile;

/// The longest line, in bytes.
pub const MAX_LINE: usize = 60_000;
/// The largest file that [`read`] takes, in bytes.
const MAX_FILE: u64 = 16 << 20;
/// The buffer size, in bytes, from which lines already read are discarded. The longest line fits in
/// the widest encoding.
const BUFFER: usize = 256 << 10;
/// The bytes that are read at once. It is small, because a call to a distant subroutine discards
/// the buffer.
const CHUNK: usize = 32 << 10;
const CTRL_Z: char = '\x1a';

/// Reads a whole machine file as text whose lines end in `\n`.
pub fn read(path: &Path) -> Result<String, Diagnostic> {
    Lines::open(path)?.into_text(true)
}

/// Like [`read`], but a last line that has no line ending is given none.
pub(crate) fn read_unfinished(path: &Path) -> Result<String, Diagnostic> {
    Lines::open(path)?.into_text(false)
}

/// Decodes the bytes of a file as [`read`] does. `name` is used in messages.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, Diagnostic> {
    Lines::from_bytes(name, bytes.into())?.into_text(true)
}

/// The position of the start of a line, to which [`Lines::go_to`] can return.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinePosition {
    offset: u64,
    lines_before: u32,
}

impl LinePosition {
    /// The number of the line that starts here, from 1.
    #[inline]
    pub fn line(self) -> u32 {
        self.lines_before.saturating_add(1)
    }
}

trait Input: Read + Seek + Send + Sync {}

impl<T: Read + Seek + Send + Sync> Input for T {}

/// The code unit of an encoding. A width of one byte means UTF-8 or a legacy code page.
#[derive(Clone, Copy)]
struct CodeUnit {
    bytes: usize,
    big_endian: bool,
}

impl CodeUnit {
    /// Detects the encoding from a file's first bytes. Also returns the length of its byte-order
    /// mark.
    fn detect(head: &[u8]) -> (CodeUnit, usize) {
        let unit = |bytes, big_endian| CodeUnit { bytes, big_endian };
        // Without a byte-order mark, UTF-16 is recognised by the zero byte in each ASCII character.
        let pairs = head.chunks_exact(2).take(64);
        let mostly = |zero: usize| {
            let ascii = pairs.clone().filter(|pair| pair[zero] == 0 && pair[1 - zero] >= b'\t');
            ascii.count() * 2 > pairs.len().max(2)
        };
        match head {
            [0xef, 0xbb, 0xbf, ..] => (unit(1, false), 3),
            [0xff, 0xfe, 0, 0, ..] => (unit(4, false), 4),
            [0, 0, 0xfe, 0xff, ..] => (unit(4, true), 4),
            [0xff, 0xfe, ..] => (unit(2, false), 2),
            [0xfe, 0xff, ..] => (unit(2, true), 2),
            _ if mostly(1) => (unit(2, false), 0),
            _ if mostly(0) => (unit(2, true), 0),
            _ => (unit(1, false), 0),
        }
    }

    fn values(self, bytes: &[u8]) -> impl Iterator<Item = u32> {
        let push = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        bytes.chunks_exact(self.bytes).map(move |unit| match self.big_endian {
            true => unit.iter().fold(0, push),
            false => unit.iter().rev().fold(0, push),
        })
    }

    fn decode(self, bytes: &[u8]) -> String {
        let or_unknown = |character: Option<char>| character.unwrap_or(char::REPLACEMENT_CHARACTER);
        match (self.bytes, std::str::from_utf8(bytes)) {
            (1, Ok(text)) => text.to_owned(),
            (1, Err(_)) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
            (2, _) => char::decode_utf16(self.values(bytes).map(|value| value as u16))
                .map(|character| or_unknown(character.ok()))
                .collect(),
            _ => self.values(bytes).map(|value| or_unknown(char::from_u32(value))).collect(),
        }
    }
}

/// Reads a file of any size line by line, and can go back to an earlier line.
pub struct Lines {
    name: String,
    input: Box<dyn Input>,
    size: u64,
    unit: CodeUnit,
    /// The bytes of the file from `buffer_offset` on.
    buffer: Vec<u8>,
    buffer_offset: u64,
    next: LinePosition,
    /// The latest line, unless it was plain ASCII.
    decoded: String,
    /// Whether the latest line had a line ending.
    has_line_ending: bool,
    /// The line in which NUL padding began. Only more padding may follow it.
    trailer: Option<LinePosition>,
    /// The offset after the line in which a Ctrl-Z ended the file; `u64::MAX` if there is none.
    end: u64,
}

impl Lines {
    /// Opens a file and detects its encoding. Reading fails if the file is modified while it is
    /// open.
    pub fn open(path: &Path) -> Result<Lines, Diagnostic> {
        let name = path.display().to_string();
        // Opening a pipe or reading a device could wait for ever.
        let metadata = path.metadata().map_err(|error| unreadable(&name, &error))?;
        if !metadata.is_file() {
            return Err(Diagnostic::error("this is not an ordinary file").in_file(name));
        }
        let file = GuardedFile::open(path).map_err(|error| unreadable(&name, &error))?;
        let size = file.size();
        Lines::new(name, Box::new(file), size)
    }

    /// Reads from bytes in memory. `name` is used in messages.
    pub fn from_bytes(name: &str, bytes: Arc<[u8]>) -> Result<Lines, Diagnostic> {
        let size = bytes.len() as u64;
        Lines::new(name.to_owned(), Box::new(Cursor::new(bytes)), size)
    }

    fn new(name: String, input: Box<dyn Input>, size: u64) -> Result<Lines, Diagnostic> {
        let mut lines = Lines {
            name,
            input,
            size,
            unit: CodeUnit { bytes: 1, big_endian: false },
            buffer: Vec::new(),
            buffer_offset: 0,
            next: LinePosition { offset: 0, lines_before: 0 },
            decoded: String::new(),
            has_line_ending: true,
            trailer: None,
            end: u64::MAX,
        };
        lines.fill()?;
        let (unit, bom_length) = CodeUnit::detect(&lines.buffer);
        let head: Vec<u32> = unit.values(&lines.buffer[bom_length..]).collect();
        let is_text = |value: &u32| *value > 0x20 && *value != 0x7f;
        let first = head.iter().position(is_text).unwrap_or(head.len());
        let last = head.iter().rposition(is_text).unwrap_or(head.len());
        let only_zeros = first == head.len() && head.contains(&0);
        if only_zeros || head[first..last].contains(&0) {
            return Err(binary(&lines.name, 0));
        }
        // The leader of a punched tape, a run of NULs at the start, is skipped.
        let leader = head[..first].iter().rposition(|&value| value == 0).map_or(0, |at| at + 1);
        lines.unit = unit;
        lines.next.offset = (bom_length + leader * unit.bytes) as u64;
        Ok(lines)
    }

    /// The file's path or given name, as messages show it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The start of the line that [`Lines::next_line`] gives next.
    #[inline]
    pub fn position(&self) -> LinePosition {
        self.next
    }

    /// Continues reading from a position that [`Lines::position`] has returned for this file.
    #[inline]
    pub fn go_to(&mut self, position: LinePosition) {
        self.next = position;
    }

    /// How much of the file lies before the next line, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.next.offset as f64 / self.size.max(1) as f64).min(1.0)
    }

    /// The next line as UTF-8, without its ending; `None` after the last.
    #[inline]
    pub fn next_line(&mut self) -> Result<Option<&[u8]>, Diagnostic> {
        match self.plain_line() {
            Some(range) => Ok(Some(&self.buffer[range])),
            None => Ok(self.decode_line()?.then_some(self.decoded.as_bytes())),
        }
    }

    /// The fast path: a line of printable ASCII that is in the buffer already.
    #[inline]
    fn plain_line(&mut self) -> Option<Range<usize>> {
        if self.unit.bytes != 1 || self.trailer.is_some() || self.next.offset >= self.end {
            return None;
        }
        let start = self.next.offset.checked_sub(self.buffer_offset)? as usize;
        let rest = self.buffer.get(start..)?;
        let length = plain_length(rest)?;
        let ending = match rest[length..] {
            _ if length > MAX_LINE => return None,
            [b'\n', ..] => 1,
            [b'\r', b'\n', ..] => 2,
            _ => return None,
        };
        self.advance(length + ending);
        Some(start..start + length)
    }

    #[inline]
    fn advance(&mut self, bytes: usize) {
        self.next = LinePosition {
            offset: self.next.offset + bytes as u64,
            lines_before: self.next.line(),
        };
    }

    /// Puts the next line in `decoded`, if there is one.
    fn decode_line(&mut self) -> Result<bool, Diagnostic> {
        if self.next.offset >= self.end {
            return Ok(false);
        }
        let start = self.next;
        let (range, ending) = self.raw_line()?;
        if range.is_empty() && ending == 0 {
            return Ok(false);
        }
        let mut text = self.unit.decode(&self.buffer[range.clone()]);
        self.advance(range.len() + ending);
        self.has_line_ending = ending > 0;
        if let Some(at) = text.find(CTRL_Z) {
            text.truncate(at);
            self.end = self.next.offset;
        }
        let text_end = match self.trailer {
            Some(trailer) if trailer < start => Some(0),
            _ => text.find('\0'),
        };
        if let Some(at) = text_end {
            self.trailer.get_or_insert(start);
            if !text[at..].chars().all(|c| c.is_control() || c == ' ') {
                return Err(binary(&self.name, start.line()));
            }
        }
        self.decoded = text.chars().filter_map(plain).collect();
        self.has_line_ending |= self.decoded.is_empty();
        Ok(true)
    }

    /// Where the next line is in the buffer, and how many bytes its ending has.
    fn raw_line(&mut self) -> Result<(Range<usize>, usize), Diagnostic> {
        let (cr, lf, width) = (u32::from(b'\r'), u32::from(b'\n'), self.unit.bytes);
        let mut at_end = false;
        loop {
            let start = self.next.offset.checked_sub(self.buffer_offset).map(|at| at as usize);
            if let Some(start) = start.filter(|&start| start <= self.buffer.len()) {
                let rest = &self.buffer[start..];
                let found = self.unit.values(rest).position(|value| value == cr || value == lf);
                let length = found.unwrap_or(rest.len() / width);
                if length > MAX_LINE {
                    let message = format!("the line is longer than {MAX_LINE} characters");
                    let error = Diagnostic::error(message).in_file(&self.name);
                    let error = error.at_line(self.next.line(), "");
                    return Err(error.with_hint("is this a text file, with line endings?"));
                }
                let after: Vec<u32> = self.unit.values(&rest[length * width..]).take(3).collect();
                if after.len() == 3 || at_end {
                    // CR CR LF comes of converting a file twice.
                    let endings: [&[u32]; 2] = [&[cr, cr, lf], &[cr, lf]];
                    let long = endings.iter().find(|ending| after.starts_with(ending));
                    let ending = long.map_or(after.len().min(1), |ending| ending.len());
                    return Ok((start..start + length * width, ending * width));
                }
            }
            at_end = !self.fill()?;
        }
    }

    /// Reads another chunk of the file into the buffer. Returns false at the end of the file.
    fn fill(&mut self) -> Result<bool, Diagnostic> {
        let held = self.buffer_offset..=self.buffer_offset + self.buffer.len() as u64;
        if !held.contains(&self.next.offset) {
            self.buffer.clear();
            self.buffer_offset = self.next.offset;
        } else if self.buffer.len() >= BUFFER {
            self.buffer.drain(..(self.next.offset - self.buffer_offset) as usize);
            self.buffer_offset = self.next.offset;
        }
        let from = self.buffer_offset + self.buffer.len() as u64;
        // The file is not read past its original size, so a change after the last read causes no
        // error.
        if from >= self.size {
            return Ok(false);
        }
        self.input
            .seek(SeekFrom::Start(from))
            .and_then(|_| self.input.by_ref().take(CHUNK as u64).read_to_end(&mut self.buffer))
            .map(|count| count > 0)
            .map_err(|error| unreadable(&self.name, &error))
    }

    fn into_text(mut self, finish_last_line: bool) -> Result<String, Diagnostic> {
        if self.size > MAX_FILE {
            let message = format!("the file is larger than {} MiB", MAX_FILE >> 20);
            return Err(Diagnostic::error(message).in_file(self.name));
        }
        let mut text = String::new();
        while self.decode_line()? {
            text += &self.decoded;
            if self.has_line_ending || finish_last_line {
                text.push('\n');
            }
        }
        Ok(text)
    }
}

/// How many bytes of printable ASCII and tabs come first; `None` if they go on nearly to the end.
#[inline]
fn plain_length(bytes: &[u8]) -> Option<usize> {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let mut length = 0;
    loop {
        // Eight bytes are tested at once. The lowest set bit of `odd` is in the first byte that is
        // below 0x20 or above 0x7e.
        let word = u64::from_le_bytes(*bytes.get(length..)?.first_chunk()?);
        let odd = (word.wrapping_sub(EACH * 0x20) | word.wrapping_add(EACH) | word) & (EACH * 0x80);
        if odd == 0 {
            length += 8;
            continue;
        }
        length += odd.trailing_zeros() as usize / 8;
        if bytes[length] != b'\t' {
            return Some(length);
        }
        length += 1;
    }
}

/// Turns any white space but a tab into a space, and drops invisible characters.
fn plain(character: char) -> Option<char> {
    match character {
        '\t' => Some('\t'),
        '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' => None,
        _ if character.is_whitespace() => Some(' '),
        // NUL and DEL are the padding of a punched tape, and DC1 to DC4 control its reader.
        '\0' | '\x11'..='\x14' | '\x7f' => None,
        _ => Some(character),
    }
}

fn unreadable(name: &str, error: &io::Error) -> Diagnostic {
    let unread = Diagnostic::error(format!("cannot read the file: {error}")).in_file(name);
    match std::fs::read_link(name) {
        Ok(target) if error.kind() == io::ErrorKind::NotFound => unread.with_hint(format!(
            "it is a link to {}; `cp -rL` copies what links lead to",
            target.display()
        )),
        _ => unread,
    }
}

fn binary(name: &str, line: u32) -> Diagnostic {
    Diagnostic::error("this is a binary or damaged file, not text")
        .in_file(name)
        .at_line(line, "")
        .with_hint("save it as plain text, or copy it again")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tools::tests::seeded;

    fn text(bytes: impl AsRef<[u8]>) -> String {
        decode("file", bytes.as_ref()).unwrap()
    }

    fn refusal(bytes: impl AsRef<[u8]>) -> String {
        decode("file", bytes.as_ref()).unwrap_err().message.into()
    }

    #[test]
    fn code_pages_and_odd_blanks_are_read() {
        assert_eq!(text(b"\xd8 6\xa0mm\r\n"), "Ø 6 mm\n");
        assert_eq!(text("\u{feff}a\u{3000}b\u{200b}\x0c\tc"), "a b \tc\n");
        assert_eq!(text(b"\xff\xfe\0\0a\0\0\0\n\0\0\0"), "a\n");
    }

    #[test]
    fn padding_is_dropped_at_the_ends_and_refused_in_the_middle() {
        assert_eq!(text("\0\0\0\0\0\0\0\0a\nb\n\x1aleft over"), "a\nb\n\n");
        assert_eq!(text("abc\ndef\0\0\0\n\0\0"), "abc\ndef\n\n");
        let long = "line\n".repeat(CHUNK);
        for damaged in ["abc\n\0\0\0\ndef".into(), format!("{long}\0\0\0\nb"), "\0".repeat(9)] {
            assert!(refusal(damaged).contains("binary"));
        }
    }

    #[test]
    fn what_is_too_large_or_no_file_is_refused() {
        assert_eq!(text("a".repeat(MAX_LINE)).len(), MAX_LINE + 1);
        assert!(refusal("a".repeat(MAX_LINE + 1) + "\n         ").contains("longer than"));
        assert!(refusal("a\n".repeat(MAX_FILE as usize)).contains("larger than 16 MiB"));
        assert!(read(Path::new("/dev/zero")).unwrap_err().message.contains("ordinary"));
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn lines_come_back_whatever_the_encoding_the_ending_and_the_order(
            lines in prop::collection::vec(("[a-z\t ]{0,20}[é刀]?", 1..600usize), 1..120),
            ending in prop::sample::select(vec!["\n", "\r\n", "\r"]),
            wide: bool,
            visits in prop::collection::vec(any::<prop::sample::Index>(), 20),
        ) {
            let lines: Vec<String> = lines.iter().map(|(part, times)| part.repeat(*times)).collect();
            let whole = format!("\u{feff}{}{ending}", lines.join(ending));
            let utf16 = || whole.encode_utf16().flat_map(u16::to_be_bytes).collect();
            let bytes = if wide { utf16() } else { whole.as_bytes().into() };
            let mut reader = Lines::from_bytes("file", bytes).unwrap();
            let mut starts = Vec::new();
            for line in &lines {
                starts.push((reader.position(), line));
                prop_assert_eq!(reader.next_line().unwrap(), Some(line.as_bytes()));
            }
            prop_assert_eq!(reader.next_line().unwrap(), None);
            for (start, line) in visits.iter().map(|visit| visit.get(&starts)) {
                reader.go_to(*start);
                prop_assert_eq!(reader.next_line().unwrap(), Some(line.as_bytes()));
            }
        }
    }
}
