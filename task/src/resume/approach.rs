//! The legs of an approach: as the operator is shown them, and as the job carries them out.

use std::collections::VecDeque;

use kerf_nml::messages::{Leg, SpindleSetting};
use kerf_rs274::{Canon, Command, Output, Program, Switch, check};
use kerf_types::{Axis, Diagnostic, Feed, Move, PathMode, Pose, Turning};

use super::floor::Floor;
use super::retrace::is_three_axis_mill;
use super::way::{CLEARANCE, Way, lathe_axis};
use super::{Preface, SAME, Wishes};
use crate::program::mechanics::Mechanics;
use crate::program::preflight::{Context, Reach};
use crate::translate;

/// Seconds that the spindle may take to orient again.
const ORIENT_TIME: f64 = 30.0;

/// How the tool gets clear of the work, before it crosses.
#[derive(Clone, Copy)]
pub(super) enum Withdrawal<'a> {
    /// It goes straight.
    None,
    Along(Way, Wishes),
    /// Along its own axis, clear of all that the program reaches.
    Tilted(&'a Reach),
}

pub(super) struct Legs<'a> {
    context: &'a Context,
    /// Only where the joints are not the axes.
    pub(super) mechanics: Option<Box<dyn Mechanics>>,
    /// An earlier leg has stopped the spindle.
    has_stopped: bool,
    /// Where the legs so far leave the machine.
    pub at: Pose,
    pub legs: Vec<Leg>,
    pub prelude: VecDeque<Preface>,
}

impl<'a> Legs<'a> {
    pub fn new(context: &'a Context) -> Legs<'a> {
        let (at, offset) = (context.motion.position, context.interpreter.modal().offsets.tool);
        let mut mechanics = (!context.motion.cartesian).then(|| context.mechanics()).flatten();
        mechanics.iter_mut().for_each(|mechanics| _ = mechanics.set_tool_offset(&offset, &at));
        Legs {
            context,
            mechanics,
            has_stopped: false,
            at,
            legs: Vec::new(),
            prelude: VecDeque::new(),
        }
    }

    /// For an outline, and for the way down to just above the work.
    pub fn speed(&self) -> f64 {
        let machine = &self.context.machine;
        machine.jobs.approach_speed.unwrap_or(machine.operator.jog_speed)
    }

    /// Up, tool change, spindle, across and down to the first of the points: as many of them as it
    /// takes. Then along the others, to where the program goes on. Gives the count of those last legs.
    pub fn approach(
        &mut self,
        withdrawal: Withdrawal,
        points: &[Pose],
        floor: &Floor,
        next_feed: Option<f64>,
        notes: &mut Vec<String>,
    ) -> Result<u32, Diagnostic> {
        let (entry, rest) = points.split_first().unwrap_or((&floor.at, &[]));
        let feeds = [floor.plunge, floor.feed, next_feed].into_iter().flatten();
        let careful = feeds.fold(self.speed(), f64::min);
        // A machine with no way to withdraw, such as a laser, cuts wherever its tool is on.
        let has_no_z = !self.context.machine.axis_names().contains(&Axis::Z);
        let starts_in_place = self.context.machine.jobs.spindle_is_beam || has_no_z;
        let changes_tool = self.context.interpreter.modal().tool != floor.modal.tool;
        if starts_in_place && (changes_tool || !rest.is_empty() || differ(&self.at, entry)) {
            self.stop_spindle();
        }
        let crosses = self.get_clear(withdrawal, entry, floor, starts_in_place, notes)?;
        self.set_modes(floor);
        if !starts_in_place {
            self.set_outputs(floor, notes);
            self.set_spindle(floor);
        }
        match withdrawal {
            Withdrawal::None if has_no_z && rest.is_empty() => self.across(*entry, None)?,
            Withdrawal::None => self.feed_to(*entry, careful)?,
            Withdrawal::Along(way, _) => {
                self.across(way.at(*entry, self.at[way.axis]), None)?;
                let clear = way.at(*entry, way.clear);
                let is_worth =
                    way.is_below(entry, way.clear) && way.is_below(&clear, self.at[way.axis]);
                let speed = if rest.is_empty() || way.is_below(entry, way.clear) {
                    careful
                } else {
                    self.speed()
                };
                self.down(is_worth.then_some(clear), *entry, speed)?;
                if crosses && !is_three_axis_mill(self.context) {
                    let axis = way.axis;
                    notes.push(format!("the tool withdraws and enters straight along {axis}: a wall or an undercut must not be in its way"));
                }
            }
            Withdrawal::Tilted(reach) => {
                if crosses {
                    self.cross_tilted(entry, reach)?;
                    notes.push(
                        "the tool withdraws and enters along its own axis, which is tilted"
                            .to_owned(),
                    );
                }
                let clear = self.clear_height(entry, &floor.modal.offsets.tool, reach);
                let is_worth = self.height_above(entry).is_some_and(|height| height > clear);
                self.down(is_worth.then(|| self.above(entry, clear)), *entry, careful)?;
            }
        }
        let before = self.legs.len();
        self.retrace(rest, careful)?;
        let retraced = (self.legs.len() - before) as u32;
        if starts_in_place {
            self.set_outputs(floor, notes);
            self.set_spindle(floor);
        }
        // These wait for the program's first move.
        let with_move = floor.outputs.values().filter(|(_, synchronised)| *synchronised);
        with_move.for_each(|&(output, _)| self.add(Canon::Output { output, synchronised: true }));
        Ok(retraced)
    }

    /// Withdraws and changes the tool, as far as need be. True if it has to withdraw.
    fn get_clear(
        &mut self,
        withdrawal: Withdrawal,
        entry: &Pose,
        floor: &Floor,
        starts_in_place: bool,
        notes: &mut Vec<String>,
    ) -> Result<bool, Diagnostic> {
        let (present, wanted) = (self.context.interpreter.modal(), &floor.modal);
        let changes_tool = present.tool != wanted.tool;
        let starts = wanted.spindle != Turning::Stopped
            && wanted.spindle != present.spindle
            && !starts_in_place;
        let is_above = match withdrawal {
            Withdrawal::None => true,
            Withdrawal::Along(way, _) => {
                let is_beside = differ(&way.at(self.at, entry[way.axis]), entry);
                let is_too_deep = way.is_below(&self.at, entry[way.axis]);
                !(is_beside || is_too_deep || (starts && way.is_below(&self.at, way.clear)))
            }
            // A new length would move the tip off that axis.
            Withdrawal::Tilted(reach) => self.height_above(entry).is_some_and(|height| {
                let is_in_work = height < self.clear_height(entry, &wanted.offsets.tool, reach);
                present.offsets.tool == wanted.offsets.tool && !(starts && is_in_work)
            }),
        };
        if is_above && !changes_tool {
            return Ok(false);
        }
        match withdrawal {
            Withdrawal::None => {}
            Withdrawal::Along(way, wishes) => self.withdraw(way, wishes, floor)?,
            Withdrawal::Tilted(reach) => self.withdraw_tilted(reach)?,
        }
        if changes_tool {
            self.change_tool(wanted.tool, notes)?;
        }
        match withdrawal {
            Withdrawal::None => {}
            Withdrawal::Along(way, _) => self.up(way)?,
            Withdrawal::Tilted(reach) if changes_tool => self.withdraw_tilted(reach)?,
            Withdrawal::Tilted(_) => {}
        }
        Ok(true)
    }

    /// Briskly, but for the last few millimetres.
    fn retrace(&mut self, points: &[Pose], careful: f64) -> Result<(), Diagnostic> {
        let legs = std::iter::once(&self.at).chain(points).zip(points);
        let mut left: f64 = legs.map(|(from, to)| (*to - *from).length()).sum();
        for &to in points {
            let (way, brisk) = (to - self.at, left - CLEARANCE);
            left -= way.length();
            let mut locking =
                self.context.machine.axes.iter().filter(|own| own.locking_joint.is_some());
            if locking.any(|own| way[own.axis] != 0.0) {
                self.across(to, None)?;
            } else if left >= CLEARANCE || careful >= self.speed() {
                self.across(to, Some(self.speed()))?;
            } else {
                self.across(
                    self.at + way * (brisk.max(0.0) / way.length().max(SAME)),
                    Some(self.speed()),
                )?;
                self.across(to, Some(careful))?;
            }
        }
        Ok(())
    }

    fn feed_to(&mut self, to: Pose, speed: f64) -> Result<(), Diagnostic> {
        let is_down = to[Axis::Z] < self.at[Axis::Z] && to.xyz()[..2] == self.at.xyz()[..2];
        if is_down { self.descend(to, speed) } else { self.across(to, Some(speed)) }
    }

    pub fn stop_spindle(&mut self) {
        if self.context.interpreter.modal().spindle != Turning::Stopped {
            self.legs.push(Leg::Spindle { turning: Turning::Stopped, rpm: 0.0 });
            self.add(Canon::Spindle(Turning::Stopped));
            self.has_stopped = true;
        }
    }

    /// What keeps the machine from making a move.
    pub(super) fn obstacle(&self, from: &Pose, step: &Move) -> Option<String> {
        let past = self.context.travel().and_then(|travel| travel.overtravel(from, step));
        let by_joints = || self.mechanics.as_ref()?.obstacle(from, step);
        past.map(|past| past.describe(self.context.machine.units)).or_else(by_joints)
    }

    fn add(&mut self, canon: Canon) {
        self.prelude.push_back(Preface::Do(canon));
    }

    pub(super) fn go(&mut self, end: Pose, feed: Feed) -> Result<(), Diagnostic> {
        let step = Move { end, arc: None, feed, path: PathMode::ExactStop };
        if let Some(why) = self.obstacle(&self.at, &step) {
            return Err(Diagnostic::error(format!("the approach does not fit: {why}")));
        }
        self.at = end;
        self.add(Canon::Move(step));
        Ok(())
    }

    /// On a lathe, the tool that is in the work may have to leave another way than the next enters.
    fn withdraw(&mut self, way: Way, wishes: Wishes, floor: &Floor) -> Result<(), Diagnostic> {
        let present = self.context.interpreter.modal();
        if !self.context.machine.operator.lathe || [0, floor.modal.tool].contains(&present.tool) {
            return self.up(way);
        }
        let wishes = match lathe_axis(self.context, present.tool) {
            Some(own) => Wishes { along: Some(own), safe_height: None },
            None => wishes,
        };
        if wishes.along == Some(way.axis) {
            return self.up(way);
        }
        let own = Way::choose(self.context, wishes, present, &floor.reach, Some(&self.at))?;
        self.up(own.unwrap_or(way))
    }

    pub fn up(&mut self, way: Way) -> Result<(), Diagnostic> {
        if way.is_below(&self.at, way.safe) {
            let to = way.at(self.at, way.safe);
            self.go(to, Feed::Rapid)?;
            self.legs.push(Leg::Up { to });
        }
        Ok(())
    }

    /// Down to the safe height, from above it.
    pub fn lower(&mut self, way: Way) -> Result<(), Diagnostic> {
        self.descend(way.at(self.at, way.safe), self.speed())
    }

    fn descend(&mut self, to: Pose, speed: f64) -> Result<(), Diagnostic> {
        if differ(&self.at, &to) {
            self.go(to, Feed::Speed(speed))?;
            self.legs.push(Leg::Down { to, speed });
        }
        Ok(())
    }

    fn change_tool(&mut self, tool: u32, notes: &mut Vec<String>) -> Result<(), Diagnostic> {
        let mut idle = self.context.interpreter.preview();
        if idle.modal().tool == 0 {
            notes.push(format!(
                "Kerf knows of no tool in the spindle; if one is there, say so first, as in `M61 Q{tool}`"
            ));
        }
        idle.set_position(self.at);
        let report = check(&idle, Program::mdi(&tool_change(tool))?, &mut |command: &Command| {
            if let Canon::Move(step) = command.canon {
                self.at = step.end;
            }
        });
        if let Some(error) = report.errors().next() {
            return Err(Diagnostic::error(format!(
                "the tool cannot be changed: {}",
                error.message
            )));
        }
        self.legs.push(Leg::ChangeTool { tool });
        self.prelude.push_back(Preface::ChangeTool(tool));
        self.has_stopped = true;
        Ok(())
    }

    fn set_modes(&mut self, floor: &Floor) {
        let (present, wanted) = (self.context.interpreter.modal(), floor.modal);
        self.add(Canon::Modal(Box::new(wanted)));
        self.add(Canon::Enable(Switch::SpindleOverride, wanted.spindle_override));
        if let Some(mechanics) = &mut self.mechanics {
            self.at = mechanics.set_tool_offset(&wanted.offsets.tool, &self.at);
        }
        if (present.mist, present.flood) != (wanted.mist, wanted.flood) {
            self.legs.push(Leg::Coolant { mist: wanted.mist, flood: wanted.flood });
            self.add(Canon::Mist(wanted.mist));
            self.add(Canon::Flood(wanted.flood));
        }
    }

    fn set_outputs(&mut self, floor: &Floor, notes: &mut Vec<String>) {
        for &(output, synchronised) in floor.outputs.values() {
            if !synchronised {
                self.add(Canon::Output { output, synchronised });
            }
            notes.extend(match output {
                Output::Digital { index, on: true } => Some(format!("output {index} is turned on")),
                Output::Analog { index, value } if value != 0.0 => {
                    Some(format!("analog output {index} is set to {value}"))
                }
                _ => None,
            });
        }
    }

    fn set_spindle(&mut self, floor: &Floor) {
        let status = self.context.motion.spindles.first().copied().unwrap_or_default();
        let speed = floor.speed.map_or(status.setting.speed, translate::speed);
        let turning = floor.modal.spindle;
        floor.speed.into_iter().for_each(|speed| self.add(Canon::SpindleSpeed(speed)));
        if let Some(orient) = &floor.orient {
            self.add(orient.clone());
            return self.add(Canon::WaitForOrient(ORIENT_TIME));
        }
        let is_off = [turning, status.setting.turning] == [Turning::Stopped; 2];
        if is_off || (status.setting == SpindleSetting { turning, speed } && !self.has_stopped) {
            return;
        }
        self.legs.push(Leg::Spindle { turning, rpm: speed.rpm_at(floor.at[Axis::X]) });
        self.add(Canon::Spindle(turning));
        match (turning, status.reports_speed) {
            (Turning::Stopped, _) => {}
            (_, true) => self.prelude.push_back(Preface::AwaitSpindle),
            // It would burn a hole while it waits.
            (_, false) if self.context.machine.jobs.spindle_is_beam => {}
            (_, false) => self.add(Canon::Dwell(self.context.machine.jobs.spindle_wait)),
        }
    }

    /// A locking indexer turns only by itself, so it goes first.
    pub fn across(&mut self, to: Pose, speed: Option<f64>) -> Result<(), Diagnostic> {
        let axes = self.context.machine.axes.iter().filter(|axis| axis.locking_joint.is_some());
        let mut via = self.at;
        let turns = axes.map(|own| {
            via[own.axis] = to[own.axis];
            via
        });
        for to in turns.collect::<Vec<_>>().into_iter().chain([to]) {
            if differ(&self.at, &to) {
                self.go(to, speed.map_or(Feed::Rapid, Feed::Speed))?;
                self.legs.push(Leg::Across { to, speed });
            }
        }
        Ok(())
    }

    /// Briskly to `clear`, as nothing can be in the way, and then no faster than the program goes in.
    fn down(&mut self, clear: Option<Pose>, to: Pose, careful: f64) -> Result<(), Diagnostic> {
        if let Some(clear) = clear.filter(|_| careful < self.speed()) {
            self.descend(clear, self.speed())?;
        }
        self.descend(to, careful)
    }
}

pub(crate) fn tool_change(tool: u32) -> String {
    format!("T{tool} M6")
}

pub(super) fn differ(a: &Pose, b: &Pose) -> bool {
    (*a - *b).0.iter().any(|part| part.abs() > SAME)
}
