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

/// How often the processes are looked at: while they start, and afterwards.
const STARTING_POLL: Duration = Duration::from_millis(5);
const POLL: Duration = Duration::from_millis(100);

/// Following the processes all the time would cost as much as they do. So it listens this often,
/// and each time for so long at most.
const ROLL_CALL: (Duration, Duration) = (Duration::from_secs(1), Duration::from_millis(500));

/// The wait before a restart doubles from the first to the second, and starts again after the third.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(10));
const STEADY: Duration = Duration::from_secs(30);

/// How long a process may be unheard before it counts as hung: since it was last heard, and since
/// it was started (HAL files may run programs).
const HUNG: Duration = Duration::from_secs(4);
const SLOW_START: Duration = Duration::from_secs(120);

/// How often a slow start says what it is waiting for.
const REMINDER: Duration = Duration::from_secs(10);

/// How long a process has to brake, save and go.
const GRACE: Duration = Duration::from_secs(20);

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
    /// It holds the child's standard input open: if the supervisor dies, the child shuts down.
    child: Option<Child>,
    /// When it was started or, without a child, when it will be.
    start: Instant,
    back_off: Duration,
    /// The time for which it has not been heard, and the most that is allowed.
    silence: Duration,
    patience: Duration,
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
            patience: SLOW_START,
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

    /// Returns only with an error. `on_ready` is called once all here are up, with the screen's URL
    /// if it is served here.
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
                tracing::warn!("still starting: {}", self.hold_up(&overview));
            }
            if let Some(role) = self.look_after(&overview, STARTING_POLL)? {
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
        let (heard, latest) = watch::channel(client.overview());
        drop(client);
        let roles: Vec<Role> = self.children.iter().map(|supervised| supervised.role).collect();
        let calling = call_the_roll(self.bus.clone(), roles, heard);
        let looking = async {
            loop {
                sleep(POLL).await;
                systemd::pulse();
                if let Err(error) = self.look_after(&latest.borrow(), POLL) {
                    tracing::error!("{error:#}");
                }
            }
        };
        tokio::select! {
            failure = calling => failure,
            never = looking => never,
        }
    }

    fn has(&self, role: Role) -> bool {
        self.children.iter().any(|supervised| supervised.role == role)
    }

    /// Other hosts may start much later, and are not waited for.
    fn is_up(&self, overview: &Overview) -> bool {
        let has_all = [Role::Task, Role::Motion, Role::Io].into_iter().all(|role| self.has(role));
        self.children.iter().all(|supervised| overview.is_alive(supervised.role))
            && (overview.ready || !has_all)
    }

    fn hold_up(&self, overview: &Overview) -> String {
        let mut roles = self.children.iter().map(|supervised| supervised.role);
        match roles.find(|&role| !overview.is_alive(role)) {
            Some(role) => format!("{role} has not been heard yet"),
            None => "TASK, MOTION and IO do not hear each other yet".to_owned(),
        }
    }

    /// Starts what is due and kills what hangs. Returns a process that has ended.
    fn look_after(
        &mut self,
        overview: &Overview,
        waited: Duration,
    ) -> anyhow::Result<Option<Role>> {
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
                (supervised.silence, supervised.patience) = (Duration::ZERO, HUNG);
            } else if supervised.silence > supervised.patience {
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
        // None may get the terminal's Ctrl-C ahead of its turn. The others start sessions of their own.
        if role == Role::GuiBridge {
            command.process_group(0);
        }
        for name in systemd::VARIABLES {
            command.env_remove(name);
        }
        command.stdin(Stdio::piped()).kill_on_drop(true);
        command.spawn().with_context(|| format!("cannot start {role}"))
    }

    /// MOTION brakes and TASK saves while IO still holds the e-stop chain closed. It fails if one
    /// of them could not save.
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
                match timeout(GRACE, child.wait()).await {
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

async fn call_the_roll(
    bus: Bus,
    roles: Vec<Role>,
    heard: watch::Sender<Overview>,
) -> anyhow::Result<()> {
    loop {
        sleep(ROLL_CALL.0).await;
        let (client, _) = Client::start(&bus, Follow::Nothing)?;
        client.wait_for(ROLL_CALL.1, |now| roles.iter().all(|&role| now.is_alive(role))).await;
        heard.send_replace(client.overview());
    }
}

impl Supervised {
    fn started(&mut self) {
        (self.start, self.silence, self.patience) = (Instant::now(), Duration::ZERO, SLOW_START);
    }

    fn schedule_restart(&mut self) {
        if self.child.take().is_some() {
            self.back_off = if self.start.elapsed() > STEADY {
                BACK_OFF.0
            } else {
                (self.back_off * 2).min(BACK_OFF.1)
            };
        }
        self.start = Instant::now() + self.back_off;
    }
}
