//! The RS274/NGC interpreter.
