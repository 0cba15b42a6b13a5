//! TASK: machine states, programs and sequencing.
