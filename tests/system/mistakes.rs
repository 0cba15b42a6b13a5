//! Warnings about G-code that is valid but probably a mistake.

use kerf_nml::messages::TaskCommand as C;

use crate::parts::SPINDLE;
use crate::shop::{Files, Shop, assert_has};

/// Each case has the warning's name, an MDI line to run first, the program, and the line that gets
/// the warning.
#[rustfmt::skip]
const MISTAKES: [(&str, &str, &str, u32); 19] = [
    ("spindle-off", "", "G0 X1 / G1 X2 F600", 2),
    ("spindle-off", "", "M3 / G1 X2 F600", 2),
    ("spindle-off", "", "S900 M3 / T4 M6 G43 / G81 Z-1 R0 F600", 3),
    ("no-g43", "", "T1 M6 / S900 M3 / G1 Z-1 F600", 1),
    ("no-g43", "T4 M6 G43", "T1 M6 / S900 M3 / G0 Z-1 / G1 X1 F600", 1),
    ("no-g43", "T4 M6 G43", "T1 M6 / G38.3 X5 F600 / G0 X0 / S900 M3 / G1 Z-1", 1),
    ("no-g43", "", "T1 M6 G43 / G10 L1 P1 Z3 / S900 M3 / G1 Z-15 F600", 2),
    ("no-g43", "", "T1 M6 G43 / M61 Q31 / S900 M3 / G1 Z-15 F600", 2),
    ("no-g43", "", "T1 M6 G43 / G49 / S900 M3 / G1 Z-15 F600", 2),
    ("fanuc-cycle", "", "S900 M3 G95 F1.5 / G92 X19.5 Z-17", 2),
    ("other-h", "", "T1 M6 / G43 H31 / S900 M3 / G1 Z-5 F600", 2),
    ("unset-work-system", "", "G56 / G0 X1", 2),
    ("unset-work-system", "G10 L2 P2 X5", "G54 G0 X1", 1),
    ("leftover-g92", "G92 X3", "G0 X1", 1),
    ("cycle-units", "", "S900 M3 / G81 Z-1 R1 F600 / G20 / X0.1 F20", 4),
    ("fanuc-cycle", "", "G90 X38 Z-30 F0.2", 1),
    ("fanuc-cycle", "", "G90 X38 Z-30", 1),
    ("fanuc-cycle", "", "G92 X19.5 Z-17 F1.5", 1),
    ("fanuc-cycle", "", "G94 X20 Z-2 F0.2", 1),
];

/// Programs that resemble the mistakes but are correct, and must get no warning.
#[rustfmt::skip]
const INTENDED: [(&str, &str); 13] = [
    ("S900 M3", "G1 X2 F600"),
    ("", "G38.3 Z-5 F600 / G1 Z0 / G38.3 X5"),
    ("", "S900 M3 / G1 Z-1 F600 / M5 / G1 Z5"),
    ("", "T1 M6 / G43 H1 / S900 M3 / G1 Z-15 F600"),
    ("", "T1 M6 / G43 H0 / S900 M3 / G1 Z-15 F600"),
    ("", "T1 M6 / G38.3 Z-5 F600 / G10 L20 P1 Z0 / S900 M3 / G0 Z1 / G1 Z-1"),
    ("", "G10 L2 P3 X5 / G56 / G0 X1"),
    ("G92 X3", "G92.1 / G0 X1"),
    ("", "G92 X3 / G0 X1"),
    ("", "S900 M3 / G81 Z-1 R1 F600 / G20 / X0.1 Z-0.1 R0.1 F20"),
    ("", "S900 M3 G91 G1 Z-1 F600 / G90 X38 Z-30"),
    ("", "S900 M3 G90 G95 G1 Z-1 F0.2 / G94 X38 Z-30 F150"),
    ("", "S900 M3 / G90 G1 X38 Z-30 F600 / G90 G0 X40 Z1"),
];

fn loaded(name: &str, ini: &str, first: &str, program: &str) -> Shop {
    let is_lathe = name == "fanuc-cycle" || program.contains("G90");
    let files = Files::new("XYZ").ini(ini).ini(if is_lathe { "[DISPLAY]\nLATHE = 1" } else { "" });
    let mut shop = files.hal(SPINDLE).hal("net probe motion.probe-input").ready();
    ["G0", first].into_iter().filter(|line| !line.is_empty()).for_each(|line| shop.mdi(line));
    shop.load(&format!("{}\nM2", program.replace(" / ", "\n"))).unwrap();
    shop
}

#[test]
fn each_mistake_is_warned_of_in_the_report_and_at_the_start_unless_switched_off() {
    for (name, first, program, line) in MISTAKES {
        let mut shop = loaded(name, "", first, program);
        let report = shop.report();
        let [warning] = &report.problems[..] else { panic!("{program}: {:?}", report.problems) };
        assert!(report.passed && warning.line == line, "{program}: {warning}");
        assert_has(&warning.hint, &format!("NO_WARNING = {name}"));
        let said = shop.said().len();
        shop.ok(C::Run);
        shop.pass(0.1);
        assert_has(&shop.said()[said..], &warning.message);

        let mut shop = loaded(name, &format!("[JOBS]\nNO_WARNING = {name}"), first, program);
        assert_eq!(shop.report().problems, []);
    }
}

#[test]
fn correct_programs_get_no_warning() {
    for (first, program) in INTENDED {
        assert_eq!(loaded("", "", first, program).report().problems, [], "{program}");
    }
}
