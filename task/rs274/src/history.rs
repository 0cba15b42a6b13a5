//! The states that read-ahead has passed and the machine has not.

use std::collections::VecDeque;

use crate::state::State;

/// The state after a block.
pub struct Checkpoint {
    pub block: u64,
    pub state: State,
    /// The memory's revision.
    pub revision: u64,
}

/// The checkpoints, oldest first; never empty. A block that makes no command has none.
pub struct History(VecDeque<Checkpoint>);

impl History {
    pub fn new(first: Checkpoint) -> History {
        History(VecDeque::from([first]))
    }

    pub fn record(&mut self, checkpoint: Checkpoint) {
        self.0.push_back(checkpoint);
    }

    /// Drops what lies before the block, and gives the oldest checkpoint left.
    pub fn advance_to(&mut self, block: u64) -> &Checkpoint {
        while self.0.get(1).is_some_and(|next| next.block <= block) {
            self.0.pop_front();
        }
        &self.0[0]
    }

    /// Drops what lies before and after the block, and gives its checkpoint.
    pub fn return_to(&mut self, block: u64) -> &Checkpoint {
        self.advance_to(block);
        self.0.truncate(1);
        &self.0[0]
    }

    /// The checkpoint of the block that the machine has reached.
    pub fn oldest(&self) -> &Checkpoint {
        &self.0[0]
    }

    pub fn states_mut(&mut self) -> impl Iterator<Item = &mut State> {
        self.0.iter_mut().map(|checkpoint| &mut checkpoint.state)
    }
}
