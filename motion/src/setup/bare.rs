//! The controller as the INI alone describes it, for a host that lacks the HAL files.

use kerf_configs::machine::Machine;
use kerf_types::Diagnostic;

use super::{Builder, Loaded, Purpose};

/// Loads only the kinematics and the controller, with nothing wired. That is enough to time a path.
pub fn load_bare(machine: &Machine) -> Result<Loaded, Diagnostic> {
    let kinematics = machine.ini.get("KINS", "KINEMATICS").map_or("trivkins", |entry| entry.word());
    let script =
        format!("loadrt {kinematics}\nloadrt motmod\naddf motion-controller servo-thread\n");
    let (mut builder, mut shell) = Builder::new(machine, Purpose::Rehearse)?;
    shell.run_text("the bare controller", &script, &mut builder)?;
    builder.finish(shell)
}
