//! Cutter radius compensation.

use kerf_types::{Axis, Helix, Pose};
use proptest::prelude::*;

use crate::harness::{does, run};
use crate::properties::seeded;

const LEFT: &str = "F1 G41.1 D2 G1 X10";

#[test]
fn inside_corners_meet_where_the_offset_curves_cross() {
    assert_eq!(
        does(&format!("{LEFT} / G2 X20 I5")),
        "feed X9.084 Y1 F1, arc X21 Y0 about 15,0,0 by -170.406"
    );
    assert_eq!(
        does(&format!("{LEFT} / G2 X15 Y-5 J-5 / G1 X30")),
        "feed X10 Y1 F1, arc X15.916 Y-4 about 10,-5,0 by -80.406, feed X30"
    );
}

#[test]
fn what_lies_between_two_moves_happens_at_the_corner() {
    assert_eq!(
        does(&format!("{LEFT} / Z-1 / M0 / M8 / Y10")),
        "feed X9 Y1 F1, feed Z-1, pause, flood on, feed Y10"
    );
}

#[test]
fn block_numbers_never_fall_and_moves_keep_their_lines() {
    let outcome = run(&format!("{LEFT} / (MSG,soon) T1 / G4 P1 / Y-10 / G40"));
    assert!(outcome.commands.is_sorted_by_key(|command| command.block));
    let lines: Vec<u32> = outcome.described().iter().map(|(line, _)| *line).collect();
    assert_eq!(lines, [2, 2, 1, 3, 4, 4]);
}

#[test]
fn rapids_and_reversals_go_round_the_outside() {
    assert_eq!(does("G41.1 D2 G0 X10 / Y-10"), "rapid X10 Y1, rapid X11 Y0, rapid Y-10");
    assert_eq!(
        does(&format!("{LEFT} / X0")),
        "feed X10 Y1 F1, arc Y-1 about 10,0,0 by -180, feed X0"
    );
}

#[test]
fn a_contour_that_doubles_back_into_a_wedge_is_cut_short() {
    assert!(does("F1 G42.1 D2 G1 X5 / G2 Y-6 J-3 / G3 J1.2").contains("arc X6.886 Y-3.667"));
}

#[test]
fn a_full_circle_after_a_slight_kink_is_still_a_full_circle() {
    for (centre, least) in [("I0.0005 J-5", 360.0), ("I-0.0005 J-5", 360.0), ("I-0.1 J-5", 358.0)] {
        let circle = run(&format!("{LEFT} / G2 {centre}")).moves()[1].arc.unwrap();
        assert!((least..362.0).contains(&-circle.sweep.to_degrees()), "{circle:?}");
    }
}

#[test]
fn a_rotary_axis_turns_along_the_contour_and_not_in_the_corner() {
    assert_eq!(
        does(&format!("{LEFT} / Y-10 A90")),
        "feed X10 Y1 F1, arc X11 Y0 about 10,0,0 by -90, feed Y-10 A90"
    );
}

#[test]
fn an_entry_arc_ends_tangent_to_the_contour() {
    assert_eq!(does("F1 G41.1 D2 G2 X10 I5"), "arc X11 about 5.5,0,0 by -180 F1");
}

#[test]
fn a_negative_diameter_swaps_sides_and_zero_does_nothing() {
    assert_eq!(does("F1 G41.1 D-2 G1 X10"), "feed X10 Y-1 F1");
    assert_eq!(does("F1 G41 G1 X0.1 / Y0.1 / X0"), "feed X0.1 F1, feed Y0.1, feed X0");
}

#[test]
fn a_lathe_tool_is_shifted_to_its_tip() {
    assert_eq!(does("G18 F1 G41.1 D2 L2 G1 Z10 / X5"), "feed Z8 F1, feed X4");
}

#[test]
fn inverse_time_keeps_the_contours_speed() {
    assert_eq!(
        does(&format!("{LEFT} / G93 Y-10 F2")),
        "feed X10 Y1 F1, arc X11 Y0 about 10,0,0 by -90 F20, feed Y-10"
    );
}

#[test]
fn the_tool_is_never_let_gouge() {
    for contour in ["Y0.5 / X0", "Y0.5 / G40", "Y1.9 / X0", "G3 J0.9", "G2 X10.01 Y0.5 R9"] {
        let error = run(&format!("{LEFT} / {contour}")).error.expect(contour);
        assert!(error.hint.contains("smaller tool"), "{contour}: {error}");
    }
}

/// The distance from a point to the segment between two others.
fn distance(point: [f64; 2], [a, b]: [[f64; 2]; 2]) -> f64 {
    let (along, to) = ([b[0] - a[0], b[1] - a[1]], [point[0] - a[0], point[1] - a[1]]);
    let share =
        ((to[0] * along[0] + to[1] * along[1]) / along[0].hypot(along[1]).powi(2)).clamp(0.0, 1.0);
    (to[0] - share * along[0]).hypot(to[1] - share * along[1])
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_tool_keeps_its_radius_from_the_contour(
        legs in prop::collection::vec((8.0..20.0, prop_oneof![-1.2..-0.1, 0.1..1.2]), 2..7),
        code in prop::sample::select(vec!["G41.1", "G42.1"]),
    ) {
        let mut corners = vec![[0.0, 0.0], [10.0, 0.0]];
        for (length, heading) in legs {
            let (last, (sin, cos)) = (corners[corners.len() - 1], f64::sin_cos(heading));
            corners.push([last[0] + length * cos, last[1] + length * sin]);
        }
        let lines: Vec<String> = corners[1..].iter().map(|[x, y]| format!("G1 X{x} Y{y}")).collect();
        let outcome = run(&format!("F1 {code} D3 / {}", lines.join(" / ")));
        prop_assert_eq!(&outcome.error, &None);
        for pair in outcome.moves().windows(2) {
            let (start, end) = (pair[0].end, pair[1].end);
            let helix = pair[1].arc.and_then(|arc| Helix::new(&start, &end, &arc));
            for share in [0.0, 0.3, 0.7, 1.0] {
                let at: Pose = helix.map_or(start + (end - start) * share, |helix| helix.at(share));
                let gaps = corners.windows(2).map(|leg| distance([at[Axis::X], at[Axis::Y]], [leg[0], leg[1]]));
                // Corners within 0.05 rad are not mitred, which costs 1 - cos 0.05 of the radius.
                prop_assert!((gaps.fold(f64::MAX, f64::min) - 1.5).abs() <= 1.5 * 0.00125);
            }
        }
    }
}
