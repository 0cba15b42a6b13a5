//! The `ini.*` pins, which change the INI's limits and homing values while the machine runs.

use kerf_configs::machine::{Joint, Limits, Machine, has_old_layout};
use kerf_hal::{ComponentBuilder, Kind, UntypedPin};
use kerf_types::{Axis, Diagnostic};

/// What a pin has for a limit that the INI leaves open.
const OPEN: f64 = 1e99;

/// What values a pin takes, in machine units.
#[derive(Clone, Copy)]
enum Range {
    Position,
    NotNegative,
    Rate,
    /// A rate that may be left open.
    OptionalRate,
    Sequence,
}

type Field<T> = fn(&mut T) -> &mut f64;

const LIMITS: [(&str, Field<Limits>); 4] = [
    ("min_limit", |limits| &mut limits.min),
    ("max_limit", |limits| &mut limits.max),
    ("max_velocity", |limits| &mut limits.velocity),
    ("max_acceleration", |limits| &mut limits.acceleration),
];

const JOINT: [(&str, Range, Field<Joint>); 5] = [
    ("backlash", Range::NotNegative, |joint| &mut joint.backlash),
    ("ferror", Range::NotNegative, |joint| &mut joint.following_error),
    ("min_ferror", Range::NotNegative, |joint| &mut joint.min_following_error),
    ("home", Range::Position, |joint| &mut joint.homing.position),
    ("home_offset", Range::Position, |joint| &mut joint.homing.offset),
];

/// The pins for the settings of LinuxCNC's planner, which Kerf's does not have.
const UNUSED: [(&str, Kind); 7] = [
    ("traj_default_velocity", Kind::Float),
    ("traj_default_acceleration", Kind::Float),
    ("traj_arc_blend_enable", Kind::Bit),
    ("traj_arc_blend_fallback_enable", Kind::Bit),
    ("traj_arc_blend_optimization_depth", Kind::S32),
    ("traj_arc_blend_gap_cycles", Kind::Float),
    ("traj_arc_blend_ramp_freq", Kind::Float),
];

const ABOUT: &str = "Changes that key of the INI while the machine runs";

/// The `HOME_SEQUENCE` of a joint that "home all" leaves out.
const NO_SEQUENCE: f64 = 999.0;

/// Puts a value, in millimetres or degrees, into a machine.
type Setter = Box<dyn Fn(&mut Machine, f64) + Send>;

struct IniPin {
    name: String,
    pin: UntypedPin,
    /// The value that was last read.
    last: f64,
    /// Millimetres or degrees in a unit of the pin.
    scale: f64,
    range: Range,
    set: Setter,
}

pub(crate) struct IniPins {
    pins: Vec<IniPin>,
    /// The pins without an effect, each with its name, until the operator has been told so.
    unused: Vec<(String, UntypedPin)>,
    /// The machine as the pins describe it.
    pub wanted: Machine,
}

impl Range {
    fn holds(self, value: f64) -> bool {
        match self {
            Range::Position => value.abs() <= OPEN,
            Range::NotNegative => (0.0..=OPEN).contains(&value),
            Range::Rate => (1e-9..=1e9).contains(&value),
            Range::OptionalRate => (1e-9..=OPEN).contains(&value),
            Range::Sequence => (-99.0..=NO_SEQUENCE).contains(&value),
        }
    }
}

fn sequence_of(joint: &Joint) -> f64 {
    let sign = if joint.homing.synchronised { -1.0 } else { 1.0 };
    joint.homing.sequence.map_or(NO_SEQUENCE, |sequence| sign * f64::from(sequence))
}

/// The joints of one sequence all home in step if any of them does.
fn set_sequence(machine: &mut Machine, number: usize, value: f64) {
    let is_left_out = value >= 100.0 || (value < 0.0 && has_old_layout(&machine.ini));
    let sequence = (!is_left_out).then_some(value.abs() as u8);
    machine.joints[number].homing.synchronised = false;
    let is_alike = |joint: &Joint| joint.homing.sequence == sequence;
    let is_in_step = sequence.is_some()
        && (value < 0.0 || machine.joints.iter().any(|it| is_alike(it) && it.homing.synchronised));
    machine.joints[number].homing.sequence = sequence;
    let alike = machine.joints.iter_mut().filter(|joint| is_alike(joint));
    alike.for_each(|joint| joint.homing.synchronised = is_in_step);
}

impl IniPins {
    pub fn new(part: &mut ComponentBuilder, machine: &Machine) -> IniPins {
        let (part, mut pins) = (&mut part.named("ini"), Vec::new());
        let mut add = |leaf: String, (value, scale): (f64, f64), range, set: Setter| {
            let kind = if matches!(range, Range::Sequence) { Kind::S32 } else { Kind::Float };
            let pin = part.untyped_pin(&leaf, kind, false, ABOUT);
            pin.set((value / scale).clamp(-OPEN, OPEN));
            pins.push(IniPin {
                name: part.full_name(&leaf),
                last: pin.get(),
                pin,
                scale,
                range,
                set,
            });
        };
        // In the old layout, one section has the limits of a joint and of its axis.
        let is_old = has_old_layout(&machine.ini);
        for (number, mut joint) in machine.joints.iter().cloned().enumerate() {
            for (at, (leaf, field)) in LIMITS.into_iter().enumerate() {
                let range = if at < 2 { Range::Position } else { Range::Rate };
                let set = move |machine: &mut Machine, value| {
                    *field(&mut machine.joints[number].limits) = value;
                    let own =
                        machine.axes.iter_mut().find(|it| is_old && it.axis.index() == number);
                    own.into_iter().for_each(|axis| *field(&mut axis.limits) = value);
                };
                let value = (*field(&mut joint.limits), joint.scale);
                add(format!("{number}.{leaf}"), value, range, Box::new(set));
            }
            for (leaf, range, field) in JOINT {
                let set = move |machine: &mut Machine, it| *field(&mut machine.joints[number]) = it;
                let value = (*field(&mut joint), joint.scale);
                add(format!("{number}.{leaf}"), value, range, Box::new(set));
            }
            let set = move |machine: &mut Machine, value| set_sequence(machine, number, value);
            let value = (sequence_of(&joint), 1.0);
            add(format!("{number}.home_sequence"), value, Range::Sequence, Box::new(set));
        }
        for (index, mut own) in machine.axes.iter().copied().enumerate() {
            let (letter, scale) =
                (own.axis.letter().to_ascii_lowercase(), machine.units.scale(own.axis));
            for (at, (leaf, field)) in LIMITS.into_iter().enumerate() {
                let range = if at < 2 { Range::Position } else { Range::OptionalRate };
                let set = move |it: &mut Machine, value| *field(&mut it.axes[index].limits) = value;
                add(
                    format!("{letter}.{leaf}"),
                    (*field(&mut own.limits), scale),
                    range,
                    Box::new(set),
                );
            }
        }
        let (trajectory, scale) = (&machine.trajectory, machine.units.scale(Axis::X));
        let value = |limit: Option<f64>| (limit.unwrap_or(f64::INFINITY), scale);
        let set: Setter = Box::new(|it, value| it.trajectory.max_speed = Some(value));
        add("traj_max_velocity".into(), value(trajectory.max_speed), Range::OptionalRate, set);
        let set: Setter = Box::new(|it, value| it.trajectory.max_acceleration = Some(value));
        add(
            "traj_max_acceleration".into(),
            value(trajectory.max_acceleration),
            Range::OptionalRate,
            set,
        );
        let unused = |(leaf, kind)| {
            let about = "Has no effect, because Kerf's planner has no such setting";
            (part.full_name(leaf), part.untyped_pin(leaf, kind, false, about))
        };
        IniPins { pins, unused: UNUSED.map(unused).into(), wanted: machine.clone() }
    }

    /// Takes the pins that have changed into `wanted`, and returns true if there are any. A value
    /// that no machine can have is passed over with a warning.
    pub fn read(&mut self, mut warn: impl FnMut(Diagnostic)) -> bool {
        let mut has_changed = false;
        for IniPin { name, pin, last, scale, range, set } in &mut self.pins {
            let value = pin.get();
            let before = std::mem::replace(last, value);
            if before.to_bits() == value.to_bits() {
                // Nothing is new.
            } else if range.holds(value) {
                set(&mut self.wanted, value * *scale);
                has_changed = true;
            } else if range.holds(before) && !(value == 0.0 && pin.is_linked()) {
                // A signal is 0 until its component has run, so that value needs no warning.
                warn(Diagnostic::warning(format!(
                    "{name} cannot be {value}, so it stays {before}"
                )));
            }
        }
        for (name, _) in self.unused.extract_if(.., |(_, pin)| pin.get() != 0.0) {
            warn(Diagnostic::warning(format!("{name} has no effect on Kerf's planner")));
        }
        has_changed
    }

    /// Whether each lower limit of `wanted` is at most its upper one. That need not be so between two
    /// `setp` lines.
    pub fn has_travel(&self) -> bool {
        let joints = self.wanted.joints.iter().map(|joint| &joint.limits);
        let mut all = joints.chain(self.wanted.axes.iter().map(|axis| &axis.limits));
        all.all(|limits| limits.min <= limits.max)
    }
}
