//! The socket through which programs on this host reach HAL.
//!
//! Each request and each reply is one line, with a zero byte for a line break. A reply starts with
//! `ok` or `error`. Every connection has a thread, which reads and writes pins by itself. The other
//! requests go to the thread that owns HAL.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use kerf_hal::{Result, UntypedPin};
use kerf_types::Diagnostic;

const MAX_CONNECTIONS: usize = 128;
const MAX_LINE: u64 = 1 << 16;
const MAX_PINS: usize = 1 << 15;
const STACK_SIZE: usize = 128 << 10;

pub(super) enum Reply {
    Text(String),
    Pin(UntypedPin),
}

pub(super) struct Request {
    pub connection: u64,
    /// None says that the connection has ended.
    pub line: Option<String>,
    pub reply: mpsc::Sender<Result<Reply>>,
}

pub(super) struct HalSocket {
    /// The lock only keeps its owner `Sync`.
    requests: Mutex<mpsc::Receiver<Request>>,
    path: PathBuf,
    is_closed: Arc<AtomicBool>,
}

/// Calls `open` with a name for the socket that is short enough for its address.
fn by_short_name<T>(path: &Path, open: impl FnOnce(PathBuf) -> io::Result<T>) -> io::Result<T> {
    let folder = File::open(path.with_file_name(""))?;
    open(
        Path::new(&format!("/proc/self/fd/{}", folder.as_raw_fd()))
            .join(path.file_name().unwrap_or_default()),
    )
}

impl HalSocket {
    pub fn open(path: PathBuf) -> io::Result<HalSocket> {
        let _ = std::fs::remove_file(&path);
        let (listener, (sender, requests)) =
            (by_short_name(&path, UnixListener::bind)?, mpsc::channel());
        let is_closed = Arc::<AtomicBool>::default();
        let closed = is_closed.clone();
        spawn(move || {
            let (streams, open) =
                (listener.incoming().take_while(|_| !closed.load(Relaxed)), Arc::new(()));
            for (connection, stream) in (0..).zip(streams.map_while(io::Result::ok)) {
                let (mut own, place) = (
                    Connection { number: connection, owner: sender.clone(), pins: Vec::new() },
                    open.clone(),
                );
                if Arc::strong_count(&place) <= MAX_CONNECTIONS {
                    let _ = spawn(move || drop((own.serve(&stream), own.ask(None), place)));
                }
            }
        })?;
        Ok(HalSocket { requests: requests.into(), path, is_closed })
    }

    /// The next request, if one comes within this time.
    pub fn next(&self, wait: Duration) -> Option<Request> {
        self.requests.lock().ok()?.recv_timeout(wait).ok()
    }
}

impl Drop for HalSocket {
    fn drop(&mut self) {
        self.is_closed.store(true, Relaxed);
        let _ = by_short_name(&self.path, UnixStream::connect);
        let _ = std::fs::remove_file(&self.path);
    }
}

/// MOTION locks its memory, so stacks are small. A script's requests must not outrank the planner.
fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let plainly = || {
        let _ = rustix::process::setpriority_process(None, 0);
        work()
    };
    std::thread::Builder::new()
        .name("hal-socket".into())
        .stack_size(STACK_SIZE)
        .spawn(plainly)
        .map(drop)
}

struct Connection {
    number: u64,
    owner: mpsc::Sender<Request>,
    /// The program knows these by their places here.
    pins: Vec<UntypedPin>,
}

impl Connection {
    fn serve(&mut self, mut stream: &UnixStream) -> Option<()> {
        let mut lines = BufReader::new(stream);
        loop {
            let mut line = String::new();
            (&mut lines).take(MAX_LINE).read_line(&mut line).ok()?;
            let reply = match self.answer(line.strip_suffix('\n')?)? {
                Ok(text) => format!("ok {text}"),
                Err(error) if error.hint.is_empty() => format!("error {}", error.message),
                Err(error) => format!("error {}: {}", error.message, error.hint),
            };
            stream.write_all((reply.replace('\n', "\0") + "\n").as_bytes()).ok()?;
        }
    }

    /// None once HAL has shut down.
    fn answer(&mut self, line: &str) -> Option<Result<String>> {
        Some(match line.split(' ').collect::<Vec<_>>()[..] {
            ["get", number] => self.pin(number).map(UntypedPin::text),
            ["set", number, value] => {
                self.pin(number).and_then(|pin| pin.set_text(value)).map(|()| String::new())
            }
            ["exchange", ref changes @ ..] => self.exchange(changes),
            _ => self.ask(Some(line.to_owned()))?.and_then(|reply| match reply {
                Reply::Text(text) => Ok(text),
                Reply::Pin(_) if self.pins.len() == MAX_PINS => {
                    Err(Diagnostic::error("this program has asked for too many pins"))
                }
                Reply::Pin(pin) => {
                    let text = format!("{} {}", self.pins.len(), pin.kind());
                    self.pins.push(pin);
                    Ok(text)
                }
            }),
        })
    }

    fn ask(&self, line: Option<String>) -> Option<Result<Reply>> {
        let (reply, answer) = mpsc::channel();
        self.owner.send(Request { connection: self.number, line, reply }).ok()?;
        answer.recv().ok()
    }

    fn pin(&self, number: &str) -> Result<&UntypedPin> {
        let pin = number.parse().ok().and_then(|number: usize| self.pins.get(number));
        pin.ok_or_else(|| Diagnostic::error("this program has no such pin"))
    }

    /// Sets each `NUMBER=BITS`, and gives the bits of all the program's pins.
    fn exchange(&self, changes: &[&str]) -> Result<String> {
        for (number, bits) in changes.iter().filter_map(|change| change.split_once('=')) {
            self.pin(number)?.set_raw(bits.parse().unwrap_or_default());
        }
        Ok(self.pins.iter().map(|pin| format!("{} ", pin.raw())).collect())
    }
}
