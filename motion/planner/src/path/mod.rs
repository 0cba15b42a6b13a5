//! B-spline smoothing: the stages that turn programmed moves into segments, in order.
//!
//! 1. [`block`] checks a move and places it in a [`contour`], the path between two stops.
//! 2. [`corner`] finds the blend width at each junction, and [`knots`] spaces the knots to suit.
//! 3. [`spline`] makes one span of a cubic B-spline from the knots, and measures its error.
//!    [`smoother`] narrows the blends until every span is within tolerance.
//! 4. [`piece`] cuts each span into pieces and finds their limits. It uses [`joints`] if the joints
//!    are not the axes.
//! 5. [`segmenter`] extends those limits over the jerk filter's window, and makes the segments.

pub mod block;
mod contour;
mod corner;
mod joints;
mod knots;
mod piece;
pub mod segmenter;
pub mod smoother;
mod spline;
