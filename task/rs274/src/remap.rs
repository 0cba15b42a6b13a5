//! `[RS274NGC]REMAP`: new M codes, each of which calls a subroutine.

use std::collections::BTreeMap;

use kerf_configs::ini::{Entry, Ini};
use kerf_types::Diagnostic;

use crate::syntax::{Word, codes};

/// The words that an M code can pass on.
const PASSED: &str = "defhijklpqrst";

const SCOPE: &str =
    "Kerf can only give an unused M code to a subroutine, as in `M428 ngc=428remap`";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Remap {
    pub(crate) subroutine: String,
    /// The words that the code passes on, in order, each with whether it is required.
    pub(crate) words: Vec<(Word, bool)>,
    /// Whether the words go to #1, #2 and so on, instead of `#<p>` and the like.
    pub(crate) positional: bool,
    pub(crate) passes_line: bool,
    pub(crate) needs_feed: bool,
    pub(crate) needs_spindle: bool,
}

/// Reads the remapped codes, by M number.
pub(crate) fn read(ini: &Ini) -> Result<BTreeMap<u16, Remap>, Diagnostic> {
    let mut remaps = BTreeMap::new();
    for entry in ini.all("RS274NGC", "REMAP") {
        let (code, remap) = parse(entry)?;
        if remaps.insert(code, remap).is_some() {
            return Err(entry.error(format!("M{code} is remapped twice")));
        }
    }
    Ok(remaps)
}

fn parse(entry: &Entry) -> Result<(u16, Remap), Diagnostic> {
    let beyond =
        |what: &str| entry.error(format!("REMAP {what} is not supported")).with_hint(SCOPE);
    let mut words = entry.word().split_whitespace();
    let name = words.next().unwrap_or_default();
    let code = name.strip_prefix(['M', 'm']).and_then(|digits| digits.parse().ok());
    let code = code.filter(|&code| code < 1000 && codes::m_code(code).is_none());
    let (code, mut remap) = (code.ok_or_else(|| beyond(&format!("of {name}")))?, Remap::default());
    for option in words {
        let (key, value) = option.split_once('=').unwrap_or((option, ""));
        match &*key.to_ascii_lowercase() {
            "ngc" => remap.subroutine = value.to_ascii_lowercase(),
            // This only orders the code among others on its line, and here it must stand alone.
            "modalgroup" => {}
            "argspec" => value.chars().try_for_each(|letter| {
                remap.specify(letter).ok_or_else(|| beyond(&format!("with `{letter}` in argspec")))
            })?,
            "python" | "py" | "prolog" | "epilog" => return Err(beyond("with Python")),
            _ => return Err(entry.error(format!("REMAP has no option `{key}`"))),
        }
    }
    match remap.subroutine.is_empty() {
        true => Err(entry.error(format!("REMAP of M{code} names no subroutine")).with_hint(SCOPE)),
        false => Ok((code, remap)),
    }
}

impl Remap {
    fn specify(&mut self, letter: char) -> Option<()> {
        match letter.to_ascii_lowercase() {
            '@' => self.positional = true,
            '>' => self.needs_feed = true,
            '^' => self.needs_spindle = true,
            'n' => self.passes_line = true,
            small if PASSED.contains(small) => {
                self.words.push((Word::from_byte(small as u8)?, letter.is_ascii_uppercase()));
            }
            _ => return None,
        }
        Some(())
    }

    /// The bits of its words.
    pub(crate) fn uses(&self) -> u32 {
        self.words.iter().fold(0, |bits, (word, _)| bits | word.bit())
    }
}
