//! The machines that a server shows, and its link to each.

use std::sync::Arc;
use std::time::Duration;

use kerf_nml::{Bus, BusError, Caller, Client, Follow, Name, Overview, Role};
use tokio::sync::watch;

use crate::messages::Messages;

/// How long a new client waits for the machine's first status. Until then it can send only stops.
const FIRST_STATUS_TIMEOUT: Duration = Duration::from_secs(1);

/// How long a status request waits to hear GUI-BRIDGE, which a station's watcher does not follow.
const BRIDGE_STATUS_TIMEOUT: Duration = Duration::from_millis(200);

pub(crate) const NO_ANSWER: &str = "it does not answer";

/// The machines, in display order. All clones refer to the same list.
#[derive(Clone, Default)]
pub(crate) struct Machines(watch::Sender<Vec<Machine>>);

#[derive(Clone)]
pub(crate) struct Machine {
    pub name: Arc<str>,
    link: watch::Sender<Option<Arc<Link>>>,
    offline_info: watch::Sender<OfflineInfo>,
}

/// The last known title of an offline machine, and the reason that it is offline.
#[derive(Clone)]
pub(crate) struct OfflineInfo {
    pub title: String,
    pub cause: String,
}

pub(crate) struct Link {
    pub bus: Bus,
    /// A client that follows the machine's status all the time, and sends nothing.
    pub watcher: Client,
    pub messages: Messages,
    /// The one credential that a station uses for all its users. It is `None` in GUI-BRIDGE, which
    /// sends each user's own name.
    credential: Option<Caller>,
}

impl Machines {
    pub fn set(&self, machines: Vec<Machine>) {
        self.0.send_replace(machines);
    }

    pub fn all(&self) -> Vec<Machine> {
        self.0.borrow().clone()
    }

    pub fn named(&self, name: &str) -> Option<Machine> {
        self.0.borrow().iter().find(|machine| &*machine.name == name).cloned()
    }
}

impl Machine {
    pub fn named(name: &str) -> Machine {
        let offline_info = OfflineInfo { title: String::new(), cause: NO_ANSWER.to_owned() };
        let (link, offline_info) = (watch::Sender::new(None), watch::Sender::new(offline_info));
        Machine { name: name.into(), link, offline_info }
    }

    pub fn link(&self) -> Option<Arc<Link>> {
        self.link.borrow().clone()
    }

    pub fn offline_info(&self) -> OfflineInfo {
        self.offline_info.borrow().clone()
    }

    pub fn link_up(&self, link: Arc<Link>) {
        self.link.send_replace(Some(link));
    }

    /// Marks the machine as offline, and returns its former link.
    pub fn link_down(&self, cause: String) -> Option<Arc<Link>> {
        let former = self.link.send_replace(None);
        let title = former.as_ref().map(|link| link.watcher.overview().machine.title);
        let title =
            title.filter(|title| !title.is_empty()).unwrap_or_else(|| self.offline_info().title);
        self.offline_info.send_replace(OfflineInfo { title, cause });
        former
    }
}

impl Link {
    pub fn of_bridge(bus: &Bus) -> Result<Link, BusError> {
        let bus = bus.calling_as(Caller::Screen(Name::LOCAL));
        let (watcher, notices) = Client::start(&bus, Follow::AllEvents)?;
        Ok(Link { messages: Messages::collect(&watcher, notices), bus, watcher, credential: None })
    }

    pub fn of_station(bus: Bus, credential: Caller) -> Result<Link, BusError> {
        let (watcher, notices) = Client::start_slow(&bus, Follow::AllEvents)?;
        let messages = Messages::collect(&watcher, notices);
        Ok(Link { bus, watcher, messages, credential: Some(credential) })
    }

    /// The identity under which a token's owner calls this machine.
    pub fn caller(&self, owner: Caller) -> Caller {
        match owner {
            Caller::Viewer(_) => owner,
            _ => self.credential.unwrap_or(Caller::Screen(owner.holder())),
        }
    }

    /// A client that sends commands for the owner of a token. A viewer gets none.
    pub async fn command_client(&self, owner: Caller) -> Result<Option<Client>, BusError> {
        match self.caller(owner) {
            Caller::Viewer(_) => Ok(None),
            _ if self.credential.is_some() => self.client(&self.bus).await.map(Some),
            caller => self.client(&self.bus.calling_as(caller)).await.map(Some),
        }
    }

    /// A status that reflects every finished command. A station's watcher lags by one digest, so a
    /// new client is used while the machine is ready. Otherwise the watcher is used, because only
    /// it has the last status of a process that has died.
    pub async fn overview(&self) -> Result<Overview, BusError> {
        let known = self.watcher.overview();
        match self.credential.is_some() && known.ready {
            true => {
                let client = self.read_client().await?;
                client.wait_for(BRIDGE_STATUS_TIMEOUT, |own| own.is_alive(Role::GuiBridge)).await;
                Ok(client.overview())
            }
            false => Ok(known),
        }
    }

    /// A client for reading documents, which every user may do.
    pub async fn read_client(&self) -> Result<Client, BusError> {
        self.client(&self.bus).await
    }

    /// Starts a new client. A client's commands run in order, so each socket and request has its
    /// own, and no jog waits behind a transfer.
    async fn client(&self, bus: &Bus) -> Result<Client, BusError> {
        let (client, _) = Client::start(bus, Follow::Nothing)?;
        let known = self.watcher.overview();
        let has_all_known = |own: &Overview| {
            Role::ALL.into_iter().all(|role| own.is_alive(role) || !known.is_alive(role))
        };
        client.wait_for(FIRST_STATUS_TIMEOUT, has_all_known).await;
        Ok(client)
    }
}
