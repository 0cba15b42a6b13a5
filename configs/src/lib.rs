//! Readers and writers of machine files.

pub mod text;
