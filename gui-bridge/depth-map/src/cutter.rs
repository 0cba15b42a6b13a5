//! Drop-cutter calculation: the lowest height at which the tool clears every pixel.
//!
//! Each scan line runs through the middle of a row of pixels, and has a point at every pixel
//! boundary. A table gives, for each pixel under the tool, how far the tip may be below that
//! pixel's top. The table is raised by the chord error, so that the straight move between two
//! points also clears the pixel.

use anyhow::ensure;

use super::map::DepthMap;
use super::options::{Settings, Tool};

/// The largest tool radius, in pixels.
const MAX_REACH: f64 = 1000.0;

/// The number of intervals at which the chord error of a one-pixel step is sampled.
const SAMPLES: u32 = 32;

pub(super) struct Cutter {
    /// How far the tip may be below a pixel's top. The first index is the pixel's distance from the
    /// scan line, in rows, and the second is its distance along the line, in whole pixels.
    drops: Vec<Vec<f32>>,
    /// The distance from the tool's centre, in pixels, beyond which no pixel affects the tip.
    pub margin: usize,
}

/// The height of the tool's surface above its tip, at a distance from its axis.
pub(super) fn profile(settings: &Settings, distance: f64) -> f64 {
    let (radius, distance) = (settings.radius, distance.clamp(0.0, settings.radius));
    match settings.tool {
        Tool::Ball => radius - (radius * radius - distance * distance).sqrt(),
        Tool::Flat => 0.0,
        Tool::Vee45 => distance / 22.5_f64.to_radians().tan(),
        Tool::Vee60 => distance / 30_f64.to_radians().tan(),
    }
}

impl Cutter {
    pub fn new(settings: &Settings) -> anyhow::Result<Cutter> {
        // The controller may stray this far from the path, so the tool counts as that much larger.
        let (blend, pixel) = (settings.blend(), settings.pixel);
        let reach = (settings.radius + blend) / pixel * (1.0 + 1e-9);
        ensure!(
            reach <= MAX_REACH,
            "the tool's radius is over {MAX_REACH} pixels: raise --pixel-size"
        );
        // The second term covers rounding, because heights are summed as 32-bit floats.
        let lift = blend + 1e-6 * (settings.depth + profile(settings, settings.radius));
        let row = |across: f64| {
            let drop = |along: f64| profile(settings, along.hypot(across) * pixel - blend) - lift;
            let last = (reach * reach - across * across).sqrt().floor() as usize;
            let chord_errors: Vec<f64> =
                (0..last).map(|step| chord_error(drop, step as f64)).collect();
            let point = |at: usize| {
                let beside = &chord_errors[at.saturating_sub(1)..last.min(at + 1)];
                (drop(at as f64) - beside.iter().copied().fold(0.0, f64::max)) as f32
            };
            // The pixel leaves the tool's reach during the next step, so the last entry is
            // repeated.
            (0..=last).chain([last]).map(point).collect()
        };
        let rows =
            (0..).map(|row| (f64::from(row) - 0.5).max(0.0)).take_while(|&across| across < reach);
        Ok(Cutter { drops: rows.map(row).collect(), margin: reach.floor() as usize + 2 })
    }

    /// The approximate number of pixels under the tool.
    pub fn size(&self) -> usize {
        4 * self.drops.iter().map(Vec::len).sum::<usize>()
    }

    /// The tip's height at each point of a row, leaving out `margin` pixels at both ends.
    pub fn line(&self, map: &DepthMap, row: usize) -> Vec<f32> {
        let mut tips = vec![f32::MIN; map.width - 2 * self.margin + 1];
        for (away, drops) in self.drops.iter().enumerate() {
            let (below, above) = (map.row(row - away), map.row(row + away));
            let highest: Vec<f32> = below.iter().zip(above).map(|(a, b)| a.max(*b)).collect();
            for (gap, drop) in drops.iter().enumerate() {
                let (ahead, behind) =
                    (&highest[self.margin + gap..], &highest[self.margin - 1 - gap..]);
                for (tip, (ahead, behind)) in tips.iter_mut().zip(ahead.iter().zip(behind)) {
                    *tip = higher(*tip, higher(*ahead, *behind) - drop);
                }
            }
        }
        tips
    }
}

/// The larger of two values. Unlike `f32::max`, this compiles to one vector instruction.
pub(super) fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// An upper bound on how far a convex curve lies below its chord from `start` to `start + 1`.
fn chord_error(curve: impl Fn(f64) -> f64, start: f64) -> f64 {
    let (first, last, count) = (curve(start), curve(start + 1.0), f64::from(SAMPLES));
    let fractions = (1..SAMPLES).map(|sample| f64::from(sample) / count);
    let gaps =
        fractions.map(|fraction| first + (last - first) * fraction - curve(start + fraction));
    // The gap is concave, so its peak exceeds the largest sample by at most this factor.
    gaps.fold(0.0, f64::max) / (1.0 - 2.0 / count)
}
