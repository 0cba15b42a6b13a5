//! A pass round a program's extents, to see where on the stock it will cut.

use kerf_nml::messages::Approach;
use kerf_rs274::{Canon, check};
use kerf_types::{Axis, Diagnostic};

use super::approach::Legs;
use super::retrace::is_three_axis_mill;
use super::way::{Way, lathe_axis};
use super::{Plan, Preface, Wishes};
use crate::chores::Meter;
use crate::program::Named;
use crate::program::preflight::{Context, Reach, Survey};

pub(super) fn plan(
    context: &Context,
    program: Named,
    mut wishes: Wishes,
    meter: Meter,
) -> Result<Plan, Diagnostic> {
    let (idle, start) = (&context.interpreter, context.motion.position);
    let mut survey = Survey::new(context, &program, start, meter);
    survey.of_tip = Some(Reach::default());
    let read = check(idle, program.open()?, &mut survey);
    if let Some(error) = read.errors().next() {
        return Err(error.clone());
    }
    let reach = survey.of_tip.unwrap_or_default();
    let tips = reach.cuts.or(reach.moves);
    let tips = tips.ok_or_else(|| Diagnostic::error("the program makes no move"))?;
    // The tool that is in the spindle shows the outline, and stays outside the work.
    let (modal, offset) = (*idle.modal(), idle.modal().offsets.tool);
    wishes.along = wishes.along.or(context.machine.operator.lathe.then_some(Axis::X));
    let way = Way::choose(context, wishes, &modal, &reach, None)?;

    let mut legs = Legs::new(context);
    legs.leave_tilted(&reach)?;
    if context.machine.jobs.spindle_is_beam {
        legs.stop_spindle();
    }
    // A boring bar may still be in its bore.
    let is_lathe = context.machine.operator.lathe;
    if let Some(own) =
        lathe_axis(context, modal.tool).filter(|&own| is_lathe && Some(own) != wishes.along)
    {
        let wishes = Wishes { along: Some(own), safe_height: None };
        Way::choose(context, wishes, &modal, &reach, None)?.map_or(Ok(()), |own| legs.up(own))?;
    }
    way.map_or(Ok(()), |way| legs.up(way))?;
    let undercut = (!is_three_axis_mill(context) && !legs.legs.is_empty()).then(|| {
        "the tool withdraws in a straight line: a wall or an undercut must not be in its way"
            .to_owned()
    });
    let is_across = |axis: &Axis| *axis <= Axis::Z && way.is_none_or(|way| way.axis != *axis);
    let axes: Vec<Axis> = context.machine.axis_names().into_iter().filter(is_across).collect();
    let corners = [[false, false], [true, false], [true, true], [false, true], [false, false]];
    for (index, corner) in corners.into_iter().enumerate() {
        let mut to = legs.at;
        for (&axis, is_far) in axes.iter().zip(corner) {
            to[axis] = if is_far { tips.max[axis] } else { tips.min[axis] } + offset[axis];
        }
        legs.across(to, (index > 0).then(|| legs.speed()))?;
        // A low outline is there to be seen: come down to it over the first corner.
        if let Some(way) = way.filter(|_| index == 0 && wishes.safe_height.is_some()) {
            legs.lower(way)?;
        }
    }
    let Legs { legs, mut prelude, .. } = legs;
    prelude.push_back(Preface::Do(Canon::End));
    let unknown = read.guessed_at.map(|line| {
        let file = read.guessed_in.as_ref().map_or(String::new(), |file| format!(" of {file}"));
        format!(
            "the path from line {line}{file} on depends on the machine, so the extents are a guess"
        )
    });
    let approach = Approach {
        number: 0,
        program: program.name.clone(),
        line: 0,
        subroutine: None,
        modal,
        safe: way.map(|way| (way.axis, way.safe)),
        start,
        legs,
        retraced: 0,
        notes: undercut.into_iter().chain(unknown).collect(),
    };
    let basis = (idle.beginning(), context.motion.epoch);
    Ok(Plan {
        approach,
        prelude,
        program,
        resumption: None,
        basis,
        needs_confirmation: true,
        is_recovery: false,
    })
}
