//! HAL through its command language.

mod components;
mod harness;
mod ladder;
mod panels;
mod pulses;
mod scope;
mod shell;
