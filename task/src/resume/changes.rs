//! Tells the operator's changes of offsets and tools from the program's own.
//!
//! In a pause, they are whatever differs from how the program was left. But a crash can leave the
//! saved files a little ahead of the journal or behind it. So after a stop, a present value counts
//! as the operator's only if the program has never had it, before its stop or soon after.

use std::collections::{BTreeMap, BTreeSet};

use kerf_configs::parameters::Parameters;
use kerf_rs274::{Amendment, Canon, Interpreter};
use kerf_types::{GCode, Modal, Pose, Tool, ToolTable};

/// The files round their numbers.
const ROUNDING: f64 = 2e-6;

const WORK_SYSTEM: u16 = 5220;

pub(super) struct Changes {
    parameters: Parameters,
    tools: ToolTable,
    modal: Modal,
    /// What has not been seen with its present value.
    doubted_parameters: BTreeMap<u16, f64>,
    doubted_tools: BTreeSet<u32>,
    doubts_tool_offset: bool,
}

impl Changes {
    /// `replayed` is at the program's top, or where it was left.
    pub fn new(present: &Interpreter, replayed: &Interpreter) -> Changes {
        let rows = present.tools().tools.iter().chain(&replayed.tools().tools);
        let parameters = present.parameters();
        let mut changes = Changes {
            doubted_parameters: parameters.iter().filter(|(n, _)| *n != WORK_SYSTEM).collect(),
            doubted_tools: rows.map(|tool| tool.number).collect(),
            doubts_tool_offset: true,
            parameters,
            tools: (**present.tools()).clone(),
            modal: *present.modal(),
        };
        changes.see_all(replayed);
        changes
    }

    pub fn is_empty(&self) -> bool {
        self.doubted_parameters.is_empty()
            && self.doubted_tools.is_empty()
            && !(self.doubts_tool_offset && self.modal.tool_length)
    }

    pub fn see(&mut self, canon: &Canon) {
        match canon {
            Canon::SaveParameters(parameters) => self.see_parameters(parameters),
            Canon::SaveTools(tools) => self.see_tools(tools),
            Canon::Modal(modal) => self.see_modal(modal),
            _ => {}
        }
    }

    pub fn see_all(&mut self, replayed: &Interpreter) {
        self.see_parameters(&replayed.parameters());
        self.see_tools(replayed.tools());
        self.see_modal(replayed.modal());
    }

    fn see_parameters(&mut self, seen: &Parameters) {
        let is_seen = |number, value: f64| seen.get(number).is_some_and(|seen| near(seen, value));
        self.doubted_parameters.retain(|number, value| !is_seen(*number, *value));
    }

    fn see_tools(&mut self, seen: &ToolTable) {
        self.doubted_tools.retain(|&number| match (self.tools.get(number), seen.get(number)) {
            (Some(present), Some(seen)) => !has_same_shape(present, seen),
            (present, seen) => present.is_some() || seen.is_some(),
        });
    }

    fn see_modal(&mut self, seen: &Modal) {
        self.doubts_tool_offset &= !are_near(&seen.offsets.tool, &self.modal.offsets.tool);
    }

    /// An earlier amendment may have been taken back since.
    pub fn doubt_again(&mut self, amendment: &Amendment) {
        let present = |(number, _): &(u16, f64)| Some((*number, self.parameters.get(*number)?));
        self.doubted_parameters.extend(amendment.parameters.iter().filter_map(present));
        self.doubted_tools.extend(amendment.tools.iter().map(|tool| tool.number));
        self.doubted_tools.extend(&amendment.removed_tools);
        self.doubts_tool_offset |= amendment.tool_offset.is_some();
    }

    /// `tool` is the program's, where it goes on. After a stop the modes may be anybody's, so the
    /// tool offset in force then counts only if it is a changed row's.
    pub fn amendment(&self, tool: u32, was_paused: bool) -> Option<Amendment> {
        let offset = self.modal.offsets.tool;
        let is_new_row = self.doubted_tools.contains(&tool)
            && self.tools.get(tool).is_some_and(|row| are_near(&row.offset, &offset));
        let is_meant =
            self.modal.tool == tool && self.modal.tool_length && (was_paused || is_new_row);
        let tools = self.doubted_tools.iter().copied();
        let amendment = Amendment {
            parameters: self.doubted_parameters.clone().into_iter().collect(),
            tools: tools.clone().filter_map(|number| self.tools.get(number).cloned()).collect(),
            removed_tools: tools.filter(|&number| self.tools.get(number).is_none()).collect(),
            tool_offset: (self.doubts_tool_offset && is_meant).then_some(offset),
        };
        (amendment != Amendment::default()).then_some(amendment)
    }
}

/// As in `G54, tool 3`.
pub(super) fn describe(amendment: &Amendment) -> String {
    let parameters = amendment.parameters.iter().map(|&(number, _)| match number {
        5161..=5169 => "G28".to_owned(),
        5181..=5189 => "G30".to_owned(),
        5210..=5219 => "G92".to_owned(),
        5221..=5340 => GCode(540 + (number - 5221) / 20 * 10).to_string(),
        5341..=5390 => GCode(591 + (number - 5341) / 20).to_string(),
        _ => format!("#{number}"),
    });
    let tools = amendment.tools.iter().map(|tool| &tool.number).chain(&amendment.removed_tools);
    let mut names: Vec<String> = parameters.chain(tools.map(|n| format!("tool {n}"))).collect();
    names.extend(amendment.tool_offset.map(|_| "the tool offset in force".to_owned()));
    names.dedup();
    names.join(", ")
}

fn near(a: f64, b: f64) -> bool {
    (a - b).abs() <= ROUNDING
}

fn are_near(a: &Pose, b: &Pose) -> bool {
    a.0.iter().zip(b.0).all(|(a, b)| near(*a, b))
}

/// Pockets and comments do not shape the path.
fn has_same_shape(a: &Tool, b: &Tool) -> bool {
    are_near(&a.offset, &b.offset)
        && near(a.diameter, b.diameter)
        && near(a.front_angle, b.front_angle)
        && near(a.back_angle, b.back_angle)
        && a.orientation == b.orientation
}
