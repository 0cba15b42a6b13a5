//! `kerf up`: starts a machine's four processes, and looks after them.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use kerf_configs::machine::Machine;
use kerf_nml::{Bus, Client, Follow, Home, Role};

use crate::machine;
use crate::supervisor::Supervisor;
use crate::terminal::complain;

pub const HTTP_HELP: &str =
    "Where to serve the screen, on loopback [default: 127.0.0.1:8274, or the next free port]";

#[derive(clap::Args)]
pub struct Args {
    /// An INI file, or the name of a sample
    #[arg(default_value = machine::DEFAULT)]
    machine: PathBuf,
    #[arg(long, value_name = "ADDR", value_parser = loopback, help = HTTP_HELP)]
    http: Option<SocketAddr>,
}

/// The server has no TLS, so its token must not cross a network.
pub fn loopback(text: &str) -> Result<SocketAddr, String> {
    let local = text
        .strip_prefix("localhost:")
        .and_then(|port| ("127.0.0.1", port.parse().ok()?).to_socket_addrs().ok()?.next());
    match local.or(text.parse().ok()) {
        Some(address) if address.ip().is_loopback() => Ok(address),
        Some(_) => Err(
            "the screen is served on loopback only; reach it from elsewhere through an SSH tunnel"
                .to_owned(),
        ),
        None => Err("write an address and a port, as in 127.0.0.1:8274".to_owned()),
    }
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let stop = super::process::stop_requested(false)?;
    let home = Home::from_environment()?;
    let machine = machine::open(&home, &args.machine)?;
    let _claims = claim(&home, &machine)?;
    machine::rehearse(&machine)?.0.warnings.iter().for_each(complain);

    let bus = Bus::local(&home, &machine.name).await?;
    let (client, _) = Client::start(&bus, Follow::Nothing)?;
    let folder = home.state_folder(&machine.name)?;
    let mut supervisor = Supervisor::new(machine.ini.path(), args.http, client)?;
    let result = tokio::select! {
        result = supervisor.run(|url| {
            tracing::info!("{} is up; Ctrl-C shuts it down", machine.title);
            announce(url, &folder)
        }) => result,
        () = stop => Ok(()),
    };
    supervisor.shut_down().await;
    bus.close().await;
    result
}

/// Two controllers must never share a name on the bus, or one set of offsets and hardware.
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
    // Nobody reading is no reason to stop a machine.
    let _ = writeln!(std::io::stdout(), "Screen: {url}?token={token}");
    Ok(())
}
