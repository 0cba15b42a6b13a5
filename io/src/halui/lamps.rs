//! halui's output pins.

use kerf_nml::Port;
use kerf_nml::messages::{
    IoStatus, JointStatus, MachineState, Mode, MotionStatus, ProgramState, TaskStatus,
};
use kerf_types::{Axis, Turning};

use super::Halui;
use crate::pins::Pins;

impl Halui {
    /// Sets halui's outputs from the statuses. A silent process shows as its default status:
    /// e-stop, and nothing on.
    pub(super) fn set_outputs(&self, pins: &mut Pins, port: &Port, io: &IoStatus) {
        let (no_task, no_motion) = (TaskStatus::default(), MotionStatus::default());
        let (task, motion) =
            (port.peers.task().unwrap_or(&no_task), port.peers.motion().unwrap_or(&no_motion));
        let (unit, joint_mode) = (self.units.length.mm(), self.joint_mode || !motion.homed);
        let lamps = [
            ("halui.estop.is-activated", motion.state == MachineState::Estop),
            ("halui.machine.is-on", motion.state == MachineState::On),
            ("halui.mist.is-on", io.mist),
            ("halui.flood.is-on", io.flood),
            ("halui.lube.is-on", io.lube),
            ("halui.program.block-delete.is-on", task.block_delete),
            ("halui.program.optional-stop.is-on", task.optional_stop),
            ("halui.program.is-idle", task.program.state == ProgramState::Idle),
            ("halui.program.is-running", task.program.state == ProgramState::Running),
            ("halui.program.is-paused", task.program.state == ProgramState::Paused),
            ("halui.mode.is-manual", task.mode == Mode::Manual),
            ("halui.mode.is-mdi", task.mode == Mode::Mdi),
            ("halui.mode.is-auto", task.mode == Mode::Auto),
            ("halui.mode.is-joint", joint_mode),
            ("halui.mode.is-teleop", !joint_mode),
        ];
        lamps.into_iter().for_each(|(name, on)| pins.set(name, on));
        let values = [
            ("halui.machine.units-per-mm", 1.0 / unit),
            ("halui.feed-override.value", motion.overrides.feed),
            ("halui.rapid-override.value", motion.overrides.rapid),
            (
                "halui.max-velocity.value",
                motion.overrides.max_speed.unwrap_or(self.top_speed) / unit,
            ),
            ("halui.tool.number", io.tool.into()),
            ("halui.tool.diameter", task.tool_diameter / unit),
            ("halui.joint.selected", self.joint.into()),
            ("halui.axis.selected", self.axis.index() as f64),
        ];
        values.into_iter().for_each(|(name, value)| pins.set(name, value));
        for (number, spindle) in motion.spindles.iter().enumerate() {
            let turning = spindle.setting.turning;
            let mut set =
                |name: &str, value: f64| pins.set(&format!("halui.spindle.{number}.{name}"), value);
            set("is-on", (turning != Turning::Stopped).into());
            set("runs-forward", (turning == Turning::Clockwise).into());
            set("runs-backward", (turning == Turning::Anticlockwise).into());
            set("brake-is-on", spindle.brake.into());
            set("override.value", motion.overrides.spindle);
        }
        for (number, joint) in motion.joints.iter().enumerate() {
            let selected = number == usize::from(self.joint);
            pins.set(&format!("halui.joint.{number}.is-selected"), selected);
            set_joint_outputs(pins, &number.to_string(), joint);
            if selected {
                set_joint_outputs(pins, "selected", joint);
            }
        }
        self.set_axis_outputs(pins, task, motion);
    }

    fn set_axis_outputs(&self, pins: &mut Pins, task: &TaskStatus, motion: &MotionStatus) {
        let offsets = task.modal.map(|modal| modal.offsets).unwrap_or_default();
        let work = offsets.to_work(&motion.position);
        for axis in Axis::ALL.into_iter().filter(|axis| motion.axes.contains(axis)) {
            let (letter, unit) = (axis.letter().to_ascii_lowercase(), self.units.scale(axis));
            pins.set(&format!("halui.axis.{letter}.is-selected"), axis == self.axis);
            pins.set(&format!("halui.tool.length-offset.{letter}"), offsets.tool[axis] / unit);
            for (name, pose) in
                [("commanded", &motion.position), ("feedback", &motion.actual), ("relative", &work)]
            {
                pins.set(&format!("halui.axis.{letter}.pos-{name}"), pose[axis] / unit);
            }
        }
    }
}

fn set_joint_outputs(pins: &mut Pins, name: &str, joint: &JointStatus) {
    let lamps = [
        ("is-homed", joint.homed),
        ("has-fault", joint.amplifier_fault),
        ("override-limits", joint.switches_overridden),
        ("on-hard-min-limit", joint.on_min_switch),
        ("on-hard-max-limit", joint.on_max_switch),
        ("on-soft-min-limit", joint.on_min_limit),
        ("on-soft-max-limit", joint.on_max_limit),
    ];
    lamps.into_iter().for_each(|(lamp, on)| pins.set(&format!("halui.joint.{name}.{lamp}"), on));
}
