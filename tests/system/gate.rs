//! Every kind of motion against every hold, inhibit, limit, stop and fault.

use kerf_nml::Role;
use kerf_nml::messages::{Activity, TaskCommand as C};

use crate::jogging::jog;
use crate::parts::SPINDLE;
use crate::shop::{Files, Shop, from_line};

/// Each motion takes the last motor from 0 down to this position, at about 20 mm/s.
const GOAL: f64 = -20.0;
/// The motor's position when an obstacle comes in mid-motion, and that of the soft limit.
const MIDWAY: f64 = -6.0;
/// The braking distance, in millimetres. A tap or a thread goes on until its spindle has stopped.
const BRAKING: f64 = 1.5;
/// The distance that the motor covers before the watchdog notices a lost process.
const WATCHDOG: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Motion {
    Program(&'static str),
    Jog,
    Handwheel,
    Homing,
    Squaring,
    Approach,
    Retrace,
}

const MOTIONS: [Motion; 13] = [
    Motion::Program("G1 Z-20 F1200"),
    Motion::Program("G0 Z-20"),
    Motion::Program("G95 G1 Z-20 F2"),
    Motion::Program("G38.3 Z-20 F1200"),
    Motion::Program("G33 Z-20 K2"),
    Motion::Program("G33.1 Z-20 K2"),
    Motion::Program("G84 X0 Z-20 R0 F1200"),
    Motion::Approach,
    Motion::Retrace,
    Motion::Jog,
    Motion::Handwheel,
    Motion::Homing,
    Motion::Squaring,
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Obstacle {
    /// This input pin is set.
    Pin(&'static str),
    Pause,
    ZeroOverrides,
    ZeroTopSpeed,
    SoftLimit,
    LimitSwitch,
    /// The lower limit switch is tripped, the limits are overridden, and the machine is on again.
    OverriddenSwitch,
    Abort,
    Off,
    Estop,
    OpenChain,
    StalledMotor,
    FrozenMotion,
    DeadTask,
}

/// What each of [`MOTIONS`] does, first with the obstacle there before it sets off, then with the
/// obstacle coming in mid-motion:
///
/// - `g` goes to its goal;
/// - `w` waits, and goes on when the obstacle is gone;
/// - `e` is refused or ended, and nothing moves when the obstacle is gone;
/// - `l` stops at the soft limit, or in homing, after the length of the travel;
/// - `-` does not apply.
///
/// The groups are path and probe, thread and taps, ways into a program, jogs, and homing.
#[rustfmt::skip]
const TABLE: [(Obstacle, &str, &str); 19] = [
    (Obstacle::Pause,                        "wwww www gg gg gg", "wwww ggg ww gg gg"),
    (Obstacle::Pin("motion.feed-hold"),      "wwww www ww gg gg", "wwww ggg ww gg gg"),
    (Obstacle::Pin("motion.feed-inhibit"),   "wwww www ww gg gg", "wwww ggg ww gg gg"),
    (Obstacle::ZeroOverrides,                "wwww www ww gg gg", "wwww ggg ww gg gg"),
    (Obstacle::ZeroTopSpeed,                 "wwww www ww gg gg", "wwww ggg ww gg gg"),
    (Obstacle::Pin("motion.jog-inhibit"),    "gggg ggg gg ee gg", "gggg ggg gg ee gg"),
    (Obstacle::Pin("motion.jog-stop"),       "gggg ggg gg ee gg", "gggg ggg gg ee gg"),
    (Obstacle::Pin("motion.homing-inhibit"), "gggg ggg gg gg ee", "gggg ggg gg gg ee"),
    (Obstacle::SoftLimit,                    "eeee eee e- ll ll", "---- --- -- -- --"),
    (Obstacle::LimitSwitch,                  "eeee eee ee ee ee", "eeee eee ee ee ee"),
    (Obstacle::OverriddenSwitch,             "eeee eee ee ee ee", "eeee eee ee ee ee"),
    (Obstacle::Abort,                        "eeee eee ee gg gg", "eeee eee ee ee ee"),
    (Obstacle::Off,                          "eeee eee ee ee ee", "eeee eee ee ee ee"),
    (Obstacle::Estop,                        "eeee eee ee ee ee", "eeee eee ee ee ee"),
    (Obstacle::OpenChain,                    "eeee eee ee ee ee", "eeee eee ee ee ee"),
    (Obstacle::Pin("joint.2.amp-fault-in"),  "eeee eee ee ee ee", "eeee eee ee ee ee"),
    (Obstacle::StalledMotor,                 "---- --- -- -- --", "eeee eee ee ee ee"),
    (Obstacle::FrozenMotion,                 "eeee eee -- -- --", "eeee eee ee ee ee"),
    // A handwheel is wired to MOTION, and its operator is at the machine.
    (Obstacle::DeadTask,                     "eeee eee ee eg ee", "eeee eee ee ee ee"),
];

impl Motion {
    fn machine(self, obstacle: Obstacle) -> Shop {
        let lowest = if obstacle == Obstacle::SoftLimit { MIDWAY } else { -300.0 };
        let is_homing = matches!(self, Motion::Homing | Motion::Squaring);
        let mut ini = "[JOBS]\nAPPROACH_VELOCITY = 20\nSPINDLE_WAIT = 0\n".to_owned();
        for joint in [1, 2] {
            ini += &format!(
                "[JOINT_{joint}]\nMAX_VELOCITY = 25\nMIN_LIMIT = {lowest}\nMAX_LIMIT = 0\n\
                 FERROR = 0.5\nMIN_FERROR = 0.5\n"
            );
            if self == Motion::Squaring || (is_homing && joint == 2) {
                ini += "HOME_SEARCH_VEL = -20\nHOME_LATCH_VEL = 5\n";
                ini += if self == Motion::Squaring { "HOME_SEQUENCE = -1\n" } else { "" };
            }
        }
        let hal = "unlinkp iocontrol.0.emc-enable-in\nsetp iocontrol.0.emc-enable-in 1\n\
                   setp axis.z.jog-enable 1\nsetp axis.z.jog-scale 0.1";
        let axes = if self == Motion::Squaring { "XZZ" } else { "XYZ" };
        let files = Files::new(axes).ini(&ini).hal(SPINDLE).hal(hal);
        if !is_homing {
            return files.ready();
        }
        let mut shop = files.start();
        shop.switch("joint.1.home-sw-in", 1, |z| z < GOAL);
        shop.switch("joint.2.home-sw-in", 2, |z| z < GOAL);
        shop.power_up();
        shop
    }

    /// Prepares the motion, and returns the command that starts it. A program is left in a dwell.
    fn prepare(self, shop: &mut Shop) -> Option<C> {
        match self {
            Motion::Program(line) => {
                let spindle = if line.contains("G38") { "M5" } else { "S600 M3" };
                // The load may fail: the pre-flight check refuses a move past a soft limit.
                shop.load(&format!("{spindle}\nG4 P1\n{line}\nM2")).ok();
                shop.call(C::Run);
                shop.pass(0.1);
                None
            }
            Motion::Approach => {
                shop.load("G1 Z-20 F1200\nG1 X1\nM2").ok();
                let approach = shop.prepare(from_line(2, 1)).map_or(0, |own| own.number);
                Some(C::Confirm { approach })
            }
            Motion::Retrace => {
                shop.start("G1 Z-20 F1200\nM0\nG1 Y-1\nM2");
                shop.until(|shop| shop.task().activity == Activity::Paused);
                shop.ok(jog('x', 20.0, Some(1.0)));
                shop.ok(jog('z', 20.0, Some(-GOAL)));
                Some(C::Resume)
            }
            Motion::Jog => Some(jog('z', 20.0, Some(GOAL))),
            Motion::Handwheel => None,
            Motion::Homing | Motion::Squaring => Some(C::Home { joint: Some(2) }),
        }
    }
}

impl Obstacle {
    fn raise(self, shop: &mut Shop) {
        let commands = match self {
            Obstacle::Pause => vec![C::Pause],
            Obstacle::ZeroOverrides => overrides(0.0),
            Obstacle::ZeroTopSpeed => vec![C::MaxSpeed { speed: Some(0.0) }],
            Obstacle::Abort => vec![C::Abort],
            Obstacle::Off => vec![C::Off],
            Obstacle::Estop => vec![C::Estop],
            _ => Vec::new(),
        };
        for command in commands {
            shop.send(command);
        }
        match self {
            Obstacle::Pin(name) => shop.pin(name).set(1.0),
            Obstacle::LimitSwitch => shop.pin(LOWER_SWITCH).set(1.0),
            Obstacle::OverriddenSwitch => {
                shop.pin(LOWER_SWITCH).set(1.0);
                shop.pass(0.1);
                shop.ok(C::OverrideLimits);
                shop.ok(C::On);
            }
            Obstacle::OpenChain => shop.pin("iocontrol.0.emc-enable-in").set(0.0),
            Obstacle::StalledMotor => {
                let place = shop.motor(2);
                shop.halcmd("unlinkp joint.2.motor-pos-fb");
                shop.pin("joint.2.motor-pos-fb").set(place);
            }
            Obstacle::FrozenMotion => shop.freeze_motion(0.3),
            Obstacle::DeadTask => shop.sim.task = None,
            _ => {}
        }
    }

    /// Removes the obstacle, and does all that an operator would to get the machine ready again.
    fn remove(self, shop: &mut Shop) {
        let commands = match self {
            Obstacle::Pause => vec![C::Resume],
            Obstacle::ZeroOverrides => overrides(1.0),
            Obstacle::ZeroTopSpeed => vec![C::MaxSpeed { speed: None }],
            _ => vec![C::ResetEstop, C::On],
        };
        match self {
            Obstacle::Pin(name) => shop.pin(name).set(0.0),
            Obstacle::LimitSwitch | Obstacle::OverriddenSwitch => shop.pin(LOWER_SWITCH).set(0.0),
            Obstacle::OpenChain => shop.pin("iocontrol.0.emc-enable-in").set(1.0),
            Obstacle::StalledMotor => drop(shop.halcmd("net motor2 joint.2.motor-pos-fb")),
            Obstacle::DeadTask => shop.restart(Role::Task),
            _ => {}
        }
        for command in commands {
            shop.pass(0.05);
            shop.call(command);
        }
    }
}

const LOWER_SWITCH: &str = "joint.2.neg-lim-sw-in";

fn overrides(factor: f64) -> Vec<C> {
    vec![C::FeedOverride { factor }, C::RapidOverride { factor }]
}

fn outcome(motion: Motion, obstacle: Obstacle, is_midway: bool) -> char {
    let mut shop = motion.machine(obstacle);
    let (start, from) = (motion.prepare(&mut shop), shop.trace.len() - 1);
    if !is_midway {
        obstacle.raise(&mut shop);
        shop.pass(if obstacle == Obstacle::DeadTask { 0.5 } else { 0.05 });
    }
    if let Some(command) = start {
        shop.send(command);
    } else if motion == Motion::Handwheel {
        shop.pin("axis.z.jog-counts").set(10.0 * GOAL);
    }
    let mut allowed = 0.0;
    if is_midway {
        shop.until(|shop| shop.motor(2) < MIDWAY);
        obstacle.raise(&mut shop);
        allowed = MIDWAY - if obstacle == Obstacle::DeadTask { WATCHDOG } else { BRAKING };
    }
    let lowest = |shop: &Shop| shop.trace[from..].iter().map(|row| row[2]).fold(0.0, f64::min);
    shop.pass(3.0);
    let (held, place) = (lowest(&shop), shop.motor(2));
    obstacle.remove(&mut shop);
    shop.pass(2.5);
    let is_at_goal = |z: f64| z < GOAL + 1e-6;
    match lowest(&shop) {
        _ if is_at_goal(held) => 'g',
        _ if obstacle == Obstacle::SoftLimit && (held - MIDWAY).abs() < 1e-6 => 'l',
        later if held >= allowed && is_at_goal(later) => 'w',
        later if held >= allowed && later == held && shop.motor(2) == place => 'e',
        _ => '?',
    }
}

#[test]
fn every_motion_obeys_every_hold_limit_stop_and_fault() {
    let mut wrong = String::new();
    for (obstacle, before, midway) in TABLE {
        for (is_midway, row) in [(false, before), (true, midway)] {
            let expected: Vec<char> = row.chars().filter(|&letter| letter != ' ').collect();
            assert_eq!(expected.len(), MOTIONS.len());
            for (motion, wanted) in MOTIONS.into_iter().zip(expected).filter(|cell| cell.1 != '-') {
                let seen = outcome(motion, obstacle, is_midway);
                if seen != wanted {
                    wrong += &format!(
                        "{motion:?} with {obstacle:?}, midway {is_midway}: {seen}, not {wanted}\n"
                    );
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}
