//! Limits the server's TCP connections, so that a stop gets through however many others there are.
//!
//! A new connection is always accepted. If there are too many, an old one is closed instead.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use axum::serve::Listener;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;

/// The most connections that have shown no token, and that have shown one. Together they stay well
/// below the usual limit of 1024 open files.
const MAX_ANONYMOUS: usize = 128;
const MAX_KNOWN: usize = 384;

/// A connection is closed when nothing has been sent on it for this long, unless it is in use.
const ANONYMOUS_TIMEOUT: Duration = Duration::from_secs(10);
const KNOWN_TIMEOUT: Duration = Duration::from_secs(120);

/// All open connections, by the client's address. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Connections(Arc<Mutex<BTreeMap<SocketAddr, Connection>>>);

struct Connection {
    has_token: bool,
    /// How many requests and WebSockets with a token are using it.
    uses: usize,
    last_sent: Instant,
    /// Dropping this closes the connection.
    _keep_open: oneshot::Sender<()>,
}

/// Keeps a connection from timing out, until it is dropped.
pub(crate) struct InUse(Connections, SocketAddr);

impl Connections {
    fn all(&self) -> MutexGuard<'_, BTreeMap<SocketAddr, Connection>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that a request on this connection has a valid token.
    pub fn admit(&self, client: SocketAddr) -> InUse {
        let mut all = self.all();
        if let Some(connection) = all.get_mut(&client) {
            (connection.has_token, connection.uses) = (true, connection.uses + 1);
        }
        close_surplus(&mut all, true, MAX_KNOWN);
        InUse(self.clone(), client)
    }

    fn add(&self, client: SocketAddr) -> oneshot::Receiver<()> {
        let (mut all, (_keep_open, closed)) = (self.all(), oneshot::channel());
        close_surplus(&mut all, false, MAX_ANONYMOUS - 1);
        all.insert(
            client,
            Connection { has_token: false, uses: 0, last_sent: Instant::now(), _keep_open },
        );
        closed
    }

    /// Closes idle connections, for as long as the server runs.
    pub async fn close_idle(self) {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            self.all().retain(|_, connection| {
                let timeout = if connection.has_token { KNOWN_TIMEOUT } else { ANONYMOUS_TIMEOUT };
                connection.uses > 0 || connection.last_sent.elapsed() < timeout
            });
        }
    }
}

/// If there are more than `most` connections of this kind, closes the one that matters least.
fn close_surplus(all: &mut BTreeMap<SocketAddr, Connection>, has_token: bool, most: usize) {
    let of_kind = all.iter().filter(|(_, connection)| connection.has_token == has_token);
    let least =
        of_kind.clone().min_by_key(|(_, connection)| (connection.uses > 0, connection.last_sent));
    if let Some((&client, _)) = least.filter(|_| of_kind.count() > most) {
        all.remove(&client);
    }
}

impl Drop for InUse {
    fn drop(&mut self) {
        if let Some(connection) = self.0.all().get_mut(&self.1) {
            (connection.uses, connection.last_sent) =
                (connection.uses.saturating_sub(1), Instant::now());
        }
    }
}

pub(crate) struct LimitedListener(pub TcpListener, pub Connections);

impl Listener for LimitedListener {
    type Io = LimitedStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (LimitedStream, SocketAddr) {
        // The connection that the last one has displaced needs a turn, to give up its descriptor.
        tokio::task::yield_now().await;
        let (stream, client) = Listener::accept(&mut self.0).await;
        let _ = stream.set_nodelay(true);
        let (closed, connections) = (Some(self.1.add(client)), self.1.clone());
        (LimitedStream { stream, client, closed, connections }, client)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

/// A stream whose reads and writes fail once [`Connections`] has closed it.
pub(crate) struct LimitedStream {
    stream: TcpStream,
    client: SocketAddr,
    /// None once it has been closed.
    closed: Option<oneshot::Receiver<()>>,
    connections: Connections,
}

impl LimitedStream {
    fn open_stream(&mut self, context: &mut Context) -> io::Result<Pin<&mut TcpStream>> {
        self.closed.take_if(|closed| Pin::new(closed).poll(context).is_ready());
        self.closed.as_ref().ok_or(io::ErrorKind::ConnectionAborted)?;
        Ok(Pin::new(&mut self.stream))
    }
}

impl Drop for LimitedStream {
    fn drop(&mut self) {
        self.connections.all().remove(&self.client);
    }
}

impl AsyncRead for LimitedStream {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.get_mut().open_stream(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for LimitedStream {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let own = self.get_mut();
        let written = own.open_stream(context)?.poll_write(context, bytes);
        if let Some(connection) =
            own.connections.all().get_mut(&own.client).filter(|_| written.is_ready())
        {
            connection.last_sent = Instant::now();
        }
        written
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.get_mut().stream).poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.get_mut().stream).poll_shutdown(context)
    }
}
