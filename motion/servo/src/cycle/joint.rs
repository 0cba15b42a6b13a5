//! One joint: its pins, its feedback and its faults.

use kerf_configs::machine::{self, Limits};
use kerf_hal::{ComponentBuilder, Pin, Value};
use kerf_planner::{ConfigError, Jogger};
use kerf_types::motion::JointStatus;

use super::compensation::Compensation;
use super::extra_joint::ExtraJoint;
use super::handwheel::Handwheel;
use super::jog::JogControl;
use super::jog_pins::JogPins;
use crate::limits::planner_limits;

pub(super) struct Joint {
    pub config: machine::Joint,
    pub pins: Pins,
    pub jog: JogControl,
    jog_pins: JogPins,
    /// What moves the joint once it is homed, if the kinematics do not.
    pub extra: Option<ExtraJoint>,
    compensation: Option<Compensation>,
    /// The commanded position, in millimetres or degrees.
    pub position: f64,
    /// What `position` was when the pins were last written.
    written: f64,
    velocity: f64,
    pub actual: f64,
    /// What homing has found the motor's position to be at the joint's zero.
    motor_offset: f64,
    following_error: f64,
    pub homed: bool,
    pub homing: bool,
    /// The encoder has been asked for its index.
    pub seeks_index: bool,
    /// Tripped limit switches (min, max) that the operator may jog off.
    pub overridden: (bool, bool),
    /// The velocity in the last cycle with no limit switch tripped. It tells which end a shared
    /// switch has tripped at.
    velocity_before_trip: f64,
    errored: bool,
    following_errored: bool,
}

pub(super) struct Pins {
    motor_command: Pin<f64>,
    motor_feedback: Pin<f64>,
    position: Pin<f64>,
    coarse_position: Pin<f64>,
    actual: Pin<f64>,
    velocity: Pin<f64>,
    acceleration: Pin<f64>,
    motor_offset: Pin<f64>,
    following_error: Pin<f64>,
    following_limit: Pin<f64>,
    following_errored: Pin<bool>,
    correction: [Pin<f64>; 3],
    enable: Pin<bool>,
    fault: Pin<bool>,
    faulted: Pin<bool>,
    error: Pin<bool>,
    min_switch: Pin<bool>,
    max_switch: Pin<bool>,
    on_min_switch: Pin<bool>,
    on_max_switch: Pin<bool>,
    in_position: Pin<bool>,
    homed: Pin<bool>,
    homing: Pin<bool>,
    pub home_state: Pin<i32>,
    pub home_switch: Pin<bool>,
    pub index_enable: Pin<bool>,
    pub unlock: Pin<bool>,
    pub is_unlocked: Pin<bool>,
}

/// Declares a joint's pins under their present names and EMC2's.
struct Naming<'a, 'b> {
    part: &'a mut ComponentBuilder<'b>,
    number: usize,
}

impl Naming<'_, '_> {
    fn input<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.part.add_old_name(name, format!("axis.{}.{name}", self.number));
        self.part.input(name, about)
    }

    fn output<T: Value>(&mut self, name: &str, about: &'static str) -> Pin<T> {
        self.part.add_old_name(name, format!("axis.{}.{name}", self.number));
        self.part.output(name, about)
    }
}

impl Pins {
    fn new(part: &mut ComponentBuilder, number: usize, active: bool) -> Pins {
        for name in ["index-enable", "jog-counts", "jog-enable", "jog-scale", "jog-vel-mode"] {
            part.add_old_name(name, format!("axis.{number}.{name}"));
        }
        for name in ["pos-cmd", "pos-fb", "vel-cmd", "acc-cmd"] {
            part.add_old_name(name, format!("axis.{number}.joint-{name}"));
            part.add_old_name(name, format!("joint.{number}.joint-{name}"));
        }
        let index_enable =
            part.io("index-enable", "Set while homing seeks the index; the encoder clears it");
        let mut pins = Naming { part, number };
        pins.output("active", "The joint is in use").set(active);
        Pins {
            motor_command: pins.output("motor-pos-cmd", "Commanded position of the motor"),
            motor_feedback: pins.input("motor-pos-fb", "Measured position of the motor"),
            position: pins.output("pos-cmd", "Commanded position of the joint"),
            coarse_position: pins.output("coarse-pos-cmd", "The same as `pos-cmd`"),
            actual: pins.output("pos-fb", "Measured position of the joint"),
            velocity: pins.output("vel-cmd", "Commanded velocity"),
            acceleration: pins.output("acc-cmd", "Commanded acceleration"),
            motor_offset: pins.output("motor-offset", "The motor's position at the joint's zero"),
            following_error: pins.output("f-error", "Commanded less measured position"),
            following_limit: pins.output("f-error-lim", "The following error allowed now"),
            following_errored: pins
                .output("f-errored", "The following error turned the machine off"),
            correction: [
                pins.output("backlash-corr", "The backlash or screw correction that is due"),
                pins.output("backlash-filt", "The correction applied so far"),
                pins.output("backlash-vel", "How fast it is changing"),
            ],
            enable: pins.output("amp-enable-out", "Enables the amplifier"),
            fault: pins.input("amp-fault-in", "The amplifier has a fault"),
            faulted: pins.output("faulted", "Copy of `amp-fault-in`"),
            error: pins.output("error", "A fault of this joint turned the machine off"),
            min_switch: pins.input("neg-lim-sw-in", "The negative limit switch is tripped"),
            max_switch: pins.input("pos-lim-sw-in", "The positive limit switch is tripped"),
            on_min_switch: pins.output("neg-hard-limit", "Copy of `neg-lim-sw-in`"),
            on_max_switch: pins.output("pos-hard-limit", "Copy of `pos-lim-sw-in`"),
            in_position: pins.output("in-position", "The joint is at rest"),
            homed: pins.output("homed", "The joint is homed"),
            homing: pins.output("homing", "The joint is being homed"),
            home_state: pins.output("home-state", "The step of homing; 0 when idle"),
            home_switch: pins.input("home-sw-in", "The home switch is closed"),
            index_enable,
            unlock: pins.output("unlock", "Unlocks a locking indexer"),
            is_unlocked: pins.input("is-unlocked", "The indexer is unlocked"),
        }
    }
}

impl Joint {
    /// `moves` and `compensation` are the joint's two shares of its limits. `position` is where the
    /// joint is when its motor's feedback is zero.
    pub fn new(
        part: &mut ComponentBuilder,
        number: usize,
        config: &machine::Joint,
        period: f64,
        (moves, compensation): (Limits, Option<Limits>),
        position: f64,
    ) -> Result<Joint, ConfigError> {
        let part = &mut part.named(format!("joint.{number}"));
        let filter = compensation
            .map(|limits| Jogger::new(period, planner_limits(&limits), 0.0))
            .transpose()?;
        Ok(Joint {
            pins: Pins::new(part, number, config.active),
            jog: JogControl::new(period, moves, Handwheel::new(part, config.scale))?,
            jog_pins: JogPins::new(part, "free"),
            extra: None,
            compensation: filter.map(|filter| Compensation::new(config, filter)),
            config: config.clone(),
            position,
            written: position,
            velocity: 0.0,
            actual: position,
            motor_offset: 0.0 - position,
            following_error: 0.0,
            homed: !config.active,
            homing: false,
            seeks_index: false,
            overridden: (false, false),
            velocity_before_trip: 0.0,
            errored: false,
            following_errored: false,
        })
    }

    fn correction(&self) -> f64 {
        self.compensation.as_ref().map_or(0.0, Compensation::value)
    }

    /// Exchanges the compensation for another, without moving the motor.
    pub fn swap_compensation(&mut self, other: &mut Option<Compensation>) {
        let correction = self.correction();
        std::mem::swap(&mut self.compensation, other);
        match &mut self.compensation {
            Some(new) => new.start_from(correction),
            None => self.motor_offset += correction,
        }
    }

    fn measure(&self) -> f64 {
        self.pins.motor_feedback.get() * self.config.scale - self.motor_offset - self.correction()
    }

    /// Reads the feedback. While the amplifier is off, the command follows it.
    pub fn read(&mut self, enabled: bool) {
        if self.seeks_index && !self.pins.index_enable.get() {
            self.found_index();
        }
        let measured = self.measure();
        // A feedback that is not a number must trip the check below, and never become a position.
        self.actual = if measured.is_finite() { measured } else { self.actual };
        if !enabled {
            (self.position, self.written) = (self.actual, self.actual);
        }
        self.following_error = self.position - measured;
        let (on_min, on_max) = self.switches();
        self.overridden = (self.overridden.0 && on_min, self.overridden.1 && on_max);
        if !self.is_on_switch() {
            self.velocity_before_trip = self.velocity;
        }
    }

    fn found_index(&mut self) {
        self.seeks_index = false;
        let homing = self.config.homing;
        if homing.index_resets_count {
            // The feedback has jumped, so the command jumps with it and the error stays as it was.
            self.motor_offset = -homing.offset - self.correction();
            self.shift_command(self.measure() + self.following_error - self.position);
        } else {
            self.shift(homing.offset - self.measure());
        }
    }

    /// Adds to the joint's coordinates, without moving the motor.
    pub fn shift(&mut self, by: f64) {
        self.motor_offset -= by;
        self.actual += by;
        self.shift_command(by);
    }

    /// Adds to the commanded position and to all that follows it, so that no step or velocity
    /// results.
    fn shift_command(&mut self, by: f64) {
        self.position += by;
        self.written += by;
        self.jog.jogger.shift(by);
    }

    /// Makes the joint's coordinate that of an absolute encoder, plus an offset.
    pub fn adopt_encoder(&mut self, offset: f64) {
        self.shift(self.motor_offset + offset);
    }

    /// Which limit switches are tripped: (min, max).
    pub fn switches(&self) -> (bool, bool) {
        (self.pins.min_switch.get(), self.pins.max_switch.get())
    }

    pub fn is_on_switch(&self) -> bool {
        self.switches() != (false, false)
    }

    /// The end whose limit switch is tripped: -1 or 1. Where one input serves both ends, it is the
    /// one that the joint was going towards, and unknown if it was at rest.
    pub fn tripped_end(&self) -> Option<f64> {
        match self.switches() {
            (true, false) => Some(-1.0),
            (false, true) => Some(1.0),
            (true, true) if self.velocity_before_trip != 0.0 => {
                Some(self.velocity_before_trip.signum())
            }
            _ => None,
        }
    }

    pub fn runs_into_switch(&self, direction: f64) -> bool {
        self.tripped_end().is_some_and(|end| end * direction > 0.0)
    }

    pub fn obeys_limit_switches(&self) -> bool {
        !(self.homing && self.config.homing.ignore_limits)
    }

    /// How far it has been moved in this cycle.
    pub fn step(&self) -> f64 {
        self.position - self.written
    }

    /// Whether the joint was commanded to move in the last cycle.
    pub fn is_moving(&self) -> bool {
        self.velocity != 0.0
    }

    /// Forgets the home position, and which end of its travel the joint has run into.
    pub fn unhome(&mut self) {
        (self.homed, self.velocity_before_trip) = (!self.config.active, 0.0);
    }

    fn following_limit(&self) -> f64 {
        let at_speed =
            self.config.following_error * self.velocity.abs() / self.config.limits.velocity;
        self.config.min_following_error.max(at_speed)
    }

    /// The fault that keeps the amplifier from being on, if there is one.
    pub fn fault(&self) -> Option<&'static str> {
        let (on_min, on_max) = self.switches();

        if !self.config.active {
            None
        } else if self.pins.fault.get() {
            Some("has an amplifier fault")
        } else if self.obeys_limit_switches()
            && ((on_min && !self.overridden.0) || (on_max && !self.overridden.1))
        {
            Some("is on a limit switch: override the limits, then jog off it")
        } else if self.is_following() {
            None
        } else {
            Some("has a following error: it is not where it was told to be")
        }
    }

    fn is_following(&self) -> bool {
        // The feedback of a homed extra joint is HAL's to watch.
        self.follows_posthome() || self.following_error.abs() <= self.following_limit()
    }

    /// Whether it is an extra joint that its `posthome-cmd` pin has taken over.
    pub fn follows_posthome(&self) -> bool {
        self.extra.is_some() && self.homed
    }

    /// Latches, or clears, the pins that say which joint turned the machine off.
    pub fn set_errored(&mut self, errored: bool) {
        (self.errored, self.following_errored) = (errored, errored && !self.is_following());
    }

    /// Notes that the amplifier has been turned off, which unhomes a joint with `VOLATILE_HOME`.
    pub fn disable(&mut self) {
        self.homed &= !self.config.homing.volatile;
        self.compensation.iter_mut().for_each(Compensation::freeze);
        self.pins.unlock.set(false);
    }

    pub fn is_settled(&self) -> bool {
        self.compensation.as_ref().is_none_or(Compensation::at_rest)
    }

    pub fn write(&mut self, period: f64, enabled: bool) {
        let (step, unit) = (self.step(), 1.0 / self.config.scale);
        if let Some(compensation) = &mut self.compensation {
            compensation.update(self.position, step, self.homed);
            let values = [compensation.wanted, compensation.value(), compensation.velocity()];
            self.pins.correction.iter().zip(values).for_each(|(pin, value)| pin.set(value * unit));
        }
        let (pins, velocity) = (&self.pins, step / period);
        pins.acceleration.set((velocity - self.velocity) / period * unit);
        (self.velocity, self.written) = (velocity, self.position);
        pins.motor_command.set((self.position + self.correction() + self.motor_offset) * unit);
        pins.enable.set(enabled && self.config.active);
        pins.position.set(self.position * unit);
        pins.coarse_position.set(self.position * unit);
        self.jog_pins.write(&self.jog, self.position, self.config.scale);
        pins.actual.set(self.actual * unit);
        pins.velocity.set(velocity * unit);
        pins.motor_offset.set(self.motor_offset * unit);
        pins.following_error.set(self.following_error * unit);
        pins.following_limit.set(self.following_limit() * unit);
        pins.following_errored.set(self.following_errored);
        pins.error.set(self.errored);
        pins.faulted.set(pins.fault.get());
        pins.on_min_switch.set(pins.min_switch.get());
        pins.on_max_switch.set(pins.max_switch.get());
        pins.in_position.set(step == 0.0);
        pins.homed.set(self.homed);
        pins.homing.set(self.homing);
    }

    pub fn status(&self) -> JointStatus {
        let (on_min_switch, on_max_switch) = self.switches();
        JointStatus {
            axis: None,
            angular: self.config.angular,
            position: self.position,
            actual: self.actual,
            homed: self.homed,
            homing: self.homing,
            on_min_switch,
            on_max_switch,
            on_min_limit: self.homed && self.position <= self.config.limits.min,
            on_max_limit: self.homed && self.position >= self.config.limits.max,
            switches_overridden: self.overridden != (false, false),
            amplifier_fault: self.pins.fault.get(),
        }
    }
}
