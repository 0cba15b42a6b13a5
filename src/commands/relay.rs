//! `kerf relay`: the way to the bus for the scripts that a machine starts.

use std::os::fd::AsFd;

use kerf_nml::{Boot, Bus, Home};
use tokio::net::unix::pipe;

#[derive(clap::Args)]
pub struct Args {
    machine: String,
    boot: u64,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let input = pipe::Receiver::from_owned_fd(std::io::stdin().as_fd().try_clone_to_owned()?)?;
    let output = pipe::Sender::from_owned_fd(std::io::stdout().as_fd().try_clone_to_owned()?)?;
    let bus = Bus::local(&Home::from_environment()?, &args.machine).await?;
    let relayed = bus.relay(Boot(args.boot), input, output).await;
    bus.close().await;
    Ok(relayed?)
}
