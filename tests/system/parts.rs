//! Random programs of the kind that people cut, and a mill for them.

use std::fmt::Write;

use crate::dice::Dice;
use crate::shop::Files;

/// The top of Z's travel.
pub const TOP: f64 = 30.0;

/// HAL lines for a spindle that takes time to reach its speed.
pub const SPINDLE: &str = "
loadrt limit2 names=ramp
loadrt near names=ready
loadrt sim_spindle names=encoder
addf ramp servo-thread
addf ready servo-thread
addf encoder servo-thread
setp ramp.maxv 10000
setp ready.difference 1
setp encoder.scale 0.016666666666666666
net command spindle.0.speed-out => ramp.in ready.in1
net rpm ramp.out => ready.in2 encoder.velocity-cmd
net at-speed ready.out => spindle.0.at-speed
net turns encoder.position-fb => spindle.0.revs
net index spindle.0.index-enable <=> encoder.index-enable
";

/// The mill for the random programs. With an odd seed, it has a jerk limit.
pub fn part_mill(seed: u64) -> Files {
    let jerk = seed % 2 * 50_000;
    let ini = format!(
        "[AXIS_Z]\nMAX_LIMIT = {TOP}\n[JOINT_0]\nMAX_JERK = {jerk}\n[JOBS]\nAPPROACH_VELOCITY = 80"
    );
    Files::new("XYZ").ini(&ini).hal(SPINDLE)
}

/// Writes a random program with tool changes, work systems, units, compensation, cycles, loops and
/// calls, all inside 100 mm.
pub fn random_part(seed: u64) -> String {
    let mut dice = Dice::new(seed, 7);
    let mut text =
        "G21 G90 G17 G94 G40 G49\no<tooth> sub\nG91 G1 X#1 Y1.5\nX#1 Y-1.5\nG90\no<tooth> endsub\n"
            .to_owned();
    text += dice.pick(&["G61\n", "G64 P0.01\n"]);
    text += "G10 L2 P1 X0 Y0 Z-20\nG10 L2 P2 X20 Y10 Z-22 R15\nG92.1\n";
    for tool in dice.pick(&[&[1, 31][..], &[4, 1], &[31]]) {
        let spindle = dice.pick(&["M3", "M4"]);
        let (rpm, coolant) = (dice.pick(&[800, 1500, 2400]), dice.pick(&["M8", "M9", "M7"]));
        writeln!(text, "G53 G0 Z20\nT{tool} M6\nG43 S{rpm} {spindle} {coolant}").unwrap();
        for _ in 0..3 {
            text += &operation(&mut dice, text.len());
        }
    }
    text + "M2\n"
}

fn operation(dice: &mut Dice, label: usize) -> String {
    let (x, y) = ((dice.unit() * 30.0).round(), (dice.unit() * 30.0).round());
    let (feed, system) = (dice.pick(&[1800, 3000, 4800]), dice.pick(&["G54", "G55"]));
    let body = match dice.pick(&[0, 1, 2, 3, 4, 5, 6, 7]) {
        0 => format!(
            "G1 X{} F{feed}\nG3 X{} Y{} J3\nG2 I2 Z-2 P2\nS1900 G1 Y{y}",
            x + 8.0,
            x + 11.0,
            y + 3.0
        ),
        1 => format!(
            "#1=0\no{label} while [#1 LT 3]\nG1 X[{x}+#1*2] Y[{y}+4] F[{feed}+#1*100]\nG1 Y{y}\n#1=[#1+1]\no{label} endwhile"
        ),
        2 => format!(
            "F{feed}\no{label} repeat [2]\no<tooth> call [1.5]\nG91 G1 Y2\nG90\no{label} endrepeat"
        ),
        3 => format!("G91 F{feed}\nG41 G1 X9\nX9\nY11\nG3 X-6 Y6 I-6\nG1 X-4\nY9\nG40 G1 X-9\nG90"),
        4 => format!("G0 Z2\nG98 G83 X{x} Y{y} Z-3 R1 Q2 F{feed}\nG91 X4 Z-3 R-1 L2\nG90 G80"),
        5 => format!("G20 G91 G1 X0.3 F{}\nY0.2 Z-0.02\nG90 G21", feed / 25),
        6 => format!("G92 X0 Y0\nG1 X5 F{feed}\nG4 P0.05\nY5\nG92.1"),
        _ => format!("G93 G1 X{} F400\nY{} F300\nG94 G1 X{x} F{feed}", x + 6.0, y + 6.0),
    };
    format!("{system} G0 X{x} Y{y}\nG0 Z2\nG1 Z-1 F1200\n{body}\nG0 Z5\n")
}
