//! Shows machines to a shop's own tools: MQTT, MTConnect and Prometheus.
//!
//! This crate is an ordinary client of each machine's bus. It takes a snapshot of every machine ten
//! times a second. Each consumer reads only the latest snapshot and bounded logs, so a slow
//! consumer cannot delay another consumer or a machine.

mod events;
mod follower;
mod machine;
mod mqtt;
mod mtconnect;
mod prometheus;
mod text;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::serve::ListenerExt;
use kerf_nml::Bus;
use tokio::net::TcpListener;
use tokio::time::MissedTickBehavior;

use crate::follower::Follower;
use crate::machine::Machines;
use crate::mqtt::Publisher;
pub use crate::mqtt::{Broker, COMMANDS, JsonTopics, SparkplugNode, TlsFiles, topic_level};
use crate::mtconnect::SharedAgent;

/// The time between snapshots. A machine sends its digests at the same rate.
const POLL_PERIOD: Duration = Duration::from_millis(100);

/// Follows a list of machines, and exports their state over the protocols that are started on it.
pub struct Factory {
    followers: Vec<Follower>,
    machines: Machines,
    agent: SharedAgent,
    publisher: Option<Publisher>,
}

impl Factory {
    /// Creates an exporter with no machines and no servers. MTConnect documents give `host` as
    /// their sender.
    pub fn new(host: &str) -> Factory {
        let agent = SharedAgent::new(host);
        Factory { followers: Vec::new(), machines: Machines::default(), agent, publisher: None }
    }

    /// Serves MTConnect and `/metrics`. Returns the address that it has bound.
    pub async fn serve_http(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let listener = listen(address).await?;
        let bound = listener.local_addr()?;
        let router = Router::new()
            .route("/metrics", prometheus::route(self.machines.clone()))
            .fallback_service(mtconnect::route(self.agent.clone()));
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(bound)
    }

    /// Serves SHDR for one machine or, without `machine`, for all of them with the machine's name
    /// before each key. Returns the address that it has bound.
    pub async fn serve_shdr(
        &self,
        address: SocketAddr,
        machine: Option<String>,
    ) -> io::Result<SocketAddr> {
        let listener = listen(address).await?;
        let bound = listener.local_addr()?;
        tokio::spawn(mtconnect::serve_shdr(listener, self.agent.clone(), machine));
        Ok(bound)
    }

    /// Starts publishing to an MQTT broker: the JSON topics, a Sparkplug B edge node, or both. A
    /// second call replaces the first.
    pub fn publish(
        &mut self,
        broker: Broker,
        json: Option<JsonTopics>,
        node: Option<SparkplugNode>,
    ) {
        self.publisher = Some(Publisher::start(broker, json, node, &self.machines));
    }

    /// Polls the machines, and never returns. `listed` gives each machine's name, with its bus if
    /// it is connected.
    pub async fn follow(&mut self, listed: impl Fn() -> Vec<(String, Option<Bus>)>) {
        let mut ticker = tokio::time::interval(POLL_PERIOD);
        ticker.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticker.tick().await;
            self.poll(listed());
        }
    }

    fn poll(&mut self, listed: Vec<(String, Option<Bus>)>) {
        let mut former = std::mem::take(&mut self.followers);
        for (name, bus) in listed {
            let index = former.iter().position(|follower| follower.machine.name == name);
            let mut follower = index.map_or_else(|| Follower::new(name), |at| former.remove(at));
            follower.poll(bus);
            self.followers.push(follower);
        }
        let machines: Arc<[_]> = self.followers.iter().map(|each| each.machine.clone()).collect();
        self.agent.lock().update(&machines, SystemTime::now());
        if let Some(publisher) = &mut self.publisher {
            publisher.update(&machines);
        }
        self.machines.set(machines);
    }

    /// Publishes each connection's last will, and disconnects from the broker.
    pub async fn close(self) {
        if let Some(publisher) = self.publisher {
            publisher.close().await;
        }
    }
}

async fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| {
        io::Error::new(error.kind(), format!("cannot listen at {address}: {error}"))
    })
}
