//! Tk's fonts, colours and borders, in terms that a browser knows.

use kerf_types::Diagnostic;
use kerf_types::hal::WidgetStyle;

use super::literal::Literal;
use super::xml::Node;

const RELIEFS: [&str; 6] = ["flat", "raised", "sunken", "groove", "ridge", "solid"];
const ANCHORS: [&str; 9] = ["center", "n", "ne", "e", "se", "s", "sw", "w", "nw"];

/// How bright X11's `red1` to `red4` are, in percent.
const SHADES: [u8; 4] = [100, 93, 80, 55];

pub(super) fn read(node: &Node) -> Result<WidgetStyle, Diagnostic> {
    let font = node.option("font")?.as_ref().map(Literal::items).unwrap_or_default();
    let words: String = font.iter().map(|item| item.text().to_lowercase() + " ").collect();
    // A size below zero is in pixels.
    let points = |size: f64| if size < 0.0 { -0.75 * size } else { size };
    let size = |name| node.option(name).map(|value| value?.number().filter(|&size| size >= 0.0));
    Ok(WidgetStyle {
        font_size: font.iter().find_map(Literal::number).map(points).filter(|&size| size > 0.0),
        bold: font.iter().skip(1).any(|item| item.text().contains("bold")) || words == "bold ",
        italic: words.contains("italic"),
        monospace: ["mono", "courier", "fixed"].iter().any(|family| words.contains(family)),
        colour: node.colour("fg")?.or(node.colour("foreground")?),
        background: node.colour("bg")?.or(node.colour("background")?),
        relief: one_of(node, "relief", &RELIEFS)?,
        border: size("bd")?.or(size("borderwidth")?),
        // The width of a `rectled` or a `scale` is in pixels, and is not part of its style.
        width: size("width")?.filter(|_| !matches!(&*node.tag, "rectled" | "scale")),
        anchor: anchor(node)?,
        pad_x: size("padx")?,
        pad_y: size("pady")?,
    })
}

pub(super) fn anchor(node: &Node) -> Result<Option<String>, Diagnostic> {
    one_of(node, "anchor", &ANCHORS)
}

fn one_of(node: &Node, name: &str, known: &[&str]) -> Result<Option<String>, Diagnostic> {
    Ok(node.text(name)?.map(|word| word.to_lowercase()).filter(|word| known.contains(&&**word)))
}

/// Converts a Tk colour to CSS. Any other text gives `None`, so that it cannot get into a style
/// sheet.
pub(super) fn css_colour(name: &str) -> Option<String> {
    let name = name.replace(' ', "").to_ascii_lowercase();
    if let Some(digits) = name.strip_prefix('#') {
        let each = digits.len() / 3;
        let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        let part = |part: usize| &digits[part * each..][..each.min(2)];
        return (is_hex && each > 0 && digits.len() % 3 == 0)
            .then(|| format!("#{}{}{}", part(0), part(1), part(2)));
    }
    let base = name.trim_end_matches(|last: char| last.is_ascii_digit());
    if base.is_empty() || !base.bytes().all(|letter| letter.is_ascii_lowercase()) {
        return None;
    }
    match (base, name[base.len()..].parse::<u8>()) {
        (_, Err(_)) => Some(base.to_owned()),
        ("gray" | "grey", Ok(level)) => Some(format!("hsl(0 0% {}%)", level.min(100))),
        (_, Ok(shade)) => {
            let share = SHADES.get(usize::from(shade).checked_sub(1)?)?;
            let base = if base == "green" { "lime" } else { base };
            Some(format!("color-mix(in srgb, {base} {share}%, black)"))
        }
    }
}
