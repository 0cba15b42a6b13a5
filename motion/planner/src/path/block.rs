//! A checked move, laid along the path.

use kerf_types::{Arc, Axis, Feed, Helix, Move, PathMode, Pose};

use super::corner::Corner;
use crate::cell::{Cubic, Drive, Place};
use crate::machine::{Group, Machine};
use crate::{Controls, Refusal};

/// The tolerance of G61 and G61.1, which lets tangent joins and arcs be splines too.
pub const EXACT: f64 = 1e-4;
/// A move shorter than this is only marked; the next one makes up for it.
const SHORTEST: f64 = 1e-7;
/// An arc smaller than this is a line.
const SMALLEST_RADIUS: f64 = 1e-5;
/// Coordinates and lengths beyond this leave too little precision.
pub const LARGEST: f64 = 1e8;
/// Motion up to this on an axis that the machine lacks is rounding, from rotated coordinates.
const STRAY: f64 = 1e-6;

/// The feed of a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    pub drive: Drive,
    pub controls: Controls,
    /// What `rate` is measured along; `None` for the path itself.
    pub group: Option<Group>,
    pub rate: f64,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// How many moves were pushed before this one.
    pub serial: u64,
    pub run: u64,
    pub from: f64,
    pub to: f64,
    pub start: Pose,
    pub end: Pose,
    pub helix: Option<Box<Helix>>,
    pub tolerance: f64,
    pub pace: Pace,
    /// The distance, measured as the feed is.
    pub distance: f64,
    /// The highest speed that the block is likely to be cut at.
    pub speed: f64,
    /// The rounding of the join at the start, once it has been worked out.
    pub corner: Option<Corner>,
    /// The longest span that follows the block closely.
    pub span_limit: f64,
}

impl Block {
    /// Checks a move and lays it at the start of a run; `None` if it goes nowhere.
    pub fn new(
        machine: &Machine,
        start: &Pose,
        step: &Move,
        controls: Controls,
    ) -> Result<Option<Block>, Refusal> {
        if !start.0.iter().chain(&step.end.0).all(|value| value.abs() <= LARGEST) {
            return Err(Refusal::Position);
        }
        let tolerance = tolerance(machine, step.path)?;
        check_feed(step.feed)?;
        let mut helix = step.arc.map_or(Ok(None), |arc| lay_arc(start, &step.end, &arc))?;
        let end = keep_to_machine(machine, start, step.end, helix.as_mut())?;

        // The most that each axis moves, were it to keep its highest rate.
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

        let (drive, group, rate) = match step.feed {
            Feed::Rapid => (Drive::Rapid, None, f64::INFINITY),
            Feed::Speed(speed) => (Drive::Feed, Some(group), speed),
            Feed::Duration(seconds) => (Drive::Feed, None, length / seconds),
            Feed::PerRevolution(pitch) => (Drive::PerRevolution, Some(group), pitch),
            Feed::Synchronised(pitch) => {
                (Drive::Synchronised { pass: 0, phase: 0.0 }, None, pitch * length / distance)
            }
        };
        let mut speed = machine.speed_limit(&(extent * (1.0 / length)), |_| 0.0);
        if drive == Drive::Feed {
            let stretch = group.map_or(1.0, |_| length / distance);
            speed = speed.min(rate * stretch * machine.config.max_feed_override.clamp(1.0, 2.0));
        }
        Ok(Some(Block {
            serial: 0,
            run: 0,
            from: 0.0,
            to: length,
            start: *start,
            end,
            helix: helix.map(Box::new),
            tolerance,
            pace: Pace { drive, controls, group, rate },
            distance,
            speed,
            corner: None,
            span_limit: helix.map_or(f64::INFINITY, |helix| arc_span(&helix, length, tolerance)),
        }))
    }

    /// Moves the block along the path so that it starts at `place`.
    pub fn lay(&mut self, place: Place) {
        (self.run, self.from, self.to) = (place.run, place.along, place.along + self.length());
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
    pub fn slope(&self, along: f64) -> Pose {
        match self.helix {
            Some(_) => self.expand(along).slope,
            None => (self.end - self.start) * (1.0 / self.length()),
        }
    }

    /// The cubic that matches the block best at `along`.
    pub fn expand(&self, along: f64) -> Cubic {
        let length = self.length();
        let travel = self.helix.as_ref().map_or(self.end - self.start, |helix| helix.travel);
        let mut cubic = Cubic {
            point: self.point(along),
            slope: travel * (1.0 / length),
            bend: Pose::ZERO,
            bend_rate: Pose::ZERO,
        };
        let Some(helix) = &self.helix else { return cubic };
        let (rate, growth) = (helix.sweep / length, helix.growth / length);
        let (sin, cos) = (rate * (along - self.from)).sin_cos();
        let rim = rate * (helix.radius + growth * (along - self.from));
        for i in 0..3 {
            let outward = cos * helix.radial[i] + sin * helix.ahead[i];
            let onward = cos * helix.ahead[i] - sin * helix.radial[i];
            cubic.slope.0[i] += growth * outward + rim * onward;
            cubic.bend.0[i] = rate * (2.0 * growth * onward - rim * outward);
            cubic.bend_rate.0[i] = -rate * rate * (3.0 * growth * outward + rim * onward);
        }
        cubic
    }

    /// A span so short that even a spline that shrinks the arc is well within tolerance.
    pub fn finest_span(&self) -> f64 {
        self.helix.as_ref().map_or(f64::INFINITY, |helix| {
            let angle = (self.tolerance / (helix.radius + helix.growth.abs())).sqrt().min(0.5);
            self.length() * angle / (2.0 * helix.sweep)
        })
    }

    /// The most that a stretch this long differs from the cubic with its ends and end slopes.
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

fn lay_arc(start: &Pose, end: &Pose, arc: &Arc) -> Result<Option<Helix>, Refusal> {
    let square: f64 = arc.normal.iter().map(|value| value * value).sum();
    let in_range = arc.centre.iter().all(|value| value.abs() <= LARGEST) && arc.sweep.abs() <= 1e6;
    if !(in_range && (square - 1.0).abs() <= 1e-6) {
        return Err(Refusal::Arc);
    }
    let helix = Helix::new(start, end, arc);
    Ok(helix.filter(|helix| helix.radius + helix.growth.max(0.0) >= SMALLEST_RADIUS))
}

/// Takes rounding off the axes that the machine lacks, and refuses real motion on them.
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

/// A spline misses a circle by radius · angle⁴ / 72. However loose the tolerance, the body of an
/// arc is held to half a micron, because a bore is to come out at its size.
fn arc_span(helix: &Helix, length: f64, tolerance: f64) -> f64 {
    let error = (tolerance / 4.0).min(5e-4);
    let angle = (72.0 * error / (helix.radius + helix.growth.max(0.0))).powf(0.25).min(0.4);
    length * angle / helix.sweep
}
