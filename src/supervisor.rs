//! Keeps a machine's processes on this host running, and ends them in order.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, bail};
use kerf_nml::{Bus, Client, Follow, Overview, Role};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::{Child, Command};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use crate::systemd;

/// How often the processes are checked: while they start, and afterwards.
const STARTING_POLL: Duration = Duration::from_millis(5);
const POLL: Duration = Duration::from_millis(100);

/// The time between health checks, and the longest that each one listens. Following the processes'
/// status all the time would cost as much CPU time as they use themselves.
const HEALTH_CHECK: (Duration, Duration) = (Duration::from_secs(1), Duration::from_millis(500));

/// The shortest and longest delay before a restart. The delay doubles after each failure.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(10));
/// A process that has run for this long restarts with the shortest delay again.
const STABLE_UPTIME: Duration = Duration::from_secs(30);

/// How long a process may be silent before it counts as hung.
const HANG_TIMEOUT: Duration = Duration::from_secs(4);
/// How long a new process may take to send its first status. Its HAL files may run slow programs.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// How often a slow start says what it is waiting for.
const REMINDER: Duration = Duration::from_secs(10);

/// How long a process has to brake, save and exit.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Supervisor {
    program: PathBuf,
    ini: PathBuf,
    http: Option<SocketAddr>,
    pub motion_flag: Option<&'static str>,
    bus: Bus,
    children: Vec<Supervised>,
}

struct Supervised {
    role: Role,
    /// The running process. This holds its standard input open, so it shuts down if the supervisor
    /// dies.
    child: Option<Child>,
    /// When the process was started or, if it is not running, when it will be.
    start: Instant,
    back_off: Duration,
    /// How long the process has been silent.
    silence: Duration,
    /// The silence after which the process is killed.
    silence_limit: Duration,
}

impl Supervisor {
    pub fn new(
        ini: &Path,
        roles: &[Role],
        http: Option<SocketAddr>,
        bus: Bus,
    ) -> anyhow::Result<Supervisor> {
        let (start, silence) = (Instant::now(), Duration::ZERO);
        let child = |role| Supervised {
            role,
            child: None,
            start,
            back_off: BACK_OFF.0,
            silence,
            silence_limit: START_TIMEOUT,
        };
        let program = std::env::current_exe().context("cannot find the kerf program itself")?;
        Ok(Supervisor {
            program,
            ini: std::path::absolute(ini)?,
            http,
            motion_flag: None,
            bus,
            children: roles.iter().copied().map(child).collect(),
        })
    }

    /// Starts and supervises the processes, and returns only with an error. `on_ready` is called
    /// once all of them are up, with the screen's URL if this host serves it.
    pub async fn run(
        &mut self,
        on_ready: impl FnOnce(Option<&str>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (client, _) = Client::start(&self.bus, Follow::Nothing)?;
        let mut reminder = Instant::now() + REMINDER;
        let url = loop {
            let overview = client.overview();
            if Instant::now() > reminder {
                reminder += REMINDER;
                tracing::warn!("still starting: {}", self.startup_delay_reason(&overview));
            }
            if let Some(role) = self.supervise(&overview, STARTING_POLL)? {
                bail!("{role} could not start");
            }
            if self.is_up(&overview) {
                break overview.screen.filter(|_| self.has(Role::GuiBridge));
            }
            sleep(STARTING_POLL).await;
        };
        // A restarted bridge must come back where the open screens are looking for it.
        let address = url.as_ref().and_then(|url| url.split('/').nth(2)?.parse().ok());
        self.http = address.or(self.http);
        on_ready(url.as_deref())?;
        systemd::ready();
        let (overview_sender, latest) = watch::channel(client.overview());
        drop(client);
        let roles: Vec<Role> = self.children.iter().map(|supervised| supervised.role).collect();
        let health_checks = check_health(self.bus.clone(), roles, overview_sender);
        let supervision = async {
            loop {
                sleep(POLL).await;
                systemd::keep_alive();
                if let Err(error) = self.supervise(&latest.borrow(), POLL) {
                    tracing::error!("{error:#}");
                }
            }
        };
        tokio::select! {
            failure = health_checks => failure,
            never = supervision => never,
        }
    }

    fn has(&self, role: Role) -> bool {
        self.children.iter().any(|supervised| supervised.role == role)
    }

    /// Whether this host's processes are up. Other hosts may start much later, and are not waited
    /// for.
    fn is_up(&self, overview: &Overview) -> bool {
        let has_all = [Role::Task, Role::Motion, Role::Io].into_iter().all(|role| self.has(role));
        self.children.iter().all(|supervised| overview.is_alive(supervised.role))
            && (overview.ready || !has_all)
    }

    fn startup_delay_reason(&self, overview: &Overview) -> String {
        let mut roles = self.children.iter().map(|supervised| supervised.role);
        match roles.find(|&role| !overview.is_alive(role)) {
            Some(role) => format!("{role} has not been heard yet"),
            None => "TASK, MOTION and IO do not hear each other yet".to_owned(),
        }
    }

    /// Starts each process that is due, and kills any that hangs. Returns a process that has ended,
    /// if any.
    fn supervise(&mut self, overview: &Overview, waited: Duration) -> anyhow::Result<Option<Role>> {
        let mut ended = None;
        for index in 0..self.children.len() {
            let supervised = &mut self.children[index];
            let role = supervised.role;
            let Some(child) = &mut supervised.child else {
                if Instant::now() >= supervised.start {
                    // If it cannot be started, the next try waits as it would after a crash.
                    supervised.schedule_restart();
                    self.children[index].child = Some(self.spawn(role)?);
                    self.children[index].started();
                }
                continue;
            };
            if let Some(status) = child.try_wait()? {
                tracing::error!("{role} has ended ({status})");
                supervised.schedule_restart();
                ended = Some(role);
            } else if overview.processes.get(&role).is_some_and(|process| process.pid == child.id())
            {
                (supervised.silence, supervised.silence_limit) = (Duration::ZERO, HANG_TIMEOUT);
            } else if supervised.silence > supervised.silence_limit {
                tracing::error!("{role} does not answer, and is killed");
                child.start_kill()?;
                supervised.silence = Duration::ZERO;
            } else {
                supervised.silence += waited;
            }
        }
        Ok(ended)
    }

    fn spawn(&self, role: Role) -> anyhow::Result<Child> {
        // After an upgrade the file holds another version, which must not join the running ones.
        let mut command = Command::new("/proc/self/exe");
        command.arg0(&self.program);
        command.arg(role.name()).arg(&self.ini).arg("--supervised");
        if let Some(address) = self.http.filter(|_| role == Role::GuiBridge) {
            command.arg("--http").arg(address.to_string());
        }
        command.args(self.motion_flag.filter(|_| role == Role::Motion));
        // No child may get the terminal's Ctrl-C, because they must shut down in order. The other
        // three start sessions of their own.
        if role == Role::GuiBridge {
            command.process_group(0);
        }
        for name in systemd::VARIABLES {
            command.env_remove(name);
        }
        command.stdin(Stdio::piped()).kill_on_drop(true);
        command.spawn().with_context(|| format!("cannot start {role}"))
    }

    /// Ends the processes, with IO last, so that the e-stop chain stays closed while MOTION brakes
    /// and TASK saves. It fails if a process does not exit cleanly.
    pub async fn shut_down(&mut self) -> anyhow::Result<()> {
        let mut result = Ok(());
        for roles in [&[Role::Motion, Role::Task, Role::GuiBridge][..], &[Role::Io]] {
            let running =
                self.children.iter_mut().filter(|supervised| roles.contains(&supervised.role));
            let children: Vec<(Role, Child)> = running
                .filter_map(|supervised| Some((supervised.role, supervised.child.take()?)))
                .collect();
            for pid in children.iter().filter_map(|(_, child)| child.id()) {
                // A stopped process has to run again before it can obey.
                let _ = [Signal::SIGTERM, Signal::SIGCONT]
                    .map(|signal| kill(Pid::from_raw(pid as i32), signal));
            }
            for (role, mut child) in children {
                match timeout(SHUTDOWN_TIMEOUT, child.wait()).await {
                    Ok(Ok(status)) if status.code().is_some_and(|code| code != 0) => {
                        result =
                            Err(anyhow::anyhow!("{role} did not shut down cleanly: see above"));
                    }
                    Ok(_) => {}
                    Err(_) => {
                        let _ = child.kill().await;
                        result = Err(anyhow::anyhow!("{role} did not shut down, and was killed"));
                    }
                }
            }
        }
        result
    }
}

async fn check_health(
    bus: Bus,
    roles: Vec<Role>,
    overview_sender: watch::Sender<Overview>,
) -> anyhow::Result<()> {
    loop {
        sleep(HEALTH_CHECK.0).await;
        let (client, _) = Client::start(&bus, Follow::Nothing)?;
        client.wait_for(HEALTH_CHECK.1, |now| roles.iter().all(|&role| now.is_alive(role))).await;
        overview_sender.send_replace(client.overview());
    }
}

impl Supervised {
    fn started(&mut self) {
        (self.start, self.silence, self.silence_limit) =
            (Instant::now(), Duration::ZERO, START_TIMEOUT);
    }

    fn schedule_restart(&mut self) {
        if self.child.take().is_some() {
            self.back_off = if self.start.elapsed() > STABLE_UPTIME {
                BACK_OFF.0
            } else {
                (self.back_off * 2).min(BACK_OFF.1)
            };
        }
        self.start = Instant::now() + self.back_off;
    }
}
