//! Holds, overrides, aborts, single steps and restarts.

use kerf_planner::{Controls, Inputs, State};
use kerf_types::{Axis, Feed, Pose};

use crate::programs::{along_x, arc, blend, line, polygon, xy};
use crate::simulation::{Simulation, mill, on_both_mills};

const NO_CONTROLS: Controls = Controls { overrides: false, adaptive_feed: false, feed_hold: false };

fn x(sim: &Simulation) -> f64 {
    sim.output.pose[Axis::X]
}

#[test]
fn an_abort_stops_in_the_least_distance_possible() {
    for (jerk, least) in [(false, 5.0), (true, 6.0)] {
        let mut sim = Simulation::new(mill(jerk));
        sim.load([along_x(200.0, Feed::Speed(100.0))]);
        sim.run_for(0.5);
        let start = x(&sim);
        sim.inputs.abort = true;
        sim.run_to_rest();
        assert_eq!(sim.output.state, State::Aborted);
        assert!((x(&sim) - start - least).abs() < 0.01, "{}", x(&sim) - start);
    }
}

#[test]
fn every_control_acts_within_ten_milliseconds_on_a_curve_with_the_planner_stalled() {
    type Control = fn(&mut Inputs);
    let controls: [(Control, f64); 7] = [
        (|inputs| inputs.hold = true, -1.0),
        (|inputs| inputs.feed_hold = true, -1.0),
        (|inputs| inputs.abort = true, -1.0),
        (|inputs| inputs.feed_override = 0.5, -1.0),
        (|inputs| inputs.adaptive_feed = 0.5, -1.0),
        (|inputs| inputs.max_speed = 50.0, -1.0),
        (|inputs| inputs.feed_override = 1.5, 1.0),
    ];
    for (control, sign) in controls {
        on_both_mills(|mut sim| {
            sim.load(polygon(30.0, 5000, 4, 100.0, blend(0.01)));
            sim.run_for(0.7);
            sim.stalled = true;
            let before = sim.output.speed;
            control(&mut sim.inputs);
            sim.run_for(0.005);
            assert!((sim.output.speed - before) * sign > 0.1, "{before} to {}", sim.output.speed);
        });
    }
}

#[test]
fn a_hold_acts_where_a_curve_takes_all_the_acceleration() {
    for wait in [0.5, 0.52, 0.54, 0.56, 0.58] {
        let speed = |hold| {
            [false, true].map(|jerk| {
                let mut sim = Simulation::new(mill(jerk));
                sim.load([arc(Pose::ZERO, (0.0, 10.0), 3.0, 200.0, blend(0.01))]);
                sim.run_for(wait);
                sim.inputs.hold = hold;
                sim.run_for(0.01);
                sim.output.speed
            })
        };
        for (held, free) in speed(true).into_iter().zip(speed(false)) {
            assert!(held < free, "{held} against {free} at {wait}");
        }
    }
}

#[test]
fn a_hold_does_not_wait_because_the_machine_has_just_sped_up() {
    for cycles in 1..30 {
        on_both_mills(|mut sim| {
            sim.load([along_x(200.0, Feed::Speed(100.0))]);
            sim.run_for(0.3);
            sim.inputs.feed_override = 1.02;
            sim.run_for(0.001 * f64::from(cycles));
            let before = sim.output.speed;
            sim.inputs.hold = true;
            sim.run_for(0.01);
            assert!(sim.output.speed < before - 1.0, "{before} to {}", sim.output.speed);
        });
    }
}

#[test]
fn overrides_settle_at_their_share_of_the_feed() {
    on_both_mills(|mut sim| {
        sim.load([along_x(1000.0, Feed::Speed(60.0))]);
        for (feed, adaptive, cap, speed) in [
            (2.0, 1.0, f64::INFINITY, 120.0),
            (0.0, 1.0, f64::INFINITY, 0.0),
            (9.0, 0.25, f64::INFINITY, 30.0),
            (f64::NAN, 1.0, f64::INFINITY, 0.0),
            (1.0, 7.0, 45.0, 45.0),
            (1.0, -1.0, 45.0, 0.0),
        ] {
            let inputs = &mut sim.inputs;
            (inputs.feed_override, inputs.adaptive_feed, inputs.max_speed) = (feed, adaptive, cap);
            inputs.rapid_override = 0.1;
            sim.run_for(0.3);
            assert!((sim.output.speed - speed).abs() < 1e-6, "{} for {speed}", sim.output.speed);
            assert_eq!(sim.output.state, if speed == 0.0 { State::Held } else { State::Moving });
        }
    });
}

#[test]
fn a_rapid_obeys_the_rapid_override_alone() {
    on_both_mills(|mut sim| {
        (sim.inputs.feed_override, sim.inputs.rapid_override) = (0.1, 0.25);
        sim.load([along_x(1000.0, Feed::Rapid)]);
        sim.run_for(0.3);
        assert!((sim.output.speed - 50.0).abs() < 1e-6);
    });
}

#[test]
fn a_move_can_ignore_the_controls_but_not_a_pause() {
    on_both_mills(|mut sim| {
        sim.push_with(along_x(50.0, Feed::Speed(50.0)), NO_CONTROLS);
        sim.load([along_x(100.0, Feed::Speed(50.0))]);
        let inputs = &mut sim.inputs;
        (inputs.feed_override, inputs.adaptive_feed, inputs.feed_hold) = (0.5, 0.5, true);
        sim.run_for(0.3);
        assert!((sim.output.speed - 50.0).abs() < 1e-6);
        sim.inputs.hold = true;
        sim.run_to_rest();
        assert!(x(&sim) < 20.0);
        sim.inputs.hold = false;
        sim.run_to_rest();
        assert_eq!(sim.output.state, State::Held);
        assert!((x(&sim) - 50.0).abs() < 1e-9, "the feed hold takes over at {}", x(&sim));
    });
}

#[test]
fn a_hold_set_at_rest_keeps_the_next_move_from_starting() {
    on_both_mills(|mut sim| {
        sim.inputs.hold = true;
        sim.load([along_x(50.0, Feed::Rapid)]);
        sim.run_for(1.0);
        assert_eq!((sim.output.pose, sim.output.state), (Pose::ZERO, State::Held));
        sim.inputs.hold = false;
        sim.finish();
    });
}

#[test]
fn a_stalled_planner_is_a_stop_on_the_path_and_the_cut_goes_on_afterwards() {
    on_both_mills(|mut sim| {
        sim.load(polygon(30.0, 5000, 4, 100.0, blend(0.01)));
        sim.step();
        sim.stalled = true;
        sim.run_to_rest();
        assert_eq!(sim.output.state, State::Waiting);
        assert!(sim.output.finished > Some(100));
        sim.stalled = false;
        sim.finish();
    });
}

#[test]
fn nothing_queued_runs_after_an_abort() {
    on_both_mills(|mut sim| {
        sim.load(polygon(30.0, 5000, 4, 100.0, blend(0.01)));
        sim.run_until(|sim| sim.output.current >= Some(900));
        sim.inputs.abort = true;
        sim.step();
        sim.inputs.abort = false;
        sim.run_to_rest();
        assert!(sim.output.current < Some(1150), "10 mm is ample to stop in");
        let stopped = sim.output.pose;

        // The planner half has not heard yet, and carries on with the old program.
        let restart = sim.servo.clear(stopped);
        sim.stand_at(stopped);
        sim.planner.push(9000, &along_x(50.0, Feed::Rapid), Controls::ALL).unwrap();
        sim.planner.flush();
        sim.run_for(0.5);
        assert_eq!((sim.output.pose, sim.output.state), (stopped, State::Drained));

        sim.planner.restart(restart);
        sim.cut([along_x(5.0, Feed::Rapid)]);
    });
}

#[test]
fn moves_under_an_overtaken_restart_never_run() {
    on_both_mills(|mut sim| {
        let old = sim.servo.clear(Pose::ZERO);
        let new = sim.servo.clear(xy(1.0, 2.0));
        sim.stand_at(new.position());
        sim.planner.restart(old);
        sim.planner.push(0, &along_x(50.0, Feed::Rapid), Controls::ALL).unwrap();
        sim.planner.flush();
        sim.planner.plan_ahead();
        sim.planner.restart(new);
        sim.load([line(xy(1.0, 9.0), 50.0, blend(0.1))]);
        sim.run_for(0.05);
        sim.planner.restart(old);
        sim.planner.restart(new);
        sim.finish();
    });
}

#[test]
fn clearing_at_speed_stops_dead() {
    on_both_mills(|mut sim| {
        sim.load([along_x(200.0, Feed::Rapid)]);
        sim.run_for(0.3);
        let here = sim.output.pose;
        sim.restart();
        sim.stand_at(here);
        assert_eq!((sim.step().pose, sim.output.state), (here, State::Drained));
        sim.cut([along_x(0.0, Feed::Rapid)]);
    });
}

#[test]
fn single_steps_stop_at_each_end_or_its_nearest_point_on_a_blend() {
    on_both_mills(|mut sim| {
        let ends = [
            xy(5.0, 0.0),
            xy(5.001, 0.0),
            xy(5.001, 0.0),
            xy(30.0, 0.0),
            xy(30.0, 9.0),
            xy(0.0, 9.0),
        ];
        sim.load(ends.map(|end| line(end, 100.0, blend(0.05))));
        for (id, miss) in [(0, 0.0), (1, 0.0), (2, 0.0), (3, 0.05), (4, 0.05), (5, 0.0)] {
            sim.inputs.stop_after = Some(id);
            sim.run_to_rest();
            sim.run_for(0.1);
            assert_eq!(sim.output.finished, Some(id));
            assert_eq!(sim.output.state, if id < 5 { State::Held } else { State::Drained });
            let [dx, dy, _] = (sim.output.pose - ends[id as usize]).xyz();
            assert!(dx.hypot(dy) <= miss + 1e-9, "{dx}, {dy} from the end of move {id}");
        }
    });
}

#[test]
fn a_step_from_a_pause_finishes_that_move_alone() {
    on_both_mills(|mut sim| {
        sim.load(polygon(30.0, 5000, 4, 100.0, blend(0.01)));
        sim.run_for(0.3);
        sim.inputs.hold = true;
        sim.run_to_rest();
        for ahead in [0, 0, 1, 700] {
            let id = sim.output.current.map(|id| id + ahead);
            (sim.inputs.hold, sim.inputs.stop_after) = (false, id);
            sim.run_for(1.0);
            assert_eq!((sim.output.finished, sim.output.state), (id, State::Held));
        }
        sim.inputs.stop_after = None;
        sim.finish();
    });
}

#[test]
fn the_halves_work_from_two_threads() {
    let (mut planner, mut servo) = kerf_planner::new(&mill(true), Pose::ZERO).unwrap();
    let program = polygon(30.0, 50_000, 4, 100.0, blend(0.01));
    let feeder = std::thread::spawn(move || {
        for (id, step) in program.iter().enumerate() {
            while planner.room() == 0 {
                planner.plan_ahead();
            }
            planner.push(id as u64, step, Controls::ALL).unwrap();
            planner.plan_ahead();
        }
        planner.flush();
        while planner.room() < 32_768 {
            planner.plan_ahead();
        }
    });
    let mut axes = Simulation::new(mill(true)).axes;
    while !feeder.is_finished() {
        let pose = servo.step(&Inputs::default()).pose;
        axes.iter_mut().for_each(|(axis, differences)| differences.check(pose[*axis]).unwrap());
    }
    feeder.join().unwrap();
    let output = servo.step(&Inputs::default());
    assert_eq!((output.pose, output.finished), (Pose::ZERO, Some(49_999)));
}
