//! A server for the text protocol of LinuxCNC's `linuxcncrsh`. Each session is a client on the bus.

mod backlog;
mod get;
mod help;
mod jogs;
mod lines;
mod session;
mod set;

use std::io::Write;
use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use kerf_configs::ini::Ini;
use kerf_nml::Bus;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};

const MAX_SESSIONS: usize = 256;

/// The address, the passwords and the limits, with the flags of LinuxCNC's program.
#[derive(clap::Args)]
pub struct Options {
    /// The address to listen on; unless it is a loopback address, both passwords must be given
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    listen: IpAddr,
    /// The TCP port to listen on
    #[arg(short, long, default_value_t = 5007)]
    port: u16,
    /// The server's name in the answer to `hello`
    #[arg(short, long, default_value = "EMCNETSVR", value_parser = one_word)]
    name: String,
    /// The password that a client must give with `hello`
    #[arg(
        short = 'w',
        long,
        value_name = "PASSWORD",
        env = "KERF_CONNECTPW",
        hide_env_values = true
    )]
    #[arg(default_value = CONNECT_PASSWORD, value_parser = one_word)]
    connectpw: String,
    /// The password that a client must give with `set enable`
    #[arg(short, long, value_name = "PASSWORD", env = "KERF_ENABLEPW", hide_env_values = true)]
    #[arg(default_value = ENABLE_PASSWORD, value_parser = one_word)]
    enablepw: String,
    /// The most connections at one time; -1 means the highest allowed, 256
    #[arg(short, long, default_value_t = -1, allow_negative_numbers = true)]
    sessions: i64,
    /// The INI file that `get ini` reads; relative paths start from its folder
    #[arg(last = true, value_name = "-ini FILE")]
    rest: Vec<String>,
}

/// The default passwords are printed in LinuxCNC's manual, so they are no secret.
const CONNECT_PASSWORD: &str = "EMC";
const ENABLE_PASSWORD: &str = "EMCTOO";

fn one_word(text: &str) -> Result<String, &'static str> {
    let is_word = !text.is_empty() && !text.contains(|c: char| c.is_whitespace() || c.is_control());
    is_word.then(|| text.to_owned()).ok_or("it must be one word")
}

/// The state that all sessions share.
struct Server {
    options: Options,
    ini: Option<Ini>,
    bus: Bus,
    /// The number of the one session that may command the machine.
    enabled: watch::Sender<Option<u64>>,
}

impl Server {
    fn resolve(&self, name: &str) -> PathBuf {
        self.ini.as_ref().map_or_else(|| name.into(), |ini| ini.resolve(name))
    }
}

/// Prints the address that it listens at, and serves until `stop` resolves. `connect` is awaited
/// only after the options have been validated.
pub async fn serve(
    options: Options,
    connect: impl Future<Output = anyhow::Result<Bus>>,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    if !options.listen.is_loopback()
        && (options.connectpw == CONNECT_PASSWORD || options.enablepw == ENABLE_PASSWORD)
    {
        bail!("off loopback, give passwords of your own with --connectpw and --enablepw");
    }
    if options.enablepw.eq_ignore_ascii_case("off") {
        bail!("`off` cannot be the password of `set enable`");
    }
    let ini = match &options.rest[..] {
        [] => None,
        [flag, file] if flag == "-ini" => Some(Ini::load(&std::path::absolute(Path::new(file))?)?),
        _ => bail!("only `-ini FILE` may follow `--`"),
    };
    let bus = connect.await?;
    let listener = TcpListener::bind((options.listen, options.port)).await;
    let listener = listener
        .with_context(|| format!("cannot listen at port {} of {}", options.port, options.listen))?;
    let _ = writeln!(std::io::stdout(), "linuxcncrsh: {}", listener.local_addr()?);
    let server = Arc::new(Server { options, ini, bus, enabled: watch::Sender::new(None) });
    tokio::select! {
        () = accept(listener, &server) => {}
        () = stop => {}
    }
    Ok(())
}

async fn accept(listener: TcpListener, server: &Arc<Server>) {
    let most = usize::try_from(server.options.sessions)
        .map_or(MAX_SESSIONS, |most| most.min(MAX_SESSIONS));
    let permits = Arc::new(Semaphore::new(most));
    for number in 0.. {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (Ok(permit), server) = (permits.clone().try_acquire_owned(), server.clone()) else {
            continue;
        };
        tokio::spawn(async move {
            let _ = session::serve(stream, &server, number).await;
            server
                .enabled
                .send_if_modified(|enabled| enabled.take_if(|own| *own == number).is_some());
            drop(permit);
        });
    }
}
