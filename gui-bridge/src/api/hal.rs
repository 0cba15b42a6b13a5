//! The routes that read HAL documents from MOTION, singly over HTTP or repeatedly over a WebSocket.

use std::time::Duration;

use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use axum::extract::ws::{Message as Frame, WebSocket};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use kerf_nml::messages::{
    Capture, HalDocument, Ladder, LadderState, MAX_VALUES, Panel, ScopeStatus, Wiring,
};
use kerf_nml::{Client, Role};
use kerf_types::Diagnostic;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::task::spawn_blocking;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::context::RequestContext;
use super::failure::Failure;
use super::hal_value::{self, HalValue};
use super::socket::{self, HEARTBEAT, Upgrade};

/// The shortest time between two reads on one socket. It limits the load on MOTION's planner
/// thread, which serves them.
const MIN_READ_INTERVAL: Duration = Duration::from_millis(10);

/// How long a client may take to read an answer, which may be a whole capture on a slow link.
const SEND_TIMEOUT: Duration = Duration::from_secs(30);

/// What HAL's socket takes.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum HalRequest {
    Wiring,
    /// Of up to 1,024 pins, parameters or signals.
    Values(Vec<String>),
    Scope,
    Capture,
    Ladder,
    LadderState,
    Panels,
}

/// What HAL's socket sends: one for each request, in their order.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum HalAnswer {
    Wiring(Wiring),
    /// None for a name that nothing has.
    Values(Vec<Option<HalValue>>),
    Scope(ScopeStatus),
    Capture(Capture),
    Ladder(Ladder),
    LadderState(LadderState),
    Panels(Vec<Panel>),
    Failure(Diagnostic),
}

impl HalAnswer {
    /// The answer as a JSON object, whose one key is the document's name.
    fn json(&self) -> Value {
        match self {
            HalAnswer::Wiring(wiring) => json!({"wiring": hal_value::wiring(wiring)}),
            HalAnswer::Capture(capture) => json!({"capture": hal_value::capture(capture)}),
            other => json!(other),
        }
    }
}

async fn fetch(client: &Client, request: HalRequest) -> Result<HalAnswer, Diagnostic> {
    use {HalAnswer as A, HalDocument as D, HalRequest as R};
    Ok(match request {
        R::Wiring => A::Wiring(client.read_hal(D::Wiring).await?),
        R::Values(names) => A::Values(client.read_hal(D::Values { names }).await?),
        R::Scope => A::Scope(client.read_hal(D::Scope).await?),
        R::Capture => A::Capture(client.read_hal(D::Capture).await?),
        R::Ladder => A::Ladder(client.read_hal(D::Ladder).await?),
        R::LadderState => A::LadderState(client.read_hal(D::LadderState).await?),
        R::Panels => A::Panels(client.read_hal(D::Panels).await?),
    })
}

/// Serialises on a blocking thread, because a capture has up to half a million numbers and must not
/// delay a jog.
async fn write(answer: HalAnswer, part: fn(&Value) -> &Value) -> String {
    spawn_blocking(move || part(&answer.json()).to_string()).await.unwrap_or_default()
}

pub(super) async fn read(
    context: RequestContext,
    request: HalRequest,
) -> Result<Response, Failure> {
    let client = context.link.read_client().await?;
    let answer = fetch(&client, request)
        .await
        .map_err(|why| Failure::read_failed(&client, Role::Motion, why))?;
    let text = write(answer, |named| {
        named.as_object().and_then(|only| only.values().next()).unwrap_or(named)
    });
    Ok(([(header::CONTENT_TYPE, "application/json")], text.await).into_response())
}

pub(super) async fn values(
    context: RequestContext,
    query: Result<Query<Vec<(String, String)>>, QueryRejection>,
) -> Result<Response, Failure> {
    let pairs = query.map(|Query(pairs)| pairs).unwrap_or_default().into_iter();
    let names: Vec<String> = pairs.filter(|(key, _)| key == "name").map(|(_, name)| name).collect();
    if !(1..=MAX_VALUES).contains(&names.len()) {
        let cause = format!("give from 1 to {MAX_VALUES} names, as in ?name=a&name=b");
        return Err(Failure::new(StatusCode::BAD_REQUEST, cause));
    }
    read(context, HalRequest::Values(names)).await
}

pub(super) async fn open(context: RequestContext, upgrade: Upgrade) -> Result<Response, Failure> {
    let (upgrade, permit) =
        (socket::limited(upgrade)?, context.server.limits.socket(context.owner)?);
    let client = context.link.read_client().await?;
    Ok(upgrade.on_upgrade(async move |socket| {
        serve(socket, &context, &client).await;
        drop(permit);
    }))
}

/// Answers each request in turn. Nothing is sent unasked, so a slow link gets fewer values instead
/// of old ones.
async fn serve(mut socket: WebSocket, context: &RequestContext, client: &Client) {
    let mut pace = interval(MIN_READ_INTERVAL);
    pace.set_missed_tick_behavior(MissedTickBehavior::Delay);
    while context.is_valid() {
        let text = match timeout(HEARTBEAT, socket.recv()).await {
            Ok(Some(Ok(Frame::Text(text)))) => text,
            Ok(Some(Ok(Frame::Close(_)) | Err(_)) | None) => return,
            Ok(Some(Ok(_))) | Err(_) => continue,
        };
        pace.tick().await;
        let answer = match serde_json::from_str(&text) {
            Ok(request) => fetch(client, request).await,
            Err(error) => Err(Diagnostic::error(format!(
                "the request cannot be read: {:.300}",
                error.to_string()
            ))),
        };
        let text = write(answer.unwrap_or_else(HalAnswer::Failure), |named| named).await;
        if !matches!(timeout(SEND_TIMEOUT, socket.send(Frame::text(text))).await, Ok(Ok(()))) {
            return;
        }
    }
}
