//! GUI-BRIDGE: serves the operator screen, and carries its commands to the bus.

mod access;
mod assets;
mod routes;
mod socket;
mod tls;

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use kerf_nml::keys::{Keys, LiveRoster};
use kerf_nml::messages::{Answer, BridgeStatus, Command, Status};
use kerf_nml::{Bus, BusError, Caller, Client, Follow, Name, Port, Process, Role, Ticket};
use tokio::net::TcpListener;

pub use crate::access::token;
use crate::socket::Messages;
use crate::tls::TlsListener;

/// The ports that are tried when no address is given.
const USUAL_PORTS: std::ops::Range<u16> = 8274..8374;

/// How long an operator's first request waits for its new client to hear TASK.
const FIRST_STATUS: Duration = Duration::from_millis(500);

/// What the routes share.
struct Shared {
    machine: String,
    token: String,
    roster: LiveRoster,
    is_tls: bool,
    bus: Bus,
    /// That of the machine's own token. Every screen is shown what it hears.
    client: Client,
    operators: tokio::sync::Mutex<BTreeMap<Name, Client>>,
    messages: Messages,
    uploading: tokio::sync::Mutex<()>,
}

/// The bridge's presence on the bus. The server runs by itself, as long as the runtime does.
pub struct Bridge {
    url: String,
}

/// Starts the server. `folder` is where the token is kept. Off loopback it uses TLS.
pub async fn start(
    bus: &Bus,
    machine: &str,
    folder: &Path,
    keys: Keys,
    address: Option<SocketAddr>,
) -> io::Result<Bridge> {
    let is_tls = address.is_some_and(|address| !address.ip().is_loopback());
    let acceptor = is_tls.then(|| tls::acceptor(&keys)).transpose()?;
    let listener = listen(address).await?;
    let url = format!("{}://{}/", if is_tls { "https" } else { "http" }, listener.local_addr()?);
    let bus = bus.calling_as(Caller::Screen(Name::LOCAL));
    let (client, notices) = Client::start(&bus, Follow::AllEvents).map_err(io::Error::other)?;
    let shared = Shared {
        machine: machine.to_owned(),
        token: token(folder)?,
        roster: LiveRoster::follow(keys),
        is_tls,
        bus,
        client,
        operators: Default::default(),
        messages: Messages::collect(notices),
        uploading: Default::default(),
    };
    let router = routes::router(Arc::new(shared));
    let listener =
        axum::serve::ListenerExt::tap_io(listener, |stream| drop(stream.set_nodelay(true)));
    match acceptor {
        Some(acceptor) => {
            tokio::spawn(axum::serve(TlsListener::new(listener, acceptor), router).into_future())
        }
        None => tokio::spawn(axum::serve(listener, router).into_future()),
    };
    Ok(Bridge { url })
}

impl Shared {
    /// The client that sends this user's commands under the user's name. A viewer has none.
    async fn client_of(&self, user: Caller) -> Result<Option<Client>, BusError> {
        let Caller::Operator(name) = user else {
            return Ok((user == Caller::Local).then(|| self.client.clone()));
        };
        let mut operators = self.operators.lock().await;
        if let Some(client) = operators.get(&name) {
            return Ok(Some(client.clone()));
        }
        let bus = self.bus.calling_as(Caller::Screen(name));
        let (client, _) = Client::start(&bus, Follow::Nothing)?;
        client.wait_for(FIRST_STATUS, |overview| overview.is_alive(Role::Task)).await;
        operators.insert(name, client.clone());
        Ok(Some(client))
    }
}

async fn listen(address: Option<SocketAddr>) -> io::Result<TcpListener> {
    let usual: Vec<SocketAddr> =
        USUAL_PORTS.map(|port| (Ipv4Addr::LOCALHOST, port).into()).collect();
    let addresses = if address.is_some() { address.as_slice() } else { &usual };
    let failed = |error: io::Error| {
        io::Error::new(
            error.kind(),
            format!("cannot serve the screen at {}: {error}", addresses[0]),
        )
    };
    TcpListener::bind(addresses).await.map_err(failed)
}

impl Bridge {
    /// Without the token.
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
