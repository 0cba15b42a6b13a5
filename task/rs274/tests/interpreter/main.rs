//! The interpreter, through its public interface.

mod checking;
mod compensation;
mod dialects;
mod files;
mod harness;
mod language;
mod listing;
mod machine;
mod manual;
mod properties;
mod refusals;
mod remaps;
mod spindles;
mod unknowns;
