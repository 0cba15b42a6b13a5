//! The program. Wherever it departs from the tips' heights, it does so upwards.

use std::io::{self, Write};

use super::cutter::Cutter;
use super::map::DepthMap;
use super::options::{Direction, Settings, Units};
use super::passes::{Line, Pass, Stroke, strokes};

/// Z is written to this many parts of a unit.
const PARTS: f64 = 1e5;

struct Writer<'a, W> {
    out: W,
    map: &'a DepthMap,
    margin: usize,
    settings: &'a Settings,
    /// Where the tool is, unless it is at the safety height.
    down: Option<Spot>,
    is_odd: bool,
}

/// A point of a line.
#[derive(Clone, Copy)]
struct Spot {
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
        Writer { out, map, margin: cutter.margin, settings, down: None, is_odd: false };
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
    writeln!(writer.out, "G0 Z{}\nS{} M3", writer.safe(), settings.rpm)?;
    let layers = (settings.depth / settings.step_down - 1e-6).ceil() as usize;
    for layer in 1..layers {
        let floor = |layer: usize| (layer as f64 * -settings.step_down) as f32;
        for Line { number, tips, .. } in &passes[0].lines {
            let wanted: Vec<bool> = tips.iter().map(|&tip| tip < floor(layer - 1)).collect();
            let tips: Vec<f32> = tips.iter().map(|tip| tip.max(floor(layer))).collect();
            writer.line(passes[0].along_y, *number, &tips, &wanted)?;
        }
        writer.lift()?;
    }
    for pass in passes {
        for Line { number, tips, wanted } in &pass.lines {
            writer.line(pass.along_y, *number, tips, wanted)?;
        }
        writer.lift()?;
    }
    writeln!(writer.out, "M5\nM2")
}

fn rounded_up(z: f64) -> f64 {
    (z * PARTS).ceil() / PARTS + 0.0
}

impl<W: Write> Writer<'_, W> {
    /// Above the stock, and above any point of the path.
    fn safe(&self) -> f64 {
        rounded_up(self.settings.safety_height.max(2.0 * self.settings.tolerance))
    }

    /// The word that places a spot along its line, and the one that places the line.
    fn words(&self, spot: Spot) -> [String; 2] {
        let letters = if spot.along_y { ['Y', 'X'] } else { ['X', 'Y'] };
        let pixels = [(spot.point + self.margin) as f64, spot.line as f64 + 0.5];
        [0, 1].map(|which| {
            let length = (pixels[which] - self.map.border as f64) * self.settings.pixel;
            format!("{}{}", letters[which], (length * 1e8).round() / 1e8 + 0.0)
        })
    }

    fn lift(&mut self) -> io::Result<()> {
        let safe = self.safe();
        self.down.take().map_or(Ok(()), |_| writeln!(self.out, "G0 Z{safe}"))
    }

    fn line(
        &mut self,
        along_y: bool,
        line: usize,
        tips: &[f32],
        wanted: &[bool],
    ) -> io::Result<()> {
        let strokes = strokes(tips, wanted, self.settings, self.is_odd);
        self.is_odd ^= !strokes.is_empty();
        for Stroke { points, backwards } in strokes {
            let spot = |point: usize| Spot { along_y, line, point, z: tips[point].into() };
            let mut spots: Vec<Spot> = points.map(spot).collect();
            if backwards {
                spots.reverse();
            }
            self.go_to(Spot { z: rounded_up(spots[0].z), ..spots[0] })?;
            self.cut(&spots[1..])?;
        }
        Ok(())
    }

    fn go_to(&mut self, to: Spot) -> io::Result<()> {
        let [along, across] = self.words(to);
        let steps_over = |from: &Spot| {
            let is_beside =
                from.point == to.point && to.line - from.line <= self.settings.step_over;
            is_beside && self.settings.direction == Direction::Alternating
        };
        if let Some(from) = self.down.filter(steps_over) {
            let height = rounded_up(self.clearance(from, to)).max(from.z).max(to.z);
            if height > from.z {
                writeln!(self.out, "Z{height}")?;
            }
            writeln!(self.out, "{across}")?;
            if height == to.z {
                self.down = Some(to);
                return Ok(());
            }
        } else {
            self.lift()?;
            writeln!(self.out, "G0 {along} {across}")?;
        }
        self.down = Some(to);
        writeln!(self.out, "G1 Z{} F{}\nF{}", to.z, self.settings.plunge_feed, self.settings.feed)
    }

    /// Above every pixel that the tool comes near on its way to the next line.
    fn clearance(&self, from: Spot, to: Spot) -> f64 {
        let lines = from.line - self.margin..=to.line + self.margin;
        let pixels =
            lines.flat_map(|line| (to.point..to.point + 2 * self.margin).map(move |at| (line, at)));
        let height =
            |(line, at)| if to.along_y { self.map.row(at)[line] } else { self.map.row(line)[at] };
        let highest = f64::from(pixels.map(height).fold(f32::MIN, f32::max));
        highest + self.settings.blend() + 1e-6 * self.settings.depth
    }

    /// Makes each move as long as a line can be that lies on or above its points, and within half
    /// of the tolerance.
    fn cut(&mut self, mut spots: &[Spot]) -> io::Result<()> {
        let slack = self.settings.blend() + 1.0 / PARTS;
        while let (Some(from), [_, ..]) = (self.down, spots) {
            let (mut lowest, mut highest, mut count) = (f64::MIN, f64::MAX, 0);
            for (steps, spot) in (1..).map(f64::from).zip(spots) {
                let slope = lowest.max((spot.z - from.z) / steps);
                highest = highest.min((spot.z + slack - from.z) / steps);
                if slope > highest {
                    break;
                }
                (lowest, count) = (slope, count + 1);
            }
            let to = Spot { z: rounded_up(from.z + lowest * count as f64), ..spots[count - 1] };
            let [along, _] = self.words(to);
            writeln!(self.out, "{along} Z{}", to.z)?;
            (self.down, spots) = (Some(to), &spots[count..]);
        }
        Ok(())
    }
}
