//! Lays the plain controls of a [`Screen`] out as panels for Kerf's screen.

use std::collections::BTreeMap;

use kerf_types::hal::{
    Panel, PanelPlace, PinText, PinType, Setting, TableCell, Widget, WidgetKind, WidgetStyle,
};

use super::{Face, Screen, ScreenPin};

/// The most radio buttons in one row. A longer set is a column.
const RADIO_ROW: usize = 4;

fn widget(kind: WidgetKind) -> Widget {
    Widget { kind, style: WidgetStyle::default(), disable: None }
}

impl Screen {
    /// The docked panel and the tab. One without any control is left out.
    pub fn layouts(&self, is_wired: impl Fn(&str) -> bool) -> Vec<Panel> {
        let is_shown = |pin: &&ScreenPin| {
            pin.face != Face::Hidden
                && (pin.shown_with.is_empty() || pin.shown_with.iter().any(|name| is_wired(name)))
        };
        let (docked, others) = self.pins.iter().filter(is_shown).partition(|pin| pin.is_docked);
        let panels: [(_, _, _, Vec<&ScreenPin>); 2] = [
            (format!("{}.controls", self.name), "Pendant", PanelPlace::Side, docked),
            (self.name.clone(), &self.title, PanelPlace::Tab, others),
        ];
        let panel = |(name, title, place, pins): (String, &str, _, Vec<&ScreenPin>)| {
            let groups = gathered(&pins, |pin| Some(&pin.group));
            let widgets = groups.iter().map(|pins| frame(pins)).collect();
            Panel { name, title: title.to_owned(), place, widgets, images: BTreeMap::new() }
        };
        panels.into_iter().filter(|panel| !panel.3.is_empty()).map(panel).collect()
    }
}

/// Puts the pins that have the same key together, in the order in which the keys first come.
fn gathered<'a>(
    pins: &[&'a ScreenPin],
    key: impl Fn(&'a ScreenPin) -> Option<&'a str>,
) -> Vec<Vec<&'a ScreenPin>> {
    let mut sets: Vec<Vec<&ScreenPin>> = Vec::new();
    for &pin in pins {
        match sets.iter_mut().find(|set| key(pin).is_some() && key(set[0]) == key(pin)) {
            Some(set) => set.push(pin),
            None => sets.push(vec![pin]),
        }
    }
    sets
}

/// Each control has a row of its own, because two do not fit a tab on a display 1024 pixels wide.
fn frame(pins: &[&ScreenPin]) -> Widget {
    let sets = gathered(pins, |pin| match &pin.face {
        Face::Choice(set) => Some(set),
        Face::Legend => Some(""),
        _ => None,
    });
    let mut cells = Vec::new();
    for (row, set) in (0..).zip(&sets) {
        let mut put = |column, columns, widget| {
            cells.push(TableCell { row, column, rows: 1, columns, sticky: "w".into(), widget })
        };
        let (kind, has_own_text) = control(set);
        let control = Widget { disable: set[0].disable.clone(), ..widget(kind) };
        if has_own_text {
            put(0, 2, control);
        } else {
            let label = widget(WidgetKind::Label { text: set[0].label.clone(), image: None });
            let style = WidgetStyle { pad_x: Some(8.0), ..WidgetStyle::default() };
            put(0, 1, Widget { style, ..label });
            put(1, 1, control);
        }
    }
    let table =
        WidgetKind::Table { cells, flexible_rows: Vec::new(), flexible_columns: Vec::new() };
    widget(WidgetKind::Frame { text: pins[0].group.clone(), children: vec![widget(table)] })
}

/// The widget for one pin, or for a set of radio buttons or legends, and whether it shows the
/// labels itself.
fn control(set: &[&ScreenPin]) -> (WidgetKind, bool) {
    let (first, pin, text) = (set[0], set[0].name.clone(), set[0].label.clone());
    let format = if first.kind == PinType::Float { ".4f" } else { "d" }.to_owned();
    let text_of = |each: &&ScreenPin| PinText {
        pin: each.name.clone(),
        text: each.label.clone(),
        initial: each.initial != 0.0,
    };
    let texts = || set.iter().map(text_of).collect();
    let kind = match first.face {
        Face::Display if first.kind == PinType::Bit => {
            let [on, off, disabled] = ["limegreen", "dimgray", "#ccc"].map(str::to_owned);
            WidgetKind::Led { pin, round: true, width: 20.0, height: 20.0, on, off, disabled }
        }
        Face::Hidden | Face::Display => WidgetKind::Number { pin, kind: first.kind, format },
        Face::Bar(min, max) => {
            let [format, fill, empty] = [".1f", "green", "grey"].map(str::to_owned);
            let (bands, width, height) = (Vec::new(), 150.0, 30.0);
            WidgetKind::Bar { pin, min, max, format, fill, empty, bands, width, height }
        }
        Face::Number { min, max, step } => {
            let initial = first.initial;
            let setting = Setting { pin, whole: None, follows: None, min, max, step, initial };
            WidgetKind::Spinbox { setting, format }
        }
        Face::Legend => WidgetKind::Legends { legends: texts() },
        Face::Button => WidgetKind::Button { pin, text, image: None },
        Face::Toggle => {
            WidgetKind::Check { pin, text, change: String::new(), initial: first.initial != 0.0 }
        }
        Face::Choice(_) => {
            WidgetKind::Radio { choices: texts(), horizontal: set.len() <= RADIO_ROW }
        }
        Face::Wheel => {
            WidgetKind::Wheel { pin, text, size: 140.0, ticks: 40, scale: None, readout: None }
        }
    };
    (
        kind,
        !matches!(first.face, Face::Hidden | Face::Display | Face::Bar(..) | Face::Number { .. }),
    )
}
