//! `loadrt motmod`: the threads, the servo cycle and the planner.

use std::sync::Arc;

use kerf_configs::machine::{MAX_JOINTS, MAX_SPINDLES, Machine};
use kerf_hal::{Arguments, ComponentBuilder};
use kerf_servo::kinematics::Kinematics;
use kerf_servo::link::ProcessEnd;
use kerf_servo::{EstopChain, LimitAllocation, PinCounts, Servo, Setup};
use kerf_types::Diagnostic;

use super::SERVO_THREAD;
use crate::position_file;
use crate::queue::Queue;

/// The half of the controller that stays outside the servo thread.
pub(super) struct Controller {
    pub link: ProcessEnd,
    pub queue: Queue,
    pub period: f64,
}

pub(super) fn load(
    machine: &Machine,
    kinematics: &Arc<dyn Kinematics>,
    estop_chain: EstopChain,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> kerf_hal::Result<Controller> {
    let period = make_threads(machine, part, arguments)?;
    let counts = read_counts(machine, arguments)?;
    let unusable = |error: kerf_planner::ConfigError| machine.ini.error(error.to_string());
    let allocation = LimitAllocation::new(machine, &**kinematics);
    let start = position_file::read(machine)?;
    let setup =
        Setup { machine, period, kinematics, allocation: &allocation, counts, start: &start };
    let (mut servo, planner, process_end) =
        Servo::new(part, &setup, estop_chain).map_err(unusable)?;
    let functions = &mut part.named("");
    functions.function(
        "motion-command-handler",
        "Does nothing: motion-controller takes the commands",
        |_| {},
    );
    functions.function("motion-controller", "Runs the servo cycle", move |_| servo.cycle());
    Ok(Controller {
        link: process_end,
        queue: Queue::new(planner, machine, kinematics.clone(), &allocation, counts),
        period,
    })
}

/// Returns the servo period, which is rounded to a whole number of base periods.
fn make_threads(
    machine: &Machine,
    part: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> kerf_hal::Result<f64> {
    let mut seconds = |name| {
        Ok::<_, Diagnostic>(
            arguments
                .integer(name, 0..=1_000_000_000)?
                .filter(|&time| time > 0)
                .map(|time| time as f64 / 1e9),
        )
    };
    let mut servo = seconds("servo_period_nsec")?.unwrap_or(machine.servo.period);
    // This argument is accepted and ignored, because the planner runs in every servo cycle.
    seconds("traj_period_nsec")?;
    if let Some(base) = seconds("base_period_nsec")?.filter(|&base| base <= servo) {
        part.thread("base-thread", base)?;
        servo = (servo / base).round() * base;
    }
    part.thread(SERVO_THREAD, servo)?;
    Ok(servo)
}

fn read_counts(machine: &Machine, arguments: &mut Arguments) -> kerf_hal::Result<PinCounts> {
    // These arguments are accepted and ignored: every thread has floating point, every joint has
    // its unlock pins, and nothing uses shared memory.
    for accepted in ["base_thread_fp", "unlock_joints_mask", "key"] {
        arguments.text(accepted);
    }
    for (name, most, count, key) in [
        ("num_joints", MAX_JOINTS, machine.joints.len(), "[KINS]JOINTS"),
        ("num_spindles", MAX_SPINDLES, machine.spindles.len(), "[TRAJ]SPINDLES"),
    ] {
        if let Some(given) =
            arguments.integer(name, 1..=most as i64)?.filter(|&given| given as usize != count)
        {
            return Err(Diagnostic::error(format!("{name} is {given}, but {key} is {count}")));
        }
    }
    if arguments.integer("num_extrajoints", 0..=MAX_JOINTS as i64)?.is_some_and(|count| count > 0) {
        return Err(Diagnostic::error("Kerf has no extra joints (num_extrajoints)"));
    }
    let mut count = |name, default| {
        Ok::<_, Diagnostic>(arguments.integer(name, 0..=64)?.unwrap_or(default) as usize)
    };
    Ok(PinCounts {
        digital: count("num_dio", 4)?,
        analog: count("num_aio", 4)?,
        errors: count("num_misc_error", 0)?,
    })
}
