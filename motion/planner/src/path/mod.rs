//! The stages from programmed moves to cells, in the order that a move meets them.
//!
//! 1. [`block`] checks a move and lays it along the path.
//! 2. [`corner`] finds how widely each join may be rounded, and [`knots`] spaces knots to suit.
//! 3. [`spline`] makes a span of a cubic B-spline from them and measures its error; [`smoother`]
//!    narrows the rounding until every span is within tolerance.
//! 4. [`piece`] cuts spans up and finds the limits of each piece, with [`joints`] where those are
//!    not the axes.
//! 5. [`spread`] extends those limits over the distance that the servo half averages.

pub mod block;
mod corner;
mod joints;
mod knots;
mod piece;
mod run;
pub mod smoother;
mod spline;
pub mod spread;
