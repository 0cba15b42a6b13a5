//! A move that has been checked and given its position along the path.

use kerf_types::{Arc, Axis, Feed, Helix, Move, PathMode, Pose};

use super::corner::Corner;
use crate::machine::{Group, Machine};
use crate::segment::{Cubic, FeedMode, PathPosition};
use crate::{Controls, Refusal};

/// The tolerance of G61 and G61.1. It is above zero so that a spline can follow arcs and tangent
/// junctions in these modes too.
pub const EXACT: f64 = 1e-4;
/// A move shorter than this gets no block. Its end is still reported, and the next move covers its
/// distance.
const SHORTEST: f64 = 1e-7;
/// An arc smaller than this is a line.
const SMALLEST_RADIUS: f64 = 1e-5;
/// Coordinates and lengths beyond this leave too little precision.
pub const LARGEST: f64 = 1e8;
/// An axis that the machine lacks may move this far, as a rounding error of rotated coordinates.
const STRAY: f64 = 1e-6;

/// The feed of a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockFeed {
    pub mode: FeedMode,
    pub controls: Controls,
    /// The axes along which `rate` is measured; `None` if it is measured along the path itself.
    pub group: Option<Group>,
    /// The distance per second or per revolution; infinite for a rapid.
    pub rate: f64,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// How many moves were pushed before this one.
    pub serial: u64,
    pub contour: u64,
    /// The path parameter at the start of the block, as `to` is at its end.
    pub from: f64,
    pub to: f64,
    pub start: Pose,
    pub end: Pose,
    pub helix: Option<Box<Helix>>,
    pub tolerance: f64,
    pub feed: BlockFeed,
    /// The length of the move, in the axes along which its feed is measured.
    pub distance: f64,
    /// The highest speed that the block is likely to be cut at.
    pub speed: f64,
    /// The blend at the junction with the block before; `None` until it has been worked out.
    pub corner: Option<Corner>,
    /// The longest spline span that follows the block closely; infinite for a line.
    pub span_limit: f64,
}

impl Block {
    /// Checks a move and places it at the start of a contour. Gives `None` if it has no length.
    pub fn new(
        machine: &Machine,
        start: &Pose,
        programmed: &Move,
        controls: Controls,
    ) -> Result<Option<Block>, Refusal> {
        if !start.0.iter().chain(&programmed.end.0).all(|value| value.abs() <= LARGEST) {
            return Err(Refusal::Position);
        }
        let tolerance = tolerance(machine, programmed.path)?;
        check_feed(programmed.feed)?;
        let mut helix =
            programmed.arc.map_or(Ok(None), |arc| checked_helix(start, &programmed.end, &arc))?;
        let end = keep_to_machine(machine, start, programmed.end, helix.as_mut())?;

        // The distance that each axis would move if it kept its highest rate for the whole move.
        let mut extent = helix.map_or(end - *start, |helix| helix.travel);
        let turn = helix.map_or(0.0, |helix| {
            (helix.sweep * (helix.radius + helix.growth / 2.0)).hypot(helix.growth)
        });
        let length = machine.length(&extent).hypot(turn);
        if length > LARGEST {
            return Err(if helix.is_some() { Refusal::Arc } else { Refusal::Position });
        }
        if length < SHORTEST {
            return Ok(None);
        }
        let group = if helix.is_some() { Group::Xyz } else { Group::of(&extent) };
        let distance = group.length(&extent).hypot(turn).max(f64::MIN_POSITIVE);
        if let Some(helix) = helix {
            for i in 0..3 {
                extent.0[i] = extent.0[i].abs() + turn * helix.radial[i].hypot(helix.ahead[i]);
            }
        }

        let (mode, group, rate) = match programmed.feed {
            Feed::Rapid => (FeedMode::Rapid, None, f64::INFINITY),
            Feed::Speed(speed) => (FeedMode::Feed, Some(group), speed),
            Feed::Duration(seconds) => (FeedMode::Feed, None, length / seconds),
            Feed::PerRevolution(pitch) => (FeedMode::PerRevolution, Some(group), pitch),
            Feed::Synchronised(pitch) => {
                (FeedMode::Synchronised { pass: 0, phase: 0.0 }, None, pitch * length / distance)
            }
        };
        let mut speed = machine.speed_limit(&(extent * (1.0 / length)), |_| 0.0);
        if mode == FeedMode::Feed {
            let stretch = group.map_or(1.0, |_| length / distance);
            speed = speed.min(rate * stretch * machine.config.max_feed_override.clamp(1.0, 2.0));
        }
        Ok(Some(Block {
            serial: 0,
            contour: 0,
            from: 0.0,
            to: length,
            start: *start,
            end,
            helix: helix.map(Box::new),
            tolerance,
            feed: BlockFeed { mode, controls, group, rate },
            distance,
            speed,
            corner: None,
            span_limit: helix.map_or(f64::INFINITY, |helix| arc_span(&helix, length, tolerance)),
        }))
    }

    /// Moves the block along the path so that it starts at `path_position`.
    pub fn place_at(&mut self, path_position: PathPosition) {
        (self.contour, self.from, self.to) =
            (path_position.contour, path_position.along, path_position.along + self.length());
    }

    pub fn length(&self) -> f64 {
        self.to - self.from
    }

    #[inline]
    pub fn point(&self, along: f64) -> Pose {
        let fraction = (along - self.from) / self.length();
        match &self.helix {
            _ if fraction >= 1.0 => self.end,
            _ if fraction <= 0.0 => self.start,
            Some(helix) => helix.at(fraction),
            None => self.start + (self.end - self.start) * fraction,
        }
    }

    #[inline]
    pub fn d1(&self, along: f64) -> Pose {
        match self.helix {
            Some(_) => self.expand(along).d1,
            None => (self.end - self.start) * (1.0 / self.length()),
        }
    }

    /// The third-order Taylor expansion of the block at `along`.
    pub fn expand(&self, along: f64) -> Cubic {
        let length = self.length();
        let travel = self.helix.as_ref().map_or(self.end - self.start, |helix| helix.travel);
        let mut cubic = Cubic {
            point: self.point(along),
            d1: travel * (1.0 / length),
            d2: Pose::ZERO,
            d3: Pose::ZERO,
        };
        let Some(helix) = &self.helix else { return cubic };
        let (rate, growth) = (helix.sweep / length, helix.growth / length);
        let (sin, cos) = (rate * (along - self.from)).sin_cos();
        let rim = rate * (helix.radius + growth * (along - self.from));
        for i in 0..3 {
            let outward = cos * helix.radial[i] + sin * helix.ahead[i];
            let onward = cos * helix.ahead[i] - sin * helix.radial[i];
            cubic.d1.0[i] += growth * outward + rim * onward;
            cubic.d2.0[i] = rate * (2.0 * growth * onward - rim * outward);
            cubic.d3.0[i] = -rate * rate * (3.0 * growth * outward + rim * onward);
        }
        cubic
    }

    /// A span so short that the spline is well within tolerance even if it shrinks the arc.
    ///
    /// Spans of angle θ shrink a radius r by r·θ²/6 at most. With θ = ½√(tolerance / r), that is
    /// 1/24 of the tolerance.
    pub fn finest_span(&self) -> f64 {
        self.helix.as_ref().map_or(f64::INFINITY, |helix| {
            let angle = (self.tolerance / (helix.radius + helix.growth.abs())).sqrt().min(0.5);
            self.length() * angle / (2.0 * helix.sweep)
        })
    }

    /// The most that a stretch of this length differs from the cubic with the same end points and
    /// end tangents. This is the error bound of Hermite interpolation, h⁴ · max|q⁗| / 384.
    pub fn cubic_error(&self, stretch: f64) -> f64 {
        self.helix.as_ref().map_or(0.0, |helix| {
            let fraction = stretch / self.length();
            let angle = helix.sweep * fraction;
            let radius = helix.radius + helix.growth.max(0.0);
            (radius * angle + 4.0 * helix.growth.abs() * fraction) * angle.powi(3) / 384.0
        })
    }
}

fn tolerance(machine: &Machine, mode: PathMode) -> Result<f64, Refusal> {
    match mode {
        PathMode::ExactStop | PathMode::ExactPath => Ok(EXACT),
        PathMode::Blend(None) => Ok(machine.config.default_tolerance.max(EXACT)),
        PathMode::Blend(Some(given)) if given >= 0.0 => Ok(given.clamp(EXACT, LARGEST)),
        PathMode::Blend(Some(_)) => Err(Refusal::Tolerance),
    }
}

fn check_feed(feed: Feed) -> Result<(), Refusal> {
    match feed {
        Feed::Rapid => Ok(()),
        Feed::Speed(value)
        | Feed::Duration(value)
        | Feed::PerRevolution(value)
        | Feed::Synchronised(value) => {
            (1e-12..=1e15).contains(&value).then_some(()).ok_or(Refusal::Feed)
        }
    }
}

fn checked_helix(start: &Pose, end: &Pose, arc: &Arc) -> Result<Option<Helix>, Refusal> {
    let square: f64 = arc.normal.iter().map(|value| value * value).sum();
    let in_range = arc.centre.iter().all(|value| value.abs() <= LARGEST) && arc.sweep.abs() <= 1e6;
    if !(in_range && (square - 1.0).abs() <= 1e-6) {
        return Err(Refusal::Arc);
    }
    let helix = Helix::new(start, end, arc);
    Ok(helix.filter(|helix| helix.radius + helix.growth.max(0.0) >= SMALLEST_RADIUS))
}

/// Removes rounding errors from the axes that the machine lacks, and refuses real motion on them.
fn keep_to_machine(
    machine: &Machine,
    start: &Pose,
    mut end: Pose,
    mut helix: Option<&mut Helix>,
) -> Result<Pose, Refusal> {
    for axis in Axis::ALL.into_iter().filter(|axis| machine.config.axes[axis.index()].is_none()) {
        let mut stray = (end[axis] - start[axis]).abs();
        end[axis] = start[axis];
        if let Some(helix) = &mut helix {
            (helix.origin[axis], helix.travel[axis]) = (start[axis], 0.0);
            if let i @ 0..3 = axis.index() {
                let radius = helix.radius + helix.growth.max(0.0);
                stray = stray.max(radius * helix.radial[i].hypot(helix.ahead[i]));
                (helix.radial[i], helix.ahead[i]) = (0.0, 0.0);
            }
        }
        if stray > STRAY {
            return Err(Refusal::MissingAxis(axis));
        }
    }
    Ok(end)
}

/// The longest span that follows an arc closely.
///
/// With spans of angle θ, the spline's radius at a knot is (2 + cos θ) / 3 of that of its control
/// points, which lie at r·(1 + θ²/6). The product falls short of r by about r·θ⁴/72. That error is
/// held to half a micron however loose the tolerance is, so that a bore keeps its size.
fn arc_span(helix: &Helix, length: f64, tolerance: f64) -> f64 {
    let error = (tolerance / 4.0).min(5e-4);
    let angle = (72.0 * error / (helix.radius + helix.growth.max(0.0))).powf(0.25).min(0.4);
    length * angle / helix.sweep
}
