//! A machine on the virtual clock. In every cycle of every test its motors are held to their limits,
//! and its real-time threads must not use the heap.

use std::collections::VecDeque;
use std::path::PathBuf;

use kerf_cnc::{SimulatedProcess, Simulation};
use kerf_configs::machine::Machine;
use kerf_hal::UntypedPin;
use kerf_motion::{Loaded, Purpose};
use kerf_nml::messages::{
    Activity, Answer, Approach, Command, Document, Event, JobEnd, MotionCommand, MotionStatus,
    Reply, Report, Route, TaskCommand, TaskStatus, UPLOAD_CHUNK,
};
use kerf_nml::packet::Packet;
use kerf_nml::{Call, Overview, Role};
use kerf_task::{Environment, Task};
use kerf_types::Diagnostic;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

/// Virtual seconds after which a test gives up waiting.
const PATIENCE: f64 = 300.0;

pub const LOOPBACK: &str = "
net estop iocontrol.0.user-enable-out => iocontrol.0.emc-enable-in
net prepare iocontrol.0.tool-prepare => iocontrol.0.tool-prepared
net change iocontrol.0.tool-change => iocontrol.0.tool-changed
";

/// The files of a metric machine with ideal motors: 200 mm/s, 1000 mm/s², 300 mm each way.
pub struct Files {
    pub folder: TempDir,
    coordinates: &'static str,
    /// It comes first in the INI, so its keys win.
    ini: String,
    hal: String,
}

impl Files {
    pub fn new(coordinates: &'static str) -> Files {
        let files = Files {
            folder: TempDir::new().unwrap(),
            coordinates,
            ini: String::new(),
            hal: String::new(),
        };
        files.write("m.tbl", "T1 P1 Z10 D6 ;long\nT31 P6 Z2 D3\nT4 P2 Z0 D8\n");
        files
    }

    pub fn ini(mut self, text: &str) -> Files {
        self.ini += &format!("{text}\n");
        self
    }

    pub fn hal(mut self, text: &str) -> Files {
        self.hal += &format!("{text}\n");
        self
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    /// Returns the INI's path.
    pub fn save(&self) -> PathBuf {
        let (letters, count) = (self.coordinates, self.coordinates.len());
        let mut ini = format!(
            "{}[EMC]\nMACHINE = Test mill\n[RS274NGC]\nPARAMETER_FILE = m.var\n[EMCIO]\nTOOL_TABLE = m.tbl\n[HAL]\nHALFILE = m.hal\n\
             [KINS]\nKINEMATICS = trivkins coordinates={letters}\nJOINTS = {count}\n[TRAJ]\nCOORDINATES = {letters}\nLINEAR_UNITS = mm\n",
            self.ini
        );
        let mut hal =
            "loadrt [KINS]KINEMATICS\nloadrt motmod\naddf motion-controller servo-thread\n"
                .to_owned();
        for number in 0..count {
            ini += &format!(
                "[JOINT_{number}]\nMAX_VELOCITY = 200\nMAX_ACCELERATION = 1000\nMIN_LIMIT = -300\nMAX_LIMIT = 300\nHOME_SEQUENCE = 0\n"
            );
            hal += &format!(
                "net motor{number} joint.{number}.motor-pos-cmd => joint.{number}.motor-pos-fb\n"
            );
        }
        self.write("m.hal", &(hal + LOOPBACK + &self.hal));
        self.write("m.ini", &with_sections_joined(&ini))
    }

    pub fn start(self) -> Shop {
        let ini = self.save();
        Shop::open(self, ini)
    }

    /// On and homed.
    pub fn ready(self) -> Shop {
        let mut shop = self.start();
        shop.power_up();
        shop.ok(TaskCommand::Home { joint: None });
        shop
    }
}

/// Moves the lines of each repeated section to the end of the first of its name.
fn with_sections_joined(ini: &str) -> String {
    let (mut sections, mut at) = (vec![String::new()], 0);
    for line in ini.lines() {
        if line.starts_with('[') {
            let known = sections.iter().position(|section| section.lines().next() == Some(line));
            at = known.unwrap_or(sections.len());
            sections.extend(known.is_none().then(|| format!("{line}\n")));
        } else {
            sections[at] += &format!("{line}\n");
        }
    }
    sections.concat()
}

pub fn mill() -> Shop {
    Files::new("XYZ").ready()
}

type Network = Box<dyn FnMut(Packet, &mut VecDeque<Packet>)>;

type Reaches = Box<dyn FnMut(&Packet, Option<Role>) -> bool>;

pub struct Shop {
    pub files: Files,
    pub machine: Machine,
    pub sim: Simulation,
    /// Switches, encoders and the like: each runs once a cycle.
    pub world: Vec<Box<dyn FnMut()>>,
    pub network: Network,
    pub reaches: Reaches,
    /// Each motor's commanded position in each cycle, in the machine's units.
    pub trace: Vec<Vec<f64>>,
    motors: Vec<UntypedPin>,
    enabled: UntypedPin,
    /// For how many cycles the amplifiers have been on.
    enabled_for: usize,
    events: Vec<Event>,
}

impl Shop {
    pub fn open(files: Files, ini: PathBuf) -> Shop {
        let machine = Machine::load(&ini).unwrap_or_else(|error| panic!("{error}"));
        let loaded = new_motion(&machine);
        Shop::around(files, machine, loaded)
    }

    pub fn around(files: Files, machine: Machine, loaded: Loaded) -> Shop {
        let (motors, enabled) = outputs(&machine, &loaded);
        let mut sim = Simulation::new(&machine, loaded, new_task(&machine, &files));
        sim.await_ready();
        let network: Network = Box::new(|packet, mail| mail.push_back(packet));
        Shop {
            files,
            machine,
            sim,
            world: Vec::new(),
            network,
            reaches: Box::new(|_, _| true),
            trace: Vec::new(),
            motors,
            enabled,
            enabled_for: 0,
            events: Vec::new(),
        }
    }

    pub fn power_up(&mut self) {
        self.ok(TaskCommand::ResetEstop);
        self.ok(TaskCommand::On);
    }

    /// Starts a new life of a process, in place of any old one.
    pub fn respawn(&mut self, role: Role) {
        let now = self.sim.now();
        match role {
            Role::Task => {
                self.sim.task = SimulatedProcess::new(new_task(&self.machine, &self.files), now)
            }
            Role::Io => self.sim.io = SimulatedProcess::new(kerf_io::Io::new(&self.machine), now),
            _ => {
                let loaded = new_motion(&self.machine);
                (self.motors, self.enabled) = outputs(&self.machine, &loaded);
                self.sim.runners = loaded
                    .runners
                    .into_iter()
                    .map(|runner| (runner, (now * 1e9).round() as u64))
                    .collect();
                (self.sim.motion, self.enabled_for) =
                    (SimulatedProcess::new(loaded.motion, now), 0);
            }
        }
    }

    pub fn restart(&mut self, role: Role) {
        self.respawn(role);
        self.pass(0.2);
    }

    pub fn step(&mut self) {
        self.world.iter_mut().for_each(|model| model());
        assert_no_alloc::reset_violation_count();
        assert_no_alloc::assert_no_alloc(|| self.sim.run_threads());
        assert_eq!(assert_no_alloc::violation_count(), 0, "a real-time thread used the heap");
        self.sim.run_processes(&mut self.network, &mut self.reaches);
        self.events.extend(self.sim.operator.take_notices().into_iter().map(|notice| notice.event));
        self.trace.push(self.motors.iter().map(UntypedPin::get).collect());
        self.enabled_for = if self.enabled.get() == 0.0 { 0 } else { self.enabled_for + 1 };
        if self.enabled_for > 4 {
            self.check_limits();
        }
    }

    /// As a driver's watchdog sees to when MOTION dies.
    pub fn amplifiers_lose_power(&mut self) {
        self.enabled.set(0.0);
    }

    /// MOTION's threads miss every cycle of this time, so its motors stop dead.
    pub fn freeze_motion(&mut self, seconds: f64) {
        self.sim.runners.iter_mut().for_each(|(_, next)| *next += (seconds * 1e9) as u64);
        for _ in 0..(seconds / self.sim.period()).round() as usize {
            self.forgive_a_jump();
            self.step();
        }
    }

    /// A motor's count jumps at an index; a test that causes that says so.
    pub fn forgive_a_jump(&mut self) {
        self.enabled_for = 0;
    }

    fn check_limits(&self) {
        let (period, rows) = (self.sim.period(), &self.trace[self.trace.len() - 4..]);
        for (number, joint) in self.machine.joints.iter().enumerate() {
            let mut values: Vec<f64> = rows.iter().map(|row| row[number] * joint.scale).collect();
            for (what, limit) in [
                ("velocity", joint.limits.velocity),
                ("acceleration", joint.limits.acceleration),
                ("jerk", joint.limits.jerk),
            ] {
                values = values.windows(2).map(|pair| (pair[1] - pair[0]) / period).collect();
                let value = values[values.len() - 1].abs();
                assert!(
                    value <= limit * 1.005,
                    "joint {number}: {what} {value} is over {limit} at {} s",
                    self.sim.now()
                );
            }
        }
    }

    pub fn pass(&mut self, seconds: f64) {
        (0..(seconds / self.sim.period()).round() as usize).for_each(|_| self.step());
    }

    /// Returns the seconds that it took.
    #[track_caller]
    pub fn until(&mut self, mut reached: impl FnMut(&mut Shop) -> bool) -> f64 {
        let start = self.sim.now();
        while !reached(self) {
            assert!(
                self.sim.now() - start < PATIENCE,
                "it never came about: {:?}\n{:?}",
                self.sim.operator.motion(),
                self.overview()
            );
            self.step();
        }
        self.sim.now() - start
    }

    pub fn send(&mut self, command: impl Into<Command>) -> Call {
        self.sim.operator.send(command)
    }

    #[track_caller]
    pub fn answer(&mut self, call: Call) -> Answer {
        let mut answer = None;
        self.until(|shop| {
            answer = shop.sim.operator.answer(call);
            answer.is_some()
        });
        answer.unwrap()
    }

    #[track_caller]
    pub fn call(&mut self, command: impl Into<Command>) -> Answer {
        let call = self.send(command);
        self.answer(call)
    }

    #[track_caller]
    pub fn ok(&mut self, command: impl Into<Command>) -> Reply {
        match self.call(command) {
            Answer::Done(reply) => reply,
            other => panic!("{other:?}"),
        }
    }

    #[track_caller]
    pub fn refused(&mut self, command: impl Into<Command>) -> String {
        match self.call(command) {
            Answer::Refused(why) => why.message.into(),
            other => panic!("not refused: {other:?}"),
        }
    }

    #[track_caller]
    pub fn mdi(&mut self, line: &str) {
        self.ok(mdi(line));
    }

    #[track_caller]
    pub fn halcmd(&mut self, line: &str) -> String {
        match self.ok(MotionCommand::Hal { line: line.to_owned() }) {
            Reply::Text(text) => text,
            other => panic!("{other:?}"),
        }
    }

    pub fn load(&mut self, program: &str) -> Result<Reply, Diagnostic> {
        let chunks = program.as_bytes().chunks(UPLOAD_CHUNK);
        for (offset, chunk) in (0..).step_by(UPLOAD_CHUNK).zip(chunks) {
            self.call(TaskCommand::Upload { offset, bytes: chunk.to_vec() }).into_result()?;
        }
        self.call(TaskCommand::Load {
            name: "part.ngc".to_owned(),
            sha256: format!("{:x}", Sha256::digest(program)),
        })
        .into_result()
    }

    #[track_caller]
    pub fn start(&mut self, program: &str) {
        self.load(program).unwrap();
        self.ok(TaskCommand::Run);
    }

    #[track_caller]
    pub fn finish(&mut self) -> JobEnd {
        self.until(|shop| shop.task().activity == Activity::Idle);
        self.task().program.last.clone().unwrap()
    }

    /// Returns the seconds from the start to the end.
    #[track_caller]
    pub fn run(&mut self, program: &str) -> f64 {
        self.start(program);
        let start = self.sim.now();
        assert_eq!(self.finish().problem, None);
        self.sim.now() - start
    }

    /// Fetches a whole document.
    pub fn read(&mut self, document: Document) -> Vec<u8> {
        let (mut whole, mut edition) = (Vec::new(), None);
        loop {
            let (document, offset) = (document.clone(), whole.len() as u64);
            let Reply::Part(part) = self.ok(TaskCommand::Read { document, offset, edition }) else {
                panic!("not a part")
            };
            whole.extend(part.bytes);
            edition = Some(part.edition);
            if whole.len() as u64 == part.size {
                return whole;
            }
        }
    }

    pub fn read_json<T: serde::de::DeserializeOwned>(&mut self, document: Document) -> T {
        serde_json::from_slice(&self.read(document)).unwrap()
    }

    pub fn report(&mut self) -> Report {
        self.pass(0.1);
        self.read_json(Document::Report)
    }

    pub fn prepare(&mut self, route: Route) -> Result<Approach, Diagnostic> {
        let prepare = TaskCommand::Prepare { route, safe_height: None, along: None };
        match self.call(prepare).into_result()? {
            Reply::Approach(approach) => Ok(*approach),
            other => panic!("{other:?}"),
        }
    }

    pub fn task(&self) -> &TaskStatus {
        self.sim.operator.task().unwrap()
    }

    pub fn motion(&self) -> &MotionStatus {
        self.sim.operator.motion().unwrap()
    }

    pub fn overview(&self) -> Overview {
        Overview::of(&self.sim.operator)
    }

    /// The commanded X, Y and Z in the latest status.
    pub fn xyz(&self) -> [f64; 3] {
        self.motion().position.xyz()
    }

    pub fn motor(&self, number: usize) -> f64 {
        self.motors[number].get()
    }

    /// Of a motor, over the last cycle.
    pub fn speed(&self, number: usize) -> f64 {
        let [before, now] = self.trace.last_chunk().unwrap();
        (now[number] - before[number]) / self.sim.period()
    }

    pub fn pin(&self, name: &str) -> UntypedPin {
        self.sim
            .motion
            .as_ref()
            .unwrap()
            .node
            .process()
            .hal()
            .untyped_pin(name)
            .unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn get(&self, name: &str) -> f64 {
        self.pin(name).get()
    }

    pub fn is(&self, name: &str) -> bool {
        self.get(name) != 0.0
    }

    /// Sets an input pin in each cycle from a motor's position.
    pub fn switch(&mut self, pin: &str, motor: usize, closed: impl Fn(f64) -> bool + 'static) {
        let (pin, motor) = (self.pin(pin), self.motors[motor].clone());
        self.world.push(Box::new(move || pin.set(closed(motor.get()).into())));
    }

    /// All events so far, one to a line.
    pub fn said(&self) -> String {
        self.events.iter().map(|event| format!("{event}\n")).collect()
    }

    /// Lets time pass, and checks that no motor moves in it.
    #[track_caller]
    pub fn assert_still(&mut self, seconds: f64) {
        let from = self.trace.len() - 1;
        self.pass(seconds);
        assert!(self.trace[from..].iter().all(|row| *row == self.trace[from]), "the machine moved");
    }
}

fn new_motion(machine: &Machine) -> Loaded {
    kerf_motion::load(machine, Purpose::Run).unwrap_or_else(|error| panic!("{error}"))
}

/// The motors' commands, and whether they are enabled.
fn outputs(machine: &Machine, loaded: &Loaded) -> (Vec<UntypedPin>, UntypedPin) {
    let pin = |name: &str| loaded.motion.hal().untyped_pin(name).unwrap();
    let motors =
        (0..machine.joints.len()).map(|number| pin(&format!("joint.{number}.motor-pos-cmd")));
    (motors.collect(), pin("motion.motion-enabled"))
}

fn new_task(machine: &Machine, files: &Files) -> Task {
    Task::new(machine, Environment::Virtual { folder: files.folder.path().join("state") })
        .unwrap_or_else(|error| panic!("{error}"))
        .with_simulator(kerf_cnc::machine_model_factory())
}

pub fn from_line(line: u32, pass: u32) -> Route {
    Route::FromLine { line, pass: Some(pass), subroutine: None }
}

pub fn mdi(line: &str) -> TaskCommand {
    TaskCommand::Mdi { line: line.to_owned() }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, within: f64) {
    assert!((value - expected).abs() <= within, "{value} is not within {within} of {expected}");
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in `{text}`");
}
