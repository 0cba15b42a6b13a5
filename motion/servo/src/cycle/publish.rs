//! The end of the servo cycle: the output pins and the snapshot.

use kerf_types::motion::Movement;

use super::{Mode, Servo};

/// How far past a soft limit a joint may be through rounding alone.
const ROUNDING: f64 = 1e-6;

impl Servo {
    fn movement(&self) -> Movement {
        match self.mode {
            _ if self.stopping.is_some() => Movement::Stopping,
            Mode::Idle => Movement::Still,
            Mode::Homing(..) => Movement::Homing,
            Mode::JointJog | Mode::AxisJog => Movement::Jogging,
            Mode::Program(_) => Movement::Program,
        }
    }

    /// Whether it is at rest, its speed, and the distance to go.
    fn progress(&self) -> (bool, f64, f64) {
        match &self.mode {
            Mode::Idle => (true, 0.0, 0.0),
            Mode::Program(program) => (program.is_at_rest(), program.speed, program.distance_to_go),
            Mode::AxisJog => {
                let speeds = self.rig.axes.iter().map(|drive| drive.jog.jogger.velocity());
                (false, speeds.map(|speed| speed * speed).sum::<f64>().sqrt(), 0.0)
            }
            Mode::Homing(..) | Mode::JointJog => (
                false,
                self.rig
                    .joints
                    .iter()
                    .map(|joint| joint.jog.jogger.velocity().abs())
                    .fold(0.0, f64::max),
                0.0,
            ),
        }
    }

    pub(super) fn write(&mut self) {
        self.blank_laser();
        self.rig.write(self.enabled, self.overrides.spindle);
        let (rig, pins, movement) = (&self.rig, &self.rig.pins, self.movement());
        let ((at_rest, speed, distance_to_go), homed) = (self.progress(), rig.is_homed());
        pins.enabled.set(self.enabled);
        pins.all_homed.set(homed);
        pins.in_position.set(at_rest);
        pins.jog_active.set(movement == Movement::Jogging);
        pins.coordinated.set(movement == Movement::Program);
        pins.teleop.set(homed && movement != Movement::Program);
        pins.error.set(self.fault.is_some());
        pins.on_soft_limit.set(rig.joints.iter().any(|joint| {
            let limits = &joint.config.limits;
            joint.homed
                && !(limits.min - ROUNDING..=limits.max + ROUNDING).contains(&joint.position)
        }));
        pins.speed.set(speed / rig.units.length.mm());
        pins.distance_to_go.set(distance_to_go / rig.units.length.mm());
        let factor = if rig.label.controls.feed_override { self.overrides.feed } else { 1.0 };
        let feed = if at_rest { 0.0 } else { rig.label.feed * factor };
        pins.feeds.iter().for_each(|(pin, unit)| pin.set(feed * unit));
        pins.feed_in_program_units.set(feed * 60.0 / rig.program_unit.mm());
    }

    pub(super) fn publish(&mut self) {
        let (state, movement, progress) = (self.state(), self.movement(), self.progress());
        let shot = self.link.snapshots.input_buffer_mut();
        (shot.cycle, shot.state, shot.movement) = (self.link.reports.cycle, state, movement);
        (shot.epoch, shot.fault, shot.restart) = (self.epoch, self.fault, Some(self.restart));
        (shot.pose, shot.probe) = (self.rig.pose, self.probe.0);
        (shot.at_rest, shot.speed, shot.distance_to_go) = progress;
        (shot.place, shot.holding, shot.tapping, shot.held_by) = match &self.mode {
            Mode::Program(program) => {
                (program.place(&self.rig), program.hold, program.tapping, program.held_by)
            }
            _ => (self.stopped_in, false, false, None),
        };
        (shot.tool_offset, shot.records_exit_path) =
            (self.rig.tool_offset, self.exit_path.is_recording());
        (shot.stops, shot.estops) = (self.stops, self.estops);
        shot.joints
            .iter_mut()
            .zip(&self.rig.joints)
            .for_each(|(status, joint)| *status = joint.status());
        shot.spindles
            .iter_mut()
            .zip(&self.rig.spindles)
            .for_each(|(status, spindle)| *status = spindle.status());
        self.link.snapshots.publish();
    }
}
