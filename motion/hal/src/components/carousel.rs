use super::carousel_sensors::{Encoding, Layout, Sensors};
use super::common::EdgeDetector;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result, fail};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "carousel",
    "Turns a tool carousel or a turret to a pocket. Each argument lists a value for each carousel, \
     and a short list repeats its last value. `encoding` is `gray`, `binary`, `bcd`, `single`, \
     `index`, `edge` or `counts`. The last three home on their first move. \
     `dir=1` turns forward only. `parity=1` is odd parity.",
    "pockets=8 encoding=gray num_sense=4 dir=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let pockets = arguments.integers("pockets", 1..=10_000)?;
    let sensors = arguments.integers("num_sense", 0..=32)?;
    let directions = arguments.integers("dir", 1..=2)?;
    let parities = arguments.integers("parity", 0..=1)?;
    let encodings = arguments.list("encoding");
    let names = arguments.exactly("carousel", pockets.len().max(1))?;
    for (number, name) in names.into_iter().enumerate() {
        let pick = |list: &[i64]| list.get(number).or(list.last()).copied();
        let encoding = encodings.get(number).or(encodings.last());
        let encoding = Encoding::parse(encoding.map_or("gray", String::as_str))?;
        let pockets = pick(&pockets).unwrap_or(8);
        let asked = pick(&sensors).filter(|&count| count > 0).unwrap_or(4);
        let sensors = match encoding {
            Encoding::Index => 2,
            Encoding::Edge => asked.max(2),
            Encoding::Single => asked.max(pockets),
            _ => asked,
        };
        if sensors > 32 {
            return fail("encoding=single takes up to 32 pockets");
        }
        let odd_parity = pick(&parities) == Some(1);
        let layout = Layout { encoding, pockets, sensors: sensors as usize, odd_parity };
        let builder = &mut builder.named(name);
        let mut carousel = Carousel::new(builder, layout, pick(&directions) != Some(1));
        builder.update(move |period| carousel.update(period));
    }
    Ok(())
}

/// The numbers are those that LinuxCNC shows in `state`.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle = 0,
    Seeking = 2,
    /// The motor runs in reverse, to press a ratchet against its pawl.
    Locking = 3,
    Coasting = 5,
    /// The alignment creeps back onto the mark, back off it, and then forward onto its edge. So
    /// the carousel always stops from the same side.
    BackOntoMark = 6,
    BackOffMark = 7,
    ForwardOntoMark = 8,
    /// The change is over, and the next one needs `enable` to go false first.
    Done = 9,
    Homing = 11,
    Jogging = 20,
}

struct Motor {
    forward_speed: Pin<f64>,
    reverse_speed: Pin<f64>,
    hold_speed: Pin<f64>,
    forward: Pin<bool>,
    reverse: Pin<bool>,
    velocity: Pin<f64>,
}

impl Motor {
    fn new(builder: &mut ComponentBuilder) -> Motor {
        Motor {
            forward_speed: builder.input("fwd-dc", "`motor-vel` for turning forward"),
            reverse_speed: builder.input("rev-dc", "`motor-vel` for reverse, with its sign"),
            hold_speed: builder.input("hold-dc", "`motor-vel` at rest"),
            forward: builder.output("motor-fwd", "Turns towards higher pockets"),
            reverse: builder.output("motor-rev", "Turns towards lower pockets"),
            velocity: builder.output("motor-vel", "The motor's velocity or duty cycle"),
        }
    }

    fn set_velocity(&self, velocity: f64) {
        self.velocity.set(if velocity.is_finite() { velocity } else { 0.0 });
    }

    /// The other direction goes off first, so that a faster thread never sees both.
    fn run(&self, is_forward: bool) {
        let (on, off, speed) = match is_forward {
            true => (&self.forward, &self.reverse, &self.forward_speed),
            false => (&self.reverse, &self.forward, &self.reverse_speed),
        };
        off.set(false);
        on.set(true);
        self.set_velocity(speed.get());
    }

    fn hold(&self) {
        self.forward.set(false);
        self.reverse.set(false);
        self.set_velocity(self.hold_speed.get());
    }
}

struct Carousel {
    sensors: Sensors,
    motor: Motor,
    pockets: i64,
    is_reversible: bool,
    pocket: Pin<i32>,
    enable: Pin<bool>,
    jog_forward: Pin<bool>,
    jog_reverse: Pin<bool>,
    unhome: Pin<bool>,
    lock_time: Pin<f64>,
    coast_time: Pin<f64>,
    align_speed: Pin<f64>,
    debounce: Pin<u32>,
    active: Pin<bool>,
    ready: Pin<bool>,
    counts_target: Pin<f64>,
    shown_state: Pin<i32>,
    homing: Pin<bool>,
    timer: Pin<f64>,
    direction: Pin<i32>,
    target: Pin<i32>,
    state: State,
    /// The move was started by `enable`, and ends with it. A jog does not.
    is_change: bool,
    /// The periods for which the sensors have shown the target.
    settled: u32,
    unhome_edge: EdgeDetector,
}

impl Carousel {
    fn new(builder: &mut ComponentBuilder, layout: Layout, is_reversible: bool) -> Carousel {
        Carousel {
            sensors: Sensors::new(builder, layout),
            motor: Motor::new(builder),
            pockets: layout.pockets,
            is_reversible,
            pocket: builder.input("pocket-number", "The pocket; higher numbers wrap around"),
            enable: builder.input("enable", "True starts a move, and false stops it"),
            jog_forward: builder.input("jog-fwd", "Moves one pocket forward"),
            jog_reverse: builder.input("jog-rev", "Moves one pocket back, if `dir` is 2"),
            unhome: builder.input("unhome", "Its rising edge makes the next move home first"),
            lock_time: builder.input("rev-pulse", "Seconds of reverse that lock a ratchet"),
            coast_time: builder.input("decel-time", "Seconds to wait before the alignment"),
            align_speed: builder.input("align-dc", "`motor-vel` for the alignment; 0 for none"),
            debounce: builder.rw_param("debounce", "Periods for which the pocket must be seen"),
            active: builder.output("active", "A move is in progress"),
            ready: builder.output("ready", "The last move ended at its pocket"),
            counts_target: builder.output("counts-target", "The target for a position loop"),
            shown_state: builder.ro_param("state", "The step of the sequence"),
            homing: builder.ro_param("homing", "It searches for the index"),
            timer: builder.ro_param("timer", "Seconds left of a wait"),
            direction: builder.ro_param("motor-dir", "1 for a forward search, and -1 for reverse"),
            target: builder.ro_param("target", "The pocket that the move goes to"),
            state: State::Idle,
            is_change: false,
            settled: 0,
            unhome_edge: EdgeDetector::default(),
        }
    }

    fn update(&mut self, period: f64) {
        let is_turning = matches!(self.state, State::Seeking | State::Jogging) && self.active.get();
        self.sensors.read(if is_turning { i64::from(self.direction.get().signum()) } else { 0 });
        // Pockets are counted only while homed, so a search would never end after an unhome.
        let is_unhomed = self.unhome_edge.rose(self.unhome.get());
        if is_unhomed {
            self.sensors.homed.set(false);
        }
        let is_lost = is_unhomed && is_turning && self.sensors.needs_homing();
        self.state = if is_lost || (self.is_change && !self.enable.get()) {
            self.abort(is_turning)
        } else {
            self.step(period)
        };
        self.shown_state.set(self.state as i32);
        self.homing.set(self.state == State::Homing);
    }

    fn step(&mut self, period: f64) -> State {
        let (on_mark, creep) = (self.sensors.is_on_mark(), self.align_speed.get());
        match self.state {
            State::Idle => self.start(),
            State::Seeking => self.seek(),
            State::Jogging => self.jog(),
            State::Homing => self.home(),
            State::Locking | State::Coasting => self.wait(period),
            State::BackOntoMark if on_mark => State::BackOffMark,
            State::BackOffMark if !on_mark => {
                self.motor.set_velocity(creep);
                State::ForwardOntoMark
            }
            State::ForwardOntoMark if on_mark => self.finish(),
            State::Done if !self.enable.get() => State::Idle,
            same => same,
        }
    }

    fn wanted_pocket(&self) -> i64 {
        (i64::from(self.pocket.get()).max(1) - 1) % self.pockets + 1
    }

    fn aligns(&self) -> bool {
        self.align_speed.get().abs() > 0.0 && self.sensors.has_mark()
    }

    fn start(&mut self) -> State {
        let jog = i64::from(self.jog_forward.get())
            - i64::from(self.jog_reverse.get() && self.is_reversible);
        if jog == 0 && !self.enable.get() {
            self.direction.set(0);
            self.motor.hold();
            return State::Idle;
        }
        self.ready.set(false);
        self.active.set(true);
        self.settled = 0;
        if self.sensors.needs_homing() {
            self.is_change = jog == 0;
            self.sensors.arm_index();
            self.turn(self.pockets);
            return State::Homing;
        }
        let position = self.sensors.position();
        if let Some(counts) = self.sensors.pocket_counts() {
            self.counts_target.set(counts);
        }
        if jog != 0 {
            self.target.set(((position + jog - 1).rem_euclid(self.pockets) + 1) as i32);
            self.turn(jog);
            return State::Jogging;
        }
        self.is_change = true;
        let (gap, half) = (self.wanted_pocket() - position, self.pockets / 2);
        if gap == 0 {
            self.direction.set(if self.is_reversible { -1 } else { 1 });
            return self.arrive();
        }
        self.turn(match gap {
            _ if !self.is_reversible => gap.rem_euclid(self.pockets),
            _ if gap > half => gap - self.pockets,
            _ if gap < -half => gap + self.pockets,
            _ => gap,
        });
        self.seek()
    }

    /// Starts a move by a signed number of pockets.
    fn turn(&self, pockets: i64) {
        self.motor.run(pockets >= 0);
        self.direction.set(if pockets >= 0 { 1 } else { -1 });
        self.counts_target.set(self.counts_target.get() + pockets as f64 * self.sensors.pitch());
    }

    fn has_reached_target(&mut self) -> bool {
        let is_there = self.sensors.position() == i64::from(self.target.get());
        self.settled = if is_there { self.settled.saturating_add(1) } else { 0 };
        self.settled > self.debounce.get()
    }

    /// The pocket is read in every period, because its number may arrive a period after `enable`.
    fn seek(&mut self) -> State {
        self.target.set(self.wanted_pocket() as i32);
        if self.has_reached_target() { self.arrive() } else { State::Seeking }
    }

    fn arrive(&mut self) -> State {
        if self.lock_time.get() > 0.0 {
            self.motor.run(false);
            self.timer.set(self.lock_time.get());
            State::Locking
        } else if self.coast_time.get() > 0.0 {
            self.coast()
        } else {
            self.finish()
        }
    }

    fn coast(&self) -> State {
        self.motor.set_velocity(0.0);
        self.timer.set(self.coast_time.get());
        State::Coasting
    }

    fn wait(&mut self, period: f64) -> State {
        self.timer.set(self.timer.get() - period);
        if self.timer.get() > 0.0 {
            return self.state;
        }
        if self.state == State::Locking {
            // A ratchet may settle off its sensor, so the pocket is not checked again.
            let next = self.finish();
            self.ready.set(true);
            return next;
        }
        if !self.aligns() {
            return self.finish();
        }
        self.motor.set_velocity(-self.align_speed.get());
        let has_overrun = self.direction.get() > 0 && !self.sensors.is_on_mark();
        if has_overrun { State::BackOntoMark } else { State::BackOffMark }
    }

    fn finish(&mut self) -> State {
        self.motor.hold();
        self.active.set(false);
        if !std::mem::take(&mut self.is_change) {
            return State::Idle;
        }
        self.ready.set(self.sensors.position() == self.wanted_pocket());
        State::Done
    }

    /// A held button gives one pocket, because the jog ends only when the button is released.
    fn jog(&mut self) -> State {
        if self.active.get() {
            if !self.has_reached_target() || (self.aligns() && !self.sensors.is_on_mark()) {
                return State::Jogging;
            }
            self.motor.hold();
            self.active.set(false);
        }
        if self.jog_forward.get() || self.jog_reverse.get() {
            State::Jogging
        } else if self.aligns() {
            self.coast()
        } else {
            State::Idle
        }
    }

    fn home(&mut self) -> State {
        let Some(counts) = self.sensors.find_index() else { return State::Homing };
        self.is_change = false;
        self.counts_target.set(counts);
        self.motor.hold();
        self.active.set(false);
        if self.aligns() { self.coast() } else { State::Idle }
    }

    fn abort(&mut self, is_turning: bool) -> State {
        self.motor.hold();
        self.active.set(false);
        self.is_change = false;
        if let Some(counts) = self.sensors.interrupt(is_turning) {
            self.counts_target.set(counts);
        }
        State::Done
    }
}
