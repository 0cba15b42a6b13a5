//! Publishes to an MQTT broker. The JSON topics use one connection for each machine, so that each
//! has its own last will. One Sparkplug edge node covers all the machines.

mod broker;
mod commands;
mod home_assistant;
mod json;
mod link;
mod protobuf;
mod session;
mod sparkplug;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinHandle;

pub use self::broker::{Broker, TlsFiles};
pub use self::commands::COMMANDS;
pub use self::json::JsonTopics;
use self::session::Protocol;
pub use self::sparkplug::SparkplugNode;
use crate::machine::{Machine, Machines};

/// How long the broker is given to take the last messages.
const DISCONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// Checks that a text is valid as one level of an MQTT topic, and returns a copy of it.
pub fn topic_level(text: &str) -> Result<String, String> {
    let is_forbidden = |c: char| c.is_control() || "/+#".contains(c);
    match (1..=100).contains(&text.len()) && !text.contains(is_forbidden) && !text.starts_with('$')
    {
        true => Ok(text.to_owned()),
        false => {
            Err("a level of a topic has 1 to 100 bytes, no `/`, `+` or `#`, and no `$` first"
                .into())
        }
    }
}

pub(crate) struct Publisher {
    broker: Arc<Broker>,
    json: Option<Arc<JsonTopics>>,
    machines: Vec<(Arc<Machine>, Connection)>,
    node: Option<Connection>,
}

/// A task that stays connected to the broker. Dropping this disconnects it in good order.
struct Connection {
    _shutdown: watch::Sender<()>,
    task: JoinHandle<()>,
}

impl Connection {
    fn keep_connected(broker: &Arc<Broker>, protocol: impl Protocol) -> Connection {
        let (shutdown_sender, shutdown) = watch::channel(());
        let task = tokio::spawn(session::keep_connected(broker.clone(), protocol, shutdown));
        Connection { _shutdown: shutdown_sender, task }
    }
}

impl Publisher {
    pub fn start(
        broker: Broker,
        json: Option<JsonTopics>,
        node: Option<SparkplugNode>,
        machines: &Machines,
    ) -> Publisher {
        let broker = Arc::new(broker);
        let node = node.map(|node| sparkplug::Node::new(node, machines.clone()));
        let node = node.map(|node| Connection::keep_connected(&broker, node));
        Publisher { broker, json: json.map(Arc::new), machines: Vec::new(), node }
    }

    pub fn update(&mut self, machines: &[Arc<Machine>]) {
        let Some(topics) = &self.json else { return };
        self.machines.retain(|(own, _)| machines.iter().any(|machine| Arc::ptr_eq(machine, own)));
        for machine in machines {
            let is_new = !self.machines.iter().any(|(own, _)| Arc::ptr_eq(machine, own));
            if is_new && machine.is_past_first_contact() {
                let protocol = json::JsonPublisher::new(topics.clone(), machine.clone());
                self.machines
                    .push((machine.clone(), Connection::keep_connected(&self.broker, protocol)));
            }
        }
    }

    pub async fn close(self) {
        let all = self.machines.into_iter().map(|(_, connection)| connection).chain(self.node);
        let tasks: Vec<_> = all.map(|connection| connection.task).collect();
        let _ =
            tokio::time::timeout(DISCONNECT_TIMEOUT, futures_util::future::join_all(tasks)).await;
    }
}
