//! `[RS274NGC]REMAP`: codes that call a subroutine or a Python function.

mod python;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use kerf_configs::ini::{Entry, Ini};
use kerf_types::{Diagnostic, GCode};

pub use self::python::PythonFiles;
use crate::syntax::Word;
use crate::syntax::codes::{self, Group, POINT};

const EXAMPLE: &str = "write it as in `REMAP = M6 modalgroup=6 ngc=change`";

/// A code that can be remapped. A G code is in tenths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Code {
    G(u16),
    M(u16),
    T,
    S,
    F,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remap {
    pub code: Code,
    /// The group decides when on its line the code acts.
    pub group: Group,
    pub body: Body,
    pub prolog: Option<Handler>,
    pub epilog: Option<Handler>,
    pub argspec: String,
    /// The words that the code passes on, in order, each with whether it is required.
    pub words: Vec<(Word, bool)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Subroutine(String),
    Python(String),
}

/// What runs before or after a remap's subroutine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Handler {
    Standard(Glue),
    Python(String),
}

/// The standard prologs and epilogs, which are built in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Glue {
    Change,
    /// gmoccapy's `change_epilog`, which leaves the change itself to the subroutine.
    CheckChange,
    Prepare,
    SetTool,
    Cycle,
    SetSpeed,
    SetFeed,
}

pub type Remaps = BTreeMap<Code, Arc<Remap>>;

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Code::G(code) => GCode(code).fmt(f),
            Code::M(code) => write!(f, "M{code}"),
            letter => write!(f, "{letter:?}"),
        }
    }
}

impl Code {
    fn parse(name: &str) -> Option<Code> {
        let (letter, number) = name.split_at_checked(1)?;
        let tenths = |code: f64| (code * 10.0).round() as u16;
        match (letter.to_ascii_uppercase().as_str(), number) {
            ("T", "") => Some(Code::T),
            ("S", "") => Some(Code::S),
            ("F", "") => Some(Code::F),
            ("M", _) => number.parse().ok().filter(|&code| code < 1000).map(Code::M),
            ("G", _) => {
                let is_code = |code: &f64| (0.0..100.0).contains(code) && number.len() <= 4;
                number.parse().ok().filter(is_code).map(|code| Code::G(tenths(code)))
            }
            _ => None,
        }
    }

    /// Whether the code has a meaning without its remap.
    pub fn is_built_in(self) -> bool {
        match self {
            Code::G(code) => codes::g_code(code).is_some(),
            Code::M(code) => codes::m_code(code).is_some(),
            _ => true,
        }
    }
}

pub fn read(ini: &Ini, python: Option<&PythonFiles>) -> Result<Remaps, Diagnostic> {
    let mut remaps = Remaps::new();
    for entry in ini.all("RS274NGC", "REMAP") {
        let remap = parse(entry, python)?;
        if let Some(old) = remaps.insert(remap.code, Arc::new(remap)) {
            return Err(entry.error(format!("REMAP names {} twice", old.code)));
        }
    }
    Ok(remaps)
}

fn parse(entry: &Entry, python: Option<&PythonFiles>) -> Result<Remap, Diagnostic> {
    let refuse = |what: String| entry.error(format!("REMAP {what}")).with_hint(EXAMPLE);
    let mut words = entry.word().split_whitespace();
    let name = words.next().unwrap_or_default();
    let code =
        Code::parse(name).ok_or_else(|| refuse(format!("names `{name}`, which is no code")))?;
    if matches!(code, Code::M(2 | 30 | 70..=73 | 98 | 99))
        || (matches!(code, Code::G(_)) && code.is_built_in())
    {
        return Err(refuse(format!("cannot give {code} another meaning")));
    }
    let function = |name: &str| match python {
        Some(_) => Ok(name.to_owned()),
        None => Err(refuse(format!(
            "names the Python function `{name}`, but there is no [PYTHON]TOPLEVEL"
        ))),
    };
    let handler = |name: &str| match standard_glue(name, python) {
        Some(glue) if glue.suits(code) => Ok(Handler::Standard(glue)),
        _ => function(name).map(Handler::Python),
    };
    let (mut bodies, mut prolog, mut epilog) = (Vec::new(), None, None);
    let (mut argspec, mut number) = ("", None);
    for option in words {
        let (key, value) = option.split_once('=').unwrap_or((option, ""));
        match &*key.to_ascii_lowercase() {
            "argspec" => argspec = value,
            _ if value.is_empty() => return Err(refuse(format!("has `{key}` with no value"))),
            "ngc" => bodies.push(Body::Subroutine(value.to_ascii_lowercase())),
            "python" | "py" => bodies.push(Body::Python(function(value)?)),
            "prolog" => prolog = Some(handler(value)?),
            "epilog" => epilog = Some(handler(value)?),
            "modalgroup" => number = Some(value),
            _ => return Err(refuse(format!("has no option `{key}`"))),
        }
    }
    let (Some(body), true) = (bodies.pop(), bodies.is_empty()) else {
        return Err(refuse(format!("of {code} needs either `ngc=` or `python=`")));
    };
    let group = group_of(code, number).ok_or_else(|| {
        refuse(format!("cannot put {code} in the modal group {}", number.unwrap_or_default()))
    })?;
    let passed = argspec.bytes().filter(|letter| !b"@>^nN".contains(letter)).map(|letter| {
        let word = Word::from_byte(letter.to_ascii_lowercase());
        let word =
            word.ok_or_else(|| refuse(format!("has `{}` in its argspec", letter.escape_ascii())))?;
        Ok((word, letter.is_ascii_uppercase()))
    });
    let words = passed.collect::<Result<_, Diagnostic>>()?;
    Ok(Remap { code, group, body, prolog, epilog, argspec: argspec.to_owned(), words })
}

/// The modal groups of M codes, from group 4 on.
const M_GROUPS: [Group; 7] = {
    use Group::*;
    [Stop, InputOutput, ToolChange, Spindle, Coolant, Overrides, User]
};

/// A code that is built in keeps its own group. T, S and F have none, so any will do.
fn group_of(code: Code, number: Option<&str>) -> Option<Group> {
    match code {
        Code::G(_) => matches!(number, None | Some("1")).then_some(Group::Motion),
        Code::M(code) => codes::m_code(code).map(|(group, _)| group).or_else(|| {
            let number: usize = number.map_or(Ok(10), str::parse).ok()?;
            M_GROUPS.get(number.checked_sub(4)?).copied()
        }),
        _ => Some(Group::NonModal),
    }
}

/// The built-in function of this name, unless the machine's own Python has changed what it does.
fn standard_glue(name: &str, python: Option<&PythonFiles>) -> Option<Glue> {
    let stem = name.strip_suffix("_prolog").or(name.strip_suffix("_epilog"))?;
    let glue = match stem {
        "change" => Glue::Change,
        "prepare" => Glue::Prepare,
        "settool" => Glue::SetTool,
        "cycle" => Glue::Cycle,
        "setspeed" => Glue::SetSpeed,
        "setfeed" => Glue::SetFeed,
        _ => return None,
    };
    match python.and_then(|files| files.remap_function(name)) {
        Some(text) if !python::is_standard_glue(text) => None,
        Some(text) if name == "change_epilog" && !text.contains("CHANGE_TOOL") => {
            Some(Glue::CheckChange)
        }
        _ => Some(glue),
    }
}

impl Glue {
    fn suits(self, code: Code) -> bool {
        matches!(
            (self, code),
            (Glue::Change | Glue::CheckChange | Glue::SetTool, Code::M(_))
                | (Glue::Prepare, Code::T)
                | (Glue::Cycle, Code::G(_))
                | (Glue::SetSpeed, Code::S)
                | (Glue::SetFeed, Code::F)
        )
    }
}

impl Remap {
    /// The bits of the words that the code uses. An M code leaves the axes' words to a G code.
    pub fn uses(&self) -> u32 {
        let passed = self.words.iter().fold(0, |bits, (word, _)| bits | word.bit());
        match self.code {
            Code::M(code) => (passed & !POINT) | codes::m_code(code).map_or(0, |(_, uses)| uses),
            _ => passed | POINT,
        }
    }

    /// Whether the words go to #1, #2 and so on, instead of `#<p>` and the like.
    pub fn is_positional(&self) -> bool {
        self.argspec.contains('@')
    }

    /// Whether Python sees its whole line, and so may use any word on it.
    pub fn has_python(&self) -> bool {
        let mut handlers = self.prolog.iter().chain(&self.epilog);
        matches!(self.body, Body::Python(_))
            || handlers.any(|own| matches!(own, Handler::Python(_)))
    }

    /// The number of its modal group, as the INI file has it.
    pub fn group_number(&self) -> usize {
        M_GROUPS.iter().position(|&group| group == self.group).map_or(1, |index| index + 4)
    }
}
