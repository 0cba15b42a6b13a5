//! How long each tool is in the spindle, and how long it cuts.

use kerf_nml::messages::ToolTime;

/// One row for each tool, in the order of first use.
#[derive(Default)]
pub(crate) struct ToolTimes(Vec<ToolTime>);

impl ToolTimes {
    pub fn add(&mut self, tool: u32, seconds: f64, is_cutting: bool) {
        let rows = &mut self.0;
        let row = rows.iter().rposition(|row| row.tool == tool).unwrap_or_else(|| {
            rows.push(ToolTime { tool, ..ToolTime::default() });
            rows.len() - 1
        });
        rows[row].seconds += seconds;
        rows[row].cutting_seconds += if is_cutting { seconds } else { 0.0 };
    }

    /// The rows, without that of an empty spindle that has only waited for its first tool.
    pub fn used(&self) -> Vec<ToolTime> {
        self.0.iter().filter(|row| row.tool != 0 || row.cutting_seconds > 0.0).copied().collect()
    }
}
