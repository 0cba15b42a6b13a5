//! From a goal in a program to a plan for getting there.

use std::ops::ControlFlow;

use kerf_nml::messages::Approach;
use kerf_rs274::{Beginning, Canon, Command, Doubt, Input, Observer, check_rest};
use kerf_types::{Axis, Diagnostic, Feed, Modal, Move, Pose};

use super::approach::{Legs, Withdrawal};
use super::changes::{Changes, describe};
use super::course::{Course, Entry, Tally};
use super::floor::Floor;
use super::locate::{self, Mark};
use super::partial::{enter_move, place_in};
use super::replay::{Ahead, Replay};
use super::retrace::WayBack;
use super::stuck_tap::StuckTap;
use super::way::Way;
use super::{Goal, Halt, Handover, Line, Plan, Preface, Resumption, SAME, Wishes};
use crate::chores::Meter;
use crate::program::Named;
use crate::program::preflight::{Context, Reach, Survey, all_problems};

/// Deeds past the journal's that a job may have done before it was cut off.
const JOURNAL_LAG: u64 = 200_000;

/// How far the start is moved, to see what depends on it.
const NUDGE: f64 = 1.37;

/// How many times a plan reads the program, for the meter.
const READINGS: f64 = 4.0;

struct Seeker<'a> {
    context: &'a Context,
    program: &'a Named,
    meter: Meter<'a>,
    readings: f64,
    notes: Vec<String>,
}

/// A course that leads to the point where the program goes on.
struct Target {
    course: Course,
    deeds: u64,
    /// How far into that deed, if it is a move; and how far off the programmed path.
    within: Option<(f64, Pose)>,
    /// The axes that the program has not placed by then.
    free: Vec<Axis>,
}

/// The program, read up to a target.
struct Arrival {
    handover: Handover,
    floor: Floor,
    onto_path: Option<Move>,
    tally: Tally,
    course: Course,
}

pub(super) fn plan(
    context: &Context,
    mut program: Named,
    goal: Goal,
    wishes: Wishes,
    meter: Meter,
) -> Result<Plan, Diagnostic> {
    let digest = program.digest()?;
    let is_fresh = matches!(goal, Goal::Line(_));
    if digest != program.sha256 && !program.sha256.is_empty() {
        let (since, hint) = match is_fresh {
            true => ("it was loaded", "load it again"),
            false => ("the job ran", "load the old one again, or run the new one from a line"),
        };
        let problem = Diagnostic::error(format!("the file has changed since {since}"));
        return Err(problem.in_file(&program.name).with_hint(hint));
    }
    program.sha256 = digest;
    let is_recovery = matches!(goal, Goal::Block(..));
    let (halt, exit) = match &goal {
        Goal::Point { halt, exit, .. } => (*halt, exit.clone()),
        _ => (None, None),
    };
    let mut seeker = Seeker { context, program: &program, meter, readings: 0.0, notes: Vec::new() };
    let mut target = match goal {
        Goal::Block(course, done) => seeker.find_deed(course, done, None, None)?,
        Goal::Point { course, done, left, .. } => {
            seeker.find_deed(course, done, Some(&left), halt)?
        }
        Goal::Line(line) => seeker.find_line(line)?,
        Goal::Outline => return Err(Diagnostic::error("an outline has no place in the program")),
    };
    let (floor, reach, first_feed) = seeker.check_rest(&target, is_recovery)?;
    let mut legs = Legs::new(context);
    let is_tilted = wishes.along.is_none() && legs.is_tilted(&floor.at);
    if is_tilted && wishes.safe_height.is_some() {
        return Err(Diagnostic::error("a tilted tool has no safe height")
            .with_hint("it withdraws along its own axis, as far as the machine allows"));
    }
    let entry_wishes = wishes.for_entry(context, floor.modal.tool);
    // A tool that only goes back the way it came needs no axis to withdraw along.
    let way = Way::choose(context, entry_wishes, &floor.modal, &reach, Some(&floor.at));
    if let Ok(Some(way)) = way
        && target.free.contains(&way.axis)
        && !is_tilted
    {
        seeker.start_high(&mut target, way, &floor)?;
    }
    let Arrival { handover, floor, onto_path, tally, course } = seeker.arrive(&target)?;
    let mut notes = seeker.notes;
    if is_fresh {
        notes.extend(
            floor
                .skipped
                .iter()
                .map(|(what, line)| format!("the {what} of line {line} is not carried out")),
        );
    }
    notes.extend(floor.messages.iter().map(|text| format!("the program has said: {text}")));
    let next = handover.commands.first().map(|next| (next.line, next.file.as_deref()));
    let (line, subroutine) = next.unwrap_or_else(|| handover.interpreter.line_read());
    let subroutine = subroutine.map(str::to_owned);

    let outward = legs.outward(way.clone().ok().flatten(), &floor.at);
    let chosen = wishes.safe_height.is_some() || wishes.along.is_some();
    let back = WayBack::choose(context, exit, &floor, way.clone().ok().flatten(), outward, chosen);
    let withdrawal = match &back.made_up {
        false => Withdrawal::None,
        true if is_tilted => Withdrawal::Tilted(&reach),
        true => way?.map_or(Withdrawal::None, |way| {
            let safe = back.height.map_or(way.safe, |height| height.max(way.safe));
            Withdrawal::Along(Way { safe, ..way }, wishes)
        }),
    };
    let safe =
        if let Withdrawal::Along(way, _) = withdrawal { Some((way.axis, way.safe)) } else { None };
    let retraced = legs.approach(withdrawal, &back.points, &floor, first_feed, &mut notes)?;
    let Legs { legs, mut prelude, .. } = legs;
    prelude.extend(onto_path.map(|step| Preface::Do(Canon::Move(step))));
    prelude.push_back(Preface::Join(Box::new(handover)));
    let approach = Approach {
        number: 0,
        program: program.name.clone(),
        line,
        subroutine,
        modal: floor.modal,
        safe,
        start: context.motion.position,
        legs,
        retraced,
        notes,
    };
    let basis = (context.interpreter.beginning(), context.motion.epoch);
    let halt = halt.map(|halt| Halt { position: floor.at, ..halt });
    let resumption = Some(Resumption { course, tally, halt });
    let needs_confirmation = back.needs_confirmation;
    Ok(Plan { approach, prelude, program, resumption, basis, needs_confirmation, is_recovery })
}

impl Seeker<'_> {
    /// Reads the program once more.
    fn replay<T>(
        &mut self,
        course: &Course,
        work: impl FnOnce(Replay) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let before = self.readings.min(READINGS - 1.0);
        self.readings += 1.0;
        let mut meter = |fraction: f64| (self.meter)((before + fraction) / READINGS);
        work(Replay::new(&self.context.interpreter, self.program, course, &mut meter)?)
    }

    fn find_line(&mut self, line: Line) -> Result<Target, Diagnostic> {
        let mut beginning = self.context.interpreter.beginning();
        let axes = self.context.machine.axis_names();
        let start = beginning.position;
        let mut reach = |beginning| {
            let mut course = Course::new(beginning);
            let mark = self.replay(&course.clone(), |mut replay| {
                replay.wanted = Some(line.clone());
                let mark = locate::line(&mut replay)?;
                course.entries = replay.entries;
                Ok(mark)
            })?;
            let target = Target { course, deeds: mark.deeds, within: None, free: Vec::new() };
            Ok::<_, Diagnostic>((self.arrive(&target)?, target))
        };
        let (here, mut target) = reach(beginning.clone())?;
        // Whatever comes out otherwise from another start depends on where the job once began.
        axes.iter().for_each(|&axis| beginning.position[axis] += NUDGE);
        let depends = |what: &str| {
            Diagnostic::error(format!(
                "the state there cannot be known: {what} on where the machine stood at the program's top"
            ))
            .with_hint("G91, G92 or G10 L20 before any absolute move does that; run it from the top")
        };
        let (other, _) = reach(beginning.clone()).map_err(|_| depends("the path depends"))?;
        if !here.handover.interpreter.remembers_as(&other.handover.interpreter) {
            return Err(depends("offsets or parameters depend"));
        }
        for axis in axes {
            let [own, others] = [here.floor.at[axis], other.floor.at[axis]];
            if (own - start[axis]).abs() < SAME && (others - beginning.position[axis]).abs() < SAME
            {
                target.free.push(axis);
            } else if (own - others).abs() > SAME {
                return Err(depends(&format!("{axis} depends")));
            }
        }
        Ok(target)
    }

    /// `left` is the state in which a paused program was left. Without it the job has ended, and is
    /// to go on from the start of a block.
    fn find_deed(
        &mut self,
        mut course: Course,
        done: Tally,
        left: Option<&Beginning>,
        halt: Option<Halt>,
    ) -> Result<Target, Diagnostic> {
        let (present, stopped) = (&self.context.interpreter, left.is_none());
        let (mark, within, changes, used) = self.replay(&course, |mut replay| {
            replay.changes = stopped.then(|| Changes::new(present, &replay.interpreter));
            let mark = locate::deed(&mut replay, done, stopped)?;
            let start = replay.floor.at;
            let within = match (halt, replay.peek()) {
                (Some(halt), Ok(Ahead::Deed(Command { canon: Canon::Move(step), .. }))) => {
                    Some(place_in(&start, step, halt))
                }
                _ => None,
            };
            while replay.tally.deeds < done.deeds + JOURNAL_LAG
                && replay.changes.as_ref().is_some_and(|changes| !changes.is_empty())
                && matches!(replay.peek(), Ok(Ahead::Deed(_)))
            {
                replay.take();
            }
            Ok((mark, within, replay.changes, replay.used))
        })?;
        let changes =
            left.map(|left| Changes::new(present, &present.at_beginning(left))).or(changes);
        let Mark { deeds, block } = mark;
        let mut before = used.partition_point(|&read| read < block);
        // Going back to the start of a thread must not undo what was amended after it.
        let later = before..used.len();
        for index in later {
            if let Entry::Amendment { block: at, .. } = &mut course.entries[index] {
                *at = block;
                course.entries[before..=index].rotate_right(1);
                before += 1;
            }
        }
        let mut target = Target { course: course.clone(), deeds, within, free: Vec::new() };
        let Some(changes) = changes.filter(|changes| !changes.is_empty()) else {
            return Ok(target);
        };
        let tool = self.arrive(&target)?.floor.modal.tool;
        if let Some(amendment) = changes.amendment(tool, !stopped) {
            self.notes
                .push(format!("changed since the program was left: {}", describe(&amendment)));
            course
                .entries
                .insert(before, Entry::Amendment { block, amendment: Box::new(amendment) });
            target.course = course;
        }
        Ok(target)
    }

    /// A program that has neither placed the axis nor cut yet may as well begin at the safe height.
    fn start_high(
        &mut self,
        target: &mut Target,
        way: Way,
        floor: &Floor,
    ) -> Result<(), Diagnostic> {
        let mut high = (*target.course.beginning).clone();
        high.position[way.axis] = way.safe;
        let mut course = Course::new(high);
        course.entries = target.course.entries.clone();
        let deeds = target.deeds;
        let comes_down_first = self.replay(&course, |mut replay| {
            while let Ahead::Deed(command) = replay.peek()? {
                if let Canon::Move(step) | Canon::Probe { step, .. } = command.canon {
                    let (has_left, is_due) =
                        (step.end[way.axis] != way.safe, replay.tally.deeds >= deeds);
                    if has_left || step.feed != Feed::Rapid {
                        return Ok(has_left
                            && is_due
                            && !replay.floor.modal.incremental
                            && step.feed == Feed::Rapid);
                    }
                }
                replay.take();
            }
            Ok(false)
        });
        if comes_down_first == Ok(true) {
            target.course = course;
        } else {
            let height = floor.at[way.axis] / self.context.machine.units.scale(way.axis);
            self.notes.push(format!(
                "the program has not placed {} by then, so it goes on at the present {height:.4}",
                way.axis
            ));
        }
        Ok(())
    }

    fn arrive(&mut self, target: &Target) -> Result<Arrival, Diagnostic> {
        self.replay(&target.course, |mut replay| {
            loop {
                let question = match replay.peek()? {
                    Ahead::Deed(_) => None,
                    Ahead::Question(question) => Some(question),
                    Ahead::End => return Err(Diagnostic::error("the program ends before that")),
                };
                match question {
                    _ if replay.tally.deeds == target.deeds => break,
                    Some(question) => return Err(locate::unknown(&replay, &question)),
                    None => replay.take(),
                }
            }
            let Replay { interpreter, mut entries, used, queue, tally, mut floor, block, .. } =
                replay;
            entries.truncate(used.len());
            let mut commands = Vec::from(queue);
            // The files are brought up to date at the handover, with the tools in their real pockets.
            commands.retain(|next| {
                !matches!(next.canon, Canon::SaveParameters(_) | Canon::SaveTools(_))
            });
            let course = Course { entries, ..target.course.clone() };
            let onto_path = match (target.within, commands.first_mut().map(|next| &mut next.canon))
            {
                (Some((fraction, off_path)), Some(Canon::Move(step))) => {
                    enter_move(&mut floor, step, fraction, off_path)
                }
                _ => None,
            };
            let handover = Handover { interpreter, commands, block };
            Ok(Arrival { handover, floor, onto_path, tally, course })
        })
    }

    /// A program that would fail further on does not start. Gives the state at the target, where
    /// the whole program goes, and the speed of its next cut.
    fn check_rest(
        &mut self,
        target: &Target,
        is_recovery: bool,
    ) -> Result<(Floor, Reach, Option<f64>), Diagnostic> {
        let Arrival { handover, floor, .. } = self.arrive(target)?;
        let mut meter = |fraction: f64| (self.meter)((READINGS - 2.0 + fraction) / READINGS);
        let mut survey = Survey::new(self.context, self.program, floor.at, &mut meter);
        survey.of_tip = Some(floor.reach);
        survey.start_with_spindle(floor.modal.spindle, floor.speed);
        let tap = StuckTap::new(self.context.motion.position, floor.at);
        let mut rest = Rest { survey, floor: floor.clone(), first_feed: None, tap };
        handover.commands.iter().for_each(|next| rest.command(next, handover.interpreter.modal()));
        let read = check_rest(handover.interpreter, &mut rest);
        if is_recovery {
            rest.tap.verdict()?;
        }
        let reach = rest.survey.of_tip.unwrap_or_default();
        let report = rest.survey.finish(read).report;
        match all_problems(&report, self.context.machine.units).find(Diagnostic::is_error) {
            Some(error) => Err(error),
            None => Ok((floor, reach, rest.first_feed)),
        }
    }
}

/// Follows the rest of the program.
struct Rest<'a> {
    survey: Survey<'a>,
    /// Up to the first cut.
    floor: Floor,
    first_feed: Option<f64>,
    tap: StuckTap,
}

impl Observer for Rest<'_> {
    fn command(&mut self, command: &Command, modal: &Modal) {
        self.survey.command(command, modal);
        self.tap.follow(&command.canon);

        if self.first_feed.is_none() {
            if let Canon::Move(step) = &command.canon {
                self.first_feed = self.floor.speed_of(step);
            }
            self.floor.follow(command.clone());
        }
    }

    fn progress(&mut self, fraction: f64) -> ControlFlow<()> {
        self.survey.progress(fraction)
    }

    fn guessing(&mut self) {
        self.survey.guessing();
    }

    fn doubt(&mut self, doubt: &Doubt) {
        self.survey.doubt(doubt);
    }

    fn input(&mut self, input: &Input) -> Result<(), Diagnostic> {
        self.survey.input(input)
    }
}
