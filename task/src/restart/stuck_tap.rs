//! Notices that a job was stopped with a tap in its hole. No straight move may take it out of
//! there.

use kerf_rs274::Canon;
use kerf_types::{Diagnostic, Feed, Pose};

use crate::canon::move_of;

/// The tool is in a hole if it is within this many millimetres of the hole's axis, and this far
/// below its top.
const NEAR: f64 = 0.05;

/// Follows the rest of the job, up to its first cut that is not a tap.
pub(super) struct StuckTap {
    tool: Pose,
    /// Where the program has got to; none after that cut.
    at: Option<Pose>,
    /// Set inside G74 or G84: true until the tap has gone in.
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
