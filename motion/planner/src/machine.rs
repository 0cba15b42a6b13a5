//! The configuration in the form that planning uses.

use kerf_types::{AXES, Axis, Pose};

use crate::{AxisLimits, Config};

/// The longest window of the jerk filter, in cycles. If a jerk limit would need a longer window,
/// the acceleration is lowered instead.
pub const LONGEST_WINDOW: f64 = 1024.0;

/// Rotary motion counts for less in the path's length than in its error. Feeds are measured
/// along XYZ, so a steady feed is then nearly a steady speed along the path.
const ROTARY_WEIGHT: f64 = 0.3;

/// The fraction of a joint's limits that planning uses. The rest is a reserve, because the motion
/// of the joints is only sampled, so its bounds are not exact.
const JOINT_SHARE: f64 = 0.98;

/// Three axes whose distances are measured together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Group {
    Xyz = 0,
    Abc = 3,
    Uvw = 6,
}

impl Group {
    /// The group along which the feed of a move is measured: the first of XYZ, UVW and ABC that
    /// moves.
    pub fn of(travel: &Pose) -> Group {
        let moves = |group: &Group| group.length(travel) > 1e-9;
        [Group::Xyz, Group::Uvw].into_iter().find(moves).unwrap_or(Group::Abc)
    }

    pub fn length(self, vector: &Pose) -> f64 {
        vector.0[self as usize..][..3].iter().map(|value| value * value).sum::<f64>().sqrt()
    }
}

/// The limits of the axes, or of the joints. They are infinite where there is none.
#[derive(Clone, Debug)]
pub struct DriveLimits {
    pub velocity: Pose,
    pub acceleration: Pose,
    pub jerk: Pose,
}

impl DriveLimits {
    fn new(limits: &[Option<AxisLimits>; AXES], period: f64, share: f64) -> DriveLimits {
        let each =
            |pick: &dyn Fn(AxisLimits) -> Option<f64>| {
                Pose(limits.map(|limits| {
                    limits.and_then(pick).map_or(f64::INFINITY, |limit| limit * share)
                }))
            };
        DriveLimits {
            velocity: each(&|limits| Some(limits.velocity)),
            acceleration: each(&|limits| Some(limits.acceleration)),
            // If the acceleration may reverse fully in one cycle, the jerk limit has no effect.
            jerk: each(&|limits| {
                limits.jerk.filter(|jerk| jerk * period < 2.0 * limits.acceleration)
            }),
        }
    }

    /// The velocity, acceleration and jerk limits of each axis or joint that the machine has.
    fn each(&self) -> impl Iterator<Item = [f64; 3]> {
        let limits =
            Axis::ALL.map(|axis| [self.velocity[axis], self.acceleration[axis], self.jerk[axis]]);
        limits.into_iter().filter(|[velocity, ..]| velocity.is_finite())
    }
}

#[derive(Clone, Debug)]
pub struct Machine {
    pub config: Config,
    pub axes: DriveLimits,
    /// The limits of the joints; `None` if each joint is an axis.
    pub joints: Option<DriveLimits>,
    /// The millimetres of path that one unit of each axis counts for.
    weight: Pose,
    /// The window of the jerk filter, in cycles; zero if there is no jerk limit.
    pub window_cycles: usize,
    /// The highest speed and acceleration along any path.
    pub top_speed: f64,
    pub top_acceleration: f64,
    /// The look-ahead that the servo half needs to reach full speed, in seconds of path.
    pub horizon: f64,
}

impl Machine {
    pub fn new(config: &Config) -> Machine {
        let limits = |axis: Axis| config.axes[axis.index()];
        let axes = DriveLimits::new(&config.axes, config.period, 1.0);
        let joints = config
            .linkage
            .as_ref()
            .map(|linkage| DriveLimits::new(&linkage.limits, config.period, JOINT_SHARE));
        let per_degree = ROTARY_WEIGHT * config.rotary_radius.to_radians();
        let weight = Pose::from_fn(|axis| if axis.is_rotary() { per_degree } else { 1.0 });

        let present = || Axis::ALL.into_iter().filter(|&axis| limits(axis).is_some());
        let drives = || axes.each().chain(joints.iter().flat_map(DriveLimits::each));
        let longest = |time: &dyn Fn([f64; 3]) -> f64| drives().map(time).fold(0.0, f64::max);
        // An S-curve ramps its acceleration for acceleration / jerk, or for √(Δv / jerk) if the
        // change of speed Δv is too small to reach the acceleration limit. Every change of speed
        // takes one window longer, so the window is sized for Δv = velocity / 4. Under a low jerk
        // limit, the full acceleration is then not used.
        let ramp = longest(&|[velocity, acceleration, jerk]| {
            (acceleration / jerk).min((velocity / 4.0 / jerk).sqrt())
        });
        let window_cycles = (ramp / config.period - 1e-9).ceil().clamp(0.0, LONGEST_WINDOW);
        let window = window_cycles * config.period;
        let braking =
            longest(&|[velocity, acceleration, jerk]| velocity / acceleration.min(jerk * window));
        let diagonal = |limit: &Pose| {
            present().map(|axis| (limit[axis] * weight[axis]).powi(2)).sum::<f64>().sqrt()
        };
        Machine {
            config: config.clone(),
            weight,
            window_cycles: window_cycles as usize,
            top_speed: diagonal(&axes.velocity),
            top_acceleration: diagonal(&axes.acceleration),
            horizon: 2.0 * (braking + window) + 50.0 * config.period,
            axes,
            joints,
        }
    }

    /// The window of the jerk filter, in seconds.
    pub fn window(&self) -> f64 {
        self.window_cycles as f64 * self.config.period
    }

    /// The length of a step along the path.
    pub fn length(&self, step: &Pose) -> f64 {
        step.0.iter().zip(&self.weight.0).map(|(d, w)| (d * w).powi(2)).sum::<f64>().sqrt()
    }

    /// How far an error in the axes can put the tool off. The groups' errors may all point the
    /// same way on the part, so they add.
    pub fn deviation(&self, error: &Pose) -> f64 {
        Group::Xyz.length(error)
            + Group::Uvw.length(error)
            + Group::Abc.length(error) * self.config.rotary_radius.to_radians()
    }

    /// The highest path speed that the velocity limits allow. `d1` is the motion of each axis per
    /// unit of path, and `share` gives the same for each group.
    pub fn speed_limit(&self, d1: &Pose, share: impl Fn(Group) -> f64) -> f64 {
        let linear = self.config.max_linear_speed.unwrap_or(f64::INFINITY);
        let angular = self.config.max_angular_speed.unwrap_or(f64::INFINITY);
        (1.0 / utilisation(d1, &self.axes.velocity))
            .min(linear / share(Group::Xyz).max(share(Group::Uvw)))
            .min(angular / share(Group::Abc))
            .min(self.top_speed)
    }
}

/// The largest ratio of demand to limit among the axes.
pub fn utilisation(demand: &Pose, limit: &Pose) -> f64 {
    let shares = demand.0.iter().zip(&limit.0).map(|(demand, limit)| demand.abs() / limit);
    shares.fold(0.0, |most, share| if share > most { share } else { most })
}
