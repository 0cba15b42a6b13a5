//! Reads a request, and answers it from the agent.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use percent_encoding::percent_decode_str;

use super::agent::Agent;
use super::buffer::{Observation, SIZE};
use super::documents::{self, Document};
use super::model::Model;
use super::path;
use super::xml::Element;

/// MTConnect's defaults for `count` and for `heartbeat`, which is in milliseconds.
const DEFAULT_COUNT: i64 = 100;
const DEFAULT_HEARTBEAT: u32 = 10_000;

#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub status: StatusCode,
    pub code: &'static str,
    pub text: String,
}

fn bad(code: &'static str, text: String) -> Failure {
    Failure { status: StatusCode::BAD_REQUEST, code, text }
}

fn missing(code: &'static str, text: String) -> Failure {
    Failure { status: StatusCode::NOT_FOUND, code, text }
}

#[derive(Clone)]
pub(super) struct Request {
    /// The name or uuid of the one device that is requested, if any.
    device: Option<String>,
    path: Option<String>,
    operation: Operation,
    /// The least time between the parts of a stream, if one is asked for.
    pub interval: Option<Duration>,
    /// The longest time between the parts of a stream.
    pub heartbeat: Duration,
}

#[derive(Clone)]
enum Operation {
    Probe,
    Current { at: Option<u64> },
    Sample { from: Option<u64>, to: Option<u64>, count: i64 },
    Assets { kind: Option<String>, removed: bool, count: usize },
    Named(Vec<String>),
}

struct Parameters(BTreeMap<String, String>);

impl Parameters {
    fn get<T: FromStr>(&self, name: &str, what: &str) -> Result<Option<T>, Failure> {
        let invalid =
            |text| bad("INVALID_REQUEST", format!("`{name}` must be {what}, but is `{text:.60}`"));
        self.0.get(name).map(|text| text.parse().map_err(|_| invalid(text))).transpose()
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Failure> {
        self.get(name, "a whole number from 0 up")
    }
}

impl Request {
    pub fn read(uri_path: &str, parameters: BTreeMap<String, String>) -> Result<Request, Failure> {
        let decode = |part| percent_decode_str(part).decode_utf8_lossy().into_owned();
        let parts: Vec<String> =
            uri_path.split('/').filter(|part| !part.is_empty()).map(decode).collect();
        let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
        let is_verb = |word| ["probe", "current", "sample", "asset", "assets"].contains(&word);
        let (device, verb) = match parts[..] {
            [] => (None, "probe"),
            [verb] if is_verb(verb) => (None, verb),
            [device] => (Some(device), "probe"),
            [device, verb] if is_verb(verb) => (Some(device), verb),
            ["asset" | "assets", _] => (None, "named"),
            _ => return Err(bad("INVALID_URI", "ask for probe, current, sample or assets".into())),
        };
        let given = Parameters(parameters);
        let operation = match verb {
            "probe" => Operation::Probe,
            "current" => Operation::Current { at: given.number("at")? },
            "sample" => Operation::Sample {
                from: given.number("from")?.filter(|&from| from != 0),
                to: given.number("to")?,
                count: given.get("count", "a whole number")?.unwrap_or(DEFAULT_COUNT),
            },
            "named" => Operation::Named(parts[1].split(';').map(String::from).collect()),
            _ => Operation::Assets {
                kind: given.0.get("type").cloned(),
                removed: given.get("removed", "true or false")?.unwrap_or(false),
                count: given.number("count")?.unwrap_or(DEFAULT_COUNT as usize),
            },
        };
        let milliseconds = |count: u32| Duration::from_millis(count.into());
        let interval = given.number("interval")?.filter(|_| matches!(verb, "current" | "sample"));
        if interval.is_some()
            && matches!(
                operation,
                Operation::Current { at: Some(_) }
                    | Operation::Sample { to: Some(_), .. }
                    | Operation::Sample { count: ..0, .. }
            )
        {
            let text = "`interval` does not go with `at`, `to` or a negative `count`";
            return Err(bad("INVALID_REQUEST", text.into()));
        }
        if verb == "current" && interval == Some(0) {
            return Err(bad("INVALID_REQUEST", "`interval` must be above 0 for current".into()));
        }
        Ok(Request {
            device: device.or(given.0.get("device").map(String::as_str)).map(String::from),
            path: given.0.get("path").cloned(),
            operation,
            interval: interval.map(milliseconds),
            heartbeat: milliseconds(given.number("heartbeat")?.unwrap_or(DEFAULT_HEARTBEAT)),
        })
    }

    /// Builds the response. A sample request then advances, so that the next call continues from
    /// it.
    pub fn answer(&mut self, agent: &Agent) -> Result<Document, Failure> {
        let (models, span) = (self.models(agent)?, agent.buffer.span());
        match self.operation.clone() {
            // The schema wants a device after the agent, even if only the agent is asked for.
            Operation::Probe if agent.devices.is_empty() => {
                Err(missing("NO_DEVICE", "no machine has been seen yet".into()))
            }
            Operation::Probe if Arc::ptr_eq(&agent.own, &models[0]) => {
                Ok(agent.devices_document(agent.models().cloned().collect()))
            }
            Operation::Probe => {
                Ok(agent.devices_document([vec![agent.own.clone()], models].concat()))
            }
            Operation::Current { at } => {
                let ids = self.items(&models)?;
                let mut state =
                    agent.buffer.state(at.map(|at| within("at", at, &span)).transpose()?);
                state.retain(|each| ids.contains(&each.item.id));
                Ok(agent.streams_document(models, state, at.map_or(span.end, |at| at + 1)))
            }
            Operation::Sample { from, to, count } => {
                let (found, next) = sample(agent, &self.items(&models)?, from, to, count)?;
                self.operation = Operation::Sample { from: Some(next), to, count };
                Ok(agent.streams_document(models, found, next))
            }
            Operation::Assets { kind, removed, count } => {
                let mut all: Vec<_> = agent.assets().cloned().collect();
                all.retain(|asset| models.iter().any(|model| model.uuid == asset.device_uuid));
                all.retain(|asset| {
                    (removed || !asset.removed)
                        && kind.as_ref().is_none_or(|kind| kind == "CuttingTool")
                });
                all.sort_by_key(|asset| std::cmp::Reverse(asset.time));
                all.truncate(count);
                Ok(agent.assets_document(all))
            }
            Operation::Named(ids) => {
                let find = |id: &String| {
                    let found = agent.assets().find(|asset| asset.id == *id).cloned();
                    found.ok_or_else(|| {
                        missing("ASSET_NOT_FOUND", format!("there is no asset `{id:.60}`"))
                    })
                };
                Ok(agent.assets_document(ids.iter().map(find).collect::<Result<_, _>>()?))
            }
        }
    }

    fn models(&self, agent: &Agent) -> Result<Vec<Arc<Model>>, Failure> {
        let mut all = agent.models();
        let Some(name) = &self.device else { return Ok(all.cloned().collect()) };
        let found = all.find(|model| model.name() == name || model.uuid == *name);
        let found = found
            .ok_or_else(|| missing("NO_DEVICE", format!("there is no device `{name:.60}`")))?;
        Ok(vec![found.clone()])
    }

    /// The ids of the data items that are asked for.
    fn items(&self, models: &[Arc<Model>]) -> Result<HashSet<String>, Failure> {
        let Some(text) = &self.path else {
            return Ok(models
                .iter()
                .flat_map(|model| model.items())
                .map(|item| item.id.clone())
                .collect());
        };
        let document = Element::new("").group("MTConnectDevices", [documents::devices(models)]);
        match path::select(text, &document) {
            Some(ids) if !ids.is_empty() => Ok(ids),
            Some(_) => Err(bad("INVALID_PATH", format!("`{text:.200}` selects no data item"))),
            None => Err(bad(
                "INVALID_PATH",
                format!("`{text:.200}` is not a path of names and [@attribute='value'] tests"),
            )),
        }
    }
}

fn within(name: &str, number: u64, range: &Range<u64>) -> Result<u64, Failure> {
    let text =
        || format!("`{name}` must be from {} to {}, but is {number}", range.start, range.end - 1);
    range.contains(&number).then_some(number).ok_or_else(|| missing("OUT_OF_RANGE", text()))
}

/// Returns the requested observations and the next sequence number. A negative count reads
/// backwards from `from`.
fn sample(
    agent: &Agent,
    ids: &HashSet<String>,
    from: Option<u64>,
    to: Option<u64>,
    count: i64,
) -> Result<(Vec<Arc<Observation>>, u64), Failure> {
    let (span, most) = (agent.buffer.span(), count.unsigned_abs());
    if !(1..=SIZE).contains(&most) {
        let text = format!("`count` must be from 1 to {SIZE}, or as far below 0, but is {count}");
        return Err(missing("OUT_OF_RANGE", text));
    }
    // A client that is up to date asks from the number that is still to come.
    let from = from.map(|from| within("from", from, &(span.start..span.end + 1))).transpose()?;
    let to = to.map(|to| within("to", to, &span)).transpose()?;
    if to.is_some_and(|to| count < 0 || Some(to) < from) {
        return Err(bad(
            "INVALID_REQUEST",
            "`to` needs a positive `count`, and must not be below `from`".into(),
        ));
    }
    let is_wanted = |each: &&Arc<Observation>| ids.contains(&each.item.id);
    if count < 0 {
        let end = from.map_or(span.end, |from| span.end.min(from + 1));
        let found = agent.buffer.range(span.start..end).rev().filter(is_wanted);
        return Ok((found.take(most as usize).cloned().collect(), end));
    }
    let numbers = from.unwrap_or(span.start)..to.map_or(span.end, |to| to + 1);
    let found = agent.buffer.range(numbers.clone()).filter(is_wanted);
    let found: Vec<_> = found.take(most as usize).cloned().collect();
    let next = found.get(most as usize - 1).map_or(numbers.end, |last| last.sequence + 1);
    Ok((found, next))
}

#[cfg(test)]
mod tests {
    use std::time::UNIX_EPOCH;

    use kerf_types::Axis;

    use super::*;
    use crate::machine::Machine;
    use crate::machine::tests::set_overview;

    /// An agent with one machine, whose X has been observed at 0, 1, 2 and so on.
    fn agent(observations: u32) -> Agent {
        let (mut agent, machine) = (Agent::new("host", UNIX_EPOCH), Machine::named("7i96".into()));
        set_overview(&machine, |now| now.program.name = Some("first".into()));
        agent.update(&[machine], UNIX_EPOCH);
        let model = agent.devices[0].model.clone();
        let item = model.items().find(|item| item.name == format!("{}act", Axis::X)).unwrap();
        (0..observations).for_each(|x| agent.buffer.push(item, Some(x.to_string()), UNIX_EPOCH));
        agent
    }

    fn ask(agent: &Agent, uri: &str) -> Result<String, &'static str> {
        let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
        let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
        let request =
            Request::read(path, pairs.map(|(name, value)| (name.into(), value.into())).collect());
        request
            .and_then(|mut request| request.answer(agent))
            .map(Document::write)
            .map_err(|failure| failure.code)
    }

    #[test]
    fn a_full_buffer_forgets_its_oldest_but_not_their_values() {
        let agent = agent(SIZE as u32 + 10);
        let Range { start, end } = agent.buffer.span();
        assert_eq!(end - start, SIZE);
        let oldest = ask(&agent, &format!("/current?at={start}")).unwrap();
        assert!(
            oldest.contains(">10</Position>") && oldest.contains(">first</Program>"),
            "{oldest}"
        );
        let page = ask(&agent, "/sample?count=2").unwrap();
        assert!(
            page.contains(">11</") && page.contains(&format!("nextSequence=\"{}\"", start + 2))
        );
        assert!(!ask(&agent, &format!("/sample?from={end}")).unwrap().contains("<ComponentStream"));
        assert!(ask(&agent, "/sample?count=-1").unwrap().contains(&format!(">{}</", SIZE + 9)));
        for query in [
            format!("sample?from={}", start - 1),
            format!("sample?from={}", end + 1),
            format!("sample?from={}", u64::MAX),
            format!("sample?to={end}"),
            format!("sample?count={}", SIZE + 1),
            format!("sample?count={}", i64::MIN),
            format!("current?at={}", start - 1),
            format!("current?at={end}"),
        ] {
            assert_eq!(ask(&agent, &query).err(), Some("OUT_OF_RANGE"), "{query}");
        }
    }

    #[test]
    fn a_probe_has_the_agent_and_then_at_least_one_device() {
        let (agent, alone) = (agent(1), Agent::new("host", UNIX_EPOCH));
        for uri in ["/probe", "/Agent/probe", "/7i96/probe"] {
            let page = ask(&agent, uri).unwrap();
            assert!(page.split_once("</Agent>").unwrap().1.contains("<Device "), "{uri}");
            assert_eq!(ask(&alone, uri), Err("NO_DEVICE"), "{uri}");
        }
    }

    #[test]
    fn only_samples_may_stream_without_a_pause() {
        let agent = agent(1);
        assert_eq!(ask(&agent, "/current?interval=0"), Err("INVALID_REQUEST"));
        assert!(ask(&agent, "/current?interval=1").is_ok());
        assert!(ask(&agent, "/sample?interval=0").is_ok());
    }

    #[test]
    fn a_path_selects_data_items() {
        let agent = agent(1);
        let count = |path: &str| {
            ask(&agent, &format!("/current?path={path}"))
                .map(|page| page.matches("dataItemId").count())
        };
        for (path, expected) in [
            ("//Linear", Ok(4)),
            ("/MTConnectDevices/Devices/Device/DataItems/*", Ok(3)),
            ("//m:Axes//DataItem[@subType='ACTUAL' and @coordinateSystem != \"WORK\"]", Ok(2)),
            (
                "//*//*//*[@name='Xact' or @name='Aact'][@units] | //DataItem[@type='EXECUTION']",
                Ok(3),
            ),
            ("//Nothing", Err("INVALID_PATH")),
            ("//DataItem[@type='x", Err("INVALID_PATH")),
            ("//DataItem[1]", Err("INVALID_PATH")),
            ("//Linear é", Err("INVALID_PATH")),
            ("", Err("INVALID_PATH")),
        ] {
            assert_eq!(count(path), expected, "{path}");
        }
    }
}
