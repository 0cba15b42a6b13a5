//! The HAL items that programs read. Only the running HAL can tell which exist, because programs
//! and integrators add to it. Their latest values are what a check guesses.

use std::collections::BTreeMap;
use std::sync::Arc;

use kerf_nml::messages::{Answer, MotionCommand, Reply};
use kerf_nml::{Call, Port};

use super::check::Findings;

/// The most names that are kept.
const MAX_NAMES: usize = 1000;

/// `None` is for an item that does not exist.
pub(crate) type HalValues = Arc<BTreeMap<String, Option<f64>>>;

#[derive(Default)]
pub(super) struct HalReads {
    pub values: HalValues,
    lookups: Vec<(Call, String)>,
    /// One of the lookups has found what the check could not know.
    has_news: bool,
}

impl HalReads {
    pub fn abandon(&mut self, port: &mut Port) {
        self.lookups.drain(..).for_each(|(call, _)| port.peers.abandon(call));
    }

    /// Asks MOTION for the items that a check has read, and fails the check if one that it needs is
    /// missing. Once all are in, says whether the check should be made again.
    pub fn look_up(&mut self, port: &mut Port, findings: &mut Findings) -> Option<bool> {
        let is_running = port.peers.motion().is_some();
        for name in std::mem::take(&mut findings.hal_reads).into_iter().filter(|_| is_running) {
            self.lookups
                .push((port.peers.send(MotionCommand::ReadPin { name: name.clone() }), name));
        }
        self.lookups.retain(|(call, name)| {
            let value = match port.peers.answer(*call) {
                None => return true,
                Some(Answer::Done(Reply::Number(value))) => Some(value),
                Some(Answer::Done(Reply::Nothing)) => None,
                Some(_) => return false,
            };
            let missing =
                findings.hal_items.extract_if(.., |(own, _)| own == name && value.is_none());
            missing.collect::<Vec<_>>().into_iter().for_each(|(_, error)| findings.fail(error));
            if self.values.len() < MAX_NAMES || self.values.contains_key(name) {
                let old = Arc::make_mut(&mut self.values).insert(name.clone(), value);
                self.has_news |=
                    old.map_or(value != Some(0.0), |old| old.is_some() != value.is_some());
            }
            false
        });
        self.lookups.is_empty().then(|| std::mem::take(&mut self.has_news))
    }
}
