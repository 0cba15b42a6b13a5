use super::common::{bits_value, numbered};
use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] =
    &[Component::simple("mux16", "Chooses one of sixteen values, as a rotary switch does.", build)];

fn build(builder: &mut ComponentBuilder) {
    let choice = numbered(4, |n| builder.input(&format!("sel{n}"), "A bit of the input's number"));
    let inputs = numbered(16, |n| builder.input::<f64>(&format!("in{n:02}"), "A value"));
    let gray = builder.input::<bool>("use-graycode", "The number is in Gray code");
    let skip_zero = builder.input::<bool>("suppress-no-input", "The number 0 changes nothing");
    let delay = builder.input::<f64>("debounce-time", "Seconds that a new number must wait");
    let float = builder.output::<f64>("out-f", "The chosen value");
    let whole = builder.output::<i32>("out-s", "The same, without its fraction");
    let elapsed = builder.ro_param::<f64>("elapsed", "How long it has waited");
    let selected = builder.ro_param::<i32>("selected", "The number in force");
    builder.update(move |period| {
        let code = bits_value(&choice);
        if code == 0 && skip_zero.get() {
            return;
        }
        let number = if gray.get() { code ^ code >> 1 ^ code >> 2 ^ code >> 3 } else { code };
        if number as i32 != selected.get() && elapsed.get() < delay.get() {
            return elapsed.set(elapsed.get() + period);
        }
        elapsed.set(0.0);
        selected.set(number as i32);
        let value = inputs[number].get();
        float.set(value);
        whole.set(value as i32);
    });
}
