//! Moves and programs for the tests. Feeds are in millimetres a second.

use std::f64::consts::TAU;

use kerf_types::{Arc, Feed, Move, PathMode, Pose};

pub fn blend(tolerance: f64) -> PathMode {
    PathMode::Blend(Some(tolerance))
}

pub fn xy(x: f64, y: f64) -> Pose {
    Pose::from_xyz(x, y, 0.0)
}

pub fn line(end: Pose, speed: f64, path: PathMode) -> Move {
    Move { end, arc: None, feed: Feed::Speed(speed), path }
}

/// A line to a point on X.
pub fn along_x(x: f64, feed: Feed) -> Move {
    Move { end: xy(x, 0.0), arc: None, feed, path: blend(0.05) }
}

/// An arc in XY; `turns` is positive anticlockwise.
pub fn arc(end: Pose, centre: (f64, f64), turns: f64, speed: f64, path: PathMode) -> Move {
    let arc =
        Arc { centre: [centre.0, centre.1, 0.0], normal: [0.0, 0.0, 1.0], sweep: turns * TAU };
    Move { arc: Some(arc), ..line(end, speed, path) }
}

pub fn rounded(pose: Pose, decimals: i32) -> Pose {
    let scale = 10f64.powi(decimals);
    Pose(pose.0.map(|value| (value * scale).round() / scale))
}

/// A circle from the origin, as CAM would write it.
pub fn polygon(radius: f64, sides: u32, decimals: i32, speed: f64, path: PathMode) -> Vec<Move> {
    let corner = |side: u32| {
        let (sin, cos) = (TAU * f64::from(side) / f64::from(sides)).sin_cos();
        line(rounded(xy(radius * sin, radius * (1.0 - cos)), decimals), speed, path)
    };
    (1..=sides).map(corner).collect()
}
