//! The pins of gmoccapy. The aliases are their names in LinuxCNC 2.7.

use kerf_types::Diagnostic;
use kerf_types::hal::PinDirection::{In, Out};
use kerf_types::hal::PinType::{Bit, Float, S32};

use super::preferences::Preferences;
use super::{Face, RuleKind, Screen};
use crate::machine::Machine;

const SECTION: &str = "DEFAULT";

/// The seconds in which a held `increase` or `decrease` pin runs through a jog speed's range.
const RAMP_TIME: f64 = 5.0;

/// The pages of the row of hard buttons, each with what its buttons do.
const PAGES: [(&str, &str); 5] = [
    ("manual", "Manual\n0 homing"),
    ("homing", "Homing\n1 home all\n3, 4, 5 home X, Y, Z\n8 unhome\n9 back"),
    ("mdi", "MDI\n0 to 8 macros\n9 abort"),
    ("auto", "Auto\n2 run\n3 stop\n4 pause, resume\n5 step\n7 block delete"),
    ("other", "Use the screen\n9 back"),
];

pub(super) fn preferences(machine: &Machine) -> Result<Preferences, Diagnostic> {
    let title = machine.ini.get("EMC", "MACHINE").map_or("", |entry| entry.word());
    let stem =
        if title.is_empty() { "gmoccapy".to_owned() } else { title.replace([' ', '/'], "_") };
    Preferences::of_screen(&machine.ini, &format!("{stem}.pref"))
}

pub(super) fn screen(machine: &Machine) -> Result<Screen, Diagnostic> {
    let (mut screen, file) = (Screen::new("gmoccapy", "Setup"), preferences(machine)?);
    let number = |key, usual| {
        let value = file.get(SECTION, key, false)?.value;
        Ok::<_, Diagnostic>(value.filter(|value| *value > 0.0).unwrap_or(usual))
    };
    let settings = [
        ("toolmeasurement", "use_toolmeasurement", "Measure each tool", Bit, 0.0),
        ("blockheight", "blockheight", "Block height", Float, 0.0),
        ("probeheight", "probeheight", "Probe height", Float, -1.0),
        ("searchvel", "searchvel", "Search speed", Float, 75.0),
        ("probevel", "probevel", "Probing speed", Float, 10.0),
    ];
    screen.add_tool_settings(machine, &file, SECTION, &settings)?;
    for (leaf, prompt) in [
        ("toolchange-change", "change"),
        ("toolchange-changed", "changed"),
        ("toolchange-number", "number"),
        ("toolchange-confirm", "change_button"),
    ] {
        screen.prompt.push((screen.full(leaf), prompt));
    }
    hard_buttons(&mut screen);
    for (name, key) in [
        ("feed", "scale_feed_override"),
        ("spindle", "scale_spindle_override"),
        ("rapid", "scale_rapid_override"),
    ] {
        override_knob(&mut screen, name, number(key, 1.0)?);
    }
    let top = machine.operator.max_jog_speed * 60.0 / machine.units.length.mm();
    jogging(&mut screen, machine, number("scale_jog_vel", top / 100.0)?);
    screen
        .for_io("jog.turtle-factor", Float, "turtle-factor")
        .initially(number("turtle_jog_factor", 20.0)?);
    for (leaf, io_name) in [
        ("delete-message", "clear-error"),
        ("warning-confirm", "dialog.yes"),
        ("ignore-limits", "override-limits"),
        ("optional-stop", "optional-stop"),
        ("blockdelete", "block-delete"),
    ] {
        screen.for_io(leaf, Bit, io_name);
    }
    screen.by_io("error", Bit, "error");
    screen.by_io("tool-diameter", Float, "tool-diameter");
    screen.by_io("program.current-line", S32, "line");
    screen.by_io("program.progress", Float, "progress");
    screen.display("spindle_feedback_bar", Float).label("Spindle speed");
    screen.display("spindle_at_speed_led", Bit).label("Spindle at speed");
    screen.display("tooloffset-x", Float).label("Tool offset X");
    screen.display("tooloffset-z", Float).label("Tool offset Z");
    screen.add_messages(&machine.ini, "messages.");
    screen.unserved("program.length", S32, Out);
    screen.unserved(
        "unlock-settings max-velocity.count-enable max-velocity.analog-enable",
        Bit,
        In,
    );
    screen.unserved("max-velocity.counts", S32, In);
    screen.unserved("max-velocity.direct-value", Float, In);
    screen.is_complete = true;
    Ok(screen)
}

fn hard_buttons(screen: &mut Screen) {
    let mut wired = Vec::new();
    for (row, count) in [("v", 7), ("h", 10)] {
        for number in 0..count {
            let leaf = format!("{row}-button.button-{number}");
            let pin = screen.for_io(&leaf, Bit, &format!("{row}-button.{number}"));
            pin.alias(format!("gmoccapy.{row}-button-{number}"));
            wired.extend((row == "h").then(|| pin.name.clone()));
        }
    }
    let start = screen.pins.len();
    for (page, legend) in PAGES {
        let leaf = format!("h-button.page-{page}");
        screen.by_io(&leaf, Bit, &format!("page.{page}")).face(Face::Legend).label(legend);
    }
    screen.dock(start, "Hard buttons", &wired);
}

/// `step` is in percent for each count.
fn override_knob(screen: &mut Screen, name: &str, step: f64) {
    let knob = format!("{name}.{name}-override");
    for (leaf, kind) in
        [("counts", S32), ("count-enable", Bit), ("direct-value", Float), ("analog-enable", Bit)]
    {
        screen
            .for_io(&format!("{knob}.{leaf}"), kind, &format!("{name}.{leaf}"))
            .alias(format!("gmoccapy.{name}-override.{leaf}"));
    }
    screen.for_io(&format!("{knob}.step"), Float, &format!("{name}.step")).initially(step);
    screen
        .for_io(&format!("{name}.reset-{name}-override"), Bit, &format!("{name}.reset"))
        .alias(format!("gmoccapy.reset-{name}-override"));
    for leaf in ["increase", "decrease"] {
        screen.for_io(&format!("spc_{name}.{leaf}"), Bit, &format!("{name}.{leaf}"));
    }
    screen.by_io(&format!("spc_{name}.value"), Float, &format!("{name}.value"));
    screen.add_scaled_value(&format!("spc_{name}"));
}

/// `step` is the change of the jog speed for each count of its encoder.
fn jogging(screen: &mut Screen, machine: &Machine, step: f64) {
    let start = screen.pins.len();
    for way in ["plus", "minus"] {
        for letter in "xyzabcuvw".chars() {
            let leaf = format!("jog.axis.jog-{letter}-{way}");
            screen
                .for_io(&leaf, Bit, &format!("axis.{letter}.{way}"))
                .alias(format!("gmoccapy.jog-{letter}-{way}"));
        }
        for joint in 0..machine.joints.len() {
            let leaf = format!("jog.joint.jog-{joint}-{way}");
            screen.for_io(&leaf, Bit, &format!("joint.{joint}.{way}"));
        }
    }
    screen.for_io("jog.turtle-jog", Bit, "turtle").alias("gmoccapy.turtle-jog");
    let [counts, count_enable, fraction, analog_enable] =
        [("counts", S32), ("count-enable", Bit), ("direct-value", Float), ("analog-enable", Bit)]
            .map(|(end, kind)| {
                let leaf = format!("jog.jog-velocity.{end}");
                screen.input(&leaf, kind).alias(format!("gmoccapy.jog-speed.{end}"));
                leaf
            });
    screen.rule(&[counts, count_enable], "spc_lin_jog_vel.value", RuleKind::Count(step));
    screen.rule(&[fraction, analog_enable], "spc_lin_jog_vel.value", RuleKind::Analog);
    for (stem, is_angular) in [("spc_lin_jog_vel", false), ("spc_ang_jog_vel", true)] {
        let first = screen.pins.len();
        let top = screen.add_jog_speed(machine, &format!("{stem}.value"), is_angular);
        screen.add_speed_buttons(stem, top / RAMP_TIME);
        screen.add_scaled_value(stem);
        for pin in screen.pins[first..].iter_mut().filter(|_| !is_angular) {
            pin.aliases.push(pin.name.replace(stem, "spc_jog_vel"));
        }
    }
    let speeds_end = screen.pins.len();
    let choices = screen.add_increments(machine, "jog.jog-increment", true);
    screen.pins[speeds_end].alias("gmoccapy.jog-increment").read_by_io("jog-increment");
    for number in 0..screen.pins.len() - choices {
        let leaf = format!("jog.jog-inc-{number}");
        screen.input(&leaf, Bit).alias(format!("gmoccapy.jog-inc-{number}"));
        screen.rule(&[leaf], &format!("jog.jog-increment.{number}"), RuleKind::Select);
    }
    let wired = screen.names_from(start);
    screen.dock(start, "Jogging", &wired);
}
