//! The trajectory planner.
