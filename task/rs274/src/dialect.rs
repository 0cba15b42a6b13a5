//! The one table of where NIST, EMC2 2.1 and LinuxCNC 2.9 disagree.

use kerf_types::Dialect;

pub struct Rules {
    /// Whether features from after the NIST report are allowed: O-words, names, comparisons and
    /// more.
    pub extensions: bool,
    pub longest_line: usize,
    pub last_parameter: u16,
    /// The most by which an arc's ends may differ in radius: in millimetres, and in inches.
    pub radius_mismatch: [f64; 2],
    /// Whether larger differences pass too, if they are under 0.1 % of the radius.
    pub relative_mismatch: bool,
    /// The compensated path is cut back at inside corners, which are otherwise errors.
    pub inside_corners: bool,
    /// Compensation works in XZ too.
    pub lathe_compensation: bool,
    /// Tool changes, outputs and modes are refused while compensation is on.
    pub compensation_is_exclusive: bool,
    /// The entry line touches the tool's circle, rather than aiming at its centre.
    pub tangent_entry: bool,
    pub g92_outlasts_program: bool,
    /// Offsets and F keep their numbers, not their size, when the units change.
    pub offsets_in_program_units: bool,
    pub tools_in_program_units: bool,
    /// G83 between pecks, and G85 at feed, come out to the clear height rather than to R.
    pub withdraw_to_clear_height: bool,
    /// G98 and an incremental R go by the height before a series of cycles, not before each line.
    pub series_start_height: bool,
    /// T, H and D name one of this many slots, whether or not the table lists it.
    pub slots: Option<u32>,
    /// G43 without H uses the loaded tool.
    pub bare_g43: bool,
    /// G28 and G30 with axis words move only those axes.
    pub home_named_axes: bool,
    /// A bare G0 or G1, and an arc with no end point, are accepted.
    pub optional_end_point: bool,
    /// A cycle may name a rotary axis that it does not move.
    pub still_rotary_words: bool,
    /// Arguments that a call leaves out are zero, rather than the caller's.
    pub fresh_arguments: bool,
    pub call_before_definition: bool,
    /// G94 and G95 drop F even when they are in force already.
    pub feed_mode_drops_feed: bool,
}

const LINUXCNC: Rules = Rules {
    extensions: true,
    longest_line: usize::MAX,
    last_parameter: 5601,
    radius_mismatch: [0.02 * std::f64::consts::SQRT_2, 0.002 * std::f64::consts::SQRT_2],
    relative_mismatch: true,
    inside_corners: true,
    lathe_compensation: true,
    compensation_is_exclusive: true,
    tangent_entry: false,
    g92_outlasts_program: true,
    offsets_in_program_units: false,
    tools_in_program_units: false,
    withdraw_to_clear_height: false,
    series_start_height: true,
    slots: None,
    bare_g43: true,
    home_named_axes: true,
    optional_end_point: true,
    still_rotary_words: false,
    fresh_arguments: true,
    call_before_definition: true,
    feed_mode_drops_feed: true,
};

const EMC2: Rules = Rules {
    extensions: true,
    longest_line: usize::MAX,
    // EMC2's development versions added the read-only parameters up to this one.
    last_parameter: 5428,
    radius_mismatch: [0.005, 0.0005],
    relative_mismatch: false,
    inside_corners: false,
    lathe_compensation: false,
    compensation_is_exclusive: false,
    tangent_entry: true,
    g92_outlasts_program: false,
    offsets_in_program_units: false,
    tools_in_program_units: true,
    withdraw_to_clear_height: true,
    series_start_height: false,
    slots: Some(68),
    bare_g43: false,
    home_named_axes: false,
    optional_end_point: false,
    still_rotary_words: true,
    fresh_arguments: false,
    call_before_definition: false,
    feed_mode_drops_feed: false,
};

const NIST: Rules = Rules {
    extensions: false,
    longest_line: 256,
    last_parameter: 5399,
    radius_mismatch: [0.002, 0.0002],
    offsets_in_program_units: true,
    ..EMC2
};

impl Rules {
    pub fn of(dialect: Dialect) -> &'static Rules {
        match dialect {
            Dialect::LinuxCnc => &LINUXCNC,
            Dialect::Emc2 => &EMC2,
            Dialect::Nist => &NIST,
        }
    }
}

/// The hint for anything that only strict NIST refuses.
pub const NOT_NIST: &str = "it came after the NIST report: choose the dialect linuxcnc or emc2";
