//! The subcommands of `get`. Lengths are in the machine's units.

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use kerf_nml::messages::{JointStatus, MachineState, Mode, ProgramState};
use kerf_nml::{Overview, Role};
use kerf_types::{Axis, LengthUnit, Pose, Turning};

use super::session::Session;

/// Clients expect at least this many values in a list, however few axes the machine has.
const MIN_LIST_LENGTH: usize = 6;

/// The indexes of the active G codes in the status, in the order in which LinuxCNC lists them.
const CODE_ORDER: [usize; 13] = [0, 1, 3, 2, 7, 9, 5, 4, 11, 6, 10, 8, 12];

fn either(is: bool, yes: &str, no: &str) -> String {
    if is { yes } else { no }.to_owned()
}

fn on_or_off(is_on: bool) -> String {
    either(is_on, "ON", "OFF")
}

fn unit_name(units: LengthUnit) -> String {
    either(units == LengthUnit::Inch, "INCH", "MM")
}

/// The factor from a client's unit to Kerf's: millimetres per machine unit, or 1 for a rotary axis.
pub fn scale(now: &Overview, is_rotary: bool) -> f64 {
    if is_rotary { 1.0 } else { now.machine.units.mm() }
}

fn length(now: &Overview, is_rotary: bool, value: f64) -> String {
    format!("{:.6}", (value / scale(now, is_rotary) * 1e6).round() / 1e6 + 0.0)
}

/// Lists all the values if `which` is empty. Otherwise gives that index and its value.
fn listed(
    which: &str,
    present: usize,
    most: usize,
    value: impl Fn(usize) -> String,
) -> Option<String> {
    if which.is_empty() {
        return Some((0..present.max(MIN_LIST_LENGTH)).map(value).collect::<Vec<_>>().join(" "));
    }
    let number = which.parse().ok().filter(|&number| number < most)?;
    Some(format!("{number} {}", value(number)))
}

fn axes(now: &Overview, which: &str, values: &BTreeMap<Axis, f64>) -> Option<String> {
    listed(which, 0, Axis::ALL.len(), |number| {
        let axis = Axis::ALL[number];
        length(now, axis.is_rotary(), values.get(&axis).copied().unwrap_or(0.0))
    })
}

fn joints(now: &Overview, which: &str, value: impl Fn(JointStatus) -> String) -> Option<String> {
    let joint = |number| value(now.joints.get(number).copied().unwrap_or_default());
    listed(which, now.joints.len(), now.joints.len().max(MIN_LIST_LENGTH), joint)
}

/// Formats a value of spindle 0, which is the only spindle that the status reports.
fn of_spindle(which: &str, value: String) -> Option<String> {
    match which {
        "" | "-1" => Some(value),
        "0" => Some(format!("0 {value}")),
        _ => None,
    }
}

impl Session {
    /// Answers a `get`. Returns `None` if the subcommand is unknown, or the process that has the
    /// answer is not running.
    pub fn get(&mut self, name: &str, rest: &str) -> Option<String> {
        let (own, ini) = (&self.settings, self.server.ini.as_ref());
        Some(match name {
            "echo" => on_or_off(own.echo),
            "verbose" => on_or_off(own.verbose),
            "enable" => on_or_off(self.is_enabled()),
            "comm_mode" => "ASCII".to_owned(),
            "comm_prot" => own.protocol.clone(),
            "plat" => "Linux".to_owned(),
            "debug" => own.debug.to_string(),
            "set_wait" => either(own.waits_until_done, "DONE", "RECEIVED"),
            "set_timeout" => format!("{:.6}", own.timeout.unwrap_or_default().as_secs_f64()),
            "update" => either(own.frozen.is_some(), "NONE", "AUTO"),
            "teleop_enable" => either(own.teleop, "YES", "NO"),
            "linear_unit_conversion" => own.linear_units.to_ascii_uppercase(),
            "angular_unit_conversion" => own.angular_units.to_ascii_uppercase(),
            "display_linear_units" if own.linear_units != "auto" => {
                own.linear_units.to_ascii_uppercase()
            }
            "display_angular_units" if own.angular_units != "auto" => {
                own.angular_units.to_ascii_uppercase()
            }
            "display_angular_units" | "program_angular_units" | "user_angular_units" => {
                "DEG".to_owned()
            }
            "time" => {
                format!("{:.6}", SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_secs_f64())
            }
            "inifile" => ini.map_or("emc.ini".to_owned(), |ini| ini.path().display().to_string()),
            "ini" => {
                let (key, section) = rest.split_once(char::is_whitespace)?;
                ini?.get(section.trim(), key)?.word().to_owned()
            }
            "error" => match self.refusal.take() {
                Some(reason) => {
                    self.errors.retain(|error| *error != reason);
                    reason
                }
                None => self.errors.pop_front().unwrap_or_else(|| "OK".to_owned()),
            },
            "operator_display" => self.messages.pop_front().unwrap_or_else(|| "OK".to_owned()),
            "operator_text" => "OK".to_owned(),
            _ => {
                let now = own.frozen.clone().unwrap_or_else(|| self.client.overview());
                let from = |role| Some(&now).filter(|now| now.is_alive(role));
                let of_task = from(Role::Task).and_then(|now| self.get_of_task(now, name, rest));
                let of_motion = || self.get_of_motion(from(Role::Motion)?, name, rest);
                return of_task.or_else(of_motion).or_else(|| get_of_io(from(Role::Io)?, name));
            }
        })
    }

    fn get_of_task(&self, now: &Overview, name: &str, rest: &str) -> Option<String> {
        let (modes, program) = (now.modes.as_ref()?, &now.program);
        let in_work = |values| axes(now, rest, values).filter(|_| now.is_alive(Role::Motion));
        Some(match name {
            "mode" => match now.mode {
                Mode::Manual => "MANUAL",
                Mode::Mdi => "MDI",
                Mode::Auto => "AUTO",
            }
            .to_owned(),
            "program" => {
                let Some(name) = &program.name else { return Some("NONE".to_owned()) };
                let opened = self.settings.opened.as_ref().and_then(|path| path.as_ref().ok());
                opened.filter(|path| path.rsplit('/').next() == Some(name)).unwrap_or(name).clone()
            }
            "program_line" => program.line.to_string(),
            "program_status" => match program.state {
                ProgramState::Idle => "IDLE",
                ProgramState::Running => "RUNNING",
                ProgramState::Paused => "PAUSED",
            }
            .to_owned(),
            "program_codes" => {
                let codes = CODE_ORDER.iter().filter_map(|&place| modes.codes.get(place).cloned());
                let codes = codes.collect::<Vec<_>>().join(" ");
                let g92 = either(modes.offsets.g92 == Pose::ZERO, "G92.2", "G92.3");
                format!("{codes} {g92} F{:.0} S{:.0}", modes.feed, modes.speed)
            }
            "program_units" | "program_linear_units" | "display_linear_units" => {
                unit_name(modes.units)
            }
            "user_linear_units" => unit_name(now.machine.units),
            "tool_offset" => length(now, false, modes.offsets.tool[Axis::Z]),
            "rel_cmd_pos" => return in_work(&now.position.work),
            "rel_act_pos" => return in_work(&now.position.actual_work),
            "pos_offset" => {
                let offset = modes.offsets.work + modes.offsets.g92;
                let value =
                    |number: usize| length(now, Axis::ALL[number].is_rotary(), offset.0[number]);
                if rest.is_empty() {
                    return listed("", 0, MIN_LIST_LENGTH, value);
                }
                // Roll, pitch and yaw are older names of A, B and C.
                let letter = rest.to_ascii_uppercase();
                let place = |letters: &str| letters.find(&letter).filter(|_| letter.len() == 1);
                format!("{letter} {}", value(place("XYZRPW").or(place("XYZABC"))?))
            }
            "optional_stop" => either(now.optional_stop, "1", "0"),
            "probe_tripped" => {
                let contact = &now.position.probed;
                either(!contact.is_empty() && *contact != self.settings.cleared_probe, "1", "0")
            }
            _ => return None,
        })
    }

    fn get_of_motion(&self, now: &Overview, name: &str, rest: &str) -> Option<String> {
        let percent = |factor: f64| format!("{:.0}", 100.0 * factor);
        // Only TASK knows the machine's units.
        let has_units = now.modes.is_some();
        match name {
            "estop" | "machine" if now.state == MachineState::Unknown => None,
            "estop" => Some(on_or_off(now.state == MachineState::Estop)),
            "machine" => Some(on_or_off(now.state == MachineState::On)),
            "spindle" => {
                let turning = match now.spindle.turning {
                    Turning::Clockwise => "FORWARD",
                    Turning::Anticlockwise => "REVERSE",
                    Turning::Stopped => "OFF",
                };
                of_spindle(rest, turning.to_owned())
            }
            "brake" => of_spindle(rest, String::new()).map(|_| on_or_off(now.spindle.brake)),
            "feed_override" => Some(percent(now.overrides.feed)),
            "spindle_override" => of_spindle(rest, percent(now.overrides.spindle)),
            "abs_cmd_pos" if has_units => axes(now, rest, &now.position.machine),
            "abs_act_pos" if has_units => axes(now, rest, &now.position.actual),
            "joint_pos" if has_units => {
                joints(now, rest, |joint| length(now, joint.angular, joint.actual))
            }
            "joint_units" if has_units => joints(now, rest, |joint| {
                either(joint.angular, "DEG", &unit_name(now.machine.units))
            }),
            "joint_limit" => joints(now, rest, limit),
            "joint_fault" => {
                joints(now, rest, |joint| either(joint.amplifier_fault, "FAULT", "OK"))
            }
            "joint_homed" => joints(now, rest, |joint| either(joint.homed, "YES", "NO")),
            "joint_type" => joints(now, rest, |joint| either(joint.angular, "ANGULAR", "LINEAR")),
            "probe_value" => Some(either(now.probe, "1", "0")),
            "kinematics_type" => Some(either(now.cartesian, "1", "4")),
            "override_limits" => {
                Some(either(now.joints.iter().any(|joint| joint.switches_overridden), "1", "0"))
            }
            _ => None,
        }
    }
}

fn get_of_io(now: &Overview, name: &str) -> Option<String> {
    Some(match name {
        "mist" => on_or_off(now.io.mist),
        "flood" => on_or_off(now.io.flood),
        "lube" => on_or_off(now.io.lube),
        "lube_level" => either(now.io.lube_level, "OK", "LOW"),
        "tool" => now.io.tool.to_string(),
        _ => return None,
    })
}

fn limit(joint: JointStatus) -> String {
    let all = [
        (joint.on_min_switch, "MINHARD"),
        (joint.on_max_switch, "MAXHARD"),
        (joint.on_min_limit, "MINSOFT"),
        (joint.on_max_limit, "MAXSOFT"),
    ];
    all.into_iter().find(|(is_on, _)| *is_on).map_or("OK", |(_, name)| name).to_owned()
}
