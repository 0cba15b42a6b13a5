//! GUI-BRIDGE: serves the operator screen, and carries its commands to the bus.

mod access;
mod assets;
mod routes;
mod socket;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use kerf_nml::messages::{Answer, BridgeStatus, Command, Status};
use kerf_nml::{Bus, Client, Follow, Port, Process, Role, Ticket};
use tokio::net::TcpListener;

pub use crate::access::token;
use crate::socket::Messages;

/// The ports that are tried when no address is given.
const USUAL_PORTS: std::ops::Range<u16> = 8274..8374;

/// What the routes share.
struct Shared {
    machine: String,
    token: String,
    client: Client,
    messages: Messages,
    uploading: tokio::sync::Mutex<()>,
}

/// The bridge's presence on the bus. The server runs by itself, as long as the runtime does.
pub struct Bridge {
    url: String,
}

/// Starts the server. `folder` is where the token is kept.
pub async fn start(
    bus: &Bus,
    machine: &str,
    folder: &Path,
    address: Option<SocketAddr>,
) -> io::Result<Bridge> {
    let listener = listen(address).await?;
    let url = format!("http://{}/", listener.local_addr()?);
    let (client, notices) = Client::start(bus, Follow::AllEvents).map_err(io::Error::other)?;
    let shared = Shared {
        machine: machine.to_owned(),
        token: token(folder)?,
        client,
        messages: Messages::collect(notices),
        uploading: Default::default(),
    };
    let listener =
        axum::serve::ListenerExt::tap_io(listener, |stream| drop(stream.set_nodelay(true)));
    tokio::spawn(axum::serve(listener, routes::router(Arc::new(shared))).into_future());
    Ok(Bridge { url })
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
