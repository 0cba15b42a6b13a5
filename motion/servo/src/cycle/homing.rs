//! Homing. The joints of a gantry go through each step together; any other joint is a gang of one.

use kerf_configs::machine::{AbsoluteEncoder, MAX_JOINTS};
use kerf_planner::Goal;

use super::joint::Joint;
use crate::link::Trouble;

/// Seconds at rest between two steps, for the motor to arrive and the switch to stop bouncing.
const SETTLE: f64 = 0.05;

/// Seconds that an indexer may take to lock or unlock.
const LOCK_TIME: f64 = 30.0;

/// The longest search where the INI gives no travel: millimetres, or degrees for a rotary joint.
const LONGEST_SEARCH: (f64, f64) = (10_000.0, 720.0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Unlock = 1,
    /// Off a switch that was closed at the start.
    Leave,
    /// Until the first switch of the gang closes.
    Search,
    /// The rest of the gang creeps on to theirs.
    CatchUp,
    BackOff,
    Latch,
    Index,
    /// Take the present place, or an absolute encoder's, for the coordinate.
    Adopt,
    GoHome,
    Lock,
}

const STEPS: [Step; 10] = {
    use Step::*;
    [Unlock, Leave, Search, CatchUp, BackOff, Latch, Index, Adopt, GoHome, Lock]
};

/// A set of joints, one bit each.
type Mask = u16;

#[derive(Clone, Copy)]
struct Gang {
    members: Mask,
    /// Index into [`STEPS`].
    step: usize,
    /// The members that have not finished the step.
    busy: Mask,
    /// Seconds since the step began or, once nobody is busy, since all came to rest.
    clock: f64,
    /// Whether the step moved anything, and so has to settle.
    moved: bool,
}

#[derive(Default)]
pub(super) struct Homing {
    gangs: [Option<Gang>; MAX_JOINTS],
    /// The joints whose turn has not come.
    waiting: Mask,
    /// Where each joint's present step must have ended.
    bounds: [f64; MAX_JOINTS],
}

fn members(mask: Mask) -> impl Iterator<Item = usize> {
    (0..MAX_JOINTS).filter(move |joint| mask >> joint & 1 == 1)
}

fn mask_of(joints: &[Joint], wanted: impl Fn(usize, &Joint) -> bool) -> Mask {
    joints
        .iter()
        .enumerate()
        .filter(|(number, joint)| wanted(*number, joint))
        .map(|(number, _)| 1 << number)
        .sum()
}

/// The joint and those that must home with it.
fn gang_of(joints: &[Joint], number: usize) -> Mask {
    let own = joints[number].config.homing;
    mask_of(joints, |other, joint| {
        other == number || (own.synchronised && joint.config.homing.sequence == own.sequence)
    })
}

impl Homing {
    /// Starts one joint with its gang, or all joints in their order.
    pub fn start(joints: &[Joint], joint: Option<u8>) -> Result<Homing, Trouble> {
        let waiting = match joint.map(usize::from) {
            Some(number) if joints.get(number).is_some_and(|joint| joint.config.active) => {
                gang_of(joints, number)
            }
            Some(_) => return Err("there is no such joint".into()),
            // A machine with no order at all, and nothing to seek, is homed where it stands.
            None if joints
                .iter()
                .all(|joint| joint.config.homing.sequence.is_none() && stays_put(joint)) =>
            {
                mask_of(joints, |_, joint| joint.config.active)
            }
            None => mask_of(joints, |_, joint| joint.config.homing.sequence.is_some()),
        };
        if waiting == 0 {
            return Err("no joint has a HOME_SEQUENCE: home them one by one".into());
        }
        Ok(Homing { waiting, ..Homing::default() })
    }

    /// Each joint that is to be homed, and the direction of its first move.
    pub fn first_moves(&self, joints: &[Joint]) -> impl Iterator<Item = (usize, f64)> {
        members(self.waiting).map(|number| {
            let (joint, homing) = (&joints[number], joints[number].config.homing);
            let is_closed = |other: usize| joints[other].pins.home_switch.get();
            let direction = match members(gang_of(joints, number)).any(is_closed) {
                true if uses_switch(joint) => speed(Step::Leave, joint),
                false if uses_switch(joint) => speed(Step::Search, joint),
                _ if uses_index(joint) => speed(Step::Index, joint),
                // Only its encoder knows which way home is.
                _ if homing.absolute.is_some() => 0.0,
                _ => homing.position - homing.offset,
            };
            (number, direction)
        })
    }

    pub fn is_done(&self) -> bool {
        self.waiting == 0 && self.gangs.iter().all(Option::is_none)
    }

    /// Runs one cycle and moves the joints. True when all are home. On an error no joint has been
    /// moved in this cycle, so that all can brake together.
    pub fn step(&mut self, joints: &mut [Joint], period: f64) -> Result<bool, Trouble> {
        if self.is_done() {
            return Ok(true);
        }
        if self.gangs.iter().all(Option::is_none) {
            self.start_next_sequence(joints)?;
        }
        let mut goals = [Goal::STOP; MAX_JOINTS];
        for slot in 0..MAX_JOINTS {
            let Some(mut gang) = self.gangs[slot] else { continue };
            self.gangs[slot] = self.advance(&mut gang, joints, period)?.then_some(gang);
            for number in members(gang.busy) {
                let speed = speed(STEPS[gang.step], &joints[number]);
                goals[number] = Goal::Position { target: self.bounds[number], speed: speed.abs() };
            }
        }
        for (joint, goal) in joints.iter_mut().zip(goals) {
            joint.position = joint.jog.jogger.step(goal);
        }
        Ok(false)
    }

    fn start_next_sequence(&mut self, joints: &mut [Joint]) -> Result<(), Trouble> {
        let first = members(self.waiting)
            .map(|number| joints[number].config.homing.sequence)
            .min()
            .flatten();
        for number in members(self.waiting) {
            let (joint, homing) = (&joints[number], joints[number].config.homing);
            if homing.sequence != first || self.waiting >> number & 1 == 0 {
                continue;
            }
            if homing.shared_switch && uses_switch(joint) && joint.pins.home_switch.get() {
                return Err(Trouble::of_joint(
                    number,
                    "cannot home while its shared home switch is closed: jog off it first",
                ));
            }
            let gang = Gang {
                members: gang_of(joints, number),
                step: 0,
                busy: 0,
                clock: 0.0,
                moved: false,
            };
            self.waiting &= !gang.members;
            for member in members(gang.members) {
                (joints[member].homed, joints[member].homing) = (false, true);
            }
            self.gangs[number] = Some(self.enter(gang, joints));
        }
        Ok(())
    }

    /// False when the gang has finished its last step.
    fn advance(
        &mut self,
        gang: &mut Gang,
        joints: &mut [Joint],
        period: f64,
    ) -> Result<bool, Trouble> {
        gang.clock += period;
        if gang.busy != 0 {
            self.watch(gang, joints)?;
            return Ok(true);
        }
        if !members(gang.members)
            .all(|number| joints[number].jog.jogger.at_rest() && joints[number].is_settled())
        {
            gang.clock = 0.0;
        }
        while gang.busy == 0 && (!gang.moved || gang.clock >= SETTLE) {
            if gang.step + 1 == STEPS.len() {
                for number in members(gang.members) {
                    (joints[number].homed, joints[number].homing) = (true, false);
                    joints[number].pins.home_state.set(0);
                }
                return Ok(false);
            }
            *gang = self.enter(Gang { step: gang.step + 1, ..*gang }, joints);
        }
        Ok(true)
    }

    fn enter(&mut self, gang: Gang, joints: &mut [Joint]) -> Gang {
        let step = STEPS[gang.step];
        let any_closed = members(gang.members).any(|number| joints[number].pins.home_switch.get());
        let mut busy = 0;
        for number in members(gang.members) {
            let joint = &mut joints[number];
            joint.pins.home_state.set(step as i32);
            if begin(step, joint, any_closed) {
                busy |= 1 << number;
                let reach = if step == Step::CatchUp {
                    joint.config.homing.max_skew
                } else {
                    longest_search(joint)
                };
                let bound = joint.position + reach.copysign(speed(step, joint));
                self.bounds[number] =
                    if step == Step::GoHome { joint.config.homing.position } else { bound };
            }
        }
        Gang { busy, clock: 0.0, moved: busy != 0, ..gang }
    }

    /// Notes which joints have finished the step.
    fn watch(&mut self, gang: &mut Gang, joints: &mut [Joint]) -> Result<(), Trouble> {
        let step = STEPS[gang.step];
        let arrived = gang.busy & mask_of(joints, |_, joint| has_arrived(step, joint));
        for number in members(gang.busy & !arrived) {
            let stuck = match step {
                Step::Unlock | Step::Lock => gang.clock > LOCK_TIME,
                Step::GoHome => false,
                _ => joints[number].position == self.bounds[number],
            };
            if stuck {
                return Err(Trouble::of_joint(number, failure(step)));
            }
        }
        if step == Step::Latch {
            for number in members(arrived) {
                let joint = &mut joints[number];
                joint.shift(joint.config.homing.offset - joint.actual);
            }
            // From here on, whoever goes further racks the gantry.
            for number in
                members(gang.busy & !arrived).filter(|_| arrived != 0 && gang.busy == gang.members)
            {
                let joint = &joints[number];
                self.bounds[number] =
                    joint.position + joint.config.homing.max_skew.copysign(speed(step, joint));
            }
        }
        gang.busy = match step {
            Step::Leave | Step::BackOff if arrived != gang.busy => gang.busy,
            Step::Search if arrived != 0 => 0,
            _ => gang.busy & !arrived,
        };
        if gang.busy == 0 {
            gang.clock = 0.0;
        }
        Ok(())
    }

    /// Gives up; the caller brakes the joints.
    pub fn abandon(joints: &mut [Joint]) {
        for joint in joints.iter_mut().filter(|joint| joint.homing) {
            (joint.homing, joint.seeks_index) = (false, false);
            joint.pins.index_enable.set(false);
            joint.pins.home_state.set(0);
        }
    }
}

fn uses_switch(joint: &Joint) -> bool {
    joint.config.homing.search_velocity != 0.0 && joint.config.homing.absolute.is_none()
}

fn uses_index(joint: &Joint) -> bool {
    joint.config.homing.use_index && joint.config.homing.absolute.is_none()
}

fn stays_put(joint: &Joint) -> bool {
    let homing = joint.config.homing;
    !uses_switch(joint)
        && !uses_index(joint)
        && homing.absolute.is_none()
        && homing.position == homing.offset
}

/// Whether the precise pass goes the way of the search, and so latches as the switch closes.
fn latches_closing(joint: &Joint) -> bool {
    joint.config.homing.search_velocity * joint.config.homing.latch_velocity > 0.0
}

/// The joint's whole travel, up to a switch that lies outside the soft limits.
fn longest_search(joint: &Joint) -> f64 {
    let (limits, offset) = (joint.config.limits, joint.config.homing.offset);
    let cap = if joint.config.angular { LONGEST_SEARCH.1 } else { LONGEST_SEARCH.0 };
    (limits.max.max(offset) - limits.min.min(offset)).min(cap)
}

/// Does what a step starts with. True if the joint takes part in the rest of it.
fn begin(step: Step, joint: &mut Joint, any_closed: bool) -> bool {
    let homing = joint.config.homing;
    match step {
        Step::Unlock | Step::Lock => {
            joint.pins.unlock.set(joint.config.locking_indexer && step == Step::Unlock);
            joint.config.locking_indexer
        }
        Step::Leave => uses_switch(joint) && any_closed,
        Step::Search | Step::Latch => uses_switch(joint),
        Step::CatchUp => uses_switch(joint) && homing.synchronised && !joint.pins.home_switch.get(),
        Step::BackOff => uses_switch(joint) && latches_closing(joint),
        Step::Index => {
            joint.seeks_index = uses_index(joint);
            joint.pins.index_enable.set(joint.seeks_index);
            joint.seeks_index
        }
        Step::Adopt => {
            if homing.absolute.is_some() {
                joint.adopt_encoder(homing.offset);
            } else if !uses_switch(joint) && !uses_index(joint) {
                joint.shift(homing.offset - joint.position);
            }
            false
        }
        Step::GoHome => {
            homing.absolute != Some(AbsoluteEncoder::StayInPlace)
                && joint.position != homing.position
        }
    }
}

/// Signed, except on the way home.
fn speed(step: Step, joint: &Joint) -> f64 {
    let homing = joint.config.homing;
    match step {
        Step::Leave | Step::BackOff => -homing.search_velocity,
        Step::Search => homing.search_velocity,
        Step::CatchUp => homing.latch_velocity.copysign(homing.search_velocity),
        Step::Latch | Step::Index => homing.latch_velocity,
        Step::GoHome => homing.final_velocity,
        Step::Unlock | Step::Adopt | Step::Lock => 0.0,
    }
}

fn has_arrived(step: Step, joint: &Joint) -> bool {
    let closed = joint.pins.home_switch.get();
    match step {
        Step::Unlock => joint.pins.is_unlocked.get(),
        Step::Lock => !joint.pins.is_unlocked.get(),
        Step::Leave | Step::BackOff => !closed,
        Step::Search | Step::CatchUp => closed,
        Step::Latch => closed == latches_closing(joint),
        Step::Index => !joint.seeks_index,
        Step::Adopt => true,
        Step::GoHome => joint.position == joint.config.homing.position,
    }
}

fn failure(step: Step) -> &'static str {
    match step {
        Step::Unlock => "did not unlock",
        Step::Lock => "did not lock",
        Step::Leave | Step::BackOff => "did not get off its home switch: is the switch stuck?",
        Step::CatchUp => "did not find its home switch within HOME_MAX_SKEW of the other side's",
        Step::Latch => "did not find the edge of its home switch",
        Step::Index => "did not find its encoder's index",
        Step::Search | Step::Adopt | Step::GoHome => {
            "did not find its home switch within its travel"
        }
    }
}
