//! The operator screen for a terminal.

mod field;
mod history;
mod jogging;
mod keys;
mod listing;
mod view;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::bail;
use kerf_nml::messages::{Answer, Document, Event, ProgramStatus, TaskCommand};
use kerf_nml::{Client, Notice, Overview};
use kerf_types::Diagnostic;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, DisableBracketedPaste, EnableBracketedPaste};
use ratatui::crossterm::execute;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

pub use self::history::History;
use self::keys::{Action, Keyboard};
use self::listing::Listing;

const FRAME_PERIOD: Duration = Duration::from_millis(50);
const MAX_MESSAGES: usize = 50;

/// The result of a background task.
enum Outcome {
    Nothing,
    Problem(Diagnostic),
    /// The program's text, and the revision that it belongs to.
    Text(u64, Listing),
}

struct Screen {
    client: Client,
    describe_program: fn(&ProgramStatus) -> String,
    keyboard: Keyboard,
    /// The revision of the program's text that was last asked for, and that text once it has come.
    listing: (Option<u64>, Listing),
    /// The messages on show, newest first.
    messages: VecDeque<Event>,
    tasks: JoinSet<Outcome>,
}

/// Takes over the terminal until the operator quits. `notices` are the client's events, and
/// `describe_program` gives the title of the program's pane.
pub async fn run(
    client: Client,
    notices: &mut mpsc::UnboundedReceiver<Notice>,
    describe_program: fn(&ProgramStatus) -> String,
) -> anyhow::Result<()> {
    let screen = Screen {
        client,
        describe_program,
        keyboard: Keyboard::new(History::of_mdi()),
        listing: Default::default(),
        messages: VecDeque::new(),
        tasks: JoinSet::new(),
    };
    let mut terminal = ratatui::try_init()?;
    // Without bracketed paste, each letter of a pasted text would act as a command key.
    let _ = execute!(std::io::stdout(), EnableBracketedPaste);
    let result = event_loop(&mut terminal, screen, notices).await;
    let _ = execute!(std::io::stdout(), DisableBracketedPaste);
    let _ = (terminal.show_cursor(), ratatui::try_restore());
    result
}

/// Reads keys on a separate thread, and stamps each with its time of arrival.
fn read_keys() -> mpsc::UnboundedReceiver<(event::Event, Instant)> {
    let (sender, keys) = mpsc::unbounded_channel();
    std::thread::spawn(move || {
        while event::read().is_ok_and(|event| sender.send((event, Instant::now())).is_ok()) {}
    });
    keys
}

async fn event_loop(
    terminal: &mut DefaultTerminal,
    mut screen: Screen,
    notices: &mut mpsc::UnboundedReceiver<Notice>,
) -> anyhow::Result<()> {
    let (mut keys, mut frames) = (read_keys(), tokio::time::interval(FRAME_PERIOD));
    frames.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let (mut hangup, mut terminate) =
        (signal(SignalKind::hangup())?, signal(SignalKind::terminate())?);
    loop {
        tokio::select! {
            key = keys.recv() => {
                let Some((event, received)) = key else { bail!("the terminal has gone") };
                match screen.keyboard.take(event, received, &screen.client.overview()) {
                    Some(Action::Quit) => return Ok(()),
                    Some(Action::Send(command)) => screen.send(command),
                    Some(Action::Load(path)) => screen.load(path),
                    None => {}
                }
            }
            Some(notice) = notices.recv() => screen.show(notice.event),
            Some(Ok(outcome)) = screen.tasks.join_next() => screen.finish(outcome),
            _ = frames.tick() => {
                let overview = screen.client.overview();
                screen.fetch_text(&overview);
                terminal.draw(|frame| view::draw(frame, &screen, &overview))?;
            }
            _ = hangup.recv() => return Ok(()),
            _ = terminate.recv() => return Ok(()),
        }
    }
}

impl Screen {
    /// Adds a message and removes any older copy, because a fault arrives both as an event and as
    /// an answer.
    fn show(&mut self, event: Event) {
        self.messages.retain(|old| *old != event);
        self.messages.push_front(event);
        self.messages.truncate(MAX_MESSAGES);
    }

    fn send(&mut self, command: TaskCommand) {
        let is_renewal = matches!(command, TaskCommand::KeepJogging { .. });
        let answer = self.client.send(command);
        self.tasks.spawn(async move {
            match answer.await {
                Answer::Refused(why) | Answer::Failed(why) if !is_renewal => Outcome::Problem(why),
                _ => Outcome::Nothing,
            }
        });
    }

    fn load(&mut self, path: PathBuf) {
        let client = self.client.clone();
        self.tasks.spawn(async move {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let loaded = match std::fs::File::open(&path) {
                Ok(file) => client.load(&name, file, |_| {}).await,
                Err(error) => Err(Diagnostic::error(error.to_string()).in_file(path.display())),
            };
            loaded.map_or_else(Outcome::Problem, |()| Outcome::Nothing)
        });
    }

    fn fetch_text(&mut self, overview: &Overview) {
        let revision = overview.revisions.text;
        if self.listing.0 != Some(revision) && overview.ready {
            self.listing = (Some(revision), Listing::default());
            let client = self.client.clone();
            self.tasks.spawn(async move {
                let text = client.read(Document::Text).await;
                text.map_or(Outcome::Nothing, |text| Outcome::Text(revision, Listing::new(text)))
            });
        }
    }

    fn finish(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Problem(why) => self.show(Event::Problem(why)),
            Outcome::Text(revision, text) if self.listing.0 == Some(revision) => {
                self.listing.1 = text
            }
            Outcome::Text(..) | Outcome::Nothing => {}
        }
    }
}
