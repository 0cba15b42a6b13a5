//! What this machine is certain to refuse of a valid program, apart from its travel: the pre-flight's
//! share of the checks that MOTION makes as it runs.

use kerf_nml::messages::SpindleSetting;
use kerf_rs274::{Canon, Input, Output};
use kerf_types::{Axis, Diagnostic, Feed, Move, Pose, Turning};

use super::mechanics::Mechanics;
use super::preflight::Context;
use crate::translate;

/// Seconds that a spindle is taken to need to stop, where nothing says.
pub(super) const USUAL_STOP_TIME: f64 = 1.0;

pub(super) struct Feasibility<'a> {
    context: &'a Context,
    /// Built when first needed.
    mechanics: Option<Option<Box<dyn Mechanics>>>,
    pub spindle: SpindleSetting,
    /// The program has paused, so the operator may have started the spindle.
    has_paused: bool,
    has_probed: bool,
    /// Measured when first needed.
    rpm_per_second: Option<Option<f64>>,
}

impl<'a> Feasibility<'a> {
    pub fn new(context: &'a Context) -> Feasibility<'a> {
        let (modal, status) = (context.interpreter.modal(), context.motion.spindles.first());
        let speed = translate::current_speed(
            modal,
            status.map(|own| own.setting.speed).unwrap_or_default(),
        );
        let spindle = SpindleSetting { turning: modal.spindle, speed };
        Feasibility {
            context,
            mechanics: None,
            spindle,
            has_paused: false,
            has_probed: false,
            rpm_per_second: None,
        }
    }

    pub fn mechanics(&mut self) -> Option<&mut Box<dyn Mechanics>> {
        self.mechanics.get_or_insert_with(|| self.context.mechanics()).as_mut()
    }

    /// Takes each command, which starts from `at`. The problem may be only a warning.
    #[inline]
    pub fn check(&mut self, canon: &Canon, at: &Pose) -> Result<(), Diagnostic> {
        match canon {
            Canon::Move(Move { feed: Feed::Rapid | Feed::Speed(_), .. }) => return Ok(()),
            Canon::Probe { .. } if self.lacks_probe() => {
                let message = "the probe cannot trip: nothing is wired to motion.probe-input";
                return Err(Diagnostic::warning(message));
            }
            Canon::Move(step) | Canon::Probe { step, .. } => return self.check_move(step, at, 1.0),
            Canon::RigidTap { step, retract_factor } => {
                self.check_move(step, at, *retract_factor)?
            }
            Canon::Spindle(turning) => (self.spindle.turning, self.has_paused) = (*turning, false),
            Canon::Orient { .. } => self.spindle.turning = Turning::Stopped,
            Canon::SpindleSpeed(speed) => self.spindle.speed = translate::speed(*speed),
            Canon::Pause { .. } => self.has_paused = true,
            Canon::Output { output: Output::Digital { index, .. }, .. } => {
                self.check_pin(*index, false, "output")?
            }
            Canon::Output { output: Output::Analog { index, .. }, .. } => {
                self.check_pin(*index, true, "output")?
            }
            _ => {}
        }
        translate::check_reversal(canon, translate::may_reverse(&self.context.machine))
    }

    pub fn check_input(&self, input: &Input) -> Result<(), Diagnostic> {
        match *input {
            Input::Digital { index, .. } => self.check_pin(index, false, "input"),
            Input::Analog { index } => self.check_pin(index, true, "input"),
        }
    }

    fn check_pin(&self, index: u32, is_analog: bool, direction: &str) -> Result<(), Diagnostic> {
        let (count, kind, argument) = match is_analog {
            true => (self.context.motion.analog_pins, "analog", "num_aio"),
            false => (self.context.motion.digital_pins, "digital", "num_dio"),
        };
        match count.filter(|&count| index >= count.into()) {
            Some(count) => Err(Diagnostic::error(format!(
                "there is no {kind} {direction} {index}"
            ))
            .with_hint(format!("the machine has {count}; motmod's {argument} sets how many"))),
            None => Ok(()),
        }
    }

    /// True once at most.
    fn lacks_probe(&mut self) -> bool {
        let motion = &self.context.motion;
        !std::mem::replace(&mut self.has_probed, true)
            && !motion.wired.probe
            && !motion.axes.is_empty()
    }

    fn rpm(&self, at: &Pose) -> f64 {
        translate::rpm(&self.context.machine, self.spindle, at[Axis::X], 1.0).abs()
    }

    /// `factor` is by how much a tap comes out faster than it went in.
    fn check_move(&mut self, step: &Move, at: &Pose, factor: f64) -> Result<(), Diagnostic> {
        let (motion, rpm, line) = (&self.context.motion, self.rpm(at), step.end - *at);
        let may_turn = self.has_paused || translate::spindle_is_external(&motion.wired);
        let unless_by_hand = |error: Diagnostic| match may_turn {
            true => Diagnostic::warning(format!("{}, unless it is started by hand", error.message))
                .with_hint(error.hint),
            false => error,
        };
        match step.feed {
            Feed::PerRevolution(_)
                if self.spindle.turning == Turning::Stopped
                    && (line != Pose::ZERO || step.arc.is_some()) =>
            {
                Err(unless_by_hand(translate::spindle_is_off()))
            }
            // While MOTION is not running, nothing is known of its pins.
            Feed::Synchronised(_) if !motion.wired.spindle_encoder && !motion.axes.is_empty() => {
                Err(Diagnostic::error(
                    "a move locked to the spindle needs the pins spindle.0.revs and spindle.0.index-enable",
                ))
            }
            Feed::Synchronised(_) if rpm == 0.0 => Err(unless_by_hand(
                Diagnostic::error("the move is locked to the spindle, whose speed is zero")
                    .with_hint("set it with an S word"),
            )),
            Feed::Synchronised(pitch) => {
                let top =
                    self.mechanics().map_or(f64::INFINITY, |mechanics| mechanics.top_speed(&line));
                let most = 60.0 * top / (pitch * factor);
                if rpm <= most {
                    return Ok(());
                }
                Err(Diagnostic::error(format!(
                    "the axes cannot keep up with the spindle at {rpm:.0} rpm and this pitch"
                ))
                .with_hint(format!("lower its speed to {} rpm at most", most.floor())))
            }
            _ => Ok(()),
        }
    }

    /// Where a rigid tap turns round, and whether the spindle's ramp is known and not assumed.
    ///
    /// A spindle that loses speed evenly takes the tap half as far as one that kept it.
    pub fn tap_bottom(&mut self, step: &Move, at: &Pose) -> (Pose, bool) {
        let (Feed::Synchronised(pitch), rpm, line) = (step.feed, self.rpm(at), step.end - *at)
        else {
            return (step.end, true);
        };
        let rate = self.rpm_per_second(rpm);
        let run_on = pitch * rpm / 60.0 * rate.map_or(USUAL_STOP_TIME, |rate| rpm / rate) / 2.0;
        (step.end + line * (run_on / line.length().max(f64::MIN_POSITIVE)), rate.is_some())
    }

    /// From the INI, or from the start of a spindle that the HAL files simulate.
    fn rpm_per_second(&mut self, rpm: f64) -> Option<f64> {
        if self.rpm_per_second.is_none() && rpm > 0.0 {
            let rate = self.context.machine.jobs.spindle_rpm_per_second.or_else(|| {
                let mechanics = self.mechanics()?;
                mechanics.set_spindle(0.0, rpm);
                let seconds = mechanics.await_spindle(0.0);
                (seconds > 4.0 * mechanics.period()).then(|| rpm / seconds)
            });
            self.rpm_per_second = Some(rate);
        }
        self.rpm_per_second.flatten()
    }
}
