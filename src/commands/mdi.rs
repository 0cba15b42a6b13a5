//! `kerf mdi`: a prompt for lines of G-code.

use std::process::ExitCode;

use kerf_nml::messages::TaskCommand;
use kerf_tui::History;
use tokio::runtime::Runtime;

use super::status::positions;
use crate::connection::{Connection, Target};
use crate::prompt::{self, Console};

#[derive(clap::Args)]
#[command(
    after_help = "An empty line prints the position, Ctrl-C aborts a move, and Ctrl-D leaves.\n\
From a pipe, the lines run up to the first that fails."
)]
pub struct Args {
    #[command(flatten)]
    target: Target,
}

struct Mdi<'a> {
    runtime: &'a Runtime,
    connection: Connection,
}

impl Console for Mdi<'_> {
    const PROMPT: &'static str = "mdi> ";

    fn history() -> History {
        History::of_mdi()
    }

    fn execute(&mut self, line: &str) -> anyhow::Result<String> {
        if line.trim().is_empty() {
            let overview = self.connection.client.overview();
            let rows = positions(&overview);
            return Ok(rows.map(|(label, words)| format!("{label:6}{words}\n")).concat());
        }
        self.runtime.block_on(self.connection.call(TaskCommand::Mdi { line: line.to_owned() }))?;
        Ok(String::new())
    }
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let runtime = crate::runtime()?;
    let connection = runtime.block_on(args.target.connect())?;
    runtime.block_on(connection.await_ready());
    let mut mdi = Mdi { runtime: &runtime, connection };
    let result = prompt::interact(&mut mdi, false);
    runtime.block_on(mdi.connection.close());
    result.map(|()| ExitCode::SUCCESS)
}
