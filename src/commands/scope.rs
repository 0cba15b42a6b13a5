//! `kerf hal scope`: one capture, as CSV.

use std::time::Duration;

use anyhow::{Context, bail};
use clap::ValueEnum;
use kerf_nml::Client;
use kerf_nml::messages::{
    Capture, Edge, HalCommand, HalDocument, ScopeMode, ScopeSetup, ScopeState, ScopeStatus,
    TaskCommand, Trigger,
};

use super::jobs::as_text;
use crate::connection::Connection;
use crate::terminal::{Progress, print_stderr};

const POLL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
pub struct Args {
    /// Up to 16 pins, parameters or signals
    #[arg(required = true, value_name = "NAME")]
    channels: Vec<String>,
    /// The number of samples to take of each channel, up to 32768
    #[arg(long, short = 'n', default_value_t = 1000)]
    samples: u32,
    /// The thread that takes the samples
    #[arg(long, default_value = "servo-thread")]
    thread: String,
    /// The number of thread cycles from one sample to the next
    #[arg(long, default_value_t = 1, value_name = "CYCLES")]
    every: u32,
    /// Start when this pin, parameter or signal crosses the level; it is sampled too
    #[arg(long, value_name = "NAME")]
    trigger: Option<String>,
    /// The trigger level
    #[arg(long, requires = "trigger", default_value_t = 0.0, allow_negative_numbers = true)]
    level: f64,
    /// The direction in which the trigger must cross the level
    #[arg(long, requires = "trigger", value_enum, default_value = "rising")]
    edge: EdgeName,
    /// The number of samples to keep from before the trigger [default: a tenth of them]
    #[arg(long, requires = "trigger", value_name = "SAMPLES")]
    before: Option<u32>,
    /// Capture anyway if the trigger has not come in the time of one capture
    #[arg(long, requires = "trigger")]
    auto: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum EdgeName {
    Rising,
    Falling,
    Either,
}

impl Args {
    fn setup(self) -> ScopeSetup {
        let Args { mut channels, samples, thread, every, level, .. } = self;
        let trigger = self.trigger.map(|name| {
            let channel = channels.iter().position(|own| *own == name).unwrap_or(channels.len());
            channels.extend((channel == channels.len()).then_some(name));
            let edge = [Edge::Rising, Edge::Falling, Edge::Either][self.edge as usize];
            Trigger { channel, level, edge, before: self.before.unwrap_or(samples / 10) }
        });
        let mode = if self.auto { ScopeMode::Auto } else { ScopeMode::Single };
        ScopeSetup { channels, thread, every, samples, trigger, mode }
    }
}

pub async fn run(connection: &mut Connection, args: Args) -> anyhow::Result<()> {
    let (client, setup) = (connection.client.clone(), args.setup());
    let stop = || client.call(TaskCommand::Bench(HalCommand::StopScope));
    // The scope is stopped first, so that a capture from an earlier setup is not taken for this
    // one.
    stop().await?;
    let before: ScopeStatus = client.read_hal(HalDocument::Scope).await?;
    client.call(TaskCommand::Bench(HalCommand::StartScope(Box::new(setup.clone())))).await?;
    let capture = tokio::select! {
        capture = await_capture(&client, &setup, before.capture) => Some(capture?),
        _ = connection.interrupt.recv() => None,
    };
    stop().await?;
    let capture = capture.context("cancelled")?;
    if setup.trigger.is_some() && !capture.triggered {
        print_stderr("warning: the trigger did not come");
    }
    write_csv(&capture)
}

async fn await_capture(
    client: &Client,
    setup: &ScopeSetup,
    before: u64,
) -> anyhow::Result<Capture> {
    let bar = Progress::new("sampling");
    loop {
        let status: ScopeStatus = client.read_hal(HalDocument::Scope).await?;
        if status.capture > before {
            let capture: Capture = client.read_hal(HalDocument::Capture).await?;
            if capture.setup == *setup {
                return Ok(capture);
            }
        }
        if status.setup.as_ref() != Some(setup) || status.state == ScopeState::Stopped {
            bail!("someone else has stopped the scope, or is using it");
        }
        bar.rename(if status.state == ScopeState::Armed { "waiting" } else { "sampling" });
        bar.set(status.progress);
        tokio::time::sleep(POLL).await;
    }
}

fn write_csv(capture: &Capture) -> anyhow::Result<()> {
    let mut table = csv::Writer::from_writer(Vec::new());
    let names = capture.channels.iter().map(|trace| as_text(&trace.name));
    table.write_record(std::iter::once("t".to_owned()).chain(names))?;
    for sample in 0..capture.setup.samples {
        let time = (f64::from(sample) - f64::from(capture.origin)) * capture.interval;
        let values = capture.channels.iter().filter_map(|trace| trace.values.get(sample as usize));
        let row = std::iter::once((time * 1e9).round() / 1e9).chain(values.copied());
        table.write_record(row.map(|number| number.to_string()))?;
    }
    Ok(crate::prompt::print(&String::from_utf8(table.into_inner()?)?)?)
}
