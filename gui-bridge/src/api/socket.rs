//! One screen's WebSocket: status and events out, commands in.

use std::time::Duration;

use axum::extract::WebSocketUpgrade;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message as Frame, WebSocket};
use axum::response::Response;
use kerf_nml::messages::{Answer, Command, HalCommand, TaskCommand};
use kerf_nml::{Client, Overview};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

use super::commands::{self, MAX_COMMAND};
use super::failure::{Failure, ONLY_WATCHES};
use super::visit::Visit;
use crate::messages::Message;
use crate::tile::User;

/// The shortest time between two statuses.
const FRAME: Duration = Duration::from_millis(33);

/// The longest silence on a socket. A screen that hears nothing shows itself stale.
pub(super) const HEARTBEAT: Duration = Duration::from_millis(250);

/// A screen that takes nothing for this long is dropped, and with it whatever it has sent since.
const STALLED: Duration = Duration::from_secs(1);

/// Seconds for which a command may have been on its way.
const FRESH: f64 = 2.0;

/// Commands that one screen may have under way. Stops may go on to twice that.
const UNDER_WAY: usize = 256;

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

/// False if the screen has gone, or has stopped reading.
pub(super) async fn send(socket: &mut WebSocket, update: &impl Serialize) -> bool {
    let frame = Frame::text(serde_json::to_string(update).unwrap_or_default());
    matches!(timeout(STALLED, socket.send(frame)).await, Ok(Ok(())))
}

pub(super) async fn open(visit: Visit, upgrade: Upgrade) -> Result<Response, Failure> {
    let (upgrade, client) = (limited(upgrade)?, visit.link.commander(visit.owner).await?);
    let heard = match &client {
        Some(client) => client.clone(),
        None => visit.link.reader().await?,
    };
    Ok(upgrade.on_upgrade(async move |socket| {
        let (opened, answers) = (Instant::now(), JoinSet::new());
        let mut screen = Screen { client, opened, answers, stops_shown: (0, 0.0) };
        screen.serve(socket, &visit, heard).await;
        // Its commands go on: losing a screen changes nothing.
        while screen.answers.join_next().await.is_some() {}
    }))
}

struct Screen {
    /// A viewer has none.
    client: Option<Client>,
    opened: Instant,
    answers: JoinSet<Answered>,
    /// The machine's count of stops, and the clock of the first status that showed it.
    stops_shown: (u64, f64),
}

impl Screen {
    async fn serve(&mut self, mut socket: WebSocket, visit: &Visit, heard: Client) {
        let mut overview = heard.watch();
        let (mut frames, mut status_sent, mut seen) = (interval(FRAME), Instant::now(), 0);
        frames.set_missed_tick_behavior(MissedTickBehavior::Delay);
        overview.mark_changed();
        let user = User::of(visit.link.caller(visit.owner));
        if !send(&mut socket, &Update::User { user }).await {
            return;
        }
        while visit.goes_on() {
            let answered = tokio::select! {
                frame = socket.recv(), if self.answers.len() < 2 * UNDER_WAY => {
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
            let events = visit.link.messages.after(&mut seen);
            updates.extend((!events.is_empty()).then_some(Update::Events { events }));
            updates.extend(answered.map(|answer| Update::Answer { answer }));
            for update in updates {
                if !send(&mut socket, &update).await {
                    return;
                }
            }
        }
    }

    /// In whole milliseconds, which come back from JSON as they went.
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
        let client = self.client.as_ref().ok_or(ONLY_WATCHES)?;
        let command = serde_json::from_value(request.command).map_err(commands::unreadable)?;
        let only_brakes = matches!(
            command,
            TaskCommand::Pause
                | TaskCommand::StopJog { .. }
                | TaskCommand::Bench(HalCommand::Release { .. })
        );
        let command = Command::Task(command);
        if !(only_brakes || command.is_stop()) {
            if self.answers.len() >= UNDER_WAY {
                return Err(format!("{UNDER_WAY} commands are under way already"));
            }
            request.seen.map_or(Ok(()), |seen| self.check_fresh(client, seen))?;
        }
        Ok(client.send(command))
    }

    fn check_fresh(&self, client: &Client, seen: f64) -> Result<(), &'static str> {
        let (stops, shown) = self.stops_shown;
        if !(0.0..=FRESH).contains(&(self.clock() - seen)) {
            Err("the command was not applied: it came too late")
        } else if seen < shown || client.watch().borrow().stops != stops {
            Err("the machine was stopped while the command was on its way")
        } else {
            Ok(())
        }
    }
}
