//! Mills a greyscale picture as a depth map.
//!
//! Each pixel is a square column, and no part of the tool ever enters one: not between two
//! points of the path, not through rounding, and not where the controller rounds a corner.

mod cutter;
mod gcode;
mod map;
mod options;
mod passes;
mod picture;

use std::io::Write;

use anyhow::ensure;

use self::cutter::Cutter;
use self::map::DepthMap;
pub use self::options::Options;
use self::options::Settings;
use self::passes::Pass;

/// The limit on comparisons of a pixel with the tool. This many take about a minute.
const MAX_WORK: f64 = 2e11;

/// The passes that mill one picture with one tool.
pub struct Toolpath {
    settings: Settings,
    cutter: Cutter,
    map: DepthMap,
    passes: Vec<Pass>,
    wants_picture: bool,
}

impl Toolpath {
    /// Reads the picture and plans the passes. `progress` is called with the fraction done, from 0
    /// to 1.
    pub fn plan(options: &Options, mut progress: impl FnMut(f64)) -> anyhow::Result<Toolpath> {
        let settings = Settings::from(options)?;
        let cutter = Cutter::new(&settings)?;
        let map = DepthMap::read(&options.image, &settings, cutter.margin)?;
        let work = (map.heights.len() * cutter.size()) as f64 / settings.step_over as f64;
        ensure!(
            work <= MAX_WORK,
            "the picture has too many pixels under the tool: shrink it, or raise --step-over"
        );
        let passes = passes::plan(&map, &cutter, &settings, &mut progress);
        Ok(Toolpath { settings, cutter, map, passes, wants_picture: options.picture })
    }

    /// Writes the G-code or, if the options ask for that, a PNG picture of the finished part.
    pub fn write(&self, out: &mut impl Write) -> anyhow::Result<()> {
        let Toolpath { settings, cutter, map, passes, wants_picture } = self;
        match wants_picture {
            true => out.write_all(&picture::png(map, cutter, settings, passes)?)?,
            false => gcode::write(out, map, cutter, settings, passes)?,
        }
        Ok(())
    }

    /// The part's size and depth, and the tool, in one line for the operator.
    pub fn summary(&self) -> String {
        self.settings.summary(&self.map)
    }
}
