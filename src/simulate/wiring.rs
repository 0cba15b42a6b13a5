//! TASK, MOTION, IO and an operator, joined without a bus and stepped one servo cycle at a time.

use std::collections::VecDeque;

use kerf_configs::machine::Machine;
use kerf_hal::Runner;
use kerf_io::Io;
use kerf_motion::{Loaded, Motion};
use kerf_nml::packet::{Audience, Packet};
use kerf_nml::{Boot, Follow, Identity, Node, Peers, Process, Role};
use kerf_task::Task;

/// The most times that the processes get to work between two servo cycles. A program that computes
/// without end then still lets time pass.
const MAX_ROUNDS: usize = 256;

/// A whole machine on a virtual clock. The same commands always give the same run.
pub struct Simulation {
    /// TASK, or `None` while it is dead.
    pub task: Option<SimulatedProcess<Task>>,
    /// MOTION, or `None` while it is dead.
    pub motion: Option<SimulatedProcess<Motion>>,
    /// IO, or `None` while it is dead.
    pub io: Option<SimulatedProcess<Io>>,
    /// The one client, which sends commands and sees every status and event.
    pub operator: Peers,
    /// HAL's threads, each with the time of its next cycle in nanoseconds.
    pub runners: Vec<(Runner, u64)>,
    /// The servo period, in nanoseconds.
    period: u64,
    nanoseconds: u64,
    operator_due: f64,
    in_transit: VecDeque<Packet>,
    outgoing: Vec<Packet>,
}

/// A process, and when it next wants to work.
pub struct SimulatedProcess<P> {
    /// The state machine, with the channels that it would have on the bus.
    pub node: Node<P>,
    started_at: f64,
    due: f64,
}

impl<P: Process> SimulatedProcess<P> {
    /// Starts a process at the simulation's time `now`. Its boot id is made from that time and its
    /// role, so the others notice a restart. The result is always `Some`, to suit [`Simulation`].
    pub fn new(process: P, now: f64) -> Option<SimulatedProcess<P>> {
        let boot = Boot(now.to_bits() ^ (process.role() as u64 + 1));
        Some(SimulatedProcess {
            node: Node::new(process, Identity { boot, pid: 0, configuration: String::new() }),
            started_at: now,
            due: now,
        })
    }

    fn offer(
        &mut self,
        now: f64,
        packet: &Packet,
        reaches: &mut impl FnMut(&Packet, Option<Role>) -> bool,
    ) {
        let wanted = match packet.audience() {
            Audience::Process(role) => role == self.node.role(),
            Audience::One(boot) => boot == self.node.boot(),
            Audience::Everyone => {
                matches!(packet, Packet::Status(status) if status.status.role() != self.node.role())
            }
        };
        if wanted && reaches(packet, Some(self.node.role())) {
            self.node.receive(now - self.started_at, packet.clone());
            self.due = now;
        }
    }

    /// Ticks the process if it is due. Returns true if it wants another tick at once.
    fn work(&mut self, now: f64, outgoing: &mut Vec<Packet>) -> bool {
        // The slack keeps rounding from putting a tick off by a whole cycle.
        if self.due > now + 1e-9 {
            return false;
        }
        self.due = now + self.node.tick(now - self.started_at, outgoing);
        self.due <= now
    }
}

impl Simulation {
    /// Joins a loaded MOTION and a TASK to a new IO, at time 0.
    pub fn new(machine: &Machine, loaded: Loaded, task: Task) -> Simulation {
        Simulation {
            period: nanoseconds(loaded.motion.period()),
            task: SimulatedProcess::new(task, 0.0),
            motion: SimulatedProcess::new(loaded.motion, 0.0),
            io: SimulatedProcess::new(Io::new(machine), 0.0),
            operator: Peers::new(Boot(u64::MAX), Follow::AllEvents),
            runners: loaded.runners.into_iter().map(|runner| (runner, 0)).collect(),
            nanoseconds: 0,
            operator_due: 0.0,
            in_transit: VecDeque::new(),
            outgoing: Vec::new(),
        }
    }

    /// Seconds since the simulation began.
    pub fn now(&self) -> f64 {
        self.nanoseconds as f64 / 1e9
    }

    /// The servo period, in seconds.
    pub fn period(&self) -> f64 {
        self.period as f64 / 1e9
    }

    /// Runs one servo cycle, and then the processes, on a network that loses and delays nothing.
    pub fn step(&mut self) {
        self.run_threads();
        self.run_processes(|packet, in_transit| in_transit.push_back(packet), |_, _| true);
    }

    /// Lets one servo period pass for HAL's threads.
    pub fn run_threads(&mut self) {
        self.nanoseconds += self.period;
        for (runner, next) in &mut self.runners {
            while *next < self.nanoseconds {
                runner.run(|| *next);
                *next += nanoseconds(runner.period());
            }
        }
    }

    /// Lets the processes do all that is due. `network` gets each packet that is sent, and the queue
    /// of those to be delivered now. `reaches` says whether one gets to a process, or to the operator.
    pub fn run_processes(
        &mut self,
        mut network: impl FnMut(Packet, &mut VecDeque<Packet>),
        mut reaches: impl FnMut(&Packet, Option<Role>) -> bool,
    ) {
        let now = self.now();
        self.operator.set_time(now);
        if now >= self.operator_due {
            self.operator_due = now + self.operator.tick();
        }
        self.outgoing.append(self.operator.outgoing());
        for _ in 0..MAX_ROUNDS {
            let wants_more = [
                self.motion.as_mut().is_some_and(|motion| motion.work(now, &mut self.outgoing)),
                self.io.as_mut().is_some_and(|io| io.work(now, &mut self.outgoing)),
                self.task.as_mut().is_some_and(|task| task.work(now, &mut self.outgoing)),
            ];
            self.outgoing.drain(..).for_each(|packet| network(packet, &mut self.in_transit));
            if self.in_transit.is_empty() && !wants_more.contains(&true) {
                break;
            }
            while let Some(packet) = self.in_transit.pop_front() {
                self.task.iter_mut().for_each(|task| task.offer(now, &packet, &mut reaches));
                self.motion.iter_mut().for_each(|motion| motion.offer(now, &packet, &mut reaches));
                self.io.iter_mut().for_each(|io| io.offer(now, &packet, &mut reaches));
                if reaches(&packet, None) {
                    self.operator.receive(packet);
                }
            }
        }
    }

    /// Steps until the processes have found each other.
    pub fn await_ready(&mut self) {
        let is_linked =
            |peers: &Peers, role| peers.status(role).is_some_and(|status| status.linked);
        while ![Role::Task, Role::Motion, Role::Io]
            .into_iter()
            .all(|role| is_linked(&self.operator, role))
        {
            self.step();
        }
    }
}

fn nanoseconds(seconds: f64) -> u64 {
    (seconds * 1e9).round() as u64
}
