//! The macros that are stored on the machine, in `macros.json` in the state folder.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use kerf_configs::{atomic, text};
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
    changes: VecDeque<(Ticket, BackgroundTask<Contents>)>,
    /// Rises with each change.
    pub revision: u64,
}

impl Macros {
    pub fn open(environment: &Environment) -> Macros {
        let path = environment.folder().map(|folder| folder.join(FILE));
        let contents = path.as_deref().map_or(Ok(Vec::new()), read);
        Macros { path, contents, changes: VecDeque::new(), revision: 0 }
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
        self.changes.push_back((ticket, task));
        Ok(Answer::Accepted)
    }

    pub fn is_busy(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn tick(&mut self, port: &mut Port) {
        while let Some((ticket, written)) =
            self.changes.front().and_then(|(ticket, task)| Some((*ticket, task.take()?)))
        {
            self.changes.pop_front();
            let written = written
                .map(|macros| (self.contents, self.revision) = (Ok(macros), self.revision + 1));
            port.answer(ticket, written.map_or_else(Answer::Failed, |()| Answer::DONE));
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
                    return Err(Diagnostic::error(format!(
                        "there is a macro {} already",
                        new.name
                    )));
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
    let found = macros.iter().position(|known| known.name == name);
    found.ok_or_else(|| Diagnostic::error(format!("there is no macro {name}")))
}

/// The macro with one entry for each line that is not blank, unless it is empty or too large.
fn checked(Macro { name, lines }: Macro) -> Result<Macro, Diagnostic> {
    let name = name.trim().to_owned();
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
        error.in_file(path.display()).with_hint("mend the file, or move it away")
    };
    match serde_json::from_str(&text::read(path)?) {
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
