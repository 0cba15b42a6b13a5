//! The server's sockets, and the framing of Modbus TCP.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};
use tokio::task::{AbortHandle, JoinSet};

/// The most clients at once. A new one replaces the oldest, which may have gone without a word.
const MAX_CLIENTS: usize = 16;
/// The most bytes of a request's function and data.
const MAX_REQUEST: usize = 253;

/// Takes the function and data of a reply.
pub(super) type Client = oneshot::Sender<Vec<u8>>;
/// A request's function and data, and the client that has sent it.
pub(super) type Query = (Vec<u8>, Client);

/// Dropping the set of tasks closes the port and all connections.
pub(super) fn listen(address: SocketAddr) -> io::Result<(mpsc::Receiver<Query>, JoinSet<()>)> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let (listener, (sender, queries)) =
        (TcpListener::from_std(listener)?, mpsc::channel(MAX_CLIENTS));
    let mut task = JoinSet::new();
    task.spawn(accept(listener, sender));
    Ok((queries, task))
}

async fn accept(listener: TcpListener, queries: mpsc::Sender<Query>) {
    let (mut tasks, mut clients) = (JoinSet::new(), Vec::<AbortHandle>::new());
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            continue;
        };
        while tasks.try_join_next().is_some() {}
        clients.retain(|client| !client.is_finished());
        if clients.len() == MAX_CLIENTS {
            clients.remove(0).abort();
        }
        clients.push(tasks.spawn(serve(stream, queries.clone())));
    }
}

/// Each frame starts with a transaction number, a protocol number that is 0, the length of the rest
/// and a unit number. Any other frame ends the connection.
async fn serve(mut stream: TcpStream, queries: mpsc::Sender<Query>) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    loop {
        let mut head = [0; 7];
        stream.read_exact(&mut head).await.ok()?;
        let length = usize::from(u16::from_be_bytes([head[4], head[5]])).checked_sub(1)?;
        if head[2..4] != [0, 0] || !(1..=MAX_REQUEST).contains(&length) {
            return None;
        }
        let (mut request, (client, reply)) = (vec![0; length], oneshot::channel());
        stream.read_exact(&mut request).await.ok()?;
        queries.send((request, client)).await.ok()?;
        let reply = reply.await.ok()?;
        head[4..6].copy_from_slice(&(reply.len() as u16 + 1).to_be_bytes());
        stream.write_all(&[&head[..], &reply].concat()).await.ok()?;
    }
}
