//! Finds what this machine is sure to refuse in a valid program, apart from overtravel. These are
//! the checks that MOTION makes as it runs, made beforehand.

use kerf_rs274::{Canon, Input, Output, SpindleCommand};
use kerf_types::{Axis, Diagnostic, Feed, MAX_SPINDLES, Move, Pose, Turning};

use super::{MachineModel, Snapshot};
use crate::canon::{CommandedState, translate};

/// The seconds that a spindle is assumed to need to stop, if the machine does not say.
pub(super) const USUAL_STOP_TIME: f64 = 1.0;

pub(super) struct Feasibility<'a> {
    snapshot: &'a Snapshot,
    /// The machine model, which is built when it is first needed.
    model: Option<Option<Box<dyn MachineModel>>>,

    /// For each spindle: the program has paused since it last switched it, so the operator may have
    /// started it.
    has_paused: [bool; MAX_SPINDLES],
    has_probed: bool,
    /// The spindle's acceleration, which is measured when it is first needed.
    rpm_per_second: Option<Option<f64>>,
}

impl<'a> Feasibility<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Feasibility<'a> {
        Feasibility {
            snapshot,
            model: None,
            has_paused: [false; MAX_SPINDLES],
            has_probed: false,
            rpm_per_second: None,
        }
    }

    pub fn model(&mut self) -> Option<&mut Box<dyn MachineModel>> {
        self.model.get_or_insert_with(|| self.snapshot.model()).as_mut()
    }

    /// Checks one command; `before` is the state that it starts from. The problem may be a warning.
    #[inline]
    pub fn check(&mut self, canon: &Canon, before: &CommandedState) -> Result<(), Diagnostic> {
        match canon {
            Canon::Move(Move { feed: Feed::Rapid | Feed::Speed(_), .. }) => return Ok(()),
            Canon::Probe { .. } if self.lacks_probe() => {
                let message = "the probe cannot trip: nothing is wired to motion.probe-input";
                return Err(Diagnostic::warning(message));
            }
            Canon::Move(step) | Canon::Probe { step, .. } => {
                return self.check_move(step, before, 1.0);
            }
            Canon::RigidTap { step, retract_factor } => {
                self.check_move(step, before, *retract_factor)?
            }
            Canon::Spindle(_) => self.has_paused[0] = false,
            Canon::OtherSpindle { spindle, command: SpindleCommand::Turn(_) } => {
                self.has_paused[usize::from(*spindle)] = false
            }
            Canon::StopOtherSpindles => self.has_paused[1..].fill(false),
            Canon::Pause { .. } => self.has_paused.fill(true),
            Canon::Output { output: Output::Digital { index, .. }, .. } => {
                self.check_pin(*index, false, "output")?
            }
            Canon::Output { output: Output::Analog { index, .. }, .. } => {
                self.check_pin(*index, true, "output")?
            }
            _ => {}
        }
        translate::check_reversal(canon, &before.modal, &self.snapshot.machine.spindles)
    }

    pub fn check_input(&self, input: &Input) -> Result<(), Diagnostic> {
        match *input {
            Input::Digital { index, .. } => self.check_pin(index, false, "input"),
            Input::Analog { index } => self.check_pin(index, true, "input"),
        }
    }

    fn check_pin(&self, index: u32, is_analog: bool, direction: &str) -> Result<(), Diagnostic> {
        let (count, kind, argument) = match is_analog {
            true => (self.snapshot.motion.analog_pins, "analog", "num_aio"),
            false => (self.snapshot.motion.digital_pins, "digital", "num_dio"),
        };
        match count.filter(|&count| index >= count.into()) {
            Some(count) => Err(Diagnostic::error(format!(
                "there is no {kind} {direction} {index}"
            ))
            .with_hint(format!("the machine has {count}; motmod's {argument} sets how many"))),
            None => Ok(()),
        }
    }

    /// Whether the probe is unwired. It says so only once.
    fn lacks_probe(&mut self) -> bool {
        let motion = &self.snapshot.motion;
        !std::mem::replace(&mut self.has_probed, true)
            && !motion.wired.probe
            && !motion.axes.is_empty()
    }

    fn rpm(&self, state: &CommandedState, spindle: u8) -> f64 {
        translate::rpm(
            &self.snapshot.machine,
            spindle,
            state.spindle(spindle),
            state.position[Axis::X],
            1.0,
        )
        .abs()
    }

    /// `factor` is by how much a tap comes out faster than it went in.
    fn check_move(
        &mut self,
        step: &Move,
        before: &CommandedState,
        factor: f64,
    ) -> Result<(), Diagnostic> {
        let Some(spindle) = before.modal.followed.of(step.feed) else { return Ok(()) };
        let (motion, rpm, line) =
            (&self.snapshot.motion, self.rpm(before, spindle), step.end - before.position);
        let may_turn = self.has_paused[usize::from(spindle)]
            || translate::spindle_is_external(&motion.wired, spindle);
        let unless_by_hand = |error: Diagnostic| match may_turn {
            true => Diagnostic::warning(format!("{}, unless it is started by hand", error.message))
                .with_hint(error.hint),
            false => error,
        };
        match step.feed {
            Feed::PerRevolution(_)
                if before.spindle(spindle).turning == Turning::Stopped
                    && (line != Pose::ZERO || step.arc.is_some()) =>
            {
                Err(unless_by_hand(translate::spindle_is_off(spindle)))
            }
            // While MOTION is not running, nothing is known of its pins.
            Feed::Synchronised(_)
                if !motion.wired.has_spindle_encoder(spindle) && !motion.axes.is_empty() =>
            {
                Err(Diagnostic::error(format!(
                    "a move locked to the spindle needs the pins spindle.{spindle}.revs and spindle.{spindle}.index-enable"
                )))
            }
            Feed::Synchronised(_) if rpm == 0.0 => Err(unless_by_hand(
                Diagnostic::error(format!(
                    "the move is locked to {}, whose speed is zero",
                    translate::spindle_name(spindle)
                ))
                .with_hint("set it with an S word"),
            )),
            Feed::Synchronised(pitch) => {
                let top = self.model().map_or(f64::INFINITY, |model| model.top_speed(&line));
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

    /// Where a rigid tap turns round, and whether the spindle's acceleration is known and not
    /// assumed.
    ///
    /// A spindle that slows down evenly takes the tap half as far as one that keeps its speed.
    pub fn tap_bottom(&mut self, step: &Move, before: &CommandedState) -> (Pose, bool) {
        let spindle = before.modal.followed.motion;
        let (Feed::Synchronised(pitch), rpm, line) =
            (step.feed, self.rpm(before, spindle), step.end - before.position)
        else {
            return (step.end, true);
        };
        // The machine model has only the first spindle.
        let rate = match spindle {
            0 => self.rpm_per_second(rpm),
            _ => self.snapshot.machine.jobs.spindle_rpm_per_second,
        };
        let run_on = pitch * rpm / 60.0 * rate.map_or(USUAL_STOP_TIME, |rate| rpm / rate) / 2.0;
        (step.end + line * (run_on / line.length().max(f64::MIN_POSITIVE)), rate.is_some())
    }

    /// The spindle's acceleration: from the INI, or else by starting a spindle that the HAL files
    /// simulate.
    fn rpm_per_second(&mut self, rpm: f64) -> Option<f64> {
        if self.rpm_per_second.is_none() && rpm > 0.0 {
            let rate = self.snapshot.machine.jobs.spindle_rpm_per_second.or_else(|| {
                let model = self.model()?;
                model.set_spindle(0.0, rpm);
                let seconds = model.await_spindle(0.0);
                (seconds > 4.0 * model.period()).then(|| rpm / seconds)
            });
            self.rpm_per_second = Some(rate);
        }
        self.rpm_per_second.flatten()
    }
}
