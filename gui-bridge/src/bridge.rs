//! GUI-BRIDGE: serves one machine's screen, and carries its commands to the bus.

use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use kerf_nml::keys::{Keys, LiveRoster};
use kerf_nml::messages::{Answer, BridgeStatus, Command, Status};
use kerf_nml::{Bus, Port, Process, Role, Ticket};

use crate::access::{TokenFile, Tokens};
use crate::machine::{Link, Machine, Machines};
use crate::{server, tls};

/// The ports that are tried when no address is given.
const DEFAULT_PORTS: Range<u16> = 8274..8374;

/// GUI-BRIDGE as a process on the bus, which only publishes the screen's URL. The web server runs
/// separately, for as long as the runtime does.
pub struct Bridge {
    url: String,
}

/// Starts the web server for one machine. The access token is kept in `folder`. Without an
/// `address`, it uses the first free loopback port from 8274. Any address but loopback uses TLS.
pub async fn start(
    bus: &Bus,
    machine: &str,
    folder: &Path,
    keys: Keys,
    address: Option<SocketAddr>,
) -> io::Result<Bridge> {
    let acceptor = server::public(address).map(|_| tls::of_bridge(&keys)).transpose()?;
    let tokens = Tokens::Machine {
        own: TokenFile::open(folder.join("token"))?,
        roster: LiveRoster::follow(keys),
    };
    let (machine, machines) = (Machine::named(machine), Machines::default());
    machine.link_up(Arc::new(Link::of_bridge(bus).map_err(io::Error::other)?));
    machines.set(vec![machine]);
    let url = server::start(address, DEFAULT_PORTS, acceptor, tokens, machines).await?;
    Ok(Bridge { url })
}

impl Bridge {
    /// The URL of the screen, without the access token.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Process for Bridge {
    fn role(&self) -> Role {
        Role::GuiBridge
    }

    fn command(&mut self, _: &mut Port, _: Ticket, _: Command) -> Answer {
        Answer::refused("GUI-BRIDGE takes no commands")
    }

    fn tick(&mut self, _: &mut Port) -> f64 {
        f64::INFINITY
    }

    fn status(&self, _: &Port) -> Status {
        Status::GuiBridge(BridgeStatus { url: self.url.clone() })
    }
}
