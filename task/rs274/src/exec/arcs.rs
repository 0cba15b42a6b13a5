//! G2 and G3.

use std::f64::consts::TAU;

use glam::DVec2;
use kerf_types::{LengthUnit, Plane};

use super::Core;
use super::motion::PlaneArc;
use crate::fault::{Outcome, ensure, fault};
use crate::limits;
use crate::syntax::codes::Group;
use crate::syntax::{Block, Word};

/// The smallest radius, and how far an R may fall short of half its chord, in millimetres.
const RADIUS_TOLERANCE: f64 = 0.00127;
/// Ends this close along an arc, in the program's units, are one point, and make a full circle.
const SAME_POINT: f64 = 1e-7;

impl Core {
    #[inline]
    pub(super) fn arc(&mut self, block: &Block, code: u16) -> Outcome {
        let in_xyz = matches!(self.state.modal.plane, Plane::Xy | Plane::Zx | Plane::Yz);
        ensure(in_xyz, "arcs are not possible in U, V and W", "choose G17, G18 or G19")?;
        let rate = self.require_feed(block)?;
        self.check_on_path()?;
        let end = self.end_point(block)?;
        let (from, to) = (self.project(&self.state.point), self.project(&end));
        let direction = if code == 30 { 1.0 } else { -1.0 };
        let [first, second, _] = self.state.modal.plane.axes();
        let names_end =
            block.has(Word::of_axis(first)) || block.has(Word::of_axis(second)) || block.is_polar();
        let may_omit_end = self.rules.optional_end_point && !block.has(Word::R);
        ensure(names_end || may_omit_end, "the arc has no end in its plane", PLANES)?;
        let centre = match block.get(Word::R) {
            Some(radius) => self.centre_from_radius(block, from, to, radius * direction)?,
            None => self.given_centre(block, from, to)?,
        };
        let mut sweep = sweep(from - centre, to - centre, direction);
        if sweep.abs() == TAU && names_end {
            self.check_meant_circle(centre.distance(from));
        }
        if block.has(Word::P) {
            sweep += direction * TAU * f64::from(self.turns(block)? - 1);
        }
        self.follow(end, Some(PlaneArc { centre, sweep }), rate)
    }

    /// Refuses a curve while the tool is still off the programmed path after G40.
    #[inline]
    pub(super) fn check_on_path(&self) -> Outcome {
        let off_path =
            self.state.displaced && self.state.compensation.is_none_or(|on| on.centre().is_none());
        ensure(!off_path, "the first move after G40 is not straight", "lead out with G0 or G1")
    }

    fn turns(&self, block: &Block) -> Outcome<u32> {
        let alone = block.code(Group::NonModal) != Some(40);
        ensure(alone, "G4 and the arc both use P", "put them on separate lines")?;
        block.count(Word::P)?.filter(|turns| (1..=limits::PASSES).contains(turns)).ok_or_else(
            || {
                let message = format!("an arc's P must be from 1 to {}", limits::PASSES);
                block.fault(Word::P, message, "P counts the turns, the last part-turn included")
            },
        )
    }

    /// The centre of an arc given by R. A positive `signed_radius` puts it left of the chord.
    fn centre_from_radius(
        &self,
        block: &Block,
        from: DVec2,
        to: DVec2,
        signed_radius: f64,
    ) -> Outcome<DVec2> {
        let mixed = [Word::I, Word::J, Word::K].iter().any(|word| block.has(*word));
        ensure(!mixed, "the arc has both R and a centre", "give either R, or I, J and K")?;
        let (chord, radius) = (to - from, signed_radius.abs());
        let half = chord.length() / 2.0;
        let hint = "a full circle needs its centre, with I, J or K";
        ensure(half > SAME_POINT, "the arc ends where it starts", hint)?;
        if (half - radius) * self.state.scale() > RADIUS_TOLERANCE {
            let message = format!("a radius of {radius} cannot span ends {:.4} apart", 2.0 * half);
            return Err(block.fault(Word::R, message, "check the end point, R and the plane"));
        }
        let height = (radius * radius - half * half).max(0.0).sqrt();
        Ok(from.midpoint(to) + chord.perp() * (height / (2.0 * half)).copysign(signed_radius))
    }

    #[inline]
    fn given_centre(&mut self, block: &Block, from: DVec2, to: DVec2) -> Outcome<DVec2> {
        let modal = &self.state.modal;
        let [first, second, normal] = Word::centres(modal.plane);
        let centre = match (block.get(first), block.get(second), modal.absolute_centres) {
            (None, None, _) => return Err(fault("the arc has no centre and no radius", PLANES)),
            (Some(a), Some(b), true) => DVec2::new(a, b),
            (_, _, true) => {
                return Err(fault("the arc's centre lacks a coordinate", "G90.1 needs both words"));
            }
            (a, b, false) => from + DVec2::new(a.unwrap_or_default(), b.unwrap_or_default()),
        };
        if let Some(value) = block.get(normal) {
            let message = format!("{normal} has no meaning for an arc in {}", modal.plane.code());
            if value != 0.0 || !self.rules.extensions {
                return Err(block.fault(normal, message, PLANES));
            }
            self.warn(Some(block.word_index(normal)), message, "it is zero, and so is ignored");
        }
        self.check_radii(centre.distance(from), centre.distance(to))?;
        Ok(centre)
    }

    #[inline]
    fn check_radii(&self, start: f64, end: f64) -> Outcome {
        let has_radius = start.min(end) * self.state.scale() >= RADIUS_TOLERANCE;
        ensure(has_radius, "the arc's radius is zero", "its centre lies on one of its ends")?;
        let inches = usize::from(self.state.modal.units == LengthUnit::Inch);
        let allowed =
            self.config.radius_mismatch[inches].unwrap_or(self.rules.radius_mismatch[inches]);
        let mismatch = (start - end).abs();
        let slight = mismatch <= 100.0 * allowed && mismatch <= 0.001 * start.max(end);
        if mismatch <= allowed || (slight && self.rules.relative_mismatch) {
            return Ok(());
        }
        let message =
            format!("the arc's radius is {start:.4} at its start but {end:.4} at its end");
        Err(fault(message, "check the plane, the decimals, and G90.1 if I, J and K are absolute"))
    }

    /// Warns of a full circle that may be a tiny arc whose ends were rounded to the same point.
    fn check_meant_circle(&mut self, radius: f64) {
        let last_length = self.state.last_length_squared.sqrt();
        if last_length > 0.0 && last_length < (radius * self.state.scale() / 10.0).min(0.5) {
            let hint = "if a tiny arc was meant, post with more decimals or a larger smallest arc";
            self.warn(None, "a full circle straight after a tiny move", hint);
        }
    }
}

const PLANES: &str = "G17 takes X Y and I J; G18 takes X Z and I K; G19 takes Y Z and J K";

/// The angle from one radius to another in this direction, +1 or -1: a full turn if they coincide.
#[inline]
pub fn sweep(from: DVec2, to: DVec2, direction: f64) -> f64 {
    let angle = direction * from.perp_dot(to).atan2(from.dot(to));
    let coincide = (angle * from.length()).abs() < SAME_POINT && angle.abs() < 1.0;
    direction
        * if coincide {
            TAU
        } else if angle > 0.0 {
            angle
        } else {
            angle + TAU
        }
}
