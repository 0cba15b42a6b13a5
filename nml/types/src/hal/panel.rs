//! Virtual panels, as PyVCP's files describe them. Each pin has its full name.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::PinType;

/// Seconds that a button stays pressed unless the press is renewed.
pub const PRESS_LEASE: f64 = 0.2;

/// A virtual control panel, whose widgets are wired to HAL pins.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Panel {
    /// The name of its HAL component.
    pub name: String,
    /// The heading that the screen shows for it.
    pub title: String,
    /// Where the screen shows it.
    pub place: PanelPlace,
    /// Its widgets, from top to bottom.
    pub widgets: Vec<Widget>,
    /// The images that its widgets name, each as a `data:` URL.
    pub images: BTreeMap<String, String>,
}

/// Where the screen shows a panel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PanelPlace {
    /// Always in view, beside the rest.
    Side,
    /// Always in view, below the rest.
    Bottom,
    /// On a tab of its own.
    Tab,
}

/// One element of a panel, which may hold others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Widget {
    /// What it is, with its pins and its contents.
    pub kind: WidgetKind,
    /// Its font, colours and spacing.
    pub style: WidgetStyle,
    /// A pin that greys it out while it is true.
    pub disable: Option<String>,
}

/// The kinds of widget. Colours are CSS, and sizes are pixels. A `format` is printf's, without the
/// `%`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum WidgetKind {
    /// Lays widgets out side by side.
    Row {
        /// The widgets, from left to right.
        children: Vec<Widget>,
        /// The children share the spare room.
        expand: bool,
    },
    /// Lays widgets out one below another.
    Column {
        /// The widgets, from top to bottom.
        children: Vec<Widget>,
        /// The children share the spare room.
        expand: bool,
    },
    /// A column in a frame with a caption.
    Frame {
        /// The caption.
        text: String,
        /// The widgets, from top to bottom.
        children: Vec<Widget>,
    },
    /// Shows one of its children at a time.
    Tabs {
        /// The caption of each child's tab.
        names: Vec<String>,
        /// The widget on each tab.
        children: Vec<Widget>,
    },
    /// Lays widgets out in a grid.
    Table {
        /// The widgets, each with its row and column.
        cells: Vec<TableCell>,
        /// The rows that take the spare height, counted from 0.
        flexible_rows: Vec<u32>,
        /// The columns that take the spare width, counted from 0.
        flexible_columns: Vec<u32>,
    },
    /// Fixed text or an image, with no pin.
    Label {
        /// The words to show; may be empty.
        text: String,
        /// The name of one of the panel's images.
        image: Option<String>,
    },
    /// Shows the last legend whose pin is true; if none is, the one that it last showed.
    Legends {
        /// The texts, each with the pin that selects it.
        legends: Vec<PinText>,
    },
    /// A lamp that shows a bit.
    Led {
        /// The bit that lights it.
        pin: String,
        /// It is a circle, and not a rectangle.
        round: bool,
        /// Its width in pixels.
        width: f64,
        /// Its height in pixels.
        height: f64,
        /// Its colour while the pin is true.
        on: String,
        /// Its colour while the pin is false.
        off: String,
        /// Its colour while the widget is greyed out.
        disabled: String,
    },
    /// A momentary button.
    Button {
        /// The bit that is true while it is pressed.
        pin: String,
        /// The words on the button.
        text: String,
        /// The name of one of the panel's images, to show on it.
        image: Option<String>,
    },
    /// A check box.
    Check {
        /// The bit that is true while it is ticked.
        pin: String,
        /// The words beside the box.
        text: String,
        /// An input pin, each rise of which toggles the box.
        change: String,
        /// It is ticked at the start.
        initial: bool,
    },
    /// Radio buttons. Setting one choice's pin clears the others.
    Radio {
        /// The buttons, each with the bit that is true while it is chosen.
        choices: Vec<PinText>,
        /// The buttons stand side by side, and not one below another.
        horizontal: bool,
    },
    /// Shows a pin's value in digits.
    Number {
        /// The input to show.
        pin: String,
        /// The type of that pin.
        kind: PinType,
        /// How to print the value, as in `+4.2f`.
        format: String,
    },
    /// A stopwatch.
    Timer {
        /// The parameter that holds the time.
        seconds: String,
        /// The bit that makes it count while it is true.
        run: String,
        /// The bit that puts the time back to zero.
        reset: String,
    },
    /// A bar whose length shows a value.
    Bar {
        /// The input to show.
        pin: String,
        /// The value of an empty bar.
        min: f64,
        /// The value of a full bar.
        max: f64,
        /// How to print the value on the bar.
        format: String,
        /// The bar's colour where no band holds the value.
        fill: String,
        /// The colour of the unfilled part.
        empty: String,
        /// The bar takes the colour of the last of these that holds the value.
        bands: Vec<Band>,
        /// Its width in pixels.
        width: f64,
        /// Its height in pixels.
        height: f64,
    },
    /// A round gauge with a needle.
    Meter {
        /// The input to show.
        pin: String,
        /// The value at the start of the scale.
        min: f64,
        /// The value at the end of the scale.
        max: f64,
        /// The caption on its face.
        text: String,
        /// A smaller line below the caption, often the unit.
        subtext: String,
        /// The step between numbered ticks; `None` leaves it to the screen.
        major: Option<f64>,
        /// The step between small ticks; `None` leaves it to the screen.
        minor: Option<f64>,
        /// The coloured stretches of the scale.
        bands: Vec<Band>,
        /// Its diameter in pixels.
        size: f64,
    },
    /// A number that is typed, or stepped up and down.
    Spinbox {
        /// Its pins and its range.
        setting: Setting,
        /// How to print the value.
        format: String,
    },
    /// A number that is set by dragging a handle.
    Slider {
        /// Its pins and its range.
        setting: Setting,
        /// The handle moves sideways, and not up and down.
        horizontal: bool,
        /// The highest value is at the left or the top.
        reversed: bool,
    },
    /// A number that is set by turning a knob.
    Dial {
        /// Its pins and its range.
        setting: Setting,
        /// The caption on the knob.
        text: String,
        /// Its diameter in pixels.
        size: f64,
        /// The steps in one turn.
        ticks: u32,
    },
    /// A handwheel, which counts as it is turned.
    Wheel {
        /// The output that holds the count.
        pin: String,
        /// The caption on the wheel.
        text: String,
        /// Its diameter in pixels.
        size: f64,
        /// The counts in one turn.
        ticks: u32,
        /// An input with the length of one count, for display.
        scale: Option<String>,
        /// The parameter with the length turned, and the pin that clears it.
        readout: Option<[String; 2]>,
    },
    /// Shows the image whose index is the pin's value.
    Images {
        /// The input that chooses the image.
        pin: String,
        /// The type of that pin. A bit chooses between two images.
        kind: PinType,
        /// The names of the panel's images, from index 0.
        images: Vec<String>,
    },
}

/// A number that the operator sets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Setting {
    /// The output that holds the number.
    pub pin: String,
    /// A second output, without the fraction.
    pub whole: Option<String>,
    /// An input whose changes it follows.
    pub follows: Option<String>,
    /// The lowest value; `None` for no bound.
    pub min: Option<f64>,
    /// The highest value; `None` for no bound.
    pub max: Option<f64>,
    /// How much one click or notch changes it.
    pub step: f64,
    /// Its value at the start.
    pub initial: f64,
}

/// A legend or a radio button: some words, and the bit that goes with them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PinText {
    /// The bit's full name.
    pub pin: String,
    /// The words to show.
    pub text: String,
    /// The pin is true until something sets it.
    pub initial: bool,
}

/// A range of values that a bar or a meter marks with a colour.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Band {
    /// The value at which the range begins.
    pub from: f64,
    /// The value at which it ends.
    pub to: f64,
    /// A CSS colour.
    pub colour: String,
}

/// A widget, and its position in a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TableCell {
    /// Its first row, from 0.
    pub row: u32,
    /// Its first column, from 0.
    pub column: u32,
    /// How many rows it spans.
    pub rows: u32,
    /// How many columns it spans.
    pub columns: u32,
    /// The sides that it keeps to, of `n`, `s`, `e` and `w`.
    pub sticky: String,
    /// What the cell holds.
    pub widget: Widget,
}

/// How a widget looks. What the file leaves out is `None`, and the screen's to choose.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct WidgetStyle {
    /// The size of its text, in points.
    pub font_size: Option<f64>,
    /// Its text has a heavy weight.
    pub bold: bool,
    /// Its text is slanted.
    pub italic: bool,
    /// Its font has letters of one width.
    pub monospace: bool,
    /// The CSS colour of its text.
    pub colour: Option<String>,
    /// The CSS colour behind it.
    pub background: Option<String>,
    /// The look of its border: `flat`, `raised`, `sunken`, `groove`, `ridge` or `solid`.
    pub relief: Option<String>,
    /// The width of its border, in pixels.
    pub border: Option<f64>,
    /// The width of its text, in characters.
    pub width: Option<f64>,
    /// Where the text or the children go: `center`, or a compass point such as `w` or `ne`.
    pub anchor: Option<String>,
    /// The room to its left and right, in pixels.
    pub pad_x: Option<f64>,
    /// The room above and below it, in pixels.
    pub pad_y: Option<f64>,
}

impl Widget {
    /// Calls `visit` for this widget, and then for all within it.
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
