use std::f64::consts::PI;

use super::common::EdgeDetector;
use crate::component::Component;
use crate::{ComponentBuilder, Pin};

pub const COMPONENTS: &[Component] = &[Component::simple(
    "biquad",
    "A second-order filter: H(z) = (n0 + n1/z + n2/z²) / (1 + d1/z + d2/z²).",
    build,
)];

/// The coefficients n0, n1, n2, d1 and d2, or none if the settings are out of range.
///
/// The analogue prototypes are 1 / D for the low pass and (s² + 1) / D for the notch, with
/// D = s² + s/Q + 1. The bilinear transform s = (z − 1) / (k·(z + 1)), with k = tan(π·f0·period),
/// keeps the corner at f0.
fn design(kind: u32, corner: f64, quality: f64, period: f64) -> Option<[f64; 5]> {
    let is_in_range = corner > 0.0 && corner * period <= 0.5 && (0.5..=2.0).contains(&quality);
    let k = (PI * corner * period).tan();
    let square = k * k;
    let (outer, middle) = match kind {
        1 => (square, 2.0 * square),
        2 => (square + 1.0, 2.0 * (square - 1.0)),
        _ => return None,
    };
    let leading = square + k / quality + 1.0;
    let terms = [outer, middle, outer, 2.0 * (square - 1.0), square - k / quality + 1.0];
    is_in_range.then(|| terms.map(|term| term / leading))
}

fn build(builder: &mut ComponentBuilder) {
    let input = builder.input::<f64>("in", "The value");
    let enable = builder
        .input::<bool>("enable", "Its rising edge designs the filter; false passes the value on");
    let kind = builder.input::<u32>("type", "0 the coefficients as set, 1 low pass, 2 notch");
    let corner =
        builder.input::<f64>("f0", "In hertz, up to half the thread's rate").initially(250.0);
    // LinuxCNC's default is this rounded value, and not 1/√2.
    #[allow(clippy::approx_constant)]
    let quality = builder.input::<f64>("Q", "The quality factor, from 0.5 to 2").initially(0.7071);
    let coefficients =
        ["n0", "n1", "n2", "d1", "d2"].map(|name| builder.rw_param::<f64>(name, "A coefficient"));
    coefficients[0].set(1.0);
    let out = builder.output::<f64>("out", "The filtered value");
    let valid = builder.output::<bool>("valid", "The settings were in range");
    let delays = ["s1", "s2"].map(|name| builder.output::<f64>(name, "The filter's state"));
    let mut change = EdgeDetector::default();
    builder.update(move |period| {
        let (enabled, value) = (enable.get(), input.get());
        if change.rose(enabled) {
            let designed = design(kind.get(), corner.get(), quality.get(), period);
            valid.set(kind.get() == 0 || designed.is_some());
            if let Some(values) = designed {
                coefficients.iter().zip(values).for_each(|(pin, value)| pin.set(value));
                delays.iter().for_each(|delay| delay.set(0.0));
            }
        }
        if !enabled || !valid.get() {
            return out.set(value);
        }
        // This is the transposed direct form II.
        let [n0, n1, n2, d1, d2] = coefficients.each_ref().map(Pin::get);
        let result = n0 * value + delays[0].get();
        let next = [n1 * value - d1 * result + delays[1].get(), n2 * value - d2 * result];
        out.set(result);
        // One NaN would otherwise stay in the state for ever.
        if next.iter().all(|value| value.is_finite()) {
            delays.iter().zip(next).for_each(|(delay, value)| delay.set(value));
        }
    });
}
