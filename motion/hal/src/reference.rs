//! The manual's page on components, made from their own descriptions.

use std::fmt::Write;

use crate::component::Load;
use crate::components::{all, load};
use crate::{Arguments, Hal, Result};

/// The components' reference in Markdown, made by loading each one.
pub fn reference() -> Result<String> {
    let mut text = String::new();
    let mut components: Vec<_> = all().collect();
    components.sort_by_key(|component| component.name);
    for component in components {
        let example = match component.load {
            Load::Simple(_) => "",
            Load::Custom { example, .. } => example,
        };
        let words: Vec<String> = example.split_whitespace().map(str::to_owned).collect();
        let mut hal = Hal::default();
        hal.set_dry_run();
        hal.add(component.name, |builder| {
            load(component.name, builder, &mut Arguments::parse(&words)?)
        })?;
        let _ = write!(
            text,
            "\n## {0}\n\n{1}\n\n    loadrt {2}\n{3}",
            component.name,
            component.about,
            format!("{} {example}", component.name).trim_end(),
            hal.describe()
        );
    }
    Ok(text)
}

impl Hal {
    /// A Markdown table of the pins, parameters and functions that have a description. Those with
    /// the same description share a row.
    pub fn describe(&self) -> String {
        let pins = self.pins.iter().filter(|(_, pin)| !pin.about.is_empty()).map(|(name, pin)| {
            let value = pin.kind.decode(self.store.get(pin.slot));
            let mut text =
                format!("{} {} | {}", pin.kind, pin.direction.name().to_lowercase(), pin.about);
            if value != 0.0 {
                let _ = write!(text, " (starts at {})", pin.kind.format(value));
            }
            (name, text)
        });
        let functions = self
            .functions
            .iter()
            .map(|(name, (function, _))| (name, format!("function | {}", function.about)));
        let rows = grouped(pins.chain(functions).map(|(name, text)| (text, name.as_str())));
        let rows: String =
            rows.iter().map(|(text, names)| format!("| {} | {text} |\n", listed(names))).collect();
        if rows.is_empty() {
            rows
        } else {
            format!("\n| Name | Kind | Meaning |\n|---|---|---|\n{rows}")
        }
    }
}

/// The names under each key, in the order in which the keys first come.
fn grouped<'a>(items: impl Iterator<Item = (String, &'a str)>) -> Vec<(String, Vec<&'a str>)> {
    let mut groups: Vec<(String, Vec<&str>)> = Vec::new();
    for (key, name) in items {
        match groups.iter_mut().find(|(other, _)| *other == key) {
            Some((_, names)) => names.push(name),
            None => groups.push((key, vec![name])),
        }
    }
    groups
}

/// Lists names for a table cell. A series of four or more that differ only in a number or a letter
/// is shown as its first and last.
fn listed(names: &[&str]) -> String {
    let shape = |name: &str| {
        let fields = name.split('.').filter(|field| field.len() > 1);
        fields.collect::<String>().replace(|c: char| c.is_ascii_digit(), "")
    };
    let families = grouped(names.iter().map(|&name| (shape(name), name)));
    let shown = families.iter().map(|(_, names)| match names[..] {
        [first, _, _, .., last] => format!("`{first}` … `{last}`"),
        _ => format!("`{}`", names.join("`, `")),
    });
    shown.collect::<Vec<_>>().join(", ")
}
