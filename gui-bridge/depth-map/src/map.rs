//! Converts a picture to a grid of heights.

use std::io::{Cursor, Read};
use std::path::Path;

use anyhow::{Context, ensure};
use image::{DynamicImage, ImageDecoder, ImageReader};

use super::options::{Border, Settings};

const MAX_PIXELS: u64 = 25_000_000;
const MAX_BYTES: u64 = 256 << 20;

pub(super) struct DepthMap {
    /// The height of each pixel, row by row from the lowest Y. No height is above 0.
    pub heights: Vec<f32>,
    pub width: usize,
    /// The width of the border that was added on each side, in pixels.
    pub border: usize,
}

fn decode(path: &Path) -> anyhow::Result<DynamicImage> {
    let source: Box<dyn Read> = match path == Path::new("-") {
        true => Box::new(std::io::stdin()),
        false => Box::new(std::fs::File::open(path)?),
    };
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it has more than {} MiB", MAX_BYTES >> 20);
    let reader = ImageReader::new(Cursor::new(&bytes)).with_guessed_format()?;
    ensure!(reader.format().is_some(), "it is not a PNG, GIF, JPEG, BMP or PNM picture");
    // The decoder fills the rest of a truncated JPEG with grey, which would then be milled.
    let is_jpeg = reader.format() == Some(image::ImageFormat::Jpeg);
    let last = |marker: u8| bytes.windows(2).rposition(|pair| pair == [0xff, marker]);
    ensure!(!is_jpeg || last(0xd9) > last(0xda), "it is cut short");
    let mut decoder = reader.into_decoder()?;
    let (width, height) = decoder.dimensions();
    ensure!(
        u64::from(width) * u64::from(height) <= MAX_PIXELS,
        "it has more than {MAX_PIXELS} pixels"
    );
    let orientation = decoder.orientation()?;
    let mut picture = DynamicImage::from_decoder(decoder)?;
    picture.apply_orientation(orientation);
    Ok(picture)
}

impl DepthMap {
    /// Reads a picture and adds its border. The tool's centre stays `margin` pixels from the edge
    /// of the map.
    pub fn read(path: &Path, settings: &Settings, margin: usize) -> anyhow::Result<DepthMap> {
        let picture = decode(path).with_context(|| format!("cannot read {}", path.display()))?;
        let picture = picture.into_luma_alpha16();
        let greys = picture.pixels().filter(|pixel| pixel[1] > 0).map(|pixel| pixel[0]);
        let (black, white) = match (greys.clone().min(), greys.max()) {
            (Some(black), Some(white)) if settings.normalise && black < white => (black, white),
            _ => (0, u16::MAX),
        };
        let (border, outside) = match settings.border {
            Border::None => (0, 0.0),
            Border::White => (margin, 0.0),
            Border::Black => (2 * margin, -settings.depth as f32),
        };
        let [width, rows] =
            [picture.width(), picture.height()].map(|side| side as usize + 2 * border);
        ensure!(
            width.min(rows) > 2 * margin,
            "the tool is as wide as the picture: raise --pixel-size, or add a --border"
        );
        ensure!(
            (width * rows) as u64 <= 2 * MAX_PIXELS,
            "with its border, the picture is too large"
        );
        let mut heights = vec![outside; width * rows];
        for (x, y, pixel) in picture.enumerate_pixels() {
            let grey = f64::from(pixel[0].saturating_sub(black)) / f64::from(white - black);
            let fraction = if settings.invert { grey } else { 1.0 - grey };
            // Transparent pixels are not cut.
            let depth = settings.depth * fraction * f64::from(pixel[1]) / f64::from(u16::MAX);
            heights[(rows - 1 - border - y as usize) * width + border + x as usize] = -depth as f32;
        }
        Ok(DepthMap { heights, width, border })
    }

    pub fn rows(&self) -> usize {
        self.heights.len() / self.width
    }

    pub fn row(&self, row: usize) -> &[f32] {
        &self.heights[row * self.width..][..self.width]
    }

    /// A copy of the map with rows and columns exchanged.
    pub fn transposed(&self) -> DepthMap {
        let column = |x| self.heights.iter().skip(x).step_by(self.width).copied();
        DepthMap {
            heights: (0..self.width).flat_map(column).collect(),
            width: self.rows(),
            ..*self
        }
    }
}
