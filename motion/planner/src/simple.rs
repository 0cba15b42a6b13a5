//! Both halves in their simplest form: every move starts and ends at rest.

use kerf_types::{Axis, Feed, Helix, Move, Pose};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::*;

struct Block {
    epoch: u64,
    id: u64,
    start: Pose,
    end: Pose,
    helix: Option<Helix>,
    feed: Feed,
    controls: Controls,
    length: f64,
    /// The seconds that the move takes at the highest speed allowed.
    span: f64,
}

/// The half for an ordinary thread.
pub struct Planner {
    config: Config,
    blocks: Producer<Block>,
    from: Restart,
    last: Option<u64>,
}

/// The half for the real-time thread. Nothing here allocates, frees, locks or waits.
pub struct Servo {
    blocks: Consumer<Block>,
    epoch: u64,
    period: f64,
    jogger: Jogger,
    pose: Pose,
    finished: Option<u64>,
    aborted: bool,
}

/// Makes both halves, at rest at `position`.
pub fn new(config: &Config, position: Pose) -> Result<(Planner, Servo), ConfigError> {
    config.check()?;
    let (producer, blocks) = RingBuffer::new(16384);
    let limits = AxisLimits { velocity: 1.0, acceleration: 5.0, jerk: Some(100.0) };
    let jogger = Jogger::new(config.period, limits, 0.0)?;
    let from = Restart { epoch: 0, position };
    let planner = Planner { config: config.clone(), blocks: producer, from, last: None };
    Ok((
        planner,
        Servo {
            blocks,
            epoch: 0,
            period: config.period,
            jogger,
            pose: position,
            finished: None,
            aborted: false,
        },
    ))
}

impl Planner {
    /// How many more moves [`Planner::push`] will take now.
    pub fn room(&self) -> usize {
        self.blocks.slots()
    }

    /// Queues a move. Ids must rise between restarts, and may skip.
    pub fn push(&mut self, id: u64, step: &Move, controls: Controls) -> Result<(), Refusal> {
        if self.last >= Some(id) {
            return Err(Refusal::OutOfOrder);
        }
        if !step.end.is_finite() {
            return Err(Refusal::Position);
        }
        let (start, end, feed) = (self.from.position, step.end, step.feed);
        let helix = step.arc.and_then(|arc| Helix::new(&start, &end, &arc));
        let (turn, sweep) = helix.map_or((0.0, 0.0), |h| (h.radius * h.sweep, h.sweep));
        let travel = helix.map_or(end - start, |helix| helix.travel);
        let mut span: f64 = 0.0;
        for (axis, limits) in Axis::ALL.into_iter().zip(self.config.axes) {
            let Some(limits) = limits else { continue };
            let turn = if axis.index() < 3 { turn } else { 0.0 };
            let jerk = limits.jerk.unwrap_or(f64::INFINITY);
            let speed = limits.velocity.min(limits.acceleration / 10.0).min(jerk / 400.0);
            span = span.max((travel[axis].abs() + turn) / speed).max(sweep / 5.0);
        }
        let length = feed_distance(travel).hypot(turn);
        let epoch = self.from.epoch;
        let block = Block { epoch, id, start, end, helix, feed, controls, length, span };
        self.blocks.push(block).map_err(|_| Refusal::Full)?;
        (self.from.position, self.last) = (end, Some(id));
        Ok(())
    }

    /// Says that no more moves are coming for now: the last one is to be cut to its end, and end
    /// at rest. Without this the machine waits a little short of it, ready to blend.
    pub fn flush(&mut self) {}

    /// Does a bounded amount of planning and hands the result to the servo half. Returns whether
    /// another call could do more at once.
    pub fn pump(&mut self) -> bool {
        false
    }

    /// Forgets every move, and plans on from where the servo half was cleared.
    pub fn restart(&mut self, restart: Restart) {
        (self.from, self.last) = (restart, None);
    }
}

impl Servo {
    /// Drops everything at once, with no braking, and stands at `position`. Nothing runs until
    /// the planner half has been given the result.
    pub fn clear(&mut self, position: Pose) -> Restart {
        self.epoch += 1;
        self.jogger.reset(0.0);
        (self.pose, self.finished, self.aborted) = (position, None, false);
        Restart { epoch: self.epoch, position }
    }

    /// Runs one servo cycle.
    pub fn step(&mut self, inputs: &Inputs) -> Output {
        while self.blocks.peek().is_ok_and(|block| block.epoch != self.epoch) {
            self.blocks.pop().ok();
        }
        self.aborted |= inputs.abort;
        let (before, mut state, mut distance_to_go) = (self.pose, State::Drained, 0.0);
        if let Some(block) = self.blocks.peek().ok().filter(|block| block.epoch == self.epoch) {
            let factor = |obeyed: bool, factor: f64| if obeyed { factor } else { 1.0 };
            let scale = factor(block.controls.overrides, inputs.feed_override);
            let feed = match block.feed {
                Feed::Rapid => block.length / block.span * inputs.rapid_override,
                Feed::Speed(speed) => speed * scale,
                Feed::Duration(seconds) => block.length / seconds * scale,
                Feed::PerRevolution(pitch) => pitch * inputs.spindle.speed.abs() * scale,
                Feed::Synchronised(_) => 0.0,
            } * factor(block.controls.adaptive_feed, inputs.adaptive_feed);
            let held = self.aborted
                || inputs.hold
                || inputs.feed_hold && block.controls.feed_hold
                || inputs.stop_after.is_some_and(|id| block.id > id);
            let speed = feed.min(inputs.max_speed) * block.span / block.length;
            let goal = if held { Goal::STOP } else { Goal::Position { target: block.span, speed } };
            let fraction = (self.jogger.step(goal) / block.span).min(1.0);
            let on_line = block.start + (block.end - block.start) * fraction;
            self.pose = block.helix.map_or(on_line, |helix| helix.at(fraction));
            distance_to_go = block.length * (1.0 - fraction);
            state = if self.jogger.at_rest() { State::Held } else { State::Moving };
            if fraction == 1.0 && self.jogger.at_rest() {
                (self.pose, self.finished) = (block.end, Some(block.id));
                self.jogger.reset(0.0);
                self.blocks.pop().ok();
                state = if self.blocks.is_empty() { State::Drained } else { State::Waiting };
            }
        }
        Output {
            pose: self.pose,
            state: if self.aborted && state != State::Moving { State::Aborted } else { state },
            current: self.blocks.peek().ok().map(|block| block.id),
            finished: self.finished,
            speed: feed_distance(self.pose - before) / self.period,
            distance_to_go,
            wants_index: false,
            synchronised: false,
        }
    }
}

fn feed_distance(travel: Pose) -> f64 {
    let length = |first: usize| travel.0[first..first + 3].iter().map(|d| d * d).sum::<f64>();
    [0, 6, 3].map(length).into_iter().find(|&square| square > 0.0).unwrap_or(0.0).sqrt()
}
