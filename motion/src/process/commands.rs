//! Checks MOTION's commands, and turns them into orders for the servo thread.

use kerf_nml::Ticket;
use kerf_nml::messages::{
    Answer, ExitPath, InputWait, Jog, MachineState, MotionCommand, PathMove, Reply, Step,
};
use kerf_servo::SETTLE_CYCLES;
use kerf_servo::link::{Condition, MAX_OPEN_ORDERS, Order, ProgramOrder};
use kerf_types::{Diagnostic, Feed};

use super::{Motion, Until};
use crate::queue::check_speed;
use crate::setup::LiveHost;

/// Seconds that an indexer may take to lock or unlock.
const LOCK_TIME: f64 = 30.0;

/// The function without which the machine cannot be stopped.
const VITAL: &str = "motion-controller";

type Checked<T> = Result<T, Diagnostic>;

impl Motion {
    /// An error is a refusal.
    pub(super) fn obey(
        &mut self,
        ticket: Ticket,
        command: MotionCommand,
        now: f64,
    ) -> Checked<Answer> {
        let (order, until) = match command {
            MotionCommand::Estop => {
                return Ok(self.order(Order::Estop, Some(ticket), Until::Taken));
            }
            MotionCommand::Abort | MotionCommand::Off => {
                let then_off = command == MotionCommand::Off;
                return Ok(self.order(
                    Order::Stop { then_off, fault: None },
                    Some(ticket),
                    Until::Stopped,
                ));
            }
            MotionCommand::ReadPin { name } => {
                let value = self.shell.hal.probe(&name).map(|pin| Reply::Number(pin.get()));
                return Ok(Answer::Done(value.unwrap_or(Reply::Nothing)));
            }
            MotionCommand::Hal { line } => {
                return self.halcmd(&line).map(|text| Answer::Done(Reply::Text(text)));
            }
            MotionCommand::Read { document, offset, edition } => {
                let part = self.bench.read(&mut self.shell, document, (offset, edition), now)?;
                return Ok(Answer::Done(Reply::Part(part)));
            }
            MotionCommand::Bench(command) => {
                return self.bench.obey(&mut self.shell, command, now).map(|()| Answer::DONE);
            }
            MotionCommand::ReadModbusMaps => {
                return Ok(Answer::Done(Reply::Text(self.mirror.modbus_maps())));
            }
            MotionCommand::ReadExitPath => {
                let (mut points, complete) =
                    (self.exit_path.clone(), self.snapshot.records_exit_path);
                points.extend(complete.then_some(self.snapshot.pose));
                return Ok(Answer::Done(Reply::ExitPath(ExitPath { points, complete })));
            }
            MotionCommand::CompleteHal { line } => {
                return Ok(Answer::Done(Reply::Text(self.shell.completions(&line).join("\n"))));
            }
            MotionCommand::Program { epoch, step } => {
                return self.obey_program(ticket, epoch, *step);
            }
            MotionCommand::SetToolOffset(offset) => {
                offset.0.into_iter().try_for_each(|part| finite(part).map(drop))?;
                (Order::ToolOffset(offset), Until::Taken)
            }
            MotionCommand::ResetEstop => (Order::ResetEstop, Until::Taken),
            MotionCommand::On => (Order::On, Until::Taken),
            MotionCommand::Home { joint } => (Order::Home(joint), Until::Taken),
            MotionCommand::Unhome { joint } => (Order::Unhome(joint), Until::Taken),
            MotionCommand::OverrideLimits => (Order::OverrideLimits, Until::Taken),
            MotionCommand::Jog(jog) => (Order::Jog(check_jog(jog)?), Until::Taken),
            MotionCommand::KeepJogging { target } => (Order::KeepJogging(target), Until::Taken),
            MotionCommand::StopJog { target } => (Order::StopJog(target), Until::Taken),
            MotionCommand::Hold => (Order::Hold, Until::Held),
            MotionCommand::Release { until } => (Order::Release(until), Until::Taken),
            MotionCommand::SetOverrides(overrides) => {
                self.require_service()?;
                self.machine.operator.check_overrides(&overrides)?;
                self.overrides = overrides;
                self.order(Order::Overrides(overrides), None, Until::Taken);
                return Ok(Answer::DONE);
            }
            MotionCommand::SetOutput(output) => {
                self.queue.check_output(output)?;
                (Order::SetOutput(output), Until::Taken)
            }
            MotionCommand::Spindle { spindle, setting } => {
                check_speed(setting.speed)?;
                (Order::Spindle(spindle, setting), Until::Taken)
            }
            MotionCommand::Brake { spindle, engaged } => {
                (Order::Brake(spindle, engaged), Until::Taken)
            }
        };
        self.require_service()?;
        Ok(self.order(order, Some(ticket), until))
    }

    fn require_service(&self) -> Checked<()> {
        if let Some(role) = self.watchdog.missing() {
            Err(Diagnostic::error(format!("MOTION does not hear {role}")))
        } else if self.watchdog.servo_is_dead {
            Err(Diagnostic::error("the servo thread is not running"))
        } else if self.open.len() >= MAX_OPEN_ORDERS {
            Err(Diagnostic::error("MOTION has too many commands under way"))
        } else {
            Ok(())
        }
    }

    fn obey_program(&mut self, ticket: Ticket, epoch: u64, step: Step) -> Checked<Answer> {
        self.require_service()?;
        if epoch != self.snapshot.epoch {
            return Ok(Answer::cancelled("the machine was stopped or moved"));
        }
        let limited = self.is_homed();
        let wait = ProgramOrder::Wait;
        let mut until = Until::Taken;
        let order = match step {
            Step::Queue { after, items } => {
                self.queue.check(&self.link, after, &items, limited)?;
                let pushed = self
                    .queue
                    .push(&mut self.link, &items)
                    .inspect_err(|_| self.stop_by_itself(false, None));
                return Ok(pushed.map_or_else(Answer::Failed, |()| Answer::DONE));
            }
            Step::Begin if !limited && !self.machine.trajectory.runs_unhomed => {
                return Err(Diagnostic::error("the machine is not homed"));
            }
            Step::Begin => ProgramOrder::Begin,
            Step::End => ProgramOrder::End,
            Step::Leave { afresh } => ProgramOrder::Leave { afresh },
            Step::BeginTapping(controls) => ProgramOrder::BeginTapping(controls),
            Step::EndTapping => ProgramOrder::EndTapping,
            Step::AwaitStandstill => wait(Condition::Standstill, f64::INFINITY),
            Step::Spindle { spindle, setting } => {
                check_speed(setting.speed).map(|()| ProgramOrder::Spindle(spindle, setting))?
            }
            Step::Settle => wait(Condition::Nothing, f64::from(SETTLE_CYCLES) * self.period),
            Step::AwaitSpindles => wait(Condition::SpindlesAtSpeed, f64::INFINITY),
            Step::Orient { spindle, angle, mode } => {
                ProgramOrder::Orient { spindle, angle: finite(angle)?, mode }
            }
            Step::AwaitOrient { spindle, timeout } => {
                wait(Condition::Oriented(spindle), finite(timeout)?)
            }
            Step::SetOutput(output) => {
                self.queue.check_output(output).map(|()| ProgramOrder::SetOutput(output))?
            }
            Step::ReadInput { input, wait: InputWait::None, .. } => {
                wait(Condition::Input(input, InputWait::None), 0.0)
            }
            Step::ReadInput { input, wait: edge, timeout } => {
                wait(Condition::Input(input, edge), finite(timeout)?)
            }
            Step::Unlock { joint, unlocked } => {
                wait(Condition::Unlocked(joint, unlocked), LOCK_TIME)
            }
            Step::Probe { path, seek } => {
                self.queue.check_next(&path, limited)?;
                until = Until::Probed(epoch, path);
                ProgramOrder::Probe { id: path.id, seek }
            }
            Step::RigidTap { path, retract_factor } => {
                self.prepare_tap(&path, finite(retract_factor)?, limited)?
            }
        };
        Ok(self.order(Order::Program(epoch, order), Some(ticket), until))
    }

    fn prepare_tap(
        &mut self,
        path: &PathMove,
        retract_factor: f64,
        limited: bool,
    ) -> Checked<ProgramOrder> {
        let Feed::Synchronised(pitch) = path.shape.feed else {
            return Err(Diagnostic::error("a rigid tap needs a pitch"));
        };
        self.queue.check_next(path, limited)?;
        self.queue.label(&mut self.link, path, false);
        Ok(ProgramOrder::Tap {
            id: path.id,
            end: path.shape.end,
            pitch: finite(pitch)?,
            retract_factor,
            controls: path.controls,
        })
    }

    /// Rewiring is allowed at any time, but nothing may take the servo cycle away from a machine
    /// that is on.
    fn halcmd(&mut self, line: &str) -> Checked<String> {
        // Quotes, arrows, a comment or a substitution must not hide a command from these checks.
        let bare = line.split('#').next().unwrap_or_default().replace(['"', '\''], "");
        let words: Vec<&str> =
            bare.split_whitespace().filter(|word| !["=>", "<=", "<=>"].contains(word)).collect();
        let checked = if matches!(words[..], ["delf" | "loadrt", ..]) { 2 } else { 1 };
        if words.iter().take(checked).any(|word| word.contains(['$', '['])) {
            return Err(Diagnostic::error("on a running machine, write the command's name out"));
        }
        let halts = matches!(
            words[..],
            ["stop", ..]
                | ["source", ..]
                | ["delf", ..]
                | ["unload" | "unloadrt" | "unloadusr" | "loadusr", ..]
        );
        if halts && self.snapshot.state == MachineState::On {
            return Err(Diagnostic::error(format!("turn the machine off before `{}`", words[0])));
        }
        if matches!(words[..], ["delf", VITAL, ..] | ["loadrt", "threads", ..]) {
            return Err(Diagnostic::error(
                "a machine's threads and its motion-controller are set in its HAL files",
            ));
        }
        let printed = self.shell.execute(line, &mut LiveHost);
        self.bench.note_change();
        self.wired = super::status::wired(&self.shell.hal, self.machine.joints.len());
        printed
    }
}

fn finite(number: f64) -> Checked<f64> {
    Some(number)
        .filter(|number| number.is_finite())
        .ok_or_else(|| Diagnostic::error("a value is not a number"))
}

fn check_jog(jog: Jog) -> Checked<Jog> {
    if finite(jog.velocity)? == 0.0 || jog.distance.map(finite).transpose()? == Some(0.0) {
        return Err(Diagnostic::error("a jog's speed and distance must not be zero"));
    }
    Ok(jog)
}
