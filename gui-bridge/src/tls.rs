//! TLS for a screen that is served off loopback, with GUI-BRIDGE's own certificate.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::Listener;
use kerf_nml::Role;
use kerf_nml::keys::Keys;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

/// How long a handshake may take, and how many may be under way.
const HANDSHAKE: Duration = Duration::from_secs(5);
const MAX_HANDSHAKES: usize = 256;

/// Handshakes go on side by side, so that a silent client keeps no other out.
pub(crate) struct TlsListener<L: Listener> {
    plain: L,
    acceptor: TlsAcceptor,
    handshakes: JoinSet<Option<Accepted<L>>>,
}

type Accepted<L> = (TlsStream<<L as Listener>::Io>, <L as Listener>::Addr);

pub(crate) fn acceptor(keys: &Keys) -> io::Result<TlsAcceptor> {
    let configure = || -> Result<ServerConfig, Box<dyn std::error::Error>> {
        let own = keys.process(Role::GuiBridge)?;
        let certificate = CertificateDer::from_pem_slice(own.certificate.as_bytes())?;
        let key = PrivateKeyDer::from_pem_slice(own.private_key.as_bytes())?;
        #[allow(deprecated, reason = "zenoh uses ring, and one cryptography library is enough")]
        let provider = Arc::new(crypto::ring::default_provider());
        Ok(ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(vec![certificate], key)?)
    };
    let config = configure()
        .map_err(|error| io::Error::other(format!("off loopback the screen needs TLS: {error}")))?;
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
                    let handshake = tokio::time::timeout(HANDSHAKE, self.acceptor.accept(stream));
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
