//! The `[JOINT_n]` sections, or EMC2's `[AXIS_n]`.

use kerf_types::{Axis, Diagnostic, MachineUnits};

use super::screw::{self, ScrewPoint};
use super::{Limits, MAX_JOINTS, Section};
use crate::ini::{Entry, Ini};

/// Millimetres by which homing may rack a gantry, unless the INI says otherwise.
const DEFAULT_SKEW: f64 = 15.0;

/// One joint's settings. Lengths are in mm, or in degrees for an angular joint.
#[derive(Clone, Debug)]
pub struct Joint {
    /// False for a number with no section, such as the Y of a lathe that counts X, Y, Z.
    pub active: bool,
    /// The joint rotates: its `TYPE` is `ANGULAR`, or it has no `TYPE` and its axis is A, B or C.
    pub angular: bool,
    /// Millimetres or degrees in one unit of the joint's HAL pins.
    pub scale: f64,
    /// The joint's soft limits, and its highest velocity, acceleration and jerk.
    pub limits: Limits,
    /// `FERROR`: the following error that is allowed at top speed. The default is one machine unit.
    pub following_error: f64,
    /// `MIN_FERROR`: the following error that is allowed at rest. The default is `FERROR`.
    pub min_following_error: f64,
    /// `BACKLASH`: the lost motion that is taken up at each reversal. The default is 0.
    pub backlash: f64,
    /// The screw compensation from `COMP_FILE`, by rising position. If there is any, it replaces
    /// `backlash`.
    pub screw: Vec<ScrewPoint>,
    /// `LOCKING_INDEXER`: the joint has a lock, which is opened while it homes.
    pub locking_indexer: bool,
    /// How the joint finds its home position.
    pub homing: Homing,
}

/// One joint's homing settings. Positions are in mm or degrees, and velocities in those per second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Homing {
    /// `HOME`: where the joint goes at the end of homing.
    pub position: f64,
    /// `HOME_OFFSET`: the coordinate of the switch or index.
    pub offset: f64,
    /// `HOME_SEARCH_VEL`: the velocity of the search for the switch; 0 if there is no switch.
    pub search_velocity: f64,
    /// `HOME_LATCH_VEL`: the velocity of the precise second pass. With the sign of the search it
    /// latches as the switch closes, and with the opposite sign as it opens.
    pub latch_velocity: f64,
    /// `HOME_FINAL_VEL`: the speed of the move to `position`. The default is the joint's top speed.
    pub final_velocity: f64,
    /// `HOME_USE_INDEX`: the position is latched at the encoder's index pulse.
    pub use_index: bool,
    /// The encoder's count goes to zero at the index. `HOME_INDEX_NO_ENCODER_RESET` makes this
    /// false.
    pub index_resets_count: bool,
    /// `HOME_IGNORE_LIMITS`: the limit switches are ignored, so that one can be the home switch.
    pub ignore_limits: bool,
    /// `HOME_IS_SHARED`: other joints use the same input, so homing does not start while it is on.
    pub shared_switch: bool,
    /// `HOME_ABSOLUTE_ENCODER`: the position comes from an absolute encoder, without a search.
    pub absolute: Option<AbsoluteEncoder>,
    /// `HOME_SEQUENCE`: the joint's turn in "home all", lowest first; `None` if it is left out.
    pub sequence: Option<u8>,
    /// The joint homes in step with the others of its sequence, as the sides of a gantry do.
    pub synchronised: bool,
    /// `HOME_MAX_SKEW`: how far the joint may go on alone after the other side of its gantry has
    /// found its switch. The default is 15 mm.
    pub max_skew: f64,
    /// `VOLATILE_HOME`: the joint is unhomed when the machine is turned off.
    pub volatile: bool,
}

/// What a joint with an absolute encoder does once it has taken its position from the encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AbsoluteEncoder {
    /// `HOME_ABSOLUTE_ENCODER = 1`: it moves to `HOME`.
    ThenMoveHome,
    /// `HOME_ABSOLUTE_ENCODER = 2`: it does not move.
    StayInPlace,
}

pub(super) fn read_all(
    ini: &Ini,
    units: MachineUnits,
    old_layout: bool,
    letters: &[Axis],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Joint>, Diagnostic> {
    let (prefix, section, key) =
        if old_layout { ("AXIS", "TRAJ", "AXES") } else { ("JOINT", "KINS", "JOINTS") };
    let counted = Section::new(ini, section);
    let count = counted.integer(key, 1..=MAX_JOINTS as i64)?.ok_or_else(|| counted.missing(key))?;
    let mut joints = Vec::new();
    for number in 0..count as usize {
        let name = format!("{prefix}_{number}");
        let usual_axis = if old_layout { Axis::ALL.get(number) } else { letters.get(number) };
        let is_unused = number > 0
            && letters.len() < count as usize
            && Axis::ALL.get(number).is_some_and(|axis| !letters.contains(axis));
        joints.push(match ini.has_section(&name) {
            true => {
                read(Section::new(ini, &name), units, old_layout, usual_axis.copied(), warnings)?
            }
            false if is_unused => Joint::inactive(),
            false => {
                return Err(counted
                    .required(key, "")?
                    .error(format!("there are {count} joints, but no [{name}] section")));
            }
        });
    }
    let synchronised: Vec<_> = joints
        .iter()
        .filter(|joint| joint.homing.synchronised)
        .map(|joint| joint.homing.sequence)
        .collect();
    for joint in &mut joints {
        joint.homing.synchronised = synchronised.contains(&joint.homing.sequence);
    }
    Ok(joints)
}

impl Joint {
    fn inactive() -> Joint {
        Joint {
            active: false,
            angular: false,
            scale: 1.0,
            limits: Limits { velocity: 1.0, acceleration: 1.0, ..Limits::NONE },
            following_error: f64::INFINITY,
            min_following_error: f64::INFINITY,
            backlash: 0.0,
            screw: Vec::new(),
            locking_indexer: false,
            homing: Homing::default(),
        }
    }
}

fn read(
    section: Section,
    units: MachineUnits,
    old_layout: bool,
    usual_axis: Option<Axis>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Joint, Diagnostic> {
    let angular = match section.get("TYPE") {
        None => usual_axis.is_some_and(Axis::is_rotary),
        Some(entry) if entry.word().eq_ignore_ascii_case("LINEAR") => false,
        Some(entry) if entry.word().eq_ignore_ascii_case("ANGULAR") => true,
        Some(entry) => return Err(entry.invalid("LINEAR or ANGULAR")),
    };
    let scale = if angular { units.degrees } else { units.length.mm() };
    if let Some(entry) = section.get("UNITS") {
        let own = if angular {
            super::units::angle_unit(entry)?
        } else {
            super::units::length_unit(entry)?.mm()
        };
        if own != scale {
            return Err(entry
                .error("a joint cannot have other units than the machine")
                .with_hint("give its values in the units of [TRAJ]"));
        }
    }
    let mut limits = section.limits(scale)?;
    for (key, value) in
        [("MAX_VELOCITY", &mut limits.velocity), ("MAX_ACCELERATION", &mut limits.acceleration)]
    {
        if value.is_infinite() {
            *value = scale;
            warnings.push(section.defaulted(key, "1"));
        }
    }
    let following_error = section.not_negative("FERROR")?.unwrap_or(1.0) * scale;
    let screw = match section.file("COMP_FILE") {
        Some(path) => {
            screw::read(&path, section.integer("COMP_FILE_TYPE", 0..=1)? == Some(1), scale)?
        }
        None => Vec::new(),
    };
    let homing = read_homing(section, scale, old_layout, limits.velocity, warnings)?;
    if let Some(entry) =
        section.get("HOME").filter(|_| !(limits.min..=limits.max).contains(&homing.position))
    {
        warnings
            .push(entry.warning(format!("{} lies outside MIN_LIMIT and MAX_LIMIT", entry.name())));
    }
    Ok(Joint {
        active: true,
        angular,
        scale,
        limits,
        following_error,
        min_following_error: section
            .not_negative("MIN_FERROR")?
            .map_or(following_error, |error| error * scale),
        backlash: section.not_negative("BACKLASH")?.unwrap_or(0.0) * scale,
        screw,
        locking_indexer: section.flag("LOCKING_INDEXER")?,
        homing,
    })
}

fn read_homing(
    section: Section,
    scale: f64,
    old_layout: bool,
    top_speed: f64,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Homing, Diagnostic> {
    let length = |key| Ok::<_, Diagnostic>(section.number(key)?.unwrap_or(0.0) * scale);
    let velocity = |key| Ok::<_, Diagnostic>(length(key)?.clamp(-top_speed, top_speed));
    // EMC2 leaves a joint out with -1; LinuxCNC does with 999, and synchronises negative numbers.
    let sequence = section
        .integer("HOME_SEQUENCE", -99..=999)?
        .filter(|&number| number < 100 && !(old_layout && number < 0));
    let mut homing = Homing {
        position: length("HOME")?,
        offset: length("HOME_OFFSET")?,
        search_velocity: velocity("HOME_SEARCH_VEL")?,
        latch_velocity: velocity("HOME_LATCH_VEL")?,
        final_velocity: Some(velocity("HOME_FINAL_VEL")?.abs())
            .filter(|&speed| speed > 0.0)
            .unwrap_or(top_speed),
        use_index: section.flag("HOME_USE_INDEX")?,
        index_resets_count: !section.flag("HOME_INDEX_NO_ENCODER_RESET")?,
        ignore_limits: section.flag("HOME_IGNORE_LIMITS")?,
        shared_switch: section.flag("HOME_IS_SHARED")?,
        absolute: match section.integer("HOME_ABSOLUTE_ENCODER", 0..=2)? {
            Some(1) => Some(AbsoluteEncoder::ThenMoveHome),
            Some(2) => Some(AbsoluteEncoder::StayInPlace),
            _ => None,
        },
        sequence: sequence.map(|number| number.unsigned_abs() as u8),
        synchronised: sequence.is_some_and(|number| number < 0),
        max_skew: section.positive("HOME_MAX_SKEW")?.map_or(DEFAULT_SKEW, |skew| skew * scale),
        volatile: section.flag("VOLATILE_HOME")?,
    };
    if homing.latch_velocity == 0.0 && homing.absolute.is_none() {
        let needs_latch =
            |entry: &Entry| format!("{} needs a HOME_LATCH_VEL that is not 0", entry.name());
        if let Some(entry) =
            section.get("HOME_SEARCH_VEL").filter(|_| homing.search_velocity != 0.0)
        {
            return Err(entry.error(needs_latch(entry)));
        }
        if let Some(entry) = section.get("HOME_USE_INDEX").filter(|_| homing.use_index) {
            warnings
                .push(entry.warning(needs_latch(entry) + ", so the joint homes where it stands"));
            homing.use_index = false;
        }
    }
    Ok(homing)
}
