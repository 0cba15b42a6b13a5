//! The one-axis profile for jogs and homing.

use kerf_planner::{AxisLimits, Goal, Jogger};

use crate::checks::Differences;
use crate::random::{between, limits, magnitude, period};
use crate::{for_seeds, without_allocating};

const LIMITS: AxisLimits =
    AxisLimits { velocity: 200.0, acceleration: 1000.0, jerk: Some(50_000.0) };

/// Runs until the axis is at rest, and returns the cycles that took.
fn settle(jogger: &mut Jogger, goal: Goal, mut watch: impl FnMut(f64)) -> usize {
    let at_rest = |_: &usize| {
        watch(without_allocating(|| jogger.step(goal)));
        jogger.at_rest()
    };
    (1..1_000_000).find(at_rest).expect("the axis never stopped")
}

#[test]
fn any_goals_keep_the_limits_and_the_travel_and_arrive_exactly() {
    for_seeds(300, |rng| {
        let (period, has_jerk) = (period(rng), rng.bool());
        let (limits, travel) = (limits(rng, has_jerk), magnitude(rng, 0.01, 100.0));
        let mut jogger = Jogger::new(period, limits, 0.0).unwrap();
        jogger.set_travel(-travel, travel);
        let mut differences = Differences::new(period, limits, 0.0);
        let mut watch = |position: f64| {
            differences.check(position).unwrap();
            assert!(position.abs() <= travel, "{position} is beyond {travel}");
        };
        for _ in 0..30 {
            let speed = magnitude(rng, 1.0, 1000.0);
            let goal = match rng.u8(..8) {
                0 => Goal::STOP,
                1 => Goal::Velocity(f64::NAN),
                2 => Goal::Position { target: f64::NAN, speed },
                3 => Goal::Velocity(speed),
                4 => Goal::Velocity(-speed),
                _ => Goal::Position { target: between(rng, -2.0, 2.0) * travel, speed },
            };
            for _ in 0..magnitude(rng, 1.0, 2000.0) as u32 {
                watch(without_allocating(|| jogger.step(goal)));
            }
        }
        let target = between(rng, -travel, travel);
        settle(&mut jogger, Goal::Position { target, speed: 100.0 }, watch);
        assert_eq!((jogger.position(), jogger.velocity()), (target, 0.0));
    });
}

#[test]
fn a_move_from_rest_is_quick_and_never_overshoots() {
    for (jerk, most) in [(None, 301), (LIMITS.jerk, 341)] {
        let mut jogger = Jogger::new(0.001, AxisLimits { jerk, ..LIMITS }, 0.0).unwrap();
        let goal = Goal::Position { target: 20.0, speed: 100.0 };
        let cycles = settle(&mut jogger, goal, |position| assert!(position <= 20.0));
        assert!((300..=most).contains(&cycles), "{cycles}");
    }
}

#[test]
fn an_axis_outside_its_travel_can_only_move_back() {
    let mut jogger = Jogger::new(0.001, LIMITS, 15.0).unwrap();
    jogger.set_travel(-10.0, 10.0);
    for goal in [Goal::Velocity(50.0), Goal::STOP] {
        settle(&mut jogger, goal, |position| assert_eq!(position, 15.0));
    }
    settle(&mut jogger, Goal::Velocity(-50.0), |_| {});
    assert_eq!(jogger.position(), -10.0);
}

#[test]
fn a_shift_offsets_the_position_and_a_reset_stops_dead() {
    let mut jogger = Jogger::new(0.001, LIMITS, 0.0).unwrap();
    let before = (0..200).map(|_| jogger.step(Goal::Velocity(50.0))).last().unwrap();
    jogger.shift(100.0);
    assert!((jogger.step(Goal::Velocity(50.0)) - before - 100.05).abs() < 1e-9);
    jogger.reset(3.0);
    assert!(jogger.at_rest());
    assert_eq!(jogger.step(Goal::STOP), 3.0);
}
