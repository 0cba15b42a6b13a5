//! Lends TASK the real planner, and the spindle and changer of a simulated machine, for its estimates.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_motion::{Loaded, Motion, Purpose, Stopwatch};
use kerf_nml::messages::{
    Command, IoCommand, MotionCommand, Overrides, PathMove, SpindleSetting, SpindleSpeed,
    TaskCommand, ToolPlace,
};
use kerf_task::{Environment, Mechanics, Task, Workshop};
use kerf_types::{Diagnostic, Lap, Move, Pose, Turning};

use super::wiring::Simulation;

/// Seconds after which a simulated spindle has settled, and a wait is taken to be for the operator.
const SETTLED: f64 = 30.0;
const PATIENCE: f64 = 120.0;

struct Bench {
    machine: Machine,
    motion: Motion,
    stopwatch: Stopwatch,
    /// Until it is first needed, whether the HAL files simulate the machine.
    is_simulated: bool,
    /// The HAL is that of the machine's own files.
    has_files: bool,
    twin: Option<Twin>,
    /// Without a twin: the rpm asked for, and the rpm at the time of that.
    ramp: (f64, f64, f64),
}

/// The machine with its HAL running and its axes at rest.
struct Twin {
    simulation: Simulation,
    /// The estimate's time, less the simulation's.
    ahead: f64,
}

pub fn workshop() -> Workshop {
    Arc::new(|machine| {
        // TASK's host need not have the HAL files.
        let own = kerf_motion::load(machine, Purpose::Rehearse).ok();
        let is_simulated = own.as_ref().is_some_and(|own| !own.has_hardware);
        let has_files = own.is_some();
        let Loaded { motion, .. } = own.map_or_else(|| kerf_motion::load_bare(machine), Ok)?;
        let (machine, stopwatch) = (machine.clone(), motion.stopwatch()?);
        let ramp = (0.0, 0.0, 0.0);
        Ok(Box::new(Bench {
            machine,
            motion,
            stopwatch,
            is_simulated,
            has_files,
            twin: None,
            ramp,
        }))
    })
}

impl Bench {
    /// At this time of the estimate.
    fn twin(&mut self, now: f64) -> Option<&mut Twin> {
        if std::mem::take(&mut self.is_simulated) {
            self.twin = Twin::start(&self.machine, now);
        }
        self.twin.as_mut().map(|twin| twin.catch_up(now))
    }

    /// The seconds until the twin's spindle is so, or else until the ramp ends.
    fn wait_until(&mut self, now: f64, is_so: fn(&Twin) -> bool) -> f64 {
        let simulated = self.twin(now).and_then(|twin| twin.wait_until(now, is_so));
        let rate = self.machine.jobs.spindle_rpm_per_second.unwrap_or(1.0);
        simulated.unwrap_or(self.shortfall(now).abs() / rate)
    }

    /// What a spindle that gains speed evenly has still to gain.
    fn shortfall(&self, now: f64) -> f64 {
        let (wanted, from, since) = self.ramp;
        let Some(rate) = self.machine.jobs.spindle_rpm_per_second else { return 0.0 };
        ((wanted - from).abs() - rate * (now - since)).max(0.0).copysign(wanted - from)
    }
}

impl Mechanics for Bench {
    fn period(&self) -> f64 {
        self.motion.period()
    }

    fn obstacle(&self, start: &Pose, step: &Move) -> Option<String> {
        self.motion.obstacle(start, step)
    }

    fn restart(&mut self, position: Pose) {
        self.stopwatch.restart(position);
    }

    fn has_room(&self) -> bool {
        self.stopwatch.has_room()
    }

    fn push(&mut self, step: &PathMove) -> Result<(), Diagnostic> {
        self.stopwatch.push(step)
    }

    fn flush(&mut self) {
        self.stopwatch.flush();
    }

    fn lap(&mut self, overrides: &Overrides, rpm: f64, most: f64) -> Lap {
        self.stopwatch.lap(overrides, rpm, most)
    }

    fn set_spindle(&mut self, now: f64, rpm: f64) {
        self.ramp = (rpm, self.ramp.0 - self.shortfall(now), now);
        let turning = match rpm {
            0.0 => Turning::Stopped,
            ..0.0 => Turning::Anticlockwise,
            _ => Turning::Clockwise,
        };
        let setting = SpindleSetting { turning, speed: SpindleSpeed::Rpm(rpm.abs()) };
        if let Some(twin) = self.twin(now) {
            twin.call(MotionCommand::Spindle { spindle: 0, setting });
        }
    }

    fn await_spindle(&mut self, now: f64) -> f64 {
        if self.ramp.0 == 0.0 { 0.0 } else { self.wait_until(now, Twin::is_at_speed) }
    }

    fn await_standstill(&mut self, now: f64) -> f64 {
        self.wait_until(now, |twin| twin.is_at_speed() && !twin.is_coasting())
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

    fn lacks_hal_item(&self, name: &str) -> bool {
        self.has_files && self.motion.hal().probe(name).is_err()
    }

    fn change_tool(&mut self, now: f64, tool: ToolPlace) -> f64 {
        let simulated = self
            .twin(now)
            .and_then(|twin| twin.call(IoCommand::ChangeTool(tool)).then(|| twin.time() - now));
        simulated.unwrap_or(self.machine.jobs.tool_change_seconds)
    }
}

impl Twin {
    fn start(machine: &Machine, now: f64) -> Option<Twin> {
        let loaded = kerf_motion::load(machine, Purpose::Rehearse).ok()?;
        let task = Task::new(machine, Environment::Rehearsal).ok()?;
        let mut twin = Twin { simulation: Simulation::new(machine, loaded, task), ahead: 0.0 };
        twin.simulation.await_ready();
        let is_on = twin.call(TaskCommand::ResetEstop) && twin.call(TaskCommand::On);
        twin.ahead = now - twin.simulation.now();
        is_on.then_some(twin)
    }

    fn time(&self) -> f64 {
        self.simulation.now() + self.ahead
    }

    fn is_at_speed(&self) -> bool {
        let motion = self.simulation.motion.as_ref().map(|station| station.node.process());
        let pin = motion.and_then(|motion| motion.hal().probe("spindle.0.at-speed").ok());
        pin.is_none_or(|pin| pin.get() != 0.0)
    }

    fn is_coasting(&self) -> bool {
        let motion = self.simulation.motion.as_ref().map(|station| station.node.process());
        motion.is_some_and(Motion::is_spindle_coasting)
    }

    /// Time passes in the simulation only while its spindle may still be changing speed.
    fn catch_up(&mut self, now: f64) -> &mut Twin {
        let (from, until) = (self.time(), now.min(self.time() + SETTLED));
        // Just after a command, the pin still speaks of the old speed.
        let is_fresh = |twin: &Twin| twin.time() < from + 5.0 * twin.simulation.period();
        while self.time() < until && (is_fresh(self) || !self.is_at_speed() || self.is_coasting()) {
            self.simulation.step();
        }
        self.ahead += (now - self.time()).max(0.0);
        self
    }

    /// Steps until the command is done, as an operator would who confirms each tool at once.
    fn call(&mut self, command: impl Into<Command>) -> bool {
        let simulation = &mut self.simulation;
        let (call, until) = (simulation.operator.send(command), simulation.now() + PATIENCE);
        while simulation.now() < until {
            simulation.step();
            if let Some(answer) = simulation.operator.answer(call) {
                return answer.into_result().is_ok();
            }
            if simulation.operator.io().is_some_and(|io| io.awaited_tool.is_some()) {
                simulation.operator.tell(IoCommand::ConfirmToolChange);
            }
        }
        simulation.operator.tell(IoCommand::Abort);
        false
    }

    fn wait_until(&mut self, now: f64, is_so: fn(&Twin) -> bool) -> Option<f64> {
        self.simulation.step();
        while !is_so(self) {
            self.simulation.step();
            (self.time() < now + PATIENCE).then_some(())?;
        }
        Some(self.time() - now)
    }
}
