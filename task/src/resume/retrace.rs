//! The way back into a paused program: the operator's own way out, reversed, as far as it can serve.

use kerf_nml::messages::ExitPath;
use kerf_types::{Axis, Pose};

use super::SAME;
use super::floor::Floor;
use super::way::{CLEARANCE, Way};
use crate::program::preflight::Context;

/// Points of a recorded path that are nearer than this are the same.
const NEAR: f64 = 1e-4;
/// Millimetres by which a wear offset may move the path, and the tool follow it inside the work.
const SMALL_SHIFT: f64 = 1.0;

/// How the tool has left the program.
#[derive(Clone, Default)]
pub(crate) struct Exit {
    pub path: ExitPath,
    /// Another tool has made a part of that path.
    pub tool_changed: bool,
}

pub(super) struct WayBack {
    /// The approach gets to the first of these, and the last is where the program goes on.
    pub points: Vec<Pose>,
    /// The way to the first point is by the safe height; otherwise it is straight, if any.
    pub made_up: bool,
    pub needs_confirmation: bool,
    /// The least Z at which to cross.
    pub height: Option<f64>,
}

impl WayBack {
    /// `outward` is the unit vector that leads away from the work. With `height_chosen` the operator
    /// has asked for a way by the safe height.
    pub fn choose(
        context: &Context,
        exit: Option<Exit>,
        floor: &Floor,
        way: Option<Way>,
        outward: Pose,
        height_chosen: bool,
    ) -> WayBack {
        let (target, here) = (floor.at, context.motion.position);
        let by_safe_height = |points, needs_confirmation| WayBack {
            points,
            made_up: true,
            needs_confirmation,
            height: None,
        };
        let Some(Exit { path, tool_changed }) = exit.filter(|exit| !exit.path.points.is_empty())
        else {
            return by_safe_height(vec![target], true);
        };
        let (left, whole) = (path.points[0], without_returns(&path.points));
        let mill_way = way.filter(|way| is_three_axis_mill(context) && way.axis == Axis::Z);
        if let (Some(way), Some(first)) = (mill_way, whole.get(1))
            && is_vertical(*first - left)
            && first[Axis::Z] > left[Axis::Z]
                        && !way.is_below(first, way.cut.min(left[Axis::Z] + CLEARANCE))
            // Sideways inside the work and then further up is the way out from under an overhang.
            && !(way.is_below(first, way.cut) && whole.iter().any(|point| way.is_below(first, point[Axis::Z])))
        {
            // The operator may have gone over a clamp.
            let height = whole.iter().map(|point| point[Axis::Z]).reduce(f64::max);
            return WayBack {
                height: height.filter(|_| !height_chosen),
                ..by_safe_height(vec![target], false)
            };
        }

        // New offsets move the cut, and the way into it with it.
        let shift = target - left;
        let reversed = |points: &[Pose]| points.iter().rev().map(|point| *point + shift).collect();
        let same_tool = !tool_changed && context.interpreter.modal().tool == floor.modal.tool;
        let ends_here = path.points.last().is_some_and(|last| (*last - here).length() < NEAR);
        let stays_in_work =
            || way.is_none_or(|way| path.points.iter().all(|point| way.is_below(point, way.clear)));
        if same_tool && path.complete && ends_here && !height_chosen {
            let straight = |points, needs_confirmation| WayBack {
                points,
                made_up: false,
                needs_confirmation,
                height: None,
            };
            if shift.length() < NEAR {
                return straight(reversed(&whole), false);
            } else if mill_way.is_some()
                && is_vertical(shift)
                && is_vertical(here - left)
                && whole.len() <= 2
            {
                return straight(vec![target], false);
            } else if shift.length() <= SMALL_SHIFT && stays_in_work() {
                return straight(reversed(&whole), true);
            }
        }
        // Past its furthest point the path may have been made with another tool, or have touched the part.
        let height = |point: &Pose| (*point - left).dot(&outward);
        let top = path.points.iter().map(height).fold(0.0, f64::max);
        let furthest =
            path.points.iter().rposition(|point| height(point) > top - NEAR).unwrap_or(0);
        by_safe_height(reversed(&without_returns(&path.points[..=furthest])), true)
    }
}

/// Only there is all that lies straight above a cut sure to be free.
pub(super) fn is_three_axis_mill(context: &Context) -> bool {
    !context.machine.operator.lathe && context.machine.axis_names() == [Axis::X, Axis::Y, Axis::Z]
}

fn is_vertical(step: Pose) -> bool {
    Axis::ALL.into_iter().all(|axis| axis == Axis::Z || step[axis].abs() < NEAR)
}

/// Leaves out each part of the path that comes back to where it has been, and joins up the moves
/// that go on in one line. What is left is all on the path.
fn without_returns(points: &[Pose]) -> Vec<Pose> {
    let mut kept: Vec<Pose> = Vec::new();
    for &point in points {
        let passed = kept.windows(2).position(|ends| lies_between(point, ends[0], ends[1]));
        kept.truncate(passed.map_or(kept.len(), |start| start + 1));
        // It may also have gone back through the corner before, or straight on through it.
        while let [.., before, last] = kept[..]
            && (lies_between(last, before, point) || lies_between(before, last, point))
        {
            kept.pop();
        }
        if kept.last().is_none_or(|last| (*last - point).length() > SAME) {
            kept.push(point);
        }
    }
    kept
}

fn lies_between(point: Pose, start: Pose, end: Pose) -> bool {
    let line = end - start;
    let fraction =
        ((point - start).dot(&line) / line.dot(&line).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (start + line * fraction - point).length() < NEAR
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shortened(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let poses: Vec<Pose> = points.iter().map(|&[x, z]| Pose::from_xyz(x, 0.0, z)).collect();
        without_returns(&poses).iter().map(|pose| [pose[Axis::X], pose[Axis::Z]]).collect()
    }

    #[test]
    fn what_was_only_there_and_back_is_left_out() {
        assert_eq!(
            shortened(&[[0., 0.], [1., 0.], [3., 0.], [3., 5.]]),
            [[0., 0.], [3., 0.], [3., 5.]]
        );
        assert_eq!(
            shortened(&[[0., 0.], [3., 0.], [3., 5.], [3., 0.], [1., 0.]]),
            [[0., 0.], [1., 0.]]
        );
        assert_eq!(shortened(&[[0., 0.], [3., 0.], [-2., 0.], [-2., 0.]]), [[0., 0.], [-2., 0.]]);
        assert_eq!(shortened(&[[0., 0.], [3., 0.], [3., 3.], [0., 3.], [0., 0.]]), [[0., 0.]]);
    }
}
