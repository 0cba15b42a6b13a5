//! Former names of public items, kept so that programs written against them still compile.

use std::io;

use crate::actor::TickWaker;
use crate::keys::{Authority, Credential};
use crate::messages::Command;
use crate::{Caller, Peers, Placement, Port, RoleLock};

/// The former name of [`TickWaker`].
#[deprecated(note = "use `TickWaker`")]
pub type Bell = TickWaker;

/// The former name of [`RoleLock`].
#[deprecated(note = "use `RoleLock`")]
pub type Seat = RoleLock;

impl TickWaker {
    /// The former name of [`TickWaker::wake`].
    #[deprecated(note = "use `wake`")]
    pub fn ring(&self) {
        self.wake()
    }
}

impl Port {
    /// The former name of [`Port::expedite_status`].
    #[deprecated(note = "use `expedite_status`")]
    pub fn hurry(&mut self) {
        self.expedite_status()
    }

    /// The former name of [`Port::force_status`].
    #[deprecated(note = "use `force_status`")]
    pub fn show_now(&mut self) {
        self.force_status()
    }

    /// The former name of [`Port::sender_status_time`].
    #[deprecated(note = "use `sender_status_time`")]
    pub fn sender_saw(&self) -> f64 {
        self.sender_status_time()
    }
}

impl Peers {
    /// The former name of [`Peers::send_and_forget`].
    #[deprecated(note = "use `send_and_forget`")]
    pub fn tell(&mut self, command: impl Into<Command>) {
        self.send_and_forget(command)
    }
}

impl Authority {
    /// The former name of [`Authority::provision`].
    #[deprecated(note = "use `provision`")]
    pub fn equip(&mut self, placement: &Placement, screen_hosts: &[String]) -> io::Result<()> {
        self.provision(placement, screen_hosts)
    }

    /// The former name of [`Authority::add_user`].
    #[deprecated(note = "use `add_user`")]
    pub fn admit(&mut self, caller: Caller, placement: &Placement) -> io::Result<Credential> {
        self.add_user(caller, placement)
    }
}
