//! Moves that are locked to the spindle: G33, G33.1 and G76.

use kerf_types::{Axis, Feed, Plane, Pose};

use super::Core;
use super::motion::Rate;
use crate::canon::{Canon, Switch};
use crate::fault::{Outcome, ensure, fault};
use crate::limits;
use crate::listing::Note;
use crate::syntax::{Block, Word};

/// A G76, with lengths in the program's units and X as a radius.
struct Thread {
    /// The start point, which lies on the drive line.
    start: Pose,
    end_z: f64,
    pitch: f64,
    /// +1 if cutting deeper raises X, as inside a bore; or -1.
    inward: f64,
    /// The distance from the drive line to the crest.
    crest: f64,
    first_cut: f64,
    full_depth: f64,
    degression: f64,
    /// How far back along Z a pass starts for each unit of its depth.
    slide: f64,
    /// The signed length along Z of the taper at each end, if it has one.
    entry: Option<f64>,
    exit: Option<f64>,
    spring_passes: u32,
}

impl Core {
    pub(super) fn synchronised_move(&mut self, block: &Block, code: u16) -> Outcome {
        let name = if code == 330 { "G33" } else { "G33.1" };
        ensure(block.has_point(), "the move has no axis words", "give its end, as in `Z-10`")?;
        let hint = "K is the distance for each turn of the spindle";
        let pitch = block.require(Word::K, name, hint)?;
        if pitch <= 0.0 {
            return Err(block.fault(Word::K, "K must be above zero", hint));
        }
        if block.has(Word::F) {
            return Err(block.fault(Word::F, format!("{name} does not take F"), hint));
        }
        self.require_turning(name)?;
        let (end, rate) = (self.end_point(block)?, self.locked(pitch));
        if code == 330 {
            self.follow(end, None, rate)?;
        } else {
            self.refuse_if_compensating("tap")?;
            let retract_factor = block.unsigned(Word::I)?.unwrap_or_default().max(1.0);
            let step = self.plan(self.state.in_machine(&end), None, rate)?;
            self.announce();
            self.emit(Canon::RigidTap { step, retract_factor });
            self.outbox.busy = true;
        }
        self.note_unlocked();
        Ok(())
    }

    fn locked(&mut self, pitch: f64) -> Rate {
        self.note(|_| Note::synchronise());
        Rate::Given(Feed::Synchronised(pitch * self.state.scale()))
    }

    fn note_unlocked(&mut self) {
        self.note_call(format_args!("STOP_SPEED_FEED_SYNCH()"));
    }

    pub(super) fn threading_cycle(&mut self, block: &Block) -> Outcome {
        self.refuse_if_compensating("run a cycle")?;
        self.require_turning("G76")?;
        let thread = self.read_thread(block)?;
        let hint = "J is the depth of the first cut, and K that of the thread";
        ensure(thread.first_cut < thread.full_depth, "J is not less than K", hint)?;
        let roughing = (thread.full_depth / thread.first_cut).powf(thread.degression);
        if roughing + f64::from(thread.spring_passes) > f64::from(limits::PASSES) {
            let message = format!("the thread takes more than {} passes", limits::PASSES);
            return Err(fault(message, "check J, R and H"));
        }
        let depth_of = |pass: u32| thread.first_cut * f64::from(pass).powf(1.0 / thread.degression);
        // Depths are compared from the drive line, so that rounding gives LinuxCNC's pass count.
        let is_short = |cut: &f64| thread.crest + cut < thread.crest + thread.full_depth;
        let roughing = (1..=limits::PASSES).map(depth_of).take_while(is_short);
        for depth in roughing.chain((0..=thread.spring_passes).map(|_| thread.full_depth)) {
            self.thread_pass(&thread, depth)?;
        }
        self.lathe_move(&thread, thread.start[Axis::X], thread.end_z, Rate::Rapid)
    }

    fn read_thread(&mut self, block: &Block) -> Outcome<Thread> {
        ensure(self.state.modal.plane == Plane::Zx, "G76 needs the plane G18", "add G18")?;
        if let Some((axis, _)) = block.axes().find(|(axis, _)| *axis != Axis::Z) {
            let hint = "move to the start of the drive line first";
            return Err(block.fault(
                Word::of_axis(axis),
                format!("G76 does not take {axis}"),
                hint,
            ));
        }
        let positive = |word, hint| match block.require(word, "G76", hint)? {
            ..=0.0 => Err(block.fault(word, format!("{word} must be above zero"), hint)),
            value => Ok(value),
        };
        block.require(Word::Z, "G76", "Z is where the thread ends")?;
        let hint = "I leads from the drive line to the crest: negative for an outside thread";
        let crest = block.require(Word::I, "G76", hint)?;
        ensure(crest != 0.0, "I is zero", hint)?;
        let radial = if self.state.modal.diameter_mode { 0.5 } else { 1.0 };
        let (start, end_z) = (self.state.point, self.end_point(block)?[Axis::Z]);
        let length = end_z - start[Axis::Z];
        let along = if length > 0.0 { 1.0 } else { -1.0 };
        let degression = block.get(Word::R).unwrap_or(1.0);
        if degression < 1.0 {
            let hint = "R1 cuts equal depths, and R2 equal areas";
            self.warn(Some(block.word_index(Word::R)), "R is below 1, and is taken as 1", hint);
        }
        let angle = block.get(Word::Q).unwrap_or_default();
        ensure(
            angle.abs() < 90.0,
            "Q is not below 90 degrees",
            "Q is the infeed angle, as in 29.5",
        )?;
        let ends = block.count(Word::L)?.unwrap_or_default();
        ensure(ends <= 3, "L is over 3", "L1 tapers the entry, L2 the exit and L3 both")?;
        let taper = block.unsigned(Word::E)?.unwrap_or_default();
        let hint = "E is the length of a taper along Z";
        ensure(taper * f64::from(ends.count_ones()) <= length.abs(), "E is too long", hint)?;
        let taper_if = |bit: u32| (ends & bit != 0 && taper > 0.0).then_some(taper * along);
        Ok(Thread {
            start,
            end_z,
            pitch: positive(Word::P, "P is the pitch")?,
            inward: crest.signum(),
            crest: crest.abs() * radial,
            first_cut: positive(Word::J, "J is the depth of the first cut")? * radial,
            full_depth: positive(Word::K, "K is the depth of the thread")? * radial,
            degression: degression.max(1.0),
            slide: angle.to_radians().tan() * along,
            entry: taper_if(1),
            exit: taper_if(2),
            spring_passes: block.count(Word::H)?.unwrap_or_default(),
        })
    }

    fn thread_pass(&mut self, thread: &Thread, depth: f64) -> Outcome {
        let Thread { start, inward, full_depth, pitch, .. } = *thread;
        // Every pass has the shape of the last, moved out along the flank.
        let cut_x = start[Axis::X] + inward * (thread.crest + depth);
        let crest_x = cut_x - inward * full_depth;
        let clear_x = crest_x - inward * thread.crest;
        let start_z = start[Axis::Z] + thread.slide * depth;
        let end_z = thread.end_z + thread.slide * (depth - full_depth);
        let taper_pitch = |taper: f64| pitch * taper.hypot(full_depth) / taper.abs();
        let feed_override = self.state.modal.feed_override;

        self.lathe_move(thread, clear_x, start_z, Rate::Rapid)?;
        if thread.entry.is_none() {
            self.lathe_move(thread, cut_x, start_z, Rate::Rapid)?;
        }
        self.enable(Switch::FeedOverride, false);
        if let Some(taper) = thread.entry {
            let rate = self.locked(taper_pitch(taper));
            self.lathe_move(thread, crest_x, start_z, rate)?;
            self.lathe_move(thread, cut_x, start_z + taper, rate)?;
        }
        let rate = self.locked(pitch);
        self.lathe_move(thread, cut_x, end_z - thread.exit.unwrap_or_default(), rate)?;
        if let Some(taper) = thread.exit {
            let rate = self.locked(taper_pitch(taper));
            self.lathe_move(thread, crest_x, end_z, rate)?;
        }
        self.note_unlocked();
        self.lathe_move(thread, clear_x, end_z, Rate::Rapid)?;
        self.enable(Switch::FeedOverride, feed_override);
        Ok(())
    }

    fn lathe_move(&mut self, thread: &Thread, x: f64, z: f64, rate: Rate) -> Outcome {
        let mut end = thread.start;
        (end[Axis::X], end[Axis::Z]) = (x, z);
        self.travel(end, None, rate)
    }
}
