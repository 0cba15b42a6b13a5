//! One program or MDI line on its way through the machine.
//!
//! The [`Reader`] works ahead. Moves and cues stream to MOTION as it has room, and leave a trail by
//! which the job follows the machine. Anything else is an errand, done once the machine is at rest.

mod errands;
mod place;
mod prelude;
pub(crate) mod reader;
pub(crate) mod stepping;
mod stream;

use std::collections::VecDeque;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Activity, Answer, IoCommand, MotionCommand, Movement, Output, Place, Reply, Step, Waiting,
};
use kerf_nml::{Call, Port, Ticket};
use kerf_rs274::{Canon, Interpreter, Program};
use kerf_types::{Diagnostic, Modal, Pose, Turning};

use self::errands::Doing;
use self::reader::{Action, Errand, Origin, Reader};
use self::stepping::Stepping;
use crate::effects::Effects;
use crate::history::Bookmark;
use crate::program::Named;
use crate::resume::course::Entry;
use crate::resume::{Halt, Preface};
use crate::translate;

pub(crate) enum Owner {
    Program { number: u64, name: Named },
    Mdi(Ticket),
}

pub(crate) enum Source {
    Program(Program),
    /// With the synchronised outputs that earlier lines have left waiting for a move.
    Mdi {
        line: Program,
        outputs: Vec<Output>,
        tool_unknown: bool,
    },
    /// To the bookmark, and so far into its move.
    Approach {
        prelude: VecDeque<Preface>,
        bookmark: Bookmark,
        halt: Option<Halt>,
    },
}

/// The rest of TASK, as a job uses it.
pub(crate) struct World<'a> {
    pub port: &'a mut Port,
    pub interpreter: &'a mut Interpreter,
    pub effects: &'a mut Effects,
    pub optional_stop: bool,
}

pub(crate) enum Progress {
    /// Tick again within so many seconds.
    Wait(f64),
    /// It cannot go on: stop the machine, and [`Job::interrupt`] it with this.
    Broken(Answer),
    /// It has been interrupted. Close it once the machine is at rest.
    Stopped,
    Finished,
}

pub(crate) struct Ending {
    pub block: u64,
    /// A program's.
    pub bookmark: Option<Bookmark>,
    pub answer: Answer,
    /// The synchronised outputs that an MDI line leaves for the next line's move.
    pub outputs: Vec<Output>,
}

/// The seconds that all the moves sent so far take at the least, at their programmed feeds.
#[derive(Default)]
struct Ahead {
    seconds: f64,
    end: Option<Pose>,
}

/// Something that was sent on, and that the machine has not passed yet.
enum Mark {
    /// `due` is where it ends on the job's [`Ahead`].
    Move {
        id: u64,
        cuts: bool,
        end: Pose,
        due: f64,
    },
    Passing(Canon),
}

pub(crate) struct Job {
    owner: Owner,
    epoch: u64,
    reader: Reader,
    trail: VecDeque<(Origin, Mark)>,
    ahead: Ahead,
    /// The block being cut, and its modes.
    origin: Origin,
    modal: Modal,
    /// The ids of the last move that was sent, and of the last that has been cut.
    sent: u64,
    finished: u64,
    /// Moves have been sent since MOTION was last told to end at rest.
    needs_rest: bool,
    /// Commands that must succeed but are not waited for, with the queue room that each takes.
    calls: Vec<(Call, usize)>,
    /// MOTION's answer to taking the machine, until it has come; and who waits for it.
    beginning: Option<Call>,
    starter: Option<(Ticket, Reply)>,
    doing: Option<Doing>,
    /// What the last errand was for.
    errand_waits_for: Option<Waiting>,
    /// Where the last probe stopped and where it touched, for the question that follows.
    probed: Option<(Pose, Option<Pose>)>,
    /// What the machine has answered, until TASK collects it.
    pub heard: Vec<Entry>,
    /// The deeds before the move that an approach leads into, and the place in that.
    entered: Option<(u64, Halt)>,
    /// The changer has finished, and the interpreter has not been told yet.
    tool_changed: bool,
    /// How the job has left the spindle.
    turning: Turning,
    /// The operator has switched it in this pause.
    spindle_by_hand: bool,
    /// It is an MDI line in a pause, so the outputs of its moves must not outlast it.
    pub is_in_pause: bool,
    paused: bool,
    /// A tap in a floating holder is in its hole, so a pause has to wait.
    tapping: bool,
    stepping: Option<Stepping>,
    interrupted: Option<Answer>,
    last_tick: f64,
}

impl Job {
    /// `block` is the last one that the machine has begun.
    pub fn open(
        port: &Port,
        machine: &Machine,
        interpreter: &mut Interpreter,
        block: u64,
        owner: Owner,
        source: Source,
    ) -> Result<Job, Diagnostic> {
        let motion = port.peers.motion().filter(|motion| motion.movement == Movement::Still);
        let motion =
            motion.ok_or_else(|| Diagnostic::error("the machine is being moved by hand"))?;
        let modal = *interpreter.modal();
        let mut reader = Reader::new(machine, motion, &modal, block);
        let mut entered = None;
        match source {
            Source::Program(program) => interpreter.open(program),
            Source::Mdi { line, outputs, tool_unknown } => {
                (reader.outputs, reader.tool_unknown) = (outputs, tool_unknown);
                interpreter.open(line);
            }
            Source::Approach {
                prelude,
                bookmark: Bookmark { tally, line, subroutine, .. },
                halt,
            } => {
                let file = subroutine.map(Into::into);
                reader.approach(prelude, Origin { block, line, file, progress: 0.0, tally });
                entered = halt.map(|halt| (tally.deeds, halt));
            }
        }
        Ok(Job {
            owner,
            epoch: motion.epoch,
            origin: reader.origin.clone(),
            reader,
            trail: VecDeque::new(),
            ahead: Ahead::default(),
            modal,
            sent: 0,
            finished: 0,
            needs_rest: false,
            calls: Vec::new(),
            beginning: None,
            starter: None,
            doing: None,
            errand_waits_for: None,
            probed: None,
            heard: Vec::new(),
            entered,
            tool_changed: false,
            turning: modal.spindle,
            spindle_by_hand: false,
            is_in_pause: false,
            paused: false,
            tapping: false,
            stepping: None,
            interrupted: None,
            last_tick: port.now(),
        })
    }

    /// Reads ahead once, and gives the error that this finds.
    pub fn first_fault(&mut self, interpreter: &mut Interpreter) -> Option<Diagnostic> {
        self.reader.read(interpreter);
        match self.reader.actions.back() {
            Some((_, Action::Errand(Errand::Fail(error)))) => Some(error.clone()),
            _ => None,
        }
    }

    pub fn begin(&mut self, port: &mut Port) {
        self.beginning = Some(self.send(port, Step::Begin));
    }

    pub fn answer_when_begun(&mut self, ticket: Ticket, reply: Reply) {
        self.starter = Some((ticket, reply));
    }

    fn send(&self, port: &mut Port, step: Step) -> Call {
        port.peers.send(MotionCommand::Program { epoch: self.epoch, step: Box::new(step) })
    }

    /// None for an MDI line.
    pub fn number(&self) -> Option<u64> {
        match self.owner {
            Owner::Program { number, .. } => Some(number),
            Owner::Mdi(_) => None,
        }
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    pub fn modal(&self) -> &Modal {
        &self.modal
    }

    pub fn waiting(&self) -> Option<Waiting> {
        self.errand_waits_for.filter(|_| self.doing.is_some())
    }

    pub fn is_paused(&self) -> bool {
        self.activity() == Activity::Paused
    }

    /// A pause has been asked for, and nothing has to be finished first.
    fn is_held(&self) -> bool {
        self.paused && !self.tapping
    }

    pub fn activity(&self) -> Activity {
        match self.owner {
            _ if self.interrupted.is_some() => Activity::Stopping,
            _ if self.is_held() => Activity::Paused,
            Owner::Program { .. } => Activity::Running,
            Owner::Mdi(_) => Activity::Mdi,
        }
    }

    /// The first reason stands, unless it was only that MOTION had been told to stop.
    pub fn interrupt(&mut self, why: Answer) {
        if self.interrupted.as_ref().is_none_or(|old| *old == stopped()) {
            self.interrupted = Some(why);
        }
        // This kills an M100 to M199 at once.
        if self.doing.as_ref().is_some_and(|doing| doing.call().is_none()) {
            self.doing = Some(Doing::Nothing);
        }
    }

    pub fn tick(&mut self, world: &mut World) -> Progress {
        if self.interrupted.is_some() {
            return Progress::Stopped;
        }
        let elapsed = world.port.now() - std::mem::replace(&mut self.last_tick, world.port.now());
        match self.advance(world, elapsed) {
            Ok(Some(seconds)) => Progress::Wait(seconds),
            Ok(None) => Progress::Finished,
            Err(answer) => Progress::Broken(answer),
        }
    }

    /// The seconds until there is more to do; none at the end.
    fn advance(&mut self, world: &mut World, elapsed: f64) -> Result<Option<f64>, Answer> {
        if let Some(answer) = self.beginning.and_then(|call| world.port.peers.answer(call)) {
            succeeded(answer)?;
            self.beginning = None;
            self.starter
                .take()
                .into_iter()
                .for_each(|(ticket, reply)| world.port.answer(ticket, Answer::Done(reply)));
        }
        let Some(motion) = world.port.peers.motion() else {
            return Err(Answer::failed("MOTION has gone silent"));
        };
        // Giving the machine back ends the epoch too.
        if motion.epoch != self.epoch && !matches!(self.doing, Some(Doing::Ending(_))) {
            return Err(motion.fault.as_deref().map_or_else(stopped, Answer::failed));
        }
        let (place, at_rest) = (motion.place, motion.queue.at_rest);
        self.check_calls(world.port)?;
        if self.beginning.is_none() {
            self.follow(world, place);
        }
        if self.poll_errand(world, elapsed)? {
            return Ok(None);
        }
        let more_to_read = self.reader.read(world.interpreter);
        self.plan_step(world.port);
        let sent = self.stream(world.port);
        if self.beginning.is_none() {
            self.follow(world, place);
            if at_rest {
                self.start_errand(world)?;
                self.finish_step(world.port);
            }
        }
        Ok(Some(if more_to_read || sent { 0.0 } else { self.errand_wait() }))
    }

    fn check_calls(&mut self, port: &mut Port) -> Result<(), Answer> {
        let mut result = Ok(());
        self.calls.retain(|&(call, _)| {
            port.peers
                .answer(call)
                .map(|answer| result = result.clone().and(succeeded(answer).map(drop)))
                .is_none()
        });
        result
    }

    /// Moves along the trail as far as the machine has.
    fn follow(&mut self, world: &mut World, place: Place) {
        self.finished = self.finished.max(place.finished);
        while let Some((origin, mark)) = self.trail.front() {
            let (reached, passed) = match mark {
                Mark::Move { id, .. } => {
                    (*id <= place.cutting.max(self.finished), *id <= self.finished)
                }
                Mark::Passing(_) => {
                    let due = self.step_allows(origin, None)
                        && (!world.effects.is_full() || self.interrupted.is_some());
                    (due, due)
                }
            };
            if reached {
                self.origin = origin.clone();
            }
            match self.trail.pop_front_if(|_| passed) {
                Some((_, Mark::Passing(canon))) => self.pass(world, canon),
                Some((_, Mark::Move { .. })) => {}
                None => break,
            }
        }
        world.interpreter.reached(self.origin.block);
    }

    fn pass(&mut self, world: &mut World, canon: Canon) {
        match canon {
            Canon::Modal(modal) => self.modal = *modal,
            Canon::SelectTool(_) if self.interrupted.is_some() => {}
            Canon::SelectTool(slot) => self
                .calls
                .push((world.port.peers.send(IoCommand::PrepareTool(translate::tool(slot))), 0)),
            // A program's warnings were given when it was loaded.
            Canon::Warning(_) if self.number().is_some() => {}
            other => world.effects.apply(world.port, other),
        }
    }

    /// Answers all who wait, and leaves the interpreter where the machine is.
    pub fn close(mut self, world: &mut World) -> Ending {
        let mut answer = self.interrupted.clone().unwrap_or(Answer::DONE);
        let has_begun =
            self.beginning.is_none_or(|call| world.port.peers.answer(call) == Some(Answer::DONE));
        let mut bookmark = Bookmark { line: self.origin.line, ..self.bookmark() };
        if self.interrupted.is_some() {
            let place = world
                .port
                .peers
                .motion()
                .filter(|motion| has_begun && motion.epoch > self.epoch)
                .map(|motion| motion.place);
            place.into_iter().for_each(|place| self.follow(world, place));
            bookmark = self.bookmark();
            self.drop_errand(world);
            world.interpreter.roll_back(self.origin.block);
            bookmark.tool = world.interpreter.modal().tool;
        }
        self.calls
            .iter()
            .map(|(call, _)| *call)
            .chain(self.beginning)
            .for_each(|call| world.port.peers.abandon(call));
        if let Answer::Failed(problem) | Answer::Cancelled(problem) = &mut answer {
            *problem = self.placed(problem.clone());
        }
        let stepper = self.stepping.as_mut().and_then(|stepping| stepping.ticket.take());
        let owner = if let Owner::Mdi(ticket) = self.owner { Some(ticket) } else { None };
        for ticket in [self.starter.map(|(ticket, _)| ticket), stepper, owner].into_iter().flatten()
        {
            world.port.answer(ticket, answer.clone());
        }
        if let Answer::Failed(problem) = &answer
            && owner.is_none()
        {
            world.port.report(problem.clone());
        }
        let outputs = if owner.is_some() && answer == Answer::DONE {
            self.reader.outputs
        } else {
            Vec::new()
        };
        Ending {
            block: self.origin.block,
            bookmark: owner.is_none().then_some(bookmark),
            answer,
            outputs,
        }
    }

    /// Gives a program's problem its file and, if it has none, the line being cut.
    fn placed(&self, problem: Diagnostic) -> Diagnostic {
        let Owner::Program { name, .. } = &self.owner else { return problem };
        match (problem.file.is_empty(), problem.line) {
            (false, _) => name.rename(problem),
            (true, 0) => problem
                .in_file(self.origin.file.as_deref().unwrap_or(&name.name))
                .at_line(self.origin.line, ""),
            (true, _) => problem.in_file(&name.name),
        }
    }
}

fn stopped() -> Answer {
    Answer::cancelled("the machine was stopped")
}

/// The reply to a command of the job's own, or how the job ends without it.
fn succeeded(answer: Answer) -> Result<Reply, Answer> {
    match answer {
        Answer::Cancelled(_) => Err(stopped()),
        other => other.into_result().map_err(Answer::Failed),
    }
}
