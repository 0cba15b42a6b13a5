//! The web server behind the operator screen: GUI-BRIDGE for one machine, a station for many.

mod access;
mod api;
mod assets;
mod bridge;
mod connections;
mod converter;
mod limits;
mod machine;
mod messages;
mod server;
pub mod station;
mod tile;
mod tls;

pub use crate::access::token;
pub use crate::bridge::{Bridge, start};
