use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "filter_kalman",
    "A Kalman filter for one noisy value that changes slowly.",
    build,
)];

const DEFAULT_VARIANCE: f64 = 1.17549e-38;

fn build(builder: &mut ComponentBuilder) {
    let measured = builder.input::<f64>("zk", "The measured value");
    let bypass = builder.input::<bool>("passthrough", "Passes the value on");
    let reset = builder.input::<bool>("reset", "Holds the estimate at 0");
    builder.input::<bool>("debug", "Accepted; use the scope to see the values");
    let noise = builder
        .rw_param::<f64>("Rk", "The variance of the measurement")
        .initially(DEFAULT_VARIANCE);
    let drift = builder
        .rw_param::<f64>("Qk", "The variance of the true value's change in one period")
        .initially(DEFAULT_VARIANCE);
    let out = builder.output::<f64>("xk-out", "The estimate");
    let (mut estimate, mut variance) = (0.0_f64, 1.0_f64);
    builder.update(move |_| {
        if reset.get() {
            (estimate, variance) = (0.0, 1.0);
        } else if bypass.get() {
            return out.set(measured.get());
        } else {
            let predicted = variance + drift.get();
            let gain = predicted / (predicted + noise.get());
            let next = estimate + gain * (measured.get() - estimate);
            if next.is_finite() {
                (estimate, variance) = (next, (1.0 - gain) * predicted);
            }
        }
        out.set(estimate);
    });
}
