//! Continuous jogs, which run until `jog_stop`. Each is a lease that is renewed only while its
//! client is connected and enabled.

use std::time::Duration;

use kerf_nml::messages::{JOG_LEASE, Jog, JogTarget, TaskCommand};
use socket2::{Socket, TcpKeepalive};
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};

use super::session::{Outcome, Session, outcome};

/// The TCP keepalive period during a jog. A client that does not answer within it counts as gone.
/// The kernel takes only whole seconds.
const KEEPALIVE_PERIOD: Duration = Duration::from_secs(1);

/// A connection's continuous jogs. Dropping this ends them all.
pub struct Jogs {
    socket: Socket,
    /// This channel changes or closes when the client can no longer be monitored.
    presence: watch::Receiver<()>,
    renewals: JoinSet<()>,
    held: Vec<(JogTarget, AbortHandle)>,
}

impl Jogs {
    pub fn new(socket: Socket, presence: watch::Receiver<()>) -> Jogs {
        Jogs { socket, presence, renewals: JoinSet::new(), held: Vec::new() }
    }

    fn release(&mut self, target: JogTarget) {
        self.held
            .extract_if(.., |(own, _)| *own == target)
            .for_each(|(_, renewal)| renewal.abort());
        while self.renewals.try_join_next().is_some() {}
    }

    /// Turns TCP keepalive on only during a jog. At other times, a short network outage should not
    /// close the connection.
    fn update_keepalive(&self) -> std::io::Result<()> {
        if self.held.is_empty() {
            return self.socket.set_keepalive(false).and(self.socket.set_tcp_user_timeout(None));
        }
        self.socket.set_tcp_user_timeout(Some(KEEPALIVE_PERIOD))?;
        self.socket.set_tcp_keepalive(
            &TcpKeepalive::new()
                .with_time(KEEPALIVE_PERIOD)
                .with_interval(KEEPALIVE_PERIOD)
                .with_retries(1),
        )
    }
}

impl Session {
    pub async fn hold_jog(&mut self, target: JogTarget, velocity: f64) -> Outcome {
        self.jogs.release(target);
        let mut presence = self.jogs.presence.clone();
        presence.mark_unchanged();
        if presence.has_changed().is_err() {
            return Err("a jog without an end needs a client that stays connected".to_owned());
        }
        let (accepted, answer) =
            self.client.send_in_stages(TaskCommand::Jog(Jog { target, velocity, distance: None }));
        let mut answer = Box::pin(answer);
        self.latest = None;
        tokio::select! {
            answer = &mut answer => return outcome(answer),
            Ok(()) = accepted => {}
        }
        let (client, own, mut enabled) =
            (self.client.clone(), Some(self.number), self.server.enabled.subscribe());
        let renewal = self.jogs.renewals.spawn(async move {
            let mut ticker = tokio::time::interval(Duration::from_secs_f64(JOG_LEASE / 4.0));
            loop {
                tokio::select! {
                    biased;
                    _ = presence.changed() => break,
                    _ = enabled.wait_for(|holder| *holder != own) => break,
                    _ = &mut answer => return,
                    _ = ticker.tick() => drop(client.send(TaskCommand::KeepJogging { target })),
                }
            }
            drop(client.send(TaskCommand::StopJog { target }));
        });
        self.jogs.held.push((target, renewal));
        self.jogs.update_keepalive().map_err(|error| {
            self.jogs.release(target);
            format!("the connection cannot be watched: {error}")
        })
    }

    pub async fn stop_jog(&mut self, target: JogTarget) -> Outcome {
        self.jogs.release(target);
        let _ = self.jogs.update_keepalive();
        self.call(TaskCommand::StopJog { target }).await
    }
}
