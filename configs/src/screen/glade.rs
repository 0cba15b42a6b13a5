//! The HAL widgets of a GladeVCP panel, in GtkBuilder's or libglade's format.

use kerf_types::hal::PinDirection::{Io, Out};
use kerf_types::hal::PinType::{Bit, Float, S32, U32};

use super::messages::without_markup;
use super::{Face, RuleKind, Screen};
use crate::panel::xml::Node;

/// Where a widget stands.
#[derive(Clone)]
struct Place<'a> {
    root: &'a Node,
    /// The caption of the nearest frame.
    group: String,
    /// The pins of the containers around it, each with the value that greys it out.
    gates: Vec<(String, bool)>,
}

fn is_widget(node: &Node) -> bool {
    node.tag == "object" || node.tag == "widget"
}

fn property<'a>(node: &'a Node, name: &str) -> Option<&'a str> {
    let is_named = |own: &str| own.replace('-', "_") == name;
    let mut properties = node.children.iter().filter(|child| child.tag == "property");
    properties.find(|it| it.attribute("name").is_some_and(is_named)).map(|it| it.text.trim())
}

fn number(node: &Node, name: &str) -> Option<f64> {
    property(node, name)?.parse().ok().filter(|value: &f64| value.is_finite())
}

fn is_set(node: &Node, name: &str) -> bool {
    let value = property(node, name).unwrap_or_default().to_ascii_lowercase();
    matches!(value.as_str(), "true" | "yes" | "1")
}

/// The object that a property refers to by its id.
fn referred<'a>(root: &'a Node, node: &Node, name: &str) -> Option<&'a Node> {
    let id = property(node, name)?;
    root.find(&|other| is_widget(other) && other.attribute("id") == Some(id))
}

fn caption(node: &Node) -> String {
    let label = node.find(&|inner| property(inner, "label").is_some());
    let text = label.and_then(|label| property(label, "label")).unwrap_or_default();
    // The names of GTK's stock icons are no words for an operator.
    if text.starts_with("gtk-") { String::new() } else { without_markup(text) }
}

/// The face of a scale or a spin button, and its first value.
fn range(root: &Node, node: &Node) -> (Face, f64) {
    let listed = property(node, "adjustment").unwrap_or_default().split_whitespace();
    let listed: Vec<f64> = listed.filter_map(|word| word.parse().ok()).collect();
    let [value, lower, upper, step] =
        [(0, "value"), (1, "lower"), (2, "upper"), (3, "step_increment")].map(|(at, name)| {
            let own = referred(root, node, "adjustment").and_then(|it| number(it, name));
            own.or(listed.get(at).copied().filter(|value| value.is_finite())).unwrap_or(0.0)
        });
    let (min, max) = (lower.min(upper), lower.max(upper));
    let step = if step > 0.0 { step } else { 1.0 };
    let value = number(node, "value").unwrap_or(value).clamp(min, max);
    (Face::Number { min: Some(min), max: Some(max), step }, value)
}

/// The rows of a combo box, each with the value that it gives the pins.
fn rows(root: &Node, node: &Node) -> Vec<(String, f64)> {
    let model = referred(root, node, "model");
    let data = model.and_then(|model| model.children.iter().find(|child| child.tag == "data"));
    let column = number(node, "column").filter(|column| *column >= 0.0);
    let row = |(at, row): (u32, &Node)| {
        let text = |column: usize| row.children.get(column).map_or("", |cell| cell.text.trim());
        let value = column.and_then(|column| text(column as usize).parse().ok());
        (text(0).to_owned(), value.filter(|it: &f64| it.is_finite()).unwrap_or(at.into()))
    };
    (0..).zip(data.into_iter().flat_map(|data| &data.children)).map(row).collect()
}

/// Whether a radio button starts chosen. Glade marks all buttons of a set as active, and then the
/// one that leads the set wins.
fn starts_chosen(root: &Node, node: &Node, leader: &str) -> bool {
    let is_member = |other: &Node| property(other, "group") == Some(leader);
    let head = root.find(&|other| is_widget(other) && other.attribute("id") == Some(leader));
    let chosen = head.filter(|head| is_set(head, "active"));
    let chosen = chosen.or_else(|| root.find(&|other| is_member(other) && is_set(other, "active")));
    chosen.or(head).is_some_and(|chosen| std::ptr::eq(chosen, node))
}

impl Screen {
    pub(super) fn add_glade_widgets(&mut self, root: &Node) {
        self.add_glade_tree(root, &Place { root, group: String::new(), gates: Vec::new() });
    }

    fn add_glade_tree(&mut self, node: &Node, outer: &Place) {
        let mut place = outer.clone();
        let class = node.attribute("class").filter(|_| is_widget(node));
        match class.zip(node.attribute("id").or(Some(""))) {
            Some(("GtkFrame" | "GtkExpander", _)) => {
                let is_label = |child: &&Node| child.attribute("type") == Some("label");
                place.group = node.children.iter().find(is_label).map_or(place.group, caption);
            }
            Some((_, "")) | None => {}
            Some((class @ ("HAL_Table" | "HAL_HBox" | "HAL_HideTable"), id)) => {
                self.input(id, Bit);
                place.gates.push((id.to_owned(), class == "HAL_HideTable"));
            }
            Some((class, id)) => {
                let (start, mut gates) = (self.pins.len(), place.gates.clone());
                self.add_glade_widget(place.root, node, (class, id), &mut gates);
                self.pins[start..].iter_mut().for_each(|pin| pin.group.clone_from(&place.group));
                self.disable_from(start, &gates);
            }
        }
        node.children.iter().for_each(|child| self.add_glade_tree(child, &place));
    }

    fn add_glade_widget(
        &mut self,
        root: &Node,
        node: &Node,
        (class, id): (&str, &str),
        gates: &mut Vec<(String, bool)>,
    ) {
        let (own, label) = (|end: &str| format!("{id}{end}"), caption(node));
        let is_active = f64::from(is_set(node, "active"));
        match class {
            "HAL_LED" => drop(self.input(id, Bit).face(Face::Display)),
            "HAL_Label" => {
                let kind = match property(node, "label_pin_type") {
                    Some("1") => Float,
                    Some("2") => U32,
                    Some("3") => Bit,
                    _ => S32,
                };
                self.input(id, kind).face(Face::Display);
            }
            "HAL_HBar" | "HAL_VBar" | "HAL_Meter" | "HAL_Graph" => {
                let (min, max) = (number(node, "min"), number(node, "max"));
                let face = Face::Bar(min.unwrap_or(0.0), max.unwrap_or(100.0));
                self.input(id, Float).face(face).label(&label);
            }
            "HAL_ProgressBar" => {
                self.input(id, Float).face(Face::Display);
                self.input(&own(".scale"), Float);
            }
            "HAL_Button" => {
                let pin = self.output(id, Bit).face(Face::Button).label(&label);
                // A button that only calls the script would do nothing here.
                let is_scripted = node.children.iter().any(|child| child.tag == "signal");
                if is_scripted || property(node, "related_action").is_some() {
                    pin.if_wired();
                }
            }
            "HALIO_Button" => drop(self.add(id, Bit, Io).face(Face::Toggle).label(&label)),
            "HAL_CheckButton" | "HAL_ToggleButton" => {
                self.output(id, Bit).face(Face::Toggle).label(&label).initially(is_active);
                self.opposite(id);
            }
            "HAL_RadioButton" => {
                let leader = property(node, "group").filter(|it| !it.is_empty()).unwrap_or(id);
                let pin = self.output(id, Bit).face(Face::Choice(leader.to_owned())).label(&label);
                pin.initially(starts_chosen(root, node, leader).into());
                self.opposite(id);
            }
            "HAL_LightButton" => {
                let (button, label) = (own("-button"), property(node, "button_text").unwrap_or(""));
                let latches = property(node, "button_halio_pin").is_none()
                    || is_set(node, "button_halio_pin");
                let (way, face) = match (latches, is_set(node, "is_momentary")) {
                    (true, _) => (Io, Face::Toggle),
                    (false, true) => (Out, Face::Button),
                    (false, false) => (Out, Face::Toggle),
                };
                self.add(&button, Bit, way).face(face).label(&without_markup(label));
                self.opposite(&button);
                self.input(&own("-light"), Bit).face(Face::Display).if_wired();
                if is_set(node, "create_enable_pin") {
                    self.input(&own("-enable"), Bit);
                    gates.push((own("-enable"), false));
                }
            }
            "HAL_HScale" | "HAL_VScale" | "HALIO_HScale" | "HAL_SpinButton" => {
                let leaf = own(if class == "HAL_SpinButton" { "-f" } else { "" });
                let (face, value) = range(root, node);
                let way = if class == "HALIO_HScale" { Io } else { Out };
                let label = super::builder::words_of(id);
                self.add(&leaf, Float, way).face(face).label(&label).initially(value);
                self.copy(&leaf, &own("-s"), S32);
            }
            "HAL_ComboBox" => {
                let first = number(node, "active").filter(|row| *row >= 0.0);
                self.options(
                    &own("-f"),
                    &rows(root, node),
                    first.map_or(usize::MAX, |it| it as usize),
                );
                self.copy(&own("-f"), &own("-s"), S32);
            }
            "JogWheel" | "Hal_Dial" => {
                self.output(id, S32).face(Face::Wheel).label(&label);
                for end in ["-scaled", "-delta-scaled"] {
                    self.output(&own(end), Float);
                    let scale = number(node, "scale").unwrap_or(1.0);
                    self.rule(&[id], &own(end), RuleKind::Product(scale));
                }
            }
            "SpeedControl" => {
                let (min, max) = (number(node, "min"), number(node, "max"));
                let (min, max) = (min.unwrap_or(0.0), max.unwrap_or(100.0));
                let (min, max) = (min.min(max), min.max(max));
                let step = number(node, "increment").filter(|step| *step > 0.0);
                let step = step.unwrap_or((max - min) / 100.0);
                let pin = self.output(&own(".value"), Float);
                pin.face(Face::Number { min: Some(min), max: Some(max), step });
                pin.initially(number(node, "value").unwrap_or(0.0).clamp(min, max));
                self.add_speed_buttons(id, 10.0 * step);
                self.add_scaled_value(id);
            }
            _ => {
                let has_no_pins = ["Gtk", "Atk", "EMC_", "Combi_", "HAL_Gremlin", "Hal_Dro"];
                self.is_complete &= has_no_pins.iter().any(|start| class.starts_with(start));
            }
        }
    }
}
