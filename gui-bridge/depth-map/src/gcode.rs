//! Writes the G-code. Rounding and simplification only ever raise the tool, so it cannot gouge.

use std::io::{self, Write};

use super::cutter::Cutter;
use super::map::DepthMap;
use super::options::{Direction, Settings, Units};
use super::passes::{Line, Pass, Stroke, strokes};

/// Z is rounded up to a whole number of these steps.
const Z_STEPS_PER_UNIT: f64 = 1e5;

struct Writer<'a, W> {
    out: W,
    map: &'a DepthMap,
    margin: usize,
    settings: &'a Settings,
    /// The tool's position, or `None` while it is at the safety height.
    position: Option<Vertex>,
    is_odd: bool,
}

/// A point of the toolpath, located by its scan line and its index along that line.
#[derive(Clone, Copy)]
struct Vertex {
    along_y: bool,
    line: usize,
    point: usize,
    z: f64,
}

pub(super) fn write(
    out: impl Write,
    map: &DepthMap,
    cutter: &Cutter,
    settings: &Settings,
    passes: &[Pass],
) -> io::Result<()> {
    let mut writer =
        Writer { out, map, margin: cutter.margin, settings, position: None, is_odd: false };
    let units = if settings.units == Units::Mm { "G21" } else { "G20" };
    let corners = match (settings.blend() * 1e7).floor() / 1e7 {
        0.0 => "G61".to_owned(),
        blend => format!("G64 P{blend} Q0"),
    };
    writeln!(
        writer.out,
        "(depth map: {})\n{units} G17 G40 G80 G90 G94\n{corners}",
        settings.summary(map)
    )?;
    writeln!(writer.out, "G0 Z{}\nS{} M3", writer.safe_z(), settings.rpm)?;
    let layers = (settings.depth / settings.step_down - 1e-6).ceil() as usize;
    for layer in 1..layers {
        let floor = |layer: usize| (layer as f64 * -settings.step_down) as f32;
        for Line { number, tips, .. } in &passes[0].lines {
            let cut_mask: Vec<bool> = tips.iter().map(|&tip| tip < floor(layer - 1)).collect();
            let tips: Vec<f32> = tips.iter().map(|tip| tip.max(floor(layer))).collect();
            writer.line(passes[0].along_y, *number, &tips, &cut_mask)?;
        }
        writer.retract()?;
    }
    for pass in passes {
        for Line { number, tips, cut_mask } in &pass.lines {
            writer.line(pass.along_y, *number, tips, cut_mask)?;
        }
        writer.retract()?;
    }
    writeln!(writer.out, "M5\nM2")
}

fn rounded_up(z: f64) -> f64 {
    (z * Z_STEPS_PER_UNIT).ceil() / Z_STEPS_PER_UNIT + 0.0
}

impl<W: Write> Writer<'_, W> {
    /// The height for rapids, which is above the stock and above every point of the path.
    fn safe_z(&self) -> f64 {
        rounded_up(self.settings.safety_height.max(2.0 * self.settings.tolerance))
    }

    /// The two axis words of a vertex: first the one along its scan line, then the one across it.
    fn words(&self, vertex: Vertex) -> [String; 2] {
        let letters = if vertex.along_y { ['Y', 'X'] } else { ['X', 'Y'] };
        let pixels = [(vertex.point + self.margin) as f64, vertex.line as f64 + 0.5];
        [0, 1].map(|which| {
            let length = (pixels[which] - self.map.border as f64) * self.settings.pixel;
            format!("{}{}", letters[which], (length * 1e8).round() / 1e8 + 0.0)
        })
    }

    fn retract(&mut self) -> io::Result<()> {
        let safe_z = self.safe_z();
        self.position.take().map_or(Ok(()), |_| writeln!(self.out, "G0 Z{safe_z}"))
    }

    fn line(
        &mut self,
        along_y: bool,
        line: usize,
        tips: &[f32],
        cut_mask: &[bool],
    ) -> io::Result<()> {
        let strokes = strokes(tips, cut_mask, self.settings, self.is_odd);
        self.is_odd ^= !strokes.is_empty();
        for Stroke { points, backwards } in strokes {
            let vertex = |point: usize| Vertex { along_y, line, point, z: tips[point].into() };
            let mut vertices: Vec<Vertex> = points.map(vertex).collect();
            if backwards {
                vertices.reverse();
            }
            self.go_to(Vertex { z: rounded_up(vertices[0].z), ..vertices[0] })?;
            self.cut(&vertices[1..])?;
        }
        Ok(())
    }

    fn go_to(&mut self, to: Vertex) -> io::Result<()> {
        let [along, across] = self.words(to);
        let steps_over = |from: &Vertex| {
            let is_beside =
                from.point == to.point && to.line - from.line <= self.settings.step_over;
            is_beside && self.settings.direction == Direction::Alternating
        };
        if let Some(from) = self.position.filter(steps_over) {
            let height = rounded_up(self.clearance(from, to)).max(from.z).max(to.z);
            if height > from.z {
                writeln!(self.out, "Z{height}")?;
            }
            writeln!(self.out, "{across}")?;
            if height == to.z {
                self.position = Some(to);
                return Ok(());
            }
        } else {
            self.retract()?;
            writeln!(self.out, "G0 {along} {across}")?;
        }
        self.position = Some(to);
        writeln!(self.out, "G1 Z{} F{}\nF{}", to.z, self.settings.plunge_feed, self.settings.feed)
    }

    /// A height that clears every pixel near the tool during the step-over to the next line.
    fn clearance(&self, from: Vertex, to: Vertex) -> f64 {
        let lines = from.line - self.margin..=to.line + self.margin;
        let pixels =
            lines.flat_map(|line| (to.point..to.point + 2 * self.margin).map(move |at| (line, at)));
        let height =
            |(line, at)| if to.along_y { self.map.row(at)[line] } else { self.map.row(line)[at] };
        let highest = f64::from(pixels.map(height).fold(f32::MIN, f32::max));
        highest + self.settings.blend() + 1e-6 * self.settings.depth
    }

    /// Merges vertices into straight moves. Each move is the longest that passes on or above its
    /// vertices, and within half the tolerance of them.
    fn cut(&mut self, mut vertices: &[Vertex]) -> io::Result<()> {
        let slack = self.settings.blend() + 1.0 / Z_STEPS_PER_UNIT;
        while let (Some(from), [_, ..]) = (self.position, vertices) {
            let (mut lowest, mut highest, mut count) = (f64::MIN, f64::MAX, 0);
            for (steps, vertex) in (1..).map(f64::from).zip(vertices) {
                let slope = lowest.max((vertex.z - from.z) / steps);
                highest = highest.min((vertex.z + slack - from.z) / steps);
                if slope > highest {
                    break;
                }
                (lowest, count) = (slope, count + 1);
            }
            let to =
                Vertex { z: rounded_up(from.z + lowest * count as f64), ..vertices[count - 1] };
            let [along, _] = self.words(to);
            writeln!(self.out, "{along} Z{}", to.z)?;
            (self.position, vertices) = (Some(to), &vertices[count..]);
        }
        Ok(())
    }
}
