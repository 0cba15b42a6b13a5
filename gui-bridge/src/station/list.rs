//! A station's list of machines. Each line gives one machine's name and address.

use std::path::{Path, PathBuf};

use kerf_nml::Endpoint;
use kerf_types::Diagnostic;

const MAX_MACHINES: usize = 1000;
const NAME_LENGTH: usize = 40;

const SYNTAX_HINT: &str =
    "write NAME, NAME ENDPOINT, or NAME CREDENTIAL with any endpoints that it lacks";

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Entry {
    pub name: String,
    pub address: Address,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Address {
    /// The machine runs on this host, under the entry's name.
    Local,
    /// The machine is reached at one endpoint on this host, with no credential.
    Direct(String),
    /// The machine is reached with a credential file, and any endpoints that the file lacks.
    Credential { file: PathBuf, endpoints: Vec<String> },
}

/// The file that lists a station's machines, one to a line.
pub struct List {
    /// The path of the file. Credential files that it names are relative to its folder.
    pub path: PathBuf,
    /// The function that reads and decodes the file.
    pub read: fn(&Path) -> Result<String, Diagnostic>,
}

impl List {
    pub(super) fn entries(&self) -> Result<Vec<Entry>, Diagnostic> {
        parse(&self.path, &(self.read)(&self.path)?)
    }
}

fn parse(path: &Path, text: &str) -> Result<Vec<Entry>, Diagnostic> {
    let mut entries: Vec<Entry> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let at_line = |error: Diagnostic| error.in_file(path.display()).at_line(number, line);
        let Some(entry) = entry(path, line).map_err(at_line)? else { continue };
        if entries.iter().any(|earlier| earlier.name == entry.name) {
            let error = Diagnostic::error(format!("two machines are named `{}`", entry.name));
            return Err(at_line(error.with_hint("begin the line with another name")));
        }
        if entries.len() == MAX_MACHINES {
            let error = format!("a station follows at most {MAX_MACHINES} machines");
            return Err(at_line(Diagnostic::error(error)));
        }
        entries.push(entry);
    }
    Ok(entries)
}

fn entry(list: &Path, line: &str) -> Result<Option<Entry>, Diagnostic> {
    let words = shlex::split(&line.replace(char::is_whitespace, " "))
        .ok_or_else(|| Diagnostic::error("a quotation mark is not closed"))?;
    let (name, rest) = match &words[..] {
        [] => return Ok(None),
        [first, rest @ ..] if is_name(first) => (first.clone(), rest),
        [first, ..] if is_endpoint(first) || is_credential(first) => (name_for(first), &words[..]),
        [first, ..] => {
            let rule = format!("a name has up to {NAME_LENGTH} letters, digits, `_` and `-`");
            return Err(Diagnostic::error(format!("`{first:.60}` is no name: {rule}"))
                .with_hint(SYNTAX_HINT));
        }
    };
    let address = match rest {
        [] => Address::Local,
        [file, endpoints @ ..] if is_credential(file) => {
            endpoints.iter().try_for_each(|endpoint| network(endpoint).map(drop))?;
            Address::Credential { file: list.with_file_name(file), endpoints: endpoints.to_vec() }
        }
        [socket] if socket.starts_with(UNIX) => Address::Direct(socket.clone()),
        [first, ..] if network(first)?.is_tls() => {
            return Err(Diagnostic::error("TLS needs a credential, before the endpoints")
                .with_hint("make one with `kerf keys add`; its name ends in .credential"));
        }
        [endpoint] => Address::Direct(endpoint.clone()),
        _ => {
            return Err(
                Diagnostic::error("several endpoints need a credential").with_hint(SYNTAX_HINT)
            );
        }
    };
    Ok(Some(Entry { name, address }))
}

const UNIX: &str = "unixsock-stream/";

fn network(word: &str) -> Result<Endpoint, Diagnostic> {
    word.parse()
        .map_err(|cause| Diagnostic::error(format!("`{word:.60}`: {cause}")).with_hint(SYNTAX_HINT))
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_-".contains(character)
}

fn is_name(word: &str) -> bool {
    (1..=NAME_LENGTH).contains(&word.len()) && word.chars().all(is_plain)
}

fn is_endpoint(word: &str) -> bool {
    ["tcp/", "tls/", UNIX].iter().any(|scheme| word.starts_with(scheme))
}

fn is_credential(word: &str) -> bool {
    word.ends_with(".credential")
}

/// Makes a name for a line that has none, from the end of its first word.
fn name_for(word: &str) -> String {
    let word = word.trim_end_matches(".credential").trim_start_matches("tcp/");
    let plain: String = word.chars().map(|c| if is_plain(c) { c } else { '-' }).collect();
    Some(plain[plain.len().saturating_sub(NAME_LENGTH)..].trim_matches('-'))
        .filter(|name| !name.is_empty())
        .unwrap_or("machine")
        .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str) -> Result<Vec<Entry>, Diagnostic> {
        parse(Path::new("shop/list.txt"), text)
    }

    #[test]
    fn each_form_gives_a_name_and_an_address() {
        let text = "# The shop\n\nmill\nlathe\u{a0}tcp/127.0.0.1:7401 # by the door\n\
                    tcp/127.0.0.1:7411\nsaw 'the keys/board.credential' tls/192.0.2.9:7401\n\
                    router.credential\n";
        let credential = |file: &str, endpoints: &[&str]| Address::Credential {
            file: file.into(),
            endpoints: endpoints.iter().map(ToString::to_string).collect(),
        };
        let expected = [
            ("mill", Address::Local),
            ("lathe", Address::Direct("tcp/127.0.0.1:7401".into())),
            ("127-0-0-1-7411", Address::Direct("tcp/127.0.0.1:7411".into())),
            ("saw", credential("shop/the keys/board.credential", &["tls/192.0.2.9:7401"])),
            ("router", credential("shop/router.credential", &[])),
        ];
        assert_eq!(
            parsed(text).unwrap(),
            expected.map(|(name, address)| Entry { name: name.into(), address })
        );
    }

    #[test]
    fn a_bad_line_is_named_with_its_cause() {
        for (line, cause) in [
            ("first", "two machines"),
            ("../mill", "is no name"),
            ("big mill", "write an endpoint"),
            ("mill tcp/192.0.2.9:7401", "loopback only"),
            ("mill tls/192.0.2.9:7401", "needs a credential"),
            ("mill tcp/127.0.0.1:1 tcp/127.0.0.1:2", "several endpoints"),
            ("mill a.credential tls/192.0.2.9", "write an endpoint"),
            ("mill 'a.credential", "not closed"),
        ] {
            let error = parsed(&format!("first\n{line}\n")).unwrap_err();
            assert!(error.line == 2 && error.message.contains(cause), "{error}");
        }
        let many: String = (0..=MAX_MACHINES).map(|number| format!("m{number}\n")).collect();
        assert!(parsed(&many).unwrap_err().message.contains("at most 1000"));
    }
}
