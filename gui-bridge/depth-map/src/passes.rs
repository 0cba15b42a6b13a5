//! Which stretches of which lines are cut, and which way.

use std::ops::Range;

use super::cutter::Cutter;
use super::map::DepthMap;
use super::options::{Direction, Lace, Pattern, Settings};

/// All the rows, or all the columns.
pub(super) struct Pass {
    pub along_y: bool,
    pub lines: Vec<Line>,
}

pub(super) struct Line {
    /// Its row or column in the map.
    pub number: usize,
    /// As [`Cutter::line`] gives them.
    pub tips: Vec<f32>,
    /// For each point: whether the finishing cut goes there.
    pub wanted: Vec<bool>,
}

/// A part of a line that is cut in one go.
pub(super) struct Stroke {
    pub points: Range<usize>,
    pub backwards: bool,
}

/// `progress` gets the share that is done.
pub(super) fn plan(
    map: &DepthMap,
    cutter: &Cutter,
    settings: &Settings,
    progress: &mut dyn FnMut(f64),
) -> Vec<Pass> {
    let ways: &[bool] = match settings.pattern {
        Pattern::Rows => &[false],
        Pattern::Columns => &[true],
        Pattern::RowsThenColumns => &[false, true],
        Pattern::ColumnsThenRows => &[true, false],
    };
    let lace = if ways.len() == 1 { Lace::None } else { settings.lace };
    let pass = |(order, &along_y): (usize, &bool)| {
        let turned = along_y.then(|| map.transposed());
        let map = turned.as_ref().unwrap_or(map);
        let last = map.rows() - 1 - cutter.margin;
        let line = |number: usize| {
            progress((order as f64 + number as f64 / last as f64) / ways.len() as f64);
            let tips = cutter.line(map, number);
            let is_steep = |(a, b): (&f32, &f32)| f64::from((a - b).abs()) >= settings.steep;
            let wanted = match (order, lace) {
                (0, Lace::Full) => tips
                    .iter()
                    .zip(&cutter.line(map, number + 1))
                    .map(|pair| !is_steep(pair))
                    .collect(),
                (0, _) | (_, Lace::None) => vec![true; tips.len()],
                _ => tips.iter().zip(&tips[1..]).map(is_steep).chain([false]).collect(),
            };
            // So that the two passes overlap, and the tool is not lifted for a short gap.
            Line { number, wanted: widened(&wanted, cutter.margin.max(settings.step_over)), tips }
        };
        let numbers = (cutter.margin..last).step_by(settings.step_over).chain([last]);
        Pass { along_y, lines: numbers.map(line).collect() }
    };
    ways.iter().enumerate().map(pass).collect()
}

fn widened(wanted: &[bool], by: usize) -> Vec<bool> {
    let mut wide = wanted.to_vec();
    for run in runs(wanted) {
        wide[run.start.saturating_sub(by)..wanted.len().min(run.end + by)].fill(true);
    }
    wide
}

fn runs(wanted: &[bool]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    wanted.chunk_by(|a, b| a == b).filter_map(move |run| {
        end += run.len();
        run[0].then_some(end - run.len()..end)
    })
}

/// The strokes of a line in their order. `is_odd` is for directions that alternate.
pub(super) fn strokes(
    tips: &[f32],
    wanted: &[bool],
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
            return runs(wanted).flat_map(|run| slopes(tips, run, ripple)).map(stroke).collect();
        }
    };
    let mut strokes: Vec<Stroke> =
        runs(wanted).map(|points| Stroke { points, backwards }).collect();
    if backwards {
        strokes.reverse();
    }
    strokes
}

/// Splits a run at its peaks and hollows, other than those of a ripple. Neighbours share a point.
fn slopes(tips: &[f32], run: Range<usize>, ripple: f32) -> Vec<Range<usize>> {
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
