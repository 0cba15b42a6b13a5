//! `kerf run`: load a program, start it and follow it to its end.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::bail;
use indicatif::ProgressBar;
use kerf_nml::messages::{Activity, Event, ProgramState, Reply, TaskCommand};
use kerf_nml::{Client, Role};
use kerf_types::Diagnostic;

use super::{clock, progress_bar, set_progress};
use crate::complain;
use crate::connection::{Connection, Target};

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
    let (client, bar) = (connection.client.clone(), progress_bar("cutting"));
    let job = async {
        let Reply::Job(job) = client.call(TaskCommand::Run).await? else {
            bail!("TASK did not say which job it started")
        };
        let started = Instant::now();
        follow_job(&client, job, &bar).await.map(|()| started.elapsed())
    };
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    // What ends the job is given once, as the result.
    let ends_job = |event: &Event| matches!(event, Event::Problem(problem) if client.overview().program.last.is_some_and(|last| last.problem.as_ref() == Some(problem)));
    let time = connection
        .follow(job, |notice| {
            if !ends_job(&notice.event) {
                bar.suspend(|| complain(&notice.event))
            }
        })
        .await;
    bar.finish_and_clear();
    Ok(writeln!(std::io::stdout(), "{name} finished in {}", clock(time?))?)
}

async fn follow_job(client: &Client, job: u64, bar: &ProgressBar) -> anyhow::Result<()> {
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
            return last.problem.map_or(Ok(()), |problem| Err(problem.into()));
        }
        let paused = program.state == ProgramState::Paused;
        if paused && !was_paused {
            bar.suspend(|| {
                complain(format_args!("paused at line {}; `kerf ctl resume` goes on", program.line))
            });
        }
        was_paused = paused;
        set_progress(bar, program.progress);
        bar.set_message(format!("line {}", program.line));
        watch.changed().await?;
    }
}

pub async fn load(connection: &mut Connection, path: &Path) -> anyhow::Result<()> {
    let unreadable =
        |error| Diagnostic::error(format!("cannot read the file: {error}")).in_file(path.display());
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len().max(1);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let (client, bar) = (connection.client.clone(), progress_bar("loading"));
    let loading =
        client.load(&name, file, |sent| set_progress(&bar, sent as f64 / size as f64 / 2.0));
    let checking = client.wait_for(std::time::Duration::MAX, |overview| {
        if overview.activity == Activity::Checking {
            set_progress(&bar, 0.5 + overview.program.progress / 2.0);
        }
        false
    });
    let work = async {
        tokio::select! {
            loaded = loading => loaded,
            _ = checking => Err(Diagnostic::error("the connection to the machine was closed")),
        }
    };
    Ok(connection.follow(work, |notice| bar.suspend(|| complain(&notice.event))).await?)
}
