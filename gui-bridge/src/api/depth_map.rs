//! The routes that turn a picture into a program, or into a picture of its result.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use kerf_nml::Caller;
use schemars::JsonSchema;
use serde::Serialize;

use super::commands::{self, MAX_PROGRAM};
use super::context::RequestContext;
use super::description::Parameter;
use super::documents::TEXT;
use super::failure::{Failure, VIEWER_REFUSAL};
use crate::converter::Converted;
use crate::server::Server;

pub(super) const PNG: &str = "image/png";

const MAX_PICTURE: usize = 64 << 20;

/// The options that are passed to `kerf image-to-gcode`, which checks their ranges. Any other
/// option is refused.
pub(super) const OPTIONS: &[Parameter] = &[
    Parameter::Choice("units", &["mm", "inch"]),
    Parameter::Number("pixel_size"),
    Parameter::Number("depth"),
    Parameter::Flag("invert"),
    Parameter::Flag("normalise"),
    Parameter::Choice("border", &["none", "white", "black"]),
    Parameter::Choice("tool", &["ball", "flat", "vee45", "vee60"]),
    Parameter::Number("tool_diameter"),
    Parameter::Number("tolerance"),
    Parameter::Choice("pattern", &["rows", "columns", "rows_then_columns", "columns_then_rows"]),
    Parameter::Choice("direction", &["alternating", "positive", "negative", "up", "down"]),
    Parameter::Count("step_over"),
    Parameter::Number("step_down"),
    Parameter::Choice("lace", &["none", "secondary", "full"]),
    Parameter::Number("contact_angle"),
    Parameter::Number("feed"),
    Parameter::Number("plunge_feed"),
    Parameter::Number("spindle_speed"),
    Parameter::Number("safety_height"),
];

type Options = Result<Query<Vec<(String, String)>>, QueryRejection>;

#[derive(Serialize, JsonSchema)]
pub(super) struct Conversion {
    /// From 0 to 1; none while the server converts nothing.
    progress: Option<f64>,
}

pub(super) async fn progress(
    State(server): State<Arc<Server>>,
    _: RequestContext,
) -> Json<Conversion> {
    Json(Conversion { progress: server.converter.progress() })
}

pub(super) async fn program(
    State(server): State<Arc<Server>>,
    context: RequestContext,
    options: Options,
    body: Body,
) -> Result<Response, Failure> {
    convert(&server, arguments(&context, options)?, body, TEXT).await
}

pub(super) async fn picture(
    State(server): State<Arc<Server>>,
    context: RequestContext,
    options: Options,
    body: Body,
) -> Result<Response, Failure> {
    let mut arguments = arguments(&context, options)?;
    arguments.push("--picture".to_owned());
    convert(&server, arguments, body, PNG).await
}

async fn convert(
    server: &Server,
    arguments: Vec<String>,
    body: Body,
    media: &'static str,
) -> Result<Response, Failure> {
    let too_large = Failure::too_large("picture", &format!("{} MiB", MAX_PICTURE >> 20));
    let _turn = server.limits.upload().await;
    let picture = commands::read(body, MAX_PICTURE, too_large).await?;
    if picture.is_empty() {
        return Err(Failure::new(StatusCode::BAD_REQUEST, "send the picture as the body"));
    }
    let busy = || Failure::new(StatusCode::CONFLICT, "another picture is being converted");
    let permit = server.converter.acquire().await.ok_or_else(busy)?;
    let Converted { output, summary } =
        (permit.convert(&arguments, &picture, MAX_PROGRAM).await)
            .map_err(|why| Failure::new(StatusCode::UNPROCESSABLE_ENTITY, why.to_string()))?;
    let mut response = ([(header::CONTENT_TYPE, media)], output).into_response();
    if let Ok(summary) = HeaderValue::from_str(&summary) {
        response.headers_mut().insert("kerf-summary", summary);
    }
    Ok(response)
}

fn arguments(context: &RequestContext, options: Options) -> Result<Vec<String>, Failure> {
    if matches!(context.link.caller(context.owner), Caller::Viewer(_)) {
        return Err(Failure::new(StatusCode::FORBIDDEN, VIEWER_REFUSAL));
    }
    let bad = |cause: String| Failure::new(StatusCode::BAD_REQUEST, cause);
    let Query(options) = options.map_err(|why| bad(why.body_text()))?;
    let given = options.iter().filter(|(name, _)| name != "token");
    given.filter_map(|(name, text)| argument(name, text).map_err(bad).transpose()).collect()
}

/// Converts a query parameter to a command-line argument. A flag that is off gives `None`.
fn argument(name: &str, text: &str) -> Result<Option<String>, String> {
    let option = OPTIONS.iter().find(|option| option.name() == name);
    let option = option.ok_or_else(|| format!("there is no option `{name:.40}`"))?;
    let (switch, wrong) =
        (format!("--{}", name.replace('_', "-")), |what: &str| format!("`{name}` must be {what}"));
    let value = match option {
        Parameter::Flag(_) => {
            return text
                .parse()
                .map(|on: bool| on.then_some(switch))
                .or(Err(wrong("true or false")));
        }
        Parameter::Choice(_, words) if words.contains(&text) => text.replace('_', "-"),
        Parameter::Choice(_, words) => return Err(wrong(&format!("one of {}", words.join(", ")))),
        Parameter::Count(_) => text.parse::<u32>().or(Err(wrong("a whole number")))?.to_string(),
        _ => {
            let number = text.parse().ok().filter(|number: &f64| number.is_finite());
            number.ok_or_else(|| wrong("a number"))?.to_string()
        }
    };
    Ok(Some(format!("{switch}={value}")))
}
