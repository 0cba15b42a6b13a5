//! Access control. A request needs a valid token, and must not come from another site's page.

use std::net::{IpAddr, SocketAddr};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::{fs, io};

use axum::extract::{ConnectInfo, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use kerf_nml::keys::{LiveRoster, TOKEN_BYTES, random_hex, write_secret};
use kerf_nml::{Caller, Name};
use subtle::ConstantTimeEq;

use crate::api::Failure;
use crate::connections::InUse;
use crate::server::Server;

pub(crate) enum Tokens {
    /// GUI-BRIDGE's own token, and the tokens of the machine's operators and viewers.
    Machine { own: TokenFile, roster: LiveRoster },
    /// A token with all of the station's rights, and a token that can only watch.
    Station { own: TokenFile, viewer: TokenFile },
}

impl Tokens {
    fn owner_of(&self, given: &str) -> Option<Caller> {
        let is = |file: &TokenFile| {
            file.current().is_some_and(|token| given.as_bytes().ct_eq(token.as_bytes()).into())
        };
        match self {
            Tokens::Machine { own, .. } | Tokens::Station { own, .. } if is(own) => {
                Some(Caller::Local)
            }
            Tokens::Machine { roster, .. } => roster.owner_of(given),
            Tokens::Station { viewer, .. } => is(viewer).then_some(Caller::Viewer(Name::LOCAL)),
        }
    }

    /// Whether a token that was valid still is. It may have been deleted, or withdrawn.
    pub fn admits(&self, access: &Access) -> bool {
        self.owner_of(&access.token) == Some(access.owner)
    }
}

/// What a request with a valid token may do. It keeps the request's connection open.
#[derive(Clone)]
pub(crate) struct Access {
    pub owner: Caller,
    token: Arc<str>,
    _connection: Arc<InUse>,
}

/// A token in a file. If the file is deleted, a new token takes the place of the old one at once.
pub(crate) struct TokenFile {
    path: PathBuf,
    /// The token, and what identified its file when that was read.
    known: Mutex<Option<(String, FileId)>>,
}

/// A file's inode, and when it was last changed.
type FileId = (u64, i64, i64);

impl TokenFile {
    pub fn open(path: PathBuf) -> io::Result<TokenFile> {
        token_in(&path).map(|_| TokenFile { path, known: Mutex::default() })
    }

    /// None if the file is gone and no new one can be saved.
    pub fn current(&self) -> Option<String> {
        let id =
            || self.path.metadata().ok().map(|file| (file.ino(), file.ctime(), file.ctime_nsec()));
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let now = id();
        if known.as_ref().is_none_or(|(_, then)| Some(*then) != now) {
            *known = token_in(&self.path).ok().zip(now.or_else(id));
        }
        known.as_ref().map(|(token, _)| token.clone())
    }
}

/// Reads the access token from a state folder. If it is missing or damaged, a new one is made and
/// saved.
pub fn token(folder: &Path) -> io::Result<String> {
    token_in(&folder.join("token"))
}

fn token_in(path: &Path) -> io::Result<String> {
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
/// header, as `?token=…`. Its [`Access`] is added to the request.
pub(crate) async fn check_token(
    State(server): State<Arc<Server>>,
    ConnectInfo(client): ConnectInfo<SocketAddr>,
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
    let token: Arc<str> = bearer.or(in_query).unwrap_or_default().into();
    let Some(owner) = server.tokens.owner_of(&token) else {
        let cause = "a valid token is needed: use the URL that Kerf printed when it started";
        let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
        return (challenge, Failure::new(StatusCode::UNAUTHORIZED, cause)).into_response();
    };
    let _connection = Arc::new(server.connections.admit(client));
    let access = Access { owner, token, _connection };
    // A command is counted only once it is known not to be a stop, and a WebSocket has its own limit.
    let is_counted =
        !["/commands", "/socket"].iter().any(|end| request.uri().path().ends_with(end));
    let _permit = match is_counted.then(|| server.limits.request()).transpose() {
        Ok(permit) => permit,
        Err(busy) => return busy.into_response(),
    };
    request.extensions_mut().insert(access.clone());
    next.run(request).await
}
