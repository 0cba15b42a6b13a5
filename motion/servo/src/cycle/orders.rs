//! What the servo cycle does with each order.

use kerf_types::motion::{MachineState, Place};

use super::homing::Homing;
use super::{Mode, Servo};
use crate::link::{Order, Outcome, Serial, Trouble};

/// `Ok(None)` means that the answer comes later.
pub(super) type Obeyed = Result<Option<Outcome>, Trouble>;

pub(super) const DONE: Obeyed = Ok(Some(Outcome::Done));

/// Servo cycles for a change of an output to get through HAL's other functions.
pub const SETTLE_CYCLES: u8 = 4;

impl Servo {
    pub(super) fn obey(&mut self, serial: Serial, order: Order) -> Obeyed {
        match order {
            Order::Estop => {
                self.latch_estop();
                self.disable(None);
            }
            Order::Stop { then_off, fault } => self.stop(then_off, fault),
            Order::ResetEstop => {
                self.estop_latched = false;
                self.rig.pins.alarms.reset();
            }
            Order::On => self.turn_on()?,
            Order::Home(joint) => return self.home(serial, joint),
            Order::Unhome(joint) => self.unhome(joint)?,
            Order::OverrideLimits => {
                self.rig.joints.iter_mut().for_each(|joint| joint.overridden = joint.switches())
            }
            Order::Jog(jog) => return self.start_jog(serial, &jog),
            Order::KeepJogging(target) => {
                if !self.jogging(target)?.renew() {
                    return Err("the jog has ended".into());
                }
            }
            Order::StopJog(target) => self.jogging(target)?.stop(),
            Order::Hold => self.program()?.hold = true,
            Order::Release(until) => self.program()?.release(until),
            Order::Overrides(overrides) => self.overrides = overrides,
            Order::Spindle(spindle, setting) => {
                if setting.turning != kerf_types::Turning::Stopped {
                    self.admit_spindle()?;
                }
                self.spindle(spindle)?.set(setting)?;
            }
            Order::Brake(spindle, engaged) => {
                let spindle = self.spindle(spindle)?;
                if engaged {
                    spindle.stop();
                }
                spindle.brake = engaged;
            }
            Order::SetOutput(output) => self.rig.pins.set_output(output, false),
            Order::ToolOffset(offset) => {
                self.require_idle()?;
                self.rig.set_tool_offset(offset);
                if !self.rig.is_cartesian {
                    self.settling = Some((serial, SETTLE_CYCLES));
                    return Ok(None);
                }
            }
            Order::Program(epoch, order) if epoch == self.epoch => {
                return self.obey_program(serial, order);
            }
            Order::Program(..) => return Ok(Some(Outcome::Interrupted(self.fault))),
        }
        DONE
    }

    pub(super) fn spindle(&mut self, number: u8) -> Result<&mut super::spindle::Spindle, Trouble> {
        self.rig.spindles.get_mut(usize::from(number)).ok_or("there is no such spindle".into())
    }

    fn turn_on(&mut self) -> Result<(), Trouble> {
        match (self.state(), self.rig.fault()) {
            (MachineState::Estop, _) => Err("the machine is in e-stop".into()),
            (MachineState::On, _) => self.require_ready(),
            (MachineState::Off, Some(fault)) => Err(fault),
            (MachineState::Off, None) => {
                self.rig.joints.iter_mut().for_each(|joint| joint.set_errored(false));
                (self.enabled, self.fault, self.stopped_in) = (true, None, Place::default());
                self.come_to_rest();
                Ok(())
            }
        }
    }

    /// Answers the order for a new tool offset, once the kinematics have had time to read it.
    pub(super) fn settle(&mut self) {
        self.settling = self.settling.map(|(order, cycles)| (order, cycles - 1));
        let settled = self.settling.take_if(|(_, cycles)| *cycles == 0);
        self.link.reports.answer(settled.map(|(order, _)| order), Outcome::Done);
    }

    /// Leaves [`Mode::Idle`] for a manual move, after which queued moves would start in the wrong place.
    pub(super) fn enter_manual(&mut self, mode: Mode) {
        (self.mode, self.fault, self.stopped_in) = (mode, None, Place::default());
        self.epoch += 1;
    }

    fn home(&mut self, serial: Serial, joint: Option<u8>) -> Obeyed {
        let homing = Homing::start(&self.rig.joints, joint)?;
        self.admit_homing(homing.first_moves(&self.rig.joints))?;
        self.rig.joints.iter_mut().for_each(|joint| joint.jog.prepare(joint.position, false));
        self.enter_manual(Mode::Homing(homing, Some(serial)));
        Ok(None)
    }

    fn unhome(&mut self, number: Option<u8>) -> Result<(), Trouble> {
        self.require_idle()?;
        let joints = match number.map(usize::from) {
            Some(number) => {
                self.rig.joints.get_mut(number..=number).ok_or("there is no such joint")?
            }
            None => &mut self.rig.joints[..],
        };
        joints.iter_mut().for_each(super::joint::Joint::unhome);
        self.rig.find_pose();
        Ok(())
    }
}
