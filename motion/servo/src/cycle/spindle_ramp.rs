//! How a spindle gains and loses speed: whether it still coasts, and how quickly it got to speed.

/// Turns a second below which a spindle is taken to have stopped, `STILL_TIME` seconds later.
const STILL: f64 = 0.5;
const STILL_TIME: f64 = 0.1;
/// Seconds after which feedback that still shows speed is taken to be stuck.
const LONGEST_COAST: f64 = 120.0;
/// For this many cycles after a change of speed, the feedback may still refer to the old one.
pub(super) const STALE_CYCLES: u8 = 3;

/// What the machine's files say of a spindle.
#[derive(Clone, Copy)]
pub(super) struct SpindleRating {
    pub rpm_per_second: Option<f64>,
    /// Seconds to stop, where that rate is not given.
    pub stop_time: f64,
    /// The spindle is a torch or a laser, which is off at once and never coasts.
    pub is_beam: bool,
}

/// The spindle's input pins in one cycle; `None` for one that is not wired.
#[derive(Clone, Copy)]
pub(super) struct Feedback {
    pub turns_per_second: Option<f64>,
    pub at_speed: Option<bool>,
}

#[derive(Clone, Copy)]
enum Phase {
    Stopped,
    /// Commanded to `rpm`. `start` counts the seconds of a start from rest, until `at-speed` ends
    /// it.
    Driven {
        rpm: f64,
        start: Option<f64>,
    },
    /// Switched off `age` seconds ago. `seen` is the age at which the feedback last showed that it
    /// still turns.
    Coasting {
        from_rpm: f64,
        age: f64,
        seen: Option<f64>,
    },
}

pub(super) struct Ramp {
    rating: SpindleRating,
    period: f64,
    phase: Phase,
    /// Whether `at-speed` is true at rest. Only then does a false pin show coasting: on other
    /// machines it is false whenever the spindle is off.
    at_speed_at_rest: bool,
    /// The acceleration measured in the latest start, in rpm a second.
    measured: Option<f64>,
}

impl Ramp {
    pub fn new(rating: SpindleRating, period: f64) -> Ramp {
        Ramp { rating, period, phase: Phase::Stopped, at_speed_at_rest: false, measured: None }
    }

    /// Takes the commanded speed and the feedback of each cycle.
    pub fn follow(&mut self, rpm: f64, feedback: Feedback) {
        self.phase = match self.phase {
            _ if self.rating.is_beam => Phase::Stopped,
            Phase::Stopped if rpm == 0.0 => {
                self.at_speed_at_rest = feedback.at_speed == Some(true);
                Phase::Stopped
            }
            Phase::Stopped => Phase::Driven { rpm, start: feedback.at_speed.map(|_| 0.0) },
            Phase::Driven { rpm: from_rpm, .. } if rpm == 0.0 => {
                Phase::Coasting { from_rpm, age: 0.0, seen: None }
            }
            Phase::Driven { rpm: before, start: Some(age) } if before == rpm => {
                let is_there = self.is_fresh(age) && feedback.at_speed == Some(true);
                // If `at-speed` was true from the first valid cycle on, it never fell, and so
                // measured no ramp.
                if is_there && self.is_fresh(age - self.period) {
                    self.measured = Some(rpm.abs() / age);
                }
                Phase::Driven { rpm, start: (!is_there).then_some(age + self.period) }
            }
            Phase::Coasting { from_rpm, age, seen } if rpm == 0.0 => {
                self.coast(from_rpm, age + self.period, seen, feedback)
            }
            Phase::Driven { .. } | Phase::Coasting { .. } => Phase::Driven { rpm, start: None },
        };
    }

    /// Whether feedback this many seconds after a change of speed can refer to the new speed.
    fn is_fresh(&self, age: f64) -> bool {
        age > (f64::from(STALE_CYCLES) + 0.5) * self.period
    }

    /// Decides whether the coasting has ended. Feedback is trusted only once it has shown the
    /// coasting, because many machines wire it straight to the command.
    fn coast(&self, from_rpm: f64, age: f64, seen: Option<f64>, feedback: Feedback) -> Phase {
        let turns = feedback.turns_per_second.is_some_and(|speed| speed.abs() > STILL)
            || (self.at_speed_at_rest && feedback.at_speed == Some(false));
        let seen = if turns && self.is_fresh(age) { Some(age) } else { seen };
        let by_rate = self.rating.rpm_per_second.map(|rate| from_rpm.abs() / rate);
        let end = match seen {
            Some(seen) => (seen + STILL_TIME).min(LONGEST_COAST),
            None => by_rate.unwrap_or(self.rating.stop_time),
        };
        if age > end && self.is_fresh(age) {
            Phase::Stopped
        } else {
            Phase::Coasting { from_rpm, age, seen }
        }
    }

    /// Notes that the spindle is held still, as after M19.
    pub fn lock(&mut self) {
        self.phase = Phase::Stopped;
    }

    /// Whether it still coasts, judged by its feedback or, without any, by the clock.
    pub fn may_coast(&self) -> bool {
        matches!(self.phase, Phase::Coasting { .. })
    }

    /// Whether its feedback shows that it still coasts, or it is too soon after the stop to tell.
    pub fn is_seen_coasting(&self) -> bool {
        matches!(self.phase, Phase::Coasting { age, seen, .. } if seen.is_some() || !self.is_fresh(age))
    }

    /// The seconds that it takes to stop from this speed, if that is known.
    pub fn stop_time(&self, rpm: f64) -> Option<f64> {
        self.rating.rpm_per_second.or(self.measured).map(|rate| rpm.abs() / rate)
    }
}
