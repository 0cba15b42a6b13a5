//! For random programs and random points: a run that is restarted, by any of the three routes, cuts
//! the same as an uninterrupted run does from there. `KERF_SEEDS=3..4` plays one seed.

use std::cell::RefCell;
use std::rc::Rc;

use kerf_nml::Role;
use kerf_nml::messages::{Activity, Approach, Leg, Route, TaskCommand as C};
use kerf_types::Turning;

use crate::dice::{Dice, for_each_seed};
use crate::jogging::jog;
use crate::parts::{TOP, part_mill, random_part};
use crate::shop::{Shop, from_line};

const SEEDS: u64 = 12;

/// A restart in a blended corner has a path of its own there, within the tolerance of 0.01 mm, and
/// one cycle covers up to 0.2 mm.
const ON_PATH: f64 = 0.03;
const NEAR_A_CHANGE: f64 = 0.45;

#[derive(Clone, Copy, Debug)]
struct Sample {
    at: [f64; 3],
    line: u32,
    is_rapid: bool,
    at_speed: bool,
    /// The tool, rpm, mist, flood and feed. The feed is left out under G93.
    state: [f64; 5],
}

type Tape = Rc<RefCell<Vec<Sample>>>;

/// Records each cycle in which the machine moves. A new MOTION needs a new recorder.
fn record(shop: &mut Shop) -> Tape {
    let at = ["joint.0.pos-cmd", "joint.1.pos-cmd", "joint.2.pos-cmd"].map(|pin| shop.pin(pin));
    let state = [
        "iocontrol.0.tool-number",
        "spindle.0.speed-out",
        "iocontrol.0.coolant-mist",
        "iocontrol.0.coolant-flood",
        "motion.feed-mm-per-minute",
    ]
    .map(|pin| shop.pin(pin));
    let [line, kind, at_speed] =
        ["motion.program-line", "motion.motion-type", "at-speed"].map(|pin| shop.pin(pin));
    let tape = Tape::default();
    let (samples, mut last) = (tape.clone(), [f64::NAN; 3]);
    shop.world.push(Box::new(move || {
        let at = at.each_ref().map(|pin| pin.get());
        if std::mem::replace(&mut last, at) != at {
            let (line, is_rapid) = (line.get() as u32, kind.get() == 1.0);
            let (state, at_speed) = (state.each_ref().map(|pin| pin.get()), at_speed.get() != 0.0);
            samples.borrow_mut().push(Sample { at, line, is_rapid, at_speed, state });
        }
    }));
    tape
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt()
}

/// For each sample, the length of the path after it.
fn lengths_left(samples: &[Sample]) -> Vec<f64> {
    let mut left = vec![0.0; samples.len()];
    for index in (1..samples.len()).rev() {
        left[index - 1] = left[index] + distance(samples[index - 1].at, samples[index].at);
    }
    left
}

struct Unbroken {
    program: String,
    samples: Vec<Sample>,
    left: Vec<f64>,
    seconds: f64,
}

impl Unbroken {
    fn run(seed: u64) -> Unbroken {
        let (program, mut shop) = (random_part(seed), part_mill(seed).ready());
        let tape = record(&mut shop);
        let seconds = shop.run(&program);
        let samples = tape.take();
        Unbroken { program, left: lengths_left(&samples), samples, seconds }
    }

    /// The samples that have about this much of the path after them.
    fn around(&self, left: f64) -> &[Sample] {
        let [first, end] = [left + NEAR_A_CHANGE, left - NEAR_A_CHANGE]
            .map(|bound| self.left.partition_point(|own| *own > bound));
        &self.samples[first.saturating_sub(1)..(end + 1).min(self.samples.len())]
    }

    /// Checks that the samples are the end of this run, and gives their length.
    fn assert_ends_with(&self, samples: &[Sample]) -> f64 {
        let left = lengths_left(samples);
        // The first sample is the end of the approach.
        for (index, (sample, &left)) in samples.iter().zip(&left).enumerate() {
            let around = self.around(left);
            let off = around.windows(2).map(|pair| off_line(sample.at, pair[0].at, pair[1].at));
            let off = off.fold(f64::INFINITY, f64::min);
            assert!(off < ON_PATH, "{sample:?} is {off} off the path, {left} before its end");
            let is_like =
                |own: &Sample| (own.state, own.is_rapid) == (sample.state, sample.is_rapid);
            let is_early = index == 0 || distance(sample.at, samples[0].at) < ON_PATH;
            assert!(is_early || around.iter().any(is_like), "{sample:?} should be like {around:?}");
        }
        left[0]
    }
}

fn off_line(point: [f64; 3], from: [f64; 3], to: [f64; 3]) -> f64 {
    let along: f64 = (0..3).map(|i| (point[i] - from[i]) * (to[i] - from[i])).sum();
    let share = (along / distance(from, to).powi(2)).clamp(0.0, 1.0);
    distance(point, std::array::from_fn(|i| from[i] + (to[i] - from[i]) * share))
}

/// Confirms the approach, checks it cycle by cycle, and gives what is cut from its end on.
fn go_on(shop: &mut Shop, approach: &Approach) -> Vec<Sample> {
    let tape = record(shop);
    shop.assert_still(0.3);
    shop.ok(C::Confirm { approach: approach.number });
    assert_eq!(shop.finish().problem, None);
    let (samples, mut end) = (tape.take(), 0);
    let ends = approach.legs.iter().filter_map(|leg| match leg {
        Leg::Up { to } | Leg::Across { to, .. } | Leg::Down { to, .. } => Some(to.xyz()),
        _ => None,
    });
    for to in ends {
        end += samples[end..].iter().position(|sample| distance(sample.at, to) < 1e-9).unwrap();
    }
    let (tool, turns) =
        (f64::from(approach.modal.tool), approach.modal.spindle != Turning::Stopped);
    for pair in samples[..=end].windows(2) {
        let ([x, y, z], now) = (pair[0].at, pair[1]);
        let (crosses, descends) = ([x, y] != now.at[..2], now.at[2] < z);
        assert!(!crosses || z.min(now.at[2]) > TOP - 1e-9, "it crosses too low: {now:?}");
        assert!(!descends || !now.is_rapid, "it goes down in a rapid: {now:?}");
        let is_ready = now.state[0] == tool && (!turns || (now.at_speed && now.state[1] != 0.0));
        assert!(is_ready || !(crosses || descends), "the tool is not ready: {now:?}");
    }
    samples[end..].to_vec()
}

/// Starts the program, and lets a random part of it pass.
fn run_partly(seed: u64, whole: &Unbroken) -> (Shop, Tape, Dice) {
    let (mut shop, mut dice) = (part_mill(seed).ready(), Dice::new(seed, 8));
    let tape = record(&mut shop);
    shop.start(&whole.program);
    shop.pass(0.7 + (whole.seconds - 1.5) * dice.unit());
    (shop, tape, dice)
}

/// Jogs the tool straight up out of the work, and then to one side.
fn wander(shop: &mut Shop, dice: &mut Dice) {
    shop.ok(jog('z', 100.0, Some(4.0 * dice.unit() + 5.1)));
    shop.ok(jog(dice.pick(&['x', 'y']), 100.0, Some(20.0 * dice.unit() - 10.0)));
}

#[test]
fn a_run_from_a_line_cuts_the_rest_of_the_part() {
    for_each_seed(SEEDS, |seed| {
        let (whole, mut dice) = (Unbroken::run(seed), Dice::new(seed, 8));
        // A line of a loop comes up again only after another, so each start of it is a pass.
        let samples = &whole.samples;
        let starts = (1..samples.len()).filter(|&i| samples[i].line != samples[i - 1].line);
        let starts: Vec<usize> = starts.collect();
        let cuts: Vec<usize> = starts.iter().copied().filter(|&i| !samples[i].is_rapid).collect();
        let start = dice.pick(&cuts);
        let line = samples[start].line;
        let pass = starts.iter().filter(|&&i| i <= start && samples[i].line == line).count();

        let mut shop = part_mill(seed).ready();
        shop.mdi(&format!("T{} M6 G0 X40 Y-7 Z-3", dice.pick(&[1, 4])));
        shop.load(&whole.program).unwrap();
        let approach = shop.prepare(from_line(line, pass as u32)).unwrap();
        assert_eq!(approach.line, line);
        let length = whole.assert_ends_with(&go_on(&mut shop, &approach));
        assert!(
            (length - whole.left[start]).abs() < NEAR_A_CHANGE,
            "{length} {}",
            whole.left[start]
        );
    });
}

#[test]
fn a_job_that_is_left_in_a_pause_goes_on_from_the_very_point() {
    for_each_seed(SEEDS, |seed| {
        let whole = Unbroken::run(seed);
        let (mut shop, tape, mut dice) = run_partly(seed, &whole);
        shop.ok(C::Pause);
        // A wait for the spindle or the changer has to end first.
        shop.pass(0.6);
        let (cut, paused_at) = (lengths_left(&tape.take())[0], shop.xyz());
        wander(&mut shop, &mut dice);
        shop.ok(C::Spindle { spindle: 0, turning: Turning::Stopped, rpm: None });
        shop.mdi(dice.pick(&["G20 G91 G55 F3 M9", "T4 M6 G49", "#1=77 S5"]));
        assert_eq!(shop.task().activity, Activity::Paused);

        let approach = shop.prepare(Route::Return).unwrap();
        let rest = go_on(&mut shop, &approach);
        assert!(distance(rest[0].at, paused_at) < 1e-9);
        let length = whole.assert_ends_with(&rest);
        assert!(
            (cut + length - whole.left[0]).abs() < 3.0 * ON_PATH,
            "{cut} {length} {}",
            whole.left[0]
        );
    });
}

#[test]
fn a_job_that_was_aborted_or_cut_off_is_recovered() {
    for_each_seed(SEEDS, |seed| {
        let whole = Unbroken::run(seed);
        let (mut shop, tape, mut dice) = run_partly(seed, &whole);
        // A recovery may go back to the start of its block, and after a crash half a second
        // further.
        let lag = match dice.pick(&[0, 1, 2]) {
            0 => {
                shop.ok(C::Abort);
                0
            }
            1 => {
                shop.respawn(Role::Task);
                shop.pass(1.0);
                1000
            }
            _ => {
                [Role::Task, Role::Io, Role::Motion]
                    .into_iter()
                    .for_each(|role| shop.respawn(role));
                shop.pass(0.5);
                shop.power_up();
                shop.ok(C::Home { joint: None });
                600
            }
        };
        let done = tape.take();
        shop.assert_still(1.0);
        assert_eq!(shop.task().recovery.as_ref().unwrap().program, "part.ngc");
        wander(&mut shop, &mut dice);

        let approach = shop.prepare(Route::Recovery).unwrap();
        let length = whole.assert_ends_with(&go_on(&mut shop, &approach));
        assert_eq!(shop.task().recovery, None);
        // The rapids to a tool change may be left out, but no cut.
        let left = whole.left[0] - lengths_left(&done)[0];
        let lost = whole.samples.iter().zip(&whole.left).filter(|(sample, own)| {
            !sample.is_rapid && (length + NEAR_A_CHANGE..left - NEAR_A_CHANGE).contains(own)
        });
        assert_eq!(lost.count(), 0, "{left} was left, and only {length} is cut");
        let earliest = done.len().saturating_sub(lag + 1);
        let block = done[..earliest].iter().rposition(|sample| sample.line != done[earliest].line);
        assert!(length < whole.left[block.unwrap_or(0)] + NEAR_A_CHANGE, "it goes too far back");
    });
}
