//! `kerf ctl programs` and `kerf ctl restore`: the programs that are stored on a machine.

use std::io::Write;

use anyhow::bail;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use kerf_nml::messages::{Document, ProgramFile, ProgramVersion, TaskCommand};

use crate::connection::Connection;
use crate::terminal::Printable;

/// Prints one line for each program or, with `versions`, for each earlier version.
pub async fn list(connection: &Connection, versions: bool) -> anyhow::Result<()> {
    let mut out = Printable(std::io::stdout());
    if versions {
        for ProgramVersion { name, number, size, modified } in read_versions(connection).await? {
            writeln!(out, "{}  {size:>10}  {name}  version {number}", time(modified))?;
        }
    } else {
        let programs: Vec<ProgramFile> = connection.client.read_json(Document::Programs).await?;
        for ProgramFile { name, shared, size, modified } in programs {
            writeln!(
                out,
                "{}  {size:>10}  {name}{}",
                time(modified),
                if shared { "  (shared)" } else { "" }
            )?;
        }
    }
    Ok(())
}

/// The command that brings back this version of a program, or else its latest earlier one.
pub async fn restore(
    connection: &Connection,
    name: String,
    version: Option<u64>,
) -> anyhow::Result<TaskCommand> {
    let all = read_versions(connection).await?;
    let latest = all.iter().filter(|known| known.name == name).map(|known| known.number).max();
    let Some(version) = version.or(latest) else { bail!("{name} has no earlier version") };
    Ok(TaskCommand::Restore { name, version })
}

async fn read_versions(connection: &Connection) -> anyhow::Result<Vec<ProgramVersion>> {
    Ok(connection.client.read_json(Document::Versions).await?)
}

fn time(seconds: u64) -> impl std::fmt::Display {
    let time = Timestamp::from_second(seconds as i64).unwrap_or_default();
    time.to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M").to_string()
}
