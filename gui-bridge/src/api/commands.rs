//! The routes that change something.

use axum::Json;
use axum::body::{Body, Bytes, HttpBody, to_bytes};
use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use axum::http::StatusCode;
use kerf_nml::messages::{Answer, Reply, TaskCommand};
use serde::Deserialize;
use serde_json::{Value, json};

use super::context::RequestContext;
use super::failure::Failure;

/// The largest command and the largest program, in bytes.
pub(super) const MAX_COMMAND: usize = 64 << 10;
pub(super) const MAX_PROGRAM: usize = 256 << 20;

pub(super) fn unreadable(error: serde_json::Error) -> String {
    // The message is truncated because it may quote a command of any length.
    format!("the command cannot be read: {:.300}", error.to_string())
}

/// Reads a command. Unknown fields are ignored, except in a routine: with a misspelt `measure_only`,
/// that would change an offset.
pub(super) fn parse(given: Value) -> Result<TaskCommand, String> {
    let command = TaskCommand::deserialize(&given).map_err(unreadable)?;
    let is_routine = matches!(command, TaskCommand::Routine(_));
    match is_routine.then(|| unknown_field(&given, &json!(command))).flatten() {
        Some(name) => Err(format!("the routine has no parameter `{name:.100}` in that place")),
        None => Ok(command),
    }
}

fn unknown_field<'a>(given: &'a Value, understood: &Value) -> Option<&'a str> {
    given.as_object()?.iter().find_map(|(name, value)| match understood.get(name) {
        Some(understood) => unknown_field(value, understood),
        None => Some(name),
    })
}

pub(super) async fn command(context: RequestContext, body: Body) -> Result<Json<Reply>, Failure> {
    let client = context.command_client().await?;
    let too_large = Failure::too_large("command", &format!("{} KiB", MAX_COMMAND >> 10));
    let given = serde_json::from_slice(&read(body, MAX_COMMAND, too_large).await?);
    let command = given.map_err(unreadable).and_then(parse);
    let command = command.map_err(|cause| Failure::new(StatusCode::BAD_REQUEST, cause))?;
    // A separate task lets the command continue if its sender disconnects.
    let answer = tokio::spawn(async move { client.send(command).await }).await;
    match answer.unwrap_or_else(|error| Answer::failed(error.to_string())) {
        Answer::Refused(why) => Err(Failure(StatusCode::CONFLICT, why)),
        other => other.into_result().map(Json).map_err(unprocessable),
    }
}

#[derive(Deserialize)]
pub(super) struct Named {
    name: String,
}

pub(super) async fn load(
    context: RequestContext,
    named: Result<Query<Named>, QueryRejection>,
    body: Body,
) -> Result<StatusCode, Failure> {
    let client = context.command_client().await?;
    let Query(Named { name }) = named.map_err(|_| {
        Failure::new(StatusCode::BAD_REQUEST, "name the program, as in ?name=part.ngc")
    })?;
    let too_large = Failure::too_large("program", &format!("{} MiB", MAX_PROGRAM >> 20));
    let program = read(body, MAX_PROGRAM, too_large).await?;
    client.load(&name, &program[..], |_| {}).await.map_err(unprocessable)?;
    Ok(StatusCode::NO_CONTENT)
}

fn unprocessable(why: kerf_types::Diagnostic) -> Failure {
    Failure(StatusCode::UNPROCESSABLE_ENTITY, why)
}

/// A body that announces too many bytes is refused before any is read.
pub(super) async fn read(body: Body, limit: usize, too_large: Failure) -> Result<Bytes, Failure> {
    let announced = body.size_hint().exact();
    if announced.is_some_and(|size| size > limit as u64) {
        return Err(too_large);
    }
    to_bytes(body, limit).await.map_err(|_| match announced {
        Some(_) => Failure::new(StatusCode::BAD_REQUEST, "the request was cut short"),
        None => too_large,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_routine_refuses_an_unknown_field() {
        let bore = |fields: Value| parse(json!({"routine": {"bore": fields}}));
        assert!(bore(json!({"probing": {"measure_only": true, "tip_diameter": null}})).is_ok());
        assert!(bore(json!({"measure_only": true})).unwrap_err().contains("`measure_only`"));
        assert!(
            bore(json!({"probing": {"measureonly": true}})).unwrap_err().contains("`measureonly`")
        );
        assert!(parse(json!({"mdi": {"line": "M5", "later": 1}})).is_ok());
    }
}
