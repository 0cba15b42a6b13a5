//! The zenoh session: a mesh of explicit endpoints, with scouting and gossip off.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::json;
use tokio::sync::mpsc;
use zenoh::Wait;
use zenoh::pubsub::Subscriber;
use zenoh::qos::{CongestionControl, Priority};

use crate::packet::Packet;
use crate::{Boot, Home, Role, wire};

/// Bytes in the largest message.
const MAX_MESSAGE: usize = 1 << 20;

/// Packets that may wait for their reader. More are dropped, and so repeated by their senders.
const BACKLOG: usize = 4096;

/// How long a client listens for a machine's name.
const DISCOVERY: std::time::Duration = std::time::Duration::from_secs(2);

/// Bytes that fit a unix socket's address.
const MAX_SOCKET_PATH: usize = 100;

#[derive(Debug, thiserror::Error)]
pub enum BusError {
    #[error("cannot open the bus: {0}")]
    Zenoh(#[from] zenoh::Error),
    #[error("cannot open the bus: {0}")]
    Io(#[from] std::io::Error),
    #[error("{0} is already running for the machine `{1}`")]
    AlreadyRunning(Role, String),
    #[error("no machine is heard at {0}")]
    NoMachine(String),
}

/// A session on one machine's bus. Clones share it.
#[derive(Clone)]
pub struct Bus {
    session: zenoh::Session,
    /// `kerf/<machine>/`
    prefix: Arc<str>,
    /// The role's lock, and the folder through which sockets are named.
    _files: Arc<Vec<File>>,
}

/// Packets for one participant. Stops have a queue of their own, which nothing else can fill.
pub(crate) struct Receiver {
    stops: mpsc::Receiver<Packet>,
    others: mpsc::Receiver<Packet>,
    _subscribers: Vec<Subscriber<()>>,
}

/// The right to be one of a machine's processes, of which there is one of each.
pub struct Seat {
    machine: String,
    role: Role,
    folder: PathBuf,
    lock: File,
}

impl Seat {
    pub fn take(home: &Home, machine: &str, role: Role) -> Result<Seat, BusError> {
        let lock = home
            .lock(machine, role.name())?
            .ok_or_else(|| BusError::AlreadyRunning(role, machine.to_owned()))?;
        Ok(Seat { machine: machine.to_owned(), role, folder: home.run_folder(machine), lock })
    }
}

impl Bus {
    /// Joins as one of the machine's processes.
    pub async fn serve(Seat { machine, role, folder, lock }: Seat) -> Result<Bus, BusError> {
        let (machine, (folder, handle)) = (&machine, socket_folder(&folder)?);
        // One link for each pair: the later role dials the earlier.
        let earlier = Role::ALL.into_iter().filter(|other| *other < role);
        let connect: Vec<String> = earlier.map(|other| socket(&folder, other)).collect();
        Ok(Bus::on(
            open("peer", &[socket(&folder, role)], &connect).await?,
            machine,
            vec![lock, handle],
        ))
    }

    /// Joins as a client of a machine on this host.
    pub async fn local(home: &Home, machine: &str) -> Result<Bus, BusError> {
        let (folder, handle) = socket_folder(&home.run_folder(machine))?;
        let connect = Role::ALL.map(|role| socket(&folder, role));
        Ok(Bus::on(open("peer", &[], &connect).await?, machine, vec![handle]))
    }

    /// Joins as a client through any one of the machine's processes, which passes messages on.
    /// Without a name, it is the machine that is heard there first.
    pub async fn connect(machine: Option<&str>, endpoint: &str) -> Result<Bus, BusError> {
        let session = open("client", &[], &[endpoint.to_owned()]).await?;
        let machine = match machine {
            Some(machine) => machine.to_owned(),
            None => {
                let statuses = session.declare_subscriber("kerf/*/*/status").await?;
                let heard = tokio::time::timeout(DISCOVERY, statuses.recv_async()).await;
                let sample = heard.map_err(|_| BusError::NoMachine(endpoint.to_owned()))??;
                sample.key_expr().as_str().split('/').nth(1).unwrap_or_default().to_owned()
            }
        };
        Ok(Bus::on(session, &machine, Vec::new()))
    }

    fn on(session: zenoh::Session, machine: &str, files: Vec<File>) -> Bus {
        Bus { session, prefix: format!("kerf/{machine}/").into(), _files: Arc::new(files) }
    }

    /// Never waits for a slow receiver: the channels repeat what matters.
    pub(crate) fn send(&self, packet: &Packet) {
        let stop = matches!(packet, Packet::Command(command) if command.command.is_stop());
        let sent = wire::encode(packet).map_err(zenoh::Error::from).and_then(|body| {
            self.session
                .put(format!("{}{}", self.prefix, wire::key(packet)), body)
                .congestion_control(CongestionControl::Drop)
                .priority(if stop { Priority::RealTime } else { Priority::Data })
                .express(true)
                .wait()
        });
        if let Err(error) = sent {
            tracing::debug!("a message was not sent: {error}");
        }
    }

    pub(crate) fn listen(&self, role: Option<Role>, boot: Boot) -> Result<Receiver, BusError> {
        let ((stop_queue, stops), (queue, others)) =
            (mpsc::channel(BACKLOG), mpsc::channel(BACKLOG));
        let prefix = self.prefix.clone();
        // A callback that waits stalls its whole link, so this one only hands over.
        let deliver = move |sample: zenoh::sample::Sample| {
            let key = sample.key_expr().as_str().strip_prefix(&*prefix).unwrap_or_default();
            let body = sample.payload().to_bytes();
            let packet = wire::decode(key, &body).map(Some).unwrap_or_else(|cause| {
                tracing::debug!("a message under {key} was dropped: {cause}");
                wire::refusal(role?, &body, &cause)
            });
            let _ = match packet {
                Some(Packet::Command(command)) if command.command.is_stop() => {
                    stop_queue.try_send(Packet::Command(command))
                }
                Some(packet) => queue.try_send(packet),
                None => Ok(()),
            };
        };
        let subscribe = |key| {
            self.session
                .declare_subscriber(format!("{}{key}", self.prefix))
                .callback(deliver.clone())
                .wait()
        };
        let subscribers =
            wire::subscriptions(role, boot).into_iter().map(subscribe).collect::<Result<_, _>>()?;
        Ok(Receiver { stops, others, _subscribers: subscribers })
    }

    /// Sends what is still queued, and leaves the bus.
    pub async fn close(self) {
        if let Err(error) = self.session.close().await {
            tracing::debug!("the bus did not close cleanly: {error}");
        }
    }
}

impl Receiver {
    pub async fn next(&mut self) -> Packet {
        tokio::select! {
            biased;
            Some(packet) = self.stops.recv() => packet,
            Some(packet) = self.others.recv() => packet,
            else => std::future::pending().await,
        }
    }

    pub fn waiting(&mut self) -> Option<Packet> {
        self.stops.try_recv().or_else(|_| self.others.try_recv()).ok()
    }
}

async fn open(mode: &str, listen: &[String], connect: &[String]) -> zenoh::Result<zenoh::Session> {
    let config = json!({
        "mode": mode,
        "scouting": {"multicast": {"enabled": false}, "gossip": {"enabled": false}, "delay": 0},
        "open": {"return_conditions": {"connect_scouted": false, "declares": false}},
        "listen": {"endpoints": listen},
        "connect": {
            "endpoints": connect,
            "retry": {"period_init_ms": 20, "period_max_ms": 200, "period_increase_factor": 1.5},
        },
        "transport": {"link": {
            "rx": {"max_message_size": MAX_MESSAGE},
            "tx": {
                "lease": 4000,
                "keep_alive": 4,
                "queue": {"congestion_control": {
                    "drop": {"wait_before_drop": 1000, "max_wait_before_drop_fragments": 5000},
                    "block": {"wait_before_close": 50_000},
                }},
            },
        }},
    });
    zenoh::open(zenoh::Config::from_json5(&config.to_string())?).await
}

/// A name for the folder that fits a socket's address and an endpoint's syntax. Where its own
/// does not, it is reached through a descriptor, which must then stay open.
fn socket_folder(folder: &Path) -> std::io::Result<(PathBuf, File)> {
    let handle = File::open(folder)?;
    let plain = folder.to_str().is_some_and(|name| {
        name.len() + "/gui-bridge.sock".len() <= MAX_SOCKET_PATH
            && !name.contains(['?', '#', ';', '|'])
    });
    let name = if plain {
        folder.to_owned()
    } else {
        format!("/proc/self/fd/{}", handle.as_raw_fd()).into()
    };
    Ok((name, handle))
}

fn socket(folder: &Path, role: Role) -> String {
    format!("unixsock-stream/{}/{}.sock", folder.display(), role.name())
}
