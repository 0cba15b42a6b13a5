//! MOTION's status, from the servo thread's snapshot.

use kerf_nml::messages::{MachineState, MotionStatus, ServoStatus};

use super::Motion;

impl Motion {
    pub(super) fn is_homed(&self) -> bool {
        self.snapshot.joints[..self.machine.joints.len()].iter().all(|joint| joint.homed)
    }

    pub(super) fn describe(&self) -> MotionStatus {
        let shot = &self.snapshot;
        let actual = shot.joints.map(|joint| joint.actual);
        MotionStatus {
            state: if self.watchdog.servo_is_dead { MachineState::Estop } else { shot.state },
            movement: shot.movement,
            epoch: shot.epoch,
            stops: shot.stops,
            estops: shot.estops,
            fault: shot.fault.map(|fault| fault.to_string()),
            axes: self.machine.axis_names(),
            cartesian: self.kinematics.is_cartesian(self.machine.joints.len()),
            travel: Some(self.queue.travel),
            position: shot.pose,
            actual: self.kinematics.forward(&actual, &shot.pose).unwrap_or(shot.pose),
            speed: shot.speed,
            distance_to_go: shot.distance_to_go,
            homed: self.is_homed(),
            joints: shot.joints[..self.machine.joints.len()].to_vec(),
            spindles: shot.spindles[..self.machine.spindles.len()].to_vec(),
            overrides: self.overrides,
            queue: self.queue.status(&self.link, shot.at_rest),
            place: shot.place,
            probe: shot.probe,
            servo: self
                .threads
                .as_ref()
                .map_or(ServoStatus { period: self.period, ..ServoStatus::default() }, |threads| {
                    threads.status()
                }),
        }
    }
}
