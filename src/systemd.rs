//! Tells systemd that a process is ready, and that it is still alive. Without systemd it does nothing.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use kerf_nml::messages::{Answer, Command, Status};
use kerf_nml::{Port, Process, Role, Ticket};
use sd_notify::NotifyState;

/// What systemd sets. A supervised process must not speak for its supervisor.
pub const VARIABLES: [&str; 3] = ["NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID"];

static HAS_WORKED: AtomicBool = AtomicBool::new(false);

/// From now on the watchdog is fed for as long as [`pulse`] is called. That is done on a thread of
/// its own, since sending may wait.
pub fn ready() {
    let _ = sd_notify::notify(&[NotifyState::Ready]);
    let Some(patience) = sd_notify::watchdog_enabled() else { return };
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(patience / 4);
            if HAS_WORKED.swap(false, Relaxed) {
                let _ = sd_notify::notify(&[NotifyState::Watchdog]);
            }
        }
    });
}

pub fn pulse() {
    HAS_WORKED.store(true, Relaxed);
}

/// A process whose ticks feed the watchdog.
pub struct Watched<P>(pub P);

impl<P: Process> Process for Watched<P> {
    fn role(&self) -> Role {
        self.0.role()
    }

    fn command(&mut self, port: &mut Port, ticket: Ticket, command: Command) -> Answer {
        self.0.command(port, ticket, command)
    }

    fn tick(&mut self, port: &mut Port) -> f64 {
        pulse();
        self.0.tick(port)
    }

    fn status(&self, port: &Port) -> Status {
        self.0.status(port)
    }

    fn unsaved(&self) -> Option<kerf_types::Diagnostic> {
        self.0.unsaved()
    }

    fn shut_down(&mut self, port: &mut Port) -> bool {
        self.0.shut_down(port)
    }
}
