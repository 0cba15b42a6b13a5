//! MTConnect over HTTP: single documents, and streams of them.

use std::convert::Infallible;
use std::time::Instant;

use axum::body::Body;
use axum::extract::Query;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, any};
use futures_util::stream;
use tokio::time::sleep;

use super::SharedAgent;
use super::documents::Document;
use super::request::{Failure, Request};
use crate::POLL_PERIOD;

const XML: &str = "text/xml; charset=utf-8";

/// The multipart boundary. Each part also gives its length, so a part may safely contain this text.
const BOUNDARY: &str = "kerf-5d0c7be14a9f4e62b3a8";

pub(crate) fn route(agent: SharedAgent) -> MethodRouter {
    any(move |method: Method, uri: Uri| async move {
        match respond(&agent, &method, &uri).await {
            Ok(response) => response,
            Err(failure) => {
                (failure.status, [(CONTENT_TYPE, XML)], error_body(&agent, failure)).into_response()
            }
        }
    })
}

async fn respond(agent: &SharedAgent, method: &Method, uri: &Uri) -> Result<Response, Failure> {
    if ![Method::GET, Method::HEAD].contains(method) {
        let text = "this agent only answers GET".to_owned();
        return Err(Failure { status: StatusCode::METHOD_NOT_ALLOWED, code: "UNSUPPORTED", text });
    }
    let Query(parameters) = Query::try_from_uri(uri).unwrap_or_default();
    let mut request = Request::read(uri.path(), parameters)?;
    let first = request.answer(&agent.lock())?;
    let first = write(first).await;
    let Some(interval) = request.interval else {
        return Ok(([(CONTENT_TYPE, XML), (CACHE_CONTROL, "no-store")], first).into_response());
    };
    // Each part is made only after the client has read the previous one. A client that falls behind
    // the buffer gets an error document, and its stream ends.
    let parts =
        stream::unfold(Some((agent.clone(), request, Some(first))), move |state| async move {
            let (agent, mut request, first) = state?;
            let (text, continues) = match first {
                Some(first) => (first, true),
                None => {
                    sleep(interval.max(POLL_PERIOD / 10)).await;
                    match next(&agent, &mut request).await {
                        Ok(document) => (write(document).await, true),
                        Err(failure) => (error_body(&agent, failure), false),
                    }
                }
            };
            let head =
                format!("--{BOUNDARY}\r\nContent-type: text/xml\r\nContent-length: {}", text.len());
            let end = if continues { String::new() } else { format!("--{BOUNDARY}--\r\n") };
            let part = format!("{head}\r\n\r\n{text}\r\n{end}");
            Some((Ok::<_, Infallible>(part), continues.then_some((agent, request, None))))
        });
    let kind = format!("multipart/x-mixed-replace;boundary={BOUNDARY}");
    Ok(([(CONTENT_TYPE, kind.as_str()), (CACHE_CONTROL, "no-store")], Body::from_stream(parts))
        .into_response())
}

/// Waits until there are new observations or the heartbeat is due, and returns the next document.
async fn next(agent: &SharedAgent, request: &mut Request) -> Result<Document, Failure> {
    let (began, mut seen) = (Instant::now(), 0);
    loop {
        let is_due = began.elapsed() + request.interval.unwrap_or_default() >= request.heartbeat;
        let end = agent.lock().buffer.span().end;
        if is_due || std::mem::replace(&mut seen, end) != end {
            let document = request.answer(&agent.lock())?;
            if is_due || !document.is_empty() {
                return Ok(document);
            }
        }
        sleep(POLL_PERIOD / 2).await;
    }
}

/// Serialises on a blocking thread, because a large document would delay the other consumers.
async fn write(document: Document) -> String {
    tokio::task::spawn_blocking(|| document.write()).await.unwrap_or_default()
}

fn error_body(agent: &SharedAgent, failure: Failure) -> String {
    let document = agent.lock().error_document(failure.code, failure.text);
    document.write()
}
