//! HAL through its command language.

mod components;
mod pulses;
mod rig;
mod shell;
