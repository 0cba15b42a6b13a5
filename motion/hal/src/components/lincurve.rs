use super::common::numbered;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "lincurve",
    "A curve of straight pieces, flat beyond its ends. Its personality is the number of points.",
    "count=1 personality=2",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for (name, count) in arguments.personalities("lincurve", 2..=16)? {
        let builder = &mut builder.named(name);
        let input = builder.input::<f64>("in", "Where to read the curve");
        let outputs = [builder.output("out", "Its height there"), builder.io("out-io", "The same")];
        let xs = numbered(count, |n| {
            builder.rw_param::<f64>(&format!("x-val-{n:02}"), "A point's place, in rising order")
        });
        let ys =
            numbered(count, |n| builder.rw_param::<f64>(&format!("y-val-{n:02}"), "Its height"));
        builder.update(move |_| {
            let x = input.get();
            let y = match xs.iter().position(|point| point.get() > x) {
                None => ys[count - 1].get(),
                Some(0) => ys[0].get(),
                Some(next) => {
                    let [x0, x1, y0, y1] =
                        [&xs[next - 1], &xs[next], &ys[next - 1], &ys[next]].map(Pin::get);
                    y0 + (y1 - y0) * (x - x0) / (x1 - x0)
                }
            };
            outputs.iter().for_each(|out| out.set(y));
        });
    }
    Ok(())
}
