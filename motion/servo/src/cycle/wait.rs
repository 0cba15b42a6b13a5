//! A program's waits: for the spindle, an input or an indexer.

use kerf_types::motion::{Input, InputWait};

use super::drives::Drives;
use super::spindle::Spindle;
use crate::link::{Condition, Outcome, Reason};

pub(super) struct Wait {
    condition: Condition,
    seconds_left: f64,
    /// The digital input in the cycle before, for edges.
    was: Option<bool>,
}

impl Wait {
    pub fn start(drives: &Drives, condition: Condition, seconds: f64) -> Result<Wait, Reason> {
        match condition {
            Condition::Oriented(spindle) if usize::from(spindle) >= drives.spindles.len() => {
                return Err("there is no such spindle".into());
            }
            Condition::Input(input, _) if read(drives, input).is_none() => {
                return Err("the machine has no such input".into());
            }
            Condition::Unlocked(joint, unlocked) => {
                drives
                    .joints
                    .get(usize::from(joint))
                    .ok_or("there is no such joint")?
                    .pins
                    .unlock
                    .set(unlocked);
            }
            _ => {}
        }
        Ok(Wait { condition, seconds_left: seconds, was: None })
    }

    pub fn is_for_input(&self) -> bool {
        matches!(self.condition, Condition::Input(..))
    }

    /// Runs one cycle, and gives the outcome when there is one.
    pub fn poll(&mut self, drives: &Drives) -> Option<Result<Outcome, Reason>> {
        self.seconds_left -= drives.period;
        let late = self.seconds_left < 0.0;
        let done = |met: bool, failure: Reason| {
            (met || late).then_some(if met { Ok(Outcome::Done) } else { Err(failure) })
        };
        match self.condition {
            Condition::Nothing => late.then_some(Ok(Outcome::Done)),
            Condition::SpindlesAtSpeed => done(
                drives.spindles.iter().all(Spindle::is_at_speed),
                "the spindle did not reach its speed".into(),
            ),
            Condition::Standstill => done(
                !drives.spindles.iter().any(|spindle| spindle.ramp().is_seen_coasting()),
                "the spindle did not stop".into(),
            ),
            Condition::Oriented(spindle) => done(
                drives.spindles[usize::from(spindle)].is_oriented(),
                "the spindle did not orient in time".into(),
            ),
            Condition::Unlocked(joint, unlocked) => {
                let failure = Reason::of_joint(
                    joint.into(),
                    if unlocked { "did not unlock" } else { "did not lock" },
                );
                done(drives.joints[usize::from(joint)].pins.is_unlocked.get() == unlocked, failure)
            }
            Condition::Input(input, wait) => {
                let value = read(drives, input)?;
                let (was, is) = (self.was.replace(value != 0.0), value != 0.0);
                let met = match wait {
                    InputWait::None => true,
                    InputWait::Rise => is && was == Some(false),
                    InputWait::Fall => !is && was == Some(true),
                    InputWait::High => is,
                    InputWait::Low => !is,
                };
                (met || late).then_some(Ok(if met {
                    Outcome::Number(value)
                } else {
                    Outcome::Done
                }))
            }
        }
    }
}

fn read(drives: &Drives, input: Input) -> Option<f64> {
    match input {
        Input::Digital(index) => {
            drives.pins.digital_in.get(usize::from(index)).map(|pin| f64::from(pin.get()))
        }
        Input::Analog(index) => {
            drives.pins.analog_in.get(usize::from(index)).map(kerf_hal::Pin::get)
        }
    }
}
