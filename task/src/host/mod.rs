//! What TASK needs of its computer: helper threads, saved files and child processes.

pub(crate) mod background;
pub(crate) mod child;
pub(crate) mod marker;
pub(crate) mod python;
pub(crate) mod saved_file;
