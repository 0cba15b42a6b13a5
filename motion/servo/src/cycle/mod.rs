//! The servo cycle: read, take orders, check, move, write, publish.
//!
//! Nothing in this module allocates, locks, logs or waits after [`Servo::new`].

mod alarms;
mod compensation;
mod exit_path;
mod gate;
mod homing;
mod jog;
mod joint;
mod manual;
mod orders;
mod pins;
mod program;
mod publish;
mod rig;
mod spindle;
mod spindle_ramp;
mod tap;
mod wait;
mod wheel;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use kerf_configs::machine::Machine;
use kerf_hal::{Part, Stalls};
use kerf_planner::{ConfigError, Planner, Restart};
use kerf_types::Overrides;
use kerf_types::motion::{FeedControls, MachineState, Place};

pub use self::alarms::EstopChain;
use self::exit_path::Recorder;
use self::homing::Homing;
pub use self::orders::SETTLE_CYCLES;
pub use self::pins::PinCounts;
use self::program::Program;
use self::rig::Rig;
use crate::budget::Budget;
use crate::kinematics::{Joints, Kinematics, Switch};
use crate::link::{self, Kind, News, Outcome, ProcessEnd, Serial, ServoEnd, Trouble};

/// The most orders taken in one cycle.
const ORDERS_PER_CYCLE: usize = 16;

enum Mode {
    Idle,
    Homing(Homing, Option<Serial>),
    JointJog,
    AxisJog,
    Program(Program),
}

pub struct Setup<'a> {
    pub machine: &'a Machine,
    pub period: f64,
    pub kinematics: &'a Arc<dyn Kinematics>,
    pub budget: &'a Budget,
    pub counts: PinCounts,
    pub start: &'a Joints,
}

pub struct Servo {
    rig: Rig,
    path: kerf_planner::Servo,
    link: ServoEnd,
    mode: Mode,
    estop_chain: EstopChain,
    stalls: Stalls,
    /// Seconds since either of MOTION's threads last stood still.
    since_stall: f64,
    exit_path: Recorder,
    /// An order whose new tool offset is on its way through HAL, and the cycles that are left.
    settling: Option<(Serial, u8)>,
    /// A software e-stop, which lasts until it is reset.
    estop_latched: bool,
    stops: u64,
    estops: u64,
    enabled: bool,
    /// Braking; true if the machine is then to be turned off.
    stopping: Option<bool>,
    epoch: u64,
    fault: Option<Trouble>,
    restart: Restart,
    /// Where the last program was when it came to rest.
    stopped_in: Place,
    overrides: Overrides,
    probe_stops_jogs: bool,
    probe_stops_homing: bool,
    /// The probe input, and whether it has closed in this cycle.
    probe: (bool, bool),
    /// The other end's pulse, and the seconds since it changed.
    pulse: (u64, f64),
    /// The most seconds without a pulse.
    watchdog: f64,
}

impl Servo {
    pub fn new(
        part: &mut Part,
        setup: &Setup,
        estop_chain: EstopChain,
    ) -> Result<(Servo, Planner, ProcessEnd), ConfigError> {
        let &Setup { machine, period, kinematics, budget, .. } = setup;
        let rig = Rig::new(part, setup)?;
        let config = budget.planner_config(machine, kinematics, period);
        let (planner, mut path) = kerf_planner::new(&config, rig.pose)?;
        let (link, exit_points, process_end) = link::link();
        let trajectory = &machine.trajectory;
        let servo = Servo {
            restart: path.clear(rig.pose),
            rig,
            path,
            link,
            mode: Mode::Idle,
            estop_chain,
            stalls: part.stalls(),
            since_stall: f64::INFINITY,
            exit_path: Recorder::new(exit_points),
            settling: None,
            estop_latched: true,
            stops: 0,
            estops: 0,
            enabled: false,
            stopping: None,
            epoch: 1,
            fault: None,
            stopped_in: Place::default(),
            overrides: Overrides::default(),
            probe_stops_jogs: trajectory.probe_stops_jogs,
            probe_stops_homing: trajectory.probe_stops_homing,
            probe: (false, false),
            pulse: (0, 0.0),
            watchdog: machine.servo.watchdog,
        };
        Ok((servo, planner, process_end))
    }

    pub fn cycle(&mut self) {
        self.link.reports.cycle += 1;
        self.read();
        self.heed_stall();
        for _ in 0..ORDERS_PER_CYCLE {
            let Ok((serial, order)) = self.link.orders.pop() else { break };
            let outcome =
                self.obey(serial, order).unwrap_or_else(|why| Some(Outcome::Refused(why)));
            outcome.into_iter().for_each(|outcome| self.link.reports.answer(Some(serial), outcome));
        }
        self.heed_alarms();
        self.heed_switch();
        self.check();
        self.drop_stale_cues();
        self.follow_wheels();
        self.advance();
        self.guard_switches();
        self.exit_path.follow(self.rig.pose);
        self.settle();
        // Again, so that nobody sees the machine at rest with a switch still to come.
        self.heed_switch();
        self.write();
        self.publish();
    }

    fn state(&self) -> MachineState {
        if self.estop_latched || self.estop_chain.is_open() || self.is_out_of_control() {
            MachineState::Estop
        } else if self.enabled {
            MachineState::On
        } else {
            MachineState::Off
        }
    }

    fn read(&mut self) {
        self.rig.read(self.enabled);
        let touching = self.rig.pins.probe.get();
        self.probe = (touching, touching && !self.probe.0);
        let pulse = self.link.pulse.load(Ordering::Relaxed);
        self.pulse =
            (pulse, if pulse == self.pulse.0 { self.pulse.1 + self.rig.period } else { 0.0 });
    }

    fn check(&mut self) {
        if self.rig.has_new_geometry() {
            self.adopt_geometry();
        }
        if !self.enabled {
            return;
        }
        if self.state() == MachineState::Estop {
            return self.heed_open_chain();
        }
        if let Some(fault) = self.rig.fault() {
            self.rig.joints.iter_mut().for_each(|joint| joint.set_errored(joint.fault().is_some()));
            return self.disable(Some(fault));
        }
        let probe_stops = match &self.mode {
            Mode::Idle => false,
            Mode::Homing(..) => self.probe_stops_homing,
            Mode::JointJog | Mode::AxisJog => self.probe_stops_jogs,
            Mode::Program(program) => program.is_cutting(),
        };
        if self.stopping.is_some() {
            // Already braking.
        } else if self.probe.1 && probe_stops {
            self.stop(
                false,
                Some("the probe touched something during a move that is not a probe".into()),
            );
        } else if self.pulse.1 > self.watchdog && self.is_busy() {
            self.stop(false, Some("MOTION's planner thread stopped answering".into()));
        }
    }

    /// A new tool length, say. The joints stay where they are, and the pose changes its name.
    fn adopt_geometry(&mut self) {
        let is_settling = matches!(&self.mode, Mode::Program(program) if program.is_waiting());
        self.rig.derive_pose();
        self.exit_path.stop();
        match self.mode {
            Mode::Idle => self.come_to_rest(),
            Mode::Homing(..) | Mode::JointJog => {}
            Mode::Program(_) if is_settling => self.restart = self.path.clear(self.rig.pose),
            Mode::Program(_) | Mode::AxisJog => {
                self.disable(Some("the kinematics' pins changed during a move".into()))
            }
        }
    }

    /// A program learns of a switch only at M66, so the switch waits for one, or for its end.
    fn heed_switch(&mut self) {
        let Some(kind) = self.rig.kinematics.switch().and_then(Switch::wanted) else { return };
        let fault = match &self.mode {
            _ if self.stopping.is_some() => None,
            Mode::Idle => {
                let fault = self.switch_kinematics(kind);
                self.come_to_rest();
                fault
            }
            Mode::Program(program) if program.reads_input() => {
                let fault = self.switch_kinematics(kind);
                self.restart = self.path.clear(self.rig.pose);
                fault
            }
            Mode::Program(program) if !program.is_waiting() => Some(
                "motion.switchkins-type has changed, and no M66 came before the next move".into(),
            ),
            _ => None,
        };
        if fault.is_some() {
            self.stop(false, fault);
        }
    }

    fn switch_kinematics(&mut self, kind: u8) -> Option<Trouble> {
        self.exit_path.stop();
        self.rig.switch_kinematics(kind).err()
    }

    fn is_busy(&self) -> bool {
        !matches!(self.mode, Mode::Idle) || self.rig.spindles.iter().any(spindle::Spindle::is_on)
    }

    fn advance(&mut self) {
        let gate = self.gate();
        let finished = match (&mut self.mode, self.stopping) {
            (Mode::Idle, stopping) => Ok(stopping.is_some()),
            (Mode::Homing(homing, _), None) => {
                match gate.hold(Kind::Homing, FeedControls::default()) {
                    Some(why) if !homing.is_done() => Err(why.into()),
                    _ => homing.step(&mut self.rig.joints, self.rig.period),
                }
            }
            (Mode::Homing(..) | Mode::JointJog, _) => Ok(self.jog_joints()),
            (Mode::AxisJog, _) => self.jog_axes(),
            (Mode::Program(_), _) => self.run_program(gate),
        };
        match finished {
            Ok(false) => {}
            Ok(true) => self.come_to_rest(),
            Err(fault) if matches!(self.mode, Mode::Homing(..)) => {
                self.stop(false, Some(fault));
                self.jog_joints();
            }
            // The joints cannot follow the path, so there is no path to brake on.
            Err(fault) => self.disable(Some(fault)),
        }
        if matches!(self.mode, Mode::Homing(..) | Mode::JointJog) || !self.enabled {
            self.rig.find_pose();
        }
    }

    /// Starts braking within the limits. The spindles stop once the machine is at rest.
    fn stop(&mut self, then_off: bool, fault: Option<Trouble>) {
        self.interrupt(fault);
        self.stopping = Some(then_off || self.stopping == Some(true));
    }

    /// Turns the amplifiers and the spindles off at once.
    fn disable(&mut self, fault: Option<Trouble>) {
        self.stop(true, fault);
        self.rig.joggings().for_each(jog::Jogging::drop_dead);
        self.come_to_rest();
    }

    /// Answers every open order, and makes all that is queued void.
    fn interrupt(&mut self, fault: Option<Trouble>) {
        let reports = &mut self.link.reports;
        if let Some(fault) = fault {
            reports.send(News::Fault(fault));
        }
        self.fault = fault.or(self.fault);
        self.stops += 1;
        self.epoch += 1;
        self.rig.joggings().for_each(|jog| jog.interrupt(fault, reports));
        match &mut self.mode {
            Mode::Homing(_, order) => {
                Homing::abandon(&mut self.rig.joints);
                reports.answer(order.take(), Outcome::Interrupted(fault));
            }
            Mode::Program(program) => program.interrupt(fault, reports),
            Mode::Idle | Mode::JointJog | Mode::AxisJog => {}
        }
    }

    /// Ends the mode, and lets the planner start again from here.
    fn come_to_rest(&mut self) {
        match std::mem::replace(&mut self.mode, Mode::Idle) {
            Mode::Homing(_, order) => self.link.reports.answer(order, Outcome::Done),
            Mode::Program(program) => {
                self.stopped_in = program.place(&self.rig);
                self.rig.label_move(&link::MoveLabel::default());
            }
            Mode::Idle | Mode::JointJog | Mode::AxisJog => {}
        }
        if let Some(then_off) = self.stopping.take() {
            self.rig.spindles.iter_mut().for_each(spindle::Spindle::stop);
            self.rig.pins.clear_outputs_of_moves();
            self.rig.joints.iter().for_each(|joint| joint.pins.unlock.set(false));
            if then_off && std::mem::take(&mut self.enabled) {
                self.rig.joints.iter_mut().for_each(joint::Joint::disable);
            }
        }
        self.rig.find_pose();
        self.restart = self.path.clear(self.rig.pose);
        self.epoch += 1;
    }
}
