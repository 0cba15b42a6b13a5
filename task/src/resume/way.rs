//! The way out of the work and into it: its axis, and the heights along that.

use kerf_types::{Axis, Diagnostic, Extents, Modal, Pose};

use super::Wishes;
use crate::program::preflight::{Context, Reach};

/// Millimetres above the program's highest cut at which the tool slows to the program's feed.
pub(super) const CLEARANCE: f64 = 5.0;

/// A soft limit further off than this stands for none.
const NO_LIMIT: f64 = 1e6;

#[derive(Clone, Copy)]
pub(super) struct Way {
    pub axis: Axis,
    /// 1 if the work lies towards the axis's lower end, else -1.
    pub outward: f64,
    /// Machine coordinates: where the tool crosses, down to where nothing can be in its way, and the
    /// program's highest cut.
    pub safe: f64,
    pub clear: f64,
    pub cut: f64,
}

impl Way {
    /// For the tool and the offsets of `modal`. `entry` is the point to get to, if there is one.
    /// None on a machine that cannot withdraw its tool.
    pub fn choose(
        context: &Context,
        wishes: Wishes,
        modal: &Modal,
        reach: &Reach,
        entry: Option<&Pose>,
    ) -> Result<Option<Way>, Diagnostic> {
        let machine = &context.machine;
        let Some(axis) = axis_for(context, wishes.along, modal.tool)? else { return Ok(None) };
        let side = entry.map_or(0.0, |entry| modal.work_position(entry)[axis]);
        let outward =
            if machine.operator.lathe && axis == Axis::X && side < 0.0 { -1.0 } else { 1.0 };
        // Heights rise outwards.
        let top = |extents: Extents| (extents.min[axis] * outward).max(extents.max[axis] * outward);
        let length = modal.offsets.tool[axis] * outward;
        let longest = length.max(context.interpreter.modal().offsets.tool[axis] * outward);
        let entry = entry.map_or(f64::MIN, |entry| entry[axis] * outward);
        let cut = reach.cuts.map_or(entry, |cuts| top(cuts) + length).max(entry);
        let limit = context.travel().map(top).filter(|limit| limit.abs() < NO_LIMIT);

        let is_usual = axis == if machine.operator.lathe { Axis::X } else { Axis::Z };
        let configured = machine.jobs.safe_height.filter(|_| is_usual && outward > 0.0);
        // The top of a box is out of reach for most other geometries.
        let of_machine = configured.or(limit.filter(|_| context.motion.cartesian));
        let of_program = reach.moves.map(|moves| (top(moves) + longest).max(cut + CLEARANCE));
        let shown = |height: f64| height * outward / machine.units.scale(axis) + 0.0;
        let safe = match wishes.safe_height.map(|height| height * outward) {
            Some(height) if height < cut || height.is_nan() => {
                return Err(Diagnostic::error(format!(
                    "the safe height must clear {axis} {:.4}, where the program works (machine coordinates)",
                    shown(cut)
                )));
            }
            Some(height) if height > limit.unwrap_or(NO_LIMIT) => {
                return Err(Diagnostic::error(format!(
                    "the safe height is past the limit of {axis}"
                )));
            }
            Some(height) => height,
            None => {
                of_machine.or(of_program).unwrap_or(entry).max(cut).min(limit.unwrap_or(f64::MAX))
            }
        };
        let clear = (cut + CLEARANCE).min(safe);
        Ok(Some(Way {
            axis,
            outward,
            safe: safe * outward,
            clear: clear * outward,
            cut: cut * outward,
        }))
    }

    /// Whether the point is further in than this coordinate.
    pub fn is_below(&self, point: &Pose, height: f64) -> bool {
        (height - point[self.axis]) * self.outward > super::SAME
    }

    pub fn at(&self, mut point: Pose, height: f64) -> Pose {
        point[self.axis] = height;
        point
    }
}

impl Wishes {
    /// An axis that is chosen because the present tool of a lathe has no orientation must not send
    /// the next one, which has, in through the wall of its bore.
    pub(super) fn for_entry(self, context: &Context, next: u32) -> Wishes {
        let present = context.interpreter.modal().tool;
        let is_for_present = context.machine.operator.lathe
            && ![0, next].contains(&present)
            && lathe_axis(context, present).is_none();
        let own = lathe_axis(context, next).filter(|_| is_for_present);
        match own.filter(|&own| self.along.is_some_and(|wish| wish != own)) {
            // The safe height is one along the chosen axis.
            Some(own) => Wishes { along: Some(own), safe_height: None },
            None => self,
        }
    }
}

fn axis_for(context: &Context, wish: Option<Axis>, tool: u32) -> Result<Option<Axis>, Diagnostic> {
    let has = |axis| context.machine.axis_names().contains(&axis);
    match wish {
        Some(axis) if has(axis) && !axis.is_rotary() => Ok(wish),
        Some(axis) => {
            Err(Diagnostic::error(format!("{axis} is not a straight axis of this machine")))
        }
        None if !context.machine.operator.lathe => Ok(Some(Axis::Z).filter(|&axis| has(axis))),
        None => lathe_axis(context, tool).map(Some).ok_or_else(|| {
            Diagnostic::error(format!(
                "it is not known whether tool {tool} works outside or inside"
            ))
            .with_hint(
                "give it an orientation in the tool table, or choose X or Z to withdraw along",
            )
        }),
    }
}

/// A tool for outside work leaves along X; a boring bar or a drill would hit the part that way.
pub(super) fn lathe_axis(context: &Context, tool: u32) -> Option<Axis> {
    match context.interpreter.tools().get(tool)?.orientation {
        1 | 2 | 6 => Some(Axis::X),
        3 | 4 | 5 | 7 | 8 => Some(Axis::Z),
        _ => None,
    }
}
