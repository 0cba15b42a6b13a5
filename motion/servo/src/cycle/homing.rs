//! Homing. The joints of a gantry form a group, and go through each state together. Any other joint
//! is a group of one.

use kerf_configs::machine::{AbsoluteEncoder, MAX_JOINTS};
use kerf_planner::Goal;

use super::joint::Joint;
use crate::link::Reason;

/// Seconds at rest between two states, for the motor to arrive and the switch to stop bouncing.
const SETTLE_TIME: f64 = 0.05;

/// Seconds that an indexer may take to lock or unlock.
const LOCK_TIME: f64 = 30.0;

/// The longest search where the INI gives no travel: millimetres, or degrees for a rotary joint.
const LONGEST_SEARCH: (f64, f64) = (10_000.0, 720.0);

/// The states in their order. Their numbers are shown on the `home-state` pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum HomingState {
    Unlock = 1,
    /// Move off a home switch that was closed at the start.
    InitialBackOff,
    /// Move at the search velocity until the first switch of the group closes.
    Search,
    /// The group's other joints creep on to their own switches.
    SearchOtherSide,
    /// Move off the switch, to approach it again slowly.
    BackOff,
    /// Find the switch's edge at the latch velocity, and set the position there.
    Latch,
    /// Go on to the encoder's index, and set the position there.
    Index,
    /// With no switch and no index, set the position from where the joint stands, or from its
    /// absolute encoder.
    SetPosition,
    /// Move to `HOME`.
    FinalMove,
    Lock,
}

const STATES: [HomingState; 10] = {
    use HomingState::*;
    [
        Unlock,
        InitialBackOff,
        Search,
        SearchOtherSide,
        BackOff,
        Latch,
        Index,
        SetPosition,
        FinalMove,
        Lock,
    ]
};

/// A set of joints, one bit each.
type Mask = u16;

#[derive(Clone, Copy)]
struct Group {
    members: Mask,
    /// Index into [`STEPS`].
    state: usize,
    /// The members that have not finished the state.
    busy: Mask,
    /// Seconds since the state began or, once no member is busy, since all came to rest.
    clock: f64,
    /// Whether the state moved anything, and so has to settle.
    moved: bool,
}

#[derive(Default)]
pub(super) struct Homing {
    groups: [Option<Group>; MAX_JOINTS],
    /// The joints whose turn has not come.
    waiting: Mask,
    /// For each joint, the position at which its present search gives up.
    search_ends: [f64; MAX_JOINTS],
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
fn group_of(joints: &[Joint], number: usize) -> Mask {
    let own = joints[number].config.homing;
    mask_of(joints, |other, joint| {
        other == number || (own.synchronised && joint.config.homing.sequence == own.sequence)
    })
}

impl Homing {
    /// Starts one joint with its group, or all joints in the order of `HOME_SEQUENCE`.
    pub fn start(joints: &[Joint], joint: Option<u8>) -> Result<Homing, Reason> {
        let waiting = match joint.map(usize::from) {
            Some(number) if joints.get(number).is_some_and(|joint| joint.config.active) => {
                group_of(joints, number)
            }
            Some(_) => return Err("there is no such joint".into()),
            // A machine with no `HOME_SEQUENCE` at all, and nothing to seek, is homed where it
            // stands.
            None if joints
                .iter()
                .all(|joint| joint.config.homing.sequence.is_none() && homes_in_place(joint)) =>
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
            let direction = match members(group_of(joints, number)).any(is_closed) {
                true if uses_switch(joint) => speed(HomingState::InitialBackOff, joint),
                false if uses_switch(joint) => speed(HomingState::Search, joint),
                _ if uses_index(joint) => speed(HomingState::Index, joint),
                // With an absolute encoder, the direction to home is not known until the encoder
                // has been read.
                _ if homing.absolute.is_some() => 0.0,
                _ => homing.position - homing.offset,
            };
            (number, direction)
        })
    }

    pub fn is_done(&self) -> bool {
        self.waiting == 0 && self.groups.iter().all(Option::is_none)
    }

    /// Runs one cycle and moves the joints. True when all are home. On an error no joint has been
    /// moved in this cycle, so that all can brake together.
    pub fn step(&mut self, joints: &mut [Joint], period: f64) -> Result<bool, Reason> {
        if self.is_done() {
            return Ok(true);
        }
        if self.groups.iter().all(Option::is_none) {
            self.start_next_sequence(joints)?;
        }
        let mut goals = [Goal::STOP; MAX_JOINTS];
        for slot in 0..MAX_JOINTS {
            let Some(mut group) = self.groups[slot] else { continue };
            self.groups[slot] = self.advance(&mut group, joints, period)?.then_some(group);
            for number in members(group.busy) {
                let speed = speed(STATES[group.state], &joints[number]);
                goals[number] =
                    Goal::Position { target: self.search_ends[number], speed: speed.abs() };
            }
        }
        for (joint, goal) in joints.iter_mut().zip(goals) {
            joint.position = joint.jog.jogger.step(goal);
        }
        Ok(false)
    }

    fn start_next_sequence(&mut self, joints: &mut [Joint]) -> Result<(), Reason> {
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
                return Err(Reason::of_joint(
                    number,
                    "cannot home while its shared home switch is closed: jog off it first",
                ));
            }
            let group = Group {
                members: group_of(joints, number),
                state: 0,
                busy: 0,
                clock: 0.0,
                moved: false,
            };
            self.waiting &= !group.members;
            for member in members(group.members) {
                (joints[member].homed, joints[member].homing) = (false, true);
            }
            self.groups[number] = Some(self.enter(group, joints));
        }
        Ok(())
    }

    /// Moves a group on through its states. Returns false when it has finished the last.
    fn advance(
        &mut self,
        group: &mut Group,
        joints: &mut [Joint],
        period: f64,
    ) -> Result<bool, Reason> {
        group.clock += period;
        if group.busy != 0 {
            self.note_arrivals(group, joints)?;
            return Ok(true);
        }
        if !members(group.members)
            .all(|number| joints[number].jog.jogger.at_rest() && joints[number].is_settled())
        {
            group.clock = 0.0;
        }
        while group.busy == 0 && (!group.moved || group.clock >= SETTLE_TIME) {
            if group.state + 1 == STATES.len() {
                for number in members(group.members) {
                    (joints[number].homed, joints[number].homing) = (true, false);
                    joints[number].pins.home_state.set(0);
                }
                return Ok(false);
            }
            *group = self.enter(Group { state: group.state + 1, ..*group }, joints);
        }
        Ok(true)
    }

    fn enter(&mut self, group: Group, joints: &mut [Joint]) -> Group {
        let state = STATES[group.state];
        let any_closed = members(group.members).any(|number| joints[number].pins.home_switch.get());
        let mut busy = 0;
        for number in members(group.members) {
            let joint = &mut joints[number];
            joint.pins.home_state.set(state as i32);
            if begin(state, joint, any_closed) {
                busy |= 1 << number;
                let distance = if state == HomingState::SearchOtherSide {
                    joint.config.homing.max_skew
                } else {
                    longest_search(joint)
                };
                let search_end = joint.position + distance.copysign(speed(state, joint));
                self.search_ends[number] = if state == HomingState::FinalMove {
                    joint.config.homing.position
                } else {
                    search_end
                };
            }
        }
        Group { busy, clock: 0.0, moved: busy != 0, ..group }
    }

    /// Notes which joints have finished the state, and fails if one has reached the end of its
    /// search.
    fn note_arrivals(&mut self, group: &mut Group, joints: &mut [Joint]) -> Result<(), Reason> {
        let state = STATES[group.state];
        let arrived = group.busy & mask_of(joints, |_, joint| has_arrived(state, joint));
        for number in members(group.busy & !arrived) {
            let stuck = match state {
                HomingState::Unlock | HomingState::Lock => group.clock > LOCK_TIME,
                HomingState::FinalMove => false,
                _ => joints[number].position == self.search_ends[number],
            };
            if stuck {
                return Err(Reason::of_joint(number, failure(state)));
            }
        }
        if state == HomingState::Latch {
            for number in members(arrived) {
                let joint = &mut joints[number];
                joint.shift(joint.config.homing.offset - joint.actual);
            }
            // One side has latched, so the others may go on by only `HOME_MAX_SKEW` before they
            // rack the gantry.
            for number in members(group.busy & !arrived)
                .filter(|_| arrived != 0 && group.busy == group.members)
            {
                let joint = &joints[number];
                self.search_ends[number] =
                    joint.position + joint.config.homing.max_skew.copysign(speed(state, joint));
            }
        }
        group.busy = match state {
            HomingState::InitialBackOff | HomingState::BackOff if arrived != group.busy => {
                group.busy
            }
            HomingState::Search if arrived != 0 => 0,
            _ => group.busy & !arrived,
        };
        if group.busy == 0 {
            group.clock = 0.0;
        }
        Ok(())
    }

    /// Gives up homing. The caller must brake the joints.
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

fn homes_in_place(joint: &Joint) -> bool {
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

/// Does what a state starts with. Returns true if the joint takes part in the rest of it.
fn begin(state: HomingState, joint: &mut Joint, any_closed: bool) -> bool {
    let homing = joint.config.homing;
    match state {
        HomingState::Unlock | HomingState::Lock => {
            joint.pins.unlock.set(joint.config.locking_indexer && state == HomingState::Unlock);
            joint.config.locking_indexer
        }
        HomingState::InitialBackOff => uses_switch(joint) && any_closed,
        HomingState::Search | HomingState::Latch => uses_switch(joint),
        HomingState::SearchOtherSide => {
            uses_switch(joint) && homing.synchronised && !joint.pins.home_switch.get()
        }
        HomingState::BackOff => uses_switch(joint) && latches_closing(joint),
        HomingState::Index => {
            joint.seeks_index = uses_index(joint);
            joint.pins.index_enable.set(joint.seeks_index);
            joint.seeks_index
        }
        HomingState::SetPosition => {
            if homing.absolute.is_some() {
                joint.adopt_encoder(homing.offset);
            } else if !uses_switch(joint) && !uses_index(joint) {
                joint.shift(homing.offset - joint.position);
            }
            false
        }
        HomingState::FinalMove => {
            homing.absolute != Some(AbsoluteEncoder::StayInPlace)
                && joint.position != homing.position
        }
    }
}

/// The joint's velocity in a state. That of the final move has no sign.
fn speed(state: HomingState, joint: &Joint) -> f64 {
    let homing = joint.config.homing;
    match state {
        HomingState::InitialBackOff | HomingState::BackOff => -homing.search_velocity,
        HomingState::Search => homing.search_velocity,
        HomingState::SearchOtherSide => homing.latch_velocity.copysign(homing.search_velocity),
        HomingState::Latch | HomingState::Index => homing.latch_velocity,
        HomingState::FinalMove => homing.final_velocity,
        HomingState::Unlock | HomingState::SetPosition | HomingState::Lock => 0.0,
    }
}

fn has_arrived(state: HomingState, joint: &Joint) -> bool {
    let closed = joint.pins.home_switch.get();
    match state {
        HomingState::Unlock => joint.pins.is_unlocked.get(),
        HomingState::Lock => !joint.pins.is_unlocked.get(),
        HomingState::InitialBackOff | HomingState::BackOff => !closed,
        HomingState::Search | HomingState::SearchOtherSide => closed,
        HomingState::Latch => closed == latches_closing(joint),
        HomingState::Index => !joint.seeks_index,
        HomingState::SetPosition => true,
        HomingState::FinalMove => joint.position == joint.config.homing.position,
    }
}

fn failure(state: HomingState) -> &'static str {
    match state {
        HomingState::Unlock => "did not unlock",
        HomingState::Lock => "did not lock",
        HomingState::InitialBackOff | HomingState::BackOff => {
            "did not get off its home switch: is the switch stuck?"
        }
        HomingState::SearchOtherSide => {
            "did not find its home switch within HOME_MAX_SKEW of the other side's"
        }
        HomingState::Latch => "did not find the edge of its home switch",
        HomingState::Index => "did not find its encoder's index",
        HomingState::Search | HomingState::SetPosition | HomingState::FinalMove => {
            "did not find its home switch within its travel"
        }
    }
}
