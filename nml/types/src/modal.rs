//! The modes that a program has set, which stay in force until it sets others.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Axis, Feed, LengthUnit, PathMode, Pose};

/// A G code in tenths: `GCode(382)` is G38.2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct GCode(pub u16);

impl fmt::Display for GCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0 / 10, self.0 % 10) {
            (whole, 0) => write!(f, "G{whole}"),
            (whole, tenth) => write!(f, "G{whole}.{tenth}"),
        }
    }
}

/// The plane of arcs, canned cycles and cutter compensation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Plane {
    /// G17, with Z as its normal.
    Xy,
    /// G18, with Y as its normal.
    Zx,
    /// G19, with X as its normal.
    Yz,
    /// G17.1, with W as its normal.
    Uv,
    /// G18.1, with V as its normal.
    Wu,
    /// G19.1, with U as its normal.
    Vw,
}

impl Plane {
    /// The two axes in the plane, then its normal: a right-handed set.
    #[inline]
    pub fn axes(self) -> [Axis; 3] {
        use Axis::{U, V, W, X, Y, Z};
        match self {
            Plane::Xy => [X, Y, Z],
            Plane::Zx => [Z, X, Y],
            Plane::Yz => [Y, Z, X],
            Plane::Uv => [U, V, W],
            Plane::Wu => [W, U, V],
            Plane::Vw => [V, W, U],
        }
    }

    /// The G code that selects this plane.
    pub fn code(self) -> GCode {
        GCode([170, 180, 190, 171, 181, 191][self as usize])
    }
}

/// What the F word means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum FeedMode {
    /// The move takes 1/F minutes (G93).
    InverseTime,
    /// F is a distance each minute (G94).
    PerMinute,
    /// F is a distance for each turn of the spindle (G95).
    PerRevolution,
}

/// Which way the spindle turns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Turning {
    /// M5
    #[default]
    Stopped,
    /// M3
    Clockwise,
    /// M4
    Anticlockwise,
}

/// The most spindles that a machine can have.
pub const MAX_SPINDLES: usize = 8;

/// The modes that each spindle has for itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct SpindleModes {
    /// M3, M4 or M5.
    pub turning: Turning,
    /// S, as it was written.
    pub speed: f64,
    /// S is a surface speed, and not rpm (G96).
    pub surface_speed: bool,
    /// The spindle override is enabled (M51).
    pub overridable: bool,
}

impl Default for SpindleModes {
    fn default() -> SpindleModes {
        let turning = Turning::Stopped;
        SpindleModes { turning, speed: 0.0, surface_speed: false, overridable: true }
    }
}

/// The spindles that moves depend on, by their numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct FollowedSpindles {
    /// The `$` of G95.
    pub feed: u8,
    /// The `$` of the latest thread, tap or boring cycle.
    pub motion: u8,
}

impl FollowedSpindles {
    /// The spindle that gives a move its speed, if one does.
    #[inline]
    pub fn of(self, feed: Feed) -> Option<u8> {
        match feed {
            Feed::PerRevolution(_) => Some(self.feed),
            Feed::Synchronised(_) => Some(self.motion),
            Feed::Rapid | Feed::Speed(_) | Feed::Duration(_) => None,
        }
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// What lies between a program's coordinates and the machine's, in millimetres and degrees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Offsets {
    /// The origin of the active work system.
    pub work: Pose,
    /// G92 or G52, along the rotated axes.
    pub g92: Pose,
    /// The tool length offset (G43); zero under G49.
    pub tool: Pose,
    /// The work system's turn about Z.
    pub rotation: f64,
}

impl Offsets {
    /// The machine position of a point in work coordinates.
    #[inline]
    pub fn to_machine(&self, work: &Pose) -> Pose {
        self.rotate(*work + self.g92) + self.work + self.tool
    }

    /// The work coordinates of a machine position. It undoes [`to_machine`](Self::to_machine).
    #[inline]
    pub fn to_work(&self, machine: &Pose) -> Pose {
        rotated(*machine - self.tool - self.work, -self.rotation) - self.g92
    }

    /// Turns a direction along the work axes into one along the machine's.
    #[inline]
    pub fn rotate(&self, direction: Pose) -> Pose {
        rotated(direction, self.rotation)
    }
}

#[inline]
fn rotated(mut pose: Pose, degrees: f64) -> Pose {
    if degrees != 0.0 {
        let (mut sin, mut cos) = degrees.to_radians().sin_cos();
        // Exact at right angles, or a lathe's X would leak into the Y that it does not have.
        if degrees % 90.0 == 0.0 {
            (sin, cos) = (sin.round(), cos.round());
        }
        let [x, y, _] = pose.xyz();
        (pose.0[0], pose.0[1]) = (x * cos - y * sin, x * sin + y * cos);
    }
    pose
}

/// The modal state of the interpreter at one line of a program.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Modal {
    /// What a line of bare axis words does; G80 for nothing.
    pub motion: GCode,
    /// G17, G18, G19 or one of their UVW forms.
    pub plane: Plane,
    /// G20 or G21.
    pub units: LengthUnit,
    /// Axis words are distances from the present point (G91).
    pub incremental: bool,
    /// I, J and K are coordinates, and not offsets from the arc's start (G90.1).
    pub absolute_centres: bool,
    /// X words are diameters (G7).
    pub diameter_mode: bool,
    /// Canned cycles retract to the height that they began at, and not to R (G98).
    pub retract_to_start: bool,
    /// G93, G94 or G95.
    pub feed_mode: FeedMode,
    /// F, in the program's units.
    pub feed: f64,
    /// G61, G61.1 or G64, with its tolerance.
    pub path: PathMode,
    /// G40, G41, G41.1, G42 or G42.1.
    pub compensation: GCode,
    /// G43 rather than G49.
    pub tool_length: bool,
    /// 1 to 9, for G54 to G59.3.
    pub work_system: u8,
    /// The work, G92 and tool offsets in force.
    pub offsets: Offsets,
    /// M3, M4 or M5.
    pub spindle: Turning,
    /// S, as it was written.
    pub speed: f64,
    /// S is a surface speed, and not rpm (G96).
    pub surface_speed: bool,
    /// Mist coolant is on (M7).
    pub mist: bool,
    /// Flood coolant is on (M8).
    pub flood: bool,
    /// The feed override is enabled (M50).
    pub feed_override: bool,
    /// The spindle override is enabled (M51).
    pub spindle_override: bool,
    /// The `motion.adaptive-feed` pin is enabled (M52).
    pub adaptive_feed: bool,
    /// The `motion.feed-hold` pin is enabled (M53).
    pub feed_hold: bool,
    /// The tool in the spindle; 0 for none.
    pub tool: u32,
    /// The tool that the last T word chose.
    pub selected_tool: Option<u32>,
    /// The modes of spindles 1 to 7. The fields above are those of spindle 0.
    #[serde(default, skip_serializing_if = "is_default")]
    pub other_spindles: [SpindleModes; MAX_SPINDLES - 1],
    /// The spindles that G95 and the motion code follow.
    #[serde(default, skip_serializing_if = "is_default")]
    pub followed: FollowedSpindles,
}

impl Modal {
    /// The modes at power-up.
    pub fn new(units: LengthUnit) -> Modal {
        Modal {
            motion: GCode(800),
            plane: Plane::Xy,
            units,
            incremental: false,
            absolute_centres: false,
            diameter_mode: false,
            retract_to_start: false,
            feed_mode: FeedMode::PerMinute,
            feed: 0.0,
            path: PathMode::Blend(None),
            compensation: GCode(400),
            tool_length: false,
            work_system: 1,
            offsets: Offsets::default(),
            spindle: Turning::Stopped,
            speed: 0.0,
            surface_speed: false,
            mist: false,
            flood: false,
            feed_override: true,
            spindle_override: true,
            adaptive_feed: false,
            feed_hold: true,
            tool: 0,
            selected_tool: None,
            other_spindles: Default::default(),
            followed: FollowedSpindles::default(),
        }
    }

    /// The modes of the spindle with this number. One that no machine can have is stopped.
    #[inline]
    pub fn spindle_modes(&self, spindle: u8) -> SpindleModes {
        match usize::from(spindle).checked_sub(1) {
            Some(other) => self.other_spindles.get(other).copied().unwrap_or_default(),
            None => SpindleModes {
                turning: self.spindle,
                speed: self.speed,
                surface_speed: self.surface_speed,
                overridable: self.spindle_override,
            },
        }
    }

    /// Changes the modes of the spindle with this number.
    pub fn change_spindle(&mut self, spindle: u8, change: impl FnOnce(&mut SpindleModes)) {
        let mut modes = self.spindle_modes(spindle);
        change(&mut modes);
        match usize::from(spindle).checked_sub(1) {
            Some(other) => {
                self.other_spindles.get_mut(other).into_iter().for_each(|own| *own = modes)
            }
            None => {
                (self.spindle, self.speed) = (modes.turning, modes.speed);
                (self.surface_speed, self.spindle_override) =
                    (modes.surface_speed, modes.overridable);
            }
        }
    }

    /// Which way each spindle turns, by its number.
    pub fn turnings(&self) -> [Turning; MAX_SPINDLES] {
        std::array::from_fn(|spindle| self.spindle_modes(spindle as u8).turning)
    }

    /// Sets which way the spindles turn, from spindle 0 on.
    pub fn set_turnings(&mut self, turnings: impl IntoIterator<Item = Turning>) {
        for (spindle, turning) in (0..MAX_SPINDLES as u8).zip(turnings) {
            self.change_spindle(spindle, |modes| modes.turning = turning);
        }
    }

    /// A machine position as the program sees it, but in millimetres.
    pub fn work_position(&self, machine: &Pose) -> Pose {
        self.offsets.to_work(machine)
    }

    /// G54 to G59.3.
    pub fn work_system_code(&self) -> GCode {
        let system = u16::from(self.work_system);
        GCode(if system <= 6 { 530 + 10 * system } else { 584 + system })
    }

    /// The active G codes, then the M codes, as in `["G80", "G17", …, "M5", …]`.
    pub fn active_codes(&self) -> Vec<String> {
        let either = |on, yes, no| GCode(if on { yes } else { no });
        let path = match self.path {
            PathMode::ExactPath => 610,
            PathMode::ExactStop => 611,
            PathMode::Blend(_) => 640,
        };
        let g_codes = [
            self.motion,
            self.plane.code(),
            either(self.units == LengthUnit::Inch, 200, 210),
            self.compensation,
            either(self.tool_length, 430, 490),
            self.work_system_code(),
            GCode(path),
            either(self.incremental, 910, 900),
            either(self.absolute_centres, 901, 911),
            GCode(930 + 10 * self.feed_mode as u16),
            either(self.surface_speed, 960, 970),
            either(self.retract_to_start, 980, 990),
            either(self.diameter_mode, 70, 80),
        ];
        let m_codes = [
            (self.spindle == Turning::Clockwise, 3),
            (self.spindle == Turning::Anticlockwise, 4),
            (self.spindle == Turning::Stopped, 5),
            (self.mist, 7),
            (self.flood, 8),
            (!self.mist && !self.flood, 9),
            (self.feed_override && self.spindle_override, 48),
            (!self.feed_override && !self.spindle_override, 49),
            (self.feed_override && !self.spindle_override, 50),
            (!self.feed_override && self.spindle_override, 51),
            (self.adaptive_feed, 52),
            (self.feed_hold, 53),
        ];
        let m_codes = m_codes.iter().filter(|(on, _)| *on).map(|(_, code)| format!("M{code}"));
        g_codes.iter().map(GCode::to_string).chain(m_codes).collect()
    }
}
