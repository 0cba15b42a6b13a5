//! One screen's WebSocket: status and events out, commands in.

use std::time::Duration;

use axum::extract::WebSocketUpgrade;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message as Frame, WebSocket};
use axum::response::Response;
use kerf_nml::messages::{Answer, TaskCommand};
use kerf_nml::{Client, Overview};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

use super::commands::{self, MAX_COMMAND};
use super::context::RequestContext;
use super::failure::{Failure, VIEWER_REFUSAL};
use crate::messages::Message;
use crate::tile::User;

/// The shortest time between two statuses.
const UPDATE_PERIOD: Duration = Duration::from_millis(33);

/// The longest time without a message on a socket. A screen that receives nothing marks its values
/// as stale.
pub(super) const HEARTBEAT: Duration = Duration::from_millis(250);

/// A screen that reads nothing for this long is disconnected, and its unread commands are
/// discarded.
const SEND_TIMEOUT: Duration = Duration::from_secs(1);

/// The greatest age of a command, in seconds. An older one is refused, unless it is a stop.
const MAX_COMMAND_AGE: f64 = 2.0;

/// How many commands one screen may have pending. Stops are accepted up to twice this number.
const MAX_PENDING: usize = 256;

/// What a machine's socket takes.
#[derive(Deserialize, JsonSchema)]
pub(super) struct Request {
    /// Comes back with the answer.
    id: u64,
    #[schemars(with = "TaskCommand")]
    command: serde_json::Value,
    /// The `clock` of the last status heard. With it, a command is refused that was held up on
    /// the network, or overtaken by a stop. Stops themselves always count.
    seen: Option<f64>,
}

/// What a machine's socket sends.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Update {
    /// The first.
    User {
        user: User,
    },
    Status {
        status: Box<Overview>,
        /// Seconds since the socket was opened.
        clock: f64,
    },
    Events {
        events: Vec<Message>,
    },
    Answer {
        answer: Answered,
    },
}

/// A command's final answer. The status that shows its result comes first.
#[derive(Serialize, JsonSchema)]
pub(super) struct Answered {
    /// None if the request could not be read.
    id: Option<u64>,
    answer: Answer,
}

pub(super) type Upgrade = Result<WebSocketUpgrade, WebSocketUpgradeRejection>;

pub(super) fn limited(upgrade: Upgrade) -> Result<WebSocketUpgrade, Failure> {
    let upgrade = upgrade.map_err(|why| Failure::new(why.status(), why.body_text()))?;
    Ok(upgrade.read_buffer_size(4 << 10).max_message_size(MAX_COMMAND).max_frame_size(MAX_COMMAND))
}

/// Sends an update. Returns false if the screen has disconnected or stopped reading.
pub(super) async fn send(socket: &mut WebSocket, update: &impl Serialize) -> bool {
    let frame = Frame::text(serde_json::to_string(update).unwrap_or_default());
    matches!(timeout(SEND_TIMEOUT, socket.send(frame)).await, Ok(Ok(())))
}

pub(super) async fn open(context: RequestContext, upgrade: Upgrade) -> Result<Response, Failure> {
    let (upgrade, permit) = (limited(upgrade)?, context.server.limits.socket(context.owner)?);
    let client = context.link.command_client(context.owner).await?;
    let status_client = match &client {
        Some(client) => client.clone(),
        None => context.link.read_client().await?,
    };
    Ok(upgrade.on_upgrade(async move |socket| {
        let (opened, answers) = (Instant::now(), JoinSet::new());
        let mut screen = Screen { client, opened, answers, stops_shown: (0, 0.0) };
        screen.serve(socket, &context, status_client).await;
        drop(permit);
        // Pending commands run to their end, because losing a screen must change nothing.
        while screen.answers.join_next().await.is_some() {}
    }))
}

struct Screen {
    /// The client that sends commands, or `None` for a viewer.
    client: Option<Client>,
    opened: Instant,
    answers: JoinSet<Answered>,
    /// The machine's count of stops, and the clock of the first status that showed it.
    stops_shown: (u64, f64),
}

impl Screen {
    async fn serve(
        &mut self,
        mut socket: WebSocket,
        context: &RequestContext,
        status_client: Client,
    ) {
        let mut overview = status_client.watch();
        let (mut frames, mut status_sent, mut seen) = (interval(UPDATE_PERIOD), Instant::now(), 0);
        frames.set_missed_tick_behavior(MissedTickBehavior::Delay);
        overview.mark_changed();
        let user = User::of(context.link.caller(context.owner));
        if !send(&mut socket, &Update::User { user }).await {
            return;
        }
        while context.is_valid() {
            let answered = tokio::select! {
                frame = socket.recv(), if self.answers.len() < 2 * MAX_PENDING => {
                    match frame {
                        Some(Ok(Frame::Text(text))) => self.submit(&text),
                        Some(Ok(Frame::Close(_)) | Err(_)) | None => return,
                        Some(Ok(_)) => {}
                    }
                    continue;
                }
                Some(Ok(answered)) = self.answers.join_next() => Some(answered),
                _ = frames.tick() => None,
            };
            let mut updates = Vec::new();
            if overview.has_changed().unwrap_or(false) || status_sent.elapsed() >= HEARTBEAT {
                let (status, clock) =
                    (Box::new(overview.borrow_and_update().clone()), self.clock());
                if status.stops != self.stops_shown.0 {
                    self.stops_shown = (status.stops, clock);
                }
                updates.push(Update::Status { status, clock });
                status_sent = Instant::now();
            }
            let events = context.link.messages.after(&mut seen);
            updates.extend((!events.is_empty()).then_some(Update::Events { events }));
            updates.extend(answered.map(|answer| Update::Answer { answer }));
            for update in updates {
                if !send(&mut socket, &update).await {
                    return;
                }
            }
        }
    }

    /// Seconds since the socket was opened, in whole milliseconds so that the value survives a
    /// round trip through JSON.
    fn clock(&self) -> f64 {
        self.opened.elapsed().as_millis() as f64 / 1000.0
    }

    /// Sends the command before it returns, so that commands keep their order.
    fn submit(&mut self, text: &str) {
        let request = serde_json::from_str::<Request>(text);
        let id = request.as_ref().ok().map(|request| request.id);
        let sent = request.map_err(commands::unreadable).and_then(|request| self.relay(request));
        self.answers.spawn(async move {
            match sent {
                Ok(answer) => Answered { id, answer: answer.await },
                Err(reason) => Answered { id, answer: Answer::refused(reason) },
            }
        });
    }

    fn relay(&self, request: Request) -> Result<impl Future<Output = Answer> + use<>, String> {
        let client = self.client.as_ref().ok_or(VIEWER_REFUSAL)?;
        let command = commands::parse(request.command)?;
        if !commands::only_stops(&command) {
            if self.answers.len() >= MAX_PENDING {
                return Err(format!("{MAX_PENDING} commands are under way already"));
            }
            request.seen.map_or(Ok(()), |seen| self.check_fresh(client, seen))?;
        }
        Ok(client.send(command))
    }

    fn check_fresh(&self, client: &Client, seen: f64) -> Result<(), &'static str> {
        let (stops, shown) = self.stops_shown;
        if !(0.0..=MAX_COMMAND_AGE).contains(&(self.clock() - seen)) {
            Err("the command was not applied: it came too late")
        } else if seen < shown || client.watch().borrow().stops != stops {
            Err("the machine was stopped while the command was on its way")
        } else {
            Ok(())
        }
    }
}
