//! The queue of outgoing commands. Cutter compensation holds back a move, and all that follows it,
//! until the next corner shows where that move must end.

use std::sync::Arc;

use crate::canon::{Canon, Command};
use crate::limits;

#[derive(Default)]
pub struct Outbox {
    /// The block number, line and file that new commands get.
    pub block: u64,
    pub line: u32,
    pub file: Option<Arc<str>>,
    commands: Vec<Command>,
    /// Commands that do not wait behind a held move.
    urgent: Vec<Command>,
    /// The first command that is held.
    held: Option<usize>,
    /// Whether this block gives the machine anything to do.
    pub busy: bool,
}

pub struct Level {
    commands: usize,
    urgent: usize,
    held: Option<usize>,
}

impl Outbox {
    #[inline]
    fn label(&self, canon: Canon) -> Command {
        Command { block: self.block, line: self.line, file: self.file.clone(), canon }
    }

    #[inline]
    pub fn push(&mut self, canon: Canon) {
        self.commands.push(self.label(canon));
    }

    /// Sends the command ahead of any move that is held.
    pub fn push_ahead(&mut self, canon: Canon) {
        if self.held.is_some() { self.push_first(canon) } else { self.push(canon) }
    }

    /// Sends the command ahead of all that are waiting.
    pub fn push_first(&mut self, canon: Canon) {
        let block = self.commands.first().map_or(self.block, |first| first.block);
        self.urgent.push(Command { block, ..self.label(canon) });
    }

    /// Releases the held commands, and holds the latest command instead.
    pub fn hold_latest(&mut self) {
        self.held = self.commands.len().checked_sub(1);
    }

    pub fn release(&mut self) {
        self.held = None;
    }

    pub fn is_holding(&self) -> bool {
        self.held.is_some()
    }

    /// The commands that were being held when `level` was taken.
    pub fn held_at(&mut self, level: &Level) -> impl Iterator<Item = &mut Canon> {
        let held = level.held.unwrap_or(level.commands)..level.commands;
        self.commands[held].iter_mut().map(|command| &mut command.canon)
    }

    pub fn held(&mut self) -> impl Iterator<Item = &mut Canon> {
        self.commands.iter_mut().map(|command| &mut command.canon)
    }

    #[inline]
    pub fn level(&self) -> Level {
        Level { commands: self.commands.len(), urgent: self.urgent.len(), held: self.held }
    }

    pub fn cut_to(&mut self, level: &Level) {
        self.commands.truncate(level.commands);
        self.urgent.truncate(level.urgent);
        self.held = level.held;
    }

    pub fn clear(&mut self) {
        self.cut_to(&Level { commands: 0, urgent: 0, held: None });
    }

    /// Whether this block has made any command.
    pub fn has_block_commands(&self) -> bool {
        let last = |commands: &[Command]| commands.last().is_some_and(|c| c.block == self.block);
        last(&self.commands) || last(&self.urgent)
    }

    /// Hands over every command that is not held.
    #[inline]
    pub fn deliver(&mut self, out: &mut Vec<Command>) {
        if !self.urgent.is_empty() {
            out.append(&mut self.urgent);
        }
        self.held = self.held.filter(|held| self.commands.len() - held <= limits::HELD_COMMANDS);
        match self.held {
            Some(held) => {
                out.extend(self.commands.drain(..held));
                self.held = Some(0);
            }
            None if out.is_empty() => std::mem::swap(out, &mut self.commands),
            None => out.append(&mut self.commands),
        }
    }
}
