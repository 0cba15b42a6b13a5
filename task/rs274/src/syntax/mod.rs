//! From the text of a line to a block of words. Nothing here changes the interpreter's state.

mod block;
pub mod codes;
mod expression;
mod line;
mod statement;
mod words;

pub use block::{Block, Target};
pub use expression::{Reader, Values};
pub use line::Line;
pub use statement::{Keyword, Label, Statement};
pub use words::{WORDS, Word};
