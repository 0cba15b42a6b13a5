//! `/metrics`, in Prometheus's text format.

use std::fmt::Write;
use std::sync::Arc;

use axum::http::header::CONTENT_TYPE;
use axum::routing::{MethodRouter, get};
use kerf_nml::messages::{Activity, MachineState, ProgramState, TimingStats};
use serde::Serialize;

use crate::machine::{Machine, Machines, REQUIRED_ROLES, Snapshot};
use crate::text::{sanitise, variant_name};

const FORMAT: &str = "text/plain; version=0.0.4; charset=utf-8";

/// A metric's values, each with its labels other than `machine`. It is `None` if they are unknown.
type Samples = Option<Vec<(String, f64)>>;

struct Reading {
    snapshot: Snapshot,
    errors: u64,
    warnings: u64,
}

/// A metric's name, help text and reader. A name that ends in `_total` is a counter.
type Family = (&'static str, &'static str, fn(&Reading) -> Samples);

#[rustfmt::skip]
const FAMILIES: &[Family] = &[
    ("up", "Whether the machine is heard.", |r| unlabelled(r.snapshot.is_online())),
    ("process_up", "Whether the process is heard.",
        |r| labelled("process", REQUIRED_ROLES.map(|role| (role.name().to_owned(), r.snapshot.from(role).is_some())))),
    ("machine_info", "The title in the machine's INI.",
        |r| labelled("title", [(r.snapshot.task()?.machine.title.clone(), 1)])),
    ("state", "Whether the machine is in this state.",
        |r| one_hot("state", &[MachineState::Estop, MachineState::Off, MachineState::On], r.snapshot.motion()?.state)),
    ("activity", "Whether the machine is busy with this.", |r| one_hot("activity", ACTIVITIES, r.snapshot.task()?.activity)),
    ("homed", "Whether every joint is homed.", |r| unlabelled(r.snapshot.motion()?.homed)),
    ("job_state", "Whether the program is in this state.",
        |r| one_hot("state", &[ProgramState::Idle, ProgramState::Running, ProgramState::Paused], r.snapshot.task()?.program.state)),
    ("job_progress_ratio", "How much of the job is done.",
        |r| unlabelled(Some(&r.snapshot.task()?.program).filter(|job| job.state != ProgramState::Idle)?.progress)),
    ("job_remaining_seconds", "The time that the job still needs.", |r| unlabelled(r.snapshot.task()?.program.remaining?)),
    ("cutting_seconds_total", "Time in moves other than rapids, over the whole job history.",
        |r| unlabelled(r.snapshot.totals()?.cutting_seconds)),
    ("parts_total", "Jobs that ran to their end, over the whole job history.", |r| unlabelled(r.snapshot.totals()?.parts as f64)),
    ("alarms_active", "Things that somebody should see to now.", |r| unlabelled(r.snapshot.alarms().len() as f64)),
    ("alarms_total", "Errors and warnings since this exporter started.",
        |r| labelled("severity", [("error".to_owned(), r.errors as f64), ("warning".to_owned(), r.warnings as f64)])),
    ("tool_number", "The tool in the spindle; 0 for none.", |r| unlabelled(r.snapshot.io()?.io.tool)),
    ("spindle_speed_rpm", "Commanded; negative in reverse.", |r| unlabelled(r.snapshot.motion()?.spindle.rpm)),
    ("feed_override_ratio", "The operator's feed override.", |r| unlabelled(r.snapshot.motion()?.overrides.feed)),
    ("servo_realtime", "Whether the servo thread runs in real time.", |r| unlabelled(r.snapshot.motion()?.servo.realtime)),
    ("servo_period_seconds", "The servo thread's period.", |r| unlabelled(r.snapshot.motion()?.servo.period)),
    ("servo_latency_seconds", "How late the servo thread woke, since MOTION started.",
        |r| timing_samples(r.snapshot.motion()?.servo.latency)),
    ("servo_work_seconds", "How long a servo cycle took, since MOTION started.", |r| timing_samples(r.snapshot.motion()?.servo.work)),
    ("servo_overruns_total", "Deadlines that were missed by a whole period.", |r| unlabelled(r.snapshot.motion()?.servo.overruns as f64)),
    ("motion_queue_depth", "Moves that MOTION has taken and not finished.", |r| unlabelled(r.snapshot.motion()?.queued_moves)),
    ("mdi_queue_depth", "MDI lines that wait their turn.", |r| unlabelled(r.snapshot.task()?.queued_mdi)),
];

const ACTIVITIES: &[Activity] = {
    use Activity::*;
    &[Idle, Homing, Jogging, Checking, Mdi, Running, Paused, Stopping]
};

fn unlabelled(value: impl Into<f64>) -> Samples {
    Some(vec![(String::new(), value.into())])
}

fn labelled<V: Into<f64>>(label: &str, values: impl IntoIterator<Item = (String, V)>) -> Samples {
    let sample = |(text, value): (String, V)| {
        let text = sanitise(&text).replace('\\', r"\\").replace('"', "\\\"");
        (format!(",{label}=\"{text}\""), value.into())
    };
    Some(values.into_iter().map(sample).collect())
}

fn one_hot<T: PartialEq + Serialize>(label: &str, all: &[T], present: T) -> Samples {
    labelled(label, all.iter().map(|each| (variant_name(each), *each == present)))
}

fn timing_samples(TimingStats { p50, p99, worst }: TimingStats) -> Samples {
    labelled(
        "statistic",
        [("p50", p50), ("p99", p99), ("max", worst)].map(|(name, at)| (name.into(), at)),
    )
}

pub(crate) fn route(machines: Machines) -> MethodRouter {
    get(move || async move { ([(CONTENT_TYPE, FORMAT)], page(&machines.all())) })
}

fn page(machines: &[Arc<Machine>]) -> String {
    let read = |machine: &Arc<Machine>| {
        let cache = machine.cache();
        let (errors, warnings) = (cache.journal.errors, cache.journal.warnings);
        Reading { snapshot: cache.snapshot.clone(), errors, warnings }
    };
    let readings: Vec<Reading> = machines.iter().map(read).collect();
    let mut page = String::new();
    for (name, help, samples) in FAMILIES {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(page, "# HELP kerf_{name} {help}\n# TYPE kerf_{name} {kind}");
        for (machine, reading) in machines.iter().zip(&readings) {
            for (labels, value) in samples(reading).unwrap_or_default() {
                let _ =
                    writeln!(page, "kerf_{name}{{machine=\"{}\"{labels}}} {value}", machine.name);
            }
        }
    }
    page
}
