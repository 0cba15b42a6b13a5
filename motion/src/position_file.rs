//! `[TRAJ]POSITION_FILE`: the joints' positions between runs, one on each line, in machine units.

use kerf_configs::machine::{MAX_JOINTS, Machine};
use kerf_configs::{atomic, text};
use kerf_servo::kinematics::JointPositions;
use kerf_types::Diagnostic;

/// Reads the positions, in millimetres or degrees. All are zero if there is no file yet.
pub(crate) fn read(machine: &Machine) -> Result<JointPositions, Diagnostic> {
    let mut joints = [0.0; MAX_JOINTS];
    let path = machine.trajectory.position_file.as_ref();
    let Some(path) = path.filter(|path| !atomic::is_absent(path)) else { return Ok(joints) };
    let text = text::read(path)?;
    let damaged = |message: &str| {
        Diagnostic::error(message)
            .in_file(path.display())
            .with_hint("delete the file to start from zero, then home the machine")
    };
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    for (position, joint) in joints.iter_mut().zip(&machine.joints) {
        let (number, line) = lines
            .next()
            .ok_or_else(|| damaged("the file has fewer positions than the machine has joints"))?;
        let value = line.trim().parse::<f64>().ok().filter(|value| value.abs() < 1e12);
        *position = value.ok_or_else(|| damaged("this is not a position").at_line(number, line))?
            * joint.scale;
    }
    Ok(joints)
}

/// Saves the positions. It writes a line for each joint that a machine could have, because LinuxCNC
/// expects that.
pub(crate) fn write(machine: &Machine, joints: &JointPositions) -> Result<(), Diagnostic> {
    let Some(path) = &machine.trajectory.position_file else { return Ok(()) };
    let scale = |number: usize| machine.joints.get(number).map_or(1.0, |joint| joint.scale);
    let lines = joints
        .iter()
        .enumerate()
        .map(|(number, position)| format!("{:.17}\n", position / scale(number)));
    atomic::save(path, &lines.collect::<String>())
}
