//! A station: one server for the screens of many machines, and a board of them all.

mod connection;
mod list;

use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::time::Duration;

use kerf_nml::{Bus, Home};
use kerf_types::Diagnostic;

use self::connection::Connection;
pub use self::list::List;
use self::list::{Address, Entry};
use crate::access::{TokenFile, Tokens};
use crate::machine::{Machine, Machines};
use crate::{server, tls};

/// The ports that are tried when no address is given.
const DEFAULT_PORTS: Range<u16> = 8374..8474;

/// How often the list is read again.
const REREAD_PERIOD: Duration = Duration::from_secs(1);

/// Follows a list of machines, and serves their board and their screens.
pub struct Station {
    home: Home,
    /// The list of machines. Without one, the station shows those that run on this host.
    list: Option<List>,
    connections: Vec<Connection>,
    machines: Machines,
}

/// The URLs of the board, each with one of the station's tokens.
pub struct Urls {
    /// The URL that gives all the rights that the station has.
    pub operator: String,
    /// The URL that can only watch.
    pub viewer: String,
}

impl Station {
    /// Reads the list, and starts to follow its machines.
    pub fn open(home: Home, list: Option<List>) -> Result<Station, Diagnostic> {
        let mut station =
            Station { home, list, connections: Vec::new(), machines: Machines::default() };
        station.refresh().map(|()| station)
    }

    /// Starts the web server, which runs for as long as the runtime does. Without an `address`, it
    /// uses the first free loopback port from 8374. Any address but loopback uses TLS.
    pub async fn serve(&self, address: Option<SocketAddr>) -> io::Result<Urls> {
        let folder = self.home.station_folder()?;
        let acceptor = server::public(address).map(|public| tls::of_station(&folder, public.ip()));
        let (own, viewer) =
            (TokenFile::open(folder.join("token"))?, TokenFile::open(folder.join("viewer-token"))?);
        let [own_token, viewer_token] =
            [&own, &viewer].map(|file| file.current().unwrap_or_default());
        let tokens = Tokens::Station { own, viewer };
        let machines = self.machines.clone();
        let url =
            server::start(address, DEFAULT_PORTS, acceptor.transpose()?, tokens, machines).await?;
        Ok(Urls {
            operator: format!("{url}?token={own_token}"),
            viewer: format!("{url}?token={viewer_token}"),
        })
    }

    /// Returns a function that lists the machines' names, each with its bus if it is connected. It
    /// serves consumers other than the board.
    pub fn buses(&self) -> impl Fn() -> Vec<(String, Option<Bus>)> + use<> {
        let machines = self.machines.clone();
        let bus = |machine: &Machine| machine.link().map(|link| link.bus.clone());
        move || machines.all().iter().map(|each| (each.name.to_string(), bus(each))).collect()
    }

    /// Reads the list again every second, and never returns. A list with an error is logged and
    /// ignored.
    pub async fn follow_list(mut self) {
        let mut last_error = None;
        loop {
            tokio::time::sleep(REREAD_PERIOD).await;
            let error = self.refresh().err();
            if let Some(error) = error.as_ref().filter(|_| error != last_error) {
                tracing::warn!("{}; the board stays as it was", error.summary());
            }
            last_error = error;
        }
    }

    fn refresh(&mut self) -> Result<(), Diagnostic> {
        let entries = match &self.list {
            Some(list) => list.entries()?,
            None => self.local_entries(),
        };
        let mut former = std::mem::take(&mut self.connections);
        for entry in entries {
            self.connections.push(
                match former.iter().position(|connection| connection.entry == entry) {
                    Some(place) => former.remove(place),
                    None => Connection::start(&self.home, entry),
                },
            );
        }
        self.machines
            .set(self.connections.iter().map(|connection| connection.machine.clone()).collect());
        Ok(())
    }

    /// The machines that run or have run on this host. A stopped machine keeps its tile, so that
    /// the board shows that it has stopped.
    fn local_entries(&self) -> Vec<Entry> {
        let mut names = self.home.running_machines();
        names.extend(self.connections.iter().map(|connection| connection.entry.name.clone()));
        names.sort();
        names.dedup();
        names.into_iter().map(|name| Entry { name, address: Address::Local }).collect()
    }
}
