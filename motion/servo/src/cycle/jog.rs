//! The jog of one joint or axis.

use kerf_configs::machine::Limits;
use kerf_planner::{ConfigError, Goal, Jogger};
use kerf_types::motion::{JOG_LEASE, Jog};

use super::wheel::{Turn, Wheel};
use crate::budget::dynamics;
use crate::link::{Outcome, Reports, Serial, Trouble};
use crate::reach::Allowance;

pub(super) struct Jogging {
    pub jogger: Jogger,
    pub limits: Limits,
    pub wheel: Wheel,
    /// What is allowed now; `reach` is the soft limits in force.
    allowed: Allowance,
    goal: Goal,
    /// The seconds left of a held jog.
    lease: Option<f64>,
    /// The order to answer when the jog has ended; none for a handwheel.
    order: Option<Serial>,
    active: bool,
}

impl Jogging {
    pub fn new(period: f64, limits: Limits, wheel: Wheel) -> Result<Jogging, ConfigError> {
        let jogger = Jogger::new(period, dynamics(&limits), 0.0)?;
        Ok(Jogging {
            jogger,
            limits,
            wheel,
            allowed: Allowance {
                reach: (limits.min, limits.max),
                speed: limits.velocity,
                share: 1.0,
            },
            goal: Goal::STOP,
            lease: None,
            order: None,
            active: false,
        })
    }

    /// Puts it at rest at `position`, with or without its soft limits.
    pub fn prepare(&mut self, position: f64, limited: bool) {
        self.jogger.reset(position);
        let limits = if limited { self.limits } else { Limits::NONE };
        self.restrict(Allowance {
            reach: (limits.min, limits.max),
            speed: self.limits.velocity,
            share: 1.0,
        });
    }

    /// For a jog that starts from rest. The reach is in the jog's own coordinates.
    pub fn restrict(&mut self, allowed: Allowance) {
        self.allowed = allowed;
        self.jogger.set_travel(allowed.reach.0, allowed.reach.1);
        self.jogger.set_share(allowed.share);
    }

    pub fn start(&mut self, serial: Serial, jog: &Jog, reports: &mut Reports) {
        reports.answer(self.order.replace(serial), Outcome::Done);
        self.jogger.set_share(self.allowed.share);
        let speed = jog.velocity.abs().min(self.allowed.speed);
        self.goal = match jog.distance {
            Some(distance) => {
                Goal::Position { target: self.target() + distance * jog.velocity.signum(), speed }
            }
            None => Goal::Velocity(speed.copysign(jog.velocity)),
        };
        self.lease = jog.distance.is_none().then_some(JOG_LEASE);
        self.active = true;
    }

    /// A key's jog comes first: the wheel does nothing during one.
    pub fn turn(&mut self, turn: Turn) {
        if self.order.is_some() {
            return;
        }
        let (position, speed, share) =
            (self.jogger.position(), self.allowed.speed, self.allowed.share * turn.share);
        self.jogger.set_share(share);
        let mut target = self.target() + turn.distance;
        if turn.stops_with_wheel {
            let braking = speed * speed / (2.0 * self.limits.acceleration * share);
            let reach = braking.max(turn.distance.abs());
            target = target.clamp(position - reach, position + reach);
        }
        (self.goal, self.active) = (Goal::Position { target, speed }, true);
    }

    /// Where the steps asked for so far end. Those past a soft limit are not stored up.
    fn target(&self) -> f64 {
        match self.goal {
            Goal::Position { target, .. } if self.active => {
                let position = self.jogger.position();
                target.clamp(self.allowed.reach.0.min(position), self.allowed.reach.1.max(position))
            }
            _ => self.jogger.position(),
        }
    }

    /// False if there is no held jog to renew.
    pub fn renew(&mut self) -> bool {
        self.lease.as_mut().map(|lease| *lease = JOG_LEASE).is_some()
    }

    pub fn stop(&mut self) {
        (self.goal, self.lease) = (Goal::STOP, None);
    }

    pub fn interrupt(&mut self, fault: Option<Trouble>, reports: &mut Reports) {
        self.stop();
        reports.answer(self.order.take(), Outcome::Interrupted(fault));
    }

    /// Ends it with no braking.
    pub fn drop_dead(&mut self) {
        self.jogger.reset(self.jogger.position());
        self.show(false);
    }

    /// Runs one cycle, and returns the position.
    pub fn step(&mut self, period: f64, reports: &mut Reports) -> f64 {
        self.lease = self.lease.map(|lease| lease - period);
        if self.lease.is_some_and(|lease| lease <= 0.0) {
            self.stop();
        }
        let position = self.jogger.step(self.goal);
        if self.active && self.jogger.at_rest() {
            self.stop();
            reports.answer(self.order.take(), Outcome::Done);
        }
        self.show(!self.jogger.at_rest());
        position
    }

    fn show(&mut self, active: bool) {
        self.active = active;
        self.wheel.key_active.set(active && self.order.is_some());
        self.wheel.wheel_active.set(active && self.order.is_none());
    }

    pub fn is_active(&self) -> bool {
        self.active
    }
}
