use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "blocks",
    "EMC2's bundle. Each argument names a component and how many to load: `constant`, `wcomp`, \
     `comp`, `sum2`, `mult2`, `mux2`, `mux4`, `integ`, `ddt`, `limit1`, `limit2`, `limit3`, \
     `estop` (for `estop_latch`), `not`, `and2`, `or2`, `scale`, `lowpass`, `match8`, `hypot` or `minmax`.",
    "not=1",
    load,
)];

const BUNDLE: &str = "constant wcomp comp sum2 mult2 mux2 mux4 integ ddt limit1 limit2 limit3 estop \
    not and2 or2 scale lowpass match8 hypot minmax";

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    for name in BUNDLE.split_whitespace() {
        let count = arguments.integer(name, 0..=256)?.unwrap_or(0);
        let component = if name == "estop" { "estop_latch" } else { name };
        for number in 0..count {
            super::load(
                component,
                builder,
                &mut Arguments::parse(&[format!("names={name}.{number}")])?,
            )?;
        }
    }
    Ok(())
}
