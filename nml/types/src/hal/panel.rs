//! Virtual panels, as PyVCP's files describe them. Each pin has its full name.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PinType;

/// Seconds that a button stays pressed unless the press is renewed.
pub const PRESS_LEASE: f64 = 0.2;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Panel {
    /// Of its HAL component.
    pub name: String,
    pub title: String,
    pub place: PanelPlace,
    /// From top to bottom.
    pub widgets: Vec<Widget>,
    /// By name, each as a `data:` URL.
    pub images: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PanelPlace {
    /// Always in view, beside the rest or below it.
    Side,
    Bottom,
    Tab,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Widget {
    pub kind: WidgetKind,
    pub style: WidgetStyle,
    /// A pin that greys it out.
    pub disable: Option<String>,
}

/// Colours are CSS, and sizes are pixels. A `format` is printf's, without the `%`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum WidgetKind {
    /// `expand`: the children share the spare room.
    Row {
        children: Vec<Widget>,
        expand: bool,
    },
    Column {
        children: Vec<Widget>,
        expand: bool,
    },
    /// A column in a frame with a caption.
    Frame {
        text: String,
        children: Vec<Widget>,
    },
    /// A name for each child.
    Tabs {
        names: Vec<String>,
        children: Vec<Widget>,
    },
    /// The flexible rows and columns take the spare room. They count from 0.
    Table {
        cells: Vec<TableCell>,
        flexible_rows: Vec<u32>,
        flexible_columns: Vec<u32>,
    },
    Label {
        text: String,
        /// The name of one of the panel's images.
        image: Option<String>,
    },
    /// Shows the last legend whose pin is true; if none is, the one that it last showed.
    Legends {
        legends: Vec<PinText>,
    },
    Led {
        pin: String,
        round: bool,
        width: f64,
        height: f64,
        on: String,
        off: String,
        disabled: String,
    },
    /// True while pressed.
    Button {
        pin: String,
        text: String,
        image: Option<String>,
    },
    Check {
        pin: String,
        text: String,
        /// Each rise turns it over.
        change: String,
        initial: bool,
    },
    /// Setting one choice's pin clears the others.
    Radio {
        choices: Vec<PinText>,
        horizontal: bool,
    },
    Number {
        pin: String,
        kind: PinType,
        format: String,
    },
    /// A stopwatch, whose time is the parameter `seconds`.
    Timer {
        seconds: String,
        run: String,
        reset: String,
    },
    /// Filled with the colour of the last band that holds the value, or else with `fill`.
    Bar {
        pin: String,
        min: f64,
        max: f64,
        format: String,
        fill: String,
        empty: String,
        bands: Vec<Band>,
        width: f64,
        height: f64,
    },
    Meter {
        pin: String,
        min: f64,
        max: f64,
        text: String,
        subtext: String,
        /// Between its numbered ticks, and between its small ones.
        major: Option<f64>,
        minor: Option<f64>,
        bands: Vec<Band>,
        size: f64,
    },
    Spinbox {
        setting: Setting,
        format: String,
    },
    /// `reversed`: `max` is at its left or top.
    Slider {
        setting: Setting,
        horizontal: bool,
        reversed: bool,
    },
    /// `ticks` steps make one turn.
    Dial {
        setting: Setting,
        text: String,
        size: f64,
        ticks: u32,
    },
    /// Counts as it is turned.
    Wheel {
        pin: String,
        text: String,
        size: f64,
        ticks: u32,
        /// An input with the length of one count, for display.
        scale: Option<String>,
        /// The parameter with the length turned, and the pin that clears it.
        readout: Option<[String; 2]>,
    },
    /// Shows the image whose index is the pin's value.
    Images {
        pin: String,
        kind: PinType,
        images: Vec<String>,
    },
}

/// A number that the operator sets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Setting {
    pub pin: String,
    /// A second output, without the fraction.
    pub whole: Option<String>,
    /// An input whose changes it follows.
    pub follows: Option<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub step: f64,
    pub initial: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PinText {
    pub pin: String,
    pub text: String,
    /// The pin is true until something sets it.
    pub initial: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Band {
    pub from: f64,
    pub to: f64,
    pub colour: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TableCell {
    /// From 0.
    pub row: u32,
    pub column: u32,
    pub rows: u32,
    pub columns: u32,
    /// The sides that it keeps to, of `n`, `s`, `e` and `w`.
    pub sticky: String,
    pub widget: Widget,
}

/// What the file leaves out is the screen's to choose.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct WidgetStyle {
    /// In points.
    pub font_size: Option<f64>,
    pub bold: bool,
    pub italic: bool,
    pub monospace: bool,
    pub colour: Option<String>,
    pub background: Option<String>,
    /// `flat`, `raised`, `sunken`, `groove`, `ridge` or `solid`.
    pub relief: Option<String>,
    pub border: Option<f64>,
    /// Of text, in characters.
    pub width: Option<f64>,
    /// Where the text or the children go: `center`, or a compass point such as `w` or `ne`.
    pub anchor: Option<String>,
    pub pad_x: Option<f64>,
    pub pad_y: Option<f64>,
}

impl Widget {
    /// This widget and all within it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Widget)) {
        use WidgetKind::{Column, Frame, Row, Table, Tabs};
        visit(self);
        match &self.kind {
            Row { children, .. }
            | Column { children, .. }
            | Frame { children, .. }
            | Tabs { children, .. } => children.iter().for_each(|child| child.walk(visit)),
            Table { cells, .. } => cells.iter().for_each(|cell| cell.widget.walk(visit)),
            _ => {}
        }
    }
}
