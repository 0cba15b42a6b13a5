//! The machine model behind TASK's estimates: the real planner, and a simulated spindle and changer.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_motion::{CycleTimeEstimator, Loaded, Motion, Purpose, TapTrial};
use kerf_nml::messages::{
    Command, IoCommand, MotionCommand, Overrides, PathMove, SpindleSetting, SpindleSpeed,
    TaskCommand, ToolPlace,
};
use kerf_task::{Environment, MachineModel, Simulator, Task};
use kerf_types::{Diagnostic, Feed, Move, PlannerProgress, Pose, Turning};

use super::wiring::Simulation;

/// Seconds after which a simulated spindle is taken to have reached its speed.
const SPINDLE_SETTLING_TIME: f64 = 30.0;
/// Seconds after which a wait is taken to need the operator, and is given up.
const WAIT_TIMEOUT: f64 = 120.0;

/// Times moves with MOTION's planner. Spindle and tool-change times come from the machine's own HAL
/// files if those simulate it, and otherwise from the INI.
struct PlannerModel {
    machine: Machine,
    motion: Motion,
    estimator: CycleTimeEstimator,
    /// The HAL files drive no hardware, and no attempt has yet been made to start them.
    can_start_idle_machine: bool,
    /// The machine's own HAL files were loaded, so a pin that is missing here is really missing.
    has_hal_files: bool,
    idle_machine: Option<IdleMachine>,
    ramp: SpindleRamp,
}

/// The last change of speed, for a spindle that accelerates at the INI's constant rate.
#[derive(Clone, Copy, Default)]
struct SpindleRamp {
    target_rpm: f64,
    start_rpm: f64,
    start_time: f64,
}

/// The machine with its HAL running and its axes at rest.
struct IdleMachine {
    simulation: Simulation,
    /// The estimate's time minus the simulation's time, in seconds.
    clock_offset: f64,
}

/// Gives TASK a way to build a model of a machine, for its pre-flight checks and estimates.
pub fn machine_model_factory() -> Simulator {
    Arc::new(|machine| {
        // TASK's host need not have the HAL files.
        let own = kerf_motion::load(machine, Purpose::Rehearse).ok();
        let can_start_idle_machine = own.as_ref().is_some_and(|own| !own.has_hardware);
        let has_hal_files = own.is_some();
        let Loaded { motion, .. } = own.map_or_else(|| kerf_motion::load_bare(machine), Ok)?;
        let (machine, estimator) = (machine.clone(), motion.cycle_time_estimator()?);
        let ramp = SpindleRamp::default();
        Ok(Box::new(PlannerModel {
            machine,
            motion,
            estimator,
            can_start_idle_machine,
            has_hal_files,
            idle_machine: None,
            ramp,
        }))
    })
}

impl PlannerModel {
    /// The idle machine, started on first use and run up to the estimate's time `now`.
    fn idle_machine(&mut self, now: f64) -> Option<&mut IdleMachine> {
        if std::mem::take(&mut self.can_start_idle_machine) {
            self.idle_machine = IdleMachine::start(&self.machine, now);
        }
        self.idle_machine.as_mut().map(|idle_machine| idle_machine.catch_up(now))
    }

    /// The seconds until the idle machine meets `condition` or, without one, until the ramp ends.
    fn wait_until(&mut self, now: f64, condition: fn(&IdleMachine) -> bool) -> f64 {
        let simulated =
            self.idle_machine(now).and_then(|idle_machine| idle_machine.wait_until(now, condition));
        let rate = self.machine.jobs.spindle_rpm_per_second.unwrap_or(1.0);
        simulated.unwrap_or(self.rpm_to_go(now).abs() / rate)
    }

    /// The signed rpm that the ramp has still to gain. It is 0 if the INI gives no rate.
    fn rpm_to_go(&self, now: f64) -> f64 {
        let SpindleRamp { target_rpm, start_rpm, start_time } = self.ramp;
        let Some(rate) = self.machine.jobs.spindle_rpm_per_second else { return 0.0 };
        let change = target_rpm - start_rpm;
        (change.abs() - rate * (now - start_time)).max(0.0).copysign(change)
    }
}

impl MachineModel for PlannerModel {
    fn period(&self) -> f64 {
        self.motion.period()
    }

    fn obstacle(&self, start: &Pose, step: &Move) -> Option<String> {
        self.motion.obstacle(start, step)
    }

    fn restart(&mut self, position: Pose) {
        self.estimator.restart(position);
    }

    fn has_room(&self) -> bool {
        self.estimator.has_room()
    }

    fn push(&mut self, step: &PathMove) -> Result<(), Diagnostic> {
        self.estimator.push(step)
    }

    fn flush(&mut self) {
        self.estimator.flush();
    }

    fn lap(&mut self, overrides: &Overrides, rpm: f64, most: f64) -> PlannerProgress {
        self.estimator.advance(overrides, rpm, most)
    }

    fn set_spindle(&mut self, now: f64, rpm: f64) {
        let start_rpm = self.ramp.target_rpm - self.rpm_to_go(now);
        self.ramp = SpindleRamp { target_rpm: rpm, start_rpm, start_time: now };
        let turning = match rpm {
            0.0 => Turning::Stopped,
            ..0.0 => Turning::Anticlockwise,
            _ => Turning::Clockwise,
        };
        let setting = SpindleSetting { turning, speed: SpindleSpeed::Rpm(rpm.abs()) };
        if let Some(idle_machine) = self.idle_machine(now) {
            idle_machine.call(MotionCommand::Spindle { spindle: 0, setting });
        }
    }

    fn await_spindle(&mut self, now: f64) -> f64 {
        if self.ramp.target_rpm == 0.0 {
            0.0
        } else {
            self.wait_until(now, IdleMachine::is_at_speed)
        }
    }

    fn await_standstill(&mut self, now: f64) -> f64 {
        self.wait_until(now, |idle_machine| {
            idle_machine.is_at_speed() && !idle_machine.is_coasting()
        })
    }

    fn rigid_tap(
        &mut self,
        now: f64,
        start: &Pose,
        step: &Move,
        rpm: f64,
        retract_factor: f64,
    ) -> Option<(f64, f64)> {
        let Feed::Synchronised(pitch) = step.feed else { return None };
        // The time for one reversal gives the rate at which the spindle changes its speed.
        self.set_spindle(now, -rpm * retract_factor);
        let reversal = self.await_spindle(now);
        let rpm_per_second = rpm.abs() * (1.0 + retract_factor) / reversal;
        let trial =
            TapTrial { start: *start, end: step.end, pitch, retract_factor, rpm, rpm_per_second };
        let (waiting, moving) = self.motion.time_rigid_tap(&trial)?;
        self.set_spindle(now + (waiting + moving).max(reversal), rpm);
        Some((waiting, moving))
    }

    fn top_speed(&self, line: &Pose) -> f64 {
        self.motion.top_speed(line)
    }

    fn tool_axis(&self, at: &Pose) -> [f64; 3] {
        self.motion.tool_axis(at)
    }

    fn between(&self, from: &Pose, to: &Pose, fraction: f64) -> Option<Pose> {
        self.motion.between(from, to, fraction)
    }

    fn set_tool_offset(&mut self, offset: &Pose, at: &Pose) -> Pose {
        self.motion.assume_tool_offset(offset, at)
    }

    fn hal_value(&self, name: &str) -> Option<f64> {
        self.motion.hal().untyped_pin(name).ok().map(|pin| pin.get())
    }

    fn lacks_hal_item(&self, name: &str) -> bool {
        let hal = self.motion.hal();
        self.has_hal_files && hal.untyped_pin(name).is_err() && !hal.may_be_trusted(name)
    }

    fn change_tool(&mut self, now: f64, tool: ToolPlace) -> f64 {
        let simulated = self.idle_machine(now).and_then(|idle_machine| {
            idle_machine.call(IoCommand::ChangeTool(tool)).then(|| idle_machine.time() - now)
        });
        simulated.unwrap_or(self.machine.jobs.tool_change_seconds)
    }
}

impl IdleMachine {
    fn start(machine: &Machine, now: f64) -> Option<IdleMachine> {
        let loaded = kerf_motion::load(machine, Purpose::Rehearse).ok()?;
        let task = Task::new(machine, Environment::Rehearsal).ok()?;
        let mut idle_machine =
            IdleMachine { simulation: Simulation::new(machine, loaded, task), clock_offset: 0.0 };
        idle_machine.simulation.await_ready();
        let is_on =
            idle_machine.call(TaskCommand::ResetEstop) && idle_machine.call(TaskCommand::On);
        idle_machine.clock_offset = now - idle_machine.simulation.now();
        is_on.then_some(idle_machine)
    }

    fn time(&self) -> f64 {
        self.simulation.now() + self.clock_offset
    }

    fn is_at_speed(&self) -> bool {
        let motion = self.simulation.motion.as_ref().map(|motion| motion.node.process());
        let pin = motion.and_then(|motion| motion.hal().untyped_pin("spindle.0.at-speed").ok());
        pin.is_none_or(|pin| pin.get() != 0.0)
    }

    fn is_coasting(&self) -> bool {
        let motion = self.simulation.motion.as_ref().map(|motion| motion.node.process());
        motion.is_some_and(Motion::is_spindle_coasting)
    }

    /// Time passes in the simulation only while its spindle may still be changing speed.
    fn catch_up(&mut self, now: f64) -> &mut IdleMachine {
        let (from, until) = (self.time(), now.min(self.time() + SPINDLE_SETTLING_TIME));
        // Just after a command, the at-speed pin still refers to the old speed.
        let is_fresh = |idle_machine: &IdleMachine| {
            idle_machine.time() < from + 5.0 * idle_machine.simulation.period()
        };
        while self.time() < until && (is_fresh(self) || !self.is_at_speed() || self.is_coasting()) {
            self.simulation.step();
        }
        self.clock_offset += (now - self.time()).max(0.0);
        self
    }

    /// Steps until the command is done. Each manual tool change is confirmed at once.
    fn call(&mut self, command: impl Into<Command>) -> bool {
        let simulation = &mut self.simulation;
        let (call, until) = (simulation.operator.send(command), simulation.now() + WAIT_TIMEOUT);
        while simulation.now() < until {
            simulation.step();
            if let Some(answer) = simulation.operator.answer(call) {
                return answer.into_result().is_ok();
            }
            if simulation.operator.io().is_some_and(|io| io.awaited_tool.is_some()) {
                simulation.operator.send_and_forget(IoCommand::ConfirmToolChange);
            }
        }
        simulation.operator.send_and_forget(IoCommand::Abort);
        false
    }

    fn wait_until(&mut self, now: f64, condition: fn(&IdleMachine) -> bool) -> Option<f64> {
        self.simulation.step();
        while !condition(self) {
            self.simulation.step();
            (self.time() < now + WAIT_TIMEOUT).then_some(())?;
        }
        Some(self.time() - now)
    }
}
