//! G5, G5.1 and G5.2: splines, which are cut as chains of tangent arcs (biarcs).

use glam::{DVec2, DVec3};
use kerf_types::{Axis, Feed, FeedMode, Plane};

use super::Core;
use super::motion::{PlaneArc, Rate};
use crate::fault::{Outcome, ensure, fault};
use crate::limits;
use crate::syntax::{Block, Word};

/// How far the arcs may stray from the curve, in millimetres.
const TOLERANCE: f64 = 0.001;
/// How often a span may be halved. Only a cusp needs this many.
const MAX_SPLITS: u32 = 14;
/// An arc that turns by fewer radians than this is cut as a line.
const STRAIGHT: f64 = 1e-5;

/// A control point in homogeneous coordinates: X and Y times the weight, and the weight.
pub type ControlPoint = DVec3;

impl Core {
    /// Executes G5. `exit` is the direction in which a G5 just before this one ended.
    pub(super) fn cubic_spline(&mut self, block: &Block, exit: Option<DVec2>) -> Outcome {
        let (from, to) = self.spline_ends(block)?;
        let hint =
            "I and J lead from the start to one control point; P and Q from the end to the other";
        let lead_in = match (block.get(Word::I), block.get(Word::J), exit) {
            (Some(i), Some(j), _) => DVec2::new(i, j),
            (None, None, Some(exit)) => exit,
            _ => return Err(fault("G5 needs both I and J, except straight after another", hint)),
        };
        let p = block.require(Word::P, "G5", hint)?;
        let lead_out = DVec2::new(p, block.require(Word::Q, "G5", hint)?);
        let points = [from, from + lead_in, to + lead_out, to].map(|point| point.extend(1.0));
        self.cut_curve(block, &Curve { points: &points, order: 4 })?;
        self.state.spline_exit = Some(-lead_out);
        Ok(())
    }

    pub(super) fn quadratic_spline(&mut self, block: &Block) -> Outcome {
        let (from, to) = self.spline_ends(block)?;
        let lead = DVec2::from([Word::I, Word::J].map(|word| block.get(word).unwrap_or_default()));
        let hint = "I and J lead from the start to the control point";
        ensure(lead != DVec2::ZERO, "G5.1 needs I or J", hint)?;
        let points = [from, from + lead, to].map(|point| point.extend(1.0));
        self.cut_curve(block, &Curve { points: &points, order: 3 })
    }

    fn spline_ends(&self, block: &Block) -> Outcome<(DVec2, DVec2)> {
        self.refuse_if_compensating("cut a spline")?;
        self.check_on_path()?;
        ensure(self.state.modal.plane == Plane::Xy, "a spline needs the plane G17", "add G17")?;
        if let Some((axis, _)) = block.axes().find(|(axis, _)| *axis > Axis::Y) {
            let message = format!("a spline cannot move {axis}");
            return Err(block.fault(Word::of_axis(axis), message, "it moves only X and Y"));
        }
        Ok((self.project(&self.state.point), self.project(&self.end_point(block)?)))
    }

    pub(super) fn add_control_point(&mut self, block: &Block) -> Outcome {
        let (from, point) = self.spline_ends(block)?;
        let weight = block.get(Word::P).unwrap_or(1.0);
        let hint = "P is the point's weight";
        ensure(weight >= 1.0 / limits::MAGNITUDE, "P must be above zero", hint)?;
        self.control_points.truncate(self.state.control_points);
        if self.control_points.is_empty() {
            self.control_points
                .push(from.extend(1.0) * if block.has_point() { 1.0 } else { weight });
            self.state.nurbs_order = 3;
        }
        if block.has_point() {
            let both = block.has(Word::X) && block.has(Word::Y);
            ensure(both, "a control point needs both X and Y", "give them both")?;
            self.control_points.push(point.extend(1.0) * weight);
        }
        if let Some(order) = block.count(Word::L)? {
            // LinuxCNC takes any lower order as 3.
            self.state.nurbs_order = (order as usize).max(3);
        }
        self.state.control_points = self.control_points.len();
        if self.state.control_points > limits::CONTROL_POINTS
            || self.state.nurbs_order > limits::NURBS_ORDER
        {
            let (points, order) = (limits::CONTROL_POINTS, limits::NURBS_ORDER);
            let message =
                format!("a NURBS may have {points} points and an order of {order} at most");
            return Err(fault(message, "split the curve"));
        }
        Ok(())
    }

    pub(super) fn finish_nurbs(&mut self, block: &Block) -> Outcome {
        let (count, order) =
            (std::mem::take(&mut self.state.control_points), self.state.nurbs_order);
        ensure(count > 0, "G5.3 with no G5.2 before it", "G5.2 starts a NURBS")?;
        ensure(
            count >= order,
            "the NURBS has fewer points than its order",
            "add points, or lower L",
        )?;
        let (from, _) = self.spline_ends(block)?;
        let points = self.control_points[..count].to_vec();
        let unmoved = from.distance(points[0].truncate() / points[0].z) < 1e-6;
        ensure(unmoved, "the position has changed inside the NURBS", "close it with G5.3 first")?;
        self.cut_curve(block, &Curve { points: &points, order })
    }

    #[inline]
    pub fn check_no_open_nurbs(&self) -> Outcome {
        ensure(self.state.control_points == 0, "a NURBS is still open", "close it with G5.3")
    }

    fn cut_curve(&mut self, block: &Block, curve: &Curve) -> Outcome {
        let mut rate = self.require_feed(block)?;
        let (mut pieces, tolerance) = (Vec::new(), TOLERANCE / self.state.scale());
        for span in 0..curve.spans() {
            curve.fit(span, [0.0, 1.0], tolerance, 0, &mut pieces);
            let hint = "split the curve, or check its size";
            ensure(pieces.len() <= limits::PASSES as usize, "the curve needs too many arcs", hint)?;
        }
        let length: f64 = pieces.iter().map(Piece::length).sum();
        if self.state.modal.feed_mode == FeedMode::InverseTime && length > 0.0 {
            let speed = length * self.state.scale() * self.state.modal.feed / 60.0;
            rate = Rate::Given(Feed::Speed(speed));
        }
        for piece in pieces {
            self.travel(self.in_plane(self.state.point, piece.to), piece.plane_arc, rate)?;
        }
        Ok(())
    }
}

/// A NURBS with evenly spaced knots, which starts and ends on its first and last points.
struct Curve<'a> {
    points: &'a [ControlPoint],
    order: usize,
}

impl Curve<'_> {
    fn spans(&self) -> usize {
        self.points.len() + 1 - self.order
    }

    /// The point at a fraction of a span, and the direction there, by de Boor's algorithm.
    fn at(&self, span: usize, fraction: f64) -> (DVec2, DVec2) {
        let degree = self.order - 1;
        let knot = |index: usize| index.saturating_sub(degree).min(self.spans()) as f64;
        let mut points = [DVec3::ZERO; limits::NURBS_ORDER];
        points[..self.order].copy_from_slice(&self.points[span..span + self.order]);
        let flat = |point: DVec3| point.truncate() / point.z;
        let mut heading = DVec2::ZERO;
        for round in 1..=degree {
            heading = flat(points[degree]) - flat(points[degree - 1]);
            for i in (round..=degree).rev() {
                let (low, high) = (knot(span + i), knot(span + i + 1 + degree - round));
                points[i] =
                    points[i - 1].lerp(points[i], (span as f64 + fraction - low) / (high - low));
            }
        }
        (flat(points[degree]), heading.normalize_or_zero())
    }

    /// Like `at`, but where repeated control points leave no direction, takes that from close by.
    fn end(&self, span: usize, fraction: f64, towards: f64) -> (DVec2, DVec2) {
        match self.at(span, fraction) {
            (point, DVec2::ZERO) => {
                (point, self.at(span, fraction + (towards - fraction) * 1e-3).1)
            }
            found => found,
        }
    }

    fn fit(
        &self,
        span: usize,
        [low, high]: [f64; 2],
        tolerance: f64,
        splits: u32,
        out: &mut Vec<Piece>,
    ) {
        let ((from, leaving), (to, arriving)) =
            (self.end(span, low, high), self.end(span, high, low));
        let samples: [DVec2; 7] =
            std::array::from_fn(|i| self.at(span, low + (high - low) * (i + 1) as f64 / 8.0).0);
        // The margin covers what lies between the samples.
        let fits = |pieces: &[Piece]| {
            samples
                .iter()
                .all(|&at| pieces.iter().any(|piece| piece.distance(at) <= 0.8 * tolerance))
        };
        let line = Piece { from, to, plane_arc: None };
        let is_tiny = line.length() < tolerance && fits(&[line]);
        match biarc(from, leaving, to, arriving).filter(|pair| !is_tiny && fits(pair)) {
            Some(pair) if pair.iter().all(|piece| piece.plane_arc.is_none()) && fits(&[line]) => {
                out.push(line)
            }
            Some(pair) => out.extend(pair),
            None if is_tiny || splits == MAX_SPLITS => out.push(line),
            None => {
                let middle = low.midpoint(high);
                self.fit(span, [low, middle], tolerance, splits + 1, out);
                self.fit(span, [middle, high], tolerance, splits + 1, out);
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Piece {
    from: DVec2,
    to: DVec2,
    plane_arc: Option<PlaneArc>,
}

impl Piece {
    /// The arc that leaves `from` in this direction; `None` if it would turn by over a right angle.
    fn leaving(from: DVec2, heading: DVec2, to: DVec2) -> Option<Piece> {
        let chord = to - from;
        let (across, along) = (heading.perp_dot(chord), heading.dot(chord));
        let sweep = 2.0 * across.atan2(along);
        let centre = from + heading.perp() * (chord.length_squared() / (2.0 * across));
        let plane_arc = (sweep.abs() > STRAIGHT).then_some(PlaneArc { centre, sweep });
        (along > across.abs()).then_some(Piece { from, to, plane_arc })
    }

    fn reversed(self) -> Piece {
        let plane_arc =
            self.plane_arc.map(|plane_arc| PlaneArc { sweep: -plane_arc.sweep, ..plane_arc });
        Piece { from: self.to, to: self.from, plane_arc }
    }

    fn length(&self) -> f64 {
        match self.plane_arc {
            Some(plane_arc) => plane_arc.centre.distance(self.from) * plane_arc.sweep.abs(),
            None => self.from.distance(self.to),
        }
    }

    fn distance(&self, point: DVec2) -> f64 {
        let chord = self.to - self.from;
        let beside = (0.0..chord.length_squared()).contains(&(point - self.from).dot(chord));
        match self.plane_arc {
            _ if !beside => point.distance(self.from).min(point.distance(self.to)),
            Some(plane_arc) => {
                (point.distance(plane_arc.centre) - self.from.distance(plane_arc.centre)).abs()
            }
            None => chord.perp_dot(point - self.from).abs() / chord.length(),
        }
    }
}

/// A biarc: two tangent arcs between two points with the given unit directions t₀ and t₁.
///
/// Both arcs get tangents of the same length d, so |chord − d·(t₀ + t₁)| = 2d. With p = chord·(t₀ +
/// t₁) and k = 2(1 − t₀·t₁), that is k·d² + 2p·d = |chord|². Its positive root is d = |chord|² / (p
/// + √(p² + k·|chord|²)).
fn biarc(from: DVec2, leaving: DVec2, to: DVec2, arriving: DVec2) -> Option<[Piece; 2]> {
    let chord = to - from;
    let (along, k) = (chord.dot(leaving + arriving), 2.0 * (1.0 - leaving.dot(arriving)));
    let tangent_length =
        chord.length_squared() / (along + (along * along + k * chord.length_squared()).sqrt());
    let junction = (from + leaving * tangent_length).midpoint(to - arriving * tangent_length);
    Some([
        Piece::leaving(from, leaving, junction)?,
        Piece::leaving(to, -arriving, junction)?.reversed(),
    ])
}
