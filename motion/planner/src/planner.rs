//! The planner half: it takes moves, and sends smoothed segments to the servo half.

use std::collections::VecDeque;

use kerf_types::{Move, PathMode, Pose};
use rtrb::Producer;

use crate::machine::{Group, Machine};
use crate::path::block::{Block, BlockFeed, EXACT, LARGEST};
use crate::path::segmenter::Segmenter;
use crate::path::smoother::{Progress, Smoother};
use crate::segment::{FeedMode, MoveEnd, PathPosition, Segment};
use crate::{Controls, QUEUED_MOVES, Refusal, Restart};

/// A junction that turns by fewer radians than this is tangent, and G61 does not stop at it.
const TANGENT: f64 = 0.02;
/// The steps in one [`Planner::plan_ahead`]. Each takes about a microsecond on ordinary programs.
const STEPS_PER_CALL: usize = 512;
/// How many blocks the smoother is given at a time.
const BATCH: usize = 32;

/// The half of the planner that shapes the path. It allocates, so it runs on an ordinary thread.
#[derive(Debug)]
pub struct Planner {
    machine: Machine,
    segments: Producer<Segment>,
    move_ends: Producer<MoveEnd>,
    plan: Plan,
}

/// The state that a restart discards.
#[derive(Debug)]
struct Plan {
    epoch: u64,
    position: Pose,
    path_position: PathPosition,
    last_id: Option<u64>,
    pushed: u64,
    /// The end of the last block; `None` if the machine must stop there.
    open_end: Option<OpenEnd>,
    /// The synchronised pass that the next block may continue, and its revolutions so far.
    pass: Option<(u64, f64)>,
    waiting: VecDeque<Block>,
    smoother: Option<Smoother>,
    segmenter: Segmenter,
    /// Whether planning must wait for a push or a flush.
    starved: bool,
}

#[derive(Debug)]
struct OpenEnd {
    d1: Pose,
    tolerance: f64,
    feed: BlockFeed,
    speed: f64,
}

impl Planner {
    pub(crate) fn new(
        machine: Machine,
        position: Pose,
        segments: Producer<Segment>,
        move_ends: Producer<MoveEnd>,
    ) -> Planner {
        let plan = Plan::new(&machine, Restart { epoch: 0, position });
        Planner { machine, segments, move_ends, plan }
    }

    /// How many more moves [`Planner::push`] accepts now. The queue holds 32,768 moves, and a move
    /// leaves it when it has been cut.
    pub fn room(&self) -> usize {
        self.move_ends.slots()
    }

    /// How many moves are being smoothed, and so cannot be cut until more have been pushed.
    pub fn held(&self) -> usize {
        self.plan.held() as usize
    }

    /// Queues a move. Ids must rise between restarts, and may skip.
    pub fn push(&mut self, id: u64, programmed: &Move, controls: Controls) -> Result<(), Refusal> {
        let plan = &mut self.plan;
        if plan.last_id >= Some(id) {
            return Err(Refusal::OutOfOrder);
        }
        let block = Block::new(&self.machine, &plan.position, programmed, controls)?;
        if self.move_ends.is_full() {
            return Err(Refusal::Full);
        }
        let scale = block.as_ref().map_or(0.0, |block| block.distance / block.length());
        if let Some(block) = block {
            plan.append(&self.machine, block);
        }
        if programmed.path == PathMode::ExactStop {
            plan.open_end = None;
        }
        (plan.last_id, plan.pushed, plan.starved) = (Some(id), plan.pushed + 1, false);
        let move_end = MoveEnd { epoch: plan.epoch, id, path_position: plan.path_position, scale };
        self.move_ends.push(move_end).map_err(|_| Refusal::Full)
    }

    /// Declares that no more moves are coming for now, so the last move is cut to its end and stops
    /// there. Without a flush, the machine waits before that end, ready to blend into the next
    /// move.
    pub fn flush(&mut self) {
        (self.plan.open_end, self.plan.pass, self.plan.starved) = (None, None, false);
    }

    /// Does a bounded amount of planning and hands the result to the servo half. Returns whether
    /// another call could do more at once.
    pub fn plan_ahead(&mut self) -> bool {
        for _ in 0..STEPS_PER_CALL {
            if self.plan.starved || self.segments.is_full() {
                return false;
            }
            if let Some(segment) = self.plan.segmenter.next(&self.machine, self.plan.epoch) {
                self.segments.push(segment).expect("the queue has room");
            } else {
                self.plan.starved = !self.plan.smooth(&self.machine);
            }
        }
        true
    }

    /// Discards every move, and plans from the position at which the servo half was cleared. A
    /// `Restart` is ignored if it, or a newer one, has already been used.
    pub fn restart(&mut self, restart: Restart) {
        if restart.epoch > self.plan.epoch {
            self.plan = Plan::new(&self.machine, restart);
        }
    }
}

impl OpenEnd {
    fn flows_into(&self, machine: &Machine, block: &Block) -> bool {
        let may_round = self.tolerance.min(block.tolerance) > EXACT;
        may_round || machine.length(&(block.d1(block.from) - self.d1)) < TANGENT
    }

    /// Rounded coordinates can leave a tiny rotary-only move in the middle of a cut, and its feed
    /// would be read as degrees. One such move keeps the cut's feed, if it is within the tolerance.
    fn lend_feed(&self, machine: &Machine, block: &mut Block) {
        let borrowed = BlockFeed { group: self.feed.group, ..block.feed };
        if block.feed.group == Some(Group::Abc)
            && borrowed == self.feed
            && machine.deviation(&(block.end - block.start)) <= block.tolerance
        {
            (block.feed, block.speed) = (borrowed, self.speed);
        }
    }
}

impl Plan {
    fn new(machine: &Machine, restart: Restart) -> Plan {
        Plan {
            epoch: restart.epoch,
            position: restart.position,
            path_position: PathPosition::default(),
            last_id: None,
            pushed: 0,
            open_end: None,
            pass: None,
            waiting: VecDeque::new(),
            smoother: None,
            segmenter: Segmenter::new(machine),
            starved: true,
        }
    }

    fn append(&mut self, machine: &Machine, mut block: Block) {
        let (feed, speed) = (block.feed, block.speed);
        if let Some(last) = self.open_end.as_ref().filter(|last| last.flows_into(machine, &block))
            && matches!(feed.mode, FeedMode::Synchronised { .. }) == self.pass.is_some()
            && self.path_position.along < LARGEST
        {
            last.lend_feed(machine, &mut block);
        } else {
            self.path_position =
                PathPosition { contour: self.path_position.contour + 1, along: 0.0 };
        }
        block.serial = self.pushed;
        block.place_at(self.path_position);
        self.pass = match &mut block.feed.mode {
            FeedMode::Synchronised { pass, phase } => {
                let (number, turns) = self.pass.unwrap_or((self.pushed, 0.0));
                (*pass, *phase) = (number, turns - block.from / block.feed.rate);
                Some((number, *phase + block.to / block.feed.rate))
            }
            _ => None,
        };
        let (d1, tolerance) = (block.d1(block.to), block.tolerance);
        self.open_end = Some(OpenEnd { d1, tolerance, feed, speed });
        (self.position, self.path_position.along) = (block.end, block.to);
        self.waiting.push_back(block);
    }

    fn held(&self) -> u64 {
        let oldest = self.smoother.as_ref().map(Smoother::oldest_serial);
        let next = self.waiting.front().map_or(self.pushed, |block| block.serial);
        self.segmenter.oldest_serial().or(oldest).map_or(0, |oldest| next - oldest)
    }

    /// Runs one step of the smoother. Returns whether there was anything to do.
    fn smooth(&mut self, machine: &Machine) -> bool {
        let Some(smoother) = &mut self.smoother else {
            self.smoother = self.waiting.pop_front().map(Smoother::new);
            return self.smoother.is_some();
        };
        match smoother.step(machine, &mut self.segmenter) {
            Progress::Working => {}
            Progress::Done => self.smoother = None,
            Progress::NeedsBlocks => {
                let same_contour = |block: &&Block| block.contour == smoother.contour();
                let count = self.waiting.iter().take(BATCH).take_while(same_contour).count();
                if count > 0 {
                    self.waiting.drain(..count).for_each(|block| smoother.extend(block));
                } else if !self.waiting.is_empty() || self.open_end.is_none() {
                    smoother.close();
                } else if !smoother.release_long_block(machine, &mut self.segmenter) {
                    // Very many tiny moves could fill the queue before the smoother releases any.
                    // Ending the contour with a stop prevents that deadlock.
                    let jammed = self.held() > QUEUED_MOVES as u64 / 2;
                    return self.open_end.take_if(|_| jammed).is_some();
                }
            }
        }
        true
    }
}
