//! The panels that an INI asks LinuxCNC's screens to start, and that Kerf does not.

use kerf_configs::ini::Ini;
use kerf_configs::panel::PYVCP;
use kerf_hal::{LeftOut, Shell};
use kerf_types::Diagnostic;

/// Gives a warning for each and for each HAL file that it names, and the wiring in those files.
/// The shell's own warnings and left-out wiring must have been taken.
pub(super) fn leave_out(ini: &Ini, shell: &mut Shell) -> (Vec<Diagnostic>, Vec<LeftOut>) {
    let (mut warnings, mut left_out) = (Vec::new(), Vec::new());
    for entry in ini.entries() {
        let words: Vec<&str> = entry.word().split_whitespace().collect();
        let what = match (entry.section.as_str(), entry.key.as_str(), &words[..]) {
            (_, _, []) | ("DISPLAY", "EMBED_TAB_COMMAND", [PYVCP, ..]) => continue,
            ("DISPLAY", ..) if shell.has_served(entry.word()) => continue,
            ("DISPLAY", "GLADEVCP" | "EMBED_TAB_COMMAND", _) => "a panel that Kerf cannot show",
            ("DISPLAY", "DISPLAY", _) => "",
            _ => continue,
        };
        if !what.is_empty() {
            warnings.push(entry.warning(format!("{} names {what}", entry.name())));
        }
        shell.leave_out_panel_files(&words);
        let located = |why: Diagnostic| if why.line > 0 { why } else { entry.warning(why.message) };
        warnings.extend(shell.take_warnings().into_iter().map(located));
        let parts = shell.take_left_out().into_iter();
        left_out.extend(parts.map(|part| LeftOut { cause: located(part.cause), ..part }));
    }
    (warnings, left_out)
}
