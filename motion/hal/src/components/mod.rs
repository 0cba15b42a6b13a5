//! The library of components. To add one, write its file and list it in `LIBRARY`.

mod abs;
mod bitslice;
mod blend;
mod blocks;
mod charge_pump;
mod common;
mod comp;
mod constant;
mod conv;
mod corexy_by_hal;
mod ddt;
mod deadzone;
mod debounce;
mod edge;
mod encoder;
mod encoder_ratio;
mod estop_latch;
mod flipflop;
mod gates;
mod gearchange;
mod hypot;
mod ilowpass;
mod integ;
mod invert;
mod limit;
mod lincurve;
mod logic;
mod lowpass;
mod lut5;
mod maj3;
mod match8;
mod minmax;
mod mult2;
mod mux;
mod mux16;
mod mux_generic;
mod near;
mod not;
mod offset;
mod oneshot;
mod orient;
mod pid;
mod pid_tuner;
mod pwmgen;
mod quadrature;
mod sample_hold;
mod scale;
mod scaled_s32_sums;
mod select8;
mod siggen;
mod sim_axis_hardware;
mod sim_encoder;
mod sim_home_switch;
mod sim_motor;
mod sim_parport;
mod sim_part;
mod sim_spindle;
mod sphereprobe;
mod step_pulses;
mod stepgen;
mod streams;
mod sum2;
mod supply;
mod threads;
mod timedelay;
mod toggle;
mod toggle2nist;
mod tristate;
mod updown;
mod wcomp;
mod weighted_sum;

use std::fmt::Write;

use crate::component::{Component, Load};
use crate::{Arguments, Hal, Part, Result, unknown};

static LIBRARY: &[&[Component]] = &[
    abs::COMPONENTS,
    bitslice::COMPONENTS,
    blend::COMPONENTS,
    blocks::COMPONENTS,
    charge_pump::COMPONENTS,
    comp::COMPONENTS,
    constant::COMPONENTS,
    conv::COMPONENTS,
    corexy_by_hal::COMPONENTS,
    ddt::COMPONENTS,
    deadzone::COMPONENTS,
    debounce::COMPONENTS,
    edge::COMPONENTS,
    encoder::COMPONENTS,
    encoder_ratio::COMPONENTS,
    estop_latch::COMPONENTS,
    flipflop::COMPONENTS,
    gates::COMPONENTS,
    gearchange::COMPONENTS,
    hypot::COMPONENTS,
    ilowpass::COMPONENTS,
    integ::COMPONENTS,
    invert::COMPONENTS,
    limit::COMPONENTS,
    lincurve::COMPONENTS,
    logic::COMPONENTS,
    lowpass::COMPONENTS,
    lut5::COMPONENTS,
    maj3::COMPONENTS,
    match8::COMPONENTS,
    minmax::COMPONENTS,
    mult2::COMPONENTS,
    mux::COMPONENTS,
    mux16::COMPONENTS,
    mux_generic::COMPONENTS,
    near::COMPONENTS,
    not::COMPONENTS,
    offset::COMPONENTS,
    oneshot::COMPONENTS,
    orient::COMPONENTS,
    pid::COMPONENTS,
    pwmgen::COMPONENTS,
    sample_hold::COMPONENTS,
    scale::COMPONENTS,
    scaled_s32_sums::COMPONENTS,
    select8::COMPONENTS,
    siggen::COMPONENTS,
    sim_axis_hardware::COMPONENTS,
    sim_encoder::COMPONENTS,
    sim_home_switch::COMPONENTS,
    sim_motor::COMPONENTS,
    sim_parport::COMPONENTS,
    sim_part::COMPONENTS,
    sim_spindle::COMPONENTS,
    sphereprobe::COMPONENTS,
    stepgen::COMPONENTS,
    streams::COMPONENTS,
    sum2::COMPONENTS,
    supply::COMPONENTS,
    threads::COMPONENTS,
    timedelay::COMPONENTS,
    toggle::COMPONENTS,
    toggle2nist::COMPONENTS,
    tristate::COMPONENTS,
    updown::COMPONENTS,
    wcomp::COMPONENTS,
    weighted_sum::COMPONENTS,
];

fn all() -> impl Iterator<Item = &'static Component> {
    LIBRARY.iter().copied().flatten()
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    all().map(|component| component.name)
}

pub(crate) fn load(name: &str, part: &mut Part, arguments: &mut Arguments) -> Result<()> {
    let component = all().find(|component| component.name == name);
    match component.ok_or_else(|| unknown("component", name, names()))?.load {
        Load::Whole { load, .. } => load(part, arguments),
        Load::Each(build) => {
            for instance in arguments.instances(&name.replace('_', "-"), 1)? {
                build(&mut part.named(instance));
            }
            Ok(())
        }
    }
}

/// The components' reference in Markdown, made by loading each one.
pub fn reference() -> Result<String> {
    let mut text = String::new();
    let mut components: Vec<_> = all().collect();
    components.sort_by_key(|component| component.name);
    for component in components {
        let (usage, example) = match component.load {
            Load::Each(_) => ("[count=N | names=A,B,…]", ""),
            Load::Whole { example, .. } => (example, example),
        };
        let words: Vec<String> = example.split_whitespace().map(str::to_owned).collect();
        let mut hal = Hal::default();
        hal.rehearse();
        hal.add(component.name, |part| load(component.name, part, &mut Arguments::parse(&words)?))?;
        let _ = write!(
            text,
            "\n## {0}\n\n{1}\n\n    loadrt {0} {usage}\n{2}",
            component.name,
            component.about,
            hal.describe()
        );
    }
    Ok(text)
}

impl Hal {
    /// A Markdown table of the pins, parameters and functions that have a description.
    pub fn describe(&self) -> String {
        let pins = self.pins.iter().filter(|(_, pin)| !pin.about.is_empty()).map(|(name, pin)| {
            let value = self.store.get(pin.slot);
            let default = if value == 0.0 {
                String::new()
            } else {
                format!(" (starts at {})", pin.kind.format(value))
            };
            format!(
                "| `{name}` | {} {} | {}{default} |\n",
                pin.kind,
                pin.direction.name().to_lowercase(),
                pin.about
            )
        });
        let functions = self
            .functions
            .iter()
            .map(|(name, (function, _))| format!("| `{name}` | function | {} |\n", function.about));
        let rows: String = pins.chain(functions).collect();
        if rows.is_empty() {
            rows
        } else {
            format!("\n| Name | Kind | Meaning |\n|---|---|---|\n{rows}")
        }
    }
}
