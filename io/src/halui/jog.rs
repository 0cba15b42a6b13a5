//! The jog buttons and joysticks of halui, and of other screens.

use std::collections::BTreeMap;

use kerf_configs::machine::Machine;
use kerf_nml::messages::{JOG_LEASE, Jog, JogTarget, TaskCommand};
use kerf_nml::{Call, Port};
use kerf_types::{Axis, MachineUnits};

use crate::pins::Pins;

/// The selected joint and axis.
type Selected = (u8, Axis);

/// A continuous jog, whose lease is renewed while its control is held.
struct ContinuousJog {
    target: JogTarget,
    velocity: f64,
    call: Call,
    renewed: f64,
}

/// Gives the jog speed in machine units a minute, for `joint` or `axis` and for a rotary one or not.
type SpeedPin = fn(&Pins, &str, bool) -> f64;

pub(crate) struct Jogs {
    /// The first part of the pins' names.
    prefix: &'static str,
    speed: SpeedPin,
    units: MachineUnits,
    /// The scale of each joint, and whether it is angular.
    joints: Vec<(f64, bool)>,
    /// The controls that are held, by the prefix of their pins. The value is `None` once the jog
    /// has been refused or has ended by itself: the control must be released before it jogs again.
    held: BTreeMap<String, Option<ContinuousJog>>,
}

impl Jogs {
    pub fn new(machine: &Machine, prefix: &'static str, speed: SpeedPin) -> Jogs {
        Jogs {
            prefix,
            speed,
            units: machine.units,
            joints: machine.joints.iter().map(|joint| (joint.scale, joint.angular)).collect(),
            held: BTreeMap::new(),
        }
    }

    /// Stops renewing the jogs' leases, so that MOTION ends the jogs.
    pub fn stop_renewing(&mut self) {
        self.held.values_mut().for_each(|held| *held = None);
    }

    /// What `<prefix>.<kind>.<name>` jogs, its speed in mm/s or degrees/s, and the mm or degrees in
    /// one unit of its pins.
    fn control(
        &self,
        kind: &str,
        name: &str,
        pins: &Pins,
        selected: Selected,
    ) -> Option<(JogTarget, f64, f64)> {
        let (target, (unit, is_angular)) = match kind {
            "joint" => {
                let number = if name == "selected" { selected.0 } else { name.parse().ok()? };
                (JogTarget::Joint(number), *self.joints.get(usize::from(number))?)
            }
            _ => {
                let axis = if name == "selected" {
                    selected.1
                } else {
                    Axis::from_letter(name.chars().next()?)?
                };
                (JogTarget::Axis(axis), (self.units.scale(axis), axis.is_rotary()))
            }
        };
        Some((target, (self.speed)(pins, kind, is_angular).abs() / 60.0 * unit, unit))
    }

    pub fn step(
        &self,
        kind: &str,
        name: &str,
        (forward, increment): (bool, f64),
        pins: &Pins,
        selected: Selected,
    ) -> Option<TaskCommand> {
        let (target, speed, unit) = self.control(kind, name, pins, selected)?;
        let distance = Some(increment * unit);
        Some(TaskCommand::Jog(Jog {
            target,
            velocity: if forward { speed } else { -speed },
            distance,
        }))
    }

    /// Starts, renews and ends the continuous jogs. None starts while the prefix's `jog-increment`
    /// pin asks for steps.
    pub fn tick(
        &mut self,
        pins: &Pins,
        port: &mut Port,
        selected: Selected,
        calls: &mut Vec<Call>,
    ) {
        let prefix = self.prefix;
        let may_start = !pins.bit(&format!("{prefix}.jog-increment"));
        let fraction = |control: &str, value: &dyn Fn(&str) -> f64| {
            let kind = control.split('.').nth(1).unwrap_or_default();
            let analog = value(&format!("{control}.analog")).clamp(-1.0, 1.0);
            let buttons = value(&format!("{control}.plus")) - value(&format!("{control}.minus"));
            if analog.abs() > pins.get(&format!("{prefix}.{kind}.jog-deadband")) {
                analog
            } else {
                buttons
            }
        };
        let before =
            |name: &str| pins.change(name).map_or_else(|| pins.get(name), |(before, _)| before);
        let changed = pins.changed();
        let touched = changed.iter().filter_map(|name| {
            [".plus", ".minus", ".analog"].iter().find_map(|pin| name.strip_suffix(pin))
        });
        let pressed: Vec<String> = touched
            .filter(|control| {
                may_start && fraction(control, &before) == 0.0 && !self.held.contains_key(*control)
            })
            .map(str::to_owned)
            .collect();
        let controls = std::mem::take(&mut self.held)
            .into_iter()
            .map(|(control, held)| (control, held, false));
        for (control, mut held, fresh) in
            controls.chain(pressed.into_iter().map(|control| (control, None, true)))
        {
            let [owner, kind, name] = control.split('.').collect::<Vec<_>>()[..] else {
                continue;
            };
            let found = self.control(kind, name, pins, selected).filter(|_| owner == prefix);
            let Some((target, speed, _)) = found else {
                continue;
            };
            let fraction = fraction(&control, &|name| pins.get(name));
            if let Some(answer) = held.as_ref().and_then(|jog| port.peers.answer(jog.call)) {
                held = None;
                if let kerf_nml::messages::Answer::Refused(why) = answer {
                    port.report(why);
                }
            }
            if let Some(jog) = held.take_if(|jog| fraction * speed == 0.0 || jog.target != target) {
                port.peers.send_and_forget(TaskCommand::StopJog { target: jog.target });
                calls.push(jog.call);
            }
            let (velocity, now) = (fraction * speed, port.now());
            match &mut held {
                Some(jog) if jog.velocity == velocity && now - jog.renewed > JOG_LEASE / 5.0 => {
                    port.peers.send_and_forget(TaskCommand::KeepJogging { target });
                    jog.renewed = now;
                }
                Some(jog) if jog.velocity == velocity => {}
                None if !fresh || velocity == 0.0 => {}
                _ => {
                    let call =
                        port.peers.send(TaskCommand::Jog(Jog { target, velocity, distance: None }));
                    calls.extend(
                        held.replace(ContinuousJog { target, velocity, call, renewed: now })
                            .map(|old| old.call),
                    );
                }
            }
            if fraction != 0.0 {
                self.held.insert(control, held);
            }
        }
    }
}
