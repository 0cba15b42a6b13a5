//! The library of components. To add one, write its file and list it in `LIBRARY`.

mod and2;
mod threads;

use std::fmt::Write;

use crate::component::{Component, Load};
use crate::{Arguments, Hal, Part, Result, unknown};

static LIBRARY: &[Component] = &[and2::COMPONENT, threads::COMPONENT];

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    LIBRARY.iter().map(|component| component.name)
}

pub(crate) fn load(name: &str, part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let component = LIBRARY.iter().find(|component| component.name == name);
    match component.ok_or_else(|| unknown("component", name, names()))?.load {
        Load::Whole { load, .. } => load(part, arguments),
        Load::Each(build) => {
            for instance in arguments.instances(&name.replace('_', "-"), 1)? {
                build(&mut part.named(instance));
            }
            Ok(())
        }
    }
}

/// The components' reference in Markdown, made by loading each one.
pub fn reference() -> Result<String> {
    let mut text = String::new();
    for component in LIBRARY {
        let (usage, example) = match component.load {
            Load::Each(_) => ("[count=N | names=A,B,…]", ""),
            Load::Whole { example, .. } => (example, example),
        };
        let words: Vec<String> = example.split_whitespace().map(str::to_owned).collect();
        let mut hal = Hal::default();
        hal.rehearse();
        hal.add(component.name, |part| load(component.name, part, &mut Arguments::parse(&words)?))?;
        let _ = write!(
            text,
            "\n## {0}\n\n{1}\n\n    loadrt {0} {usage}\n{2}",
            component.name,
            component.about,
            hal.describe()
        );
    }
    Ok(text)
}

impl Hal {
    /// A Markdown table of the pins, parameters and functions that have a description.
    pub fn describe(&self) -> String {
        let pins = self.pins.iter().filter(|(_, pin)| !pin.about.is_empty()).map(|(name, pin)| {
            let value = self.store.get(pin.slot);
            let default = if value == 0.0 {
                String::new()
            } else {
                format!(" (starts at {})", pin.kind.format(value))
            };
            format!(
                "| `{name}` | {} {} | {}{default} |\n",
                pin.kind,
                pin.direction.name().to_lowercase(),
                pin.about
            )
        });
        let functions = self
            .functions
            .iter()
            .map(|(name, (function, _))| format!("| `{name}` | function | {} |\n", function.about));
        let rows: String = pins.chain(functions).collect();
        if rows.is_empty() {
            rows
        } else {
            format!("\n| Name | Kind | Meaning |\n|---|---|---|\n{rows}")
        }
    }
}
