//! Which dialect of G-code a machine's programs are in.
//!
//! Only the INI is asked. Kerf rewrites the tool table and the parameter file, so a sign of age in
//! those would vanish and change the dialect; and TASK's host need not have the HAL files.

use kerf_types::{Diagnostic, Dialect};

use super::has_old_layout;
use crate::ini::{Entry, Ini};

/// The dialect, and why it was taken, as the end of a sentence.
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

/// As in `INPUT_SCALE = 4000 0`. From 2.2 on, `setp` refuses the second number. Beside a `SCALE`,
/// which later HAL files use, the key may be a leftover.
fn scale_with_offset(ini: &Ini) -> Option<&Entry> {
    let is_used = has_old_layout(ini) && ini.get("AXIS_0", "SCALE").is_none();
    let has_offset = |entry: &&Entry| entry.numbers().is_ok_and(|numbers| numbers.len() == 2);
    ini.get("AXIS_0", "INPUT_SCALE").filter(|_| is_used).filter(has_offset)
}

/// A warning for an INI that may be from EMC2 2.1. Its signs of age also survive in later files.
pub(super) fn doubt(ini: &Ini) -> Option<Diagnostic> {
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
        for (text, dialect, is_doubted) in [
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
            assert_eq!((taken, doubt(&ini).is_some()), (dialect, is_doubted), "{text}");
        }
    }
}
