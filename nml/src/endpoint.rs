//! Where on a network a process listens.

use std::fmt;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A process's network address, written as `tls/HOST:PORT` or, on loopback, `tcp/HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Endpoint {
    tls: bool,
    /// The host's name or address. An IPv6 address keeps its brackets.
    host: String,
    port: u16,
}

impl Endpoint {
    /// Whether links to the endpoint use TLS, and so need a credential.
    pub fn is_tls(&self) -> bool {
        self.tls
    }

    /// The host's name or address, without the brackets of an IPv6 address.
    pub fn host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    /// Whether the address is one of this host's. It sends nothing there.
    pub fn is_here(&self) -> bool {
        let is_own = |address: SocketAddr| UdpSocket::bind(address).is_ok();
        (self.host(), 0).to_socket_addrs().is_ok_and(|mut addresses| addresses.any(is_own))
    }

    /// The endpoint in zenoh's syntax. It asks for small socket buffers, so that a stop does not
    /// queue behind an upload.
    pub(crate) fn for_zenoh(&self) -> String {
        // zenoh's TLS uses the text before the port as the server's name, which cannot hold
        // brackets.
        let text =
            if self.tls { self.to_string().replace(['[', ']'], "") } else { self.to_string() };
        format!("{text}#so_sndbuf=65536;so_rcvbuf=65536")
    }
}

impl FromStr for Endpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Endpoint, String> {
        let parse = || {
            let (scheme, address) = text.split_once('/')?;
            let (host, port) = address.rsplit_once(':')?;
            let is_name = !host.is_empty()
                && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c));
            let port = port.parse().ok().filter(|&port| port != 0)?;
            (["tls", "tcp"].contains(&scheme) && (is_name || address.parse::<SocketAddr>().is_ok()))
                .then(|| Endpoint { tls: scheme == "tls", host: host.to_owned(), port })
        };
        let endpoint = parse().ok_or("write an endpoint as tls/HOST:PORT")?;
        let address = endpoint.host().parse::<IpAddr>().ok();
        if address.is_some_and(|address| address.is_unspecified()) {
            return Err("name the one address at which the other hosts reach it".to_owned());
        }
        let loopback = address.map_or(endpoint.host == "localhost", |ip| ip.is_loopback());
        if !endpoint.tls && !loopback {
            let secure = Endpoint { tls: true, ..endpoint };
            return Err(format!(
                "plain TCP is allowed on loopback only: write {secure}, and see `kerf keys`"
            ));
        }
        Ok(endpoint)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}:{}", if self.tls { "tls" } else { "tcp" }, self.host, self.port)
    }
}

impl TryFrom<String> for Endpoint {
    type Error = String;

    fn try_from(text: String) -> Result<Endpoint, String> {
        text.parse()
    }
}

impl From<Endpoint> for String {
    fn from(endpoint: Endpoint) -> String {
        endpoint.to_string()
    }
}

/// Where each process listens. It is empty for a machine on one host with no network.
pub type Placement = std::collections::BTreeMap<crate::Role, Endpoint>;
