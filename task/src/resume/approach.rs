//! The legs of an approach: as the operator is shown them, and as the job carries them out.

use std::collections::VecDeque;

use kerf_nml::messages::{Leg, SpindleSetting};
use kerf_rs274::{Canon, Command, Output, Program, Switch, check};
use kerf_types::{Axis, Diagnostic, Feed, Move, PathMode, Pose, Turning};

use super::floor::Floor;
use super::way::{Way, lathe_axis};
use super::{Preface, SAME, Wishes};
use crate::program::preflight::Context;
use crate::translate;

/// Seconds that the spindle may take to orient again.
const ORIENT_TIME: f64 = 30.0;

pub(super) struct Legs<'a> {
    context: &'a Context,
    /// Where the legs so far leave the machine.
    pub at: Pose,
    pub legs: Vec<Leg>,
    pub prelude: VecDeque<Preface>,
}

impl<'a> Legs<'a> {
    pub fn new(context: &'a Context) -> Legs<'a> {
        Legs { context, at: context.motion.position, legs: Vec::new(), prelude: VecDeque::new() }
    }

    /// For an outline, and for the way down to just above the work.
    pub fn speed(&self) -> f64 {
        let machine = &self.context.machine;
        machine.jobs.approach_speed.unwrap_or(machine.operator.jog_speed)
    }

    /// Up, tool change, spindle, across and down: as many of them as it takes.
    pub fn approach(
        &mut self,
        way: Option<Way>,
        wishes: Wishes,
        floor: &Floor,
        next_feed: Option<f64>,
        notes: &mut Vec<String>,
    ) -> Result<(), Diagnostic> {
        let (present, wanted) = (self.context.interpreter.modal(), &floor.modal);
        let changes_tool = present.tool != wanted.tool;
        let starts = wanted.spindle != Turning::Stopped && wanted.spindle != present.spindle;
        if let Some(way) = way {
            let is_beside = differ(&way.at(self.at, floor.at[way.axis]), &floor.at);
            let is_too_deep = way.is_below(&self.at, floor.at[way.axis]);
            let is_in_work = way.is_below(&self.at, way.clear);
            if changes_tool || is_beside || is_too_deep || (starts && is_in_work) {
                self.withdraw(way, wishes, floor)?;
                if changes_tool {
                    self.change_tool(wanted.tool, notes)?;
                }
                self.up(way)?;
            }
        } else if changes_tool {
            self.change_tool(wanted.tool, notes)?;
        }
        self.set_modes(floor, notes);
        match way {
            Some(way) => {
                self.set_spindle(floor, changes_tool);
                self.across(way.at(floor.at, self.at[way.axis]), None)?;
                self.down(way, floor, next_feed)
            }
            // With no way to withdraw, as on a laser, the tool must be off while it crosses.
            None => {
                if differ(&self.at, &floor.at) && present.spindle != Turning::Stopped {
                    self.legs.push(Leg::Spindle { turning: Turning::Stopped, rpm: 0.0 });
                    self.add(Canon::Spindle(Turning::Stopped));
                }
                let has_crossed = differ(&self.at, &floor.at);
                self.across(floor.at, None)?;
                self.set_spindle(floor, changes_tool || has_crossed);
                Ok(())
            }
        }?;
        // These wait for the program's first move.
        let with_move = floor.outputs.values().filter(|(_, synchronised)| *synchronised);
        with_move.for_each(|&(output, _)| self.add(Canon::Output { output, synchronised: true }));
        Ok(())
    }

    fn add(&mut self, canon: Canon) {
        self.prelude.push_back(Preface::Do(canon));
    }

    fn go(&mut self, end: Pose, feed: Feed) -> Result<(), Diagnostic> {
        let step = Move { end, arc: None, feed, path: PathMode::ExactStop };
        if let Some(past) =
            self.context.travel().and_then(|travel| travel.overtravel(&self.at, &step))
        {
            let why = past.describe(self.context.machine.units);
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
        Ok(())
    }

    fn set_modes(&mut self, floor: &Floor, notes: &mut Vec<String>) {
        let (present, wanted) = (self.context.interpreter.modal(), floor.modal);
        self.add(Canon::Modal(Box::new(wanted)));
        self.add(Canon::Enable(Switch::SpindleOverride, wanted.spindle_override));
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
        if (present.mist, present.flood) != (wanted.mist, wanted.flood) {
            self.legs.push(Leg::Coolant { mist: wanted.mist, flood: wanted.flood });
            self.add(Canon::Mist(wanted.mist));
            self.add(Canon::Flood(wanted.flood));
        }
    }

    /// `has_stopped` says that an earlier leg has stopped it.
    fn set_spindle(&mut self, floor: &Floor, has_stopped: bool) {
        let status = self.context.motion.spindles.first().copied().unwrap_or_default();
        let speed = floor.speed.map_or(status.setting.speed, translate::speed);
        let turning = floor.modal.spindle;
        floor.speed.into_iter().for_each(|speed| self.add(Canon::SpindleSpeed(speed)));
        if let Some(orient) = &floor.orient {
            self.add(orient.clone());
            return self.add(Canon::WaitForOrient(ORIENT_TIME));
        }
        let is_off = [turning, status.setting.turning] == [Turning::Stopped; 2];
        if is_off || (status.setting == SpindleSetting { turning, speed } && !has_stopped) {
            return;
        }
        self.legs.push(Leg::Spindle { turning, rpm: speed.rpm_at(floor.at[Axis::X]) });
        self.add(Canon::Spindle(turning));
        match (turning, status.reports_speed) {
            (Turning::Stopped, _) => {}
            (_, true) => self.prelude.push_back(Preface::AwaitSpindle),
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

    /// Briskly while nothing can be in the way, then no faster than the program itself goes in.
    fn down(&mut self, way: Way, floor: &Floor, next_feed: Option<f64>) -> Result<(), Diagnostic> {
        let feeds = [floor.plunge, floor.feed, next_feed].into_iter().flatten();
        let careful = feeds.fold(self.speed(), f64::min);
        let clear = way.at(floor.at, way.clear);
        if way.is_below(&clear, self.at[way.axis]) && careful < self.speed() {
            self.descend(clear, self.speed())?;
        }
        self.descend(floor.at, careful)
    }
}

pub(crate) fn tool_change(tool: u32) -> String {
    format!("T{tool} M6")
}

fn differ(a: &Pose, b: &Pose) -> bool {
    (*a - *b).0.iter().any(|part| part.abs() > SAME)
}
