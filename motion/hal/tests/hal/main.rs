//! HAL through its command language.

mod shell;
