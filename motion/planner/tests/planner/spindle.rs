//! Feed per revolution, and threading.

use kerf_planner::{Output, State};
use kerf_types::{Axis, Feed, Move, Pose};

use crate::programs::{along_x, xy};
use crate::simulation::{Simulation, on_both_mills};

const PITCH: f64 = 1.5;

/// A simulation with a spindle whose encoder is zeroed at the index on request.
struct Lathe {
    sim: Simulation,
    /// Revolutions per second. The true speed varies by the fraction `drift`.
    speed: f64,
    drift: f64,
    /// The true angle, in revolutions from an index.
    angle: f64,
    zero: f64,
}

impl Lathe {
    fn new(sim: Simulation, speed: f64, drift: f64) -> Lathe {
        Lathe { sim, speed, drift, angle: 0.3, zero: 0.17 }
    }

    fn step(&mut self) -> Output {
        const COUNTS: f64 = 4096.0;
        let speed = self.speed * (1.0 + self.drift * (2.3 * self.sim.seconds).sin());
        let spindle = &mut self.sim.inputs.spindle;
        (spindle.speed, spindle.revolutions) =
            (speed, ((self.angle - self.zero) * COUNTS).round() / COUNTS);
        let output = self.sim.step();
        let before = self.angle;
        self.angle += speed * self.sim.config.period;
        let found = &mut self.sim.inputs.spindle.index_found;
        if output.wants_index && !*found && before.floor() != self.angle.floor() {
            (self.zero, *found) = (self.angle.round(), true);
        }
        *found &= output.wants_index;
        output
    }

    fn run_until(&mut self, done: impl Fn(&Output) -> bool) -> Output {
        (0..100_000).map(|_| self.step()).find(done).expect("it never happened")
    }

    /// Cuts to the end. Returns the tool's largest distance from the groove between two X values.
    fn worst_error(&mut self, from: f64, to: f64) -> f64 {
        let mut worst = None;
        while self.step().state != State::Drained {
            assert!(self.sim.seconds < 100.0, "stuck at {:?}", self.sim.output);
            let x = self.sim.output.pose[Axis::X];
            if self.sim.output.synchronised && (from..to).contains(&x) {
                let turns = x / PITCH - self.angle * self.speed.signum();
                worst = Some(((turns - turns.round()) * PITCH).abs().max(worst.unwrap_or(0.0)));
            }
        }
        self.sim.assert_finished();
        worst.expect("nothing was cut")
    }
}

fn thread_to(x: f64) -> Move {
    along_x(x, Feed::Synchronised(PITCH))
}

#[test]
fn feed_per_revolution_follows_the_spindle() {
    on_both_mills(|mut sim| {
        sim.load([along_x(500.0, Feed::PerRevolution(2.0))]);
        for (spindle, speed) in
            [(0.0, 0.0), (10.0, 20.0), (-25.0, 50.0), (500.0, 200.0), (f64::NAN, 0.0)]
        {
            sim.inputs.spindle.speed = spindle;
            sim.run_for(0.3);
            assert!((sim.output.speed - speed).abs() < 1e-6);
            assert_eq!(sim.output.state, if speed == 0.0 { State::Waiting } else { State::Moving });
        }
    });
}

#[test]
fn passes_land_in_one_groove_at_any_speed_while_it_drifts() {
    on_both_mills(|sim| {
        let mut lathe = Lathe::new(sim, 0.0, 0.05);
        for speed in [10.0, 10.0, 4.0, 20.0, -12.0] {
            lathe.speed = speed;
            lathe.sim.load([
                thread_to(12.0),
                thread_to(25.0),
                thread_to(40.0),
                along_x(0.0, Feed::Rapid),
            ]);
            let error = lathe.worst_error(4.0, 38.0);
            assert!(error < 0.002, "{error} at {speed}");
        }
    });
}

#[test]
fn each_pass_of_a_queued_cycle_waits_for_its_own_index() {
    on_both_mills(|sim| {
        let mut lathe = Lathe::new(sim, 10.0, 0.05);
        let back = along_x(0.0, Feed::Rapid);
        lathe.sim.load([thread_to(20.0), back, thread_to(20.0), back, thread_to(20.0)]);
        assert!(lathe.worst_error(3.0, 19.0) < 0.002);
    });
}

#[test]
fn a_pass_stays_locked_round_a_corner() {
    on_both_mills(|sim| {
        let mut lathe = Lathe::new(sim, 5.0, 0.05);
        // The pitch is along the path, so this taper advances X by the same pitch.
        let taper =
            Move { end: xy(28.0, 6.0), feed: Feed::Synchronised(PITCH * 1.25), ..thread_to(0.0) };
        lathe.sim.load([thread_to(20.0), taper]);
        assert!(lathe.worst_error(21.0, 27.5) < 0.002);
    });
}

#[test]
fn holds_steps_and_overrides_wait_for_the_end_of_the_pass() {
    for control in 0..4 {
        on_both_mills(|sim| {
            let mut lathe = Lathe::new(sim, 10.0, 0.0);
            lathe.sim.load([thread_to(15.0), thread_to(20.0), along_x(0.0, Feed::Speed(50.0))]);
            lathe.run_until(|output| output.pose[Axis::X] > 10.0);
            let inputs = &mut lathe.sim.inputs;
            match control {
                0 => inputs.hold = true,
                1 => inputs.feed_hold = true,
                2 => inputs.feed_override = 0.0,
                _ => inputs.stop_after = Some(0),
            }
            let output = lathe.run_until(|output| output.pose[Axis::X] > 19.0);
            assert!(output.synchronised && output.thread_lag.abs() < 0.002);
            lathe.run_until(|output| output.state == State::Held);
            lathe.sim.run_for(0.2);
            assert_eq!(
                (lathe.sim.output.pose, lathe.sim.output.synchronised),
                (xy(20.0, 0.0), false)
            );
        });
    }
}

#[test]
fn an_abort_does_not_wait() {
    on_both_mills(|sim| {
        let mut lathe = Lathe::new(sim, 10.0, 0.0);
        lathe.sim.load([thread_to(20.0)]);
        lathe.run_until(|output| output.pose[Axis::X] > 10.0);
        lathe.sim.inputs.abort = true;
        assert!(lathe.run_until(|output| output.state == State::Aborted).pose[Axis::X] < 10.5);
    });
}

#[test]
fn a_pass_needs_an_index_and_no_hold_to_start() {
    on_both_mills(|sim| {
        let mut lathe = Lathe::new(sim, 10.0, 0.0);
        lathe.sim.load([thread_to(20.0)]);
        lathe.sim.inputs.spindle.speed = 10.0;
        lathe.sim.run_for(1.0);
        let output = lathe.sim.output;
        assert_eq!(
            (output.pose, output.state, output.wants_index),
            (Pose::ZERO, State::Waiting, true)
        );

        // The pass is locked to the spindle, but the tool has not started yet.
        lathe.run_until(|output| !output.wants_index);
        lathe.sim.inputs.hold = true;
        for _ in 0..1000 {
            assert_eq!((lathe.step().pose, lathe.sim.output.state), (Pose::ZERO, State::Held));
        }
        lathe.sim.inputs.hold = false;
        assert!(lathe.worst_error(3.0, 19.0) < 0.002);
    });
}

#[test]
fn a_spindle_too_fast_to_follow_shows_as_lag() {
    on_both_mills(|sim| {
        let mut lathe = Lathe::new(sim, 150.0, 0.0);
        lathe.sim.load([thread_to(400.0)]);
        assert!(lathe.run_until(|output| output.pose[Axis::X] > 300.0).thread_lag > 10.0);
    });
}

#[test]
fn a_noisy_or_stalling_spindle_keeps_the_limits() {
    crate::for_seeds(10, |rng| {
        let mut lathe = Lathe::new(Simulation::new(crate::simulation::mill(rng.bool())), 10.0, 0.0);
        lathe.sim.load([thread_to(10.0), Move { end: xy(15.0, 5.0), ..thread_to(0.0) }]);
        lathe.run_until(|output| output.synchronised);
        for _ in 0..2000 {
            lathe.speed = crate::random::between(rng, -20.0, 50.0);
            lathe.step();
        }
        lathe.sim.assert_finished();
    });
}
