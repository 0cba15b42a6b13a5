//! The agent's numbered observations.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use super::model::Item;

/// How many observations the buffer holds.
pub(super) const SIZE: u64 = 1 << 17;

pub(super) struct Observation {
    pub sequence: u64,
    pub time: SystemTime,
    pub item: Arc<Item>,
    /// The value, or `None` for `UNAVAILABLE`.
    pub value: Option<String>,
}

/// The last observation of each item, by the item's id.
type Checkpoint = HashMap<String, Arc<Observation>>;

#[derive(Default)]
pub(super) struct Buffer {
    observations: VecDeque<Arc<Observation>>,
    last: u64,
    latest: Checkpoint,
    /// The last value of each item among the observations that have left the buffer.
    oldest: Checkpoint,
}

impl Buffer {
    pub fn push(&mut self, item: &Arc<Item>, value: Option<String>, time: SystemTime) {
        self.last += 1;
        let new = Arc::new(Observation { sequence: self.last, time, item: item.clone(), value });
        self.latest.insert(item.id.clone(), new.clone());
        if self.observations.len() as u64 == SIZE {
            self.oldest.extend(self.observations.pop_front().map(|old| (old.item.id.clone(), old)));
        }
        self.observations.push_back(new);
    }

    /// Adds an observation only if the item's value has changed.
    pub fn push_if_changed(&mut self, item: &Arc<Item>, value: Option<String>, time: SystemTime) {
        if self.latest(item).is_none_or(|latest| latest.value != value) {
            self.push(item, value, time);
        }
    }

    pub fn latest(&self, item: &Item) -> Option<&Arc<Observation>> {
        self.latest.get(&item.id)
    }

    /// The sequence numbers of the observations in the buffer.
    pub fn span(&self) -> Range<u64> {
        self.last + 1 - self.observations.len() as u64..self.last + 1
    }

    /// The observations with these sequence numbers, which must lie within [`Buffer::span`].
    pub fn range(&self, numbers: Range<u64>) -> impl DoubleEndedIterator<Item = &Arc<Observation>> {
        let first = self.span().start;
        self.observations.range((numbers.start - first) as usize..(numbers.end - first) as usize)
    }

    /// The last observation of each item at sequence number `at`, which must lie within
    /// [`Buffer::span`]. Without `at`, it gives the latest observations.
    pub fn state(&self, at: Option<u64>) -> Vec<Arc<Observation>> {
        let Some(at) = at else { return self.latest.values().cloned().collect() };
        let all = self.oldest.values().chain(self.range(self.span().start..at + 1));
        let by_id: HashMap<&str, _> = all.map(|each| (each.item.id.as_str(), each)).collect();
        by_id.into_values().cloned().collect()
    }
}
