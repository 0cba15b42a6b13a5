//! A contour: the programmed path between two stops.

use std::collections::VecDeque;
use std::ops::Range;

use kerf_types::Pose;

use super::block::Block;

/// The blocks of a contour that have arrived and are still needed. There is always at least one.
#[derive(Debug)]
pub struct Contour {
    pub blocks: VecDeque<Block>,
    /// Whether the last block ends in a stop.
    pub closed: bool,
}

impl Contour {
    pub fn first(&self) -> &Block {
        &self.blocks[0]
    }

    pub fn last(&self) -> &Block {
        &self.blocks[self.blocks.len() - 1]
    }

    /// The index of the block that continues from `along`, or of the last block.
    pub fn index(&self, along: f64) -> usize {
        self.blocks.partition_point(|block| block.to <= along).min(self.blocks.len() - 1)
    }

    /// The indices of the blocks that have some length between `from` and `to`; at least one.
    pub fn between(&self, from: f64, to: f64) -> Range<usize> {
        let first = self.index(from);
        first..self.blocks.partition_point(|block| block.from < to).max(first + 1)
    }

    pub fn point(&self, along: f64) -> Pose {
        self.blocks[self.index(along)].point(along)
    }

    /// The point at `along`. Beyond each end, the path is continued by its reflection in that end.
    pub fn mirrored_point(&self, along: f64) -> Pose {
        let (first, last) = (self.first(), self.last());
        if along < first.from {
            first.start * 2.0 - self.point(2.0 * first.from - along)
        } else if along > last.to {
            last.end * 2.0 - self.point(2.0 * last.to - along)
        } else {
            self.point(along)
        }
    }
}
