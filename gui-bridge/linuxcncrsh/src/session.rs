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

/// How many errors, and how many messages, are kept until the client fetches them.
const MAX_MESSAGES: usize = 100;

/// How long a client may take to send `hello`, and to read an answer.
const HELLO_TIMEOUT: Duration = Duration::from_secs(60);
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

/// How long `hello` waits for the machine to be ready.
const READY_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a `set` waits for its result to appear in the status, so that a following `get` sees
/// it.
const STATUS_TIMEOUT: Duration = Duration::from_millis(300);

/// The wait after a wrong password, which makes guessing slow.
const WRONG_PASSWORD_DELAY: Duration = Duration::from_millis(500);

/// The result of a request. An error is the reason for a NAK.
pub type Outcome<T = ()> = Result<T, String>;

/// Receives a command's outcome when it ends.
pub type Completion = watch::Receiver<Option<Outcome>>;

/// The settings that belong to one connection.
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
    /// The status that `get` reads while `set update none` is in force.
    pub frozen: Option<Overview>,
    /// The probe contact that `probe_clear` has dismissed.
    pub cleared_probe: BTreeMap<Axis, f64>,
    /// The path in the latest `set open`. It is an `Err` if the file could not be opened.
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
    /// The completion of the latest command that runs in the background.
    pub latest: Option<Completion>,
    /// The completion of the latest `home`.
    pub homing: Option<Completion>,
    /// The commands that run in the background. Each returns the reason for a failure that no NAK
    /// has reported.
    pub pending: JoinSet<Option<String>>,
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
    let mut write_line = async |text: &str| {
        timeout(WRITE_TIMEOUT, writer.write_all(format!("{text}\r\n").as_bytes())).await?
    };
    let hello_deadline = tokio::time::Instant::now() + HELLO_TIMEOUT;
    loop {
        let request = match &mut session {
            Some(session) => session.next_request(&mut requests).await,
            None => tokio::time::timeout_at(hello_deadline, requests.recv()).await?,
        };
        let line = match request {
            Some(Ok(line)) => line,
            Some(Err(violation)) => return write_line(&format!("NAK {violation}")).await,
            None => break,
        };
        if session.as_ref().is_some_and(|session| session.settings.echo) {
            write_line(&line).await?;
        }
        let (verb, rest) = first_word(&line);
        let reply = match (verb.as_str(), &mut session) {
            ("", _) => continue,
            ("quit", _) => break,
            ("help", _) => help::text(&first_word(rest).0),
            ("hello", _) if !is_valid_hello(rest, &server.options.connectpw).await => {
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
        write_line(&reply).await?;
    }
    Ok(())
}

/// Splits off the first word, in lower case, from the rest of the text.
pub fn first_word(text: &str) -> (String, &str) {
    let (word, rest) = text.trim().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
    (word.to_ascii_lowercase(), rest.trim_start())
}

async fn is_valid_hello(words: &str, password: &str) -> bool {
    let words: Vec<&str> = words.split_whitespace().collect();
    words.len() >= 3 && is_password(words[0], password).await
}

pub async fn is_password(given: &str, right: &str) -> bool {
    // Digests are compared so that the time taken reveals nothing about the password.
    let is_right = Sha256::digest(given) == Sha256::digest(right);
    if !is_right {
        sleep(WRONG_PASSWORD_DELAY).await;
    }
    is_right
}

pub fn outcome(answer: Answer) -> Outcome {
    answer.into_result().map(drop).map_err(|why| why.summary())
}

/// Appends a text to a bounded list. `once` skips a repeat of the last entry, because a failure may
/// arrive both as an answer and as an event.
fn push_bounded(list: &mut VecDeque<String>, text: &str, once: bool) {
    let text = text.replace(char::is_control, " ");
    if !(once && list.back() == Some(&text)) {
        list.drain(..list.len().saturating_sub(MAX_MESSAGES - 1));
        list.push_back(text);
    }
}

impl Session {
    async fn begin(server: &Arc<Server>, number: u64, jogs: Jogs) -> io::Result<Session> {
        let (client, notices) =
            Client::start(&server.bus, Follow::NewEvents).map_err(io::Error::other)?;
        client.wait_for(READY_TIMEOUT, |overview| overview.ready).await;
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
        backlog.ignore_stops(client.overview().stops);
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
            pending: JoinSet::new(),
            notices,
        })
    }

    pub fn is_enabled(&self) -> bool {
        *self.server.enabled.borrow() == Some(self.number)
    }

    async fn next_request<T>(&mut self, requests: &mut mpsc::Receiver<T>) -> Option<T> {
        let waiting = requests.len();
        self.backlog.check_stops(self.client.overview().stops, waiting);
        let request = self.collect_until(requests.recv()).await;
        if waiting == 0 {
            self.backlog.ignore_stops(self.client.overview().stops);
        }
        self.backlog.take_one();
        request
    }

    /// Awaits `wanted`, and meanwhile stores the machine's events and the failures of commands.
    async fn collect_until<T>(&mut self, wanted: impl Future<Output = T>) -> T {
        let mut wanted = std::pin::pin!(wanted);
        loop {
            tokio::select! {
                biased;
                Some(notice) = self.notices.recv() => match notice.event {
                    Event::Message(text) => push_bounded(&mut self.messages, &text, false),
                    Event::Problem(problem) if problem.is_error() => push_bounded(&mut self.errors, &problem.summary(), true),
                    Event::Problem(warning) => push_bounded(&mut self.messages, &warning.summary(), false),
                },
                Some(ended) = self.pending.join_next() => {
                    ended.into_iter().flatten().for_each(|reason| push_bounded(&mut self.errors, &reason, true));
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

    /// Runs a `set`, and returns its reply, if any. The reason for a NAK is saved for `get error`.
    async fn answer_set(&mut self, words: &str) -> Option<String> {
        let (name, rest) = first_word(words);
        let label = format!("SET {}", name.to_ascii_uppercase());
        self.refusal = None;
        let outcome = self.set(&name, rest).await;
        self.await_status().await;
        match outcome {
            Ok(()) => self.settings.verbose.then(|| format!("{label} ACK")),
            Err(reason) => {
                self.refusal = Some(reason);
                Some(format!("{} NAK", label.trim_end()))
            }
        }
    }

    /// Waits for a fresh status from MOTION. A command's answer only waits for TASK's status.
    async fn await_status(&self) {
        let document = HalDocument::Values { names: Vec::new() };
        let read = MotionCommand::Read { document, offset: 0, edition: None };
        let _ = timeout(STATUS_TIMEOUT, self.client.send(read)).await;
    }

    /// Sends a stop. The requests queued after it still run, because the script meant them to
    /// follow it.
    pub async fn stop(&mut self, command: TaskCommand) -> Outcome {
        let is_estopped = |client: &Client| {
            !matches!(client.overview().state, MachineState::Off | MachineState::On)
        };
        let expects_estop = command == TaskCommand::Estop || is_estopped(&self.client);
        let outcome = self.call(command).await;
        self.await_status().await;
        // An unexpected e-stop during braking came from elsewhere, so it still cancels the queue.
        if expects_estop || !is_estopped(&self.client) {
            self.backlog.ignore_stops(self.client.overview().stops);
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
        self.client.wait_for(STATUS_TIMEOUT, shows).await;
        Ok(())
    }

    /// Sends a command that takes time, and waits as `set_wait` says.
    pub async fn start(&mut self, command: TaskCommand) -> Outcome {
        let (accepted, answer) = self.client.send_in_stages(command);
        let mut answer = Box::pin(answer);
        self.latest = None;
        tokio::select! {
            answer = &mut answer => outcome(answer),
            Ok(()) = accepted => self.run_in_background(async move { outcome(answer.await) }).await,
        }
    }

    /// Runs the work in the background, and waits for it if `set_wait` says so.
    pub async fn run_in_background(
        &mut self,
        work: impl Future<Output = Outcome> + Send + 'static,
    ) -> Outcome {
        let ((ended, completion), is_awaited) =
            (watch::channel(None), self.settings.waits_until_done);
        let client = self.client.clone();
        self.latest = Some(completion);
        // The work is a separate task, so that an acknowledged command continues after `quit`.
        let work = tokio::spawn(async move {
            let outcome = work.await;
            ended.send_replace(Some(outcome.clone()));
            drop(client);
            outcome.err().filter(|_| !is_awaited)
        });
        self.pending.spawn(async { work.await.ok().flatten() });
        if is_awaited { self.wait_until_done().await } else { Ok(()) }
    }

    /// Sends a command that starts or resumes a job. As in LinuxCNC, it counts as done only when
    /// the job has ended or paused.
    pub async fn run_job(&mut self, command: TaskCommand) -> Outcome {
        self.call(command).await?;
        let client = self.client.clone();
        self.run_in_background(async move {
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
        let Some(completion) = self.latest.clone() else { return Ok(()) };
        let limit = self.settings.timeout.unwrap_or(Duration::MAX);
        let ended = self.collect_until(timeout(limit, ended(completion))).await;
        ended.unwrap_or_else(|_| Err("the command is not done yet, and goes on".to_owned()))
    }
}

pub async fn ended(mut completion: Completion) -> Outcome {
    let outcome =
        completion.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
    outcome.unwrap_or_else(|| Err("the connection was closed".to_owned()))
}
