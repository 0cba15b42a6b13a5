//! Drives the machine that runs under `KERF_HOME`, for `tests/peer/bench_bus.py`.
//!
//! `latency` prints the seconds that overrides and jogs take to show. `watch N` follows the status
//! on N sessions until its input closes, then prints how many statuses the slowest has seen.

use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use kerf_nml::messages::{Activity, Jog, JogTarget, TaskCommand};
use kerf_nml::{Bus, Client, Follow, Home, Overview};
use kerf_types::Axis;
use tokio::sync::mpsc;

const PATIENCE: Duration = Duration::from_secs(10);

fn main() -> anyhow::Result<()> {
    kerf_nml::share_one_thread();
    run()
}

#[tokio::main(worker_threads = 1)]
async fn run() -> anyhow::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["latency"] => tokio::spawn(latency()).await?,
        ["watch", count] => watch(count.parse()?).await,
        _ => bail!("usage: kerf-bench-client latency | watch N"),
    }
}

async fn connect() -> anyhow::Result<Client> {
    let home = Home::from_environment()?;
    let machine = home.running_machines().pop().context("no machine is running")?;
    let (client, _) = Client::start(&Bus::local(&home, &machine).await?, Follow::Nothing)?;
    ensure!(client.wait_for(PATIENCE, |overview| overview.ready).await, "the machine is not ready");
    Ok(client)
}

/// Measures the seconds from a command until the status shows its effect.
async fn time(
    client: &Client,
    round: u32,
    command: TaskCommand,
    shows: impl FnMut(&Overview) -> bool,
) -> anyhow::Result<f64> {
    // The timer ticks in whole milliseconds; the rest spreads the commands over the servo cycle.
    tokio::time::sleep(Duration::from_millis(3)).await;
    std::thread::sleep(Duration::from_micros((round * 617 % 1000).into()));
    let start = Instant::now();
    drop(client.send(command));
    ensure!(client.wait_for(PATIENCE, shows).await, "the command never showed");
    Ok(start.elapsed().as_secs_f64())
}

async fn latency() -> anyhow::Result<()> {
    let (client, mut overrides, mut jogs) = (connect().await?, Vec::new(), Vec::new());
    for round in 0..500 {
        let factor = if round % 2 == 0 { 0.5 } else { 1.0 };
        let shows = |overview: &Overview| overview.overrides.feed == factor;
        overrides.push(time(&client, round, TaskCommand::FeedOverride { factor }, shows).await?);
    }
    let target = JogTarget::Axis(Axis::X);
    for round in 0..200 {
        let (start, jog) =
            (client.overview().position.machine, Jog { target, velocity: 10.0, distance: None });
        let shows = |overview: &Overview| overview.position.machine != start;
        jogs.push(time(&client, round, TaskCommand::Jog(jog), shows).await?);
        client.call(TaskCommand::StopJog { target }).await?;
        tokio::time::sleep(Duration::from_millis(50)).await;
        client.wait_for(PATIENCE, |overview| overview.activity == Activity::Idle).await;
    }
    println!("{}", serde_json::json!({"override_visible": overrides, "jog": jogs}));
    Ok(())
}

async fn watch(count: usize) -> anyhow::Result<()> {
    let (seen, mut statuses) = mpsc::unbounded_channel();
    for index in 0..count {
        let (client, seen) = (connect().await?, seen.clone());
        tokio::spawn(async move {
            let mut overview = client.watch();
            while overview.changed().await.is_ok() && seen.send(index).is_ok() {}
        });
    }
    let mut counts = vec![0u64; count];
    let mut closed = tokio::task::spawn_blocking(|| std::io::stdin().lines().count());
    loop {
        tokio::select! {
            Some(index) = statuses.recv() => counts[index] += 1,
            _ = &mut closed => break,
        }
    }
    println!("{}", counts.iter().min().unwrap_or(&0));
    Ok(())
}
