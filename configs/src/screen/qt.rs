//! The HAL widgets of QtVCP and QtPyVCP, in Qt Designer's files.

use std::path::PathBuf;

use kerf_types::Diagnostic;
use kerf_types::hal::PinDirection::{In, Io, Out};
use kerf_types::hal::PinType::{self, Bit, Float, S32, U32};

use super::builder::words_of;
use super::messages::without_markup;
use super::window::read_xml;
use super::{Face, RuleKind, Screen};
use crate::machine::Machine;
use crate::panel::xml::Node;
use crate::text;

/// The pins of the containers around a widget, each with the value that greys it out.
type Gates = Vec<(String, bool)>;

fn property<'a>(node: &'a Node, name: &str) -> Option<&'a str> {
    let is_named = |child: &&Node| child.tag == "property" && child.attribute("name") == Some(name);
    let value = node.children.iter().find(is_named)?.children.first()?.text.trim();
    Some(value).filter(|value| !value.is_empty())
}

fn number(node: &Node, name: &str) -> Option<f64> {
    property(node, name)?.parse().ok().filter(|value: &f64| value.is_finite())
}

fn is_set(node: &Node, name: &str) -> bool {
    property(node, name) == Some("true")
}

pub(super) fn component_name(root: &Node) -> Option<String> {
    let options = root.find(&|node| property(node, "halCompBaseName").is_some())?;
    property(options, "halCompBaseName").map(str::to_owned)
}

pub(super) fn has_class(root: &Node, class: &str) -> bool {
    root.find(&|node| node.attribute("class") == Some(class)).is_some()
}

/// The face of a slider or a spin box, and its first value.
fn range(node: &Node) -> (Face, f64) {
    let (min, max) = (number(node, "minimum").unwrap_or(0.0), number(node, "maximum"));
    let max = max.unwrap_or(99.0).max(min);
    let step = number(node, "singleStep").filter(|step| *step > 0.0).unwrap_or(1.0);
    let value = number(node, "value").unwrap_or(0.0).clamp(min, max);
    (Face::Number { min: Some(min), max: Some(max), step }, value)
}

/// The type that a QtVCP display's properties choose.
fn chosen_type(node: &Node, usual: PinType) -> PinType {
    let types = [("float_pin_type", Float), ("s32_pin_type", S32), ("bit_pin_type", Bit)];
    types.into_iter().find(|(name, _)| is_set(node, name)).map_or(usual, |(_, kind)| kind)
}

/// One widget of a designer's file.
struct QtWidget<'a> {
    node: &'a Node,
    class: &'a str,
    /// The first part of its pins' names.
    stem: String,
    label: String,
    /// The name of the set that a radio button belongs to.
    set: &'a str,
}

impl QtWidget<'_> {
    fn pin(&self, end: &str) -> String {
        format!("{}{end}", self.stem)
    }

    fn is_checked(&self) -> f64 {
        is_set(self.node, "checked").into()
    }
}

impl Screen {
    pub(super) fn add_qt_widgets(&mut self, root: &Node) {
        self.add_qt_tree(root, ("", ""), &Gates::new());
    }

    /// `group` is the caption of the nearest group box, and `parent` the name of the nearest widget.
    fn add_qt_tree(&mut self, node: &Node, (group, parent): (&str, &str), outer: &Gates) {
        let (mut group, mut inner_parent, mut gates) = (group, parent, outer.clone());
        let named = node.attribute("class").zip(node.attribute("name"));
        if let Some((class, name)) = named.filter(|_| node.tag == "widget") {
            let is_qtpyvcp = class.starts_with("Hal") && class != "HalBar";
            let stem = match is_qtpyvcp {
                true => property(node, "pinBaseName").map_or(name.replace('_', "-"), str::to_owned),
                false => property(node, "pin_name").unwrap_or(name).to_owned(),
            };
            let is_button_group = |child: &&Node| child.attribute("name") == Some("buttonGroup");
            let set = node.children.iter().find(is_button_group).and_then(|it| it.children.first());
            let set = set.map_or(parent, |name| name.text.trim());
            let label = without_markup(property(node, "text").unwrap_or_default());
            let (widget, start) = (QtWidget { node, class, stem, label, set }, self.pins.len());
            match is_qtpyvcp {
                true => self.add_qtpyvcp_widget(&widget, &mut gates),
                false => self.add_qtvcp_widget(&widget, &mut gates),
            }
            group =
                property(node, "title").filter(|_| class.ends_with("GroupBox")).unwrap_or(group);
            self.pins[start..].iter_mut().for_each(|pin| pin.group = without_markup(group));
            self.disable_from(start, &gates);
            inner_parent = name;
        }
        for child in &node.children {
            self.add_qt_tree(child, (group, inner_parent), &gates);
        }
    }

    fn add_qtvcp_widget(&mut self, widget: &QtWidget, gates: &mut Gates) {
        let QtWidget { node, stem, label, .. } = widget;
        if is_set(node, "indicator_HAL_pin_option") {
            self.input(&widget.pin("-led"), Bit).face(Face::Display).if_wired();
        }
        match widget.class {
            "LED" => drop(self.input(stem, Bit).face(Face::Display)),
            "LCDNumber" | "HALLabel" | "HalBar" | "GeneralHALInput" => {
                let usual = if matches!(widget.class, "HalBar") { S32 } else { Bit };
                let usual = if widget.class == "LCDNumber" { Float } else { usual };
                let pin = self.input(stem, chosen_type(node, usual)).face(Face::Display);
                pin.takes_any_number = pin.kind != Bit;
            }
            "Gauge" => {
                self.input(&widget.pin("_value"), Float).face(Face::Display);
                self.input(&widget.pin("_setpoint"), Float).face(Face::Display).if_wired();
            }
            "PushButton" => {
                let face = match is_set(node, "checkable") {
                    true if is_set(node, "autoExclusive") => Face::Choice(widget.set.to_owned()),
                    true => Face::Toggle,
                    false => Face::Button,
                };
                let initial = if face == Face::Button { 0.0 } else { widget.is_checked() };
                self.output(stem, Bit).face(face).label(label).initially(initial);
            }
            "CheckBox" | "RadioButton" => {
                let face = match widget.class {
                    "CheckBox" => Face::Toggle,
                    _ => Face::Choice(widget.set.to_owned()),
                };
                self.output(stem, Bit).face(face).label(label).initially(widget.is_checked());
                self.opposite(stem);
            }
            "Slider" | "Dial" => {
                let ([whole, scale, scaled], (face, value)) =
                    (["-s", "-scale", "-f"].map(|end| widget.pin(end)), range(node));
                let face = if widget.class == "Dial" { Face::Wheel } else { face };
                let initial = if face == Face::Wheel { 0.0 } else { value };
                self.output(&whole, S32).face(face).label(&words_of(stem)).initially(initial);
                self.input(&scale, Float).initially(1.0);
                self.output(&scaled, Float);
                self.rule(&[whole, scale], &scaled, RuleKind::Product(1.0));
                // A dial's `-d` pin is not served.
                self.is_complete &= widget.class != "Dial";
            }
            "DoubleScale" => {
                let (leaf, (face, value)) = (widget.pin("-f"), range(node));
                self.output(&leaf, Float).face(face).label(&words_of(stem)).initially(value);
                self.copy(&leaf, &widget.pin("-s"), S32);
            }
            "HALPad" if property(node, "pin_type").is_none_or(|kind| kind.ends_with("BIT")) => {
                for end in [".left", ".right", ".top", ".bottom", ".center"] {
                    self.output(&widget.pin(end), Bit).face(Face::Button).if_wired();
                }
                self.input(&widget.pin(".light.center"), Bit).face(Face::Display).if_wired();
            }
            "GridLayout" => {
                self.input(stem, Bit);
                gates.push((stem.clone(), false));
            }
            class => self.is_complete &= class.starts_with('Q') || class == "Line",
        }
    }

    fn add_qtpyvcp_widget(&mut self, widget: &QtWidget, gates: &mut Gates) {
        let QtWidget { node, stem, label, .. } = widget;
        let (name, enable) = (words_of(stem), widget.pin(".enable"));
        let label = if label.is_empty() { &name } else { label };
        self.input(&enable, Bit).initially((property(node, "enabled") != Some("false")).into());
        gates.push((enable, false));
        let mut shown = |end: &str, kind| {
            let pin =
                self.input(&widget.pin(end), kind).face(Face::Display).label(&name).if_wired();
            pin.takes_any_number = kind != Bit;
        };
        match widget.class {
            "HalLedIndicator" => {
                shown(".on", Bit);
                shown(".flash", Bit);
                self.input(&widget.pin(".flash-rate"), U32);
            }
            "HalLabel" => {
                let kind = property(node, "pinType").and_then(|kind| kind.rsplit(':').next());
                let types = [("bit", Bit), ("s32", S32), ("u32", U32)];
                let kind = types.into_iter().find(|(name, _)| kind == Some(name));
                shown(".in", kind.map_or(Float, |(_, kind)| kind));
            }
            "HalLCDNumber" | "HalBarIndicator" => {
                shown(".in-f", Float);
                shown(".in-i", S32);
                self.input(&widget.pin(".min-val"), Float);
                self.input(&widget.pin(".max-val"), Float);
            }
            "HalButton" | "HalCheckBox" | "HalGroupBox" => {
                let [out, check, checked] = [".out", ".check", ".checked"].map(|it| widget.pin(it));
                if widget.class == "HalCheckBox" || is_set(node, "checkable") {
                    let pin = self.output(&checked, Bit).face(Face::Toggle).label(label);
                    pin.initially(widget.is_checked());
                    self.input(&check, Bit);
                    self.rule(&[check], &checked, RuleKind::Follow);
                }
                if widget.class == "HalButton" {
                    self.output(&out, Bit).face(Face::Button).label(label).if_wired();
                    self.add(&widget.pin(".io"), Bit, Io)
                        .face(Face::Toggle)
                        .label(label)
                        .if_wired();
                }
            }
            "HalSlider" => {
                let ([whole, fraction], (face, value)) =
                    ([".out-i", ".out-f"].map(|end| widget.pin(end)), range(node));
                self.output(&whole, U32).face(face).label(&name).initially(value);
                self.output(&fraction, Float);
                self.rule(&[whole], &fraction, RuleKind::Product(0.01));
            }
            "HalQSpinBox" | "HalDoubleSpinBox" => {
                let ([input, output], (face, value)) =
                    ([".in", ".out"].map(|end| widget.pin(end)), range(node));
                let is_signed = number(node, "minimum").is_some_and(|min| min < 0.0);
                let whole = if is_signed { S32 } else { U32 };
                let kind = if widget.class == "HalQSpinBox" { whole } else { Float };
                self.output(&output, kind).face(face).label(&name).initially(value);
                self.input(&input, kind);
                self.rule(&[input], &output, RuleKind::Follow);
            }
            _ => {}
        }
    }

    /// Adds a pin of a QtPyVCP widget that is in none of the machine's files, as in a changed copy of
    /// Probe Basic. The last part of the name tells the kind of widget, and `kind` is the type of
    /// its signal, if that is known. Returns false for any other name.
    pub fn guess_qtpyvcp_pin(&mut self, name: &str, kind: Option<PinType>) -> bool {
        let Some(leaf) = name.strip_prefix("qtpyvcp.") else { return false };
        let Some((stem, end)) = leaf.rsplit_once('.') else { return false };
        let (way, kind, face) = match (end, kind) {
            ("enable", _) => (In, Bit, Face::Hidden),
            ("on" | "flash", _) => (In, Bit, Face::Display),
            ("in" | "in-f" | "in-i", kind) => (In, kind.unwrap_or(Float), Face::Display),
            ("min-val" | "max-val", _) => (In, Float, Face::Hidden),
            ("checked", _) => (Out, Bit, Face::Toggle),
            ("out", None | Some(Bit)) => (Out, Bit, Face::Button),
            _ => return false,
        };
        let enable = format!("{stem}.enable");
        if !self.has(&self.full(&enable)) {
            self.input(&enable, Bit).initially(1.0);
        }
        if leaf != enable {
            let start = self.pins.len();
            self.add(leaf, kind, way).face(face).label(&words_of(stem)).if_wired();
            self.disable_from(start, &[(enable, false)]);
        }
        true
    }

    /// Hides the unwired buttons and displays from index `start` on. A whole screen has many, which
    /// only its own script uses.
    pub(super) fn hide_unwired(&mut self, start: usize) {
        for pin in &mut self.pins[start..] {
            if matches!(pin.face, Face::Button | Face::Display | Face::Wheel) {
                pin.if_wired();
            }
        }
    }

    /// Adds the widgets of the owner's own QtPyVCP files: those that `[DISPLAY]CONFIG_FILE` names,
    /// and Probe Basic's user tabs and buttons.
    pub(super) fn add_qtpyvcp_files(&mut self, machine: &Machine) -> Result<(), Diagnostic> {
        let (start, first_rule, mut files) = (self.pins.len(), self.rules.len(), Vec::new());
        if let Some(config) = machine.file("DISPLAY", "CONFIG_FILE") {
            let text = text::read(&config).unwrap_or_default();
            let lines = text.lines().filter_map(|line| line.split('#').next());
            let words = lines.flat_map(|line| line.split([' ', '"', '\'', '}']));
            let names = words.filter(|word| word.ends_with(".ui"));
            files.extend(names.map(|name| config.with_file_name(name.trim_start_matches('/'))));
        }
        let listed = |folder: PathBuf| {
            let entries = folder.read_dir().into_iter().flatten().flatten();
            entries.map(|entry| entry.path())
        };
        for key in
            ["USER_TABS_PATH", "USER_BUTTONS_PATH", "USER_DROS_PATH", "USER_ATC_BUTTONS_PATH"]
        {
            let inner = machine.file("DISPLAY", key).into_iter().flat_map(listed).flat_map(listed);
            files.extend(inner.filter(|path| path.extension().is_some_and(|end| end == "ui")));
        }
        files.sort();
        files.dedup();
        for file in files.iter().filter(|file| file.is_file()) {
            self.add_qt_widgets(&read_xml(file)?);
        }
        self.drop_repeats(start, first_rule);
        let scripts = files.iter().map(|file| file.with_extension("py"));
        let saved = self.add_scripts(&scripts.filter(|path| path.is_file()).collect::<Vec<_>>());
        self.find_saved_values(machine, &saved)
    }
}
