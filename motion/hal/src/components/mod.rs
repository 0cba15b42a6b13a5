//! The library of components. To add one, write its file and list it in `LIBRARY`.

mod abs;
mod bitslice;
mod bitwise;
mod blend;
mod blocks;
mod charge_pump;
mod common;
mod comp;
mod constant;
mod conv;
mod corexy_by_hal;
mod counter;
mod ddt;
mod deadzone;
mod debounce;
mod demux;
mod edge;
mod encoder;
mod encoder_ratio;
mod estop_latch;
mod flipflop;
mod gates;
mod gearchange;
mod gray;
mod hypot;
mod ilowpass;
mod integ;
mod invert;
mod knob2float;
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
mod silent;
mod sim_axis_hardware;
mod sim_carousel;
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
mod time;
mod timedelay;
mod timers;
mod toggle;
mod toggle2nist;
mod tristate;
mod updown;
mod watchdog;
mod wcomp;
mod weighted_sum;

use crate::component::{Component, Load};
use crate::{Arguments, ComponentBuilder, Result, unknown};

static LIBRARY: &[&[Component]] = &[
    abs::COMPONENTS,
    bitslice::COMPONENTS,
    bitwise::COMPONENTS,
    blend::COMPONENTS,
    blocks::COMPONENTS,
    charge_pump::COMPONENTS,
    comp::COMPONENTS,
    constant::COMPONENTS,
    conv::COMPONENTS,
    corexy_by_hal::COMPONENTS,
    counter::COMPONENTS,
    ddt::COMPONENTS,
    deadzone::COMPONENTS,
    debounce::COMPONENTS,
    demux::COMPONENTS,
    edge::COMPONENTS,
    encoder::COMPONENTS,
    encoder_ratio::COMPONENTS,
    estop_latch::COMPONENTS,
    flipflop::COMPONENTS,
    gates::COMPONENTS,
    gearchange::COMPONENTS,
    gray::COMPONENTS,
    hypot::COMPONENTS,
    ilowpass::COMPONENTS,
    integ::COMPONENTS,
    invert::COMPONENTS,
    knob2float::COMPONENTS,
    crate::ladder::COMPONENTS,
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
    crate::remote::COMPONENTS,
    sample_hold::COMPONENTS,
    scale::COMPONENTS,
    scaled_s32_sums::COMPONENTS,
    select8::COMPONENTS,
    siggen::COMPONENTS,
    silent::COMPONENTS,
    sim_axis_hardware::COMPONENTS,
    sim_carousel::COMPONENTS,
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
    time::COMPONENTS,
    timedelay::COMPONENTS,
    timers::COMPONENTS,
    toggle::COMPONENTS,
    toggle2nist::COMPONENTS,
    tristate::COMPONENTS,
    updown::COMPONENTS,
    watchdog::COMPONENTS,
    wcomp::COMPONENTS,
    weighted_sum::COMPONENTS,
];

pub(crate) fn all() -> impl Iterator<Item = &'static Component> {
    LIBRARY.iter().copied().flatten()
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    all().map(|component| component.name)
}

pub(crate) fn load(
    name: &str,
    builder: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Result<()> {
    let component = all().find(|component| component.name == name);
    match component.ok_or_else(|| unknown("component", name, names()))?.load {
        Load::Custom { load, .. } => load(builder, arguments),
        Load::Simple(build) => {
            for instance in arguments.instances(&name.replace('_', "-"), 1)? {
                build(&mut builder.named(instance));
            }
            Ok(())
        }
    }
}
