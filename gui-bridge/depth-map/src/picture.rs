//! Renders a shaded picture of the finished part.

use image::imageops::{self, FilterType};
use image::{ImageFormat, Rgb, RgbImage};

use super::cutter::{Cutter, higher, profile};
use super::map::DepthMap;
use super::options::Settings;
use super::passes::Pass;

/// The largest length of the picture's longer side, in pixels.
const MAX_SIZE: u32 = 1000;

/// The unit vector towards the light, which is above the top left corner.
const LIGHT: [f64; 3] = [-0.5, 0.5, 0.707];
const MATERIAL: [f64; 3] = [236.0, 214.0, 178.0];

pub(super) fn png(
    map: &DepthMap,
    cutter: &Cutter,
    settings: &Settings,
    passes: &[Pass],
) -> anyhow::Result<Vec<u8>> {
    // This map holds depths instead of heights, so a deeper cut is a larger number.
    let mut cut = DepthMap { heights: vec![0.0; map.heights.len()], ..*map };
    for pass in passes {
        cut = if pass.along_y { cut.transposed() } else { cut };
        stamp_pass(&mut cut, cutter.margin, settings, pass);
        cut = if pass.along_y { cut.transposed() } else { cut };
    }
    let (width, rows) = (cut.width as u32, cut.rows() as u32);
    let depth =
        |x: u32, y: u32| f64::from(cut.row(y.min(rows - 1) as usize)[x.min(width - 1) as usize]);
    let lit = RgbImage::from_fn(width, rows, |x, from_top| {
        let y = rows - 1 - from_top;
        let normal = [
            depth(x + 1, y) - depth(x.saturating_sub(1), y),
            depth(x, y + 1) - depth(x, y.saturating_sub(1)),
            2.0 * settings.pixel,
        ];
        let dot = |other: [f64; 3]| normal.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
        let light = 0.3 + 0.8 * (dot(LIGHT) / dot(normal).sqrt()).max(0.0);
        Rgb(MATERIAL.map(|part| (part * light * (1.0 - 0.4 * depth(x, y) / settings.depth)) as u8))
    });
    let scaled = |side: u32| {
        (u64::from(side) * u64::from(MAX_SIZE) / u64::from(width.max(rows))).max(1) as u32
    };
    let lit = match width.max(rows) > MAX_SIZE {
        true => imageops::resize(&lit, scaled(width), scaled(rows), FilterType::Triangle),
        false => lit,
    };
    let mut bytes = std::io::Cursor::new(Vec::new());
    lit.write_to(&mut bytes, ImageFormat::Png)?;
    Ok(bytes.into_inner())
}

/// Stamps the tool at each point of a pass that runs along the rows.
fn stamp_pass(cut: &mut DepthMap, margin: usize, settings: &Settings, pass: &Pass) {
    for line in &pass.lines {
        let depth = |(tip, &is_cut): (&f32, &bool)| if is_cut { -tip } else { f32::MIN };
        let depths: Vec<f32> = line.tips.iter().zip(&line.cut_mask).map(depth).collect();
        for row in line.number - margin..=line.number + margin {
            for start in 0..2 * margin {
                let along = start as f64 + 0.5 - margin as f64;
                let distance = along.hypot(row.abs_diff(line.number) as f64) * settings.pixel;
                if distance <= settings.radius.max(settings.pixel / 2.0) {
                    let rise = profile(settings, distance) as f32;
                    let pixels = cut.heights[row * cut.width + start..].iter_mut();
                    pixels
                        .zip(&depths)
                        .for_each(|(pixel, depth)| *pixel = higher(*pixel, depth - rise));
                }
            }
        }
    }
}
