//! Readers and writers of machine files.

pub mod atomic;
pub mod ini;
pub mod parameters;
pub mod text;
pub mod tools;
