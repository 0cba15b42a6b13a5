//! Where programs come from, and how the machine gets back into one.

use std::collections::BTreeMap;
use std::path::PathBuf;

use kerf_types::{Diagnostic, MachineUnits, Mistake};

use super::section::Section;
use crate::ini::{Entry, Ini};

/// The keys of `[FILTER]` that name no file ending.
const FILTER_SETTINGS: [&str; 3] = ["PROGRAM_EXTENSION", "TIME_LIMIT", "ALLOW_REMOTE"];

#[derive(Clone, Debug)]
pub struct Jobs {
    /// The machine coordinate at which an approach crosses: on Z, or on a lathe's X.
    pub safe_height: Option<f64>,
    /// For the way down from there, and for an outline.
    pub approach_speed: Option<f64>,
    /// Seconds that a spindle which does not report its speed is given to start or to stop.
    pub spindle_wait: f64,
    /// For estimates, where the HAL files do not simulate these.
    pub spindle_rpm_per_second: Option<f64>,
    pub tool_change_seconds: f64,
    pub shared_folder: Option<PathBuf>,
    /// By file ending, in small letters.
    pub filters: BTreeMap<String, Entry>,
    pub filter_seconds: f64,
    /// Files that remote operators upload may go through a filter too.
    pub remote_filters: bool,
    /// The spindle is a torch or a laser: it cuts wherever it is on, and never coasts.
    pub spindle_is_beam: bool,
    pub spindle_is_laser: bool,
    /// Seconds after which a tool change that waits for the changer fails.
    pub tool_change_timeout: Option<f64>,
    /// The warnings that the pre-flight leaves out.
    pub no_warning: Vec<Mistake>,
}

impl Jobs {
    pub(super) fn read(ini: &Ini, units: MachineUnits) -> Result<Jobs, Diagnostic> {
        let (jobs, filter) = (Section::new(ini, "JOBS"), Section::new(ini, "FILTER"));
        let in_mm = |length: f64| length * units.length.mm();
        // Backwards, so that the first of two duplicates wins.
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
