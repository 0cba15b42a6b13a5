//! TASK by itself, between a stand-in for MOTION and IO and one operator.

mod activities;
mod macros;
mod probing;
mod programs;
mod stand_in;
