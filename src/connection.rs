//! How the client commands reach a running machine.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::bail;
use kerf_nml::keys::Credential;
use kerf_nml::messages::{Activity, Command, Event, Reply, TaskCommand};
use kerf_nml::{Bus, Client, Follow, Home, Notice, Overview, Role};
use kerf_types::Diagnostic;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc::UnboundedReceiver;

use crate::terminal::{Messages, Progress};

/// How long a machine may take to answer, or to finish starting.
const READY_TIMEOUT: Duration = Duration::from_secs(5);

/// How long to wait for the first status of a running process.
const STATUS_TIMEOUT: Duration = Duration::from_millis(700);

#[derive(clap::Args)]
pub struct Target {
    /// The machine's name, if several are running
    #[arg(long, global = true, value_name = "NAME", env = "KERF_MACHINE")]
    machine: Option<String>,
    /// Reach the machine at this endpoint, as in tls/HOST:PORT; with a credential, give one for
    /// each process whose endpoint it lacks
    #[arg(long, global = true, value_name = "ENDPOINT")]
    connect: Vec<String>,
    /// Reach a machine on other hosts with this file from `kerf keys add`
    #[arg(long, global = true, value_name = "FILE", env = "KERF_CREDENTIAL")]
    credential: Option<PathBuf>,
}

pub struct Connection {
    pub client: Client,
    pub notices: UnboundedReceiver<Notice>,
    bus: Bus,
    /// The processes that are known to be running, or all of them if that cannot be known.
    expected: Vec<Role>,
    /// The stream of Ctrl-C signals.
    pub interrupt: Signal,
    /// The warnings about a program that have been shown. TASK gives some again when it starts.
    warned: Vec<Diagnostic>,
}

impl Target {
    pub async fn connect(&self) -> anyhow::Result<Connection> {
        let all = Role::ALL.to_vec();
        let (bus, expected) = match (&self.credential, &self.connect[..]) {
            (Some(file), _) => (self.remote(file).await?, all),
            (None, [endpoint]) => (Bus::connect(self.machine.as_deref(), endpoint).await?, all),
            (None, []) => {
                let home = Home::from_environment()?;
                let name = self.choose(&home.running_machines())?;
                let bus = Bus::local(&home, &name).await?;
                let unknown = bus.spans_hosts() || home.is_locked(&name, Home::SUPERVISOR);
                let running =
                    all.into_iter().filter(|role| unknown || home.is_locked(&name, role.name()));
                (bus, running.collect())
            }
            (None, _) => bail!("several endpoints need --credential"),
        };
        let (client, notices) = Client::start(&bus, Follow::NewEvents)?;
        let is_online = |overview: &Overview| Role::ALL.iter().any(|&role| overview.is_alive(role));
        if self.credential.is_some() && !client.wait_for(READY_TIMEOUT, is_online).await {
            bail!(
                "the machine does not answer: it is not running, cannot be reached, \
                 or does not accept this credential"
            );
        }
        Ok(Connection {
            client,
            notices,
            bus,
            expected,
            interrupt: signal(SignalKind::interrupt())?,
            warned: Vec::new(),
        })
    }

    pub fn machine(&self) -> Option<&str> {
        self.machine.as_deref()
    }

    /// Whether the machine is reached through an endpoint, instead of through this host's folders.
    pub fn is_remote(&self) -> bool {
        self.credential.is_some() || !self.connect.is_empty()
    }

    async fn remote(&self, file: &Path) -> anyhow::Result<Bus> {
        let credential = Credential::read(file)?;
        if let Some(name) = self.machine.as_ref().filter(|name| **name != credential.machine) {
            bail!("{} is for the machine `{}`, not `{name}`", file.display(), credential.machine);
        }
        if credential.token.is_none() {
            bail!("{} is a process's credential; make one with `kerf keys add`", file.display());
        }
        if credential.endpoints.is_empty() && self.connect.is_empty() {
            bail!("{} names no endpoint: give each process's with --connect", file.display());
        }
        Ok(Bus::remote(&credential, &self.connect).await?)
    }

    fn choose(&self, running: &[String]) -> anyhow::Result<String> {
        match (&self.machine, running) {
            (_, []) => bail!(
                "no machine is running; start one with `kerf up`, or set KERF_HOME to a service's folder"
            ),
            (Some(name), _) if running.contains(name) => Ok(name.clone()),
            (Some(name), _) => {
                bail!("no machine named `{name}` is running, only {}", running.join(", "))
            }
            (None, [only]) => Ok(only.clone()),
            (None, _) => bail!(
                "several machines are running: choose one of {} with --machine",
                running.join(", ")
            ),
        }
    }
}

impl Connection {
    /// Waits briefly for a status from every expected process, and returns what is known by then.
    pub async fn await_processes(&self) -> Overview {
        self.client
            .wait_for(STATUS_TIMEOUT, |overview| {
                self.expected.iter().all(|&role| overview.is_alive(role))
            })
            .await;
        self.client.overview()
    }

    /// Waits for a machine that may still be starting. A timeout is no error here, because the
    /// machine's refusal of the next command gives the reason.
    pub async fn await_ready(&self) {
        if [Role::Task, Role::Motion, Role::Io].iter().all(|role| self.expected.contains(role)) {
            self.client.wait_for(READY_TIMEOUT, |overview| overview.ready).await;
        } else {
            self.await_processes().await;
        }
    }

    /// Waits for the work, and shows the machine's messages meanwhile. Ctrl-C aborts.
    pub async fn follow<T>(
        &mut self,
        work: impl Future<Output = anyhow::Result<T>>,
        progress: Progress,
    ) -> anyhow::Result<T> {
        self.follow_or(TaskCommand::Abort, work, progress).await
    }

    /// Like [`Connection::follow`], for work that makes TASK read a program. The progress fills the
    /// bar from `start` on, and Ctrl-C cancels only the reading.
    pub async fn follow_check<T>(
        &mut self,
        work: impl Future<Output = anyhow::Result<T>>,
        bar: Progress,
        start: f64,
    ) -> anyhow::Result<T> {
        let client = self.client.clone();
        let checking = client.wait_for(Duration::MAX, |overview| {
            if overview.activity == Activity::Checking {
                bar.set(start + overview.program.progress * (1.0 - start));
            }
            false
        });
        let work = async {
            tokio::select! {
                result = work => result,
                _ = checking => bail!("the connection to the machine was closed"),
            }
        };
        self.follow_or(TaskCommand::Cancel, work, bar.clone()).await
    }

    async fn follow_or<T>(
        &mut self,
        on_interrupt: TaskCommand,
        work: impl Future<Output = anyhow::Result<T>>,
        progress: Progress,
    ) -> anyhow::Result<T> {
        let (mut work, mut messages) = (std::pin::pin!(work), Messages::above(progress));
        let result = loop {
            tokio::select! {
                result = &mut work => break result,
                Some(notice) = self.notices.recv() => self.show(&mut messages, notice.event),
                _ = self.interrupt.recv() => {
                    let sent = self.client.send(on_interrupt.clone());
                    // An upload runs in this client, so cancelling in TASK does not end it.
                    if on_interrupt == TaskCommand::Cancel {
                        sent.await;
                        break Err(anyhow::anyhow!("cancelled"));
                    }
                }
            }
        };
        // The cause of a failure may be an event of another process, which its status announces.
        if result.is_err() {
            self.client.await_fresh_statuses(STATUS_TIMEOUT).await;
        }
        self.client.wait_for(STATUS_TIMEOUT, Overview::has_all_events).await;
        while let Ok(notice) = self.notices.try_recv() {
            self.show(&mut messages, notice.event);
        }
        result.map_err(|error| messages.failure(error))
    }

    fn show(&mut self, messages: &mut Messages, event: Event) {
        match &event {
            Event::Problem(warning) if self.warned.contains(warning) => return,
            Event::Problem(warning) if !warning.is_error() && !warning.file.is_empty() => {
                self.warned.push(warning.clone())
            }
            _ => {}
        }
        messages.show(event);
    }

    /// Sends a command, and waits until it is done.
    pub async fn call(&mut self, command: impl Into<Command>) -> anyhow::Result<Reply> {
        let answer = self.client.send(command);
        self.follow(async { Ok(answer.await.into_result()?) }, Progress::hidden()).await
    }

    /// Gives up the client and returns the bus, for a server that starts a client for each session.
    pub fn into_bus(self) -> Bus {
        self.bus
    }

    pub async fn close(self) {
        self.bus.close().await;
    }
}
