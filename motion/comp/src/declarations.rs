//! Reads a `.comp` file: the declarations before `;;`, and where its C code starts.

use std::collections::BTreeMap;

use kerf_hal::Kind;
use kerf_types::Diagnostic;
use kerf_types::hal::PinDirection;

const MAX_ARRAY: usize = 1024;
const DOCUMENTATION: [&str; 6] =
    ["description", "examples", "notes", "see_also", "license", "author"];

#[derive(Debug, Default)]
pub(crate) struct Declarations {
    pub name: String,
    pub items: Vec<Item>,
    pub functions: Vec<String>,
    pub variables: Vec<Variable>,
    /// The integer arguments of `loadrt` that `modparam` declares, each with its default.
    pub arguments: Vec<(String, Option<String>)>,
    /// Each with its quotes or angle brackets.
    pub includes: Vec<String>,
    options: BTreeMap<String, String>,
    pub code: String,
    pub code_line: usize,
}

/// A pin or a parameter. The texts are C expressions.
#[derive(Debug)]
pub(crate) struct Item {
    pub name: String,
    pub kind: Kind,
    pub direction: PinDirection,
    pub size: Option<usize>,
    /// How many of the array's elements an instance has.
    pub used: Option<String>,
    pub condition: Option<String>,
    pub initial: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Variable {
    /// With any stars.
    pub c_type: String,
    pub name: String,
    pub size: Option<String>,
    pub initial: Option<String>,
}

/// One declaration, without its comments, and with its strings taken out.
#[derive(Default)]
struct Statement {
    line: u32,
    text: String,
    strings: Vec<String>,
}

type Read<T> = Result<T, String>;

impl Declarations {
    /// An error has a line, but no file.
    pub fn parse(text: &str) -> Result<Declarations, Diagnostic> {
        let lines: Vec<&str> = text.lines().collect();
        let middle = lines.iter().position(|line| line.trim() == ";;");
        let middle = middle.ok_or_else(|| {
            Diagnostic::error("there is no line of `;;` between the declarations and the code")
        })?;
        let (code, code_line) = (lines[middle + 1..].join("\n"), middle + 2);
        let mut all = Declarations { code, code_line, ..Declarations::default() };
        let at = |line: u32, message: String| {
            Diagnostic::error(message).at_line(line, lines.get(line as usize - 1).unwrap_or(&""))
        };
        for statement in
            statements(&lines[..middle].join("\n")).map_err(|(line, why)| at(line, why.into()))?
        {
            all.add(&statement).map_err(|message| at(statement.line, message))?;
        }
        match all.name.is_empty() {
            true => Err(Diagnostic::error("the file has no `component NAME;`")),
            false => Ok(all),
        }
    }

    fn add(&mut self, statement: &Statement) -> Read<()> {
        let (keyword, rest) = first_word(&statement.text);
        match keyword {
            "component" => self.name = checked(rest, "_-")?,
            "pin" | "param" => self.add_item(keyword == "pin", rest)?,
            "function" => self.functions.push(checked(first_word(rest).0, "_.-")?),
            "variable" => self.variables.push(variable(rest)?),
            "include" => self.includes.push(
                statement.strings.first().map_or(rest.to_owned(), |name| format!("\"{name}\"")),
            ),
            "option" => {
                let (name, value) = first_word(rest);
                let value = statement.strings.first().map_or(value, String::as_str);
                self.options.insert(
                    name.to_owned(),
                    if value.is_empty() && statement.strings.is_empty() { "yes" } else { value }
                        .to_owned(),
                );
            }
            "modparam" if first_word(rest).0 == "dummy" => {}
            "modparam" => variable(rest).map(|own| self.arguments.push((own.name, own.initial)))?,
            _ if DOCUMENTATION.contains(&keyword) => {}
            _ => return Err(format!("`{keyword:.40}` is no declaration")),
        }
        Ok(())
    }

    fn add_item(&mut self, is_pin: bool, text: &str) -> Read<()> {
        let (way, rest) = first_word(text);
        let (kind, rest) = first_word(rest);
        let direction = match (is_pin, way) {
            (true, "in") => PinDirection::In,
            (true, "out") => PinDirection::Out,
            (true, "io") => PinDirection::Io,
            (false, "r") => PinDirection::Reading,
            (false, "rw") => PinDirection::Setting,
            _ => {
                return Err(format!(
                    "`{way:.40}` is no direction: a pin has in, out or io, and a param r or rw"
                ));
            }
        };
        let kind = match kind {
            "signed" => Kind::S32,
            "unsigned" => Kind::U32,
            other => Kind::from_name(other).map_err(|error| error.message)?,
        };
        let (name, rest) = rest.split_at(rest.find(['[', '=', ' ']).unwrap_or(rest.len()));
        let (array, rest) = brackets(rest)?;
        let (size, used) = array.map_or((None, None), |inner| match inner.split_once(':') {
            Some((size, used)) => (Some(size), Some(used.trim().to_owned())),
            None => (Some(inner), None),
        });
        let count = |text: &str| {
            crate::expression::evaluate(text, 0)
                .and_then(|size| usize::try_from(size).ok())
                .filter(|size| (1..=MAX_ARRAY).contains(size))
        };
        let size = size
            .map(|text| count(text).ok_or(format!("an array has from 1 to {MAX_ARRAY} elements")))
            .transpose()?;
        if name.contains('#') != size.is_some() {
            return Err("an array needs both a size in brackets and `#` in its name".into());
        }
        let (condition, initial) = condition_and_value(rest)?;
        let item =
            Item { name: checked(name, "_.-#")?, kind, direction, size, used, condition, initial };
        if self.items.iter().any(|other| c_name(&other.name) == c_name(&item.name)) {
            return Err(format!("{name} is declared twice"));
        }
        self.items.push(item);
        Ok(())
    }

    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.get(name).map(String::as_str)
    }

    /// None if the option is not given.
    pub fn flag(&self, name: &str) -> Option<bool> {
        self.option(name)
            .map(|value| !["no", "false", "0"].contains(&value.to_lowercase().as_str()))
    }

    pub fn has(&self, name: &str) -> bool {
        self.flag(name) == Some(true)
    }

    pub fn has_personality(&self) -> bool {
        self.has("personality")
            || self.items.iter().any(|item| item.used.is_some() || item.condition.is_some())
    }

    /// The start of the names of its instances.
    pub fn prefix(&self) -> String {
        hal_name(self.name.strip_prefix("hal_").unwrap_or(&self.name))
    }
}

pub(crate) fn hal_name(name: &str) -> String {
    name.replace('_', "-").trim_end_matches(['-', '.']).to_owned()
}

pub(crate) fn c_name(name: &str) -> String {
    let mut own = String::new();
    for character in name.chars() {
        match character {
            '#' => own.truncate(own.trim_end_matches('_').len()),
            '.' | '-' | '_' if own.ends_with('_') => {}
            '.' | '-' => own.push('_'),
            other => own.push(other),
        }
    }
    own
}

/// An array's HAL name: what comes before its number, the number's width, and what comes after.
pub(crate) fn around_number(name: &str) -> (String, usize, String) {
    let name = hal_name(name);
    let (before, rest) = name.split_at(name.find('#').unwrap_or(name.len()));
    let after = rest.trim_start_matches('#');
    (before.to_owned(), rest.len() - after.len(), after.to_owned())
}

fn first_word(text: &str) -> (&str, &str) {
    text.trim().split_once(' ').map_or((text.trim(), ""), |(word, rest)| (word, rest.trim()))
}

fn checked(name: &str, signs: &str) -> Read<String> {
    match !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c)) {
        true => Ok(name.to_owned()),
        false => Err(format!("`{name:.60}` is no name; is a `;` missing?")),
    }
}

/// What stands in brackets at the start of the text, if anything, and the rest.
fn brackets(text: &str) -> Read<(Option<&str>, &str)> {
    let Some(rest) = text.trim_start().strip_prefix('[') else { return Ok((None, text)) };
    rest.split_once(']')
        .map(|(inner, rest)| (Some(inner), rest))
        .ok_or("a `[` is not closed".into())
}

/// Reads `if CONDITION` and `= VALUE`, in either order.
fn condition_and_value(text: &str) -> Read<(Option<String>, Option<String>)> {
    let text = format!(" {text} ");
    let is_assignment = |at: &usize| {
        !text[..*at].ends_with(['=', '!', '<', '>']) && !text[at + 1..].starts_with('=')
    };
    let value = text.match_indices('=').map(|(at, _)| at).find(is_assignment);
    let condition = text.find(" if ").or_else(|| text.find(" if("));
    let part = |start: Option<usize>, skip: usize, other: Option<usize>| {
        start.map(|start| {
            text[start + skip..other.filter(|other| *other > start).unwrap_or(text.len())]
                .trim()
                .to_owned()
        })
    };
    let (stray, parts) = (
        text[..value.into_iter().chain(condition).min().unwrap_or(text.len())].trim(),
        (part(condition, 3, value), part(value, 1, condition)),
    );
    match stray {
        "" => Ok(parts),
        _ => Err(format!("`{stray:.40}` does not belong here; is a `;` missing?")),
    }
}

fn variable(text: &str) -> Read<Variable> {
    let (declared, initial) = text
        .split_once('=')
        .map_or((text, None), |(own, value)| (own, Some(value.trim().to_owned())));
    let (declared, array) = declared.split_at(declared.find('[').unwrap_or(declared.len()));
    let (c_type, name) = declared.trim().split_at(
        declared.trim().rfind([' ', '*']).ok_or("a variable needs a type and a name")? + 1,
    );
    let size = brackets(array)?.0.map(str::to_owned);
    Ok(Variable { c_type: c_type.trim().to_owned(), name: checked(name, "_")?, size, initial })
}

/// An error comes with its line.
fn statements(mut rest: &str) -> Result<Vec<Statement>, (u32, &'static str)> {
    let (mut all, mut own, mut line) = (Vec::new(), Statement::default(), 1);
    while let Some(next) = rest.chars().next() {
        let is_raw = rest.starts_with("r\"") && !own.text.ends_with(char::is_alphanumeric);
        let length = if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else if let Some(comment) = rest.strip_prefix("/*") {
            own.text.push(' ');
            comment.find("*/").ok_or((line, "a comment is not closed"))? + 4
        } else if next == '"' || is_raw {
            let (string, length) =
                string(&rest[usize::from(is_raw)..]).ok_or((line, "a string is not closed"))?;
            own.strings.push(string.to_owned());
            length + usize::from(is_raw)
        } else {
            match next {
                ';' => all.extend(Some(std::mem::take(&mut own)).filter(|own| own.line > 0)),
                _ if next.is_whitespace() => own.text.push(' '),
                _ => {
                    own.line = if own.line == 0 { line } else { own.line };
                    own.text.push(next);
                }
            }
            next.len_utf8()
        };
        line += rest[..length].matches('\n').count() as u32;
        rest = &rest[length..];
    }
    if own.line > 0 { Err((own.line, "this declaration has no `;`")) } else { Ok(all) }
}

/// The contents of the string at the start of the text, and its whole length.
fn string(text: &str) -> Option<(&str, usize)> {
    let quotes = if text.starts_with("\"\"\"") { "\"\"\"" } else { "\"" };
    let (inner, mut is_escaped) = (&text[quotes.len()..], false);
    let (end, _) = inner.char_indices().find(|&(at, character)| {
        let ends = !is_escaped && inner[at..].starts_with(quotes);
        is_escaped = !is_escaped && character == '\\';
        ends
    })?;
    Some((&inner[..end], end + 2 * quotes.len()))
}
