//! The broker's address, and the credentials that Kerf presents to it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use rumqttc::{TlsConfiguration, Transport};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

const URL_SYNTAX: &str = "write the broker as mqtt://HOST[:PORT] or mqtts://HOST[:PORT], \
                    with USER@ before the host if it needs one";

/// An MQTT broker's address, login and TLS settings. Its `Display` leaves out the login.
pub struct Broker {
    pub(super) host: String,
    pub(super) port: u16,
    /// The user name. Without one, the connection is anonymous.
    pub user: Option<String>,
    /// The password, which is sent only if there is a user name.
    pub password: Option<String>,
    tls: Option<Arc<ClientConfig>>,
}

/// The PEM files for a TLS connection to the broker.
#[derive(Default)]
pub struct TlsFiles {
    /// The certificate authority that signed the broker's certificate. The default is to trust the
    /// system's authorities.
    pub authority: Option<PathBuf>,
    /// The client certificate and its private key, for a broker that requires them.
    pub identity: Option<(PathBuf, PathBuf)>,
}

impl Broker {
    /// Parses `mqtt://[USER[:PASSWORD]@]HOST[:PORT]`, or `mqtts://` for TLS, and reads the TLS
    /// files. The default port is 1883, or 8883 with TLS. An error never quotes the URL, because
    /// that may hold a password.
    pub fn new(url: &str, files: &TlsFiles) -> Result<Broker, String> {
        let (scheme, rest) = url.split_once("://").unwrap_or(("mqtt", url));
        let (is_tls, default_port) = match &*scheme.to_ascii_lowercase() {
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" | "tls" => (true, 8883),
            _ => return Err(URL_SYNTAX.to_owned()),
        };
        let (login, address) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (host, port) =
            host_and_port(address.trim_end_matches('/'), default_port).ok_or(URL_SYNTAX)?;
        if !is_tls && (files.authority.is_some() || files.identity.is_some()) {
            return Err("certificates need TLS: write the broker as mqtts://HOST".to_owned());
        }
        let tls = is_tls.then(|| tls(files)).transpose()?;
        Ok(Broker { host, port, user: decoded(user)?, password: decoded(password)?, tls })
    }

    pub(super) fn transport(&self) -> Transport {
        let secure = |config| Transport::Tls(TlsConfiguration::Rustls(config));
        self.tls.clone().map_or(Transport::Tcp, secure)
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.tls.is_some() { "mqtts" } else { "mqtt" };
        write!(f, "{scheme}://{}:{}", self.host, self.port)
    }
}

/// Splits an address into host and port. An IPv6 host keeps its brackets.
fn host_and_port(address: &str, default_port: u16) -> Option<(String, u16)> {
    let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|&port| port != 0)?),
        None => (address, default_port),
    };
    let is_valid = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(inner) => inner.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
        }
    };
    is_valid.then(|| (host.to_owned(), port))
}

fn decoded(text: &str) -> Result<Option<String>, String> {
    let plain = percent_decode_str(text).decode_utf8().map_err(|_| "the login is not UTF-8")?;
    Ok(Some(plain.into_owned()).filter(|plain| !plain.is_empty()))
}

fn tls(files: &TlsFiles) -> Result<Arc<ClientConfig>, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &files.authority {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err("no certificate authority was found: give the broker's with --mqtt-ca".into());
    }
    #[expect(deprecated, reason = "ring is the one provider that the bus has built in")]
    let provider = Arc::new(crypto::ring::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots);
    let Some((certificate, key)) = &files.identity else {
        return Ok(Arc::new(builder.with_no_client_auth()));
    };
    let secret = PrivateKeyDer::from_pem_slice(&pem(key)?)
        .map_err(|_| format!("{} holds no unencrypted private key in PEM form", key.display()))?;
    let config = builder.with_client_auth_cert(certificates(certificate)?, secret);
    config.map(Arc::new).map_err(|error| {
        format!("cannot use {} with {}: {error}", certificate.display(), key.display())
    })
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_slice_iter(&pem(path)?).collect::<Result<Vec<_>, _>>();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| format!("{} holds no certificate in PEM form", path.display()))
}

/// Reads a PEM file. PEM is ASCII, so any other bytes come from an editor (a byte-order mark, or
/// the zeros of UTF-16) and are removed.
fn pem(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes =
        std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    bytes.retain(|byte| (1..128).contains(byte));
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_the_address_and_the_login() {
        let read = |url| Broker::new(url, &TlsFiles::default());
        for (url, shown) in [
            ("broker", "mqtt://broker:1883"),
            ("TCP://127.0.0.1:9/", "mqtt://127.0.0.1:9"),
            ("mqtt://[::1]", "mqtt://[::1]:1883"),
        ] {
            assert_eq!(read(url).unwrap().to_string(), shown);
        }
        let broker = read("mqtt://shop%40x:p@ss:%25@[::1]:2").unwrap();
        assert_eq!(broker.to_string(), "mqtt://[::1]:2");
        assert_eq!(
            (broker.user.unwrap(), broker.password.unwrap()),
            ("shop@x".into(), "p@ss:%".into())
        );
        for url in ["", "ws://a", "mqtt://", "mqtt://a:0", "a:70000", "u:secret@a/b", "::1"] {
            assert_eq!(read(url).err().as_deref(), Some(URL_SYNTAX), "{url}");
        }
    }
}
