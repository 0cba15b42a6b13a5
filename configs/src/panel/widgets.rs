//! The widgets that have pins, with PyVCP's names and defaults.

use kerf_types::Diagnostic;
use kerf_types::hal::{Band, PinText, PinType, Setting, WidgetKind};

use super::Reader;
use super::literal::Literal;
use super::style::css_colour;
use super::xml::Node;

type Parsed<T> = Result<T, Diagnostic>;

impl Reader<'_> {
    /// Reads a widget, and the name of its `disable` pin if it has one; `None` for an unknown tag.
    pub(super) fn widget(&mut self, node: &Node) -> Parsed<Option<(WidgetKind, Option<String>)>> {
        let (text, image) = (|| node.text_or("text", ""), || node.text("image"));
        let (kind, stem) = match &*node.tag {
            "label" => (
                WidgetKind::Label { text: text()?, image: image()? },
                Some(self.pin(node, "label")?),
            ),
            "multilabel" => {
                let stem = self.pin(node, "multilabel")?;
                (legends(node, &stem)?, Some(stem))
            }
            "led" | "rectled" => {
                let pin = self.pin(node, "led")?;
                (led(node, pin.clone())?, Some(pin))
            }
            "button" => {
                let pin = self.pin(node, "button")?;
                (WidgetKind::Button { pin: pin.clone(), text: text()?, image: image()? }, Some(pin))
            }
            _ => return Ok(self.plain_widget(node)?.map(|kind| (kind, None))),
        };
        let can_be_disabled = node.is_set("disable_pin")?;
        Ok(Some((kind, stem.filter(|_| can_be_disabled).map(|stem| stem + ".disable"))))
    }

    fn plain_widget(&mut self, node: &Node) -> Parsed<Option<WidgetKind>> {
        let (text, size) = (|| node.text_or("text", ""), || node.positive("size"));
        let is_horizontal =
            || node.text("orient").map(|way| way.is_some_and(|way| way.starts_with(['h', 'H'])));
        Ok(Some(match &*node.tag {
            "checkbutton" => {
                let (pin, _) = self.counted_pin(node, "checkbutton", "")?;
                let change = format!("{pin}.changepin");
                WidgetKind::Check { pin, text: text()?, change, initial: node.is_set("initval")? }
            }
            "radiobutton" => {
                let stem = self.pin(node, "radiobutton")?;
                let choices = choices(node, "choices", |_, text| format!("{stem}.{text}"))?;
                WidgetKind::Radio { choices, horizontal: is_horizontal()? }
            }
            "number" => self.number(node, PinType::Float, "2.1f")?,
            "s32" => self.number(node, PinType::S32, "d")?,
            "u32" => self.number(node, PinType::U32, "d")?,
            "image_bit" => self.images(node, PinType::Bit)?,
            "image_u32" => self.images(node, PinType::U32)?,
            "timer" => {
                let stem = self.pin(node, "timer")?;
                let [seconds, run, reset] =
                    ["seconds", "run", "reset"].map(|end| format!("{stem}.{end}"));
                WidgetKind::Timer { seconds, run, reset }
            }
            "bar" => bar(node, self.pin(node, "bar")?)?,
            "meter" => meter(node, self.pin_ending(node, "meter", ".value")?)?,
            "spinbox" => {
                let setting = self.setting(node, "spinbox", "", [Some(0.0), Some(100.0)], 1.0)?;
                WidgetKind::Spinbox { setting, format: node.text_or("format", "2.1f")? }
            }
            "scale" => {
                let own = self.setting(node, "scale", "", [Some(0.0), Some(10.0)], 1.0)?;
                let (pin, whole) = (format!("{}-f", own.pin), Some(format!("{}-i", own.pin)));
                let reversed =
                    node.number("min_")?.unwrap_or(0.0) > node.number("max_")?.unwrap_or(10.0);
                let setting = Setting { pin, whole, ..own };
                WidgetKind::Slider { setting, horizontal: is_horizontal()?, reversed }
            }
            "dial" => WidgetKind::Dial {
                setting: self.setting(node, "dial", ".out", [None, None], 0.1)?,
                text: text()?,
                size: size()?.unwrap_or(200.0),
                ticks: ticks(node)?,
            },
            "jogwheel" => {
                let stem = self.pin(node, "jogwheel")?;
                let own = |end| format!("{stem}.{end}");
                WidgetKind::Wheel {
                    pin: if node.text("halpin")?.is_some() { stem.clone() } else { own("count") },
                    text: text()?,
                    size: size()?.unwrap_or(200.0),
                    ticks: ticks(node)?,
                    scale: node.is_set("scale_pin")?.then(|| own("scale")),
                    readout: node.is_set("clear_pin")?.then(|| ["readout", "reset"].map(own)),
                }
            }
            _ => return Ok(None),
        }))
    }

    /// Generates the next default pin name for this word, such as `pyvcp.led.3`.
    fn generate_name(&mut self, word: &'static str) -> String {
        let number = self.numbers.entry(word).or_default();
        *number += 1;
        format!("{}.{word}.{}", self.name, *number - 1)
    }

    fn explicit_name(&self, node: &Node, option: &str) -> Parsed<Option<String>> {
        Ok(node.text(option)?.map(|name| format!("{}.{name}", self.name)))
    }

    fn pin(&mut self, node: &Node, word: &'static str) -> Parsed<String> {
        self.pin_ending(node, word, "")
    }

    fn pin_ending(&mut self, node: &Node, word: &'static str, ending: &str) -> Parsed<String> {
        Ok(self.explicit_name(node, "halpin")?.unwrap_or_else(|| self.generate_name(word) + ending))
    }

    /// Returns the pin's name and the generated name. It is for the widgets that use up a number
    /// even when `halpin` names their pin.
    fn counted_pin(
        &mut self,
        node: &Node,
        word: &'static str,
        ending: &str,
    ) -> Parsed<(String, String)> {
        let stem = self.generate_name(word);
        Ok((self.explicit_name(node, "halpin")?.unwrap_or_else(|| format!("{stem}{ending}")), stem))
    }

    fn number(&mut self, node: &Node, kind: PinType, format: &str) -> Parsed<WidgetKind> {
        let (pin, format) = (self.pin(node, "number")?, node.text_or("format", format)?);
        Ok(WidgetKind::Number { pin, kind, format })
    }

    fn images(&mut self, node: &Node, kind: PinType) -> Parsed<WidgetKind> {
        let images = node.texts("images")?;
        match images.iter().find(|name| !self.images.contains_key(*name)) {
            Some(name) => Err(node.error(format!("no <image> before this one is named `{name}`"))),
            None => Ok(WidgetKind::Images { pin: self.pin(node, "number")?, kind, images }),
        }
    }

    fn setting(
        &mut self,
        node: &Node,
        word: &'static str,
        ending: &str,
        [min, max]: [Option<f64>; 2],
        step: f64,
    ) -> Parsed<Setting> {
        let (pin, stem) = self.counted_pin(node, word, ending)?;
        let follows = self.explicit_name(node, "halparam")?.unwrap_or(stem + ".param_pin");
        let (min, max) = match (node.number("min_")?.or(min), node.number("max_")?.or(max)) {
            (Some(min), Some(max)) if min > max => (Some(max), Some(min)),
            ends => ends,
        };
        let initial = node.number("initval")?.unwrap_or(0.0);
        Ok(Setting {
            pin,
            whole: None,
            follows: node.is_set("param_pin")?.then_some(follows),
            min,
            max,
            step: node.positive("resolution")?.unwrap_or(step),
            initial: initial.clamp(min.unwrap_or(f64::MIN), max.unwrap_or(f64::MAX)),
        })
    }
}

fn ticks(node: &Node) -> Parsed<u32> {
    Ok(node.number("cpr")?.unwrap_or(40.0).clamp(1.0, 1000.0) as u32)
}

/// Reads a list of texts with one pin each. The option `initval` is the index of the pin that
/// starts true.
fn choices(node: &Node, option: &str, pin: impl Fn(usize, &str) -> String) -> Parsed<Vec<PinText>> {
    let first = node.number("initval")?.unwrap_or(0.0);
    let choice = |(index, text): (usize, String)| PinText {
        pin: pin(index, &text),
        text,
        initial: index as f64 == first,
    };
    Ok(node.texts(option)?.into_iter().enumerate().map(choice).collect())
}

fn legends(node: &Node, stem: &str) -> Parsed<WidgetKind> {
    let legends = choices(node, "legends", |index, _| format!("{stem}.legend{index}"))?;
    Ok(WidgetKind::Legends { legends })
}

fn led(node: &Node, pin: String) -> Parsed<WidgetKind> {
    let (round, size) = (node.tag == "led", node.positive("size")?.unwrap_or(20.0));
    let side = |name, default| {
        Ok::<_, Diagnostic>(if round { size } else { node.positive(name)?.unwrap_or(default) })
    };
    Ok(WidgetKind::Led {
        pin,
        round,
        width: side("width", 30.0)?,
        height: side("height", 10.0)?,
        on: node.colour_or("on_color", "green")?,
        off: node.colour_or("off_color", "red")?,
        disabled: node.colour_or("disabled_color", "#ccc")?,
    })
}

fn bar(node: &Node, pin: String) -> Parsed<WidgetKind> {
    Ok(WidgetKind::Bar {
        pin,
        min: node.number("min_")?.unwrap_or(0.0),
        max: node.number("max_")?.unwrap_or(100.0),
        format: node.text_or("format", "3.1f")?,
        fill: node.colour_or("fillcolor", "green")?,
        empty: node.colour_or("bgcolor", "grey")?,
        bands: bands(node, "range")?,
        width: node.positive("bar_width")?.unwrap_or(150.0),
        height: node.positive("bar_height")?.unwrap_or(30.0),
    })
}

fn meter(node: &Node, pin: String) -> Parsed<WidgetKind> {
    Ok(WidgetKind::Meter {
        pin,
        min: node.number("min_")?.unwrap_or(0.0),
        max: node.number("max_")?.unwrap_or(100.0),
        text: node.text_or("text", "")?,
        subtext: node.text_or("subtext", "")?,
        major: node.positive("majorscale")?,
        minor: node.positive("minorscale")?,
        bands: bands(node, "region")?,
        size: node.positive("size")?.unwrap_or(200.0),
    })
}

/// Reads the coloured bands from the options `range1` to `range3`, or `region1` to `region3`.
fn bands(node: &Node, word: &str) -> Parsed<Vec<Band>> {
    let band = |name: String| {
        let read = |value: Literal| {
            let [from, to, colour] = &value.items()[..] else { return None };
            Some(Band {
                from: from.number()?,
                to: to.number()?,
                colour: css_colour(&colour.text())?,
            })
        };
        let wrong = || node.error(format!("{name} needs two numbers and a colour"));
        node.option(&name)?.map(|value| read(value).ok_or_else(wrong)).transpose()
    };
    (1..=3).filter_map(|number| band(format!("{word}{number}")).transpose()).collect()
}
