//! `kerf up`: starts and supervises those of a machine's processes that belong on this host.

use std::fs::{File, TryLockError};
use std::io::{IsTerminal, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use kerf_configs::machine::Machine;
use kerf_motion::Purpose;
use kerf_nml::{Bus, Home, Role};
use kerf_task::{Environment, Task};

use super::process::Timing;
use crate::machine;
use crate::supervisor::Supervisor;
use crate::terminal::print_stderr;

pub const HTTP_HELP: &str = "Where to serve the screen; off loopback it uses TLS, and needs `kerf keys init` [default: 127.0.0.1:8274, or the next free port]";

#[derive(clap::Args)]
pub struct Args {
    /// An INI file, or the name of a sample
    #[arg(default_value = machine::DEFAULT)]
    machine: PathBuf,
    #[arg(long, value_name = "ADDR", value_parser = address, help = HTTP_HELP)]
    http: Option<SocketAddr>,
    #[command(flatten)]
    timing: Timing,
}

pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let local = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
    let parsed = local.as_deref().unwrap_or(text).parse();
    parsed.map_err(|_| "write an address and a port, as in 127.0.0.1:8274")
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let stop = crate::os::stop_requested(false)?;
    let home = Home::from_environment()?;
    let machine = machine::open(&home, &args.machine)?;
    let _claims = claim(&home, &machine)?;
    let roles = roles_here(&machine)?;
    if args.http.is_some() && !roles.contains(&Role::GuiBridge) {
        bail!("--http belongs on GUI-BRIDGE's host, and [BUS] places that elsewhere");
    }
    dry_run(&machine, &roles, args.timing)?;

    let bus = Bus::local(&home, &machine.name).await?;
    let folder = home.state_folder(&machine.name)?;
    let mut supervisor = Supervisor::new(machine.ini.path(), &roles, args.http, bus.clone())?;
    supervisor.motion_flag = args.timing.without_realtime.then_some("--without-realtime");
    let result = tokio::select! {
        result = supervisor.run(|url| {
            let hint = if std::io::stdin().is_terminal() { "; Ctrl-C shuts it down" } else { "" };
            tracing::info!("{} is up{hint}", machine.title);
            url.map_or(Ok(()), |url| announce(url, &folder))
        }) => result,
        () = stop => Ok(()),
    };
    let closed = supervisor.shut_down().await;
    bus.close().await;
    result.and(closed)
}

fn roles_here(machine: &Machine) -> anyhow::Result<Vec<Role>> {
    let (placement, mut roles) = (super::process::placement(machine)?, Role::ALL.to_vec());
    roles.retain(|role| placement.get(role).is_none_or(|endpoint| endpoint.is_here()));
    if roles.is_empty() {
        let places: Vec<String> = placement.values().map(ToString::to_string).collect();
        bail!("[BUS] places no process on this host, only at {}", places.join(", "));
    }
    Ok(roles)
}

/// Loads the files that this host's processes need, to find errors before any process starts.
fn dry_run(machine: &Machine, roles: &[Role], timing: Timing) -> anyhow::Result<()> {
    machine.warnings.iter().for_each(print_stderr);
    if roles.contains(&Role::Motion) {
        let loaded = kerf_motion::load(machine, Purpose::Rehearse)?;
        loaded.warnings.iter().for_each(print_stderr);
        if !loaded.defects.is_empty() {
            print_stderr(
                "WARNING: this machine fails `kerf check`, and parts of it cannot work: see above",
            );
        }
        timing.require(loaded.motion.hal())?;
    }
    if roles.contains(&Role::Task) {
        Task::new(machine, Environment::Rehearsal)?;
    }
    Ok(())
}

/// Locks the machine's name and its INI file. Two controllers must never share a name on the bus,
/// or one set of offsets and hardware.
fn claim(home: &Home, machine: &Machine) -> anyhow::Result<[File; 2]> {
    let (name, path) = (&machine.name, machine.ini.path());
    let by_hand = Role::ALL.iter().any(|role| home.is_locked(name, role.name()));
    let Some(lock) = home.lock(name, Home::SUPERVISOR)?.filter(|_| !by_hand) else {
        bail!(
            "a machine named `{name}` is already running; stop it first, or give this one another [BUS]NAME"
        );
    };
    let ini = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    if let Err(TryLockError::WouldBlock) = ini.try_lock() {
        bail!("{} is already running, under another KERF_HOME", path.display());
    }
    Ok([lock, ini])
}

/// Prints the screen's URL, with its token.
pub fn announce(url: &str, folder: &Path) -> anyhow::Result<()> {
    let token = kerf_gui_bridge::token(folder)?;
    // A closed standard output must not stop the machine.
    let _ = writeln!(std::io::stdout(), "Screen: {url}?token={token}");
    Ok(())
}
