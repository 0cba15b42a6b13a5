//! Speed, direction and orientation of the spindle.

use kerf_types::{Axis, LengthUnit, Pose, Turning};

use super::Core;
use crate::canon::{Canon, Direction, SpindleSpeed};
use crate::fault::{Basis, Outcome, fault};
use crate::syntax::codes::Group;
use crate::syntax::{Block, Word};

impl Core {
    /// Checks the `$` word. Programs drive only `$0`, and `$-1` means all spindles.
    pub(super) fn check_spindle_word(&self, block: &Block) -> Outcome {
        let only_stops = block.code(Group::Spindle) == Some(5) && !block.has(Word::S);
        match block.get(Word::Spindle) {
            Some(-1.0) if self.config.has_other_spindles && !only_stops => {
                let message = "a program can stop all spindles, but can drive only the first";
                Err(block.fault(Word::Spindle, message, "use `$0`"))
            }
            None | Some(0.0 | -1.0) => Ok(()),
            Some(_) => Err(block.fault(Word::Spindle, "there is no such spindle", "use `$0`")),
        }
    }

    pub(super) fn set_speed_mode(&mut self, block: &Block, code: u16) -> Outcome {
        let mut max_rpm = None;
        if code == 960 {
            block.require(Word::S, "G96", "S is the surface speed, in m/min or ft/min")?;
            max_rpm = block.unsigned(Word::D)?;
        }
        let was_surface = self.state.modal.surface_speed;
        // LinuxCNC takes a limit of zero to mean a plain speed.
        self.use_speed_mode(code == 960 && max_rpm != Some(0.0), max_rpm);
        if was_surface && !block.has(Word::S) {
            self.send_speed();
        }
        Ok(())
    }

    pub(super) fn use_speed_mode(&mut self, surface: bool, max_rpm: Option<f64>) {
        (self.state.modal.surface_speed, self.state.max_rpm) = (surface, max_rpm);
        let limit = if surface { max_rpm.unwrap_or(1e30) } else { 0.0 };
        self.note_call(format_args!("SET_SPINDLE_MODE(0 {limit:.4})"));
    }

    pub(super) fn set_speed(&mut self, block: &Block) -> Outcome {
        let in_feet = match block.code(Group::Units) {
            Some(code) => code == 200,
            None => self.state.modal.units == LengthUnit::Inch,
        };
        self.state.surface_unit = if in_feet { 304.8 } else { 1000.0 } / 60.0;
        self.use_speed(block.unsigned(Word::S)?.unwrap_or_default());
        Ok(())
    }

    pub(super) fn use_speed(&mut self, speed: f64) {
        self.state.modal.speed = speed;
        if self.state.modal.surface_speed {
            self.note_call(format_args!("SET_SPINDLE_SPEED(0, {speed:.4})"));
        }
        self.send_speed();
    }

    pub(super) fn send_speed(&mut self) {
        let modal = &self.state.modal;
        let speed = match modal.surface_speed {
            true => SpindleSpeed::Surface {
                speed: modal.speed * self.state.surface_unit,
                max_rpm: self.state.max_rpm,
                centre_x: modal.offsets.to_machine(&Pose::ZERO)[Axis::X],
            },
            false => SpindleSpeed::Rpm(modal.speed),
        };
        self.emit(Canon::SpindleSpeed(speed));
    }

    pub(super) fn spindle_code(&mut self, block: &Block, code: u16) -> Outcome {
        match code {
            3 => self.set_spindle(Turning::Clockwise),
            4 => self.set_spindle(Turning::Anticlockwise),
            5 if block.get(Word::Spindle) == Some(-1.0) => self.stop_all_spindles(),
            5 => self.set_spindle(Turning::Stopped),
            19 => return self.orient(block),
            _ => return self.saved_modes_code(code),
        }
        Ok(())
    }

    pub(super) fn set_spindle(&mut self, turning: Turning) {
        self.state.modal.spindle = turning;
        self.emit(Canon::Spindle(turning));
    }

    pub(super) fn stop_all_spindles(&mut self) {
        self.set_spindle(Turning::Stopped);
        if self.config.has_other_spindles {
            self.emit_for_machine(Canon::StopOtherSpindles);
        }
    }

    pub(super) fn require_turning(&self, code: &str) -> Outcome {
        match self.state.modal.spindle {
            Turning::Stopped => {
                let message = format!("{code} needs the spindle turning");
                Err(fault(message, "start it with M3 or M4").based_on(Basis::Spindle))
            }
            _ => Ok(()),
        }
    }

    fn orient(&mut self, block: &Block) -> Outcome {
        let direction = match block.count(Word::P)? {
            None | Some(0) => Direction::Shortest,
            Some(1) => Direction::Clockwise,
            Some(2) => Direction::Anticlockwise,
            Some(_) => {
                let hint = "P0 is the shortest way, P1 clockwise and P2 anticlockwise";
                return Err(block.fault(Word::P, "the P of M19 must be 0, 1 or 2", hint));
            }
        };
        let degrees = block.unsigned(Word::R)?.unwrap_or_default();
        if degrees > 360.0 {
            return Err(block.fault(Word::R, "the R of M19 is over 360", "R is in degrees"));
        }
        if block.has(Word::R) || block.has(Word::P) {
            self.state.modal.spindle = Turning::Stopped;
            self.emit(Canon::Orient { degrees: degrees + self.config.orient_offset, direction });
        } else if !block.has(Word::Q) {
            self.warn(None, "M19 with no R does nothing", "write `M19 R0` to orient the spindle");
        }
        match block.get(Word::Q) {
            Some(..=0.0) => {
                return Err(block.fault(
                    Word::Q,
                    "the Q of M19 must be above zero",
                    "Q is seconds",
                ));
            }
            Some(seconds) => self.emit(Canon::WaitForOrient(seconds)),
            None => {}
        }
        Ok(())
    }
}
