//! IO: e-stop chain, coolant, lube and tool changes.
