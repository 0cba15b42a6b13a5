//! `show`, `list` and `status`.

use wildmatch::WildMatch;

use super::Shell;
use crate::hal::{Direction, Hal};
use crate::pin::{Kind, SLOTS};
use crate::{Result, unknown};

pub(super) const TOPICS: [&str; 7] = ["comp", "pin", "param", "sig", "funct", "thread", "alias"];

/// One row of a table.
struct Row {
    name: String,
    kind: Option<Kind>,
    text: String,
}

pub(super) fn value(hal: &Hal, kind: Kind, slot: u32) -> String {
    kind.format_stored(hal.store.get(slot))
}

pub(super) fn tables(shell: &Shell, words: &[String]) -> Result<String> {
    let hal = &shell.hal;
    let (topics, patterns) = match words.split_first() {
        Some((word, patterns)) if word != "all" => (vec![topic(word)?], patterns),
        _ => (TOPICS.to_vec(), words.get(1..).unwrap_or_default()),
    };
    let mut text = String::new();
    for topic in topics {
        let (mut heading, mut rows) = table(hal, topic);
        if shell.serves_script {
            heading = add_halcmd_columns(hal, topic, &mut rows).unwrap_or(heading);
        }
        text += heading;
        text.extend(filtered(rows, patterns)?.into_iter().map(|row| format!("\n{}", row.text)));
        text += "\n\n";
    }
    Ok(text)
}

/// Scripts pick values out by their columns, so they get LinuxCNC's: the owner of a pin, and whether
/// a thread may use floats. Returns the heading, if that changes.
fn add_halcmd_columns(hal: &Hal, topic: &str, rows: &mut [Row]) -> Option<&'static str> {
    let heading = match topic {
        "pin" => "Component Pins:\nOwner  Type   Dir           Value  Name",
        "param" => "Parameters:\nOwner  Type   Dir           Value  Name",
        "thread" => "Realtime Threads:\n Period ns  FP   Name",
        _ => return None,
    };
    for row in rows {
        row.text = match hal.find_pin(&row.name).filter(|_| topic != "thread") {
            Some((_, pin)) => format!("{:5}  {}", pin.owner, row.text),
            None => {
                row.text.replacen(&format!("  {}", row.name), &format!("  YES  {}", row.name), 1)
            }
        };
    }
    Some(heading)
}

pub(super) fn list(hal: &Hal, words: &[String]) -> Result<String> {
    let rows = filtered(table(hal, topic(&words[0])?).1, &words[1..])?;
    Ok(rows.into_iter().map(|row| row.name).collect::<Vec<_>>().join(" ") + "\n")
}

pub(super) fn status(shell: &Shell) -> String {
    let lock = format!("{:?}", shell.lock).to_lowercase();
    let threads = if shell.hal.is_started() { "running" } else { "stopped" };
    format!("lock: {lock}\nthreads: {threads}\nslots used: {} of {SLOTS}\n", shell.hal.used_slots())
}

/// The topic that a word starts with, so that `signal` is accepted for `sig`.
fn topic(word: &str) -> Result<&'static str> {
    TOPICS
        .into_iter()
        .find(|topic| word.starts_with(topic))
        .ok_or_else(|| unknown("topic", word, TOPICS.into_iter()))
}

/// A pattern is the start of a name or a glob; `-tfloat` keeps one type.
fn filtered(mut rows: Vec<Row>, mut patterns: &[String]) -> Result<Vec<Row>> {
    if let Some(name) = patterns.first().and_then(|first| first.strip_prefix("-t")) {
        let kind = Kind::from_name(name)?;
        rows.retain(|row| row.kind == Some(kind));
        patterns = &patterns[1..];
    }
    let matches = |name: &str, pattern: &String| {
        name.starts_with(pattern) || WildMatch::new(pattern).matches(name)
    };
    rows.retain(|row| {
        patterns.is_empty() || patterns.iter().any(|pattern| matches(&row.name, pattern))
    });
    Ok(rows)
}

fn table(hal: &Hal, topic: &str) -> (&'static str, Vec<Row>) {
    let plain = |name: &str, text: String| Row { name: name.to_owned(), kind: None, text };
    match topic {
        "comp" => (
            "Components:",
            hal.components.iter().map(|loaded| plain(&loaded.name, loaded.name.clone())).collect(),
        ),
        "pin" => ("Pins:\nType   Dir           Value  Name", pins(hal, false)),
        "param" => ("Parameters:\nType   Dir           Value  Name", pins(hal, true)),
        "sig" => ("Signals:\nType            Value  Name", signals(hal)),
        "funct" => {
            let row = |name: &String| {
                plain(
                    name,
                    format!("{name:40} {}", hal.thread_of(name).unwrap_or("(in no thread)")),
                )
            };
            ("Functions:", hal.functions.keys().map(row).collect())
        }
        "thread" => {
            let rows = hal.threads.iter().map(|thread| {
                let functions = (1..)
                    .zip(&thread.functions)
                    .map(|(place, function)| format!("\n{place:>14} {}", function.name));
                plain(
                    &thread.name,
                    format!(
                        "{:>10.0}  {}{}",
                        thread.period * 1e9,
                        thread.name,
                        functions.collect::<String>()
                    ),
                )
            });
            ("Threads:\n Period ns  Name", rows.collect())
        }
        _ => {
            let aliased =
                hal.pins.iter().filter_map(|(name, pin)| Some((pin.alias.as_ref()?, name)));
            (
                "Aliases:",
                aliased.map(|(alias, name)| plain(alias, format!("{alias:40} {name}"))).collect(),
            )
        }
    }
}

fn pins(hal: &Hal, parameters: bool) -> Vec<Row> {
    let wanted = hal.pins.iter().filter(|(_, pin)| pin.direction.is_parameter() == parameters);
    let rows = wanted.map(|(name, pin)| {
        let name = pin.alias.as_ref().unwrap_or(name);
        let arrow = match pin.direction {
            Direction::In => "<==",
            Direction::Out => "==>",
            _ => "<=>",
        };
        let link =
            pin.signal.as_ref().map(|signal| format!(" {arrow} {signal}")).unwrap_or_default();
        let text = format!(
            "{:6} {:4} {:>14}  {name}{link}",
            pin.kind,
            pin.direction.name(),
            short_value(hal, pin.kind, pin.slot)
        );
        Row { name: name.clone(), kind: Some(pin.kind), text }
    });
    rows.collect()
}

fn signals(hal: &Hal) -> Vec<Row> {
    let rows = hal.signals.iter().map(|(name, signal)| {
        let links = hal.pins_on(name).map(|(pin, direction)| {
            let arrow = match direction {
                Direction::In => "==>",
                Direction::Out => "<==",
                _ => "<=>",
            };
            format!("\n{arrow:>28} {pin}")
        });
        let text = format!(
            "{:6} {:>14}  {name}{}",
            signal.kind,
            short_value(hal, signal.kind, signal.slot),
            links.collect::<String>()
        );
        Row { name: name.clone(), kind: Some(signal.kind), text }
    });
    rows.collect()
}

/// A value rounded to fit a column.
fn short_value(hal: &Hal, kind: Kind, slot: u32) -> String {
    if kind != Kind::Float {
        return value(hal, kind, slot);
    }
    let value = kind.decode(hal.store.get(slot));
    kind.format(format!("{value:.6e}").parse().unwrap_or(value))
}
