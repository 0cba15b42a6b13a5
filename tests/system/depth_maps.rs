//! `kerf image-to-gcode`: the tool never enters a pixel, and leaves little above one.

use std::path::Path;
use std::process::Output;

use image::{GrayImage, Luma, LumaA};

use crate::dice::{Dice, for_each_seed};
use crate::processes::{Up, files, kerf, text};
use crate::shop::{Files, assert_has, assert_near};

const DEPTH: f64 = 4.0;

struct Job {
    map: GrayImage,
    pixel: f64,
    radius: f64,
    tool: &'static str,
}

fn convert(path: &Path, options: &str) -> Output {
    kerf(path).arg("image-to-gcode").arg(path).args(options.split_whitespace()).output().unwrap()
}

/// The program's moves: whether each is a rapid, and its end point.
fn moves(program: &str) -> Vec<(bool, [f64; 3])> {
    let (mut is_rapid, mut at, mut moves) = (true, [0.0, 0.0, 99.0], Vec::new());
    for line in program.lines().filter(|line| !line.starts_with('(')) {
        for word in line.split(' ') {
            is_rapid = word == "G0" || (is_rapid && word != "G1");
            "XYZ"
                .find(&word[..1])
                .into_iter()
                .for_each(|axis| at[axis] = word[1..].parse().unwrap());
        }
        moves.extend(line.contains(['X', 'Y', 'Z']).then_some((is_rapid, at)));
    }
    moves
}

impl Job {
    /// Makes a job with a random map: noise, cliffs, or waves with a few spikes.
    fn random(dice: &mut Dice) -> Job {
        let (kind, pitch) = (dice.pick(&[0, 1, 2]), 2.0 + 6.0 * dice.unit());
        let map = GrayImage::from_fn(dice.pick(&[31, 40]), dice.pick(&[29, 36]), |x, y| {
            let wave = (f64::from(x) / pitch).sin() * (f64::from(y) / pitch).cos();
            let share = match kind {
                0 => dice.unit(),
                1 => f64::from(wave > 0.3),
                _ => f64::from(dice.unit() < 0.004).max(0.5 + wave / 2.0),
            };
            Luma([(share * 255.0) as u8])
        });
        let pixel = dice.pick(&[0.1, 0.25, 0.3333333, 1.0]);
        Job {
            map,
            pixel,
            radius: pixel * dice.pick(&[0.3, 1.0, 2.5, 4.0, 6.7]),
            tool: dice.pick(&["ball", "flat", "vee45", "vee60"]),
        }
    }

    fn program(&self, options: &str) -> String {
        let (folder, Job { pixel, tool, .. }) = (tempfile::tempdir().unwrap(), self);
        let path = folder.path().join("map.png");
        self.map.save(&path).unwrap();
        let diameter = 2.0 * self.radius;
        let output = convert(
            &path,
            &format!(
                "--depth {DEPTH} --pixel-size {pixel} --tool {tool} --tool-diameter {diameter} {options}"
            ),
        );
        assert!(output.status.success(), "{}", text(&output));
        String::from_utf8(output.stdout).unwrap()
    }

    /// How deep the tool cuts below the map with its tip at this point; negative if it is clear.
    fn gouge(&self, [x, y, z]: [f64; 3]) -> f64 {
        let near = |centre: f64, count: u32| {
            let [first, last] = [-1.0, 1.0].map(|side| (centre + side * self.radius) / self.pixel);
            (first as u32..count.min(last as u32 + 1)).map(move |index| {
                (
                    index,
                    ((centre - (f64::from(index) + 0.5) * self.pixel).abs() - self.pixel / 2.0)
                        .max(0.0),
                )
            })
        };
        let pixels = near(x, self.map.width())
            .flat_map(|column| near(y, self.map.height()).map(move |row| (column, row)));
        let depths = pixels.filter_map(|((column, dx), (row, dy))| {
            let distance = Some(dx.hypot(dy)).filter(|&distance| distance < self.radius)?;
            let rise = match self.tool {
                "ball" => self.radius - (self.radius.powi(2) - distance.powi(2)).sqrt(),
                "flat" => 0.0,
                "vee45" => distance * (1.0 + 2_f64.sqrt()),
                _ => distance * 3_f64.sqrt(),
            };
            let top = DEPTH
                * (f64::from(self.map.get_pixel(column, self.map.height() - 1 - row)[0]) / 255.0
                    - 1.0);
            Some(top - (z + rise))
        });
        depths.fold(f64::MIN, f64::max)
    }
}

#[test]
fn the_tool_never_cuts_below_a_random_map() {
    for_each_seed(40, |seed| {
        let mut dice = Dice::new(seed, 0);
        let job = Job::random(&mut dice);
        let options = format!(
            "--pattern {} --direction {} --lace {} --border {} --tolerance {} --step-over {} --step-down {}",
            dice.pick(&["rows", "columns", "rows-then-columns", "columns-then-rows"]),
            dice.pick(&["positive", "negative", "alternating", "alternating", "up", "down"]),
            dice.pick(&["none", "secondary", "full"]),
            dice.pick(&["none", "white", "black"]),
            dice.pick(&[0.0, 0.01, 0.2]),
            dice.pick(&[1, 2, 5]),
            dice.pick(&[DEPTH, DEPTH, 1.5]),
        );
        let moves = moves(&job.program(&options));
        assert!(moves.len() > 10);
        for [(_, from), (is_rapid, to)] in moves.array_windows() {
            assert!(
                !is_rapid || from[..2] == to[..2] && to[2] > 0.0 || from[2].min(to[2]) >= 3.0,
                "{options}"
            );
            let steps = (7.0 * (to[0] - from[0]).hypot(to[1] - from[1]) / job.pixel) as u32 + 1;
            for share in (0..=steps).map(|step| f64::from(step) / f64::from(steps)) {
                let at = [0, 1, 2].map(|axis| from[axis] + (to[axis] - from[axis]) * share);
                assert!(
                    job.gouge(at) <= 1e-9,
                    "{} at {at:?} with a {}, {options}",
                    job.gouge(at),
                    job.tool
                );
            }
        }
    });
}

#[test]
fn the_tool_stays_above_the_map_where_the_planner_rounds_the_corners() {
    for_each_seed(4, |seed| {
        let (job, mut shop) = (Job::random(&mut Dice::new(seed, 1)), Files::new("XYZ").ready());
        shop.mdi("G0 Z3");
        let first = shop.trace.len();
        shop.run(&job.program("--tolerance 0.2 --step-over 6 --feed 6000 --plunge-feed 3000"));
        let gouges = shop.trace[first..].iter().map(|row| job.gouge([row[0], row[1], row[2]]));
        let worst = gouges.fold(f64::MIN, f64::max);
        assert!((-0.2..=1e-9).contains(&worst), "{worst}");
    });
}

/// A ramp that rises along X, with a level floor before it.
fn ramp() -> Job {
    let map = GrayImage::from_fn(200, 60, |x, _| Luma([(x.saturating_sub(100) * 2) as u8]));
    Job { map, pixel: 0.1, radius: 0.8, tool: "ball" }
}

#[test]
fn the_path_follows_the_map_closely_and_joins_straight_stretches() {
    let (job, mut lowest) = (ramp(), 0.0_f64);
    let moves = moves(&job.program("--tolerance 0.02 --direction positive --step-over 100"));
    let cuts: Vec<_> = moves.iter().filter(|(is_rapid, _)| !is_rapid).collect();
    for (_, at) in &cuts {
        assert_near(job.gouge(*at), -0.015, 0.015);
        lowest = lowest.min(at[2]);
    }
    assert_near(lowest, -DEPTH, 0.02);
    assert!(cuts.len() < 30, "{}", cuts.len());
}

#[test]
fn direction_lace_and_greys_do_as_they_say() {
    let cuts = |options: &str| {
        let moves = moves(&ramp().program(&format!("--step-over 10 {options}")));
        let pairs = moves
            .array_windows()
            .filter(|[(_, from), (is_rapid, to)]| !is_rapid && from[..2] != to[..2]);
        pairs.map(|[(_, from), (_, to)]| (*from, *to)).collect::<Vec<_>>()
    };
    assert!(cuts("--direction up").iter().all(|(from, to)| to[0] > from[0]));
    assert!(cuts("--direction down").iter().all(|(from, to)| to[0] < from[0]));
    assert!(cuts("--direction up --invert").iter().all(|(from, to)| to[0] < from[0]));
    assert!(
        cuts("--direction negative --pattern columns").iter().all(|(from, to)| to[1] < from[1])
    );
    // The ramp's slope is 17°.
    let laced =
        cuts("--direction positive --pattern columns-then-rows --lace full --contact-angle 10");
    let (rows, columns): (Vec<_>, Vec<_>) = laced.iter().partition(|(from, to)| from[1] == to[1]);
    assert!(!rows.is_empty() && rows.iter().all(|(from, _)| from[0] > 8.0));
    assert!(!columns.is_empty() && columns.iter().all(|(from, _)| from[0] < 11.0));
    let top = |options| cuts(options).iter().map(|(_, to)| to[2]).fold(f64::MIN, f64::max);
    assert_near(top("--normalise --direction positive") - top("--direction positive"), 0.85, 0.1);
}

#[test]
fn pictures_are_read_as_people_save_them_and_bad_ones_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let colour = image::DynamicImage::from(ramp().map).into_rgb8();
    for name in ["a.png", "a.gif", "a.jpg", "a.bmp", "a.ppm"] {
        colour.save(path(name)).unwrap();
        std::fs::rename(path(name), path("misnamed.PNG")).unwrap();
        assert_has(&text(&convert(&path("misnamed.PNG"), "")), "(depth map: 30 by 9 mm, 3 deep");
        let bytes = std::fs::read(path("misnamed.PNG")).unwrap();
        std::fs::write(path("cut"), &bytes[..bytes.len() * 2 / 3]).unwrap();
        let cut = convert(&path("cut"), "");
        assert!(
            cut.stdout.is_empty() && text(&cut).contains("cannot read"),
            "{name}: {}",
            text(&cut)
        );
    }
    image::ImageBuffer::from_pixel(40, 40, LumaA([0_u16, 0])).save(path("clear.png")).unwrap();
    assert!(!text(&convert(&path("clear.png"), "")).contains("Z-"));
    let picture = convert(&path("misnamed.PNG"), "--picture").stdout;
    let picture = image::load_from_memory(&picture).unwrap().into_luma8();
    assert!(
        picture.get_pixel(50, 30)[0] < picture.get_pixel(1, 1)[0],
        "the floor is darker than the stock"
    );
    std::fs::write(path("huge.pgm"), "P5 60000 60000 255 ").unwrap();
    for (name, options, cause) in [
        ("huge.pgm", "", "25000000 pixels"),
        ("clear.png", "--depth nan", "--depth must be"),
        ("clear.png", "--tool-diameter 20", "as wide as the picture"),
        ("none.png", "", "No such file"),
    ] {
        assert_has(&text(&convert(&path(name), options)), cause);
    }
}

#[test]
fn the_converter_is_the_filter_that_linuxcncs_files_name() {
    let files = files().ini("[FILTER]\nPROGRAM_EXTENSION = .png Depth map\npng = image-to-gcode --depth 2 --step-over 20");
    let (up, path) = (Up::homed(&files), files.folder.path().join("ramp.png"));
    ramp().map.save(&path).unwrap();
    let loaded = up.kerf(&["ctl", "load", path.to_str().unwrap()]);
    assert_has(&text(&loaded), "30 by 9 mm, 2 deep");
    assert_eq!(up.status()["program"]["preflight"], "passed");
}
