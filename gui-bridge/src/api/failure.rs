//! How a request fails: with a status, and a diagnostic as JSON.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use kerf_nml::{BusError, Client, Role};
use kerf_types::Diagnostic;

pub(super) const VIEWER_REFUSAL: &str = "a viewer cannot command the machine";

#[derive(Clone)]
pub(crate) struct Failure(pub(super) StatusCode, pub(super) Diagnostic);

impl Failure {
    pub fn new(status: StatusCode, cause: impl Into<Box<str>>) -> Failure {
        Failure(status, Diagnostic::error(cause))
    }

    /// A document could not be read. The status is 409 if its process is running, and 503 if not.
    pub(super) fn read_failed(client: &Client, asked: Role, why: Diagnostic) -> Failure {
        let is_there = client.overview().is_alive(asked);
        Failure(if is_there { StatusCode::CONFLICT } else { StatusCode::SERVICE_UNAVAILABLE }, why)
    }

    pub(super) fn too_large(what: &str, limit: &str) -> Failure {
        let cause = format!("the {what} is larger than the limit of {limit}");
        Failure::new(StatusCode::PAYLOAD_TOO_LARGE, cause)
    }
}

impl From<BusError> for Failure {
    fn from(error: BusError) -> Failure {
        Failure::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, Json(self.1)).into_response()
    }
}
