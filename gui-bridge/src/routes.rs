//! The HTTP interface.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, Query, Request, State, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, put};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;

use crate::{Shared, access, assets, socket};

/// Bytes in the largest program that a browser can send, and in its largest message.
const MAX_UPLOAD: usize = 256 << 20;
const MAX_MESSAGE: usize = 64 << 10;

type Bridge = State<Arc<Shared>>;

pub(crate) fn router(shared: Arc<Shared>) -> Router {
    let machine = Router::new()
        .route("/machines/{machine}/status", get(status))
        .route("/machines/{machine}/socket", get(open_socket))
        .route("/machines/{machine}/program", put(load).layer(DefaultBodyLimit::max(MAX_UPLOAD)))
        .route_layer(from_fn_with_state(shared.clone(), check_machine));
    let api = machine
        .route("/machines", get(machines))
        .fallback(StatusCode::NOT_FOUND)
        .layer(from_fn_with_state(shared.clone(), access::check_token));
    Router::new()
        .nest("/api/v1", api)
        .fallback(get(assets::serve))
        .layer(from_fn(access::check_origin))
        .with_state(shared)
}

async fn check_machine(
    State(shared): Bridge,
    Path(machine): Path<String>,
    request: Request,
    next: Next,
) -> Response {
    if machine == shared.machine {
        next.run(request).await
    } else {
        StatusCode::NOT_FOUND.into_response()
    }
}

async fn machines(State(shared): Bridge) -> Response {
    Json(json!([{"name": shared.machine, "title": shared.client.overview().machine.title}]))
        .into_response()
}

async fn status(State(shared): Bridge) -> Response {
    Json(shared.client.overview()).into_response()
}

async fn open_socket(State(shared): Bridge, upgrade: WebSocketUpgrade) -> Response {
    upgrade.max_message_size(MAX_MESSAGE).on_upgrade(move |socket| socket::serve(socket, shared))
}

#[derive(Deserialize)]
struct Named {
    name: String,
}

async fn load(
    State(shared): Bridge,
    Query(Named { name }): Query<Named>,
    program: Bytes,
) -> Response {
    // TASK keeps one upload for each sender, and all screens share the bridge's.
    let _turn = shared.uploading.lock().await;
    match shared.client.load(&name, &program[..], |_| {}).await {
        Ok(()) => StatusCode::NO_CONTENT.into_response(),
        Err(problem) => (StatusCode::UNPROCESSABLE_ENTITY, Json(problem)).into_response(),
    }
}
