//! The settings for loading, checking and resuming programs.

use std::collections::BTreeMap;
use std::path::PathBuf;

use kerf_types::{Diagnostic, MachineUnits, Mistake};

use super::section::Section;
use crate::ini::{Entry, Ini};

/// The keys of `[FILTER]` that are settings. Every other key is a file extension.
const FILTER_SETTINGS: [&str; 3] = ["PROGRAM_EXTENSION", "TIME_LIMIT", "ALLOW_REMOTE"];

/// The settings of `[JOBS]` and `[FILTER]`, and the folder of shared programs.
#[derive(Clone, Debug)]
pub struct Jobs {
    /// `SAFE_HEIGHT`: the machine coordinate, in mm, at which an approach moves across. It is on Z,
    /// or on a lathe's X. The default is the axis's limit.
    pub safe_height: Option<f64>,
    /// `APPROACH_VELOCITY`: the speed, in mm/s, of the move down from the safe height and of an
    /// outline. The default is the jog speed.
    pub approach_speed: Option<f64>,
    /// `SPINDLE_WAIT`: the seconds that a spindle without feedback is given to start or to stop.
    /// The default is 3.
    pub spindle_wait: f64,
    /// `SPINDLE_RPM_PER_SECOND`: the spindle's acceleration, for estimates and checks where the HAL
    /// files do not simulate the spindle.
    pub spindle_rpm_per_second: Option<f64>,
    /// `TOOL_CHANGE_TIME`: the seconds for one tool change, for estimates. The default is 0.
    pub tool_change_seconds: f64,
    /// `[DISPLAY]PROGRAM_PREFIX`: the folder of the programs that can be opened without an upload.
    pub shared_folder: Option<PathBuf>,
    /// The command that converts a file to G-code, by the file's extension in lower case.
    pub filters: BTreeMap<String, Entry>,
    /// `[FILTER]TIME_LIMIT`: the seconds for which a filter may run. The default is 60.
    pub filter_seconds: f64,
    /// `[FILTER]ALLOW_REMOTE`: files from remote operators may go through a filter too.
    pub remote_filters: bool,
    /// `SPINDLE_TYPE` is `torch` or `laser`: the spindle cuts wherever it is on, and never coasts.
    pub spindle_is_beam: bool,
    /// `SPINDLE_TYPE` is `laser`: the beam is turned off during a feed hold.
    pub spindle_is_laser: bool,
    /// `TOOL_CHANGE_TIMEOUT`: the seconds after which a tool change fails if the changer has not
    /// answered. By default it waits for ever.
    pub tool_change_timeout: Option<f64>,
    /// `NO_WARNING`: the warnings that the pre-flight check leaves out.
    pub no_warning: Vec<Mistake>,
}

impl Jobs {
    pub(super) fn read(ini: &Ini, units: MachineUnits) -> Result<Jobs, Diagnostic> {
        let (jobs, filter) = (Section::new(ini, "JOBS"), Section::new(ini, "FILTER"));
        let in_mm = |length: f64| length * units.length.mm();
        // The entries are collected in reverse, so that the first of two duplicates wins.
        let filters = ini.entries().iter().rev().filter(|entry| {
            entry.section == "FILTER"
                && !FILTER_SETTINGS.contains(&entry.key.as_str())
                && !entry.word().is_empty()
        });
        Ok(Jobs {
            safe_height: jobs.number("SAFE_HEIGHT")?.map(in_mm),
            approach_speed: jobs.positive("APPROACH_VELOCITY")?.map(in_mm),
            spindle_wait: jobs.within("SPINDLE_WAIT", 0.0..=600.0)?.unwrap_or(3.0),
            spindle_rpm_per_second: jobs.positive("SPINDLE_RPM_PER_SECOND")?,
            tool_change_seconds: jobs.within("TOOL_CHANGE_TIME", 0.0..=3600.0)?.unwrap_or(0.0),
            shared_folder: Section::new(ini, "DISPLAY").file("PROGRAM_PREFIX"),
            filters: filters.map(|entry| (entry.key.to_lowercase(), entry.clone())).collect(),
            filter_seconds: filter.within("TIME_LIMIT", 0.1..=86_400.0)?.unwrap_or(60.0),
            remote_filters: filter.flag("ALLOW_REMOTE")?,
            spindle_is_beam: is_beam(ini)?,
            spindle_is_laser: ini
                .get("JOBS", "SPINDLE_TYPE")
                .is_some_and(|entry| entry.word().eq_ignore_ascii_case("laser")),
            tool_change_timeout: jobs.positive("TOOL_CHANGE_TIMEOUT")?,
            no_warning: no_warning(ini)?,
        })
    }
}

fn is_beam(ini: &Ini) -> Result<bool, Diagnostic> {
    let Some(entry) = ini.get("JOBS", "SPINDLE_TYPE") else { return Ok(false) };
    match &*entry.word().to_ascii_lowercase() {
        "spindle" => Ok(false),
        "torch" | "laser" => Ok(true),
        _ => Err(entry.invalid("spindle, torch or laser")),
    }
}

fn no_warning(ini: &Ini) -> Result<Vec<Mistake>, Diagnostic> {
    let mut mistakes = Vec::new();
    for entry in ini.all("JOBS", "NO_WARNING") {
        for name in entry.word().split([' ', '\t', ',']).filter(|name| !name.is_empty()) {
            let known = Mistake::ALL.into_iter().find(|own| own.name().eq_ignore_ascii_case(name));
            mistakes.push(known.ok_or_else(|| {
                entry.error(format!("there is no warning `{name}`")).with_hint(format!(
                    "the names are {}",
                    Mistake::ALL.map(Mistake::name).join(", ")
                ))
            })?);
        }
    }
    Ok(mistakes)
}
