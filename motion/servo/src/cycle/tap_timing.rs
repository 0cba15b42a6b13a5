//! Times a rigid tap for an estimate, by running the servo cycle's own tap against a simulated
//! spindle.

use kerf_hal::ComponentBuilder;
use kerf_types::motion::{SpindleSetting, SpindleSpeed};
use kerf_types::{Axis, Pose, Turning};

use super::Setup;
use super::drives::Drives;
use super::tap::Tap;

/// A tap that has not ended after this many seconds is taken never to end.
const LONGEST: f64 = 3600.0;

/// A rigid tap that is to be timed.
pub struct TapTrial {
    /// The top of the hole.
    pub start: Pose,
    /// The bottom of the hole.
    pub end: Pose,
    /// Millimetres for each turn.
    pub pitch: f64,
    /// How much faster the tap comes out than it goes in.
    pub retract_factor: f64,
    /// The spindle's speed, negative in reverse.
    pub rpm: f64,
    /// How fast the spindle changes its speed. It may be infinite.
    pub rpm_per_second: f64,
}

/// The seconds before the axes set off, and the seconds from then to the tap's end. Returns none if
/// the machine would refuse the tap. `pins` belongs to a HAL that is used for nothing else.
pub fn time_tap(
    pins: &mut ComponentBuilder,
    setup: &Setup,
    trial: &TapTrial,
) -> Option<(f64, f64)> {
    let mut drives = Drives::new(pins, setup).ok()?;
    // The joints' limits are for the pre-flight to check.
    (drives.pose, drives.is_cartesian) = (trial.start, true);
    let (period, x, mut rpm) = (setup.period, trial.start[Axis::X], trial.rpm);
    let turning = if rpm < 0.0 { Turning::Anticlockwise } else { Turning::Clockwise };
    drives
        .spindles
        .first_mut()?
        .set(SpindleSetting { turning, speed: SpindleSpeed::Rpm(rpm.abs()) })
        .ok()?;
    // On average, the index is half a turn away.
    drives.spindles[0].simulate_turns(0.5);
    let mut tap = Tap::start(&mut drives, trial.end, trial.pitch, trial.retract_factor).ok()?;
    let (mut waiting, mut moving, most) = (0.0, 0.0, trial.rpm_per_second * period);
    while waiting + moving < LONGEST {
        let spindle = &mut drives.spindles[0];
        spindle.write(x, 1.0);
        rpm += (spindle.rpm() - rpm).clamp(-most, most);
        spindle.simulate_turns(rpm / 60.0 * period);
        // A spindle that reverses at once loses the tap for a moment, which no real one would do.
        let (pose, has_ended, _) = tap.step(&mut drives, false);
        drives.pose = pose;
        *(if moving == 0.0 && pose == trial.start { &mut waiting } else { &mut moving }) += period;
        if has_ended || tap.is_held() {
            return has_ended.then_some((waiting, moving));
        }
    }
    None
}
