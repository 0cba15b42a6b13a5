//! `kerf tui`: the whole machine in a terminal.

use std::io::IsTerminal;

use anyhow::ensure;

use super::status;
use crate::connection::Target;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let is_terminal = std::io::stdin().is_terminal() && std::io::stdout().is_terminal();
    ensure!(is_terminal, "this needs a terminal: over SSH, use `ssh -t`");
    let mut connection = args.target.connect().await?;
    connection.await_processes().await;
    let client = connection.client.clone();
    let result = kerf_tui::run(client, &mut connection.notices, status::program).await;
    connection.close().await;
    result
}
