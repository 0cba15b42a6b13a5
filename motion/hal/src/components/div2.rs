use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple("div2", "Divides two floats.", build)];

fn build(builder: &mut ComponentBuilder) {
    let dividend = builder.input::<f64>("in0", "The dividend");
    let divisor = builder.input::<f64>("in1", "The divisor");
    let deadband = builder.rw_param::<f64>("deadband", "A smaller divisor counts as this large");
    let out = builder.output::<f64>("out", "The quotient");
    builder.update(move |_| {
        let (divisor, least) = (divisor.get(), deadband.get().max(1e-12));
        let least = if divisor < 0.0 { -least } else { least };
        out.set(dividend.get() / if divisor.abs() < least.abs() { least } else { divisor });
    });
}
