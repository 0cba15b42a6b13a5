//! The hardware abstraction layer and its components.
