//! Path modes, feeds, look-ahead and cycle time.

use std::f64::consts::TAU;

use kerf_planner::State;
use kerf_types::{Axis, Feed, Move, PathMode, Pose};

use crate::programs::{along_x, arc, blend, line, polygon, rounded, xy};
use crate::simulation::{Simulation, mill, on_both_mills};

/// Cuts a program, and returns the lowest and highest speeds while `moves` were being cut.
fn speeds(sim: &mut Simulation, program: Vec<Move>, moves: std::ops::Range<u64>) -> (f64, f64) {
    sim.load(program);
    let (mut low, mut high, mut last) = (f64::INFINITY, 0.0f64, None);
    sim.finish_watching(|output| {
        let ends = [std::mem::replace(&mut last, output.current), output.current];
        if ends.iter().all(|id| id.is_some_and(|id| moves.contains(&id))) {
            (low, high) = (low.min(output.speed), high.max(output.speed));
        }
    });
    assert!(low <= high, "those moves were never cut");
    (low, high)
}

fn xa(x: f64, a: f64) -> Pose {
    Pose([x, 0.0, 0.0, a, 0.0, 0.0, 0.0, 0.0, 0.0])
}

#[test]
fn a_single_move_takes_the_least_time_possible() {
    // 20 mm at 100 mm/s, 0.1 s lost to the ramps, and 0.02 s to the jerk limit.
    for (jerk, least) in [(false, 0.3), (true, 0.32)] {
        let seconds = Simulation::new(mill(jerk)).cut([along_x(20.0, Feed::Speed(100.0))]);
        assert!((least - 1e-9..least + 0.0021).contains(&seconds), "{seconds}");
    }
}

#[test]
fn exact_stop_rests_on_the_end_of_every_move() {
    on_both_mills(|mut sim| {
        sim.load((1..=5).map(|i| line(xy(f64::from(i), 0.0), 50.0, PathMode::ExactStop)));
        for id in 0..5 {
            sim.run_until(|sim| sim.output.finished == Some(id));
            assert_eq!(sim.output.pose, xy(id as f64 + 1.0, 0.0));
            assert!(sim.output.speed < 0.51);
        }
    });
}

#[test]
fn exact_path_runs_through_tangent_junctions_and_stops_at_corners() {
    on_both_mills(|mut sim| {
        let mode = PathMode::ExactPath;
        sim.load([
            line(xy(10.0, 0.0), 20.0, mode),
            line(xy(20.0, 0.0), 20.0, mode),
            arc(xy(30.0, 10.0), (20.0, 10.0), 0.25, 20.0, mode),
            arc(xy(35.0, 15.0), (35.0, 10.0), -0.25, 20.0, mode),
            line(xy(45.0, 15.0), 20.0, mode),
            line(xy(45.0, 20.0), 20.0, mode),
        ]);
        for id in 0..4 {
            sim.run_until(|sim| sim.output.finished == Some(id));
            assert!(sim.output.speed > 18.0, "{} after move {id}", sim.output.speed);
        }
        sim.run_until(|sim| sim.output.finished == Some(4));
        assert_eq!(sim.output.pose, xy(45.0, 15.0));
        sim.finish();
    });
}

#[test]
fn a_corner_uses_its_tolerance_and_never_swings_outside() {
    for (mode, tolerance) in [(blend(0.1), 0.1), (PathMode::Blend(None), 0.02)] {
        on_both_mills(|mut sim| {
            sim.load([line(xy(20.0, 0.0), 100.0, mode), line(xy(20.0, 20.0), 100.0, mode)]);
            let mut nearest = f64::INFINITY;
            sim.finish_watching(|output| {
                let [x, y, _] = output.pose.xyz();
                assert!(x <= 20.0 + 1e-12 && y >= -1e-12);
                nearest = nearest.min((x - 20.0).hypot(y));
            });
            assert!(nearest > 0.85 * tolerance && nearest < 1.01 * tolerance, "{nearest}");
        });
    }
}

#[test]
fn a_bore_keeps_its_size_however_loose_the_tolerance() {
    on_both_mills(|mut sim| {
        sim.cut([arc(Pose::ZERO, (0.0, 25.0), 2.0, 50.0, blend(1.0))]);
        assert!(sim.max_deviation < 0.001, "{}", sim.max_deviation);
    });
}

#[test]
fn a_slow_cut_is_rounded_no_more_than_it_needs() {
    on_both_mills(|mut sim| {
        sim.cut(polygon(10.0, 1000, 4, 10.0, blend(1.0)));
        assert!(sim.max_deviation < 0.002, "{}", sim.max_deviation);
    });
}

#[test]
fn dense_noisy_and_coarse_polygons_run_at_the_programmed_feed() {
    for (sides, decimals) in [(10_000, 3), (3000, 3), (3000, 4), (500, 3), (120, 4)] {
        on_both_mills(|mut sim| {
            let (program, sides) =
                (polygon(20.0, sides, decimals, 100.0, blend(0.01)), u64::from(sides));
            let (low, high) = speeds(&mut sim, program, sides / 8..sides * 7 / 8);
            assert!(low > 99.5 && high < 100.001, "{sides} sides: {low} to {high}");
        });
    }
}

#[test]
fn look_ahead_reaches_over_ten_thousand_blocks() {
    // Braking from 150 mm/s takes 11.25 mm, and each block is a micron.
    on_both_mills(|mut sim| {
        let program = (1..=60_000).map(|i| along_x(f64::from(i) * 0.001, Feed::Speed(150.0)));
        let seconds = sim.cut(program);
        assert!(seconds < 60.0 / 150.0 + 0.15 + 0.025, "{seconds}");
    });
}

#[test]
fn more_tiny_moves_than_the_queue_holds_do_not_jam_it() {
    for step in [0.0, 1e-6] {
        on_both_mills(|mut sim| {
            sim.cut((0..70_000).map(|i| along_x(1.0 + f64::from(i) * step, Feed::Speed(50.0))));
        });
    }
}

#[test]
fn small_arcs_between_short_lines_keep_the_limits_for_any_tolerance() {
    for tolerance in [0.0, 0.001, 0.02, 0.2, 1.0, 5.0, 1000.0] {
        on_both_mills(|mut sim| {
            let mode = blend(tolerance);
            sim.cut([
                line(xy(20.0, 0.0), 100.0, mode),
                arc(xy(23.0, 3.0), (20.0, 3.0), 0.25, 100.0, mode),
                line(xy(23.4, 3.1), 100.0, mode),
                arc(xy(20.4, 6.1), (20.4, 3.1), 0.25, 100.0, mode),
            ]);
        });
    }
}

#[test]
fn inverse_time_is_kept_where_it_can_be_and_slowed_to_the_rotary_limit() {
    let timed = |x, a, seconds| Move { end: xa(x, a), ..along_x(0.0, Feed::Duration(seconds)) };
    on_both_mills(|mut sim| {
        let seconds = sim.cut([timed(10.0, 30.0, 2.0), timed(20.0, 50.0, 1.0)]);
        assert!((3.0..3.05).contains(&seconds), "{seconds}");
    });
    on_both_mills(|mut sim| {
        sim.cut([timed(1.0, 30.0, 0.1), timed(2.0, 60.0, 0.1), timed(2.2, 20.0, 0.02)]);
        let (_, rotary) = &sim.axes[Axis::A.index()];
        assert!(rotary.peaks[0] > 0.9 && rotary.peaks[1] > 0.99, "{:?}", rotary.peaks);
    });
}

#[test]
fn a_rotary_axis_keeps_the_look_ahead_and_the_feed() {
    on_both_mills(|mut sim| {
        let point = |i: u32| {
            let x = 0.2 * f64::from(i);
            line(rounded(xa(x, 10.0 * (TAU * x / 40.0).sin()), 3), 40.0, blend(0.02))
        };
        let (low, high) = speeds(&mut sim, (1..=400).map(point).collect(), 40..360);
        assert!(low > 38.5 && high < 40.01, "{low} to {high}");
    });
}

#[test]
fn one_tiny_rotary_move_keeps_the_feed_but_a_rotary_move_reads_its_feed_as_degrees() {
    let cut = |x, a| line(xa(x, a), 20.0, blend(0.02));
    on_both_mills(|mut sim| {
        let program = vec![
            cut(5.0, 50.0),
            cut(10.0, 100.0),
            cut(10.0, 100.007),
            cut(15.0, 150.007),
            cut(20.0, 200.0),
        ];
        assert!(speeds(&mut sim, program, 1..4).0 > 18.0);
    });
    on_both_mills(|mut sim| {
        let tiny_moves = (1..=2000).map(|i| cut(1.0, 0.01 * f64::from(i)));
        let seconds = sim.cut([cut(1.0, 0.0)].into_iter().chain(tiny_moves));
        assert!((1.05..1.15).contains(&seconds), "{seconds}");
    });
}

#[test]
fn a_slow_move_between_rapids_is_never_entered_or_left_fast() {
    for factor in [0.3, 1.0, 2.0] {
        on_both_mills(|mut sim| {
            sim.inputs.feed_override = factor;
            let feeds = [(50.0, Feed::Rapid), (52.0, Feed::Speed(10.0)), (100.0, Feed::Rapid)];
            let (low, high) =
                speeds(&mut sim, feeds.map(|(x, feed)| along_x(x, feed)).into(), 1..2);
            assert!(low > 9.99 * factor && high < 10.01 * factor, "{low} to {high}");
        });
    }
}

#[test]
fn ids_follow_the_path_with_no_stop() {
    on_both_mills(|mut sim| {
        sim.load((1..=500).map(|i| along_x(f64::from(i) * 0.1, Feed::Speed(80.0))));
        sim.run_until(|sim| sim.output.finished == Some(100));
        while sim.step().current < Some(400) {
            let (output, id) = (sim.output, sim.output.current.unwrap());
            let left = (id + 1) as f64 * 0.1 - output.pose[Axis::X];
            assert!((-1e-9..0.1 + 1e-9).contains(&left));
            assert!(
                (output.distance_to_go - left).abs() < 1e-9 && (output.speed - 80.0).abs() < 1e-6
            );
            assert_eq!(output.finished, Some(id - 1));
        }
    });
}

#[test]
fn the_time_hardly_depends_on_how_moves_are_batched() {
    for jerk in [false, true] {
        let program = polygon(25.0, 8000, 4, 150.0, blend(0.01));
        let whole = Simulation::new(mill(jerk)).cut(program.clone());
        for (batch, pause) in [(30, 0.001), (256, 0.01), (2000, 0.08)] {
            let (mut sim, mut start) = (Simulation::new(mill(jerk)), 0.0);
            for moves in program.chunks(batch) {
                moves.iter().for_each(|&step| sim.push(step));
                sim.run_for(pause);
                if sim.output.pose == Pose::ZERO {
                    start = sim.seconds;
                }
            }
            sim.cut([]);
            let seconds = sim.seconds - start;
            assert!((seconds - whole).abs() < 0.01, "{seconds} against {whole}");
        }
    }
}

#[test]
fn a_long_move_starts_before_the_next_has_come_and_then_blends() {
    let mode = blend(0.05);
    for first in
        [line(xy(100.0, 0.0), 50.0, mode), arc(xy(100.0, 0.0), (50.0, 0.0), 0.5, 50.0, mode)]
    {
        on_both_mills(|mut sim| {
            sim.push(first);
            sim.run_for(1.0);
            assert!((sim.output.speed - 50.0).abs() < 0.1, "{:?}", sim.output);
            sim.load([line(xy(100.0, 20.0), 50.0, mode)]);
            sim.run_until(|sim| {
                assert!(sim.output.speed > 5.0);
                sim.output.finished.is_some()
            });
            sim.finish();
        });
    }
}

#[test]
fn without_a_flush_the_machine_waits_just_short_of_the_end() {
    on_both_mills(|mut sim| {
        sim.push(along_x(100.0, Feed::Speed(50.0)));
        sim.run_to_rest();
        assert_eq!((sim.output.state, sim.output.finished), (State::Waiting, None));
        assert!(sim.output.distance_to_go < 20.0, "{}", sim.output.distance_to_go);
        sim.cut([]);
    });
}
