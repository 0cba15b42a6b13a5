//! Access control. A request needs a valid token, and must not come from another site's page.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use kerf_nml::keys::{LiveRoster, TOKEN_BYTES, random_hex, write_secret};
use kerf_nml::{Caller, Name};
use subtle::ConstantTimeEq;

use crate::api::Failure;
use crate::server::Server;

pub(crate) enum Tokens {
    /// GUI-BRIDGE's own token, and the tokens of the machine's operators and viewers.
    Machine { own: String, roster: LiveRoster },
    /// A token with all of the station's rights, and a token that can only watch.
    Station { own: String, viewer: String },
}

impl Tokens {
    fn owner_of(&self, given: &str) -> Option<Caller> {
        let is = |token: &String| bool::from(given.as_bytes().ct_eq(token.as_bytes()));
        match self {
            Tokens::Machine { own, .. } | Tokens::Station { own, .. } if is(own) => {
                Some(Caller::Local)
            }
            Tokens::Machine { roster, .. } => roster.owner_of(given),
            Tokens::Station { viewer, .. } => is(viewer).then_some(Caller::Viewer(Name::LOCAL)),
        }
    }

    /// Whether a token's owner still has access, which ends when the token is withdrawn.
    pub fn admits(&self, owner: Caller) -> bool {
        match self {
            Tokens::Machine { roster, .. } => owner == Caller::Local || roster.lists(owner),
            Tokens::Station { .. } => true,
        }
    }
}

/// Reads the access token from a state folder. If it is missing or damaged, a new one is made and
/// saved.
pub fn token(folder: &Path) -> io::Result<String> {
    token_in(&folder.join("token"))
}

pub(crate) fn token_in(path: &Path) -> io::Result<String> {
    let is_token = |text: &String| {
        text.len() == 2 * TOKEN_BYTES && text.bytes().all(|digit| digit.is_ascii_hexdigit())
    };
    let saved = fs::read_to_string(path).ok().map(|text| text.trim().to_owned());
    if let Some(token) = saved.filter(is_token) {
        return Ok(token);
    }
    let token = random_hex(TOKEN_BYTES)?;
    write_secret(path, &token).map(|()| token)
}

/// Refuses requests from other web pages. Without TLS, the host must be a loopback name, which
/// defeats DNS rebinding. With TLS, the certificate does that.
pub(crate) async fn check_origin(
    State(is_tls): State<bool>,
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
    let scheme = if is_tls { "https://" } else { "http://" };
    let is_own =
        text(header::ORIGIN).is_none_or(|origin| origin.strip_prefix(scheme) == Some(host));
    if !((is_local || is_tls) && is_own) {
        let cause = "the request does not come from this server's own screen";
        return Failure::new(StatusCode::FORBIDDEN, cause).into_response();
    }
    let mut response = next.run(request).await;
    // A browser must not render a program's text as a page, or leak the URL's token as a referrer.
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// The token comes as `Authorization: Bearer …` or, since a browser's WebSocket can send no
/// header, as `?token=…`. Its owner is added to the request.
pub(crate) async fn check_token(
    State(server): State<Arc<Server>>,
    mut request: Request,
    next: Next,
) -> Response {
    let bearer = request.headers().get(header::AUTHORIZATION).and_then(|value| {
        let (scheme, token) = value.to_str().ok()?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("Bearer").then_some(token.trim())
    });
    let in_query = request
        .uri()
        .query()
        .and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix("token=")));
    let Some(owner) = bearer.or(in_query).and_then(|given| server.tokens.owner_of(given)) else {
        let cause = "a valid token is needed: use the URL that Kerf printed when it started";
        let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
        return (challenge, Failure::new(StatusCode::UNAUTHORIZED, cause)).into_response();
    };
    request.extensions_mut().insert(owner);
    next.run(request).await
}
