//! Right answers, beyond the examples of the reference.

use kerf_types::{Axis, Helix, LengthUnit, MachineUnits, PathMode, Pose};

use crate::harness::{config, config_with, does, interpreter, run, run_on};

#[test]
fn an_arc_by_radius_with_an_expression() {
    let moves = run("g1 x3 y1 f20 / g2 x[6-[4*3/2]] r7.01 z0.5").moves();
    let arc = moves[1].arc.unwrap();
    assert_eq!(moves[1].end.xyz(), [0.0, 1.0, 0.5]);
    assert!((arc.centre[0] - 1.5).abs() < 1e-9 && (arc.centre[1] - 7.8476).abs() < 1e-4);
    assert!(arc.sweep < 0.0 && arc.normal == [0.0, 0.0, 1.0]);
}

#[test]
fn ends_that_differ_only_by_rounding_make_a_full_circle() {
    for code in ["G2", "G3"] {
        let moves = run(&format!("F1 G91 G0 Y0.1 / Y0.2 / G90 {code} X0 Y0.3 I5")).moves();
        assert_eq!(moves[2].arc.unwrap().sweep.abs(), std::f64::consts::TAU);
    }
    assert_eq!(does("F1 G2 Y0.001 I5"), "arc Y0.001 about 5,0,0 by -0.011 F1");
}

#[test]
fn a_rotated_system_turns_the_plane_of_an_arc() {
    let step = run("G10 L2 P1 R90 / G18 G3 X10 I5 F1").moves()[0];
    assert_eq!(step.arc.unwrap().normal, [-1.0, 0.0, 0.0]);
    let middle = Helix::new(&Pose::ZERO, &step.end, &step.arc.unwrap()).unwrap().at(0.5);
    assert_eq!(middle.xyz().map(|value| value.round()), [0.0, 5.0, 5.0]);
}

#[test]
fn a_lathe_turned_half_round_never_moves_y() {
    let axes = Axis::ALL.map(|axis| matches!(axis, Axis::X | Axis::Z));
    let moves = run_on(
        &mut interpreter(config_with(|config| config.axes = axes)),
        "G18 / G10 L2 P1 R180 / G0 X7",
    );
    assert_eq!(moves.moves()[0].end, Pose::from_xyz(-7.0, 0.0, 0.0));
}

#[test]
fn no_change_of_offsets_or_units_moves_an_axis_that_is_not_named() {
    let changes = "G20 / G10 L2 P1 X1.1 R33 / G92 Y0.7 / G43.1 X0.3 Z1 / G55 / G10 L20 P0 A5 / G21";
    let moves = run(&format!("G0 X0.1 Y0.2 Z0.3 A0.4 / {changes} / G0 U1")).moves();
    assert_eq!(moves[1].end.0[..6], moves[0].end.0[..6]);
}

#[test]
fn machine_coordinates_are_met_exactly() {
    let moves = run("G20 / G10 L2 P1 Z0.123 / G43 H1 / G0 Z-3 / G53 G0 Z0 / G0 Z-3 / G28").moves();
    assert_eq!([moves[1].end, moves[4].end], [Pose::ZERO; 2]);
}

#[test]
fn a_feed_keeps_its_speed_when_the_units_change() {
    assert_eq!(does("F254 / G20 G1 X1 / (DEBUG,%d#<_feed>)"), "feed X25.4 F254, message 10");
    assert_eq!(does("G20 / F10 G1 X1 / A90"), "feed X25.4 F254, feed A90 F10");
    assert_eq!(run("G20 F10").warnings().len(), 1);
}

#[test]
fn stored_offsets_are_in_machine_units() {
    let units = MachineUnits { length: LengthUnit::Inch, degrees: 1.0 };
    let mut inch = interpreter(config_with(|config| config.units = units));
    let lines = "G0 Y1 / G21 G10 L2 P1 X50.8 / (DEBUG,%d#5221) / #5241=3 / G55 G0 X0";
    assert_eq!(run_on(&mut inch, lines).text(), "rapid Y25.4, message 2, rapid X76.2");
}

#[test]
fn a_wrapped_axis_turns_the_way_of_its_sign() {
    let wrapped = Axis::ALL.map(|axis| axis == Axis::A);
    let mut machine = interpreter(config_with(|config| config.wrapped = wrapped));
    assert_eq!(
        run_on(&mut machine, "G0 A350 / A10 / A10 / A-20 / A-0 / G91 A720 / G90 A360").text(),
        "rapid A350, rapid A370, rapid A20, rapid A0, rapid A720, \
         error: A is a wrapped axis, and takes less than 360 degrees"
    );
}

#[test]
fn a_cycle_never_crosses_lower_than_it_must() {
    let start = "G0 Z9 / F1 G99 G81 Z-1 R1";
    assert!(
        does(&format!("{start} / X5 R4"))
            .ends_with("rapid Z1, rapid Z4, rapid X5, feed Z-1, rapid Z4")
    );
    assert!(
        does("F1 G81 Z-1 R4 / X5 R1").ends_with("rapid Z4, rapid X5, rapid Z1, feed Z-1, rapid Z1")
    );
}

#[test]
fn a_polar_cycle_drills_a_circle_of_holes() {
    let moves = run("G0 X2 / G91 G81 ^90 Z-1 R0 L4 F1").moves();
    let holes: Vec<_> = moves.iter().filter(|step| step.end[Axis::Z] < 0.0).collect();
    let places: Vec<_> = holes.iter().map(|step| step.end.xyz().map(f64::round)).collect();
    assert_eq!(places, [[0.0, 2.0, -1.0], [-2.0, 0.0, -1.0], [0.0, -2.0, -1.0], [2.0, 0.0, -1.0]]);
}

#[test]
fn tapping_follows_the_plane() {
    let told = does("M3 G19 F1 G84 Y2 Z3 X-4 R0");
    assert!(told.contains("rapid Y2 Z3, overrides off, feed X-4 F1, M5, M4"), "{told}");
}

#[test]
fn a_back_bore_goes_in_and_out_oriented() {
    assert_eq!(
        does("M3 F1 G87 Z-9 R0 I1 J0 K-7"),
        "M3, rapid X1, M5, orient 0, await orient 30, rapid Z-9, rapid X0, M3, feed Z-7 F1, \
         feed Z-9, M5, orient 0, await orient 30, rapid X1, rapid Z0, rapid X0, M3"
    );
}

#[test]
fn threading_passes_share_a_flank() {
    let told = does("G18 M3 G0 X10 / G76 P1.5 Z-9 I-1 J0.5 K1 Q45 E1 L2");
    let passes = [
        "rapid X10.5 Z-0.5, rapid X8.5, FeedOverride off, thread Z-7.5 pitch 1.5, \
         thread X9.5 Z-8.5 pitch 2.121, rapid X10.5, FeedOverride on",
        "rapid X10 Z-1, rapid X8, FeedOverride off, thread Z-8 pitch 1.5, \
         thread X9 Z-9 pitch 2.121, rapid X10, FeedOverride on",
    ];
    assert_eq!(told, format!("M3, rapid X10, {}", passes.join(", ")));
}

#[test]
fn moves_carry_the_path_mode_and_cycles_cut_no_corners() {
    let moves = run("G0 X1 / G61.1 X2 / G61 X3 / G20 G64 P0.01 X4 / F1 G81 Z-1 R0 / G0 X5").moves();
    let mut modes: Vec<_> = moves.iter().map(|step| step.path).collect();
    modes.dedup();
    let (exact, blend) = (PathMode::ExactPath, PathMode::Blend(Some(0.254)));
    assert_eq!(modes, [PathMode::Blend(None), PathMode::ExactStop, exact, blend, exact, blend]);
}

#[test]
fn surface_speed_follows_the_offsets_and_survives_a_restore() {
    assert_eq!(
        does("G20 G96 S100 D900 / G43.1 X1 / M70 / G97 S5 / M72"),
        "surface 508 mm/s about X0 up to 900, surface 508 mm/s about X25.4 up to 900, S5, \
         surface 508 mm/s about X25.4 up to 900"
    );
}

#[test]
fn restoring_the_modes_never_gives_a_tool_the_length_of_another() {
    assert!(does("T1 M6 G43 / M70 / T2 M6 G43 / M72 / G0 Z0").ends_with("rapid Z20"));
    assert!(does("T1 M6 G43 / M70 / T2 M6 G49 / M72 / G0 Z0").ends_with("rapid Z20"));
    assert_eq!(does("G43.1 Z3 / M70 / G49 / M72 / G0 Z0"), "rapid Z3");
}

#[test]
fn restoring_the_modes_brings_back_feed_coolant_compensation_and_g92() {
    assert_eq!(
        does("F9 M7 / M70 / G93 M8 / M72 / G1 X1"),
        "mist on, flood on, flood off, feed X1 F9"
    );
    assert_eq!(does("F1 G41.1 D2 / M70 / G40 / M72 / G1 X5"), "feed X5 Y1 F1");
    assert_eq!(does("M70 / G92 X5 / M72 / G0 X1"), "rapid X1");
}

#[test]
fn a_spline_stays_on_its_curve_and_turns_smoothly() {
    // The parabola y = x², from x = -2 to 2.
    let moves = run("G0 X-2 Y4 / F1 G5.1 X2 I2 J-8").moves();
    assert_eq!(moves.last().unwrap().end, Pose::from_xyz(2.0, 4.0, 0.0));
    assert!(moves.len() < 40, "{} arcs", moves.len());
    let mut heading: Option<f64> = None;
    for pair in moves.windows(2) {
        let helix = Helix::new(&pair[0].end, &pair[1].end, &pair[1].arc.unwrap()).unwrap();
        for [x, y, _] in (0..=20).map(|i| helix.at(f64::from(i) / 20.0).xyz()) {
            assert!((y - x * x).abs() / (2.0 * x).hypot(1.0) <= 0.001);
        }
        let start = helix.ahead[1].atan2(helix.ahead[0]);
        assert!(heading.is_none_or(|heading| (heading - start).abs() < 1e-6));
        heading = Some(start + pair[1].arc.unwrap().sweep);
    }
}

#[test]
fn splines_with_cusps_and_repeated_points_reach_their_ends() {
    for curve in
        ["G5 I0 J0 P0 Q0 X3 Y1", "G5 I6 J6 P-6 Q5 X3 Y1", "G5.2 X0 Y0 / X3 Y1 / X3 Y1 / G5.3"]
    {
        let outcome = run(&format!("F1 {curve}"));
        assert_eq!(outcome.error, None);
        assert_eq!(outcome.moves().last().unwrap().end, Pose::from_xyz(3.0, 1.0, 0.0), "{curve}");
    }
}

#[test]
fn calls_keep_their_own_arguments_and_names() {
    let factorial = "o<f> sub / #<n>=#1 / o1 if [#1 LE 1] / o<f> return [1] / o1 endif / \
                     o<f> call [#1-1] / o<f> endsub [#<n> * #<_value>]";
    assert_eq!(
        does(&format!("{factorial} / #1=7 / o<f> call [5] / G0 X#<_value> Y#1")),
        "rapid X120 Y7"
    );
    assert_eq!(
        does("#2=7 #<a>=1 / o1 sub / G0 X[#2+EXISTS[#<a>]] Y1 / o1 endsub / o[2-1] call"),
        "rapid Y1"
    );
    assert_eq!(does("#1=1 / M98 P2 L2 / G0 X#1 / M2 / O2 / #1=[#1*3] / M99"), "rapid X9, M5");
}

#[test]
fn a_subroutine_may_be_defined_after_its_call() {
    assert_eq!(
        does("o2 call / o1 call / o1 sub / G0 X1 / o1 endsub / o2 sub / G0 X2 / o2 endsub"),
        "rapid X2, rapid X1"
    );
}

#[test]
fn a_break_after_a_continue_still_breaks() {
    let lines = "o1 do / #1=[#1+1] / o1 continue / G0 Z1 / o1 while [#1 LT 2] / \
                 o2 while [1] / o2 break / o2 endwhile / G0 X#1";
    assert_eq!(does(lines), "rapid X2");
}

#[test]
fn skipped_lines_are_not_worked_out() {
    let sub = "o9 sub / o1 if [1] / o1 endif / o9 endsub";
    assert_eq!(
        does(&format!("o1 if [0] / G0 X[1/0] $$ / {sub} / G0 X1 / o1 endif / G0 X2")),
        "rapid X2"
    );
}

#[test]
fn a_long_loop_reads_its_lines_afresh() {
    let body = (0..300).map(|line| format!("#1=[#1+{line}]")).collect::<Vec<_>>().join(" / ");
    assert_eq!(does(&format!("o1 repeat [3] / {body} / o1 endrepeat / G0 X#1")), "rapid X134550");
}

#[test]
fn names_may_hold_parentheses_and_count_up_from_nothing() {
    assert_eq!(does("#<d(mm)>=2 #<d(in)>=3 / #<n>=[#<n>+1] / G0 X#<d(mm)> Y#<n>"), "rapid X2 Y1");
}

#[test]
fn block_delete_skips_a_line() {
    let mut machine = interpreter(config());
    machine.set_block_delete(true);
    assert_eq!(run_on(&mut machine, "/G0 X1\n /o1 if [0]\nG0 Y1").text(), "rapid Y1");
}
