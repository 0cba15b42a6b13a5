//! The units and the layout that an INI is written in.

use kerf_types::{Diagnostic, LengthUnit, MachineUnits};

use crate::ini::{Entry, Ini};

/// Whether the INI has the `[AXIS_0]` sections of LinuxCNC 2.7 and before, in place of `[JOINT_0]`
/// and `[AXIS_X]`.
pub fn has_old_layout(ini: &Ini) -> bool {
    ini.has_section("AXIS_0") && !ini.has_section("JOINT_0")
}

/// Reads the machine's units from `[TRAJ]`. The defaults are millimetres and degrees.
pub fn read_units(ini: &Ini) -> Result<MachineUnits, Diagnostic> {
    Ok(MachineUnits {
        length: ini.get("TRAJ", "LINEAR_UNITS").map_or(Ok(LengthUnit::Mm), length_unit)?,
        degrees: ini.get("TRAJ", "ANGULAR_UNITS").map_or(Ok(1.0), angle_unit)?,
    })
}

pub(super) fn length_unit(entry: &Entry) -> Result<LengthUnit, Diagnostic> {
    let units = [("mm metric", LengthUnit::Mm), ("in inch imperial", LengthUnit::Inch)];
    let found = units.into_iter().find(|(names, unit)| names_unit(entry, names, unit.mm()));
    found.map(|(_, unit)| unit).ok_or_else(|| entry.invalid("mm or inch"))
}

/// Reads an angular unit, and returns its size in degrees.
pub(super) fn angle_unit(entry: &Entry) -> Result<f64, Diagnostic> {
    let units =
        [("deg degree degrees", 1.0), ("rad radian radians", 1f64.to_degrees()), ("grad gon", 0.9)];
    let named = units.into_iter().find(|(names, size)| names_unit(entry, names, *size));
    let per_degree = entry.number().ok().filter(|number| (1e-6..1e6).contains(number));
    let size = named.map(|(_, size)| size).or(per_degree.map(f64::recip));
    size.ok_or_else(|| entry.invalid("degree, radian or grad"))
}

/// Whether the entry is one of the unit's names. EMC2 also takes a number: how many of the unit
/// make a millimetre or a degree.
fn names_unit(entry: &Entry, names: &str, size: f64) -> bool {
    names.split(' ').any(|name| entry.word().eq_ignore_ascii_case(name))
        || entry.number().is_ok_and(|number| (number * size - 1.0).abs() < 1e-3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_names_or_counts() {
        for (linear, angular, length, degrees) in [
            ("mm ; metric", "radians", LengthUnit::Mm, 1f64.to_degrees()),
            ("1.0001", "0.017453", LengthUnit::Mm, 1f64.to_degrees()),
            ("0.03937", "60", LengthUnit::Inch, 1.0 / 60.0),
        ] {
            let text = format!("[TRAJ]\nLINEAR_UNITS = {linear}\nANGULAR_UNITS = {angular}\n");
            let ini = Ini::parse("m.ini".as_ref(), &text).unwrap();
            assert_eq!(read_units(&ini), Ok(MachineUnits { length, degrees }));
        }
    }
}
