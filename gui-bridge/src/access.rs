//! Who may use the server: whoever has a token, from this server's own page.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use kerf_nml::Caller;
use kerf_nml::keys::{TOKEN_BYTES, random_hex};
use subtle::ConstantTimeEq;

use crate::Shared;

pub(crate) const ONLY_WATCHES: &str = "a viewer cannot command the machine";

/// The token kept in a machine's state folder. It is made the first time, or if it is damaged.
pub fn token(folder: &Path) -> io::Result<String> {
    let path = folder.join("token");
    let is_token = |text: &String| {
        text.len() == 2 * TOKEN_BYTES && text.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    if let Some(token) =
        fs::read_to_string(&path).ok().map(|text| text.trim().to_owned()).filter(is_token)
    {
        return Ok(token);
    }
    let token = random_hex(TOKEN_BYTES)?;
    let mut file =
        OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path)?;
    writeln!(file, "{token}").and_then(|()| file.sync_all()).map(|()| token)
}

/// Keeps other web pages out, including one whose name has been pointed at this host: with TLS
/// the certificate does that.
pub(crate) async fn check_origin(
    State(shared): State<Arc<Shared>>,
    request: Request,
    next: Next,
) -> Response {
    let headers = request.headers();
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let host = text(header::HOST).unwrap_or_default();
    let is_local = host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name == "localhost" || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    });
    let scheme = if shared.is_tls { "https://" } else { "http://" };
    if (is_local || shared.is_tls)
        && text(header::ORIGIN).is_none_or(|origin| origin.strip_prefix(scheme) == Some(host))
    {
        next.run(request).await
    } else {
        (StatusCode::FORBIDDEN, "the request does not come from this machine's own screen\n")
            .into_response()
    }
}

/// The token comes as `Authorization: Bearer …` or, since a browser's WebSocket can send no
/// header, as `?token=…`. Its owner is added to the request.
pub(crate) async fn check_token(
    State(shared): State<Arc<Shared>>,
    mut request: Request,
    next: Next,
) -> Response {
    let bearer = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    let in_query = request
        .uri()
        .query()
        .and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix("token=")));
    let owner = |given: &str| match given.as_bytes().ct_eq(shared.token.as_bytes()).into() {
        true => Some(Caller::Local),
        false => shared.roster.owner_of(given),
    };
    if let Some(user) = bearer.or(in_query).and_then(owner) {
        request.extensions_mut().insert(user);
        next.run(request).await
    } else {
        let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
        (StatusCode::UNAUTHORIZED, challenge, "use the URL that `kerf up` prints, with its token\n")
            .into_response()
    }
}
