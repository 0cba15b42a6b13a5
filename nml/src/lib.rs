//! Kerf's bus: typed command, status and event channels on zenoh.
//!
//! A process implements [`Process`], and a [`Node`] gives it the channels' guarantees; neither
//! does any I/O. [`actor::run`] puts a node on the [`Bus`]. A [`Client`] commands and watches.

pub mod actor;
mod audit;
mod bus;
mod caller;
mod channel;
mod client;
mod deprecated;
mod endpoint;
mod home;
pub mod keys;
pub mod messages;
mod node;
pub mod overview;
pub mod packet;
mod peers;
mod role;
mod timer;
mod upload;
pub mod wire;

pub use bus::thread::{share_one_link_thread, share_one_thread};
pub use bus::{Bus, BusError, RoleLock};
pub use caller::{Caller, Name};
pub use channel::{Call, Ticket};
pub use client::Client;
#[allow(deprecated)]
pub use deprecated::Seat;
pub use endpoint::{Endpoint, Placement};
pub use home::Home;
pub use node::{Identity, Node, Port, Process};
pub use overview::Overview;
pub use peers::{Follow, Notice, Peers};
pub use role::{Boot, Role};
pub use upload::Upload;
