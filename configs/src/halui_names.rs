//! The names that halui's pins have in LinuxCNC 2.7 and before.

const AXES: &str = "xyzabcuvw";

/// The full name that a halui pin has in LinuxCNC 2.7, if that differs from its name in Kerf.
pub fn old_name(pin: &str) -> Option<String> {
    let words: Vec<&str> = pin.split('.').collect();
    let old = match words[..] {
        ["halui", "joint", leaf @ ("jog-speed" | "jog-deadband")] => leaf.to_owned(),
        ["halui", "joint", "selected", "is-homed"] => "joint.selected.is_homed".to_owned(),
        ["halui", "joint", "selected", "on-soft-max-limit"] => {
            "joint.selected.on-soft-limit".to_owned()
        }
        ["halui", "joint", joint, leaf] if is_jog(leaf) => format!("jog.{joint}.{leaf}"),
        ["halui", "spindle", "0", "override", leaf] => format!("spindle-override.{leaf}"),
        ["halui", "spindle", "0", leaf] => format!("spindle.{leaf}"),
        // LinuxCNC spells this pin with an underscore in every release.
        ["halui", "tool", "length-offset", axis] => format!("tool.length_offset.{axis}"),
        ["halui", "axis", axis, leaf] if leaf.starts_with("pos-") => {
            format!("axis.{}.{leaf}", AXES.find(axis)?)
        }
        _ => return None,
    };
    Some(format!("halui.{old}"))
}

fn is_jog(leaf: &str) -> bool {
    matches!(leaf, "plus" | "minus" | "analog") || leaf.starts_with("increment")
}
