//! `kerf station`: a board of many machines, with each one's screen behind its tile.

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;

use kerf_gui_bridge::station::{List, Station};
use kerf_nml::Home;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

const LIST_HELP: &str = "\
The list has one machine to a line, and may be edited while the station runs:

  mill                               # runs on this host
  lathe  lathe.credential            # from `kerf keys add`; it holds the endpoints
  saw    saw.credential  tls/192.0.2.30:7401
  test   tcp/127.0.0.1:7401          # on loopback, with no credential";

#[derive(clap::Args)]
#[command(after_help = LIST_HELP)]
pub struct Args {
    /// A file that lists the machines [default: those that run on this host]
    list: Option<PathBuf>,
    /// The address to serve the overview page at; unless it is a loopback address, TLS is used
    /// [default: 127.0.0.1:8374, or the next free port]
    #[arg(long, value_name = "ADDR", value_parser = super::up::address)]
    http: Option<SocketAddr>,
}

pub fn open(list: Option<PathBuf>) -> anyhow::Result<Station> {
    // Each machine takes five descriptors, and the usual allowance is 1024.
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
    let list = list.map(|path| List { path, read: kerf_configs::text::read });
    Ok(Station::open(Home::from_environment()?, list)?)
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let stop = crate::os::stop_requested(false)?;
    let station = open(args.list)?;
    let urls = station.serve(args.http).await?;
    // A closed standard output must not stop the station.
    let _ = writeln!(std::io::stdout(), "Board: {}\nTo watch only: {}", urls.operator, urls.viewer);
    tokio::select! {
        () = station.follow_list() => {}
        () = stop => {}
    }
    Ok(())
}
