//! Keeps one [`Protocol`] connected to the broker, and delivers each of its events at least once.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{MissedTickBehavior, sleep, timeout};

use super::link::{Link, LinkEvent, Message, Request};
use super::{Broker, DISCONNECT_TIMEOUT};
use crate::POLL_PERIOD;
use crate::events::{Cursor, Kind, MAX_EVENTS, Record};
use crate::machine::Machine;

/// The delay before reconnecting starts at the minimum, and doubles up to the maximum.
const MIN_BACKOFF: Duration = Duration::from_millis(250);
const MAX_BACKOFF: Duration = Duration::from_secs(4);

/// How often a connection that takes commands sends a barrier, which bounds the commands' age.
const BARRIER_PERIOD: Duration = Duration::from_millis(500);

/// The most events of one kind that are sent between two barriers.
const BATCH: usize = 32;

/// The state machine of a protocol on top of MQTT. It does no I/O.
pub(super) trait Protocol: Send + 'static {
    fn client_id(&self) -> String;

    fn takes_commands(&self) -> bool;

    /// The last will. It is also published before a deliberate disconnect.
    fn will(&self) -> Message;

    fn begin(&mut self, out: &mut Vec<Request>);

    /// Called when a connection ends after its CONNECT was sent, even if the broker refused it.
    /// Unconfirmed events are sent again on the next connection.
    fn end(&mut self);

    /// Publishes what has changed.
    fn tick(&mut self, now: Instant, out: &mut Vec<Request>);

    /// Publishes the next few events.
    fn send_events(&mut self, out: &mut Vec<Request>);

    /// Called when the broker has confirmed every event that was sent.
    fn confirm(&mut self);

    /// Handles a message that the broker sent after `since`. `Break` asks for a new connection.
    fn receive(&mut self, message: Message, since: Instant) -> ControlFlow<()>;
}

/// Tracks which of one machine's events have been sent, and which the broker has confirmed.
#[derive(Default)]
pub(super) struct Delivery {
    sent: Cursor,
    confirmed: Cursor,
}

impl Delivery {
    pub fn next(&mut self, machine: &Machine) -> Vec<Arc<Record>> {
        let mut batch = Vec::new();
        for kind in Kind::ALL {
            let (records, lost) = machine.cache().journal.take(kind, &mut self.sent, BATCH);
            if lost > 0 {
                let (name, kind) = (&machine.name, kind.name());
                tracing::warn!(
                    "{name}: {lost} {kind} events were dropped; only {MAX_EVENTS} can wait"
                );
            }
            batch.extend(records);
        }
        batch
    }

    pub fn confirm(&mut self) {
        self.confirmed = self.sent;
    }

    pub fn rewind(&mut self) {
        self.sent = self.confirmed;
    }
}

/// Connects and reconnects until the sender of `shutdown` is dropped.
pub(super) async fn keep_connected(
    broker: Arc<Broker>,
    mut protocol: impl Protocol,
    mut shutdown: watch::Receiver<()>,
) {
    let (id, mut wait, mut last_failure) = (protocol.client_id(), MIN_BACKOFF, None);
    while shutdown.has_changed().is_ok() {
        let began = Instant::now();
        let mut link = Link::open(&broker, &id, protocol.will(), protocol.takes_commands());
        let first = tokio::select! {
            first = link.next() => first,
            _ = shutdown.changed() => return,
        };
        let failure = match first {
            LinkEvent::Unreachable(cause) => Some(cause),
            LinkEvent::Closed(cause) => {
                protocol.end();
                Some(cause)
            }
            _ => {
                tracing::info!("{id} is connected to {broker}");
                last_failure = None;
                let failure = run_connection(&mut link, &mut protocol, &mut shutdown, began).await;
                if failure.is_none() {
                    let _ =
                        timeout(DISCONNECT_TIMEOUT, disconnect(&mut link, protocol.will())).await;
                }
                protocol.end();
                failure
            }
        };
        drop(link);
        if let Some(cause) = failure.as_ref().filter(|_| failure != last_failure) {
            tracing::warn!("{id} has no connection to {broker}, and keeps trying: {cause}");
        }
        last_failure = failure;
        wait = if began.elapsed() > 2 * MAX_BACKOFF { MIN_BACKOFF } else { wait };
        tokio::select! {
            () = sleep(wait) => wait = MAX_BACKOFF.min(2 * wait),
            _ = shutdown.changed() => return,
        }
    }
}

/// Runs a connection until it ends. Returns the cause of a failure, or `None` for a deliberate end.
async fn run_connection(
    link: &mut Link,
    protocol: &mut impl Protocol,
    shutdown: &mut watch::Receiver<()>,
    began: Instant,
) -> Option<String> {
    // A message that arrives after a barrier's answer was sent after that barrier was requested.
    // This bounds the age of a command from a stalled connection, without a shared clock.
    let (mut barrier_sent, mut barrier_confirmed) = (None, began);
    let (mut out, mut ticker) = (Vec::new(), tokio::time::interval(POLL_PERIOD));
    ticker.set_missed_tick_behavior(MissedTickBehavior::Delay);
    protocol.begin(&mut out);
    loop {
        if barrier_sent.is_none() {
            let before = out.len();
            protocol.send_events(&mut out);
            if out.len() > before
                || (protocol.takes_commands() && barrier_confirmed.elapsed() > BARRIER_PERIOD)
            {
                out.push(Request::Barrier);
                barrier_sent = Some(Instant::now());
            }
        }
        for request in out.drain(..) {
            link.send(request).await;
        }
        tokio::select! {
            _ = shutdown.changed() => return None,
            _ = ticker.tick() => protocol.tick(Instant::now(), &mut out),
            event = link.next() => match event {
                LinkEvent::Closed(cause) | LinkEvent::Unreachable(cause) => return Some(cause),
                LinkEvent::Message(message) => protocol.receive(message, barrier_confirmed).continue_value()?,
                LinkEvent::Barrier => {
                    barrier_confirmed = barrier_sent.take().unwrap_or(barrier_confirmed);
                    protocol.confirm();
                }
                LinkEvent::Denied => tracing::warn!("the broker denies {} a subscription", protocol.client_id()),
                LinkEvent::Connected => {}
            },
        }
    }
}

/// Publishes the will and disconnects, because a broker discards the will on a clean disconnect. It
/// waits for the broker's answer, since closing a socket with unread data can lose the last
/// messages.
async fn disconnect(link: &mut Link, will: Message) {
    link.send(Request::Publish(Message { at_least_once: true, ..will })).await;
    link.send(Request::Barrier).await;
    loop {
        match link.next().await {
            LinkEvent::Barrier => link.send(Request::Disconnect).await,
            LinkEvent::Closed(_) => return,
            _ => {}
        }
    }
}
