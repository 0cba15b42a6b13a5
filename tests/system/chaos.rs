//! A random operator, a bad network and crashing processes, with the safety rules checked in every
//! cycle. A seed always gives the same run: `KERF_SEEDS=17..18 cargo test --test system chaos`.

use std::cell::RefCell;
use std::rc::Rc;

use kerf_hal::UntypedPin;
use kerf_nml::messages::{Answer, Command, JogTarget, MotionCommand, TaskCommand as C};
use kerf_nml::packet::Packet;
use kerf_nml::{Boot, Call, Role};
use kerf_types::{Axis, Turning};

use crate::dice::{Dice, for_each_seed};
use crate::jogging::jog;
use crate::shop::{Files, Shop, mdi};

/// The length of each run, in virtual seconds.
const LENGTH: f64 = 8.0;

/// The longest time to stop from full speed, allowing for the jerk limit and a cycle or two.
const BRAKING: f64 = 0.25;

/// The longest that a command may be under way, on each of its two hops.
const FRESH: f64 = 4.0;

const ROLES: [Role; 3] = [Role::Task, Role::Motion, Role::Io];

/// X and Y always move alike, so any stop off the path shows.
const PROGRAM: &str = "G91 G64 P0.05 F6000 T1 M6\nS500 M3 M8\no1 repeat [40]\nG1 X0.4 Y0.4 Z0.1\no1 endrepeat\nG4 P0.1\nG0 X-16 Y-16 Z-4\nM2";

/// The network, and what it has delivered to MOTION.
struct Net {
    dice: Dice,
    now: f64,
    /// The share of packets that each kind of network fault affects.
    mishaps: f64,
    delayed: Vec<(f64, Packet)>,
    /// The broken links: the sender, the receiver (`None` for the operator), and when the break
    /// ends.
    cuts: Vec<(Option<Role>, Option<Role>, f64)>,
    lives: Vec<(Boot, Role)>,
    /// When MOTION last got a status from TASK and from IO, and a jog or its renewal.
    heard: [f64; 2],
    jogged: f64,
}

impl Net {
    fn sender(&self, packet: &Packet) -> Option<Role> {
        let role_of =
            |boot| self.lives.iter().find(|(life, _)| *life == boot).map(|(_, role)| *role);
        match packet {
            Packet::Command(packet) => role_of(packet.sender),
            Packet::Ask(packet) => role_of(packet.sender),
            Packet::Answer(packet) => Some(packet.from),
            Packet::Events(packet) => Some(packet.from),
            Packet::Pins(packet) => Some(packet.from),
            Packet::Status(packet) => Some(packet.status.role()),
        }
    }

    fn carry(&mut self, packet: Packet, mail: &mut std::collections::VecDeque<Packet>) {
        if let Packet::Status(status) = &packet
            && self.lives.iter().all(|(boot, _)| *boot != status.at.boot)
        {
            self.lives.push((status.at.boot, status.status.role()));
        }
        let delay = self.now + self.dice.pick(&[0.005, 0.1, 3.0]) * self.dice.unit();
        match self.dice.unit() / self.mishaps {
            ..1.0 => {}
            ..2.0 => self.delayed.push((delay, packet)),
            ..3.0 => {
                self.delayed.push((delay, packet.clone()));
                mail.push_back(packet);
            }
            _ => mail.push_back(packet),
        }
        mail.extend(
            self.delayed.extract_if(.., |(due, _)| *due <= self.now).map(|(_, packet)| packet),
        );
    }

    fn reaches(&mut self, packet: &Packet, to: Option<Role>) -> bool {
        let from = self.sender(packet);
        if self.cuts.iter().any(|cut| (cut.0, cut.1) == (from, to) && self.now < cut.2) {
            return false;
        }
        match (packet, to) {
            (Packet::Status(_), Some(Role::Motion)) => {
                self.heard[usize::from(from == Some(Role::Io))] = self.now
            }
            (Packet::Command(packet), Some(Role::Motion)) => {
                if let Command::Motion(MotionCommand::Jog(_) | MotionCommand::KeepJogging { .. }) =
                    packet.command
                {
                    self.jogged = self.now;
                }
            }
            _ => {}
        }
        true
    }
}

/// What the machine is doing, by its pins.
struct Pins {
    /// The pins that show a program or an MDI line, a jog, and homing, in that order.
    modes: [UntypedPin; 3],
    spindle: UntypedPin,
    homed: UntypedPin,
    x: UntypedPin,
    was: (bool, bool),
}

impl Pins {
    fn of(shop: &Shop) -> Pins {
        let modes = ["motion.coord-mode", "motion.jog-is-active", "joint.2.homing"]
            .map(|name| shop.pin(name));
        Pins {
            modes,
            spindle: shop.pin("spindle.0.on"),
            homed: shop.pin("motion.is-all-homed"),
            x: shop.pin("joint.0.pos-cmd"),
            was: (false, false),
        }
    }
}

struct Run {
    shop: Shop,
    dice: Dice,
    net: Rc<RefCell<Net>>,
    pins: Pins,
    /// The commands that may still start a motion: the number of each, and when it expires.
    credits: Vec<(usize, f64)>,
    sent: usize,
    /// The commands that were sent: each call, its number, and whether it is a stop.
    calls: Vec<(Call, usize, bool)>,
    /// The time at which the jog key is released.
    key_until: f64,
    restarts: Vec<(f64, Role)>,
    /// How many motions started, and for how many cycles the machine moved.
    starts: usize,
    moving: usize,
}

impl Run {
    fn new(seed: u64) -> Run {
        let ini = format!(
            "[AXIS_X]\nMAX_LIMIT = 40\n[JOINT_2]\nHOME = 1\nMAX_JERK = {}",
            seed % 2 * 50_000
        );
        let mut shop = Files::new("XYZ").ini(&ini).ready();
        shop.load(PROGRAM).unwrap();
        let (mut dice, now) = (Dice::new(seed, 0), shop.sim.now());
        let mishaps = dice.pick(&[0.0, 0.01, 0.03, 0.1]);
        let net = Net {
            dice: Dice::new(seed, 1),
            now,
            mishaps,
            delayed: Vec::new(),
            cuts: Vec::new(),
            lives: Vec::new(),
            heard: [now; 2],
            jogged: now,
        };
        let net = Rc::new(RefCell::new(net));
        let (carrier, judge) = (net.clone(), net.clone());
        shop.network = Box::new(move |packet, mail| carrier.borrow_mut().carry(packet, mail));
        shop.reaches = Box::new(move |packet, to| judge.borrow_mut().reaches(packet, to));
        let pins = Pins::of(&shop);
        Run {
            shop,
            dice,
            net,
            pins,
            credits: Vec::new(),
            sent: 0,
            calls: Vec::new(),
            key_until: 0.0,
            restarts: Vec::new(),
            starts: 0,
            moving: 0,
        }
    }

    fn operate(&mut self) {
        let (now, overview) = (self.shop.sim.now(), self.shop.overview());
        let command = match self.dice.pick(&[0, 0, 0, 0, 0, 1, 1, 1, 2]) {
            // Most commands get the machine going again, so that the run is not spent in e-stop.
            0 if overview.state == kerf_nml::messages::MachineState::Estop => C::ResetEstop,
            0 if overview.state == kerf_nml::messages::MachineState::Off => C::On,
            0 if !overview.homed => C::Home { joint: None },
            0 => self.dice.pick(&[
                C::Run,
                C::Run,
                C::Resume,
                mdi("G91 G1 X9 Y9 F6000"),
                mdi("S100 M3 G90 G0 X0 Y0"),
                jog('z', -50.0, None),
                jog('z', 100.0, Some(2.0)),
            ]),
            1 => {
                let spindle =
                    C::Spindle { spindle: 0, turning: Turning::Clockwise, rpm: Some(50.0) };
                let factor = 2.0 * self.dice.unit();
                self.dice.pick(&[
                    C::Pause,
                    C::Resume,
                    C::Step,
                    C::FeedOverride { factor },
                    spindle,
                    C::Home { joint: None },
                    C::On,
                    C::ResetEstop,
                ])
            }
            _ => self.dice.pick(&[C::Abort, C::Abort, C::Off, C::Estop]),
        };
        self.sent += 1;
        match &command {
            // An MDI line may wait in its queue.
            C::Mdi { .. } => self.credits.push((self.sent, f64::INFINITY)),
            C::Run | C::Step | C::Resume | C::Jog(_) | C::Home { .. } | C::Spindle { .. } => {
                self.credits.push((self.sent, now + FRESH))
            }
            _ => {}
        }
        if let C::Jog(_) = command {
            self.key_until = now + self.dice.unit();
        }
        let is_stop = Command::from(command.clone()).is_stop();
        self.calls.push((self.shop.send(command), self.sent, is_stop));
    }

    fn break_something(&mut self) {
        let now = self.shop.sim.now();
        let until = now + self.dice.pick(&[0.05, 0.5, 2.5]) * self.dice.unit();
        let ends = [None, Some(Role::Task), Some(Role::Motion), Some(Role::Io)];
        let (one, other, role) =
            (self.dice.pick(&ends), self.dice.pick(&ends), self.dice.pick(&ROLES));
        match (self.dice.pick(&[0, 0, 1, 1, 2]), role) {
            (0, _) => self.net.borrow_mut().cuts.push((one, other, until)),
            (1, _) => self.net.borrow_mut().cuts.extend([(one, other, until), (other, one, until)]),
            _ if !self.restarts.is_empty() => {}
            (_, role) => {
                match role {
                    Role::Task => self.shop.sim.task = None,
                    Role::Io => self.shop.sim.io = None,
                    _ => {
                        (self.shop.sim.motion, self.shop.sim.runners) = (None, Vec::new());
                        self.shop.amplifiers_lose_power();
                    }
                }
                self.restarts.push((until, role));
            }
        }
    }

    fn step(&mut self) {
        let now = self.shop.sim.now();
        self.net.borrow_mut().now = now;
        for (_, role) in self.restarts.extract_if(.., |(due, _)| *due <= now).collect::<Vec<_>>() {
            self.shop.respawn(role);
            if role == Role::Motion {
                self.pins = Pins::of(&self.shop);
            }
        }
        if now < self.key_until && self.shop.trace.len().is_multiple_of(50) {
            self.shop
                .sim
                .operator
                .send_and_forget(C::KeepJogging { target: JogTarget::Axis(Axis::Z) });
        }
        self.shop.step();
        if self.shop.sim.motion.is_some() {
            self.check();
        }
    }

    fn check(&mut self) {
        let (shop, pins, now) = (&mut self.shop, &mut self.pins, self.net.borrow().now);
        let modes = pins.modes.each_ref().map(|pin| pin.get() != 0.0);
        let (busy, spindle) = (modes.contains(&true), pins.spindle.get() != 0.0);
        let (was_busy, had_spindle) = std::mem::replace(&mut pins.was, (busy, spindle));
        self.moving += usize::from((0..3).any(|motor| shop.speed(motor) != 0.0));

        self.credits.retain(|(_, until)| now <= *until);
        if (busy && !was_busy) || (spindle && !had_spindle && !modes[0]) {
            let soonest = (0..self.credits.len())
                .min_by(|&a, &b| self.credits[a].1.total_cmp(&self.credits[b].1));
            self.credits.remove(soonest.expect("something started without a fresh command"));
            self.starts += 1;
        }
        for (call, number, is_stop) in std::mem::take(&mut self.calls) {
            match shop.sim.operator.answer(call) {
                None => self.calls.push((call, number, is_stop)),
                Some(Answer::Done(_)) if is_stop => {
                    self.credits.retain(|(credit, _)| *credit > number);
                    assert!(
                        number < self.sent || !(busy || spindle),
                        "a stop is done, and the machine is not"
                    );
                }
                Some(_) => {}
            }
        }
        let net = self.net.borrow();
        assert!(!modes[1] || now - net.jogged < 0.2 + BRAKING, "a jog has outlived its lease");
        assert!(
            !(busy || spindle) || net.heard.iter().all(|heard| now - heard < 0.25 + BRAKING),
            "the machine runs without TASK or IO"
        );
        assert!((shop.motor(0) - shop.motor(1)).abs() < 1e-9, "the machine has left its path");
        assert!(
            pins.homed.get() == 0.0 || pins.x.get() <= 40.0 + 1e-6,
            "the machine is past its soft limit"
        );
    }

    /// With the network mended and all processes back, the machine must be usable again.
    fn recover(&mut self) {
        self.net.borrow_mut().mishaps = 0.0;
        let calm = self.shop.sim.now() + 4.0;
        while self.shop.sim.now() < calm {
            self.step();
        }
        self.shop.ok(C::Abort);
        self.shop.power_up();
        self.shop.ok(C::Home { joint: None });
        self.shop.ok(C::FeedOverride { factor: 1.0 });
        if self.shop.overview().tool_unknown {
            self.shop.ok(C::DeclareTool { number: 0 });
        }
        self.shop.run(PROGRAM);
    }
}

/// Plays one seed. Returns how many motions started, how many cycles moved, and the trace.
fn play(seed: u64) -> (usize, usize, Vec<Vec<f64>>) {
    let mut run = Run::new(seed);
    for _ in 0..(LENGTH * 1000.0) as usize {
        match run.dice.unit() {
            ..0.008 => run.operate(),
            ..0.0088 => run.break_something(),
            _ => {}
        }
        run.step();
    }
    run.recover();
    (run.starts, run.moving, run.shop.trace)
}

#[test]
fn the_safety_rules_hold_through_drops_delays_repeats_partitions_and_crashes() {
    let counts = for_each_seed(200, |seed| {
        let (starts, moving, _) = play(seed);
        (starts, moving)
    });
    let runs = counts.len();
    let (starts, moving) = counts.iter().fold((0, 0), |sum, run| (sum.0 + run.0, sum.1 + run.1));
    assert!(
        runs < 100 || (starts > 3 * runs && moving > 1000 * runs),
        "too little happened: {starts} starts, {moving} cycles"
    );
}

#[test]
fn a_seed_always_gives_the_same_run() {
    assert!(play(3) == play(3));
}
