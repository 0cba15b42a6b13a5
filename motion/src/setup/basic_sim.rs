//! `HALFILE = LIB:basic_sim.tcl`: a simulated machine for any number of joints. The components and
//! signals have the names that LinuxCNC gives them, because later HAL files refer to them.

use std::fmt::Write;

use kerf_configs::machine::Machine;
use kerf_types::{Diagnostic, LengthUnit};

pub(super) const NAME: &str = "basic_sim.tcl";

const OPTIONS: [&str; 4] =
    ["-no_make_ddts", "-no_simulated_home", "-no_use_hal_manualtoolchange", "-no_sim_spindle"];

const LOOPBACKS: &str = "
net estop:loop iocontrol.0.user-enable-out => iocontrol.0.emc-enable-in
net tool:prep-loop iocontrol.0.tool-prepare => iocontrol.0.tool-prepared
";

const INSTANT_CHANGER: &str = "
net tool:change-loop iocontrol.0.tool-change => iocontrol.0.tool-changed
";

const MANUAL_CHANGER: &str = "
loadusr -W hal_manualtoolchange
net tool:change iocontrol.0.tool-change => hal_manualtoolchange.change
net tool:changed hal_manualtoolchange.changed => iocontrol.0.tool-changed
net tool:prep-number iocontrol.0.tool-prep-number => hal_manualtoolchange.number
";

/// An ideal motor: it follows the command while the machine is on, and stays where it is while it
/// is off.
const MOTOR: &str = "
loadrt pid names=J#_pid
loadrt mux2 names=J#_mux
addf J#_pid.do-pid-calcs servo-thread
addf J#_mux servo-thread
setp J#_pid.Pgain 0
setp J#_pid.FF0 1
net J#:enable joint.#.amp-enable-out => J#_pid.enable
net J#:pos-cmd joint.#.motor-pos-cmd => J#_pid.command
net J#:on-pos J#_pid.output => J#_mux.in1
net J#:pos-fb J#_mux.out => J#_mux.in0 joint.#.motor-pos-fb
net sample:enable motion.motion-enabled => J#_mux.sel
";

const DERIVATIVES: &str = "
loadrt ddt names=J#_vel,J#_accel
addf J#_vel servo-thread
addf J#_accel servo-thread
net J#:pos-fb => J#_vel.in
net J#:vel J#_vel.out => J#_accel.in
net J#:acc J#_accel.out
";

const PATH_SPEEDS: &str = "
loadrt hypot names=hyp_xy,hyp_xyz
addf hyp_xy servo-thread
addf hyp_xyz servo-thread
net xy:vel hyp_xy.out
net xyz:vel hyp_xyz.out
";

const SWITCH: &str = "
loadrt sim_home_switch names=J#_switch
addf J#_switch servo-thread
net J#:pos-fb => J#_switch.cur-pos
net J#:homesw J#_switch.home-sw => joint.#.home-sw-in
";

const INDEX: &str = "net J#:index-enable J#_switch.index-enable <=> joint.#.index-enable\n";

const SPINDLE: &str = "
loadrt sim_spindle names=sim_spindle
loadrt limit2 names=limit_speed
loadrt lowpass names=spindle_mass
loadrt near names=near_speed
loadrt scale names=rpm_rps
addf limit_speed servo-thread
addf spindle_mass servo-thread
addf rpm_rps servo-thread
addf near_speed servo-thread
addf sim_spindle servo-thread
setp limit_speed.maxv 5000
setp spindle_mass.gain 0.07
setp near_speed.scale 1.1
setp near_speed.difference 10
setp rpm_rps.gain 0.016666666666666666
setp sim_spindle.scale 0.016666666666666666
net spindle-speed-cmd spindle.0.speed-out => limit_speed.in near_speed.in1
net spindle-speed-limited limit_speed.out => sim_spindle.velocity-cmd spindle_mass.in
net spindle-rpm-filtered spindle_mass.out => near_speed.in2 rpm_rps.in
net spindle-rps-filtered rpm_rps.out => spindle.0.speed-in
net spindle-at-speed near_speed.out => spindle.0.at-speed
net spindle-pos sim_spindle.position-fb => spindle.0.revs
net spindle-index-enable sim_spindle.index-enable <=> spindle.0.index-enable
net spindle-orient spindle.0.orient => spindle.0.is-oriented
";

/// The HAL commands that LinuxCNC's script amounts to, for this machine and these options.
pub(super) fn script(machine: &Machine, options: &[&str]) -> Result<String, Diagnostic> {
    if let Some(other) = options.iter().find(|option| !OPTIONS.contains(option)) {
        return Err(Diagnostic::error(format!("{NAME} has no option `{other}`"))
            .with_hint(format!("its options are {}", OPTIONS.join(", "))));
    }
    let [derivatives, switches, manual, spindle] = OPTIONS.map(|option| !options.contains(&option));
    let mut text = controller(machine) + &motors(machine);
    if derivatives {
        text += &(for_each_joint(machine, DERIVATIVES) + &path_speeds(machine));
    }
    if switches {
        text += &home_switches(machine);
    }
    Ok(text + &peripherals(manual, spindle))
}

fn controller(machine: &Machine) -> String {
    let module = machine.ini.get("EMCMOT", "EMCMOT").map_or("motmod", |entry| entry.word());
    let mut text = format!("loadrt [KINS]KINEMATICS\nloadrt {module}");
    if machine.ini.get("EMCMOT", "BASE_PERIOD").is_some() {
        text += " base_period_nsec=[EMCMOT]BASE_PERIOD";
    }
    text + "\naddf motion-command-handler servo-thread\naddf motion-controller servo-thread\n"
}

pub(super) fn motors(machine: &Machine) -> String {
    for_each_joint(machine, MOTOR)
}

/// The e-stop chain, the tool changer and the spindle.
pub(super) fn peripherals(manual_changer: bool, spindle: bool) -> String {
    let changer = if manual_changer { MANUAL_CHANGER } else { INSTANT_CHANGER };
    [LOOPBACKS, changer, if spindle { SPINDLE } else { "" }].concat()
}

pub(super) fn for_each_joint(machine: &Machine, lines: &str) -> String {
    (0..machine.joints.len()).map(|number| for_joint(number, lines)).collect()
}

fn for_joint(number: usize, lines: &str) -> String {
    lines.replace('#', &number.to_string())
}

/// Wires the XY and XYZ speeds. It gives nothing unless the joints are X, Y and Z themselves.
fn path_speeds(machine: &Machine) -> String {
    let word = |section, key| machine.ini.get(section, key).map_or("", |entry| entry.word());
    let letters = word("TRAJ", "COORDINATES").replace([' ', '\t', ','], "").to_ascii_uppercase();
    let joint = |letter| letters.rfind(letter).filter(|&number| number < machine.joints.len());
    match ['X', 'Y', 'Z'].map(joint) {
        [Some(x), Some(y), Some(z)] if word("KINS", "KINEMATICS").starts_with("trivkins") => {
            format!(
                "{PATH_SPEEDS}net J{x}:vel => hyp_xy.in0 hyp_xyz.in0\n\
             net J{y}:vel => hyp_xy.in1 hyp_xyz.in1\nnet J{z}:vel => hyp_xyz.in2\n"
            )
        }
        _ => String::new(),
    }
}

fn home_switches(machine: &Machine) -> String {
    let mut text = String::new();
    for (number, joint) in machine.joints.iter().enumerate() {
        let in_inches = machine.units.length == LengthUnit::Inch && !joint.angular;
        let (distance, hysteresis) = if in_inches { (0.1, 0.05) } else { (1.0, 0.1) };
        let position = if joint.homing.search_velocity < 0.0 { -distance } else { distance };
        text += &for_joint(number, SWITCH);
        let _ = writeln!(text, "setp J{number}_switch.home-pos {position}");
        let _ = writeln!(text, "setp J{number}_switch.hysteresis {hysteresis}");
        if joint.homing.use_index {
            text += &for_joint(number, INDEX);
        }
    }
    text
}
