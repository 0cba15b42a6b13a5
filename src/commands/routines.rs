//! `kerf ctl probe` and `kerf ctl macro`: starts a routine in TASK, and shows its progress.

use std::io::Write;
use std::time::Duration;

use anyhow::bail;
use clap::{Subcommand, ValueEnum};
use kerf_nml::messages::{
    Document, Macro, Measurement, Probing, Reply, Routine, Sign, TaskCommand,
};
use kerf_types::{Axis, LengthUnit};

use crate::connection::Connection;
use crate::terminal::{Printable, Progress};

#[derive(clap::Args)]
pub struct ProbeArgs {
    #[command(subcommand)]
    feature: Feature,
    /// The diameter of the probe's tip [default: the tool table's]
    #[arg(long, global = true, value_name = "LENGTH")]
    diameter: Option<f64>,
    /// How far the probe looks for a surface [default: 20 mm]
    #[arg(long, global = true, value_name = "LENGTH")]
    search_distance: Option<f64>,
    /// The feed at which it looks for a surface, each minute [default: 300 mm]
    #[arg(long, global = true, value_name = "FEED")]
    search_feed: Option<f64>,
    /// The feed of the second touch, each minute [default: 30 mm]
    #[arg(long, global = true, value_name = "FEED")]
    measure_feed: Option<f64>,
    /// Print the results, and change no offset
    #[arg(long, global = true)]
    measure_only: bool,
}

#[derive(Subcommand)]
enum Feature {
    /// Find one face, and set the work origin from it
    Edge {
        /// The direction in which the probe moves: x+, x-, y+, y-, z+ or z-
        #[arg(value_parser = direction)]
        direction: (Axis, Sign),
        /// The coordinate that the face gets; in G7, X is a diameter
        #[arg(default_value = "0", allow_hyphen_values = true)]
        value: f64,
    },
    /// From above the part, find its top and two sides, and make that corner the work origin
    Corner {
        /// Which corner; the front is the side of lowest Y
        corner: Corner,
        /// How far below the top the sides are touched [default: 5 mm]
        #[arg(long, value_name = "LENGTH")]
        depth: Option<f64>,
    },
    /// From inside a bore, find its centre, and make that the work origin in X and Y
    Bore,
    /// From above a tool setter, measure the tool in the spindle, and put its length in force
    ToolLength {
        /// The work Z of the setter's top
        #[arg(allow_hyphen_values = true)]
        setter_z: f64,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Corner {
    FrontLeft,
    FrontRight,
    BackLeft,
    BackRight,
}

#[derive(Subcommand)]
pub enum MacroAction {
    /// Print the macros that are stored on the machine
    List,
    /// Carry out a macro
    Run {
        /// The macro's name
        name: String,
    },
    /// Store a macro on the machine
    Save {
        /// The macro's name
        name: String,
        /// Its lines of G-code, each in quotes
        #[arg(required = true)]
        lines: Vec<String>,
        /// Replace the macro that has this name already
        #[arg(long)]
        replace: bool,
    },
    /// Delete a macro
    Remove {
        /// The macro's name
        name: String,
    },
}

/// How far below the top the sides of a corner are touched by default, in millimetres.
const CORNER_DEPTH: f64 = 5.0;

fn direction(text: &str) -> Result<(Axis, Sign), &'static str> {
    let minus = text.strip_suffix('-').map(|letter| (letter, Sign::Minus));
    let (letter, sign) = minus
        .or(text.strip_suffix('+').map(|letter| (letter, Sign::Plus)))
        .ok_or("not a direction such as x+ or z-")?;
    Ok((super::approach::axis(letter)?, sign))
}

pub async fn probe(connection: &mut Connection, args: ProbeArgs) -> anyhow::Result<()> {
    let overview = connection.client.overview();
    let (units, usual) = (overview.machine.units, Probing::default());
    let is_diameter_mode = overview.modes.is_some_and(|modes| modes.diameter_mode);
    let mm = |length: f64| length * units.mm();
    let probing = Probing {
        tip_diameter: args.diameter.map(mm),
        search_distance: args.search_distance.map_or(usual.search_distance, mm),
        search_speed: args.search_feed.map_or(usual.search_speed, |feed| mm(feed) / 60.0),
        measure_speed: args.measure_feed.map_or(usual.measure_speed, |feed| mm(feed) / 60.0),
        measure_only: args.measure_only,
    };
    let routine = match args.feature {
        Feature::Edge { direction: (axis, direction), value } => {
            let becomes = mm(value) / if axis == Axis::X && is_diameter_mode { 2.0 } else { 1.0 };
            Routine::Edge { axis, direction, becomes, probing }
        }
        Feature::Corner { corner, depth } => {
            let (x, y) = match corner {
                Corner::FrontLeft => (Sign::Minus, Sign::Minus),
                Corner::FrontRight => (Sign::Plus, Sign::Minus),
                Corner::BackLeft => (Sign::Minus, Sign::Plus),
                Corner::BackRight => (Sign::Plus, Sign::Plus),
            };
            Routine::Corner { x, y, depth: depth.map_or(CORNER_DEPTH, mm), probing }
        }
        Feature::Bore => Routine::Bore { probing },
        Feature::ToolLength { setter_z } => Routine::ToolLength { setter_z: mm(setter_z), probing },
    };
    let (unit, decimals) = if units == LengthUnit::Inch { ("in", 5) } else { ("mm", 4) };
    for Measurement { name, value } in carry_out(connection, routine, "probing").await? {
        let (scale, note) =
            if name == "x" && is_diameter_mode { (2.0, " (diameter)") } else { (1.0, "") };
        writeln!(
            std::io::stdout(),
            "{name} {:.decimals$} {unit}{note}",
            value * scale / units.mm()
        )?;
    }
    Ok(())
}

pub async fn use_macro(connection: &mut Connection, action: MacroAction) -> anyhow::Result<()> {
    let command = match action {
        MacroAction::List => return list_macros(connection).await,
        MacroAction::Run { name } => {
            return carry_out(connection, Routine::Macro { name }, "macro").await.map(drop);
        }
        MacroAction::Save { name, lines, replace } => {
            TaskCommand::SaveMacro { replaces: replace.then(|| name.clone()), name, lines }
        }
        MacroAction::Remove { name } => TaskCommand::RemoveMacro { name },
    };
    connection.call(command).await.map(drop)
}

async fn list_macros(connection: &Connection) -> anyhow::Result<()> {
    let macros: Vec<Macro> =
        serde_json::from_slice(&connection.client.read(Document::Macros).await?)?;
    let mut out = Printable(std::io::stdout());
    for Macro { name, lines } in macros {
        writeln!(out, "{name}\n    {}", lines.join("\n    "))?;
    }
    Ok(())
}

/// Waits for the routine's results. Ctrl-C aborts it.
async fn carry_out(
    connection: &mut Connection,
    routine: Routine,
    what: &'static str,
) -> anyhow::Result<Vec<Measurement>> {
    let (client, bar) = (connection.client.clone(), Progress::new(what));
    let answer = client.send(TaskCommand::Routine(routine));
    let showing = client.wait_for(Duration::MAX, |overview| {
        if let Some(routine) = overview.routine.as_ref().filter(|routine| routine.running) {
            bar.set(routine.progress);
            bar.set_message(&routine.doing);
        }
        false
    });
    let work = async {
        tokio::select! {
            answer = answer => Ok(answer.into_result()?),
            _ = showing => bail!("the connection to the machine was closed"),
        }
    };
    match connection.follow(work, bar.clone()).await? {
        Reply::Measurements(results) => Ok(results),
        _ => bail!("TASK gave no results"),
    }
}
