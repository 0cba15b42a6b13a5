//! The servo cycle while a program has the machine.

use kerf_planner::{Inputs, State};
use kerf_types::Pose;
use kerf_types::motion::{Cue, FeedControls, Place};

use super::gate::{Gate, PAUSED};
use super::orders::{DONE, Obeyed};
use super::rig::Rig;
use super::spindle::Spindle;
use super::tap::Tap;
use super::wait::Wait;
use super::{Mode, Servo};
use crate::link::{Kind, MoveLabel, Outcome, ProgramOrder, Reports, Serial, Trouble};

/// The most cues, and the most labels, taken in one cycle.
const CUES_PER_CYCLE: usize = 256;

#[derive(Default)]
pub(super) struct Program {
    pub hold: bool,
    stop_after: Option<u64>,
    cutting: u64,
    finished: u64,
    pub speed: f64,
    pub distance_to_go: f64,
    moving: bool,
    /// A gantry is being squared, before the first move.
    squaring: bool,
    /// A tap in a floating holder is in its hole.
    pub tapping: bool,
    /// What holds the next move, other than a pause.
    pub held_by: Option<&'static str>,
    has_moves: bool,
    /// What the program is waiting for, and the order to answer.
    errand: Option<(Errand, Option<Serial>)>,
}

enum Errand {
    Wait(Wait),
    Probe {
        id: u64,
        seek: bool,
        start: Pose,
        contact: Option<Pose>,
    },
    Tap {
        id: u64,
        tap: Tap,
        controls: FeedControls,
    },
    /// For the gate, before a tap in a floating holder goes in.
    Tapping(FeedControls),
}

impl Program {
    pub fn release(&mut self, until: Option<u64>) {
        (self.hold, self.stop_after) = (false, until);
    }

    pub fn place(&self, rig: &Rig) -> Place {
        Place { cutting: self.cutting, finished: self.finished, line: rig.label.line }
    }

    fn has_stepped(&self) -> bool {
        self.stop_after.is_some_and(|id| self.finished >= id)
    }

    pub fn is_at_rest(&self) -> bool {
        !self.moving && !self.squaring
    }

    /// The kind of the move that is being made, or is next; none if the path is empty.
    fn next_move(&self, rig: &Rig) -> Option<(Kind, FeedControls)> {
        match self.errand {
            Some((Errand::Tap { controls, .. } | Errand::Tapping(controls), _)) => {
                Some((Kind::Tap, controls))
            }
            Some((Errand::Probe { .. }, _)) => Some((Kind::Probe, rig.label.controls)),
            _ => self.has_moves.then_some((rig.label.kind, rig.label.controls)),
        }
    }

    /// At rest with nothing queued.
    pub fn is_waiting(&self) -> bool {
        !self.moving
            && !self.has_moves
            && !matches!(self.errand, Some((Errand::Probe { .. } | Errand::Tap { .. }, _)))
    }

    pub fn reads_input(&self) -> bool {
        self.is_waiting()
            && matches!(&self.errand, Some((Errand::Wait(wait), _)) if wait.is_for_input())
    }

    /// Moving, other than to probe.
    pub fn is_cutting(&self) -> bool {
        self.moving && !matches!(self.errand, Some((Errand::Probe { .. }, _)))
    }

    pub fn interrupt(&mut self, fault: Option<Trouble>, reports: &mut Reports) {
        let order = self.errand.as_mut().and_then(|(_, order)| order.take());
        reports.answer(order, Outcome::Interrupted(fault));
    }

    fn finish_errand(&mut self, outcome: Outcome, reports: &mut Reports) {
        reports.answer(self.errand.take().and_then(|(_, order)| order), outcome);
    }
}

impl Servo {
    pub(super) fn program(&mut self) -> Result<&mut Program, Trouble> {
        match &mut self.mode {
            Mode::Program(program) => Ok(program),
            _ => Err("no program has the machine".into()),
        }
    }

    pub(super) fn obey_program(&mut self, serial: Serial, order: ProgramOrder) -> Obeyed {
        self.require_ready()?;
        if let ProgramOrder::Begin = order {
            return self.begin();
        }
        let program = self.program()?;
        if program.moving || program.errand.is_some() {
            return Err("the machine has not finished the step before".into());
        }
        // Cues were sent before the order, so they must not act after it.
        self.take_cues(false);
        let errand = match order {
            ProgramOrder::Wait(condition, seconds) => {
                Errand::Wait(Wait::start(&self.rig, condition, seconds)?)
            }
            ProgramOrder::Probe { seek: true, .. } if self.probe.0 => {
                return Err("the probe is touching before the move has begun".into());
            }
            ProgramOrder::Probe { seek: false, .. } if !self.probe.0 => {
                return Err("the probe is not touching, so it cannot move away".into());
            }
            ProgramOrder::Probe { id, seek } => {
                Errand::Probe { id, seek, start: self.rig.pose, contact: None }
            }
            ProgramOrder::Tap { .. } if !self.rig.spindles[0].has_encoder() => {
                return Err(NO_ENCODER.into());
            }
            ProgramOrder::Tap { id, end, pitch, retract_factor, controls } => {
                let tap = Tap::start(&mut self.rig, end, pitch, retract_factor)?;
                Errand::Tap { id, tap, controls }
            }
            ProgramOrder::BeginTapping(controls) => Errand::Tapping(controls),
            ProgramOrder::EndTapping => {
                self.program()?.tapping = false;
                return DONE;
            }
            ProgramOrder::Spindle(spindle, setting) => {
                return self
                    .spindle(spindle)?
                    .set(setting)
                    .map_or_else(|why| Err(why.into()), |()| DONE);
            }
            ProgramOrder::Orient { spindle, angle, mode } => {
                self.spindle(spindle)?.orient(angle, mode);
                return DONE;
            }
            ProgramOrder::SetOutput(output) => {
                self.rig.pins.set_output(output, false);
                return DONE;
            }
            ProgramOrder::Leave { afresh } => {
                self.rig.pins.clear_outputs_of_moves();
                if afresh {
                    self.exit_path.start(self.rig.pose);
                }
                self.come_to_rest();
                return DONE;
            }
            ProgramOrder::Begin | ProgramOrder::End => {
                self.take_last_outputs();
                self.come_to_rest();
                return DONE;
            }
        };
        // A probe is answered twice: now, so that its move is sent only once it is armed, and at its end.
        let armed = matches!(errand, Errand::Probe { .. });
        self.program()?.errand = Some((errand, Some(serial)));
        Ok(armed.then_some(Outcome::Done))
    }

    fn begin(&mut self) -> Obeyed {
        self.admit_program()?;
        self.rig.enter_world()?;
        (self.mode, self.fault) = (Mode::Program(Program::default()), None);
        DONE
    }

    /// True when it has come to rest after a stop.
    pub(super) fn run_program(&mut self, gate: Gate) -> Result<bool, Trouble> {
        let Mode::Program(program) = &mut self.mode else { return Ok(true) };
        let (stopping, gate) =
            (gate.stopping, if program.tapping { gate.while_tapping() } else { gate });
        let is_skewed = self.rig.is_skewed();
        let next = match is_skewed {
            true => Some((Kind::Rapid, FeedControls::default())),
            false => program.next_move(&self.rig),
        };
        let hold = next.and_then(|(kind, controls)| gate.hold(kind, controls));
        program.held_by = hold.filter(|why| *why != PAUSED && !program.moving);
        program.squaring = !self.rig.align(stopping || hold.is_some());
        if program.squaring {
            return Ok(false);
        }
        let fault = match program.errand {
            Some((Errand::Tap { .. }, _)) => self.run_tap(stopping, hold.is_some())?,
            Some((Errand::Tapping(_), _)) if hold.is_none() && !stopping => {
                program.tapping = true;
                program.finish_errand(Outcome::Done, &mut self.link.reports);
                None
            }
            Some((Errand::Probe { .. }, _)) => self.run_path(gate, hold.is_some())?,
            _ => self.run_path(gate, hold.is_some() && is_skewed)?,
        };
        let orient_fault = self
            .rig
            .spindles
            .iter()
            .any(Spindle::orient_failed)
            .then(|| "the spindle could not orient".into());
        match fault.or(orient_fault) {
            Some(fault) if !stopping => self.stop(false, Some(fault)),
            None if !stopping => {
                let moving = self.program()?.moving;
                self.take_cues(moving);
            }
            _ => {}
        }
        Ok(stopping && !self.program()?.moving)
    }

    fn run_tap(&mut self, stopping: bool, held: bool) -> Result<Option<Trouble>, Trouble> {
        let Mode::Program(program) = &mut self.mode else { return Ok(None) };
        let Some((Errand::Tap { id, tap, .. }, _)) = &mut program.errand else { return Ok(None) };
        if held && !stopping && tap.hold(&mut self.rig) {
            (program.cutting, program.moving) = (*id, false);
            return Ok(None);
        }
        let (before, (pose, ended, fault)) = (self.rig.pose, tap.step(&mut self.rig, stopping));
        self.rig.move_to(pose)?;
        program.speed = (pose - before).xyz().iter().map(|step| step * step).sum::<f64>().sqrt()
            / self.rig.period;
        (program.cutting, program.moving) = (*id, !ended);
        if ended && !stopping {
            program.finished = program.cutting;
            program.finish_errand(Outcome::Done, &mut self.link.reports);
        }
        Ok(fault)
    }

    /// The outer error cannot be braked for; the inner one can.
    fn run_path(&mut self, gate: Gate, held: bool) -> Result<Option<Trouble>, Trouble> {
        let Mode::Program(program) = &mut self.mode else { return Ok(None) };
        let (rig, stopping, mut touched) = (&mut self.rig, gate.stopping, false);
        if let Some((Errand::Probe { seek, start, contact, .. }, _)) = &mut program.errand {
            if contact.is_none() && self.probe.0 == *seek {
                // It would be taken for a measurement, although the probe has not set off.
                if held && !stopping && rig.pose == *start {
                    return Ok(Some("the probe changed before its move had begun".into()));
                }
                *contact = Some(rig.actual_pose());
            }
            touched = contact.is_some();
        }
        let output = self.path.step(&Inputs {
            abort: stopping || touched,
            stop_after: program.stop_after,
            spindle: rig.spindles[0].feedback(),
            ..gate.path_inputs(held)
        });
        rig.move_to(output.pose)?;
        rig.spindles[0].seek_index(output.wants_index);
        program.finished = program.finished.max(output.finished.unwrap_or(0));
        (program.moving, program.has_moves) =
            (output.state == State::Moving, output.current.is_some());
        program.cutting =
            output.current.filter(|_| !program.has_stepped()).unwrap_or(program.finished);
        (program.speed, program.distance_to_go) = (output.speed, output.distance_to_go);

        let outcome = match &mut program.errand {
            Some((Errand::Wait(wait), _)) => match wait.poll(rig).transpose() {
                Ok(outcome) => outcome,
                Err(fault) => return Ok(Some(fault)),
            },
            Some((Errand::Probe { id, contact, .. }, _))
                if !program.moving && (touched || program.finished >= *id) && !stopping =>
            {
                (program.cutting, program.finished) = (*id, *id);
                self.restart = self.path.clear(output.pose);
                Some(Outcome::Probe { contact: *contact, stop: output.pose })
            }
            _ => None,
        };
        outcome
            .into_iter()
            .for_each(|outcome| program.finish_errand(outcome, &mut self.link.reports));
        let too_fast = rig.label.top_spindle_speed.is_some_and(|top| {
            rig.label.id > program.finished && rig.spindles[0].rpm().abs() / 60.0 > top
        });
        Ok(if output.wants_index && !rig.spindles[0].has_encoder() {
            Some(NO_ENCODER.into())
        } else {
            too_fast.then(|| {
                "the axes cannot keep up with the spindle in this thread: lower its speed".into()
            })
        })
    }

    /// Carries out the cues that the path has reached, and labels the move being cut.
    fn take_cues(&mut self, moving: bool) {
        let Mode::Program(program) = &self.mode else { return };
        let (epoch, finished, cutting) = (self.epoch, program.finished, program.cutting);
        let stepped = program.has_stepped();
        for _ in 0..CUES_PER_CYCLE {
            let Ok(&placed) = self.link.cues.peek() else { break };
            // An output, such as a laser, must not come on while the machine stands.
            let waits = stepped || (matches!(placed.cue, Cue::Output(_)) && !moving);
            if placed.epoch != epoch
                || placed.after > finished
                || (placed.after == finished && waits)
            {
                break;
            }
            let _ = self.link.cues.pop();
            self.apply(placed.cue);
        }
        let mut newest = None;
        for _ in 0..CUES_PER_CYCLE {
            match self.link.labels.peek() {
                Ok(label) if label.epoch == epoch && label.id <= cutting => newest = Some(*label),
                _ => break,
            }
            let _ = self.link.labels.pop();
        }
        match newest {
            Some(label) => self.rig.label_move(&label),
            None if !moving && self.rig.label.motion_type != 0 && self.rig.label.id <= finished => {
                self.rig.label_move(&MoveLabel { motion_type: 0, feed: 0.0, ..self.rig.label });
            }
            None => {}
        }
    }

    /// No move follows a program's last outputs. One that turns down or off must act all the same,
    /// and one that turns up must not while the machine stands.
    fn take_last_outputs(&mut self) {
        for _ in 0..CUES_PER_CYCLE {
            let Ok(placed) = self.link.cues.pop() else { break };
            if let Cue::Output(output) = placed.cue
                && placed.epoch == self.epoch
                && self.rig.pins.is_lowered_by(output)
            {
                self.rig.pins.set_output(output, true);
            }
        }
    }

    /// Throws away the cues and labels of earlier epochs, so that the rings have room.
    pub(super) fn drop_stale_cues(&mut self) {
        for _ in 0..CUES_PER_CYCLE {
            let cue = self.link.cues.peek().is_ok_and(|cue| cue.epoch < self.epoch)
                && self.link.cues.pop().is_ok();
            let label = self.link.labels.peek().is_ok_and(|label| label.epoch < self.epoch)
                && self.link.labels.pop().is_ok();
            if !cue && !label {
                break;
            }
        }
    }

    fn apply(&mut self, cue: Cue) {
        let rig = &mut self.rig;
        match cue {
            Cue::Output(output) => rig.pins.set_output(output, true),
            Cue::SpindleSpeed { spindle, speed } => {
                rig.spindles
                    .get_mut(usize::from(spindle))
                    .into_iter()
                    .for_each(|spindle| spindle.set_speed(speed));
            }
            Cue::SpindleOverride { spindle, enabled } => {
                rig.spindles
                    .get_mut(usize::from(spindle))
                    .into_iter()
                    .for_each(|spindle| spindle.set_overridable(enabled));
            }
            Cue::ToolOffset(offset) => rig.set_tool_offset(offset),
            Cue::Units(unit) => rig.program_unit = unit,
        }
    }
}

const NO_ENCODER: &str =
    "a move locked to the spindle needs the pins spindle.0.revs and spindle.0.index-enable";
