//! A machine that does at once whatever TASK asks, and records it.

use std::cell::RefCell;
use std::rc::Rc;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{
    Activity, Answer, Command, ExitPath, IoStatus, MachineState, MotionCommand, MotionStatus,
    Movement, PathItem, PathMove, ProgramStep, Reply, SpindleStatus, Status, TaskCommand,
    TaskStatus,
};
use kerf_nml::packet::{Audience, Packet};
use kerf_nml::{Boot, Call, Follow, Identity, Node, Peers, Port, Process, Role, Ticket};
use kerf_types::Pose;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::{Environment, Task};

const PERIOD: f64 = 0.01;

/// What the stand-ins know. A test may read and change it between two steps.
pub struct World {
    pub motion: MotionStatus,
    /// The end of every move that has been made.
    pub path: Vec<[f64; 3]>,
    /// Whether the probe touches at this X, Y and Z.
    pub is_solid: Box<dyn Fn([f64; 3]) -> bool>,
    /// While this is set, no move is made.
    pub is_frozen: bool,
    /// While this is set, the machine is not at rest even in a pause.
    pub is_finishing_thread: bool,
    is_held: bool,
    queue: Vec<PathMove>,
    probing: Option<(Ticket, PathMove)>,
}

struct StandIn(Role, Rc<RefCell<World>>);

impl World {
    fn step(&mut self, ticket: Ticket, step: ProgramStep) -> Answer {
        match step {
            ProgramStep::Begin => {
                (self.motion.movement, self.motion.place, self.is_held) =
                    (Movement::Program, Default::default(), false)
            }
            ProgramStep::End | ProgramStep::Leave { .. } => self.release(),
            ProgramStep::Queue { items, .. } => {
                let moves = items.into_iter().filter_map(|item| match item {
                    PathItem::Move(path) => Some(path),
                    _ => None,
                });
                self.queue.extend(moves)
            }
            ProgramStep::Spindle { setting, .. } => self.motion.spindles[0].setting = setting,
            ProgramStep::Probe { path, .. } => {
                self.probing = Some((ticket, path));
                return Answer::Accepted;
            }
            _ => {}
        }
        Answer::DONE
    }

    fn release(&mut self) {
        (self.motion.movement, self.motion.epoch) = (Movement::Still, self.motion.epoch + 1);
        self.queue.clear();
    }

    /// A stop, as from a button that is wired to MOTION.
    pub fn stop(&mut self) {
        self.motion.stops += 1;
        self.release();
    }

    fn arrive(&mut self, id: u64, at: Pose) {
        (self.motion.position, self.motion.place.cutting, self.motion.place.finished) =
            (at, id, id);
        self.path.push(at.xyz());
    }

    /// The first solid point on the way to `end`, found by bisection.
    fn contact(&self, end: Pose) -> Option<Pose> {
        let point = |share: f64| self.motion.position + (end - self.motion.position) * share;
        let mut inside = (1..=1000)
            .map(|n| f64::from(n) / 1000.0)
            .find(|&share| (self.is_solid)(point(share).xyz()))?;
        let mut outside = inside - 0.001;
        for _ in 0..40 {
            let middle = (inside + outside) / 2.0;
            *(if (self.is_solid)(point(middle).xyz()) { &mut inside } else { &mut outside }) =
                middle;
        }
        Some(point(inside))
    }
}

impl Process for StandIn {
    fn role(&self) -> Role {
        self.0
    }

    fn command(&mut self, _: &mut Port, ticket: Ticket, command: Command) -> Answer {
        let (Command::Motion(command), mut world) = (command, self.1.borrow_mut()) else {
            return Answer::DONE;
        };
        match command {
            MotionCommand::Program { epoch, step } if epoch == world.motion.epoch => {
                return world.step(ticket, *step);
            }
            MotionCommand::Program { .. } => return Answer::cancelled("an old epoch"),
            MotionCommand::Abort | MotionCommand::Estop | MotionCommand::Off => world.stop(),
            MotionCommand::ReadExitPath => {
                let points = vec![world.motion.position];
                return Answer::Done(Reply::ExitPath(ExitPath { points, ..ExitPath::default() }));
            }
            MotionCommand::Hold => world.is_held = true,
            MotionCommand::Release { .. } => world.is_held = false,
            MotionCommand::Spindle { setting, .. } => world.motion.spindles[0].setting = setting,
            _ => {}
        }
        Answer::DONE
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        let world = &mut *self.1.borrow_mut();
        if self.0 == Role::Motion {
            if let Some((ticket, _)) =
                world.probing.take_if(|_| world.motion.movement == Movement::Still)
            {
                port.answer(ticket, Answer::cancelled("stopped"));
            }
            if !world.is_frozen && !world.is_held {
                for path in std::mem::take(&mut world.queue) {
                    world.arrive(path.id, path.shape.end);
                }
                if let Some((ticket, path)) = world.probing.take() {
                    let contact = world.contact(path.shape.end);
                    let stop = contact.unwrap_or(path.shape.end);
                    world.arrive(path.id, stop);
                    port.answer(
                        ticket,
                        Answer::Done(Reply::Probe {
                            contact: contact.map(Box::new),
                            stop: stop.into(),
                        }),
                    );
                }
            }
            world.motion.queue.at_rest =
                (world.is_held || world.queue.is_empty()) && !world.is_finishing_thread;
        }
        port.expedite_status();
        PERIOD
    }

    fn status(&self, _: &Port) -> Status {
        match self.0 {
            Role::Motion => Status::Motion(Box::new(self.1.borrow().motion.clone())),
            _ => Status::Io(IoStatus::default()),
        }
    }
}

/// TASK on a homed metric mill that is on.
pub struct Mill {
    pub folder: TempDir,
    pub world: Rc<RefCell<World>>,
    task: Node<Task>,
    stand_ins: [Node<StandIn>; 2],
    operator: Peers,
    now: f64,
}

fn identity(boot: u64) -> Identity {
    Identity { boot: Boot(boot), pid: 0, configuration: String::new() }
}

impl Mill {
    pub fn new() -> Mill {
        Mill::in_folder(TempDir::new().unwrap())
    }

    /// Starts with whatever files an earlier TASK has left there.
    pub fn in_folder(folder: TempDir) -> Mill {
        let joint =
            |number| format!("[JOINT_{number}]\nMAX_VELOCITY = 100\nMAX_ACCELERATION = 500\n");
        let ini = "[EMCIO]\nTOOL_TABLE = m.tbl\n[KINS]\nKINEMATICS = trivkins\nJOINTS = 3\n\
                   [TRAJ]\nCOORDINATES = XYZ\nLINEAR_UNITS = mm\n";
        let path = folder.path().join("m.ini");
        std::fs::write(&path, (0..3).map(joint).fold(ini.to_owned(), |all, joint| all + &joint))
            .unwrap();
        std::fs::write(folder.path().join("m.tbl"), "T1 P1 Z10 D4\n").unwrap();
        let machine = Machine::load(&path).unwrap();
        let task =
            Task::new(&machine, Environment::Virtual { folder: folder.path().join("state") })
                .unwrap();
        let mut motion = MotionStatus {
            state: MachineState::On,
            homed: true,
            cartesian: true,
            epoch: 1,
            axes: machine.axis_names(),
            spindles: vec![SpindleStatus { at_speed: true, ..SpindleStatus::default() }],
            ..MotionStatus::default()
        };
        (motion.wired.probe, motion.queue.room) = (true, 1000);
        let world = Rc::new(RefCell::new(World {
            motion,
            path: Vec::new(),
            is_solid: Box::new(|_| false),
            is_frozen: false,
            is_finishing_thread: false,
            is_held: false,
            queue: Vec::new(),
            probing: None,
        }));
        let stand_ins = [(Role::Motion, 2), (Role::Io, 3)]
            .map(|(role, boot)| Node::new(StandIn(role, world.clone()), identity(boot)));
        let operator = Peers::new(Boot(4), Follow::AllEvents);
        let mut mill = Mill {
            folder,
            world,
            task: Node::new(task, identity(1)),
            stand_ins,
            operator,
            now: 0.0,
        };
        mill.pass(1.0);
        mill
    }

    /// Ticks each process once, and delivers what they have sent.
    pub fn step(&mut self) {
        self.now += PERIOD;
        self.operator.set_time(self.now);
        self.operator.tick();
        let mut packets = std::mem::take(self.operator.outgoing());
        for node in &mut self.stand_ins {
            node.tick(self.now, &mut packets);
        }
        self.task.tick(self.now, &mut packets);
        for packet in packets {
            deliver(&mut self.task, self.now, &packet);
            self.stand_ins.iter_mut().for_each(|node| deliver(node, self.now, &packet));
            self.operator.receive(packet);
        }
    }

    pub fn pass(&mut self, seconds: f64) {
        (0..(seconds / PERIOD) as u32).for_each(|_| self.step());
    }

    #[track_caller]
    pub fn until(&mut self, mut is_reached: impl FnMut(&mut Mill) -> bool) {
        let deadline = self.now + 60.0;
        while !is_reached(self) {
            assert!(self.now < deadline, "it never came about: {:?}", self.status());
            self.step();
        }
    }

    pub fn send(&mut self, command: TaskCommand) -> Call {
        self.operator.send(command)
    }

    #[track_caller]
    pub fn answer(&mut self, call: Call) -> Answer {
        let mut answer = None;
        self.until(|mill| {
            answer = mill.operator.answer(call);
            answer.is_some()
        });
        self.pass(0.1);
        answer.unwrap()
    }

    #[track_caller]
    pub fn call(&mut self, command: TaskCommand) -> Answer {
        let call = self.send(command);
        self.answer(call)
    }

    #[track_caller]
    pub fn ok(&mut self, command: TaskCommand) -> Reply {
        self.call(command).into_result().unwrap()
    }

    /// The message of the error with which the command is refused, or fails.
    #[track_caller]
    pub fn error(&mut self, command: TaskCommand) -> String {
        self.call(command).into_result().unwrap_err().message.into()
    }

    #[track_caller]
    pub fn mdi(&mut self, line: &str) {
        self.ok(mdi(line));
    }

    /// Starts a program that has an M0, and waits for that.
    #[track_caller]
    pub fn run_to_pause(&mut self, program: &str) {
        self.ok(TaskCommand::Upload { offset: 0, bytes: program.into() });
        let sha256 = format!("{:x}", Sha256::digest(program));
        self.ok(TaskCommand::Load { name: "part.ngc".into(), sha256 });
        self.ok(TaskCommand::Run);
        self.until(|mill| mill.status().activity == Activity::Paused);
        self.pass(0.1);
    }

    /// The messages and problems since the last call.
    pub fn events(&mut self) -> Vec<String> {
        self.operator.take_notices().iter().map(|notice| notice.event.to_string()).collect()
    }

    pub fn status(&self) -> &TaskStatus {
        self.operator.task().unwrap()
    }

    pub fn position(&self) -> [f64; 3] {
        self.world.borrow().motion.position.xyz()
    }

    /// The published reason for which this command is not allowed, or else an empty text.
    pub fn why_not(&self, name: &str) -> &str {
        self.status().permissions.why_not(name).map_or("", |refusal| &refusal.reason)
    }
}

fn deliver<P: Process>(node: &mut Node<P>, now: f64, packet: &Packet) {
    let is_for_node = match packet.audience() {
        Audience::Process(role) => role == node.role(),
        Audience::One(boot) => boot == node.boot(),
        Audience::Everyone => {
            matches!(packet, Packet::Status(own) if own.status.role() != node.role())
        }
    };
    if is_for_node {
        node.receive(now, packet.clone());
    }
}

pub fn mdi(line: &str) -> TaskCommand {
    TaskCommand::Mdi { line: line.into() }
}
