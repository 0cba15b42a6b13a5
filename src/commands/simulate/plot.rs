//! Draws a run as SVG: the path, and feed, acceleration and jerk against time.
//!
//! Memory does not grow with the run. When the columns are used up, neighbours are merged and keep
//! their extremes; when the path has too many points, it is simplified more coarsely.

use std::io::{self, Write};

use kerf_types::{Axis, Extents, Pose};

const MAX_COLUMNS: usize = 2048;
const MAX_POINTS: usize = 20_000;

/// The layout, in pixels.
const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 70.0;
const GAP: f64 = 56.0;
const VIEW_HEIGHT: f64 = 400.0;
const CHART_HEIGHT: f64 = 150.0;

/// The colour of each axis. Linear and rotary axes have separate charts, so they can share colours.
const COLOURS: [&str; 9] = [
    "#d55e00", "#009e73", "#0072b2", "#d55e00", "#009e73", "#0072b2", "#e69f00", "#cc79a7",
    "#56b4e9",
];

pub struct Plot {
    period: f64,
    axes: Vec<Axis>,
    /// The last position and its first two differences.
    last: Option<[Pose; 3]>,
    cycles: u64,
    cycles_per_column: u64,
    columns: Vec<Column>,
    path: Path,
}

/// The extremes over a stretch of time.
#[derive(Clone, Copy)]
struct Column {
    feed: (f64, f64),
    acceleration: Extents,
    jerk: Extents,
}

impl Column {
    fn merge(&mut self, other: &Column) {
        self.feed = (self.feed.0.min(other.feed.0), self.feed.1.max(other.feed.1));
        let pairs = [(&mut self.acceleration, &other.acceleration), (&mut self.jerk, &other.jerk)];
        for (own, other) in pairs {
            own.include(&other.min);
            own.include(&other.max);
        }
    }
}

/// One curve of a chart, as its lowest and highest value in each column.
struct Series {
    name: String,
    colour: &'static str,
    ranges: Vec<(f64, f64)>,
}

impl Series {
    fn peak(&self) -> f64 {
        self.ranges.iter().fold(0.0, |peak, (low, high)| peak.max(low.abs()).max(high.abs()))
    }
}

impl Plot {
    pub fn new(period: f64, axes: &[Axis]) -> Plot {
        let (axes, columns, path) = (axes.to_vec(), Vec::new(), Path::new(1e-3));
        Plot { period, axes, last: None, cycles: 0, cycles_per_column: 1, columns, path }
    }

    /// Takes the position of one servo cycle. The machine is at rest before the first.
    pub fn record(&mut self, pose: &Pose) {
        let [position, velocity, acceleration] =
            self.last.unwrap_or([*pose, Pose::ZERO, Pose::ZERO]);
        let rate = |now: Pose, before: Pose| (now - before) * (1.0 / self.period);
        let new_velocity = rate(*pose, position);
        let new_acceleration = rate(new_velocity, velocity);
        let feed = 60.0 * length(new_velocity.xyz());
        let column = Column {
            feed: (feed, feed),
            acceleration: Extents::of_point(new_acceleration),
            jerk: Extents::of_point(rate(new_acceleration, acceleration)),
        };
        self.last = Some([*pose, new_velocity, new_acceleration]);
        match self.columns.last_mut() {
            Some(last) if !self.cycles.is_multiple_of(self.cycles_per_column) => {
                last.merge(&column)
            }
            _ => {
                self.make_room();
                self.columns.push(column);
            }
        }
        self.cycles += 1;
        self.path.add(pose.xyz());
    }

    fn make_room(&mut self) {
        if self.columns.len() == MAX_COLUMNS {
            let merged = self.columns.chunks(2).map(|pair| {
                let mut column = pair[0];
                column.merge(&pair[1]);
                column
            });
            self.columns = merged.collect();
            self.cycles_per_column *= 2;
        }
    }

    pub fn write_svg(&self, out: impl Write) -> io::Result<()> {
        let mut out = io::BufWriter::new(out);
        let charts = self.charts();
        let height = 2.0 * GAP + VIEW_HEIGHT + charts.len() as f64 * (CHART_HEIGHT + GAP);
        writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" font-family="sans-serif" font-size="13">"#
        )?;
        writeln!(out, r#"<rect width="100%" height="100%" fill="white"/>"#)?;

        let views = [(Axis::X, Axis::Y), (Axis::X, Axis::Z)];
        let views: Vec<_> = views.into_iter().filter(|(_, up)| self.axes.contains(up)).collect();
        let pitch = (WIDTH - MARGIN) / views.len() as f64;
        for (i, &(across, up)) in views.iter().enumerate() {
            let area = Area {
                left: MARGIN + i as f64 * pitch,
                top: GAP,
                width: pitch - MARGIN,
                height: VIEW_HEIGHT,
            };
            self.write_view(&mut out, area, across, up)?;
        }
        for (i, (title, series)) in charts.iter().enumerate() {
            let top = 2.0 * GAP + VIEW_HEIGHT + i as f64 * (CHART_HEIGHT + GAP);
            let area =
                Area { left: MARGIN, top, width: WIDTH - 2.0 * MARGIN, height: CHART_HEIGHT };
            self.write_chart(&mut out, area, title, series)?;
        }
        writeln!(out, "</svg>")?;
        out.flush()
    }

    /// The titles and curves of the charts. Axes that never move are left out.
    fn charts(&self) -> Vec<(String, Vec<Series>)> {
        let ranges = self.columns.iter().map(|column| column.feed).collect();
        let feed = Series { name: "XYZ".into(), colour: "#333", ranges };
        let mut charts = vec![("Feed, mm/min".to_owned(), vec![feed])];
        for (rotary, unit) in [(false, "mm"), (true, "°")] {
            for (title, is_jerk) in [("Acceleration, {}/s²", false), ("Jerk, {}/s³", true)] {
                let axes = self.axes.iter().filter(|axis| axis.is_rotary() == rotary);
                let series = axes.map(|&axis| {
                    let extents =
                        self.columns.iter().map(|c| if is_jerk { c.jerk } else { c.acceleration });
                    let ranges = extents.map(|range| (range.min[axis], range.max[axis])).collect();
                    Series { name: axis.to_string(), colour: COLOURS[axis.index()], ranges }
                });
                let series: Vec<_> = series.filter(|series| series.peak() > 0.0).collect();
                if !rotary || !series.is_empty() {
                    charts.push((title.replace("{}", unit), series));
                }
            }
        }
        charts
    }

    fn write_view(
        &self,
        out: &mut impl Write,
        area: Area,
        across: Axis,
        up: Axis,
    ) -> io::Result<()> {
        let points =
            || self.path.points.iter().map(|point| (point[across.index()], point[up.index()]));
        let (x, y) =
            (range_of(points().map(|point| point.0)), range_of(points().map(|point| point.1)));
        // Both directions get one scale, so that circles stay round.
        let scale = 0.55 * ((x.1 - x.0) / area.width).max((y.1 - y.0) / area.height).max(1e-5);
        let about = |(low, high): (f64, f64), pixels: f64| {
            ((low + high) / 2.0 - scale * pixels, (low + high) / 2.0 + scale * pixels)
        };
        let frame = Frame { area, x: about(x, area.width), y: about(y, area.height) };
        frame.write_grid(out, &format!("Path, {up} against {across}, mm"), "")?;
        frame.write_curve(out, r##"fill="none" stroke="#0072b2""##, points())
    }

    fn write_chart(
        &self,
        out: &mut impl Write,
        area: Area,
        title: &str,
        all: &[Series],
    ) -> io::Result<()> {
        let values =
            all.iter().flat_map(|series| &series.ranges).flat_map(|range| [range.0, range.1]);
        let (low, high) = range_of(values.chain([0.0, 1e-3]));
        let seconds = self.cycles.max(1) as f64 * self.period;
        let frame = Frame { area, x: (0.0, seconds), y: (low * 1.08, high * 1.08) };
        let legend = all.iter().map(|series| {
            let (colour, name, peak) = (series.colour, &series.name, series.peak());
            format!(r#"<tspan dx="18" fill="{colour}">{name} peak {peak:.0}</tspan>"#)
        });
        frame.write_grid(out, &format!("{title}{}", legend.collect::<String>()), " s")?;
        let step = self.cycles_per_column as f64 * self.period;
        for series in all {
            let timed =
                || series.ranges.iter().enumerate().map(|(i, range)| (i as f64 * step, range));
            let highs = timed().map(|(time, range)| (time, range.1));
            let lows = timed().rev().map(|(time, range)| (time, range.0));
            let style = format!(r#"fill="{0}" stroke="{0}" opacity="0.65""#, series.colour);
            frame.write_curve(out, &style, highs.chain(lows))?;
        }
        Ok(())
    }
}

/// A polyline that leaves out points which lie along the line that it is already on.
struct Path {
    tolerance: f64,
    /// The points that are kept. The last one is the latest position, which the next may replace.
    points: Vec<[f64; 3]>,
    /// The direction in which the path left the last point that was kept.
    heading: Option<[f64; 3]>,
}

impl Path {
    fn new(tolerance: f64) -> Path {
        Path { tolerance, points: Vec::new(), heading: None }
    }

    fn add(&mut self, point: [f64; 3]) {
        let [.., kept, latest] = self.points[..] else { return self.points.push(point) };
        let step = difference(point, kept);
        let leaves = self.heading.is_some_and(|heading| {
            let ahead: f64 = step.iter().zip(heading).map(|(a, b)| a * b).sum();
            let aside = length(difference(step, heading.map(|value| value * ahead)));
            aside > self.tolerance || length(step) < length(difference(latest, kept))
        });
        if !leaves {
            self.points.pop();
        }
        let step = if leaves { difference(point, latest) } else { step };
        let heading =
            (length(step) > self.tolerance).then(|| step.map(|value| value / length(step)));
        self.heading = self.heading.filter(|_| !leaves).or(heading);
        self.points.push(point);
        if self.points.len() > MAX_POINTS {
            let finer = std::mem::replace(self, Path::new(2.0 * self.tolerance));
            finer.points.into_iter().for_each(|point| self.add(point));
        }
    }
}

fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|i| a[i] - b[i])
}

fn length(vector: [f64; 3]) -> f64 {
    vector.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn range_of(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let ranges = values.map(|value| (value, value));
    ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}

#[derive(Clone, Copy)]
struct Area {
    left: f64,
    top: f64,
    width: f64,
    height: f64,
}

/// An area with the values at its edges.
struct Frame {
    area: Area,
    x: (f64, f64),
    y: (f64, f64),
}

impl Frame {
    fn pixel(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let Area { left, top, width, height } = self.area;
        (
            left + width * (x - self.x.0) / (self.x.1 - self.x.0),
            top + height * (self.y.1 - y) / (self.y.1 - self.y.0),
        )
    }

    fn write_grid(&self, out: &mut impl Write, title: &str, x_unit: &str) -> io::Result<()> {
        let Area { left, top, width, height } = self.area;
        writeln!(out, r#"<text x="{left}" y="{}" font-weight="bold">{title}</text>"#, top - 8.0)?;
        for (value, label) in ticks(self.x, width / 70.0) {
            let (x, y) = (self.pixel((value, 0.0)).0, top + height + 16.0);
            writeln!(out, r##"<path d="M{x:.1} {top}v{height}" stroke="#e4e4e4"/>"##)?;
            writeln!(
                out,
                r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{label}{x_unit}</text>"#
            )?;
        }
        for (value, label) in ticks(self.y, height / 25.0) {
            let (x, y) = (left - 5.0, self.pixel((0.0, value)).1);
            writeln!(out, r##"<path d="M{left} {y:.1}h{width}" stroke="#e4e4e4"/>"##)?;
            writeln!(out, r#"<text x="{x}" y="{y:.1}" dy="4" text-anchor="end">{label}</text>"#)?;
        }
        writeln!(
            out,
            r##"<path d="M{left} {top}h{width}v{height}h-{width}z" fill="none" stroke="#888"/>"##
        )
    }

    fn write_curve(
        &self,
        out: &mut impl Write,
        style: &str,
        points: impl Iterator<Item = (f64, f64)>,
    ) -> io::Result<()> {
        write!(out, r#"<polyline {style} stroke-linejoin="round" points=""#)?;
        for (x, y) in points.map(|point| self.pixel(point)) {
            write!(out, "{x:.1},{y:.1} ")?;
        }
        writeln!(out, r#""/>"#)
    }
}

/// At most about `count` round values in a range, with their labels.
fn ticks((low, high): (f64, f64), count: f64) -> impl Iterator<Item = (f64, String)> {
    let least = (high - low) / count;
    let power = 10f64.powf(least.log10().floor());
    let step = power * [1.0, 2.0, 5.0].into_iter().find(|k| k * power >= least).unwrap_or(10.0);
    let decimals = (-step.log10()).ceil().max(0.0) as usize;
    ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |i| {
        let value = i as f64 * step;
        (value, if step < 1e6 { format!("{value:.decimals$}") } else { format!("{value:e}") })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn svg(plot: &Plot) -> String {
        let mut bytes = Vec::new();
        plot.write_svg(&mut bytes).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn a_long_run_keeps_its_peaks_and_its_shape_in_bounded_memory() {
        let mut plot = Plot::new(0.001, &Axis::ALL[..4]);
        for cycle in 0..300_000 {
            let (sin, cos) = (f64::from(cycle) * 0.01).sin_cos();
            let bump = if cycle == 1234 { 0.002 } else { 0.0 };
            plot.record(&Pose::from_xyz(10.0 * sin, 10.0 * cos, bump));
        }
        assert!(plot.columns.len() <= MAX_COLUMNS && plot.path.points.len() <= MAX_POINTS);
        for pair in plot.path.points.windows(2) {
            assert!(length(difference(pair[0], pair[1])) < 5.0, "{pair:?} cuts across the circle");
        }
        let svg = svg(&plot);
        assert!(svg.contains("Z peak 4000<") && svg.contains("Z peak 6000000<"));
        assert!(!svg.contains("°/s²"), "A never moved");
    }

    #[test]
    fn the_far_end_of_a_reversal_is_kept() {
        let mut path = Path::new(0.001);
        (-100..=100).for_each(|i: i32| path.add([f64::from(100 - i.abs()), 0.0, 0.0]));
        assert_eq!(path.points, [[0.0; 3], [100.0, 0.0, 0.0], [0.0; 3]]);
    }

    #[test]
    fn a_run_with_no_motion_still_draws() {
        let mut plot = Plot::new(0.001, &[Axis::X, Axis::Z]);
        for _ in 0..3 {
            let svg = svg(&plot);
            assert!(svg.ends_with("</svg>\n") && !svg.contains("NaN") && !svg.contains("inf"));
            plot.record(&Pose::ZERO);
        }
    }
}
