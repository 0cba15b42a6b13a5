//! Splits a line of halcmd into words, handling comments, substitution and quotes.

use kerf_configs::ini::Ini;
use kerf_types::Diagnostic;

use crate::{Result, fail};

pub(super) fn split(line: &str, ini: Option<&Ini>) -> Result<Vec<String>> {
    let text = substitute(without_comment(line), ini)?;
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    for character in text.chars() {
        match (quote, character) {
            (None, '"' | '\'') => (quote, word) = (Some(character), word.or(Some(String::new()))),
            (None, _) if character.is_whitespace() => words.extend(word.take()),
            (Some(open), _) if open == character => quote = None,
            _ => word.get_or_insert_default().push(character),
        }
    }
    if quote.is_some() {
        return fail("a quote is not closed");
    }
    words.extend(word);
    Ok(words)
}

/// The words as a line that splits into the same words.
pub(super) fn join(words: &[String]) -> String {
    let quoted = |word: &String| match word.contains([' ', '\t', '#', '\'']) || word.is_empty() {
        true => format!("\"{word}\""),
        false => word.clone(),
    };
    words.iter().map(quoted).collect::<Vec<_>>().join(" ")
}

fn without_comment(line: &str) -> &str {
    let mut quote = None;
    for (at, character) in line.char_indices() {
        match (quote, character) {
            (None, '#') => return &line[..at],
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            _ => {}
        }
    }
    line
}

/// Replaces `[SECTION]KEY`, `[SECTION](KEY)`, `$NAME` and `$(NAME)`.
fn substitute(mut rest: &str, ini: Option<&Ini>) -> Result<String> {
    let mut text = String::new();
    while let Some(at) = rest.find(['[', '$']) {
        text.push_str(&rest[..at]);
        let (is_variable, after) = (rest[at..].starts_with('$'), &rest[at + 1..]);
        if is_variable {
            let (name, after) = take_name(after);
            let unset =
                |_| Diagnostic::error(format!("the environment variable `{name}` is not set"));
            text.push_str(&std::env::var(name).map_err(unset)?);
            rest = after;
        } else {
            let (section, after) =
                after.split_once(']').ok_or_else(|| Diagnostic::error("a `[` is not closed"))?;
            let (key, after) = take_name(after);
            let ini = ini
                .ok_or_else(|| Diagnostic::error(format!("[{section}]{key} needs an INI file")))?;
            let missing =
                || Diagnostic::error(format!("{} has no [{section}]{key}", ini.path().display()));
            text.push_str(without_zero_offset(
                key,
                ini.get(section, key).ok_or_else(missing)?.bare(),
            ));
            rest = after;
        }
    }
    Ok(text + rest)
}

/// EMC2 2.0 wrote a scale with an offset after it, as in `INPUT_SCALE = 4000 0`.
fn without_zero_offset<'a>(key: &str, value: &'a str) -> &'a str {
    match (key, &value.split_whitespace().collect::<Vec<_>>()[..]) {
        ("INPUT_SCALE" | "OUTPUT_SCALE", [scale, offset]) if offset.parse() == Ok(0.0) => scale,
        _ => value,
    }
}

fn take_name(text: &str) -> (&str, &str) {
    let bracketed = text.strip_prefix('(').and_then(|inner| inner.split_once(')'));
    let end =
        || text.find(|c: char| !(c.is_alphanumeric() || "_-".contains(c))).unwrap_or(text.len());
    bracketed.unwrap_or_else(|| text.split_at(end()))
}
