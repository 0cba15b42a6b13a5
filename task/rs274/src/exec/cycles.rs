//! The drilling, tapping and boring cycles: G73, G74 and G81 to G89.

use glam::DVec2;
use kerf_types::{Axis, FeedMode, GCode, PathMode, Turning};

use super::Core;
use super::motion::Rate;
use crate::canon::{Canon, Direction, SpindleCommand, Switch};
use crate::fault::{Basis, Outcome, ensure, fault};
use crate::limits;
use crate::listing::Note;
use crate::syntax::{Block, Word};

/// How far above the bottom of the hole a peck's rapid ends, in millimetres.
const PECK_GAP: f64 = 0.254;
/// How long G87 waits for the spindle to orient, in seconds.
const ORIENT_TIMEOUT: f64 = 30.0;

/// The words that stay in force from one hole to the next, as they were written.
#[derive(Clone, Copy, Default)]
pub struct Cycle {
    /// Where the tool was before this series of cycles.
    pub start_height: Option<f64>,
    /// Whether a cycle's moves are being made. They must not be blended.
    pub running: bool,
    retract: f64,
    bottom: f64,
    dwell: Option<f64>,
    peck: f64,
    /// I, J and K, along the plane's axes.
    back_bore: [f64; 3],
}

/// The levels along the drilling axis, in the program's coordinates.
struct Hole {
    /// The R plane, where feeding starts.
    retract: f64,
    bottom: f64,
    /// Where the cycle ends.
    clear: f64,
}

impl Core {
    /// Runs a canned cycle. `repeated` says that the same cycle was in force already.
    pub(super) fn cycle(&mut self, block: &Block, code: u16, repeated: bool) -> Outcome {
        self.check_cycle(block, code)?;
        self.read_cycle_words(block, code, repeated)?;
        let (modal, normal) = (self.state.modal, self.drilling_axis());
        let height = self.state.point[normal];
        let first = *self.state.cycle.start_height.get_or_insert(height);
        let start = if self.rules.series_start_height { first } else { height };
        let Cycle { mut retract, mut bottom, .. } = self.state.cycle;
        if modal.incremental {
            retract += start;
            bottom += retract;
        }
        ensure(
            retract >= bottom,
            "R is below the bottom of the hole",
            "R is where feeding starts",
        )?;
        let clear = if modal.retract_to_start { start.max(retract) } else { retract };
        let hole = Hole { retract, bottom, clear };
        let holes = self.count_holes(block, code, &hole)?;
        if height < retract || (height == retract && start < retract) {
            self.go_along(retract, Rate::Rapid)?;
        }
        self.note(|_| Note::path(PathMode::ExactPath, None));
        self.state.cycle.running = true;
        for _ in 0..holes {
            let mut over = self.in_plane(self.state.point, self.project(&self.end_point(block)?));
            over[normal] = over[normal].max(clear);
            self.travel(over, None, Rate::Rapid)?;
            if over[normal] != retract {
                self.go_along(retract, Rate::Rapid)?;
            }
            self.make_hole(code, &hole)?;
        }
        self.state.cycle.running = false;
        self.note(|state| Note::path(state.modal.path, None));
        Ok(())
    }

    fn drilling_axis(&self) -> Axis {
        self.state.modal.plane.axes()[2]
    }

    fn check_cycle(&self, block: &Block, code: u16) -> Outcome {
        self.refuse_if_compensating("run a cycle")?;
        let modal = &self.state.modal;
        ensure(block.has_point(), "the cycle has no axis words", "give the hole's place or depth")?;
        ensure(modal.feed_mode != FeedMode::InverseTime, "a cycle under G93", "choose G94")?;
        ensure(modal.feed > 0.0, "the feed rate is zero", "give an F word")
            .map_err(|fault| fault.based_on(Basis::Feed))?;
        if let Some((axis, _)) = block.axes().find(|(axis, _)| !modal.plane.axes().contains(axis)) {
            let still = self.rules.still_rotary_words
                && self.end_point(block)?[axis] == self.state.point[axis];
            if !still {
                let message = format!("a cycle in {} cannot move {axis}", modal.plane.code());
                return Err(block.fault(Word::of_axis(axis), message, "move it on a line before"));
            }
        }
        let name = GCode(code).to_string();
        match code {
            740 => self.check_tap(&name, Turning::Anticlockwise),
            840 => self.check_tap(&name, Turning::Clockwise),
            860..=880 => self.require_turning(&name),
            _ => Ok(()),
        }
    }

    fn check_tap(&self, code: &str, needed: Turning) -> Outcome {
        let (modal, (spindle, turning)) = (&self.state.modal, self.motion_spindle());
        if turning != needed {
            let (way, hint) = match needed {
                Turning::Clockwise => ("clockwise", "start it with M3"),
                _ => ("anticlockwise", "start it with M4"),
            };
            let message = format!("{code} needs {} turning {way}", self.spindle_name(spindle));
            return Err(fault(message, hint).based_on(Basis::Spindle));
        }
        let feed = modal.followed.feed;
        if modal.feed_mode == FeedMode::PerRevolution && feed != spindle {
            let message =
                format!("{code} taps with spindle {spindle}, but G95 follows spindle {feed}");
            return Err(
                fault(message, "give both the same `$`, or choose G94").based_on(Basis::Feed)
            );
        }
        Ok(())
    }

    fn read_cycle_words(&mut self, block: &Block, code: u16, repeated: bool) -> Outcome {
        let sticky = |word: Word, value: Option<f64>, old: f64, hint| {
            value.or(repeated.then_some(old)).ok_or_else(|| {
                fault(format!("the first line of a {} needs the word {word}", GCode(code)), hint)
            })
        };
        let (mut cycle, normal) = (self.state.cycle, self.drilling_axis());
        let depth = self.axis_word(block, normal);
        cycle.retract =
            sticky(Word::R, block.get(Word::R), cycle.retract, "R is the retract level")?;
        cycle.bottom =
            sticky(Word::of_axis(normal), depth, cycle.bottom, "it is the hole's depth")?;
        match code {
            730 | 830 => {
                let hint = "Q is the depth of one peck";
                cycle.peck = sticky(Word::Q, block.get(Word::Q), cycle.peck, hint)?;
                ensure(cycle.peck > 0.0, "Q must be above zero", hint)?;
            }
            740 | 840 => cycle.dwell = self.dwell_time(block)?.or(cycle.dwell),
            820 | 860 | 880 | 890 => {
                let (dwell, old) = (self.dwell_time(block)?, cycle.dwell.unwrap_or_default());
                cycle.dwell = Some(sticky(Word::P, dwell, old, "P is the dwell, in seconds")?);
            }
            870 => {
                let words = Word::centres(self.state.modal.plane);
                for (word, value) in words.into_iter().zip(&mut cycle.back_bore) {
                    let hint = "I, J and K give the way in, and the top of the bore";
                    *value = sticky(word, block.get(word), *value, hint)?;
                }
            }
            _ => {}
        }
        self.state.cycle = cycle;
        Ok(())
    }

    fn count_holes(&self, block: &Block, code: u16, hole: &Hole) -> Outcome<u32> {
        let holes = block.count(Word::L)?.unwrap_or(1);
        if holes == 0 {
            return Err(block.fault(Word::L, "L is zero", "L counts the holes, from 1"));
        }
        let pecks = match code {
            730 | 830 => ((hole.retract - hole.bottom) / self.state.cycle.peck).max(1.0),
            _ => 1.0,
        };
        if pecks * f64::from(holes) > f64::from(limits::PASSES) {
            let message = format!("the cycle has more than {} holes and pecks", limits::PASSES);
            return Err(fault(message, "check L and Q"));
        }
        Ok(holes)
    }

    /// Moves along the drilling axis.
    fn go_along(&mut self, level: f64, rate: Rate) -> Outcome {
        let mut end = self.state.point;
        end[self.drilling_axis()] = level;
        self.travel(end, None, rate)
    }

    fn go_across(&mut self, target: DVec2) -> Outcome {
        self.travel(self.in_plane(self.state.point, target), None, Rate::Rapid)
    }

    /// Makes one hole, starting at the R plane and ending at the clear height.
    fn make_hole(&mut self, code: u16, hole: &Hole) -> Outcome {
        let Hole { retract, bottom, clear } = *hole;
        let withdrawn = if self.rules.withdraw_to_clear_height { clear } else { retract };
        match code {
            730 => self.peck(hole, None)?,
            830 => self.peck(hole, Some(withdrawn))?,
            740 | 840 => return self.tap(hole),
            870 => return self.back_bore(hole),
            _ => {}
        }
        self.go_along(bottom, Rate::Programmed)?;
        if matches!(code, 820 | 860 | 880 | 890) {
            self.wait(self.state.cycle.dwell.unwrap_or_default());
        }
        match code {
            850 => {
                self.go_along(withdrawn, Rate::Programmed)?;
                if withdrawn == clear { Ok(()) } else { self.go_along(clear, Rate::Rapid) }
            }
            860 | 880 => self.withdraw_stopped(clear, code == 880),
            890 => self.go_along(clear, Rate::Programmed),
            _ => self.go_along(clear, Rate::Rapid),
        }
    }

    /// Drills all but the last peck.
    fn peck(&mut self, hole: &Hole, withdraw_to: Option<f64>) -> Outcome {
        let (peck, gap) = (self.state.cycle.peck, PECK_GAP / self.state.scale());
        let mut depth = hole.retract - peck;
        // The loop is counted, because a tiny peck may not change a large depth at all.
        for _ in 0..limits::PASSES {
            if depth <= hole.bottom {
                break;
            }
            self.go_along(depth, Rate::Programmed)?;
            if let Some(level) = withdraw_to {
                self.go_along(level, Rate::Rapid)?;
            }
            self.go_along(depth + gap, Rate::Rapid)?;
            depth -= peck;
        }
        Ok(())
    }

    fn tap(&mut self, hole: &Hole) -> Outcome {
        let (modal, (spindle, turning)) = (self.state.modal, self.motion_spindle());
        let reverse = match turning {
            Turning::Clockwise => Turning::Anticlockwise,
            _ => Turning::Clockwise,
        };
        self.enable(Switch::FeedOverride, false);
        self.enable_spindle_override(spindle, false);
        self.emit_for_machine(Canon::BeginTapping { feed_override: modal.feed_override });
        self.go_along(hole.bottom, Rate::Programmed)?;
        self.set_spindle(spindle, Turning::Stopped);
        self.set_spindle(spindle, reverse);
        if self.rules.extensions {
            self.wait(self.state.cycle.dwell.unwrap_or_default());
        }
        self.go_along(hole.clear, Rate::Programmed)?;
        self.set_spindle(spindle, Turning::Stopped);
        self.set_spindle(spindle, turning);
        self.enable(Switch::FeedOverride, modal.feed_override);
        self.enable_spindle_override(spindle, modal.spindle_modes(spindle).overridable);
        self.announce();
        self.emit_for_machine(Canon::EndTapping);
        Ok(())
    }

    fn withdraw_stopped(&mut self, clear: f64, by_hand: bool) -> Outcome {
        let (spindle, turning) = self.motion_spindle();
        self.set_spindle(spindle, Turning::Stopped);
        if by_hand {
            self.emit(Canon::Pause { optional: false });
            // The next move assumes that the tool is out, so a rapid makes sure of it.
            self.note(|_| Note::instead("COMMENT(\"interpreter: tool withdrawn\")".into()));
        }
        self.go_along(clear, Rate::Rapid)?;
        self.set_spindle(spindle, turning);
        Ok(())
    }

    fn back_bore(&mut self, hole: &Hole) -> Outcome {
        let ((spindle, turning), [i, j, k]) = (self.motion_spindle(), self.state.cycle.back_bore);
        let top = if self.state.modal.incremental { hole.bottom + k } else { k };
        let centre = self.project(&self.state.point);
        let aside = centre + DVec2::new(i, j);
        self.go_across(aside)?;
        self.stop_oriented(spindle, turning);
        self.go_along(hole.bottom, Rate::Rapid)?;
        self.go_across(centre)?;
        self.set_spindle(spindle, turning);
        self.go_along(top, Rate::Programmed)?;
        self.go_along(hole.bottom, Rate::Programmed)?;
        self.stop_oriented(spindle, turning);
        self.go_across(aside)?;
        self.go_along(hole.clear, Rate::Rapid)?;
        self.go_across(centre)?;
        self.set_spindle(spindle, turning);
        Ok(())
    }

    fn stop_oriented(&mut self, spindle: u8, turning: Turning) {
        self.set_spindle(spindle, Turning::Stopped);
        // In this one place, rs274 numbers the directions from 2.
        let (direction, listed) = match turning {
            Turning::Anticlockwise => (Direction::Anticlockwise, 3),
            _ => (Direction::Clockwise, 2),
        };
        let degrees = self.config.orient_offset;
        self.note(|_| Note::instead(format!("ORIENT_SPINDLE({spindle}, {degrees:.4}, {listed})")));
        self.command_spindle(spindle, SpindleCommand::Orient { degrees, direction });
        self.command_spindle(spindle, SpindleCommand::WaitForOrient(ORIENT_TIMEOUT));
    }
}
