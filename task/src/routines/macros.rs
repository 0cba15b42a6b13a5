//! The macros that are stored on the machine, in `macros.json` in the state folder.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use kerf_configs::atomic;
use kerf_nml::messages::{Answer, Macro};
use kerf_nml::{Port, Ticket};
use kerf_types::Diagnostic;
use serde::{Deserialize, Serialize};

use crate::host::background::{BackgroundTask, Environment, Worker};

const FILE: &str = "macros.json";
const VERSION: u32 = 1;

const MAX_MACROS: usize = 1000;
const MAX_NAME_CHARACTERS: usize = 200;
/// The most bytes of G-code in one macro.
const MAX_BYTES: usize = 16 << 10;
/// The most changes that may wait for the disk.
const MAX_CHANGES: usize = 64;
/// Seconds between two looks at a file that could not be read.
const RETRY: f64 = 2.0;

/// Characters that pasted text may hold and that nobody can see, so that two names would look alike.
const INVISIBLE: [char; 5] = ['\u{200b}', '\u{200c}', '\u{200d}', '\u{2060}', '\u{feff}'];

#[derive(Serialize, Deserialize)]
struct MacroFile {
    version: u32,
    macros: Vec<Macro>,
}

#[derive(Clone)]
pub(crate) enum MacroChange {
    Save { new: Macro, replaces: Option<String> },
    Import(Macro),
    Remove(String),
}

type Contents = Result<Vec<Macro>, Diagnostic>;

pub(crate) struct Macros {
    /// None if no file may be written.
    path: Option<PathBuf>,
    /// What the file held when it was last read or written.
    contents: Contents,
    /// The tasks that read or change the file, each with the command that waits for it, if one does.
    changes: VecDeque<(Option<Ticket>, BackgroundTask<Contents>)>,
    last_retry: f64,
    /// Rises with each change.
    pub revision: u64,
}

impl Macros {
    pub fn open(environment: &Environment) -> Macros {
        let path = environment.folder().map(|folder| folder.join(FILE));
        let contents = path.as_deref().map_or(Ok(Vec::new()), read);
        Macros { path, contents, changes: VecDeque::new(), last_retry: 0.0, revision: 0 }
    }

    pub fn all(&self) -> Result<&[Macro], Diagnostic> {
        self.contents.as_deref().map_err(Diagnostic::clone)
    }

    pub fn get(&self, name: &str) -> Result<&Macro, Diagnostic> {
        let all = self.all()?;
        Ok(&all[position(all, name)?])
    }

    /// Starts a change, which is answered once it is on the disk. The file is read again first, so
    /// that a damaged one is never overwritten, and one that has been mended is taken up.
    pub fn change<S: Send + 'static>(
        &mut self,
        worker: &mut Worker<S>,
        ticket: Ticket,
        change: MacroChange,
    ) -> Result<Answer, Diagnostic> {
        let path = self.path.clone().ok_or_else(|| Diagnostic::error("no macros are kept"))?;
        if self.changes.len() == MAX_CHANGES {
            return Err(Diagnostic::error(format!("{MAX_CHANGES} macros are being saved already")));
        }
        if let (Ok(macros), true) = (&self.contents, self.changes.is_empty()) {
            change.clone().apply(macros.clone())?;
        }
        let task = worker.start(move |_| write(&path, change.apply(read(&path)?)?));
        self.changes.push_back((Some(ticket), task));
        Ok(Answer::Accepted)
    }

    pub fn is_busy(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn tick<S: Send + 'static>(&mut self, port: &mut Port, worker: &mut Worker<S>) {
        if self.contents.is_err()
            && self.changes.is_empty()
            && port.now() > self.last_retry + RETRY
            && let Some(path) = self.path.clone()
        {
            self.last_retry = port.now();
            self.changes.push_back((None, worker.start(move |_| read(&path))));
        }
        while let Some((ticket, written)) =
            self.changes.front().and_then(|(ticket, task)| Some((*ticket, task.take()?)))
        {
            self.changes.pop_front();
            let written = written
                .map(|macros| (self.contents, self.revision) = (Ok(macros), self.revision + 1));
            if let Some(ticket) = ticket {
                port.answer(ticket, written.map_or_else(Answer::Failed, |()| Answer::DONE));
            }
        }
    }
}

impl MacroChange {
    fn apply(self, mut macros: Vec<Macro>) -> Contents {
        match self {
            MacroChange::Save { new, replaces } => {
                let new = checked(new)?;
                let old = replaces.map(|name| position(&macros, &name)).transpose()?;
                if position(&macros, &new.name).is_ok_and(|index| Some(index) != old) {
                    let message = format!("there is a macro {} already", new.name);
                    return Err(Diagnostic::error(message)
                        .with_hint("choose another name, or replace that macro"));
                }
                match old {
                    Some(index) => macros[index] = new,
                    None => macros.push(new),
                }
            }
            MacroChange::Import(new) => {
                let Macro { name: wanted, lines } = checked(new)?;
                let stem: String =
                    wanted.chars().take(MAX_NAME_CHARACTERS - " (1000)".len()).collect();
                let numbered = (2..).map(|number| format!("{stem} ({number})"));
                let is_taken = |name: &String| {
                    macros.iter().any(|old| old.name == *name && old.lines != lines)
                };
                let name =
                    [wanted.clone()].into_iter().chain(numbered).find(|name| !is_taken(name));
                let name = name.filter(|name| position(&macros, name).is_err());
                macros.extend(name.map(|name| Macro { name, lines }));
            }
            MacroChange::Remove(name) => drop(macros.remove(position(&macros, &name)?)),
        }
        if macros.len() > MAX_MACROS {
            return Err(Diagnostic::error(format!("a machine may have {MAX_MACROS} macros")));
        }
        Ok(macros)
    }
}

fn position(macros: &[Macro], name: &str) -> Result<usize, Diagnostic> {
    let wanted = visible(name);
    let found = macros.iter().position(|known| known.name == name || known.name == wanted);
    found.ok_or_else(|| Diagnostic::error(format!("there is no macro {name}")))
}

fn visible(name: &str) -> String {
    name.replace(INVISIBLE, "").trim().to_owned()
}

/// The macro with one entry for each line that is not blank, unless it is empty or too large.
fn checked(Macro { name, lines }: Macro) -> Result<Macro, Diagnostic> {
    let name = visible(&name);
    let lines = lines.iter().flat_map(|text| text.split(['\r', '\n']));
    let lines: Vec<String> = lines.filter(|line| !line.trim().is_empty()).map(Into::into).collect();
    let message = if name.is_empty() || lines.is_empty() {
        "a macro needs a name, and at least one line".into()
    } else if name.chars().count() > MAX_NAME_CHARACTERS || name.contains(char::is_control) {
        format!("a macro's name is one line of at most {MAX_NAME_CHARACTERS} characters")
    } else if lines.iter().map(String::len).sum::<usize>() > MAX_BYTES {
        format!("a macro may have {} KiB of G-code: call a subroutine for more", MAX_BYTES >> 10)
    } else {
        return Ok(Macro { name, lines });
    };
    Err(Diagnostic::error(message))
}

fn read(path: &Path) -> Contents {
    if atomic::is_absent(path) {
        return Ok(Vec::new());
    }
    let unusable = |why: String| {
        let error = Diagnostic::error(format!("the macros cannot be read: {why}"));
        error
            .in_file(path.display())
            .with_hint("mend it, or move it away; macros.json.bak has the version before")
    };
    let text = std::fs::read_to_string(path).map_err(|error| unusable(error.to_string()))?;
    // An editor on Windows may have added a byte order mark.
    match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
        Ok(MacroFile { version: VERSION, macros }) => Ok(macros),
        Ok(MacroFile { version, .. }) => Err(unusable(format!("version {version} is not known"))),
        Err(error) => Err(unusable(error.to_string())),
    }
}

fn write(path: &Path, macros: Vec<Macro>) -> Contents {
    let file = MacroFile { version: VERSION, macros };
    let json = serde_json::to_string_pretty(&file)
        .map_err(|error| Diagnostic::error(error.to_string()))?;
    // If this fails, so does the save, with a better message.
    let _ = path.parent().map(std::fs::create_dir_all);
    atomic::save(path, &(json + "\n")).map(|()| file.macros)
}
