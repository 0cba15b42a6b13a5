//! Prompts and scripts, for `kerf hal`, `kerf halrun` and `kerf mdi`.

use std::cell::RefCell;
use std::io::{IsTerminal, Write};
use std::path::Path;

use kerf_configs::ini::text_lines;
use kerf_tui::History;
use kerf_types::Diagnostic;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::{CompletionType, Config, Context, Editor};

use crate::terminal::{AlreadyReported, Printable, print_stderr, show_error};

/// Something that takes commands, a line at a time.
pub trait Console {
    const PROMPT: &'static str = "hal> ";

    fn history() -> History {
        History::default()
    }

    /// Returns what the line prints.
    fn execute(&mut self, line: &str) -> anyhow::Result<String>;

    /// The words that could end a partly typed line.
    fn complete(&mut self, _line: &str) -> Vec<String> {
        Vec::new()
    }
}

pub fn print(text: &str) -> std::io::Result<()> {
    Printable(std::io::stdout()).write_all(text.as_bytes())
}

fn is_exit(line: &str) -> bool {
    matches!(line.trim(), "exit" | "quit")
}

/// Runs a file up to its first error or, with `keep_going`, to its end.
pub fn run_file(console: &mut impl Console, path: &Path, keep_going: bool) -> anyhow::Result<()> {
    run_script(console, &path.display().to_string(), &kerf_configs::text::read(path)?, keep_going)
}

fn run_script(
    console: &mut impl Console,
    name: &str,
    text: &str,
    keep_going: bool,
) -> anyhow::Result<()> {
    let mut failed = false;
    for (number, line) in text_lines(text).take_while(|(_, line)| !is_exit(line)) {
        match console.execute(&line) {
            Ok(printed) => print(&printed)?,
            Err(error) => {
                match error.downcast_ref::<Diagnostic>().filter(|why| why.file.is_empty()) {
                    Some(why) => print_stderr(why.clone().in_file(name).at_line(number, &line)),
                    None => show_error(&error),
                }
                failed = true;
            }
        }
        if failed && !keep_going {
            break;
        }
    }
    if failed { Err(AlreadyReported.into()) } else { Ok(()) }
}

/// Prompts on a terminal; otherwise the standard input is a script.
pub fn interact<C: Console>(console: &mut C, keep_going: bool) -> anyhow::Result<()> {
    if !std::io::stdin().is_terminal() {
        return run_script(
            console,
            "standard input",
            &std::io::read_to_string(std::io::stdin())?,
            keep_going,
        );
    }
    let mut history = C::history();
    loop {
        match read_line(console, &history) {
            Ok(line) if is_exit(&line) => return Ok(()),
            Ok(line) => {
                history.add(&line);
                match console.execute(&line) {
                    Ok(printed) => print(&printed)?,
                    Err(error) => show_error(&error),
                }
            }
            Err(ReadlineError::Interrupted) => {}
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
    }
}

/// Reads one line with a new editor. An editor captures Ctrl-C for as long as it exists, so it is
/// dropped before the line runs.
fn read_line<C: Console>(console: &mut C, history: &History) -> rustyline::Result<String> {
    let console = RefCell::new(console);
    let complete = |line: &str| console.borrow_mut().complete(line);
    let config = Config::builder().completion_type(CompletionType::List);
    let config = config.max_history_size(history.lines.len())?.build();
    let mut editor = Editor::<_, rustyline::history::DefaultHistory>::with_config(config)?;
    editor.set_helper(Some(Completion(&complete)));
    history.lines.iter().try_for_each(|line| editor.add_history_entry(line).map(drop))?;
    editor.readline(C::PROMPT)
}

struct Completion<'a>(&'a dyn Fn(&str) -> Vec<String>);

impl Completer for Completion<'_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = &line[..cursor];
        Ok((typed.rfind(' ').map_or(0, |blank| blank + 1), self.0(typed)))
    }
}

impl rustyline::hint::Hinter for Completion<'_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completion<'_> {}
impl rustyline::validate::Validator for Completion<'_> {}
impl rustyline::Helper for Completion<'_> {}
