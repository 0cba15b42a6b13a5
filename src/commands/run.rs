//! `kerf run`: load a program, start it and follow it to its end.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::bail;
use kerf_nml::messages::{Activity, ProgramState, Reply, TaskCommand};
use kerf_nml::{Client, Role};
use kerf_types::Diagnostic;

use crate::connection::{Connection, Target};
use crate::terminal::{Progress, clock};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The program
    file: PathBuf,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut connection = args.target.connect().await?;
    connection.await_ready().await;
    let result = load_and_run(&mut connection, &args.file).await;
    connection.close().await;
    result
}

async fn load_and_run(connection: &mut Connection, file: &Path) -> anyhow::Result<()> {
    load(connection, file).await?;
    let (client, progress) = (connection.client.clone(), Progress::new("cutting"));
    let time = connection.follow(run_job(&client, progress.clone()), progress).await?;
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    Ok(writeln!(std::io::stdout(), "{name} finished in {}", clock(time))?)
}

/// Returns how long the job took.
async fn run_job(client: &Client, progress: Progress) -> anyhow::Result<Duration> {
    let Reply::Job(job) = client.call(TaskCommand::Run).await? else {
        bail!("TASK did not say which job it started")
    };
    let (mut watch, mut was_paused) = (client.watch(), false);
    let task = client.overview().processes.get(&Role::Task).copied();
    loop {
        let overview = watch.borrow_and_update().clone();
        let program = overview.program;
        if overview.processes.get(&Role::Task).map(|process| process.pid)
            != task.map(|process| process.pid)
        {
            bail!(
                "TASK has gone silent or restarted, near line {}; MOTION stops the machine",
                program.line
            );
        }
        if let Some(last) = program.last.filter(|last| last.job >= job) {
            return last
                .problem
                .map_or(Ok(Duration::try_from_secs_f64(last.seconds)?), |problem| {
                    Err(problem.into())
                });
        }
        let paused = program.state == ProgramState::Paused;
        if paused && !was_paused {
            progress
                .say(format_args!("paused at line {}; `kerf ctl resume` goes on", program.line));
        }
        was_paused = paused;
        progress.set(program.progress);
        progress.set_line(program.line);
        watch.changed().await?;
    }
}

pub async fn load(connection: &mut Connection, path: &Path) -> anyhow::Result<()> {
    let unreadable =
        |error| Diagnostic::error(format!("cannot read the file: {error}")).in_file(path.display());
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len().max(1);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (client, bar) = (connection.client.clone(), Progress::new("loading"));
    let loading = client.load(&name, file, |sent| bar.set(sent as f64 / size as f64 / 2.0));
    let checking = client.wait_for(Duration::MAX, |overview| {
        if overview.activity == Activity::Checking {
            bar.set(0.5 + overview.program.progress / 2.0);
        }
        false
    });
    let work = async {
        tokio::select! {
            loaded = loading => Ok(loaded?),
            _ = checking => bail!("the connection to the machine was closed"),
        }
    };
    connection.follow(work, bar.clone()).await
}
