//! How long a program takes, beforehand and as it runs.

use kerf_nml::messages::{Document, JobRecord, TaskCommand as C};

use crate::dice::for_each_seed;
use crate::parts::{SPINDLE, part_mill, random_part};
use crate::shop::{Files, Shop, assert_near};

#[track_caller]
fn assert_estimate(shop: &mut Shop, program: &str) {
    shop.load(program).unwrap();
    let estimate = shop.report();
    let seconds = shop.run(program);
    assert_near(estimate.seconds.unwrap(), seconds, 0.01 * seconds);
    let jobs: Vec<JobRecord> = shop.read_json(Document::Jobs { before: None, limit: 1 });
    assert_eq!(estimate.tools.len(), jobs[0].tools.len());
    for (estimated, real) in estimate.tools.iter().zip(&jobs[0].tools) {
        assert_eq!(estimated.tool, real.tool);
        // The history sees the machine every 20 ms, so each end of a cut can be that much off.
        assert_near(estimated.seconds, real.seconds, 0.01 * seconds + 0.02);
        assert_near(estimated.cutting_seconds, real.cutting_seconds, 0.02 * seconds + 0.04);
    }
}

#[test]
fn the_estimate_is_within_one_percent_of_the_run() {
    for_each_seed(12, |seed| assert_estimate(&mut part_mill(seed).ready(), &random_part(seed)));
}

#[test]
fn a_helix_of_many_turns_is_timed_by_a_few_of_them() {
    let mut shop = part_mill(1).ready();
    for helix in ["G2 I1 Z-9 P300 F3000", "G18 G93 G3 X2 I1 Y200 P400 F1.5"] {
        assert_estimate(&mut shop, &format!("G0 X0 Y0 Z0\n{helix}\nG94 G0 X5\nM2"));
    }
    shop.load("G17 G0 Z0\nG2 I1 Z1 P99999 F100\nM2").unwrap();
    let seconds = 99_999.0 * std::f64::consts::TAU * 0.6;
    assert_near(shop.report().seconds.unwrap(), seconds, 0.001 * seconds);
}

#[test]
fn the_estimate_holds_for_slow_cuts_dwells_threads_taps_and_surface_speed() {
    let mut shop = part_mill(1).ready();
    for program in [
        "G1 X10 F30\nG2 I-2 F70\nG4 P1.5\nG1 X0 Y3 F200\nM2",
        "S900 M3\no1 repeat [12]\nG0 X0 Z0\nG33 Z-20 K1.5\nG0 X2\nZ0\no1 endrepeat\nM2",
        "S600 M3\no1 repeat [8]\nG0 Z0\nG33.1 Z-12 K1\nG91 G0 X5\nG90\no1 endrepeat\nM2",
        "G96 S60 D3000 M3\nG95 F0.1\no1 repeat [3]\nG0 X30\nG1 X2\no1 endrepeat\nM2",
    ] {
        assert_estimate(&mut shop, program);
    }
}

#[test]
fn a_day_of_slow_cutting_is_timed_without_going_through_its_cycles() {
    let mut shop = part_mill(0).ready();
    shop.load("G61 F10\no1 repeat [72]\nG1 X100\nG1 X0\no1 endrepeat\nM2").unwrap();
    assert_near(shop.report().seconds.unwrap(), 86_400.0, 1.0);
}

#[test]
fn a_machine_whose_hal_is_elsewhere_is_timed_from_its_ini() {
    let ini = "[JOBS]\nSPINDLE_RPM_PER_SECOND = 500\nTOOL_CHANGE_TIME = 7";
    let mut shop = Files::new("XYZ").ini(ini).hal(SPINDLE).ready();
    std::fs::remove_file(shop.files.folder.path().join("m.hal")).unwrap();
    shop.load("T1 M6\nS1000 M3\nG1 X10 F600\nM2").unwrap();
    assert_near(shop.report().seconds.unwrap(), 7.0 + 2.0 + 1.01, 0.02);
}

#[test]
fn the_time_left_follows_the_overrides() {
    // The moves are short, so acceleration keeps the time from simply scaling with the override.
    let program =
        "G61.1 F3000\no1 repeat [60]\nG1 X3\nG0 X0\no1 endrepeat\nG4 P1\nG1 X50 F1000\nM2";
    for (feed, rapid) in [(1.0, 1.0), (2.0, 1.0), (0.4, 0.1)] {
        let mut shop = part_mill(0).ready();
        shop.start(program);
        shop.ok(C::FeedOverride { factor: feed });
        shop.ok(C::RapidOverride { factor: rapid });
        let mut forecasts = Vec::new();
        shop.pass(1.0);
        while let Some(left) = shop.task().program.remaining {
            forecasts.push(shop.sim.now() + left);
            shop.pass(0.1);
        }
        let end = shop.task().program.last.clone().unwrap().seconds;
        let (first, last) = (forecasts[0], forecasts[forecasts.len() - 1]);
        assert!(forecasts.len() > 100 && (last - shop.sim.now()).abs() < 0.15);
        forecasts.iter().for_each(|forecast| assert_near(*forecast, first, 0.01 * end));
    }
    let mut shop = part_mill(0).ready();
    shop.start(program);
    shop.ok(C::FeedOverride { factor: 0.0 });
    shop.pass(1.0);
    assert_eq!(shop.task().program.remaining, None);
}
