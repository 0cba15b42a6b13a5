//! Stops the machine when TASK or IO goes, and notices when the servo thread does.

use kerf_nml::messages::{Answer, Movement};
use kerf_nml::{Boot, Port, Role};
use kerf_servo::link::ServoCommand;
use kerf_types::Diagnostic;

use super::{Closing, Completion, Motion};

/// Seconds without a servo cycle after which the thread counts as dead.
const SERVO_SILENCE: f64 = 1.0;
const SERVO_IS_DEAD: &str = "the servo thread has stopped running";

const WATCHED: [(Role, &str); 2] = [
    (Role::Task, "TASK has gone silent or restarted, so the machine was stopped"),
    (Role::Io, "IO has gone silent or restarted, so the machine was stopped"),
];

pub(super) struct Watchdog {
    seconds: f64,
    /// The boot ids of TASK and IO, or `None` for one that is silent. A new id means that the
    /// process has restarted.
    known: [Option<Boot>; 2],
    /// IO's outputs are to fall to their safe values once the machine is at rest.
    io_lost: bool,
    /// The last servo cycle that was seen, and the seconds spent waiting for the next.
    servo: (u64, f64),
    last_tick: f64,
    pub servo_is_dead: bool,
}

impl Watchdog {
    pub fn new(seconds: f64) -> Watchdog {
        Watchdog {
            seconds,
            known: [None; 2],
            io_lost: false,
            servo: (0, 0.0),
            last_tick: 0.0,
            servo_is_dead: false,
        }
    }

    /// A process that the machine cannot run without, and that is not there.
    pub fn missing(&self) -> Option<Role> {
        let unheard = WATCHED.iter().zip(self.known).find(|(_, boot)| boot.is_none());
        unheard.map(|((role, _), _)| *role).or(self.io_lost.then_some(Role::Io))
    }
}

impl Motion {
    pub(super) fn watch_processes(&mut self, port: &mut Port) {
        for (index, (role, message)) in WATCHED.into_iter().enumerate() {
            let is_heard = port.peers.silence(role) <= self.watchdog.seconds;
            let heard = port.peers.last_status(role).filter(|_| is_heard);
            let (now, before) = (heard.map(|status| status.at.boot), self.watchdog.known[index]);
            self.watchdog.known[index] = now;
            if before.is_some() && now != before {
                // Even a machine at rest gets the fault if a command is under way, since that may
                // be about to start something.
                let fault = (self.is_active() || !self.unanswered.is_empty())
                    .then_some(message)
                    .filter(|_| self.closing == Closing::No);
                self.request_stop(false, fault);
                self.watchdog.io_lost |= role == Role::Io;
            }
        }
        // IO's pins are left as they are until the machine is at rest. An e-stop chain that opened
        // now would cut the braking short, and lose the position. The pins of a restarted IO would
        // open it too.
        let movement =
            if self.watchdog.servo_is_dead { Movement::Still } else { self.snapshot.movement };
        let braking = movement != Movement::Still || !self.unanswered.is_empty();
        let [_, io] = self.watchdog.known;
        if !braking && std::mem::take(&mut self.watchdog.io_lost) {
            self.io_pins.fail_safe();
            self.send_to_servo(ServoCommand::Estop, None, Completion::Taken);
        } else if io.is_some()
            && !self.watchdog.io_lost
            && !matches!(self.closing, Closing::Resting(_))
            && movement != Movement::Stopping
        {
            self.io_pins.apply(port, self.snapshot.cycle);
        }
        self.watch_servo(port);
    }

    fn watch_servo(&mut self, port: &mut Port) {
        let watchdog = &mut self.watchdog;
        // A long gap between ticks is capped: this thread stood still too, so the gap says nothing
        // of the servo thread.
        let waited = (port.now() - std::mem::replace(&mut watchdog.last_tick, port.now())).min(0.1);
        let (cycle, silence) = watchdog.servo;
        watchdog.servo = (
            self.snapshot.cycle,
            if cycle == self.snapshot.cycle { silence + waited } else { 0.0 },
        );
        let dead = watchdog.servo.1 > SERVO_SILENCE;
        if dead && !watchdog.servo_is_dead {
            port.report(Diagnostic::error(SERVO_IS_DEAD));
            // If the thread comes back, this e-stop keeps it from going on from where it was.
            self.send_to_servo(ServoCommand::Estop, None, Completion::Taken);
        }
        // Stops are accepted even with a dead servo thread, and each needs its answer.
        if dead {
            let waiting =
                std::mem::take(&mut self.unanswered).into_values().filter_map(|(ticket, _)| ticket);
            for ticket in waiting.chain(self.braking.drain(..).map(|(ticket, _)| ticket)) {
                port.answer(ticket, Answer::failed(SERVO_IS_DEAD));
            }
        }
        self.watchdog.servo_is_dead = dead;
    }
}
