//! Bad settings, bad moves and extreme ones.

use kerf_planner::{AxisLimits, Config, Controls, Inputs, Refusal};
use kerf_types::{Arc, Axis, Feed, Move, PathMode, Pose};

use crate::for_seeds;
use crate::programs::{along_x, arc, blend, xy};
use crate::simulation::{Simulation, mill};

#[test]
fn a_bad_setting_is_named() {
    let error = |change: fn(&mut Config)| {
        let mut config = mill(true);
        change(&mut config);
        kerf_planner::new(&config, Pose::ZERO).unwrap_err().to_string()
    };
    assert!(error(|config| config.period = 0.0).starts_with("the servo period is 0,"));
    assert!(error(|config| config.rotary_radius = f64::NAN).contains("rotary radius"));
    assert!(error(|config| config.max_linear_speed = Some(-1.0)).contains("linear speed"));
    let no_jerk = |config: &mut Config| config.axes[1].as_mut().unwrap().jerk = Some(0.0);
    assert!(error(no_jerk).starts_with("the Y axis's jerk limit is 0,"));
}

#[test]
fn a_refused_move_changes_nothing() {
    let good = along_x(10.0, Feed::Speed(50.0));
    let turn = |centre, normal, sweep| Move { arc: Some(Arc { centre, normal, sweep }), ..good };
    let (centre, normal) = ([5.0, 0.0, 0.0], [0.0, 0.0, 1.0]);
    let mut sim = Simulation::new(mill(true));
    sim.push(along_x(0.0, Feed::Rapid));
    assert_eq!(sim.planner.push(0, &good, Controls::ALL), Err(Refusal::OutOfOrder));
    for (step, refusal) in [
        (along_x(f64::NAN, Feed::Rapid), Refusal::Position),
        (along_x(1e300, Feed::Rapid), Refusal::Position),
        (along_x(1.0, Feed::Speed(0.0)), Refusal::Feed),
        (along_x(1.0, Feed::Duration(f64::INFINITY)), Refusal::Feed),
        (along_x(1.0, Feed::PerRevolution(-1.0)), Refusal::Feed),
        (along_x(1.0, Feed::Synchronised(f64::NAN)), Refusal::Feed),
        (Move { path: blend(-0.1), ..good }, Refusal::Tolerance),
        (Move { path: blend(f64::NAN), ..good }, Refusal::Tolerance),
        (turn([f64::NAN; 3], normal, 1.0), Refusal::Arc),
        (turn(centre, [0.0; 3], 1.0), Refusal::Arc),
        (turn(centre, normal, f64::INFINITY), Refusal::Arc),
        (Move { end: Pose([1.0; 9]), ..good }, Refusal::MissingAxis(Axis::B)),
    ] {
        assert_eq!(sim.planner.push(1, &step, Controls::ALL), Err(refusal), "{step:?}");
    }
    sim.cut([good]);
}

#[test]
fn a_full_queue_refuses_until_moves_have_been_cut() {
    let mut sim = Simulation::new(mill(false));
    let room = sim.planner.room();
    (1..=room).for_each(|i| sim.push(along_x(i as f64 * 0.01, Feed::Rapid)));
    let home = along_x(0.0, Feed::Rapid);
    assert_eq!(sim.planner.push(u64::MAX, &home, Controls::ALL), Err(Refusal::Full));
    sim.cut([home]);
    assert_eq!(sim.planner.room(), room);
}

#[test]
fn a_lathe_takes_rounding_on_y_but_no_motion() {
    let mut config = mill(false);
    config.axes[Axis::Y.index()] = None;
    let mut sim = Simulation::new(config);
    let circle = arc(Pose::ZERO, (5.0, 0.0), 1.0, 50.0, PathMode::ExactStop);
    assert_eq!(sim.planner.push(0, &circle, Controls::ALL), Err(Refusal::MissingAxis(Axis::Y)));
    sim.cut([Move { end: xy(-7.0, 9e-16), ..along_x(0.0, Feed::Rapid) }]);
    assert_eq!(sim.output.pose, xy(-7.0, 0.0));
}

#[test]
fn extreme_machines_and_moves_never_panic_hang_or_give_nan() {
    for_seeds(60, |rng| {
        let mut pick = |values: &[f64]| values[rng.usize(..values.len())];
        let mut config = Config::new(pick(&[1e-5, 0.001, 0.1]));
        let sizes = [1e-3, 1.0, 1e3, 1e12];
        for axis in &mut config.axes {
            let jerk = Some(pick(&sizes)).filter(|_| pick(&[0.0, 0.0, 0.0, 1.0]) > 0.0);
            *axis = Some(AxisLimits { velocity: pick(&sizes), acceleration: pick(&sizes), jerk });
        }
        config.rotary_radius = pick(&[0.1, 1e5]);
        let (mut planner, mut servo) = kerf_planner::new(&config, Pose::ZERO).unwrap();
        let places = [0.0, 0.0, 0.0, 0.0, 1e-300, 1e-7, -1e-5, 1.0, -1e3, 3e7];
        for id in 0..20 {
            let rate = pick(&[1e-12, 1e-3, 1.0, 1e15]);
            let feeds = [
                Feed::Rapid,
                Feed::Speed(rate),
                Feed::Duration(rate),
                Feed::PerRevolution(rate),
                Feed::Synchronised(rate),
            ];
            let (centre, sweep) =
                ([(); 3].map(|()| pick(&places)), pick(&[0.0, 1e-300, 1e-9, 3.0, -1e3]));
            let step = Move {
                end: Pose::from_fn(|_| pick(&places)) * pick(&[1e-6, 1.0]),
                arc: (pick(&[0.0, 1.0]) > 0.0).then_some(Arc {
                    centre,
                    normal: [0.6, 0.0, 0.8],
                    sweep,
                }),
                feed: feeds[pick(&[0.0, 1.0, 2.0, 3.0, 4.0]) as usize],
                path: blend(pick(&[0.0, 0.01, f64::INFINITY])),
            };
            let result = planner.push(id, &step, Controls::ALL);
            assert!(matches!(result, Ok(()) | Err(Refusal::Position | Refusal::Arc)), "{result:?}");
        }
        planner.flush();
        assert!((0..5000).any(|_| !planner.plan_ahead()), "the planner half never rests");
        let mut inputs = Inputs::default();
        for _ in 0..300 {
            planner.plan_ahead();
            let spindle = &mut inputs.spindle;
            (spindle.speed, spindle.index_found) = (pick(&[10.0, 1e300, f64::INFINITY]), true);
            spindle.revolutions += pick(&[0.01, 1e9]);
            let output = servo.step(&inputs);
            assert!(output.pose.is_finite() && output.distance_to_go.is_finite(), "{output:?}");
        }
    });
}
