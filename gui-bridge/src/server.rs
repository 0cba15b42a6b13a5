//! The HTTP server, which serves the API and the screen's files behind the origin check.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::sync::Arc;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::routing::get;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::access::{self, Tokens};
use crate::connections::{Connections, LimitedListener};
use crate::converter::Converter;
use crate::limits::Limits;
use crate::machine::Machines;
use crate::tls::TlsListener;
use crate::{api, assets};

/// The state that all routes share.
pub(crate) struct Server {
    pub tokens: Tokens,
    pub machines: Machines,
    pub converter: Converter,
    pub connections: Connections,
    pub limits: Limits,
}

/// The address, if other hosts can reach it. It then needs TLS.
pub(crate) fn public(address: Option<SocketAddr>) -> Option<SocketAddr> {
    address.filter(|address| !address.ip().is_loopback())
}

/// Serves at the address, or on the first of the ports that is free on loopback. Returns the URL.
pub(crate) async fn start(
    address: Option<SocketAddr>,
    ports: Range<u16>,
    acceptor: Option<TlsAcceptor>,
    tokens: Tokens,
    machines: Machines,
) -> io::Result<String> {
    let is_tls = acceptor.is_some();
    let listener = listen(address, ports).await?;
    let url = format!("{}://{}/", if is_tls { "https" } else { "http" }, listener.local_addr()?);
    let (connections, converter, limits) =
        (Connections::default(), Converter::default(), Limits::default());
    tokio::spawn(connections.clone().close_idle());
    let listener = LimitedListener(listener, connections.clone());
    let server = Server { tokens, machines, converter, connections, limits };
    let router = Router::new()
        .nest(api::PREFIX, api::router(Arc::new(server)))
        .fallback(get(assets::serve))
        .layer(from_fn_with_state(is_tls, access::check_origin))
        .into_make_service_with_connect_info::<SocketAddr>();
    // axum gives a request its client's address only from a tapped listener.
    match acceptor {
        Some(acceptor) => {
            let listener = TlsListener::new(listener, acceptor).tap_io(|_| {});
            tokio::spawn(axum::serve(listener, router).into_future())
        }
        None => tokio::spawn(axum::serve(listener.tap_io(|_| {}), router).into_future()),
    };
    Ok(url)
}

async fn listen(address: Option<SocketAddr>, ports: Range<u16>) -> io::Result<TcpListener> {
    let defaults: Vec<SocketAddr> = ports.map(|port| (Ipv4Addr::LOCALHOST, port).into()).collect();
    let addresses = if address.is_some() { address.as_slice() } else { &defaults };
    TcpListener::bind(addresses).await.map_err(|error| {
        let message = format!("cannot serve the screen at {}: {error}", addresses[0]);
        io::Error::new(error.kind(), message)
    })
}
