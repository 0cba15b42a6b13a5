//! The interpreter, through its public interface.

mod bench;
mod checking;
mod compensation;
mod dialects;
mod files;
mod language;
mod listing;
mod machine;
mod manual;
mod properties;
mod refusals;
mod unknowns;
