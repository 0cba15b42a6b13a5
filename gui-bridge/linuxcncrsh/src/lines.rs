//! Cuts what a client sends into requests.

use tokio::io::{AsyncReadExt, BufReader};
use tokio::net::tcp::OwnedReadHalf;
use tokio::sync::{mpsc, watch};

/// Bytes in the longest request.
pub const MAX_LINE: usize = 4096;

/// Requests that may wait their turn.
pub const BACKLOG: usize = 1024;

/// Telnet's "interpret as command".
const IAC: u8 = 0xff;

/// Passes on each whole line, until the client has gone or overstepped a limit; a line that was
/// cut off may be half of a number. `present` is dropped then, even if lines are still waiting.
pub async fn read(
    socket: OwnedReadHalf,
    lines: mpsc::Sender<Result<String, String>>,
    present: watch::Sender<()>,
) {
    let (mut socket, mut line) = (BufReader::new(socket), Vec::new());
    let complaint = loop {
        let Ok(byte) = socket.read_u8().await else { return };
        match byte {
            // Telnet ends a line with CR and NUL.
            0 if line.is_empty() => {}
            b'\r' | b'\n' if line.is_empty() => {}
            b'\r' | b'\n' => {
                let text = String::from_utf8_lossy(&std::mem::take(&mut line)).into_owned();
                // A web page can make a browser send requests here, under a header.
                if text.contains(" HTTP/1.") {
                    break "this is not a web server".to_owned();
                }
                // With so many waiting, the client's end could not be seen.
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
    let _ = lines.send(Err(complaint)).await;
}
