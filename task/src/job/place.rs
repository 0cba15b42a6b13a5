//! Where a job is in its program, and leaving the program there.

use kerf_nml::Call;
use kerf_nml::messages::{MotionStatus, Step};
use kerf_types::{Diagnostic, Pose};

use super::errands::Doing;
use super::reader::Origin;
use super::{Job, Mark, World};
use crate::history::Bookmark;
use crate::program::timeline::Moment;
use crate::resume::Halt;

/// G74, G84 and G87: a tool that is fed straight into such a hole would break.
const DELICATE_CYCLES: [u16; 3] = [740, 840, 870];

impl Job {
    /// That of the first deed that is not finished.
    fn next_origin(&self) -> &Origin {
        let sent = self.trail.front().map(|(origin, _)| origin);
        let unsent = self.reader.actions.front().filter(|_| self.doing.is_none());
        sent.or(unsent.map(|(origin, _)| origin)).unwrap_or(&self.origin)
    }

    pub fn bookmark(&self) -> Bookmark {
        let Origin { tally, line, file, .. } = self.next_origin();
        let subroutine = file.as_deref().map(str::to_owned);
        Bookmark { tally: *tally, line: *line, subroutine, tool: self.modal.tool }
    }

    /// Of the move that the machine is in: whether it cuts, and where it ends.
    fn current_move(&self, motion: &MotionStatus) -> Option<(bool, Pose)> {
        match self.trail.front() {
            Some((_, Mark::Move { id, cuts, end, .. })) if *id <= motion.place.cutting => {
                Some((*cuts, *end))
            }
            _ => None,
        }
    }

    pub fn move_end(&self, motion: &MotionStatus) -> Option<Pose> {
        self.current_move(motion).map(|(_, end)| end)
    }

    pub fn is_cutting(&self, motion: &MotionStatus) -> bool {
        let cuts = self
            .current_move(motion)
            .map_or(self.sent > self.finished && self.doing.is_some(), |(cuts, _)| cuts);
        cuts && motion.speed > 0.0 && !self.is_approaching()
    }

    /// None unless the machine is part of the way along a move of the program.
    fn halt(&self, motion: &MotionStatus) -> Option<Halt> {
        match self.current_move(motion).filter(|_| !self.is_approaching()) {
            Some(_) => {
                Some(Halt { position: motion.position, distance_to_go: motion.distance_to_go })
            }
            None => self
                .entered
                .filter(|(deeds, _)| *deeds == self.next_origin().tally.deeds)
                .map(|(_, halt)| halt),
        }
    }

    pub fn moment(&self, motion: &MotionStatus) -> Moment {
        let left = match self.doing {
            Some(Doing::Dwelling(left)) if !self.is_approaching() => left,
            _ => self.halt(motion).map_or(f64::INFINITY, |halt| halt.distance_to_go),
        };
        Moment { deeds: self.next_origin().tally.deeds, left }
    }

    /// Whether the program can be left, and taken up again later.
    pub fn check_leaving(&self, motion: &MotionStatus) -> Result<(), Diagnostic> {
        let refuse = |reason: &str| Err(Diagnostic::error(reason));
        let is_in_hole = DELICATE_CYCLES.contains(&self.modal.motion.0)
            && self.next_origin().block == self.origin.block
            && !self.is_approaching();
        if self.number().is_none() {
            refuse("an MDI line is paused: let it finish, or abort it")
        } else if !motion.queue.at_rest || self.beginning.is_some() || !self.calls.is_empty() {
            refuse("the machine has not come to rest yet")
        } else if matches!(self.doing, Some(Doing::ChangingTool(_))) {
            refuse("finish the tool change first; the program stays paused after it")
        } else if !matches!(self.doing, None | Some(Doing::Dwelling(_))) {
            refuse("the program is in the middle of a probe, a tap or a wait: let that end first")
        } else if is_in_hole {
            refuse(
                "the tool could not get back into this cycle's hole: step to the end of it first",
            )
        } else {
            Ok(())
        }
    }

    /// Gives the machine back, and leaves the interpreter where the machine is. Returns that block,
    /// the place in the move, and the command that MOTION has to confirm.
    pub fn leave(mut self, world: &mut World, motion: &MotionStatus) -> (u64, Option<Halt>, Call) {
        let halt = self.halt(motion);
        self.drop_errand(world);
        self.answer_stepper(world.port);
        world.interpreter.roll_back(self.origin.block);
        // On an approach the tool has not got back to the path, so its way out has not ended.
        let call = self.send(world.port, Step::Leave { afresh: !self.is_approaching() });
        (self.origin.block, halt, call)
    }
}
