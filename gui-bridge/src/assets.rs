//! The screen's files, built into the program.

use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

/// Only the screen's own scripts run, and no other page may frame its buttons.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

#[derive(rust_embed::Embed)]
#[folder = "$OUT_DIR/web/dist"]
struct Files;

pub(crate) async fn serve(uri: Uri) -> Response {
    let name = Some(uri.path().trim_start_matches('/'))
        .filter(|name| !name.is_empty())
        .unwrap_or("index.html");
    let Some(file) = Files::get(name) else { return StatusCode::NOT_FOUND.into_response() };
    // An asset's name includes a hash of its content, so a browser may cache it for ever.
    let cache_control =
        if name.starts_with("assets/") { "max-age=31536000, immutable" } else { "no-cache" };
    let headers = [
        (header::CONTENT_TYPE, file.metadata.mimetype()),
        (header::CACHE_CONTROL, cache_control),
        (header::CONTENT_SECURITY_POLICY, POLICY),
    ];
    (headers, file.data.clone()).into_response()
}
