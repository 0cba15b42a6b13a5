//! Readers and writers of machine files.

pub mod ini;
pub mod text;
