//! Which dialect of G-code a machine's programs are in.
//!
//! Only the INI decides. Kerf rewrites the tool table and the parameter file, so evidence in those
//! would vanish and change the dialect. TASK's host may not have the HAL files.

use kerf_types::{Diagnostic, Dialect};

use super::has_old_layout;
use crate::ini::{Entry, Ini};

/// Returns the machine's dialect, and the reason for the choice as a clause that can follow
/// "because".
pub fn read_dialect(ini: &Ini) -> Result<(Dialect, String), Diagnostic> {
    if let Some(entry) = ini.get("RS274NGC", "DIALECT") {
        let dialect = entry.word().parse().map_err(|message: String| entry.error(message))?;
        return Ok((dialect, format!("{} says so", entry.name())));
    }
    Ok(match scale_with_offset(ini) {
        Some(entry) => {
            let why =
                format!("{} has an offset, which no release after EMC2 2.1 takes", entry.name());
            (Dialect::Emc2, why)
        }
        None if has_old_layout(ini) => {
            let why = "[AXIS_n] lasted until LinuxCNC 2.7, and nothing shows that the files are \
                from EMC2 2.1; if they are, add `DIALECT = emc2` to [RS274NGC]";
            (Dialect::LinuxCnc, why.to_owned())
        }
        None => (Dialect::LinuxCnc, "that is the default".to_owned()),
    })
}

/// Finds a scale with an offset, as in `INPUT_SCALE = 4000 0`. It shows EMC2 2.1, because from 2.2
/// on `setp` refuses the second number. If there is also a `SCALE`, which later HAL files use, the
/// key may be a leftover and is ignored.
fn scale_with_offset(ini: &Ini) -> Option<&Entry> {
    let is_used = has_old_layout(ini) && ini.get("AXIS_0", "SCALE").is_none();
    let has_offset = |entry: &&Entry| entry.numbers().is_ok_and(|numbers| numbers.len() == 2);
    ini.get("AXIS_0", "INPUT_SCALE").filter(|_| is_used).filter(has_offset)
}

/// A warning for an INI that may be from EMC2 2.1. The keys that suggest this also survive in later
/// files, so they do not change the dialect.
pub(super) fn old_dialect_warning(ini: &Ini) -> Option<Diagnostic> {
    let is_settled = ini.get("RS274NGC", "DIALECT").is_some() || scale_with_offset(ini).is_some();
    let numeric_units = ini.get("TRAJ", "LINEAR_UNITS").filter(|entry| entry.number().is_ok());
    let sign = ini.get("EMC", "NML_FILE").or(numeric_units);
    let sign = sign.filter(|_| has_old_layout(ini) && !is_settled)?;
    let message = "this INI may be from EMC2 2.1, but programs are read in LinuxCNC's dialect: \
        G28 moves only the axes that it names, and the tool table is in the machine's units";
    Some(
        sign.warning(message)
            .with_hint("add `DIALECT = emc2` or `DIALECT = linuxcnc` to [RS274NGC]"),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_later_releases_refuse_shows_emc2_and_other_signs_of_age_get_a_warning() {
        for (text, dialect, has_warning) in [
            ("[JOINT_0]\nINPUT_SCALE = 4000 0", Dialect::LinuxCnc, false),
            ("[AXIS_0]\nINPUT_SCALE = 4000 # 20 a turn", Dialect::LinuxCnc, false),
            ("[AXIS_0]\nINPUT_SCALE = 4000 0\nSCALE = 4000", Dialect::LinuxCnc, false),
            ("[AXIS_0]\n[EMC]\nNML_FILE = emc.nml", Dialect::LinuxCnc, true),
            ("[AXIS_0]\n[TRAJ]\nLINEAR_UNITS = 0.03937", Dialect::LinuxCnc, true),
            ("[AXIS_0]\nINPUT_SCALE = 4000 0\n[EMC]\nNML_FILE = emc.nml", Dialect::Emc2, false),
            (
                "[AXIS_0]\n[EMC]\nNML_FILE = emc.nml\n[RS274NGC]\nDIALECT = emc2",
                Dialect::Emc2,
                false,
            ),
            ("[AXIS_0]\nINPUT_SCALE = 4000 0\n[RS274NGC]\nDIALECT = nist", Dialect::Nist, false),
        ] {
            let ini = Ini::parse("m.ini".as_ref(), text).unwrap();
            let taken = read_dialect(&ini).unwrap().0;
            assert_eq!(
                (taken, old_dialect_warning(&ini).is_some()),
                (dialect, has_warning),
                "{text}"
            );
        }
    }
}
