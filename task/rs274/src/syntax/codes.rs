//! The G and M codes: their groups, and the words that each uses.

use kerf_types::GCode;

use super::words::bits;
use crate::fault::{Fault, fault};

/// A line may hold one code of each group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    NonModal,
    /// G92.1 to G92.3
    Shift,
    Motion,
    Plane,
    Distance,
    ArcDistance,
    FeedMode,
    Units,
    Compensation,
    ToolLength,
    Retract,
    WorkSystem,
    Path,
    SpeedMode,
    Diameter,
    Stop,
    InputOutput,
    ToolChange,
    Spindle,
    Coolant,
    Overrides,
    User,
}

impl Group {
    #[rustfmt::skip]
    pub const ALL: [Group; GROUPS] = {
    use Group::*;
    [
        NonModal, Shift, Motion, Plane, Distance, ArcDistance, FeedMode, Units, Compensation,
        ToolLength, Retract, WorkSystem, Path, SpeedMode, Diameter, Stop, InputOutput, ToolChange,
        Spindle, Coolant, Overrides, User,
    ]
};
}

pub const GROUPS: usize = Group::User as usize + 1;
pub const NO_MOTION: u16 = 800;
/// The words that give a point.
pub const POINT: u32 = bits("xyzabcuvw@^");
const AXES: u32 = bits("xyzabcuvw");

/// The group of a G code, in tenths, and the words that it uses.
#[inline]
pub fn g_code(code: u16) -> Option<(Group, u32)> {
    use Group::*;
    Some(match code {
        0 | 10 | 382..=385 => (Motion, POINT),
        20 | 30 => (Motion, POINT | const { bits("ijkpr") }),
        50 => (Motion, POINT | const { bits("ijpq") }),
        51 => (Motion, POINT | const { bits("ij") }),
        52 => (Motion, POINT | const { bits("lp") }),
        53 | NO_MOTION => (Motion, 0),
        330 => (Motion, POINT | const { bits("k$") }),
        331 => (Motion, POINT | const { bits("ik$") }),
        730 | 830 => (Motion, POINT | const { bits("lqr") }),
        740 | 840 | 860 | 880 => (Motion, POINT | const { bits("lpr$") }),
        760 => (Motion, POINT | const { bits("ehijklpqr$") }),
        810 | 850 => (Motion, POINT | const { bits("lr") }),
        820 | 890 => (Motion, POINT | const { bits("lpr") }),
        870 => (Motion, POINT | const { bits("ijklr$") }),
        40 => (NonModal, const { bits("p") }),
        100 => (NonModal, AXES | const { bits("ijlpqr") }),
        280 | 300 | 520 | 920 => (NonModal, AXES),
        281 | 301 | 530 => (NonModal, 0),
        921..=923 => (Shift, 0),
        70 | 80 => (Diameter, 0),
        170 | 171 | 180 | 181 | 190 | 191 => (Plane, 0),
        200 | 210 => (Units, 0),
        400 => (Compensation, 0),
        410 | 420 => (Compensation, const { bits("d") }),
        411 | 421 => (Compensation, const { bits("dl") }),
        430 => (ToolLength, const { bits("h") }),
        431 => (ToolLength, AXES),
        432 => (ToolLength, AXES | const { bits("h") }),
        490 => (ToolLength, 0),
        540 | 550 | 560 | 570 | 580 | 590..=593 => (WorkSystem, 0),
        610 | 611 => (Path, 0),
        640 => (Path, const { bits("pq") }),
        900 | 910 => (Distance, 0),
        901 | 911 => (ArcDistance, 0),
        930 | 940 => (FeedMode, 0),
        950 => (FeedMode, const { bits("$") }),
        960 => (SpeedMode, const { bits("d$") }),
        970 => (SpeedMode, const { bits("$") }),
        980 | 990 => (Retract, 0),
        _ => return None,
    })
}

pub fn m_code(code: u16) -> Option<(Group, u32)> {
    use Group::*;
    Some(match code {
        0..=2 | 30 | 60 | 99 => (Stop, 0),
        98 => (Stop, const { bits("lp") }),
        3..=5 => (Spindle, const { bits("$") }),
        19 => (Spindle, const { bits("pqr$") }),
        70..=73 => (Spindle, 0),
        6 => (ToolChange, 0),
        61 => (ToolChange, const { bits("q") }),
        7..=9 => (Coolant, 0),
        48 | 49 => (Overrides, const { bits("$") }),
        50 | 52 | 53 => (Overrides, const { bits("p") }),
        51 => (Overrides, const { bits("p$") }),
        62..=65 => (InputOutput, const { bits("p") }),
        66 => (InputOutput, const { bits("elpq") }),
        67 | 68 => (InputOutput, const { bits("eq") }),
        100..=199 => (User, const { bits("pq") }),
        _ => return None,
    })
}

#[inline]
pub fn is_cycle(code: u16) -> bool {
    matches!(code, 730 | 740 | 810..=890)
}

pub fn is_nist_g(code: u16) -> bool {
    let later = [50, 70, 80, 330, 520, 730, 740, 760, 950, 960, 970];
    matches!(code, 382 | 591..=593 | 611 | 921..=923)
        || (code.is_multiple_of(10) && !later.contains(&code))
}

pub fn is_nist_m(code: u16) -> bool {
    matches!(code, 0..=9 | 30 | 48 | 49 | 60)
}

const OTHER_CONTROL: &str = "is the program for another control? Post it again for LinuxCNC";

#[cold]
pub fn unknown_g(code: u16) -> Fault {
    let name = GCode(code);
    let foreign = |hint| fault(format!("{name} is another control's code"), hint);
    match code {
        700 | 710..=712 | 720..=722 => fault(
            format!("{name} is not supported: Kerf has no lathe roughing or finishing cycles yet"),
            "write the passes out; on some controls G70 and G71 mean G20 and G21",
        ),
        541 => foreign("there are nine work systems: G54 to G59, and G59.1 to G59.3"),
        535 => foreign("this is a Mazak program: post it again for LinuxCNC"),
        500 => foreign("limit the spindle's speed with `G96 D`, or set the position with G92"),
        650..=670 => foreign("call a subroutine with `o<name> call [arguments]`"),
        680 | 690 => foreign("rotate a work system with `G10 L2 P1 R`"),
        320 => foreign("cut threads with G33 or G76"),
        _ => fault(format!("unknown code {name}"), OTHER_CONTROL),
    }
}

#[cold]
pub fn unknown_m(code: u16) -> Fault {
    fault(format!("unknown code M{code}"), OTHER_CONTROL)
}
