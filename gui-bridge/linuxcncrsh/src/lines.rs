//! Splits a client's byte stream into requests.

use tokio::io::{AsyncReadExt, BufReader};
use tokio::net::tcp::OwnedReadHalf;
use tokio::sync::{mpsc, watch};

/// The longest request, in bytes.
pub const MAX_LINE: usize = 4096;

/// How many requests may be queued.
pub const BACKLOG: usize = 1024;

/// Telnet's "interpret as command".
const IAC: u8 = 0xff;

/// Sends each complete line to `lines`, until the client disconnects or breaks a limit. An
/// unfinished line is discarded, because it may end in half a number. `present` is dropped at the
/// end, even if lines are still queued.
pub async fn read(
    socket: OwnedReadHalf,
    lines: mpsc::Sender<Result<String, String>>,
    present: watch::Sender<()>,
) {
    let (mut socket, mut line) = (BufReader::new(socket), Vec::new());
    let violation = loop {
        let Ok(byte) = socket.read_u8().await else { return };
        match byte {
            // Telnet ends a line with CR and NUL.
            0 if line.is_empty() => {}
            b'\r' | b'\n' if line.is_empty() => {}
            b'\r' | b'\n' => {
                let text = String::from_utf8_lossy(&std::mem::take(&mut line)).into_owned();
                // A web page can make a browser send an HTTP request here, with commands in its
                // body.
                if text.contains(" HTTP/1.") {
                    break "this is not a web server".to_owned();
                }
                // A disconnect cannot be seen while the queue is full, so any jog must end.
                if lines.capacity() == 0 {
                    present.send_replace(());
                }
                if lines.send(Ok(text)).await.is_err() {
                    return;
                }
            }
            // An offer of one of telnet's options takes two more bytes, and needs no answer.
            IAC if matches!(socket.read_u8().await, Ok(251..=254)) => drop(socket.read_u8().await),
            IAC => {}
            _ if line.len() == MAX_LINE => break format!("a request has up to {MAX_LINE} bytes"),
            _ => line.push(byte),
        }
    };
    drop(present);
    let _ = lines.send(Err(violation)).await;
}
