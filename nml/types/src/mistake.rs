//! What a valid program can do that is seldom meant.

/// A likely mistake in a valid program. The pre-flight warns of each, unless `[JOBS]NO_WARNING` has
/// its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mistake {
    /// A cut with the spindle off.
    SpindleOff,
    /// A tool change with no G43 after it.
    NoToolLength,
    /// A G43 whose H is not the tool in the spindle.
    OtherToolLength,
    /// A move in a work system that has never been set.
    UnsetWorkSystem,
    /// A G92 offset from before the program.
    LeftoverG92,
    /// A cycle that takes a word over from before G20 or G21.
    CycleUnits,
    /// G90, G92 or G94 written as Fanuc's turning, threading or facing cycle.
    FanucCycle,
}

impl Mistake {
    /// Every kind, for looking one up by its name.
    pub const ALL: [Mistake; 7] = {
        use Mistake::*;
        [
            SpindleOff,
            NoToolLength,
            OtherToolLength,
            UnsetWorkSystem,
            LeftoverG92,
            CycleUnits,
            FanucCycle,
        ]
    };

    /// The word that stands for it in `[JOBS]NO_WARNING`.
    pub fn name(self) -> &'static str {
        match self {
            Mistake::SpindleOff => "spindle-off",
            Mistake::NoToolLength => "no-g43",
            Mistake::OtherToolLength => "other-h",
            Mistake::UnsetWorkSystem => "unset-work-system",
            Mistake::LeftoverG92 => "leftover-g92",
            Mistake::CycleUnits => "cycle-units",
            Mistake::FanucCycle => "fanuc-cycle",
        }
    }
}
