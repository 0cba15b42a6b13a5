//! `kerf linuxcncrsh`: the text protocol of LinuxCNC's program of that name.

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

use crate::connection::Target;

const MAX_SESSIONS: usize = 256;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The address to listen at; off loopback, both passwords must be given
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    listen: IpAddr,
    #[arg(short, long, default_value_t = 5007)]
    port: u16,
    /// The server's name in the answer to `hello`
    #[arg(short, long, default_value = "EMCNETSVR", value_parser = one_word)]
    name: String,
    /// The password of `hello`
    #[arg(
        short = 'w',
        long,
        value_name = "PASSWORD",
        env = "KERF_CONNECTPW",
        hide_env_values = true
    )]
    #[arg(default_value = CONNECT_PASSWORD, value_parser = one_word)]
    connectpw: String,
    /// The password of `set enable`
    #[arg(short, long, value_name = "PASSWORD", env = "KERF_ENABLEPW", hide_env_values = true)]
    #[arg(default_value = ENABLE_PASSWORD, value_parser = one_word)]
    enablepw: String,
    /// The most connections at once; -1 stands for the limit, 256
    #[arg(short, long, default_value_t = -1, allow_negative_numbers = true)]
    sessions: i64,
    /// `-ini FILE`: the file that `get ini` reads, and from whose folder relative paths start
    #[arg(last = true, value_name = "-ini FILE")]
    rest: Vec<String>,
}

/// The manual's, and so no secret.
const CONNECT_PASSWORD: &str = "EMC";
const ENABLE_PASSWORD: &str = "EMCTOO";

fn one_word(text: &str) -> Result<String, &'static str> {
    let is_word = !text.is_empty() && !text.contains(|c: char| c.is_whitespace() || c.is_control());
    is_word.then(|| text.to_owned()).ok_or("it must be one word")
}

/// What the sessions share.
struct Server {
    args: Args,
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

pub async fn run(args: Args) -> anyhow::Result<()> {
    let stop = crate::os::stop_requested(false)?;
    if !args.listen.is_loopback()
        && (args.connectpw == CONNECT_PASSWORD || args.enablepw == ENABLE_PASSWORD)
    {
        bail!("off loopback, give passwords of your own with --connectpw and --enablepw");
    }
    if args.enablepw.eq_ignore_ascii_case("off") {
        bail!("`off` cannot be the password of `set enable`");
    }
    let ini = match &args.rest[..] {
        [] => None,
        [flag, file] if flag == "-ini" => Some(Ini::load(&std::path::absolute(Path::new(file))?)?),
        _ => bail!("only `-ini FILE` may follow `--`"),
    };
    let bus = args.target.connect().await?.into_bus();
    let listener = TcpListener::bind((args.listen, args.port)).await;
    let listener = listener
        .with_context(|| format!("cannot listen at port {} of {}", args.port, args.listen))?;
    let _ = writeln!(std::io::stdout(), "linuxcncrsh: {}", listener.local_addr()?);
    let server = Arc::new(Server { args, ini, bus, enabled: watch::Sender::new(None) });
    tokio::select! {
        () = accept(listener, &server) => {}
        () = stop => {}
    }
    Ok(())
}

async fn accept(listener: TcpListener, server: &Arc<Server>) {
    let most =
        usize::try_from(server.args.sessions).map_or(MAX_SESSIONS, |most| most.min(MAX_SESSIONS));
    let seats = Arc::new(Semaphore::new(most));
    for number in 0.. {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (Ok(seat), server) = (seats.clone().try_acquire_owned(), server.clone()) else {
            continue;
        };
        tokio::spawn(async move {
            let _ = session::serve(stream, &server, number).await;
            server
                .enabled
                .send_if_modified(|enabled| enabled.take_if(|own| *own == number).is_some());
            drop(seat);
        });
    }
}
