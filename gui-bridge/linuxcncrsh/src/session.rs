//! One connection: its handshake, its settings, and the commands that it has under way.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use kerf_nml::messages::{
    Answer, Event, HalDocument, MachineState, MotionCommand, ProgramState, TaskCommand,
};
use kerf_nml::{Client, Follow, Notice, Overview};
use kerf_types::Axis;
use sha2::{Digest, Sha256};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::backlog::Backlog;
use super::jogs::Jogs;
use super::{Server, help, lines};

pub const VERSION: f64 = 1.1;

/// How many errors, and how many messages, wait to be fetched.
const KEPT: usize = 100;

/// How long a client may take to say hello, and to take an answer.
const HELLO_TIME: Duration = Duration::from_secs(60);
const WRITE_TIME: Duration = Duration::from_secs(5);

/// How long a hello waits to hear the machine.
const ROLL_CALL: Duration = Duration::from_secs(2);

/// How long a `set` waits for its result to show, so that a `get` after it finds that.
const CATCH_UP: Duration = Duration::from_millis(300);

/// The wait after a wrong password, which makes guessing slow.
const PENALTY: Duration = Duration::from_millis(500);

/// An error is the reason for a NAK.
pub type Outcome<T = ()> = Result<T, String>;

/// How a command has ended, once it has.
pub type Ending = watch::Receiver<Option<Outcome>>;

/// Those that are a connection's own.
pub struct Settings {
    pub echo: bool,
    pub verbose: bool,
    pub waits_until_done: bool,
    pub timeout: Option<Duration>,
    pub protocol: String,
    pub debug: i64,
    pub teleop: bool,
    pub linear_units: String,
    pub angular_units: String,
    /// What `get` answers from under `set update none`.
    pub frozen: Option<Overview>,
    /// The contact that `probe_clear` has dismissed.
    pub cleared_probe: BTreeMap<Axis, f64>,
    /// The path of the file that it last opened, or tried to.
    pub opened: Option<Result<String, String>>,
}

pub struct Session {
    pub server: Arc<Server>,
    pub number: u64,
    pub client: Client,
    pub settings: Settings,
    /// Why the latest `set` got a NAK.
    pub refusal: Option<String>,
    pub errors: VecDeque<String>,
    pub messages: VecDeque<String>,
    pub jogs: Jogs,
    pub backlog: Backlog,
    /// Of the latest command, and of the latest `home`.
    pub latest: Option<Ending>,
    pub homing: Option<Ending>,
    /// Each gives the reason of a failure that no NAK has told.
    pub under_way: JoinSet<Option<String>>,
    notices: mpsc::UnboundedReceiver<Notice>,
}

pub async fn serve(stream: TcpStream, server: &Arc<Server>, number: u64) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = socket2::SockRef::from(&stream).try_clone()?;
    let (reader, mut writer) = stream.into_split();
    let ((read, mut requests), (present, presence)) =
        (mpsc::channel(lines::BACKLOG), watch::channel(()));
    let mut reading = JoinSet::new();
    reading.spawn(lines::read(reader, read, present));
    let (mut jogs, mut session) = (Some(Jogs::new(socket, presence)), None::<Session>);
    let mut say = async |text: &str| {
        timeout(WRITE_TIME, writer.write_all(format!("{text}\r\n").as_bytes())).await?
    };
    let too_late = tokio::time::Instant::now() + HELLO_TIME;
    loop {
        let request = match &mut session {
            Some(session) => session.next_request(&mut requests).await,
            None => tokio::time::timeout_at(too_late, requests.recv()).await?,
        };
        let line = match request {
            Some(Ok(line)) => line,
            Some(Err(complaint)) => return say(&format!("NAK {complaint}")).await,
            None => break,
        };
        if session.as_ref().is_some_and(|session| session.settings.echo) {
            say(&line).await?;
        }
        let (verb, rest) = first_word(&line);
        let reply = match (verb.as_str(), &mut session) {
            ("", _) => continue,
            ("quit", _) => break,
            ("help", _) => help::text(&first_word(rest).0),
            ("hello", _) if !greets(rest, &server.options.connectpw).await => {
                "HELLO NAK".to_owned()
            }
            ("hello", _) => {
                if let Some(jogs) = jogs.take() {
                    session = Some(Session::begin(server, number, jogs).await?);
                }
                format!("HELLO ACK {} {VERSION}", server.options.name)
            }
            ("get", Some(session)) => session.answer_get(rest),
            ("set", Some(session)) => match session.answer_set(rest).await {
                Some(reply) => reply,
                None => continue,
            },
            ("shutdown", Some(session)) if session.is_enabled() => {
                session.client.send(TaskCommand::Off).await;
                break;
            }
            _ => format!("{} NAK", verb.to_ascii_uppercase()),
        };
        say(&reply).await?;
    }
    Ok(())
}

/// In small letters, with what follows it.
pub fn first_word(text: &str) -> (String, &str) {
    let (word, rest) = text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
    (word.to_ascii_lowercase(), rest.trim_start())
}

async fn greets(words: &str, password: &str) -> bool {
    let words: Vec<&str> = words.split_whitespace().collect();
    words.len() >= 3 && is_password(words[0], password).await
}

pub async fn is_password(given: &str, right: &str) -> bool {
    // The time that digests take to compare tells nothing of the password.
    let is_right = Sha256::digest(given) == Sha256::digest(right);
    if !is_right {
        sleep(PENALTY).await;
    }
    is_right
}

pub fn outcome(answer: Answer) -> Outcome {
    answer.into_result().map(drop).map_err(|why| why.summary())
}

/// A failure may come both as an answer and as an event.
fn keep(list: &mut VecDeque<String>, text: &str, once: bool) {
    let text = text.replace(char::is_control, " ");
    if !(once && list.back() == Some(&text)) {
        list.drain(..list.len().saturating_sub(KEPT - 1));
        list.push_back(text);
    }
}

impl Session {
    async fn begin(server: &Arc<Server>, number: u64, jogs: Jogs) -> io::Result<Session> {
        let (client, notices) =
            Client::start(&server.bus, Follow::NewEvents).map_err(io::Error::other)?;
        client.wait_for(ROLL_CALL, |overview| overview.ready).await;
        let settings = Settings {
            echo: true,
            verbose: false,
            waits_until_done: false,
            timeout: None,
            protocol: "1.0".to_owned(),
            debug: 0,
            teleop: false,
            linear_units: "auto".to_owned(),
            angular_units: "auto".to_owned(),
            frozen: None,
            cleared_probe: BTreeMap::new(),
            opened: None,
        };
        let mut backlog = Backlog::default();
        backlog.pass_over(client.overview().stops);
        Ok(Session {
            server: server.clone(),
            number,
            client,
            settings,
            refusal: None,
            errors: VecDeque::new(),
            messages: VecDeque::new(),
            jogs,
            backlog,
            latest: None,
            homing: None,
            under_way: JoinSet::new(),
            notices,
        })
    }

    pub fn is_enabled(&self) -> bool {
        *self.server.enabled.borrow() == Some(self.number)
    }

    async fn next_request<T>(&mut self, requests: &mut mpsc::Receiver<T>) -> Option<T> {
        let waiting = requests.len();
        self.backlog.look(self.client.overview().stops, waiting);
        let request = self.collect_until(requests.recv()).await;
        if waiting == 0 {
            self.backlog.pass_over(self.client.overview().stops);
        }
        self.backlog.take_one();
        request
    }

    /// Files the machine's events, and the failures of commands, while it waits.
    async fn collect_until<T>(&mut self, wanted: impl Future<Output = T>) -> T {
        let mut wanted = std::pin::pin!(wanted);
        loop {
            tokio::select! {
                biased;
                Some(notice) = self.notices.recv() => match notice.event {
                    Event::Message(text) => keep(&mut self.messages, &text, false),
                    Event::Problem(problem) if problem.is_error() => keep(&mut self.errors, &problem.summary(), true),
                    Event::Problem(warning) => keep(&mut self.messages, &warning.summary(), false),
                },
                Some(ended) = self.under_way.join_next() => {
                    ended.into_iter().flatten().for_each(|reason| keep(&mut self.errors, &reason, true));
                }
                result = &mut wanted => return result,
            }
        }
    }

    fn answer_get(&mut self, words: &str) -> String {
        let (name, rest) = first_word(words);
        let label = if name == "program_linear_units" { "program_units" } else { &name }
            .to_ascii_uppercase();
        match self.get(&name, rest) {
            Some(value) => format!("{label} {}", value.replace(char::is_control, " ")),
            None if name.is_empty() => "GET NAK".to_owned(),
            None => format!("GET {label} NAK"),
        }
    }

    /// `get error` has the reason for a NAK.
    async fn answer_set(&mut self, words: &str) -> Option<String> {
        let (name, rest) = first_word(words);
        let label = format!("SET {}", name.to_ascii_uppercase());
        self.refusal = None;
        let outcome = self.set(&name, rest).await;
        self.catch_up().await;
        match outcome {
            Ok(()) => self.settings.verbose.then(|| format!("{label} ACK")),
            Err(reason) => {
                self.refusal = Some(reason);
                Some(format!("{} NAK", label.trim_end()))
            }
        }
    }

    /// An answer waits for TASK's status. This waits for MOTION's too.
    async fn catch_up(&self) {
        let document = HalDocument::Values { names: Vec::new() };
        let read = MotionCommand::Read { document, offset: 0, edition: None };
        let _ = timeout(CATCH_UP, self.client.send(read)).await;
    }

    /// What a script sends after a stop of its own is meant to follow that.
    pub async fn stop(&mut self, command: TaskCommand) -> Outcome {
        let is_estopped = |client: &Client| client.overview().state == MachineState::Estop;
        let expects_estop = command == TaskCommand::Estop || is_estopped(&self.client);
        let outcome = self.call(command).await;
        self.catch_up().await;
        // An e-stop that comes while the machine brakes is somebody else's.
        if expects_estop || !is_estopped(&self.client) {
            self.backlog.pass_over(self.client.overview().stops);
        }
        outcome
    }

    /// Sends a command that takes no time, and waits until it is done.
    pub async fn call(&mut self, command: TaskCommand) -> Outcome {
        self.latest = None;
        outcome(self.client.send(command.clone()).await)?;
        let shows = |now: &Overview| match command {
            TaskCommand::Mist { on } => now.io.mist == on,
            TaskCommand::Flood { on } => now.io.flood == on,
            TaskCommand::Lube { on } => now.io.lube == on,
            _ => true,
        };
        self.client.wait_for(CATCH_UP, shows).await;
        Ok(())
    }

    /// Sends one that takes time, and waits as `set_wait` says.
    pub async fn start(&mut self, command: TaskCommand) -> Outcome {
        let (accepted, answer) = self.client.send_in_stages(command);
        let mut answer = Box::pin(answer);
        self.latest = None;
        tokio::select! {
            answer = &mut answer => outcome(answer),
            Ok(()) = accepted => self.go_on(async move { outcome(answer.await) }).await,
        }
    }

    /// Lets the work go on in the background, and waits for it if `set_wait` says so.
    pub async fn go_on(&mut self, work: impl Future<Output = Outcome> + Send + 'static) -> Outcome {
        let ((ended, ending), is_told) = (watch::channel(None), self.settings.waits_until_done);
        let client = self.client.clone();
        self.latest = Some(ending);
        // What was acknowledged goes on after `quit`.
        let work = tokio::spawn(async move {
            let outcome = work.await;
            ended.send_replace(Some(outcome.clone()));
            drop(client);
            outcome.err().filter(|_| !is_told)
        });
        self.under_way.spawn(async { work.await.ok().flatten() });
        if is_told { self.wait_until_done().await } else { Ok(()) }
    }

    /// For a command that starts a job or lets it go on. As in LinuxCNC, that is done only once
    /// the job has ended or paused.
    pub async fn run_job(&mut self, command: TaskCommand) -> Outcome {
        self.call(command).await?;
        let client = self.client.clone();
        self.go_on(async move {
            client.wait_for(Duration::MAX, |now| now.program.state != ProgramState::Running).await;
            let program = client.overview().program;
            let end = program.last.filter(|end| end.job == program.job);
            match (program.state, end) {
                (ProgramState::Paused, _) => Ok(()),
                (_, Some(end)) => end.problem.map_or(Ok(()), |why| Err(why.summary())),
                (_, None) => Err("TASK was lost during the job".to_owned()),
            }
        })
        .await
    }

    pub async fn wait_until_done(&mut self) -> Outcome {
        let Some(ending) = self.latest.clone() else { return Ok(()) };
        let limit = self.settings.timeout.unwrap_or(Duration::MAX);
        let ended = self.collect_until(timeout(limit, ended(ending))).await;
        ended.unwrap_or_else(|_| Err("the command is not done yet, and goes on".to_owned()))
    }
}

pub async fn ended(mut ending: Ending) -> Outcome {
    let outcome = ending.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
    outcome.unwrap_or_else(|| Err("the connection was closed".to_owned()))
}
