//! TLS for a screen that is served off loopback.

use std::error::Error;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use axum::serve::Listener;
use kerf_nml::Role;
use kerf_nml::keys::{Keys, write_secret};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

/// How long a handshake may take, and how many may be under way.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_HANDSHAKES: usize = 256;

/// A listener that runs handshakes concurrently, so that a silent client blocks no other.
pub(crate) struct TlsListener<L: Listener> {
    plain: L,
    acceptor: TlsAcceptor,
    handshakes: JoinSet<Option<Accepted<L>>>,
}

type Accepted<L> = (TlsStream<<L as Listener>::Io>, <L as Listener>::Addr);

/// An acceptor with GUI-BRIDGE's own certificate.
pub(crate) fn of_bridge(keys: &Keys) -> io::Result<TlsAcceptor> {
    let own = keys.process(Role::GuiBridge).map_err(Into::into);
    own.and_then(|own| acceptor(&own.certificate, &own.private_key)).map_err(needs_tls)
}

/// An acceptor with the certificate in the station's folder. If there is none, a self-signed one is
/// made.
pub(crate) fn of_station(folder: &Path, address: IpAddr) -> io::Result<TlsAcceptor> {
    let (certificate, key) = (folder.join("certificate.pem"), folder.join("key.pem"));
    let open = || {
        if !certificate.exists() {
            let made = rcgen::generate_simple_self_signed([address.to_string()])?;
            write_secret(&key, &made.signing_key.serialize_pem())?;
            write_secret(&certificate, &made.cert.pem())?;
        }
        acceptor(&fs::read_to_string(&certificate)?, &fs::read_to_string(&key)?)
    };
    open().map_err(|error| {
        needs_tls(format!("cannot use {} with key.pem: {error}", certificate.display()).into())
    })
}

fn needs_tls(cause: Box<dyn Error>) -> io::Error {
    io::Error::other(format!("off loopback the screen needs TLS: {cause}"))
}

/// Makes an acceptor from a certificate chain and a private key, both in PEM form.
fn acceptor(chain: &str, key: &str) -> Result<TlsAcceptor, Box<dyn Error>> {
    let chain = CertificateDer::pem_slice_iter(chain.as_bytes()).collect::<Result<_, _>>()?;
    #[allow(deprecated, reason = "zenoh uses ring, and one cryptography library is enough")]
    let provider = Arc::new(crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, PrivateKeyDer::from_pem_slice(key.as_bytes())?)?;
    Ok(Arc::new(config).into())
}

impl<L: Listener> TlsListener<L> {
    pub fn new(plain: L, acceptor: TlsAcceptor) -> TlsListener<L> {
        TlsListener { plain, acceptor, handshakes: JoinSet::new() }
    }
}

impl<L: Listener<Addr: 'static>> Listener for TlsListener<L> {
    type Io = TlsStream<L::Io>;
    type Addr = L::Addr;

    async fn accept(&mut self) -> Accepted<L> {
        loop {
            let has_room = self.handshakes.len() < MAX_HANDSHAKES;
            tokio::select! {
                (stream, address) = self.plain.accept(), if has_room => {
                    let handshake = tokio::time::timeout(HANDSHAKE_TIMEOUT, self.acceptor.accept(stream));
                    self.handshakes.spawn(async { Some((handshake.await.ok()?.ok()?, address)) });
                }
                Some(ended) = self.handshakes.join_next() => {
                    if let Ok(Some(accepted)) = ended {
                        return accepted;
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<L::Addr> {
        self.plain.local_addr()
    }
}
