//! The words of one line, and the rules for which may stand together.

use std::ops::Range;

use kerf_types::{Axis, GCode};

use super::codes::{self, GROUPS, Group, NO_MOTION, POINT};
use super::expression::{Reader, Values, whole};
use super::line::COMMENT;
use super::words::{WORDS, Word, bits};
use crate::dialect::NOT_NIST;
use crate::fault::{Fault, Outcome, ensure, fault};
use crate::limits;
use crate::remap::Code;

const MAX_M_CODES: u32 = 4;

/// The left side of an assignment.
#[derive(Clone)]
pub enum Target {
    Numbered(u16),
    /// A name, as a range of the line's code.
    Named(Range<usize>),
}

#[derive(Clone)]
pub struct Assignment {
    pub target: Target,
    pub value: f64,
    /// Where it, and its value, start in the line's code.
    pub at: usize,
    pub value_at: usize,
}

/// The words of one line. It is reused from line to line, so only what the masks cover is valid.
#[derive(Clone, Default)]
pub struct Block {
    words: u32,
    values: [f64; WORDS],
    word_indices: [u16; WORDS],
    groups: u32,
    codes: [u16; GROUPS],
    code_indices: [u16; GROUPS],
    /// The words that the codes on the line use, other than the motion code.
    used: u32,
    /// Whether the line has a remapped code, beside which any word may stand.
    has_remap: bool,
    /// The words that stand beside such a code, and that no code uses.
    ignored: u32,
    pub assignments: Vec<Assignment>,
    /// The motion code that acts, whether written or in force.
    pub motion: Option<u16>,
}

impl Block {
    #[inline]
    pub fn has(&self, word: Word) -> bool {
        self.words & word.bit() != 0
    }

    #[inline]
    pub fn get(&self, word: Word) -> Option<f64> {
        self.has(word).then(|| self.values[word as usize])
    }

    #[inline]
    pub fn has_point(&self) -> bool {
        self.words & POINT != 0
    }

    #[inline]
    pub fn is_polar(&self) -> bool {
        self.words & const { bits("@^") } != 0
    }

    /// The bits of the axes' words.
    pub fn axis_words(&self) -> u32 {
        self.axes().map(|(axis, _)| Word::of_axis(axis).bit()).sum()
    }

    /// The axes that the line names, with their values.
    #[inline]
    pub fn axes(&self) -> impl Iterator<Item = (Axis, f64)> {
        Axis::ALL.into_iter().filter_map(|axis| Some((axis, self.get(Word::of_axis(axis))?)))
    }

    #[inline]
    pub fn code(&self, group: Group) -> Option<u16> {
        (self.groups & 1 << group as u32 != 0).then(|| self.codes[group as usize])
    }

    /// Whether the line does no more than move, at a feed.
    #[inline]
    pub fn only_moves(&self) -> bool {
        self.groups & !(1 << Group::Motion as u32) == 0 && self.words & const { bits("st$") } == 0
    }

    /// Whether the line holds nothing but a stop code and its words.
    pub fn only_stops(&self) -> bool {
        self.groups == 1 << Group::Stop as u32 && self.words & !self.used == 0
    }

    /// A word that only a remapped code lets stand on the line, if there is one.
    pub fn ignored_word(&self) -> Option<Word> {
        first_of(self.ignored)
    }

    /// Whether the line has this word, and no built-in code on it uses it.
    pub fn ignores(&self, word: Word) -> bool {
        self.ignored & word.bit() != 0
    }

    /// Takes the code of this group off the line, and with the motion group, the move.
    pub fn remove_code(&mut self, group: Group) {
        self.groups &= !(1 << group as u32);
        self.motion = self.motion.filter(|_| group != Group::Motion);
    }

    pub fn remove_word(&mut self, word: Word) {
        self.words &= !word.bit();
    }

    pub fn has_no_other_code(&self, group: Group) -> bool {
        self.groups == 1 << group as u32
    }

    pub fn word_index(&self, word: Word) -> usize {
        self.word_indices[word as usize].into()
    }

    pub fn code_index(&self, group: Group) -> Option<usize> {
        self.code(group).map(|_| self.code_indices[group as usize].into())
    }

    #[cold]
    pub fn fault(&self, word: Word, message: impl Into<String>, hint: &'static str) -> Fault {
        let fault = fault(message.into(), hint);
        if self.has(word) { fault.at(self.word_index(word)) } else { fault }
    }

    /// A word that `code` cannot do without.
    pub fn require(&self, word: Word, code: &str, hint: &'static str) -> Outcome<f64> {
        self.get(word).ok_or_else(|| fault(format!("{code} needs the word {word}"), hint))
    }

    /// A word that counts or names something, if the line has it.
    pub fn count(&self, word: Word) -> Outcome<Option<u32>> {
        let count = |value| whole(value).and_then(|value| u32::try_from(value).ok());
        let invalid = || {
            let message = format!("{word} must be a whole number, and not negative");
            self.fault(word, message, "ROUND makes a computed value whole")
        };
        self.get(word).map(|value| count(value).ok_or_else(invalid)).transpose()
    }

    /// A word that may not be below zero, if the line has it.
    #[inline]
    pub fn unsigned(&self, word: Word) -> Outcome<Option<f64>> {
        match self.get(word) {
            Some(..0.0) => Err(self.fault(word, format!("{word} is negative"), "remove the sign")),
            value => Ok(value),
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        (self.words, self.groups, self.used, self.motion) = (0, 0, 0, None);
        (self.has_remap, self.ignored) = (false, 0);
        self.assignments.clear();
    }

    /// Adds the words from the reader's position to the end of the line.
    #[inline]
    pub fn read<V: Values>(&mut self, reader: &mut Reader<V>) -> Outcome {
        while let Some(byte) = reader.peek() {
            let at = reader.index;
            let read = match (Word::from_byte(byte), byte) {
                (Some(word), _) => self.read_word(word, reader),
                (_, b'g') => self.read_g(reader),
                (_, b'm') => self.read_m(reader),
                (_, b'#') => self.read_assignment(reader),
                (_, COMMENT) => {
                    reader.index += 1;
                    Ok(())
                }
                _ => Err(stray(reader)),
            };
            read.map_err(|fault| foreign(reader, at).unwrap_or(fault).at(at))?;
        }
        Ok(())
    }

    #[inline]
    fn read_word<V: Values>(&mut self, word: Word, reader: &mut Reader<V>) -> Outcome {
        if word.bit() & const { bits("etuvw@^$") } != 0 {
            check_rare_word(word, reader)?;
        }
        self.word_indices[word as usize] = reader.index as u16;
        reader.index += 1;
        let value = reader.value()?;
        if self.has(word) {
            return Err(fault(format!("two {word} words on one line"), "is a line break missing?"));
        }
        if value.abs() > limits::MAGNITUDE {
            let message = format!("{word} is larger than {}", limits::MAGNITUDE);
            return Err(fault(message, "is a decimal point missing?"));
        }
        self.values[word as usize] = value;
        self.words |= word.bit();
        Ok(())
    }

    #[inline]
    fn read_g<V: Values>(&mut self, reader: &mut Reader<V>) -> Outcome {
        let at = reader.index;
        reader.index += 1;
        let tenths = match reader.digits() {
            Some(code @ ..100) => code as u16 * 10,
            Some(code) => return Err(no_such_g(code as f64)),
            None => in_tenths(reader.value()?)?,
        };
        let remapped = || reader.values.remapped(Code::G(tenths));
        let (group, uses) =
            codes::g_code(tenths).or_else(remapped).ok_or_else(|| codes::unknown_g(tenths))?;
        if !reader.rules.extensions && !codes::is_nist_g(tenths) && remapped().is_none() {
            return Err(fault(format!("{} is not in this dialect", GCode(tenths)), NOT_NIST));
        }
        match self.code(group) {
            // Safety lines hold both G80 and a motion code.
            Some(_) if tenths == NO_MOTION && reader.rules.extensions => return Ok(()),
            Some(NO_MOTION) if reader.rules.extensions => {}
            Some(other) => return Err(clash(GCode(other), GCode(tenths))),
            None => {}
        }
        self.add_code(group, tenths, if group == Group::Motion { 0 } else { uses }, at);
        Ok(())
    }

    fn read_m<V: Values>(&mut self, reader: &mut Reader<V>) -> Outcome {
        let at = reader.index;
        reader.index += 1;
        let value = reader.value()?;
        let code = whole(value).and_then(|code| u16::try_from(code).ok());
        let hint = "M codes are whole numbers from 0 to 999";
        let code = code.ok_or_else(|| fault(format!("unknown code M{value}"), hint))?;
        let remapped = reader.values.remapped(Code::M(code));
        let (group, uses) =
            remapped.or_else(|| codes::m_code(code)).ok_or_else(|| codes::unknown_m(code))?;
        self.has_remap |= remapped.is_some();
        if !reader.rules.extensions && !codes::is_nist_m(code) && remapped.is_none() {
            return Err(fault(format!("M{code} is not in this dialect"), NOT_NIST));
        }
        if let Some(other) = self.code(group) {
            return Err(clash(format!("M{other}"), format!("M{code}")));
        }
        let earlier = (self.groups >> Group::Stop as u32).count_ones();
        ensure(earlier < MAX_M_CODES, "more than four M codes on one line", "split the line")?;
        self.add_code(group, code, uses, at);
        Ok(())
    }

    #[inline]
    fn add_code(&mut self, group: Group, code: u16, uses: u32, at: usize) {
        self.groups |= 1 << group as u32;
        self.codes[group as usize] = code;
        self.code_indices[group as usize] = at as u16;
        self.used |= uses;
    }

    fn read_assignment<V: Values>(&mut self, reader: &mut Reader<V>) -> Outcome {
        let at = reader.index;
        reader.index += 1;
        let target = match reader.name()? {
            Some(name) => {
                reader.assigning = name;
                Target::Named(at + 2..at + 2 + name.len())
            }
            None => Target::Numbered(reader.parameter_number()?),
        };
        if !reader.take(b"=") {
            return Err(reader.fault("an `=` is missing", "assign a parameter as in `#1 = 2`"));
        }
        let value_at = reader.index;
        self.assignments.push(Assignment { target, value: reader.value()?, at, value_at });
        reader.assigning = &[];
        Ok(())
    }

    /// Decides which motion code acts, and checks that every word has a code to use it.
    #[inline]
    pub fn resolve(&mut self, in_force: u16, axes_present: u32, extensions: bool) -> Outcome {
        let absent = self.words & const { bits("xyzabcuvw") } & !axes_present;
        if let Some(word) = first_of(absent) {
            let hint = "remove the word, or add the axis to [TRAJ]COORDINATES";
            return Err(self.fault(word, format!("the machine has no {word} axis"), hint));
        }
        let point_is_taken = self.used & POINT != 0;
        let continues_arc = matches!(in_force, 20 | 30)
            && self.words & const { bits("ijk") } & !self.used != 0
            && self.old_tool_offset().is_none();
        self.motion = match self.code(Group::Motion) {
            Some(code) if point_is_taken => self.beside_point_code(code)?,
            Some(code) => Some(code),
            None if point_is_taken || in_force == NO_MOTION => None,
            None => (self.has_point() || continues_arc).then_some(in_force),
        };
        let mut used = self.used | const { bits("fst") };
        // A motion code that is not built in is remapped, and may take any word.
        used |=
            self.motion.map_or(0, |code| codes::g_code(code).map_or(u32::MAX, |(_, uses)| uses));
        if self.words & !used != 0 {
            used |= if self.has(Word::S) { Word::Spindle.bit() } else { 0 };
            used |= self.old_tool_offset().map_or(0, |_| const { bits("ik") });
        }
        if !extensions {
            // In the NIST report, arcs, G64 and G84 take no P, and only G83 takes Q.
            let takes_p = matches!(self.code(Group::NonModal), Some(40 | 100))
                || matches!(self.motion, Some(820 | 860 | 880 | 890));
            used &= !(if takes_p { 0 } else { Word::P.bit() });
            used &= !(if self.motion == Some(830) { 0 } else { Word::Q.bit() });
        }
        if self.has_remap {
            self.ignored = self.words & !used & !POINT;
        }
        first_of(self.words & !used & !self.ignored).map_or(Ok(()), |word| Err(self.unused(word)))
    }

    /// The X and Z offsets of EMC2's `G43 H-1 I K`, if the line is one.
    pub fn old_tool_offset(&self) -> Option<[Option<f64>; 2]> {
        let is_one = self.code(Group::ToolLength) == Some(430) && self.get(Word::H) == Some(-1.0);
        is_one.then(|| [self.get(Word::I), self.get(Word::K)])
    }

    /// What a motion code does on a line whose axis words belong to another code.
    fn beside_point_code(&self, code: u16) -> Outcome<Option<u16>> {
        let takes_point = |group| {
            let uses = self.code(group).and_then(codes::g_code).map_or(0, |(_, uses)| uses);
            self.code(group).filter(|_| uses & POINT != 0)
        };
        let offset = takes_point(Group::ToolLength).filter(|_| self.has_point());
        match takes_point(Group::NonModal).or(offset) {
            Some(other) if code != NO_MOTION => {
                let message = format!("{} and {} both use axis words", GCode(other), GCode(code));
                let at = self.code_index(Group::Motion).unwrap_or_default();
                Err(fault(message, "put them on separate lines").at(at))
            }
            _ => Ok(Some(code)),
        }
    }

    #[cold]
    fn unused(&self, word: Word) -> Fault {
        if word.bit() & POINT != 0 {
            let hint = "add G0 or G1: no motion code is in force at the start, or after G80";
            return self.fault(word, "axis words with no motion code", hint);
        }
        let hint = match word {
            Word::D => "D goes with G41, G42 or G96",
            Word::E => "E goes with G76 or M66 to M68; numbers cannot have exponents",
            Word::H => "H goes with G43 or G76",
            Word::I | Word::J | Word::K => "I, J and K go with arcs, splines, threads and G87",
            Word::L => "L goes with a cycle, G10, G41.1, G42.1, M66 or M98",
            Word::P => "P goes with a dwell, an arc, G10, G64 and the like",
            Word::Q => "Q goes with G73, G83, G64, M61, M66 to M68 and the like",
            Word::R => "R goes with an arc, a cycle, G10 or M19",
            _ => "`$` chooses the spindle for S, M3, M4, M5 and the like",
        };
        self.fault(word, format!("no code on this line uses the word {word}"), hint)
    }
}

#[inline]
fn first_of(words: u32) -> Option<Word> {
    Word::ALL.get(words.trailing_zeros() as usize).copied()
}

fn in_tenths(code: f64) -> Outcome<u16> {
    let tenths = (code * 10.0 + 0.5) as u16;
    if (code * 10.0 - f64::from(tenths)).abs() <= 0.001 { Ok(tenths) } else { Err(no_such_g(code)) }
}

fn no_such_g(code: f64) -> Fault {
    fault(format!("unknown code G{code}"), "G codes run from G0 to G99, in tenths")
}

fn clash(first: impl ToString, second: impl ToString) -> Fault {
    let (first, second) = (first.to_string(), second.to_string());
    fault(format!("{first} and {second} belong to the same group"), "put them on separate lines")
}

fn check_rare_word<V: Values>(word: Word, reader: &Reader<V>) -> Outcome {
    let rest = &reader.rest()[1..];
    match word {
        Word::T => {
            let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let is_pair = digits == 4
                && rest[0] == b'0'
                && rest[1] != b'0'
                && reader.values.remapped(Code::T).is_none();
            let hint = "write `T1 M6 G43` for `T0101`";
            ensure(!is_pair, "a tool and its offset in one T word is another control's form", hint)
        }
        _ => match reader.unexpected() {
            Some(exponent) => Err(exponent),
            None => ensure(reader.rules.extensions, "the word is not in this dialect", NOT_NIST),
        },
    }
}

/// The fault of a character that starts no word.
#[cold]
fn stray<V: Values>(reader: &Reader<V>) -> Fault {
    let (message, hint) = match reader.peek().unwrap_or_default() {
        b'[' => (
            "square brackets around text, as WinCNC and some other controls write comments",
            "comments go in (parentheses) or after `;`: post the program again for LinuxCNC",
        ),
        b'n' => ("an N number that is not first on its line", "is a line break missing?"),
        b'o' => ("an O-word that is not first on its line", "is it a letter O typed for a zero?"),
        b'+' | b'-' | b'*' | b'/' => ("arithmetic outside brackets", "write it as in `X[#1 + 2]`"),
        b'0'..=b'9' => ("a number with no letter", "a word is a letter and then its number"),
        b']' => ("a `]` that closes nothing", "remove it, or add the `[`"),
        byte => {
            let message = format!("unexpected character `{}`", byte.escape_ascii());
            let hint = "text goes in a (comment) or after `;`";
            return reader.unexpected().unwrap_or(fault(message, hint));
        }
    };
    fault(message, hint)
}

/// The error for another control's statement, if the word that failed at `at` starts one.
#[cold]
fn foreign<V: Values>(reader: &mut Reader<V>, at: usize) -> Option<Fault> {
    reader.index = at;
    let starts = |words: &[&str]| words.iter().any(|w| reader.rest().starts_with(w.as_bytes()));
    if starts(&["goto", "if[", "while[", "end1", "do1"]) {
        let hint = "use O-words, as in `o1 if [#1 GT 0]` … `o1 endif`; there is no GOTO";
        return Some(fault("GOTO, IF and WHILE like this are Fanuc macro statements", hint));
    }
    let is_grbl = at == 0 && matches!(reader.rest(), [b'$', b'a'..=b'z' | b'$' | b'#', ..]);
    let hint = "remove the line; home and set the machine up from Kerf itself";
    is_grbl.then(|| fault("a `$` command is grbl's, not G-code", hint))
}
