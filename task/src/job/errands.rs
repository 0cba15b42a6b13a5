//! What a job does at rest, and waits for.

use kerf_nml::Call;
use kerf_nml::messages::{Answer, IoCommand, MotionCommand, Reply, Step, Waiting};
use kerf_rs274::{self as rs274, Canon, Question};
use kerf_types::Turning;

use super::reader::{Action, Errand};
use super::{Job, World, succeeded};
use crate::chores::Chore;
use crate::effects::{Reloaded, UserProgram};
use crate::resume::course::Entry;
use crate::{CHORE_TICK, translate};

pub(super) enum Doing {
    /// An errand that took no time.
    Nothing,
    Calling(Call),
    SwitchingSpindle(Call),
    ChangingTool(Call),
    /// Into a tapped hole, or with `false`, out of it.
    Tapping(Call, bool),
    /// The reply is the answer to the interpreter's question.
    Asking(Call),
    /// The seconds that are left.
    Dwelling(f64),
    Running(UserProgram),
    Reloading(Chore<Reloaded>),
    /// Giving the machine back.
    Ending(Call),
}

impl Doing {
    /// Its answer has yet to be collected.
    pub fn call(&self) -> Option<Call> {
        match self {
            Doing::Calling(call)
            | Doing::SwitchingSpindle(call)
            | Doing::ChangingTool(call)
            | Doing::Tapping(call, _)
            | Doing::Asking(call)
            | Doing::Ending(call) => Some(*call),
            Doing::Nothing | Doing::Dwelling(_) | Doing::Running(_) | Doing::Reloading(_) => None,
        }
    }
}

impl Job {
    /// Starts the next action if it is an errand, and all before it is done.
    pub(super) fn start_errand(&mut self, world: &mut World) -> Result<(), Answer> {
        let queued = self.calls.iter().any(|(_, items)| *items > 0);
        if self.is_held()
            || self.doing.is_some()
            || self.needs_rest
            || queued
            || !self.trail.is_empty()
        {
            return Ok(());
        }
        let Some((origin, action @ Action::Errand(errand))) = self.reader.actions.front() else {
            return Ok(());
        };
        // A job is not over while the changer still prepares a tool for it.
        if !self.step_allows(origin, action.id())
            || (matches!(errand, Errand::End) && !self.calls.is_empty())
            || (matches!(errand, Errand::ReloadTools) && world.effects.is_saving_tools())
        {
            return Ok(());
        }
        self.sent = action.id().unwrap_or(self.sent);
        let Some((origin, Action::Errand(errand))) = self.reader.actions.pop_front() else {
            return Ok(());
        };
        world.interpreter.reached(origin.block);
        self.origin = origin;
        self.errand_waits_for = match errand {
            Errand::Dwell(_) => Some(Waiting::Dwell),
            Errand::Motion(
                Step::AwaitSpindles | Step::AwaitStandstill | Step::AwaitOrient { .. },
            ) => Some(Waiting::Spindle),
            Errand::Io(IoCommand::ChangeTool(_)) => Some(Waiting::ToolChange),
            Errand::Ask(Question::Input(_)) => Some(Waiting::Input),
            Errand::Run(..) => Some(Waiting::Program),
            _ => None,
        };
        let port = &mut *world.port;
        self.doing = Some(match errand {
            Errand::Motion(step @ Step::BeginTapping(_)) => {
                Doing::Tapping(self.send(port, step), true)
            }
            Errand::Motion(step @ Step::EndTapping) => Doing::Tapping(self.send(port, step), false),
            Errand::Motion(step @ Step::Spindle { spindle: 0, setting }) => {
                self.turning = setting.turning;
                Doing::SwitchingSpindle(self.send(port, step))
            }
            Errand::Motion(step) => {
                if matches!(step, Step::Orient { .. }) {
                    self.turning = Turning::Stopped;
                }
                Doing::Calling(self.send(port, step))
            }
            Errand::Io(command @ IoCommand::ChangeTool(_)) => {
                Doing::ChangingTool(port.peers.send(command))
            }
            Errand::Io(command) => Doing::Calling(port.peers.send(command)),
            Errand::Dwell(seconds) => Doing::Dwelling(seconds),
            Errand::Run(program, p, q) => {
                Doing::Running(world.effects.start_program(program, p, q))
            }
            Errand::ReloadTools => {
                let reloading = world.effects.reload_tools().map_err(Answer::Failed)?;
                reloading.map_or(Doing::Nothing, Doing::Reloading)
            }
            Errand::Pause { optional } => {
                if !optional || world.optional_stop {
                    self.paused = true;
                    self.answer_stepper(port);
                }
                Doing::Nothing
            }
            Errand::Ask(Question::Input(input)) => {
                Doing::Asking(self.send(port, translate::input(input).map_err(Answer::Failed)?))
            }
            Errand::Ask(Question::Hal(name)) => {
                Doing::Asking(port.peers.send(MotionCommand::ReadPin { name }))
            }
            Errand::Ask(Question::Finish | Question::ToolChange | Question::Probe) => {
                self.answer(world, None);
                Doing::Nothing
            }
            Errand::Join(handover) => {
                self.join(world, *handover);
                Doing::Nothing
            }
            Errand::Fail(error) => return Err(Answer::Failed(error)),
            Errand::End if self.is_in_pause => {
                Doing::Ending(self.send(port, Step::Leave { afresh: false }))
            }
            Errand::End => Doing::Ending(self.send(port, Step::End)),
        });
        Ok(())
    }

    /// True when the job's last errand is done.
    pub(super) fn poll_errand(&mut self, world: &mut World, elapsed: f64) -> Result<bool, Answer> {
        let is_held = self.is_held();
        let reply = match &mut self.doing {
            None => return Ok(false),
            Some(Doing::Nothing) => Some(Ok(Reply::Nothing)),
            Some(Doing::Dwelling(left)) => {
                *left -= if is_held { 0.0 } else { elapsed };
                (*left <= 0.0).then_some(Ok(Reply::Nothing))
            }
            Some(Doing::Running(program)) => program
                .result()
                .map(|result| result.map(|()| Reply::Nothing).map_err(Answer::Failed)),
            Some(Doing::Reloading(chore)) => chore.take().map(|table| {
                let table = table.map_err(Answer::Failed)?;
                self.heard.push(Entry::Tools(table.clone()));
                world.interpreter.set_tools(table);
                world.effects.adopt_tools(world.interpreter.tools().clone());
                Ok(Reply::Nothing)
            }),
            Some(doing) => {
                doing.call().and_then(|call| world.port.peers.answer(call)).map(succeeded)
            }
        };
        let Some(reply) = reply else { return Ok(false) };
        // One that has failed stays unfinished.
        let (doing, reply) = (self.doing.replace(Doing::Nothing), reply?);
        self.doing = None;
        match (doing, reply) {
            (Some(Doing::Ending(_)), _) => return Ok(true),
            (Some(Doing::ChangingTool(_)), _) => self.tool_changed = true,
            (Some(Doing::Tapping(_, goes_in)), _) => self.tapping = goes_in,
            (Some(Doing::Asking(_)), Reply::Number(value)) => self.answer(world, Some(Some(value))),
            (Some(Doing::Asking(_)), _) => self.answer(world, Some(None)),
            (_, Reply::Probe { contact, stop }) => {
                self.probed = Some((*stop, contact.as_deref().copied()));
                self.heard.push(Entry::Probe { stop, contact });
            }
            _ => {}
        }
        Ok(false)
    }

    /// Answers the interpreter: with a value that was read, or else with where the machine is.
    fn answer(&mut self, world: &mut World, value: Option<Option<f64>>) {
        let position = world
            .port
            .peers
            .motion()
            .map_or(world.interpreter.position(), |motion| motion.position);
        let is_elsewhere =
            (position - world.interpreter.position()).0.iter().any(|part| part.abs() > 1e-9);
        world.interpreter.answer(match (value, self.probed.take()) {
            (Some(value), _) => {
                self.heard.push(Entry::Value(value));
                rs274::Answer::Value(value)
            }
            (None, Some((position, tripped))) => rs274::Answer::Probe { position, tripped },
            (None, None) => {
                let entry =
                    Entry::Position { deeds: self.origin.tally.deeds, position: position.into() };
                let is_news = is_elsewhere && !self.is_approaching() && self.interrupted.is_none();
                self.heard.extend(is_news.then_some(entry));
                rs274::Answer::Done { position }
            }
        });
        self.tool_changed = false;
        self.reader.unblock(position);
    }

    pub(super) fn errand_wait(&self) -> f64 {
        match self.doing {
            Some(Doing::Nothing) => 0.0,
            Some(Doing::Dwelling(left)) if !self.is_held() => left,
            Some(Doing::Running(_) | Doing::Reloading(_)) => CHORE_TICK,
            _ => f64::INFINITY,
        }
    }

    /// After a stop. A tool change that got through is a fact, and the tool table must show it.
    pub(super) fn drop_errand(&mut self, world: &mut World) {
        if let Some(doing) = self.doing.take()
            && let Some(call) = doing.call()
        {
            match world.port.peers.answer(call) {
                Some(answer) => {
                    self.tool_changed |=
                        matches!(doing, Doing::ChangingTool(_)) && answer == Answer::DONE
                }
                None => world.port.peers.abandon(call),
            }
        }
        if self.tool_changed {
            let mut commands = Vec::new();
            self.answer(world, None);
            let _ = world.interpreter.step(&mut commands);
            let record = commands
                .iter()
                .find(|command| matches!(command.canon, Canon::Modal(_) | Canon::SaveTools(_)));
            self.origin.block = record.map_or(self.origin.block, |command| command.block);
        }
    }
}
