//! HAL through its command language.

mod carousel;
mod components;
mod harness;
mod ladder;
mod machine_logic;
mod panels;
mod pulses;
mod scope;
mod shell;
