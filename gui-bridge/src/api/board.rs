//! The routes of the board, which lists a server's machines once or streams their changes.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::extract::ws::{Message as Frame, WebSocket};
use axum::response::Response;
use axum::{Extension, Json};
use kerf_nml::Caller;
use schemars::JsonSchema;
use serde::Serialize;
use tokio::time::{Instant, MissedTickBehavior, interval};

use super::failure::Failure;
use super::socket::{self, HEARTBEAT, Upgrade};
use crate::access::{Access, Tokens};
use crate::server::Server;
use crate::tile::Tile;

/// The time between updates. It is half the period of a machine's digests, so that none is missed.
const UPDATE_PERIOD: Duration = Duration::from_millis(50);

/// What the board's socket sends.
#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum BoardUpdate<'a> {
    /// At first, and whenever a machine comes or goes.
    All {
        machines: &'a [Tile],
        /// The server is a station, not a machine's own.
        station: bool,
    },
    /// It is empty as a heartbeat.
    Changed { changed: Vec<&'a Tile> },
}

fn tiles(server: &Server, owner: Caller) -> Vec<Tile> {
    server.machines.all().iter().map(|machine| Tile::of(machine, owner)).collect()
}

pub(super) async fn list(
    State(server): State<Arc<Server>>,
    Extension(access): Extension<Access>,
) -> Json<Vec<Tile>> {
    Json(tiles(&server, access.owner))
}

pub(super) async fn open(
    State(server): State<Arc<Server>>,
    Extension(access): Extension<Access>,
    upgrade: Upgrade,
) -> Result<Response, Failure> {
    let (upgrade, permit) = (socket::limited(upgrade)?, server.limits.socket(access.owner)?);
    Ok(upgrade.on_upgrade(async move |socket| {
        serve(socket, &server, &access).await;
        drop(permit);
    }))
}

async fn serve(mut socket: WebSocket, server: &Server, access: &Access) {
    let station = matches!(server.tokens, Tokens::Station { .. });
    let (mut frames, mut sent, mut shown) =
        (interval(UPDATE_PERIOD), Instant::now(), None::<Vec<Tile>>);
    frames.set_missed_tick_behavior(MissedTickBehavior::Delay);
    while server.tokens.admits(access) {
        tokio::select! {
            frame = socket.recv() => match frame {
                Some(Ok(Frame::Close(_)) | Err(_)) | None => return,
                Some(Ok(_)) => continue,
            },
            _ = frames.tick() => {}
        }
        let now = tiles(server, access.owner);
        let same = |old: &Vec<Tile>| old.iter().map(Tile::name).eq(now.iter().map(Tile::name));
        let update = match shown.take().filter(same) {
            Some(old) => {
                let changed = now.iter().zip(&old).filter(|(new, old)| new != old);
                BoardUpdate::Changed { changed: changed.map(|(new, _)| new).collect() }
            }
            None => BoardUpdate::All { machines: &now, station },
        };
        let is_empty = matches!(&update, BoardUpdate::Changed { changed } if changed.is_empty());
        if !is_empty || sent.elapsed() + UPDATE_PERIOD >= HEARTBEAT {
            if !socket::send(&mut socket, &update).await {
                return;
            }
            sent = Instant::now();
        }
        shown = Some(now);
    }
}
