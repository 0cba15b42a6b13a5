//! The pins of the screens that come with LinuxCNC, and of Probe Basic.

use kerf_types::hal::PinDirection::{In, Out};
use kerf_types::hal::PinType::{self, Bit, Float, S32, U32};
use kerf_types::{Axis, Diagnostic};

use super::builder::ANY_NUMBER;
use super::preferences::Preferences;
use super::window::{Window, display_name};
use super::{Face, RuleKind, Screen, Unserved, gmoccapy};
use crate::machine::Machine;

const VERSA_PROBE: &str = "qtversaprobe";
const BASIC_PROBE: &str = "qtbasicprobe";

/// The sections of an INI that show that its M6 measures the tool.
const TOOL_SETTER_SECTIONS: [&str; 3] = ["TOOLSENSOR", "VERSA_TOOLSETTER", "TOOL_SENSOR"];

/// The first choice for the handwheel of a screen that starts with no axis chosen.
const NO_USE: (&str, &str, Option<&str>) = ("wheel.off", "Off", None);

/// A setting's pin, its key in the preference file, its label, its type and its default.
type ToolSetting = (&'static str, &'static str, &'static str, PinType, f64);

/// The screens that `[DISPLAY]DISPLAY` stands for, with the pins that the owner's files add.
pub fn of_display(machine: &Machine) -> Result<Vec<Screen>, Diagnostic> {
    let ini = &machine.ini;
    let mut screens = match display_name(ini) {
        "axis" => vec![axis(machine)],
        "qtvcp" => qtvcp(machine)?,
        name if name == "qtpyvcp" || name.starts_with("probe_basic") => vec![qtpyvcp(machine)?],
        name => stock(name, machine)?.into_iter().collect(),
    };
    let script = ini.get("DISPLAY", "USER_COMMAND_FILE").map(|entry| ini.resolve(entry.word()));
    if let Some((screen, script)) = screens.first_mut().zip(script) {
        screen.add_scripts(&[script]);
        screen.find_saved_values(machine, &[])?;
    }
    Ok(screens)
}

/// The stock screen whose HAL component has this name, if there is one.
pub fn stock(component: &str, machine: &Machine) -> Result<Option<Screen>, Diagnostic> {
    Ok(Some(match component {
        "axisui" => axis(machine),
        "gmoccapy" => gmoccapy::screen(machine)?,
        "gscreen" => gscreen(machine),
        "touchy" => touchy(machine),
        "qtpyvcp" => qtpyvcp(machine)?,
        VERSA_PROBE | BASIC_PROBE => qt_probe(component, machine)?,
        "qtdragon" | "qtdragon_hd" | "qtaxis" | "qtlathe" | "qttouchy" | "woodpecker" => {
            qt_screen(component, component, machine)
        }
        _ => return Ok(None),
    }))
}

fn axis(machine: &Machine) -> Screen {
    let mut screen = Screen::new("axisui", "AXIS");
    screen.add_handwheel(machine, &|letter| format!("jog.{letter}"), &[], Some("jog.increment"));
    for leaf in ["notifications-clear", "notifications-clear-error"] {
        screen.for_io(leaf, Bit, "clear-error");
    }
    screen.for_io("resume-inhibit", Bit, "resume-inhibit");
    screen.by_io("error", Bit, "error");
    screen.by_io("abort", Bit, "aborted");
    screen.unserved("notifications-clear-info", Bit, In);
    screen.is_complete = true;
    screen
}

fn gscreen(machine: &Machine) -> Screen {
    let mut screen = Screen::new("gscreen", "Gscreen");
    let uses = [
        NO_USE,
        ("f-override-enable-out", "Feed", None),
        ("s-override-enable-out", "Spindle", None),
        ("mv-override-enable-out", "Top speed", None),
    ];
    let leaf = |letter| format!("jog-enable-{letter}-out");
    screen.add_handwheel(machine, &leaf, &uses, Some("jog-increment-out"));
    screen.add_any_axis("jog-enable-out", &leaf);
    for (leaf, io_name) in
        [("cycle-start", "cycle-start"), ("abort", "abort"), ("feed-hold", "pause")]
    {
        screen.for_io(leaf, Bit, io_name);
    }
    screen.display("spindle-readout-in", Float).label("Spindle speed");
    screen.add_messages(&machine.ini, "");
    screen
}

fn touchy(machine: &Machine) -> Screen {
    let mut screen = Screen::new("touchy", "Touchy");
    let uses = [
        ("wheel.feed", "Feed", Some("feed")),
        ("wheel.spindle", "Spindle", Some("spindle")),
        ("wheel.top-speed", "Top speed", Some("top-speed")),
    ];
    let leaf = |letter| format!("jog.wheel.{letter}");
    screen.add_handwheel(machine, &leaf, &uses, Some("jog.wheel.increment"));
    screen.add_any_axis("jog.active", &leaf);
    let counts = screen.input("wheel-counts", S32);
    for (.., knob) in uses {
        counts.read_by_io(&format!("{}.counts", knob.unwrap_or_default()));
    }
    let counts = counts.name.clone();
    let docked = screen.pins.iter_mut().filter(|pin| pin.is_docked);
    docked.for_each(|pin| pin.shown_with.push(counts.clone()));
    let start = screen.pins.len();
    for letter in "xyzabcuvw".chars() {
        for (way, io_way) in [("positive", "plus"), ("negative", "minus")] {
            let leaf = format!("jog.continuous.{letter}.{way}");
            screen.for_io(&leaf, Bit, &format!("axis.{letter}.{io_way}"));
        }
    }
    let wired = screen.names_from(start);
    screen.add_jog_speed(machine, "jog.speed", false);
    screen.add_jog_speed(machine, "jog.angular-speed", true);
    screen.dock(start, "Jogging", &wired);
    for leaf in ["cycle-start", "abort", "single-block", "quill-up"] {
        screen.for_io(leaf, Bit, leaf);
    }
    screen.by_io("status-indicator", Bit, "status-lamp");
    screen.is_complete = true;
    screen
}

fn qtvcp(machine: &Machine) -> Result<Vec<Screen>, Diagnostic> {
    let ini = &machine.ini;
    let Some(window) = Window::of_display(ini) else { return Ok(Vec::new()) };
    let mut screen = qt_screen(&window.screen_component(ini), window.stem(), machine);
    let has_versa_probe = window.add_own_screen(&mut screen, machine)?
        || ini.has_section("VERSA_TOOLSETTER")
        || ini
            .get("PROBE", "USE_PROBE")
            .is_some_and(|it| it.word().eq_ignore_ascii_case("versaprobe"));
    let probe = has_versa_probe.then(|| qt_probe(VERSA_PROBE, machine)).transpose()?;
    Ok([screen].into_iter().chain(probe).collect())
}

/// A QtVCP screen. Its pins differ between releases, so the list is never complete. `family` is the
/// name of its files.
fn qt_screen(component: &str, family: &str, machine: &Machine) -> Screen {
    let mut screen = Screen::new(component, "Screen");
    match family {
        "qtaxis" => {
            screen.add_handwheel(machine, &|letter| format!("axis-{letter}-selected"), &[], None);
            let letters = machine.ini.get("TRAJ", "COORDINATES").map_or("", |entry| entry.word());
            for (joint, axis) in letters.chars().filter_map(Axis::from_letter).enumerate() {
                let from = format!("axis-{}-selected", axis.letter().to_ascii_lowercase());
                screen.copy(&from, &format!("joint-{joint}-selected"), Bit);
            }
        }
        "qttouchy" => {
            let leaf = |letter| format!("jogwheel.{letter}-enable");
            screen.add_handwheel(machine, &leaf, &[NO_USE], Some("jogwheel.increment"));
            screen.for_io("cycle-start-in", Bit, "cycle-start");
            screen.for_io("abort", Bit, "abort");
        }
        "woodpecker" => {
            let leaf = |letter| format!("jog.wheel.{letter}");
            screen.add_handwheel(machine, &leaf, &[], Some("jog.wheel.increment"));
            qtdragon(&mut screen, machine);
        }
        _ if family.contains("dragon") || component.contains("dragon") => {
            let leaf = |letter| format!("axistoolbutton_{letter}-axis");
            screen.add_handwheel(machine, &leaf, &[NO_USE], None);
            qtdragon(&mut screen, machine);
        }
        _ => {}
    }
    screen.add_messages(&machine.ini, "");
    screen
}

fn qtdragon(screen: &mut Screen, machine: &Machine) {
    let start = screen.pins.len();
    for (leaf, kind) in [
        ("spindle-amps", Float),
        ("spindle-volts", Float),
        ("spindle-fault", S32),
        ("spindle-fault-u32", U32),
        ("spindle-modbus-errors", S32),
        ("spindle-modbus-errors-u32", U32),
        ("spindle-modbus-connection", Bit),
        ("spindle-is-at-speed", Bit),
        ("eoffset-value", Float),
        ("eoffset-is-active", Bit),
    ] {
        screen.display(leaf, kind);
    }
    let name = screen.name.clone();
    screen.display("led-probe", Bit).label("Probe").alias(format!("{name}.hal_led_probe"));
    screen.display("led-limits-tripped", Bit).label("Limit switch");
    screen
        .output("btn-laser-on", Bit)
        .face(Face::Toggle)
        .label("Laser")
        .group("Machine")
        .if_wired();
    for (leaf, io_name) in [
        ("external-pause", "pause-resume"),
        ("dialog-ok", "dialog.yes"),
        ("dialog-no", "dialog.no"),
        ("dialog-cancel", "dialog.no"),
    ] {
        screen.for_io(leaf, Bit, io_name);
    }
    for (end, knob) in
        [("feed", "feed"), ("spindle", "spindle"), ("rapid", "rapid"), ("maxv", "top-speed")]
    {
        screen.by_io(&format!("slider-override-{end}"), Float, &format!("{knob}.value"));
    }
    for (leaf, is_angular) in [("slider-jogspeed-linear", false), ("slider-jogspeed-angular", true)]
    {
        let first = screen.pins.len();
        screen.add_jog_speed(machine, leaf, is_angular);
        screen.dock(first, "Jogging", &[screen.full(leaf)]);
    }
    for (leaves, kind) in [
        ("spindle-inhibit spindle-lift-on eoffset-clear", Bit),
        ("eoffset-spindle-count eoffset-count", S32),
    ] {
        for leaf in leaves.split(' ') {
            screen.output(leaf, kind).unserved = Some(Unserved::SpindleLift);
        }
    }
    screen.unserved("eoffset-enable comp-on", Bit, Out);
    screen.unserved("cam-rotation", Float, Out);
    screen.unserved("eoffset-zlevel-count mpg-in", S32, In);
    screen.add_underscore_aliases(start);
}

/// The probing page of a QtVCP screen.
fn qt_probe(component: &str, machine: &Machine) -> Result<Screen, Diagnostic> {
    let ini = &machine.ini;
    let stem = Window::of_display(ini).map_or("qtdragon".into(), |it| it.screen_component(ini));
    let file = Preferences::of_screen(ini, &format!("{stem}.pref"))?;
    let mut screen = Screen::new(component, "Setup");
    let (section, key) = match component {
        VERSA_PROBE => ("VERSA_PROBE_OPTIONS", "ps_probe_tool"),
        _ => ("PROBE OPTIONS", "Probe tool"),
    };
    if component == VERSA_PROBE {
        let settings = [
            ("enable", "use_tool_measurement", "Measure each tool", Bit, 1.0),
            ("blockheight", "ps_block_height", "Block height", Float, 20.0),
            ("probeheight", "ps_probe_height", "Probe height", Float, 20.0),
            ("searchvel", "ps_searchvel", "Search speed", Float, 300.0),
            ("probevel", "ps_probevel", "Probing speed", Float, 10.0),
            ("backoffdist", "ps_probe_latch", "Back-off distance", Float, 0.5),
        ];
        screen.add_tool_settings(machine, &file, section, &settings)?;
    }
    let loaded = screen.by_io("probe-loaded", Bit, "probe-loaded").name.clone();
    let tool = screen.output("probe-tool", S32).label("The probe's tool number").group("Probe");
    tool.face(Face::Number { min: Some(-1.0), max: None, step: 1.0 }).initially(-1.0);
    tool.read_by_io("probe-tool").shown_with = vec![loaded];
    tool.preference = Some(file.get(section, key, false)?);
    screen.is_complete = true;
    Ok(screen)
}

/// Probe Basic, or another screen that is made with QtPyVCP.
fn qtpyvcp(machine: &Machine) -> Result<Screen, Diagnostic> {
    let mut screen = Screen::new("qtpyvcp", "Screen");
    for knob in ["feed", "rapid", "spindle"] {
        screen.for_io(&format!("{knob}-override.reset"), Bit, &format!("{knob}.reset"));
    }
    screen.add_qtpyvcp_files(machine)?;
    let (start, first_rule) = (screen.pins.len(), screen.rules.len());
    screen.display("probe-led.on", Bit).label("Probe");
    for (leaf, label) in
        [("timerhours", "Hours"), ("timerminutes", "Minutes"), ("timerseconds", "Seconds")]
    {
        screen.display(&format!("{leaf}.in"), U32).label(label).group("Cycle time");
    }
    screen.display("spindle-encoder-rpm.in", Float).label("Spindle speed");
    screen.display("spindle-load-indicator.in-f", Float).label("Spindle load");
    screen.display("spindle-load-indicator.in-i", S32).label("Spindle load");
    for end in ["min-val", "max-val"] {
        screen.input(&format!("spindle-load-indicator.{end}"), Float);
    }
    screen.output("probe-in.out", Bit).face(Face::Button).label("Trip the probe").if_wired();
    screen.add_underscore_aliases(start);
    screen.drop_repeats(start, first_rule);
    Ok(screen)
}

/// The parts that several screens share.
impl Screen {
    /// Adds the settings that a tool change subroutine reads.
    pub(super) fn add_tool_settings(
        &mut self,
        machine: &Machine,
        file: &Preferences,
        section: &str,
        settings: &[ToolSetting],
    ) -> Result<(), Diagnostic> {
        let mut missing = Vec::new();
        for &(leaf, key, label, kind, usual) in settings {
            let preference = file.get(section, key, kind == Bit)?;
            missing.extend(preference.value.is_none().then(|| self.full(leaf)));
            let face = match leaf {
                _ if kind == Bit => Face::Toggle,
                "blockheight" | "probeheight" => ANY_NUMBER,
                _ => Face::Number { min: Some(0.0), max: None, step: 1.0 },
            };
            let pin = self.output(leaf, kind).face(face).label(label).group("Tool measurement");
            pin.initially(usual).preference = Some(preference);
        }
        let measures = TOOL_SETTER_SECTIONS.iter().any(|name| machine.ini.has_section(name));
        if measures && file.is_emptied() {
            let error =
                Diagnostic::error("the preference file is empty").in_file(file.path().display());
            return Err(error.with_hint(
                "copy its .bak over it, or delete it and enter the tool setter's values again",
            ));
        }
        if measures && !missing.is_empty() {
            let warning =
                Diagnostic::warning(format!("no value is saved for {}", missing.join(", ")));
            let hint = "enter the values in the screen's Setup tab before the first tool change";
            self.warnings.push(warning.in_file(file.path().display()).with_hint(hint));
        }
        Ok(())
    }

    /// Adds the choice of what a handwheel moves, and of its step. `uses` has the choices that come
    /// before the axes: each one's pin, its label, and the override that IO then changes.
    fn add_handwheel(
        &mut self,
        machine: &Machine,
        leaf_of: &dyn Fn(char) -> String,
        uses: &[(&str, &str, Option<&str>)],
        increment: Option<&str>,
    ) {
        let (start, set) = (self.pins.len(), Face::Choice("handwheel".to_owned()));
        for &(leaf, label, knob) in uses {
            let pin = self.output(leaf, Bit).face(set.clone()).label(label);
            if let Some(knob) = knob {
                pin.read_by_io(&format!("{knob}.count-enable"));
            }
        }
        for axis in Axis::ALL {
            let pin = self.output(&leaf_of(axis.letter().to_ascii_lowercase()), Bit);
            if machine.axis_names().contains(&axis) {
                pin.face(set.clone()).label = axis.letter().to_string();
            }
        }
        let first = self.pins[start..].iter_mut().find(|pin| pin.face == set);
        first.into_iter().for_each(|pin| pin.initial = 1.0);
        self.dock(start, "Handwheel", &self.names_from(start));
        if let Some(leaf) = increment {
            let start = self.pins.len();
            self.add_increments(machine, leaf, false);
            self.dock(start, "Handwheel step", &[self.full(leaf)]);
        }
    }

    /// Adds an output that is true while the handwheel moves any axis.
    fn add_any_axis(&mut self, leaf: &str, leaf_of: &dyn Fn(char) -> String) {
        let axes: Vec<String> = "xyzabcuvw".chars().map(leaf_of).collect();
        self.rule(&axes, leaf, RuleKind::AnyIs(vec![true; axes.len()]));
        self.output(leaf, Bit);
    }

    /// Adds the choice of a jog step, in machine units. It starts at 0, with which a handwheel moves
    /// nothing. Returns the index of the first choice's pin.
    pub(super) fn add_increments(
        &mut self,
        machine: &Machine,
        leaf: &str,
        has_keys: bool,
    ) -> usize {
        let none = (if has_keys { "Continuous" } else { "Off" }.to_owned(), 0.0);
        let steps = machine.operator.increments.iter();
        let steps = steps.map(|(label, mm)| (label.clone(), mm / machine.units.length.mm()));
        self.options(leaf, &[none].into_iter().chain(steps).collect::<Vec<_>>(), 0)
    }

    /// Adds a jog speed, in machine units a minute. Returns its highest value.
    pub(super) fn add_jog_speed(&mut self, machine: &Machine, leaf: &str, is_angular: bool) -> f64 {
        let (operator, units) = (&machine.operator, machine.units);
        let (usual, top, unit, io_name) = match is_angular {
            true => (
                operator.angular_jog_speed,
                operator.max_angular_jog_speed,
                units.degrees,
                "angular-jog-speed",
            ),
            false => (operator.jog_speed, operator.max_jog_speed, units.length.mm(), "jog-speed"),
        };
        let [usual, top] = [usual.min(top), top].map(|speed| speed * 60.0 / unit);
        let pin = self.output(leaf, Float).initially(usual).read_by_io(io_name);
        if !is_angular || machine.axis_names().iter().any(|axis| axis.is_rotary()) {
            pin.face(Face::Number { min: Some(0.0), max: Some(top), step: top / 20.0 });
            pin.label(if is_angular { "Rotary" } else { "Speed" });
        }
        top
    }

    /// Adds the `increase` and `decrease` pins of GladeVCP's speed control.
    pub(super) fn add_speed_buttons(&mut self, stem: &str, rate: f64) {
        for (end, rate) in [("increase", rate), ("decrease", -rate)] {
            let leaf = format!("{stem}.{end}");
            self.input(&leaf, Bit);
            self.rule(&[leaf], &format!("{stem}.value"), RuleKind::Ramp(rate));
        }
    }

    /// Adds the `scale` and `scaled-value` pins of GladeVCP's speed control.
    pub(super) fn add_scaled_value(&mut self, stem: &str) {
        let [value, scale, scaled] =
            ["value", "scale", "scaled-value"].map(|end| format!("{stem}.{end}"));
        self.input(&scale, Float).initially(60.0);
        self.output(&scaled, Float);
        self.rule(&[value, scale], &scaled, RuleKind::Quotient);
    }

    /// Earlier releases of the Qt screens wrote the same names with underscores.
    fn add_underscore_aliases(&mut self, start: usize) {
        let prefix = self.name.len() + 1;
        for pin in &mut self.pins[start..] {
            let (component, leaf) = pin.name.split_at(prefix);
            let (stem, end) = leaf.split_at(leaf.find('.').unwrap_or(leaf.len()));
            let alias = format!("{component}{}{end}", stem.replace('-', "_"));
            pin.aliases.extend(Some(alias).filter(|alias| *alias != pin.name));
        }
    }
}
