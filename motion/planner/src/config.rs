//! What the planner needs to know about the machine.

use std::fmt;
use std::sync::Arc;

use kerf_types::{AXES, Axis, Pose};

/// The limits of one axis, in millimetres or degrees, and seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AxisLimits {
    /// The highest speed, in either direction.
    pub velocity: f64,
    /// The limit for both accelerating and braking.
    pub acceleration: f64,
    /// The highest rate of change of the acceleration; `None` for no limit.
    pub jerk: Option<f64>,
}

/// The kinematics of a machine whose joints are not its axes. The planner keeps to the limits of
/// both the joints and the axes.
#[derive(Clone)]
pub struct Linkage {
    /// The inverse kinematics: the positions of up to nine joints at a pose, or `None` if the pose
    /// cannot be reached. The function must be smooth.
    pub joints: Arc<ToJoints>,
    /// The limits by joint number; `None` for a joint that the machine lacks.
    pub limits: [Option<AxisLimits>; AXES],
}

type ToJoints = dyn Fn(&Pose) -> Option<Pose> + Send + Sync;

impl fmt::Debug for Linkage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.limits.fmt(f)
    }
}

/// The machine's limits and the planner's settings, in millimetres, degrees and seconds.
#[derive(Clone, Debug)]
pub struct Config {
    /// Seconds between servo cycles.
    pub period: f64,
    /// The limits by [`Axis::index`]; `None` for an axis that the machine lacks.
    pub axes: [Option<AxisLimits>; AXES],
    /// The kinematics and joint limits; `None` if each joint is an axis.
    pub linkage: Option<Linkage>,
    /// The highest speed along XYZ, and along UVW.
    pub max_linear_speed: Option<f64>,
    /// The highest speed over ABC, in degrees a second.
    pub max_angular_speed: Option<f64>,
    /// The path tolerance of a G64 without P.
    pub default_tolerance: f64,
    /// The radius that converts a rotary axis's error to a length, to compare with the tolerance.
    pub rotary_radius: f64,
    /// The highest feed override; 1 is 100 %.
    pub max_feed_override: f64,
}

/// A setting that the planner cannot work with.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{setting} is {value}, but must be between {least} and {most}")]
pub struct ConfigError {
    setting: String,
    value: f64,
    least: f64,
    most: f64,
}

impl Config {
    /// A machine with no axes yet, a tolerance of 0.02 mm, a rotary radius of 50 mm and overrides
    /// up to 200 %.
    pub fn new(period: f64) -> Config {
        Config {
            period,
            axes: [None; AXES],
            linkage: None,
            max_linear_speed: None,
            max_angular_speed: None,
            default_tolerance: 0.02,
            rotary_radius: 50.0,
            max_feed_override: 2.0,
        }
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        check_period(self.period)?;
        for (axis, limits) in Axis::ALL.iter().zip(&self.axes) {
            limits.map_or(Ok(()), |limits| limits.check(&format!("the {axis} axis's")))?;
        }
        for (joint, limits) in
            self.linkage.iter().flat_map(|linkage| linkage.limits.iter().enumerate())
        {
            limits.map_or(Ok(()), |limits| limits.check(&format!("joint {joint}'s")))?;
        }
        self.max_linear_speed.map_or(Ok(()), |speed| check_limit("the linear speed", speed))?;
        self.max_angular_speed.map_or(Ok(()), |speed| check_limit("the angular speed", speed))?;
        check("the default tolerance", self.default_tolerance, 0.0, 1e6)?;
        check("the rotary radius", self.rotary_radius, 0.1, 1e5)?;
        check("the highest feed override", self.max_feed_override, 0.01, 100.0)
    }
}

impl AxisLimits {
    pub(crate) fn check(&self, owner: &str) -> Result<(), ConfigError> {
        check_limit(&format!("{owner} velocity"), self.velocity)?;
        check_limit(&format!("{owner} acceleration"), self.acceleration)?;
        self.jerk.map_or(Ok(()), |jerk| check_limit(&format!("{owner} jerk"), jerk))
    }
}

pub(crate) fn check_period(period: f64) -> Result<(), ConfigError> {
    check("the servo period", period, 1e-5, 0.1)
}

fn check_limit(name: &str, value: f64) -> Result<(), ConfigError> {
    check(&format!("{name} limit"), value, 1e-3, 1e12)
}

fn check(setting: &str, value: f64, least: f64, most: f64) -> Result<(), ConfigError> {
    if (least..=most).contains(&value) {
        Ok(())
    } else {
        Err(ConfigError { setting: setting.to_owned(), value, least, most })
    }
}
