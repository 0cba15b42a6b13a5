//! Simulates a machine whose HAL files drive real hardware.

use kerf_configs::iov2::Iov2;
use kerf_configs::machine::{Homing, Machine};
use kerf_hal::Hal;
use kerf_servo::kinematics;
use kerf_types::Diagnostic;

use super::{Builder, Loaded, Purpose, basic_sim};

const INDEXER: &str = "net J#:unlock joint.#.unlock => joint.#.is-unlocked\n";
const START_CHANGE: &str =
    "net start-change iocontrol.0.start-change => iocontrol.0.start-change-ack\n";

/// Loads the controller and the kinematics as they are in `real`, which is the machine's own HAL.
/// The rest is ideal: motors, e-stop chain, tool changer and spindle. Each joint homes in place. The
/// pins of screens and panels are there with their values, for the subroutines that read them.
pub fn load_simulated(machine: &Machine, real: &Hal) -> Result<Loaded, Diagnostic> {
    let mut machine = machine.clone();
    machine.trajectory.position_file = None;
    for joint in &mut machine.joints {
        joint.homing = Homing {
            offset: joint.homing.position,
            search_velocity: 0.0,
            latch_velocity: 0.0,
            use_index: false,
            absolute: None,
            ..joint.homing
        };
    }
    let is_kinematics = |name: &str| kinematics::loader(name).is_some();
    let script: [&str; _] = [
        &real.excerpt(|name| name == "motmod" || is_kinematics(name), is_kinematics),
        "addf motion-controller servo-thread\n",
        &basic_sim::motors(&machine),
        &basic_sim::for_each_joint(&machine, INDEXER),
        &basic_sim::peripherals(false, true),
        if Iov2::read(&machine.ini).is_some() { START_CHANGE } else { "" },
    ];
    let (mut builder, mut shell) = Builder::new(&machine, Purpose::Rehearse)?;
    shell.run_text("the stand-in", &script.concat(), &mut builder)?;
    shell.hal.copy_panels(real)?;
    builder.finish(shell)
}
