//! Plans which parts of each scan line are cut, and in which direction.

use std::ops::Range;

use super::cutter::Cutter;
use super::map::DepthMap;
use super::options::{Direction, Lace, Pattern, Settings};

/// One raster over the picture, along either its rows or its columns.
pub(super) struct Pass {
    pub along_y: bool,
    pub lines: Vec<Line>,
}

pub(super) struct Line {
    /// The index of this line's row or column in the map.
    pub number: usize,
    /// The tip's height at each point, from [`Cutter::line`].
    pub tips: Vec<f32>,
    /// Whether the finishing pass cuts each point.
    pub cut_mask: Vec<bool>,
}

/// A part of a line that is cut without a retract.
pub(super) struct Stroke {
    pub points: Range<usize>,
    pub backwards: bool,
}

/// Plans the finishing passes. `progress` is called with the fraction done, from 0 to 1.
pub(super) fn plan(
    map: &DepthMap,
    cutter: &Cutter,
    settings: &Settings,
    progress: &mut dyn FnMut(f64),
) -> Vec<Pass> {
    let scan_axes: &[bool] = match settings.pattern {
        Pattern::Rows => &[false],
        Pattern::Columns => &[true],
        Pattern::RowsThenColumns => &[false, true],
        Pattern::ColumnsThenRows => &[true, false],
    };
    let lace = if scan_axes.len() == 1 { Lace::None } else { settings.lace };
    let pass = |(order, &along_y): (usize, &bool)| {
        let transposed_map = along_y.then(|| map.transposed());
        let map = transposed_map.as_ref().unwrap_or(map);
        let last = map.rows() - 1 - cutter.margin;
        let line = |number: usize| {
            progress((order as f64 + number as f64 / last as f64) / scan_axes.len() as f64);
            let tips = cutter.line(map, number);
            let is_steep = |(a, b): (&f32, &f32)| f64::from((a - b).abs()) >= settings.steep;
            let cut_mask = match (order, lace) {
                (0, Lace::Full) => tips
                    .iter()
                    .zip(&cutter.line(map, number + 1))
                    .map(|pair| !is_steep(pair))
                    .collect(),
                (0, _) | (_, Lace::None) => vec![true; tips.len()],
                _ => tips.iter().zip(&tips[1..]).map(is_steep).chain([false]).collect(),
            };
            // The mask is widened so that the two passes overlap, and short gaps cause no retract.
            Line {
                number,
                cut_mask: widened(&cut_mask, cutter.margin.max(settings.step_over)),
                tips,
            }
        };
        let numbers = (cutter.margin..last).step_by(settings.step_over).chain([last]);
        Pass { along_y, lines: numbers.map(line).collect() }
    };
    scan_axes.iter().enumerate().map(pass).collect()
}

fn widened(cut_mask: &[bool], by: usize) -> Vec<bool> {
    let mut wide = cut_mask.to_vec();
    for run in runs(cut_mask) {
        wide[run.start.saturating_sub(by)..cut_mask.len().min(run.end + by)].fill(true);
    }
    wide
}

fn runs(cut_mask: &[bool]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    cut_mask.chunk_by(|a, b| a == b).filter_map(move |run| {
        end += run.len();
        run[0].then_some(end - run.len()..end)
    })
}

/// The strokes of a line, in cutting order. `is_odd` reverses an alternating line.
pub(super) fn strokes(
    tips: &[f32],
    cut_mask: &[bool],
    settings: &Settings,
    is_odd: bool,
) -> Vec<Stroke> {
    let backwards = match settings.direction {
        Direction::Positive => false,
        Direction::Negative => true,
        Direction::Alternating => is_odd,
        Direction::Up | Direction::Down => {
            let ripple = settings.tolerance.max(settings.depth / 100.0) as f32;
            let stroke = |points: Range<usize>| {
                let falls = tips[points.end - 1] < tips[points.start];
                Stroke { points, backwards: falls == (settings.direction == Direction::Up) }
            };
            return runs(cut_mask)
                .flat_map(|run| monotonic_runs(tips, run, ripple))
                .map(stroke)
                .collect();
        }
    };
    let mut strokes: Vec<Stroke> =
        runs(cut_mask).map(|points| Stroke { points, backwards }).collect();
    if backwards {
        strokes.reverse();
    }
    strokes
}

/// Splits a run at its peaks and valleys, ignoring those no larger than `ripple`. Adjacent parts
/// share their end point.
fn monotonic_runs(tips: &[f32], run: Range<usize>, ripple: f32) -> Vec<Range<usize>> {
    let (mut found, mut start, mut extreme) = (Vec::new(), run.start, run.start);
    for at in run.clone() {
        let (rise, step) = (tips[extreme] - tips[start], tips[at] - tips[extreme]);
        if rise.abs() <= ripple || step * rise >= 0.0 {
            extreme = at;
        } else if step.abs() > ripple {
            found.push(start..extreme + 1);
            (start, extreme) = (extreme, at);
        }
    }
    found.push(start..run.end);
    found
}
