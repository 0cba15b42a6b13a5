//! MOTION: the servo cycle and its planner.
