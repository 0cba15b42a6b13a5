//! `message`: shows the operator a text when a pin changes.

use kerf_types::Diagnostic;

use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Result, fail};

pub(crate) const COMPONENTS: &[Component] = &[Component::custom(
    "message",
    "Shows the operator a text when a pin changes.",
    "names=air messages=Pressure",
    load,
)];

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let (texts, names) = (arguments.list("messages"), arguments.instances("message", 1)?);
    if texts.len() < names.len() {
        return fail(format!("messages needs a text for each of {}", names.join(", ")));
    }
    for (name, text) in names.into_iter().zip(texts) {
        let builder = &mut builder.named(name);
        let trigger = builder
            .input::<bool>("trigger", "Shows the text when it changes to the value of `edge`");
        let force = builder.input::<bool>(
            "force",
            "Shows it again when it rises, if `trigger` still has that value",
        );
        let edge = builder
            .rw_param("edge", "True for a rising `trigger`, false for a falling one")
            .initially(true);
        let (count, mut before) = (builder.shared::<u32>(), (false, false));
        let (seen, mut shown) = (count.clone(), 0);
        builder.update(move |_| {
            let now = (trigger.get(), force.get());
            if now.0 == edge.get() && (now.0 != before.0 || (now.1 && !before.1)) {
                count.set(count.get().wrapping_add(1));
            }
            before = now;
        });
        builder.notices(move |notices| {
            let count = seen.get();
            if std::mem::replace(&mut shown, count) != count {
                notices.push(Diagnostic::error(text.as_str()));
            }
        });
    }
    Ok(())
}
