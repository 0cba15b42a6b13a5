//! The outputs with which the screens show the machine's state.

use kerf_configs::machine::Machine;
use kerf_nml::Port;
use kerf_nml::messages::{Activity, IoStatus, ProgramState};

use crate::pins::Pins;

/// Seconds for which `axisui.abort` stays true after a stop.
const ABORT_PULSE: f64 = 0.3;

pub(super) struct Lamps {
    /// Millimetres in a machine unit.
    unit: f64,
    /// MOTION's count of stops, as last seen.
    stops: Option<u64>,
    aborted_until: f64,
    /// MOTION's last fault and the number of the last job that has failed, as last seen.
    errors: (Option<String>, Option<u64>),
    /// An error has come, and nobody has cleared it or started anything since.
    has_error: bool,
    was_at_work: bool,
}

impl Lamps {
    pub fn new(machine: &Machine) -> Lamps {
        Lamps {
            unit: machine.units.length.mm(),
            stops: None,
            aborted_until: 0.0,
            errors: (None, None),
            has_error: false,
            was_at_work: false,
        }
    }

    pub fn tick(&mut self, pins: &mut Pins, port: &Port, io: &IoStatus) {
        let is_probe = io.tool != 0 && f64::from(io.tool) == pins.get("screen.probe-tool");
        pins.set("screen.probe-loaded", is_probe);
        let Some((task, motion)) = port.peers.task().zip(port.peers.motion()) else { return };
        let (program, now) = (&task.program, port.now());
        if self.stops.replace(motion.stops).is_some_and(|before| before != motion.stops) {
            self.aborted_until = now + ABORT_PULSE;
        }
        let is_at_work = !matches!(task.activity, Activity::Idle | Activity::Stopping);
        let has_started = !std::mem::replace(&mut self.was_at_work, is_at_work) && is_at_work;
        let failed = program.last.as_ref();
        let failed = failed.filter(|end| end.problem.is_some() && !end.aborted);
        let errors = (motion.fault.clone(), failed.map(|end| end.job));
        let is_new = (errors.0.is_some() && errors.0 != self.errors.0)
            || (errors.1.is_some() && errors.1 != self.errors.1);
        self.has_error =
            is_new || (self.has_error && !has_started && !pins.rose("screen.clear-error"));
        self.errors = errors;
        let is_lit = match program.state {
            ProgramState::Paused => now.fract() < 0.5,
            _ => matches!(task.activity, Activity::Running | Activity::Mdi),
        };
        pins.set("screen.error", self.has_error);
        pins.set("screen.aborted", now < self.aborted_until);
        pins.set("screen.status-lamp", is_lit);
        pins.set("screen.tool-diameter", task.tool_diameter / self.unit);
        pins.set("screen.line", program.line);
        pins.set("screen.progress", (program.progress * 1000.0).round() / 10.0);
    }
}
