//! The `[BUS]` section, which gives each of a machine's processes a network endpoint.

use std::str::FromStr;

use kerf_types::Diagnostic;

use crate::ini::Ini;

const PROCESSES: [&str; 4] = ["TASK", "MOTION", "IO", "GUI_BRIDGE"];

/// Reads the endpoints of TASK, MOTION, IO and GUI-BRIDGE, in that order. The list is empty if the
/// INI gives none; giving only some is an error.
pub fn endpoints<T>(ini: &Ini) -> Result<Vec<T>, Diagnostic>
where
    T: FromStr<Err = String> + PartialEq,
{
    let mut endpoints = Vec::new();
    if PROCESSES.iter().all(|key| ini.get("BUS", key).is_none()) {
        return Ok(endpoints);
    }
    for key in PROCESSES {
        let entry = ini.get("BUS", key).ok_or_else(|| {
            ini.error_at_section("BUS", format!("[BUS] has no {key}")).with_hint(
                "give an endpoint to each of TASK, MOTION, IO and GUI_BRIDGE, or to none",
            )
        })?;
        let invalid = |cause: String| entry.error(format!("{}: {cause}", entry.name()));
        let endpoint = entry.word().parse().map_err(invalid)?;
        if endpoints.contains(&endpoint) {
            return Err(invalid("each process needs a port of its own".to_owned()));
        }
        endpoints.push(endpoint);
    }
    Ok(endpoints)
}
