//! Notices that a job was stopped with a tap in its hole, from where no straight move may take it.

use kerf_rs274::Canon;
use kerf_types::{Diagnostic, Feed, Pose};

use crate::program::preflight::move_of;

/// Millimetres from a hole's axis, and below its top, within which the tool is in it.
const NEAR: f64 = 0.05;

/// Follows what is left of the job, up to its first cut that is no tap.
pub(super) struct StuckTap {
    tool: Pose,
    /// Where the program has got to; none after that cut.
    at: Option<Pose>,
    /// Inside G74 or G84: whether the tap has yet to go in.
    tapping: Option<bool>,
    is_stuck: bool,
}

impl StuckTap {
    pub fn new(tool: Pose, start: Pose) -> StuckTap {
        StuckTap { tool, at: Some(start), tapping: None, is_stuck: false }
    }

    pub fn follow(&mut self, canon: &Canon) {
        let Some(at) = self.at else { return };
        match canon {
            Canon::BeginTapping { .. } => self.tapping = Some(true),
            Canon::EndTapping => self.tapping = None,
            Canon::ChangeTool(_) => self.at = None,
            _ => {}
        }
        let Some((step, end)) = move_of(canon, &at) else { return };
        let is_rigid = matches!(canon, Canon::RigidTap { .. });
        self.at = (self.tapping.is_some() || is_rigid || step.feed == Feed::Rapid).then_some(end);
        let goes_in = is_rigid || self.tapping.as_mut().is_some_and(std::mem::take);
        let (hole, offset) = (step.end - at, self.tool - at);
        if goes_in && hole.length() > 0.0 {
            let depth = offset.dot(&hole) / hole.length();
            let aside = (offset - hole * (depth / hole.length())).length();
            self.is_stuck |= aside < NEAR && depth > NEAR;
        }
    }

    pub fn verdict(&self) -> Result<(), Diagnostic> {
        if !self.is_stuck {
            return Ok(());
        }
        Err(Diagnostic::error("the tap is still in its hole, and the approach would pull it out")
            .with_hint("turn it out or free it from its holder, and jog clear of the hole first"))
    }
}
