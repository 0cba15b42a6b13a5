//! Tells systemd that a process is ready, and that it is still alive. Without systemd it does nothing.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use kerf_nml::messages::{Answer, Command, Status};
use kerf_nml::{Name, Port, Process, Role, Ticket};
use sd_notify::NotifyState;

/// The environment variables that systemd sets. They are hidden from supervised processes, so that
/// only the supervisor notifies systemd.
pub const VARIABLES: [&str; 3] = ["NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"];

static IS_ALIVE: AtomicBool = AtomicBool::new(false);

/// Tells systemd that the process is ready. From then on, the watchdog is fed for as long as
/// [`keep_alive`] is called. A separate thread feeds it, because sending may block.
pub fn ready() {
    let _ = sd_notify::notify(&[NotifyState::Ready]);
    let Some(timeout) = sd_notify::watchdog_enabled() else { return };
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(timeout / 4);
            if IS_ALIVE.swap(false, Relaxed) {
                let _ = sd_notify::notify(&[NotifyState::Watchdog]);
            }
        }
    });
}

pub fn keep_alive() {
    IS_ALIVE.store(true, Relaxed);
}

/// A process whose ticks feed the watchdog.
pub struct Watched<P>(pub P);

// A method that is not passed on would silently get the default.
#[deny(clippy::missing_trait_methods)]
impl<P: Process> Process for Watched<P> {
    fn role(&self) -> Role {
        self.0.role()
    }

    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer {
        self.0.command(port, ticket, command)
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        keep_alive();
        self.0.tick(port)
    }

    fn status(&self, port: &Port) -> Status {
        self.0.status(port)
    }

    fn unsaved(&self) -> Option<kerf_types::Diagnostic> {
        self.0.unsaved()
    }

    fn review_access(&mut self, port: &mut Port, is_withdrawn: &dyn Fn(Name) -> bool) {
        self.0.review_access(port, is_withdrawn);
    }

    fn shut_down(&mut self, port: &mut Port) -> bool {
        self.0.shut_down(port)
    }
}
