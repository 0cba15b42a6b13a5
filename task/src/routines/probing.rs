//! The probing routines. Each measures everything before it sets anything.

use kerf_configs::machine::Machine;
use kerf_nml::messages::{Measurement, Probing, Routine, Sign};
use kerf_rs274::Canon;
use kerf_types::{Axis, Diagnostic, Offsets, Pose};

use super::prober::{BACK_OFF, Prober};

/// No length or speed of a routine may be larger than this, in millimetres or mm/s.
const LARGEST: f64 = 1e6;

/// A probing routine whose parameters have been checked.
pub(crate) struct ProbingRoutine {
    procedure: Procedure,
    probing: Probing,
}

type Procedure = Box<dyn Fn(&mut Prober, &Offsets) -> Result<Findings, Diagnostic> + Send>;

pub(crate) struct Findings {
    pub results: Vec<Measurement>,
    /// None if the routine only measures.
    pub correction: Option<Correction>,
}

/// The change of offsets that a routine ends with.
#[derive(Debug, PartialEq)]
pub(crate) enum Correction {
    /// Moves the active work origin to this point, given in work coordinates.
    MoveOrigin(Pose),
    /// Adds this to the tool length in force, and stores the sum for the tool in the spindle.
    LengthenTool(f64),
}

/// What a routine wants next.
pub(crate) struct Stage {
    pub moves: Vec<Canon>,
    pub doing: String,
    pub progress: f64,
    /// How the routine ends after these moves. None if they end in a probing move.
    pub end: Option<Result<Findings, Diagnostic>>,
}

impl ProbingRoutine {
    /// `tool_diameter` is the tool table's for the tool in the spindle.
    pub fn new(
        routine: &Routine,
        machine: &Machine,
        tool_diameter: f64,
    ) -> Result<ProbingRoutine, Diagnostic> {
        let is_lathe = machine.operator.lathe;
        // Only a lathe's tool can touch a side with its very tip.
        let tip_diameter =
            |probing: &Probing| match probing.tip_diameter.unwrap_or(tool_diameter.abs()) {
                0.0 if is_lathe => Ok(0.0),
                tip => positive("the probe's diameter", tip)
                    .map_err(|error| error.with_hint("give it, or enter it in the tool table")),
            };
        let (probing, procedure): (_, Procedure) = match *routine {
            Routine::Macro { .. } => {
                return Err(Diagnostic::error("a macro is no probing routine"));
            }
            Routine::Edge { axis, direction, becomes, probing } => {
                require_axes(machine, &[axis])?;
                finite("the edge's coordinate", becomes)?;
                // On a mill, the tool length reaches to the probe's lowest point.
                let is_from_above = axis == Axis::Z && direction == Sign::Minus && !is_lathe;
                let tip = if is_from_above { 0.0 } else { tip_diameter(&probing)? };
                let lowest_point = if axis == Axis::Z && !is_lathe { tip / 2.0 } else { 0.0 };
                let to_face = signed(direction, tip / 2.0) + lowest_point;
                let reach = signed(direction, probing.search_distance);
                (probing, Box::new(move |prober, _| edge(prober, axis, reach, to_face, becomes)))
            }
            Routine::Corner { x, y, depth, probing } => {
                require_mill(machine, "a corner", &[Axis::X, Axis::Y, Axis::Z])?;
                let (depth, tip) = (positive("the depth", depth)?, tip_diameter(&probing)?);
                let reach = probing.search_distance;
                (probing, Box::new(move |prober, _| corner(prober, [x, y], reach, depth, tip)))
            }
            Routine::Bore { probing } => {
                require_mill(machine, "a bore", &[Axis::X, Axis::Y])?;
                let (reach, tip) = (probing.search_distance, tip_diameter(&probing)?);
                (probing, Box::new(move |prober, _| bore(prober, reach, tip)))
            }
            Routine::ToolLength { setter_z, probing } => {
                require_axes(machine, &[Axis::Z])?;
                let (reach, top) = (probing.search_distance, finite("the setter's Z", setter_z)?);
                (probing, Box::new(move |prober, offsets| tool_length(prober, offsets, reach, top)))
            }
        };
        if probing.tip_diameter.is_some_and(|tip| !(0.0..=LARGEST).contains(&tip)) {
            return Err(Diagnostic::error(
                "the probe's diameter must be a number, and not negative",
            ));
        }
        positive("the search distance", probing.search_distance)?;
        positive("the search speed", probing.search_speed)?;
        positive("the measuring speed", probing.measure_speed)?;
        Ok(ProbingRoutine { procedure, probing })
    }

    /// The next stage of a run that began at the machine position `start`, and has had these
    /// contacts so far.
    pub fn stage(&self, offsets: &Offsets, start: &Pose, contacts: &[Option<Pose>]) -> Stage {
        let mut prober = Prober::new(&self.probing, offsets, start, contacts);
        let mut end = (self.procedure)(&mut prober, offsets);
        if let Ok(findings) = &mut end {
            findings.correction.take_if(|_| self.probing.measure_only);
        }
        let end = (!prober.is_guessing()).then_some(end);
        let progress = contacts.len() as f64 / (prober.probing_moves + 1) as f64;
        Stage { moves: prober.moves, doing: prober.doing, progress, end }
    }
}

/// `to_face` is how far the face lies from the point that the machine reads at the contact.
fn edge(
    prober: &mut Prober,
    axis: Axis,
    reach: f64,
    to_face: f64,
    becomes: f64,
) -> Result<Findings, Diagnostic> {
    let face = prober.touch(axis, reach)? + to_face;
    let mut origin = Pose::ZERO;
    origin[axis] = face - becomes;
    let name = axis.letter().to_ascii_lowercase().to_string();
    Ok(findings(&[(&name, face)], Correction::MoveOrigin(origin)))
}

/// Starts above the part. `sides` say which way the corner's two faces look.
fn corner(
    prober: &mut Prober,
    sides: [Sign; 2],
    reach: f64,
    depth: f64,
    tip: f64,
) -> Result<Findings, Diagnostic> {
    let top = prober.touch(Axis::Z, -reach)?;
    let (mut corner, above) = (Pose::from_xyz(0.0, 0.0, top), top + 2.0 * BACK_OFF);
    prober.travel(Axis::Z, above)?;
    for (axis, side) in [Axis::X, Axis::Y].into_iter().zip(sides) {
        let (start, outwards) = (prober.at(axis), signed(side, reach + tip / 2.0));
        prober.travel(axis, start + outwards)?;
        prober.travel(Axis::Z, top - depth)?;
        corner[axis] = prober.touch(axis, -outwards)? - signed(side, tip / 2.0);
        prober.travel(Axis::Z, above)?;
        prober.travel(axis, start)?;
    }
    let [x, y, z] = corner.xyz();
    prober.travel(Axis::X, x)?;
    prober.travel(Axis::Y, y)?;
    Ok(findings(&[("x", x), ("y", y), ("z", z)], Correction::MoveOrigin(corner)))
}

/// Starts inside the bore. X is measured twice, because only a touch through the centre is square
/// to the wall.
fn bore(prober: &mut Prober, reach: f64, tip: f64) -> Result<Findings, Diagnostic> {
    let (mut centre, mut width) = (Pose::ZERO, Pose::ZERO);
    for axis in [Axis::X, Axis::Y, Axis::X] {
        let start = prober.at(axis);
        let high = prober.touch(axis, reach)?;
        prober.travel(axis, start)?;
        let low = prober.touch(axis, -reach)?;
        (centre[axis], width[axis]) = ((high + low) / 2.0, high - low + tip);
        prober.travel(axis, centre[axis])?;
    }
    let ([x, y, _], diameter) = (centre.xyz(), (width[Axis::X] + width[Axis::Y]) / 2.0);
    Ok(findings(&[("x", x), ("y", y), ("diameter", diameter)], Correction::MoveOrigin(centre)))
}

fn tool_length(
    prober: &mut Prober,
    offsets: &Offsets,
    reach: f64,
    setter_z: f64,
) -> Result<Findings, Diagnostic> {
    let start = prober.at(Axis::Z);
    let longer_by = prober.touch(Axis::Z, -reach)? - setter_z;
    prober.travel(Axis::Z, start)?;
    let length = offsets.tool[Axis::Z] + longer_by;
    Ok(findings(&[("length", length)], Correction::LengthenTool(longer_by)))
}

fn findings(results: &[(&str, f64)], correction: Correction) -> Findings {
    let results = results.iter().map(|&(name, value)| Measurement { name: name.into(), value });
    Findings { results: results.collect(), correction: Some(correction) }
}

fn signed(sign: Sign, length: f64) -> f64 {
    if sign == Sign::Minus { -length } else { length }
}

fn require_mill(machine: &Machine, feature: &str, axes: &[Axis]) -> Result<(), Diagnostic> {
    if machine.operator.lathe {
        return Err(Diagnostic::error(format!("a lathe cannot probe {feature}"))
            .with_hint("probe an edge along X or Z"));
    }
    require_axes(machine, axes)
}

fn require_axes(machine: &Machine, axes: &[Axis]) -> Result<(), Diagnostic> {
    let own = machine.axis_names();
    match axes.iter().find(|&&axis| axis > Axis::Z || !own.contains(&axis)) {
        Some(&axis) if own.contains(&axis) => {
            Err(Diagnostic::error("a routine probes only along X, Y and Z"))
        }
        Some(axis) => Err(Diagnostic::error(format!("the machine has no {axis} axis"))),
        None => Ok(()),
    }
}

fn finite(what: &str, value: f64) -> Result<f64, Diagnostic> {
    match value.abs() <= LARGEST {
        true => Ok(value),
        false => Err(Diagnostic::error(format!("{what} is too large, or is not a number"))),
    }
}

fn positive(what: &str, value: f64) -> Result<f64, Diagnostic> {
    match finite(what, value)? > 0.0 {
        true => Ok(value),
        false => Err(Diagnostic::error(format!("{what} must be more than 0"))),
    }
}
