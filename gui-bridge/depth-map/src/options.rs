//! The command-line options, and the validated settings that are made from them.

use std::path::PathBuf;

use anyhow::ensure;
use clap::ValueEnum;

use super::map::DepthMap;

/// The picture, the tool and the pattern of cuts, as given on the command line.
#[derive(clap::Args)]
#[command(
    after_help = "Lengths are in the chosen units, and feeds in units per minute. Defaults are \
given as mm / inch.\nThe top of the stock is Z0, and the picture's bottom left corner X0 Y0."
)]
pub struct Options {
    /// A PNG, GIF, JPEG, BMP or PNM file, or - for the standard input; white is the top
    pub(super) image: PathBuf,
    /// The unit of the lengths and feeds, here and in the G-code
    #[arg(long, value_enum, default_value_t)]
    units: Units,
    /// Make black the top
    #[arg(long)]
    invert: bool,
    /// Stretch the greys, so that the darkest is black and the lightest white
    #[arg(long, alias = "normalize")]
    normalise: bool,
    /// What surrounds the picture; with `none`, the whole tool stays inside the picture
    #[arg(long, value_enum, default_value_t)]
    border: Border,
    /// The most material that may be left uncut to get a smoother path [default: 0.02 / 0.001]
    #[arg(long, value_name = "LENGTH")]
    tolerance: Option<f64>,
    /// The width of one pixel on the part [default: 0.15 / 0.006]
    #[arg(long, value_name = "LENGTH")]
    pixel_size: Option<f64>,
    /// The feed for plunging into the stock [default: 150 / 6]
    #[arg(long, value_name = "FEED")]
    plunge_feed: Option<f64>,
    /// The feed for cutting [default: 300 / 12]
    #[arg(long)]
    feed: Option<f64>,
    /// The spindle speed
    #[arg(long, value_name = "RPM", default_value_t = 1000.0)]
    spindle_speed: f64,
    /// Whether to cut along rows, along columns, or both
    #[arg(long, value_enum, default_value_t)]
    pattern: Pattern,
    /// The direction of cutting along each row or column
    #[arg(long, value_enum, default_value_t)]
    direction: Direction,
    /// The depth to which black is cut [default: 3 / 0.125]
    #[arg(long, value_name = "LENGTH")]
    depth: Option<f64>,
    /// Rough out in layers of this depth first
    #[arg(long, value_name = "LENGTH")]
    step_down: Option<f64>,
    /// The distance from one row or column of the path to the next
    #[arg(long, value_name = "PIXELS", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    step_over: u16,
    /// The tool's diameter [default: 1.5 / 0.0625]
    #[arg(long, value_name = "LENGTH")]
    tool_diameter: Option<f64>,
    /// The shape of the tool's tip
    #[arg(long, value_enum, default_value_t)]
    tool: Tool,
    /// The height above the stock for rapid moves [default: 3 / 0.125]
    #[arg(long, value_name = "LENGTH")]
    safety_height: Option<f64>,
    /// Lace bounding: which places to skip when cutting both rows and columns
    #[arg(long, value_enum, default_value_t)]
    lace: Lace,
    /// The slope from which lace bounding counts a surface as steep
    #[arg(long, value_name = "DEGREES", default_value_t = 45.0)]
    contact_angle: f64,
    /// Write a PNG picture of the finished part, in place of the G-code
    #[arg(long)]
    pub(super) picture: bool,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum Units {
    #[default]
    Mm,
    #[value(alias = "in")]
    Inch,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum Border {
    #[default]
    None,
    /// Uncut stock, at Z0
    White,
    /// A floor at the full depth
    Black,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub(super) enum Pattern {
    #[default]
    Rows,
    Columns,
    RowsThenColumns,
    ColumnsThenRows,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum Direction {
    Positive,
    Negative,
    #[default]
    Alternating,
    /// Always uphill
    Up,
    /// Always downhill
    Down,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub(super) enum Tool {
    #[default]
    Ball,
    Flat,
    /// A V-bit with an included angle of 45°
    Vee45,
    /// A V-bit with an included angle of 60°
    Vee60,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum Lace {
    #[default]
    None,
    /// The second pass cuts only where it climbs or falls steeply
    Secondary,
    /// As `secondary`, and the first pass skips the places that the second cuts
    Full,
}

/// The options after validation, with every default filled in.
pub(super) struct Settings {
    pub units: Units,
    pub invert: bool,
    pub normalise: bool,
    pub border: Border,
    pub tolerance: f64,
    pub pixel: f64,
    pub plunge_feed: f64,
    pub feed: f64,
    pub rpm: f64,
    pub pattern: Pattern,
    pub direction: Direction,
    pub depth: f64,
    pub step_down: f64,
    pub step_over: usize,
    pub radius: f64,
    pub tool: Tool,
    pub safety_height: f64,
    pub lace: Lace,
    /// The rise over one pixel that counts as steep.
    pub steep: f64,
}

/// The accepted range of a length, a feed or a speed, in either unit.
const VALID_RANGE: std::ops::RangeInclusive<f64> = 1e-4..=1e5;
const MAX_LAYERS: f64 = 200.0;

impl Settings {
    pub fn from(args: &Options) -> anyhow::Result<Settings> {
        let size = |name: &str, given: Option<f64>, [mm, inch]: [f64; 2]| {
            let size = given.unwrap_or(if args.units == Units::Mm { mm } else { inch });
            let is_allowed = VALID_RANGE.contains(&size) || (name == "tolerance" && size == 0.0);
            ensure!(
                is_allowed,
                "--{name} must be from {} to {}",
                VALID_RANGE.start(),
                VALID_RANGE.end()
            );
            Ok(size)
        };
        let depth = size("depth", args.depth, [3.0, 0.125])?;
        let step_down = size("step-down", args.step_down, [depth; 2])?;
        ensure!(depth / step_down <= MAX_LAYERS, "--step-down makes more than {MAX_LAYERS} layers");
        ensure!(
            (0.0..90.0).contains(&args.contact_angle),
            "--contact-angle must be from 0 to below 90"
        );
        // The pixel size is rounded so that every X and Y can be written exactly.
        let pixel = (size("pixel-size", args.pixel_size, [0.15, 0.006])? * 1e7).round() / 1e7;
        Ok(Settings {
            units: args.units,
            invert: args.invert,
            normalise: args.normalise,
            border: args.border,
            tolerance: size("tolerance", args.tolerance, [0.02, 0.001])?,
            pixel,
            plunge_feed: size("plunge-feed", args.plunge_feed, [150.0, 6.0])?,
            feed: size("feed", args.feed, [300.0, 12.0])?,
            rpm: size("spindle-speed", None, [args.spindle_speed; 2])?,
            pattern: args.pattern,
            direction: args.direction,
            depth,
            step_down,
            step_over: args.step_over.into(),
            radius: size("tool-diameter", args.tool_diameter, [1.5, 0.0625])? / 2.0,
            tool: args.tool,
            safety_height: size("safety-height", args.safety_height, [3.0, 0.125])?,
            lace: args.lace,
            steep: args.contact_angle.to_radians().tan() * pixel,
        })
    }

    /// The G64 blend tolerance. It is half of the total; the other half is for merging moves.
    pub fn blend(&self) -> f64 {
        self.tolerance / 2.0
    }

    pub fn summary(&self, map: &DepthMap) -> String {
        let unit = if self.units == Units::Mm { "mm" } else { "in" };
        let [width, length] = [map.width, map.rows()]
            .map(|pixels| ((pixels - 2 * map.border) as f64 * self.pixel * 1e3).round() / 1e3);
        let tool = match self.tool {
            Tool::Ball => "ball end",
            Tool::Flat => "flat end",
            Tool::Vee45 => "45 degree vee",
            Tool::Vee60 => "60 degree vee",
        };
        let (depth, diameter) = (self.depth, 2.0 * self.radius);
        format!("{width} by {length} {unit}, {depth} deep, for a {diameter} {unit} {tool}")
    }
}
