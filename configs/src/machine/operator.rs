//! The operator's controls, and how the machine is shown.

use kerf_types::{Diagnostic, MachineUnits, Overrides};

use super::Joint;
use super::section::Section;
use crate::ini::{Entry, Ini};

/// The defaults and limits of the operator's controls, mostly from `[DISPLAY]`.
#[derive(Clone, Debug)]
pub struct Operator {
    /// The initial jog speed of linear axes, in mm/s. The default is a quarter of the slowest
    /// linear joint's top speed.
    pub jog_speed: f64,
    /// The initial jog speed of rotary axes, in degrees/s. The default is a quarter of the slowest
    /// angular joint's top speed.
    pub angular_jog_speed: f64,
    /// The highest jog speed that a screen offers for linear axes, in mm/s.
    pub max_jog_speed: f64,
    /// The highest jog speed that a screen offers for rotary axes, in degrees/s.
    pub max_angular_jog_speed: f64,
    /// `INCREMENTS`: the label of each jog step, and its length in mm.
    pub increments: Vec<(String, f64)>,
    /// `DEFAULT_SPINDLE_SPEED`: the rpm for the spindle buttons while no speed has been set.
    pub spindle_speed: f64,
    /// `MAX_FEED_OVERRIDE`, as a factor from 1 to 2. The default is 2.
    pub max_feed_override: f64,
    /// `MIN_SPINDLE_OVERRIDE`, as a factor from 0 to 1. The default is 0.
    pub min_spindle_override: f64,
    /// `MAX_SPINDLE_OVERRIDE`, as a factor of 1 or more. The default is 2.
    pub max_spindle_override: f64,
    /// `LATHE` or `BACK_TOOL_LATHE`: screens show the machine as a lathe.
    pub lathe: bool,
    /// `BACK_TOOL_LATHE`: the lathe's tool is behind the spindle's axis.
    pub back_tool: bool,
    /// `GEOMETRY`, in upper case: how the preview applies each axis. It is empty if not given.
    pub geometry: String,
    /// `[HAL]INTEGRATORS`: the names of those who may set HAL values through TASK. The default is
    /// `local` alone.
    pub integrators: Vec<String>,
}

impl Operator {
    pub(super) fn read(
        ini: &Ini,
        units: MachineUnits,
        joints: &[Joint],
    ) -> Result<Operator, Diagnostic> {
        let (display, traj) = (Section::new(ini, "DISPLAY"), Section::new(ini, "TRAJ"));
        // These keys only set up the screen, so an invalid value is ignored.
        let first = |keys: &[&str], scale: f64| {
            let value = keys.iter().find_map(|key| {
                [display, traj].iter().find_map(|section| section.positive(key).ok().flatten())
            });
            value.map(|value| value * scale)
        };
        let is_set = |key| display.flag(key).unwrap_or(false);
        let speeds = |angular| {
            let alike = joints.iter().filter(move |joint| joint.active && joint.angular == angular);
            alike.map(|joint| joint.limits.velocity)
        };
        let default_speed =
            |angular| speeds(angular).reduce(f64::min).map_or(10.0, |speed| speed / 4.0);
        let fastest = |angular| speeds(angular).reduce(f64::max).unwrap_or(10.0);
        let (mm, degrees) = (units.length.mm(), units.degrees);
        let listed = display.get("INCREMENTS").map_or(Vec::new(), |entry| increments(entry, mm));
        let usual = if mm == 1.0 { [10.0, 1.0, 0.1, 0.01] } else { [0.1, 0.01, 0.001, 0.0001] };
        let usual = usual.map(|step| (format!("{step} {}", unit_name(mm)), step * mm));
        Ok(Operator {
            jog_speed: first(&["DEFAULT_LINEAR_VELOCITY", "DEFAULT_VELOCITY"], mm)
                .unwrap_or_else(|| default_speed(false)),
            angular_jog_speed: first(&["DEFAULT_ANGULAR_VELOCITY"], degrees)
                .unwrap_or_else(|| default_speed(true)),
            max_jog_speed: first(&["MAX_LINEAR_VELOCITY", "MAX_VELOCITY"], mm)
                .unwrap_or_else(|| fastest(false)),
            max_angular_jog_speed: first(&["MAX_ANGULAR_VELOCITY"], degrees)
                .unwrap_or_else(|| fastest(true)),
            increments: if listed.is_empty() { usual.into() } else { listed },
            spindle_speed: first(&["DEFAULT_SPINDLE_0_SPEED", "DEFAULT_SPINDLE_SPEED"], 1.0)
                .unwrap_or(1.0),
            max_feed_override: display
                .positive("MAX_FEED_OVERRIDE")?
                .unwrap_or(2.0)
                .clamp(1.0, 2.0),
            min_spindle_override: display
                .not_negative("MIN_SPINDLE_OVERRIDE")?
                .unwrap_or(0.0)
                .min(1.0),
            max_spindle_override: display.positive("MAX_SPINDLE_OVERRIDE")?.unwrap_or(2.0).max(1.0),
            lathe: is_set("LATHE") || is_set("BACK_TOOL_LATHE"),
            back_tool: is_set("BACK_TOOL_LATHE"),
            geometry: display.get("GEOMETRY").map_or("", Entry::word).to_ascii_uppercase(),
            integrators: (ini.get("HAL", "INTEGRATORS").map_or("local", Entry::word))
                .split([',', ' ', '\t'])
                .filter(|name| !name.is_empty())
                .map(str::to_owned)
                .collect(),
        })
    }

    /// Returns an error if an override is outside the range that the machine allows.
    pub fn check_overrides(&self, overrides: &Overrides) -> Result<(), Diagnostic> {
        let ranges = [
            ("feed", overrides.feed, 0.0, self.max_feed_override),
            ("rapid", overrides.rapid, 0.0, 1.0),
            ("spindle", overrides.spindle, self.min_spindle_override, self.max_spindle_override),
        ];
        if let Some((name, _, min, max)) =
            ranges.into_iter().find(|(_, value, min, max)| !(min..=max).contains(&value))
        {
            return Err(Diagnostic::error(format!(
                "the {name} override must be from {:.0} % to {:.0} %",
                min * 100.0,
                max * 100.0
            )));
        }
        match overrides.max_speed {
            Some(speed) if !(0.0..f64::INFINITY).contains(&speed) => {
                Err(Diagnostic::error("the top speed must be a number, and not negative"))
            }
            _ => Ok(()),
        }
    }
}

fn unit_name(mm: f64) -> &'static str {
    if mm == 1.0 { "mm" } else { "in" }
}

/// Reads lists such as `1 in, 10 mil, 1/8000 in` and `5mm 1mm .5mm`. A bare number is in units of
/// `mm` millimetres.
fn increments(entry: &Entry, mm: f64) -> Vec<(String, f64)> {
    let separator = if entry.word().contains(',') { ',' } else { ' ' };
    let read = |text: &str| {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let (numerator, denominator) = number.split_once('/').unwrap_or((number, "1"));
        let value =
            numerator.trim().parse::<f64>().ok()? / denominator.trim().parse::<f64>().ok()?;
        let scale = match unit {
            "" => mm,
            "mm" => 1.0,
            "cm" => 10.0,
            "um" | "µm" => 0.001,
            "in" | "inch" => 25.4,
            "mil" => 0.0254,
            _ => return None,
        };
        let unit = if unit.is_empty() { unit_name(mm) } else { unit };
        (value > 0.0 && value.is_finite())
            .then(|| (format!("{} {unit}", number.trim()), value * scale))
    };
    entry.word().split([separator, '\t']).map(str::trim).filter_map(read).take(16).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn increments_are_read_in_each_spelling() {
        let read = |list: &str| {
            let ini = Ini::parse("m.ini".as_ref(), &format!("[D]\nI = {list}\n")).unwrap();
            increments(ini.get("D", "I").unwrap(), 25.4)
        };
        let pairs = |pairs: &[(&str, f64)]| -> Vec<(String, f64)> {
            pairs.iter().map(|(label, length)| ((*label).to_owned(), *length)).collect()
        };
        assert_eq!(
            read("1 mm, 1/8 in,2mil, 90.000 °, 1/0"),
            pairs(&[("1 mm", 1.0), ("1/8 in", 3.175), ("2 mil", 0.0508)])
        );
        assert_eq!(read("5mm  .5"), pairs(&[("5 mm", 5.0), (".5 in", 12.7)]));
    }
}
