//! Limits that keep a bad program from hanging the controller or filling its memory.
//!
//! All lie far above real use. docs/programmer/interpreter.md lists them.

/// Brackets, signs and `#`s inside one another.
pub const NESTING: u32 = 100;
/// Subroutine calls inside one another.
pub const CALL_DEPTH: usize = 100;
/// Files that one program may call.
pub const SUBROUTINE_FILES: usize = 200;
/// Lines that loops and calls may read again with the machine doing nothing.
pub const IDLE_BLOCKS: u32 = 5_000_000;
/// Holes, pecks and threading passes on one line, and turns of one arc.
pub const PASSES: u32 = 100_000;
/// Control points of one NURBS.
pub const CONTROL_POINTS: usize = 10_000;
/// The order of a NURBS.
pub const NURBS_ORDER: usize = 16;
/// The size of any word, offset or position.
pub const MAGNITUDE: f64 = 1e9;
/// Commands that may wait for cutter compensation to see the next corner.
pub const HELD_COMMANDS: usize = 10_000;
/// Changes of parameters that read-ahead may make before it waits for the machine.
pub const UNDO_ENTRIES: usize = 500_000;
/// Warnings of one kind from one program.
pub const WARNINGS: usize = 20;
/// Errors after which checking stops.
pub const CHECK_ERRORS: usize = 100;
/// Commands, or lines that make none, in loops and calls, after which checking stops.
pub const CHECK_REPEATS: u64 = 10_000_000;
