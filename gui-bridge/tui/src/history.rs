//! The history of lines typed at a prompt.

use std::path::PathBuf;

use kerf_nml::Home;

const MAX_LINES: usize = 1000;

/// The lines that a prompt can recall. The default one is kept in memory only.
///
/// A lost history does no harm, so errors in reading or writing its file are ignored.
#[derive(Default)]
pub struct History {
    /// The lines, oldest first.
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
        // Another prompt may have added lines to the file since it was read.
        self.reload();
        for line in line.lines().map(str::trim).filter(|line| !line.is_empty()) {
            self.lines.retain(|old| old != line);
            self.lines.push(line.to_owned());
        }
        self.lines.drain(..self.lines.len().saturating_sub(MAX_LINES));
        if let Some(file) = &self.file {
            let _ = std::fs::write(file, self.lines.join("\n") + "\n");
        }
    }
}
