//! Lines that were typed before.

use std::path::PathBuf;

use kerf_nml::Home;

const KEPT: usize = 1000;

/// The lines that a prompt can recall. The default one is kept in memory only.
///
/// Losing it does no harm, so a file that cannot be read or written is passed over.
#[derive(Default)]
pub struct History {
    /// Oldest first.
    pub lines: Vec<String>,
    file: Option<PathBuf>,
}

impl History {
    /// The saved history of MDI lines, which `kerf mdi` and `kerf tui` share.
    pub fn of_mdi() -> History {
        let file = Home::from_environment().and_then(|home| home.mdi_history()).ok();
        let mut history = History { lines: Vec::new(), file };
        history.reload();
        history
    }

    fn reload(&mut self) {
        if let Some(text) = self.file.as_ref().and_then(|file| std::fs::read_to_string(file).ok()) {
            self.lines = text.lines().map(str::to_owned).collect();
        }
    }

    /// Makes this the newest line, drops an older copy of it, and saves the history.
    pub fn add(&mut self, line: &str) {
        // Another prompt may have added its own.
        self.reload();
        for line in line.lines().map(str::trim).filter(|line| !line.is_empty()) {
            self.lines.retain(|old| old != line);
            self.lines.push(line.to_owned());
        }
        self.lines.drain(..self.lines.len().saturating_sub(KEPT));
        if let Some(file) = &self.file {
            let _ = std::fs::write(file, self.lines.join("\n") + "\n");
        }
    }
}
