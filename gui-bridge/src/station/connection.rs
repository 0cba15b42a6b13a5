//! Keeps a station connected to one machine. Each machine has its own bus session and task, so that
//! a dead one delays no other.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use kerf_nml::keys::Credential;
use kerf_nml::{Bus, Caller, Home, Overview, Role};
use tokio::net::TcpStream;
use tokio::sync::{Mutex, oneshot};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::list::{Address, Entry};
use crate::machine::{Link, Machine, NO_ANSWER};

const RETRY_DELAY: Duration = Duration::from_secs(1);

/// A link that is silent for this long is closed, because it would try to reconnect many times a
/// second.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(5);

/// The longest time for which one machine holds the handshake lock. Handshakes take turns, because
/// a hundred at once would all time out and start again.
const HANDSHAKE_SLOT: Duration = Duration::from_millis(150);

static HANDSHAKES: Mutex<()> = Mutex::const_new(());

type Cause = Box<dyn Error + Send + Sync>;

/// A task that stays connected to one machine. Dropping this disconnects it.
pub(super) struct Connection {
    pub entry: Entry,
    pub machine: Machine,
    _shutdown: oneshot::Sender<()>,
}

impl Connection {
    pub fn start(home: &Home, entry: Entry) -> Connection {
        let (machine, (shutdown_sender, shutdown)) =
            (Machine::named(&entry.name), oneshot::channel());
        let (home, own, shown) = (home.clone(), entry.clone(), machine.clone());
        tokio::spawn(async move {
            tokio::select! {
                _ = shutdown => {}
                _ = keep_connected(&home, &own, &shown) => {}
            }
            disconnect(&shown, "it is no longer on the station's list".into()).await;
        });
        Connection { entry, machine, _shutdown: shutdown_sender }
    }
}

async fn keep_connected(home: &Home, entry: &Entry, machine: &Machine) {
    loop {
        let cause = match connect(home, entry).await.map(Arc::new) {
            Ok(link) => {
                machine.link_up(link.clone());
                until_silent(&link).await;
                match entry.address {
                    Address::Credential { .. } => {
                        "it is silent, or does not accept the credential".into()
                    }
                    _ => NO_ANSWER.into(),
                }
            }
            Err(cause) => cause,
        };
        disconnect(machine, cause).await;
        sleep(RETRY_DELAY).await;
    }
}

async fn disconnect(machine: &Machine, cause: Cause) {
    if let Some(link) = machine.link_down(cause.to_string()) {
        link.bus.clone().close().await;
    }
}

async fn connect(home: &Home, entry: &Entry) -> Result<Link, Cause> {
    let bus = match &entry.address {
        Address::Local
            if !Role::ALL.iter().any(|role| home.is_locked(&entry.name, role.name())) =>
        {
            return Err("it is not running on this host".into());
        }
        Address::Local => Bus::local(home, &entry.name).await?,
        Address::Direct(endpoint) => {
            let bus = Bus::connect(None, endpoint).await;
            bus.map_err(|_| format!("nothing answers at {endpoint}"))?
        }
        Address::Credential { file, endpoints } => {
            let own = Credential::read(file)?;
            if own.token.is_none() {
                return Err("the credential is a process's; make one with `kerf keys add`".into());
            }
            check_reachable(
                own.endpoints.values().map(ToString::to_string).chain(endpoints.clone()).collect(),
            )
            .await?;
            let _slot = HANDSHAKES.lock().await;
            let link = Link::of_station(Bus::remote(&own, endpoints).await?, own.caller)?;
            link.watcher.wait_for(HANDSHAKE_SLOT, is_online).await;
            return Ok(link);
        }
    };
    Ok(Link::of_station(bus, Caller::Local)?)
}

/// Checks that one of the endpoints accepts TCP connections, which is far cheaper than opening a
/// session.
async fn check_reachable(endpoints: Vec<String>) -> Result<(), Cause> {
    let first = endpoints.first().ok_or("neither the credential nor the list names an endpoint")?;
    let addresses = endpoints.iter().filter_map(|endpoint| endpoint.split_once('/'));
    let mut attempts: JoinSet<_> = addresses
        .map(|(_, address)| timeout(SILENCE_TIMEOUT, TcpStream::connect(address.to_owned())))
        .collect();
    while let Some(attempt) = attempts.join_next().await {
        if matches!(attempt, Ok(Ok(Ok(_)))) {
            return Ok(());
        }
    }
    Err(format!("nothing answers at {first}").into())
}

fn is_online(overview: &Overview) -> bool {
    Role::ALL.into_iter().any(|role| overview.is_alive(role))
}

async fn until_silent(link: &Link) {
    let mut overview = link.watcher.watch();
    while timeout(SILENCE_TIMEOUT, overview.wait_for(is_online))
        .await
        .is_ok_and(|heard| heard.is_ok())
    {
        sleep(RETRY_DELAY).await;
    }
}
