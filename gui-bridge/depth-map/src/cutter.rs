//! How low the tool's tip may go.
//!
//! A line of the path runs through the middle of a row of pixels, with a point at each boundary
//! between two. For each pixel in reach, a table has how far below its top the tip may be. The
//! table is raised so that the straight line between two points clears the pixel too.

use anyhow::ensure;

use super::map::DepthMap;
use super::options::{Settings, Tool};

/// The tool's radius in pixels, at most.
const MAX_REACH: f64 = 1000.0;

/// The points at which the bulge of one step is measured.
const PROBES: u32 = 32;

pub(super) struct Cutter {
    /// By rows away from the line, then by whole pixels between the point and the pixel.
    drops: Vec<Vec<f32>>,
    /// Pixels from the tool's centre, beyond which none is looked at.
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
        // Heights are summed as 32-bit floats.
        let lift = blend + 1e-6 * (settings.depth + profile(settings, settings.radius));
        let row = |across: f64| {
            let drop = |along: f64| profile(settings, along.hypot(across) * pixel - blend) - lift;
            let last = (reach * reach - across * across).sqrt().floor() as usize;
            let bulges: Vec<f64> = (0..last).map(|step| bulge(drop, step as f64)).collect();
            let point = |at: usize| {
                let beside = &bulges[at.saturating_sub(1)..last.min(at + 1)];
                (drop(at as f64) - beside.iter().copied().fold(0.0, f64::max)) as f32
            };
            // The pixel goes out of reach somewhere in the step after the last.
            (0..=last).chain([last]).map(point).collect()
        };
        let rows =
            (0..).map(|row| (f64::from(row) - 0.5).max(0.0)).take_while(|&across| across < reach);
        Ok(Cutter { drops: rows.map(row).collect(), margin: reach.floor() as usize + 2 })
    }

    /// Pixels under the tool.
    pub fn size(&self) -> usize {
        4 * self.drops.iter().map(Vec::len).sum::<usize>()
    }

    /// The tip's height at each point of a row, from `margin` to `margin` short of its end.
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

/// Unlike `max`, it is a single vector instruction.
pub(super) fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// A bound on how far a convex curve lies below its chord, from `start` to one further.
fn bulge(curve: impl Fn(f64) -> f64, start: f64) -> f64 {
    let (first, last, count) = (curve(start), curve(start + 1.0), f64::from(PROBES));
    let shares = (1..PROBES).map(|probe| f64::from(probe) / count);
    let gaps = shares.map(|share| first + (last - first) * share - curve(start + share));
    // The gap is concave, so between two probes it cannot be much more than at one of them.
    gaps.fold(0.0, f64::max) / (1.0 - 2.0 / count)
}
