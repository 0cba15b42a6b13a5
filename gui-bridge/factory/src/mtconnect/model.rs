//! A machine as a device: its components, their data items, and how each is read.

use std::sync::Arc;

use kerf_nml::Overview;
use kerf_nml::messages::{Activity, MachineState, Mode, Preflight, ProgramState, Waiting, Wired};
use kerf_types::{Axis, Extents};

use super::xml::Element;
use crate::machine::Snapshot;
use crate::text::{rounded, sanitise};

pub(super) const AGENT: &str = "Agent";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Category {
    Sample,
    Event,
    /// Its value is the text of a fault, and empty while all is normal.
    Condition,
}

/// Reads an item's value from a snapshot and the device's name. `None` means unavailable.
type Read = Box<dyn Fn(&Snapshot, &str) -> Option<String> + Send + Sync>;

pub(super) struct Item {
    pub id: String,
    pub device: String,
    /// The item's name, which is unique within its device.
    pub name: String,
    pub category: Category,
    pub kind: &'static str,
    pub sub_type: &'static str,
    units: &'static str,
    frame: &'static str,
    range: Option<[f64; 2]>,
    /// Reads the value at each poll. A discrete item has no reader, and gets an observation for
    /// each event instead.
    pub read: Option<Read>,
}

pub(super) struct Component {
    pub kind: &'static str,
    pub id: String,
    pub name: String,
    pub items: Vec<Arc<Item>>,
    children: Vec<Component>,
}

pub(super) struct Model {
    pub uuid: String,
    pub config: MachineConfig,
    pub root: Component,
}

/// The part of a machine's configuration that shapes its model. It is empty until first contact.
#[derive(Clone, Default, PartialEq)]
pub(super) struct MachineConfig {
    title: String,
    axes: Vec<Axis>,
    travel: Option<Extents>,
    wired: Wired,
}

impl MachineConfig {
    pub fn of(now: &Overview) -> MachineConfig {
        let (title, axes) = (now.machine.title.clone(), now.machine.axes.clone());
        MachineConfig { title, axes, travel: now.travel, wired: now.wired }
    }
}

pub(super) fn asset_id(device: &str, tool: u32) -> String {
    format!("{device}.T{tool}")
}

/// Makes an XML id. The prefix is needed because a machine's name may begin with a digit, and an id
/// may not. The dots are unambiguous because a machine's name has none.
fn id(device: &str, name: &str) -> String {
    format!("kerf.{device}.{name}")
}

impl Item {
    /// `kind` may have a sub-type after a colon.
    fn new(category: Category, name: &str, kind: &'static str, read: Option<Read>) -> Item {
        let (kind, sub_type) = kind.split_once(':').unwrap_or((kind, ""));
        let (id, device, name) = (String::new(), String::new(), name.to_owned());
        Item { id, device, name, category, kind, sub_type, units: "", frame: "", range: None, read }
    }

    fn element(&self) -> Element {
        let category = ["SAMPLE", "EVENT", "CONDITION"][self.category as usize];
        let ends =
            self.range.into_iter().flat_map(|range| ["Minimum", "Maximum"].into_iter().zip(range));
        Element::new("DataItem")
            .with("id", &self.id)
            .with("name", &self.name)
            .with("category", category)
            .with("type", self.kind)
            .with_nonempty("subType", self.sub_type)
            .with_nonempty("units", self.units)
            .with_nonempty("coordinateSystem", self.frame)
            .with_nonempty("discrete", if self.read.is_none() { "true" } else { "" })
            .group("Constraints", ends.map(|(name, end)| Element::new(name).text(rounded(end))))
    }
}

fn reader<T: ToString>(
    read: impl Fn(&Snapshot) -> Option<T> + Send + Sync + 'static,
) -> Option<Read> {
    Some(Box::new(move |snapshot, _| Some(sanitise(&read(snapshot)?.to_string()))))
}

fn sample(
    name: &str,
    kind: &'static str,
    units: &'static str,
    read: impl Fn(&Snapshot) -> Option<f64> + Send + Sync + 'static,
) -> Item {
    let read =
        reader(move |snapshot| read(snapshot).map(rounded).filter(|value| value.is_finite()));
    Item { units, ..Item::new(Category::Sample, name, kind, read) }
}

fn event<T: ToString + 'static>(
    name: &str,
    kind: &'static str,
    read: fn(&Snapshot) -> Option<T>,
) -> Item {
    Item::new(Category::Event, name, kind, reader(read))
}

fn discrete(name: &str, kind: &'static str) -> Item {
    Item::new(Category::Event, name, kind, None)
}

fn condition(
    name: &str,
    kind: &'static str,
    read: impl Fn(&Snapshot) -> Option<String> + Send + Sync + 'static,
) -> Item {
    Item::new(Category::Condition, name, kind, reader(read))
}

fn percent(factor: f64) -> f64 {
    rounded(100.0 * factor)
}

fn on_or_off(is_on: bool) -> &'static str {
    if is_on { "ON" } else { "OFF" }
}

/// Makes one device's components.
struct Builder<'a>(&'a str);

impl Builder<'_> {
    fn component(
        &self,
        kind: &'static str,
        name: &str,
        items: Vec<Item>,
        children: Vec<Component>,
    ) -> Component {
        let place = |item: Item| {
            Arc::new(Item { id: id(self.0, &item.name), device: self.0.to_owned(), ..item })
        };
        let items = items.into_iter().map(place).collect();
        Component {
            kind,
            id: id(self.0, &format!("{kind}.{name}")),
            name: name.to_owned(),
            items,
            children,
        }
    }

    fn axis(&self, axis: Axis, travel: Option<Extents>) -> Component {
        let (component, kind, units) = match axis.is_rotary() {
            true => ("Rotary", "ANGLE", "DEGREE"),
            false => ("Linear", "POSITION", "MILLIMETER"),
        };
        let place = |name: &str, sub_type, frame, read: fn(&Snapshot, &Axis) -> Option<f64>| {
            let item = sample(&format!("{axis}{name}"), kind, units, move |snapshot| {
                read(snapshot, &axis)
            });
            Item { sub_type, frame, ..item }
        };
        let range = travel.map(|travel| [travel.min[axis], travel.max[axis]]);
        let range = range.filter(|ends| ends.iter().all(|end| end.abs() < 1e9));
        let commanded = place("cmd", "COMMANDED", "MACHINE", |s, axis| {
            s.motion()?.position.machine.get(axis).copied()
        });
        let items = vec![
            place("act", "ACTUAL", "MACHINE", |s, axis| {
                s.motion()?.position.actual.get(axis).copied()
            }),
            Item { range, ..commanded },
            place("work", "ACTUAL", "WORK", |s, axis| {
                s.motion().and(s.task())?.position.actual_work.get(axis).copied()
            }),
            condition(&format!("{axis}travel"), kind, move |snapshot| {
                let mut joints =
                    snapshot.motion()?.joints.iter().filter(|joint| joint.axis == Some(axis));
                let is_tripped = joints.any(|joint| joint.on_min_switch || joint.on_max_switch);
                Some(if is_tripped {
                    format!("{axis} is on a limit switch")
                } else {
                    String::new()
                })
            }),
        ];
        self.component(component, &axis.to_string(), items, Vec::new())
    }

    /// MTConnect models a spindle as a rotary axis about Z.
    fn spindle(&self, axes: &[Axis]) -> Component {
        let items = vec![
            sample("spindle_speed", "ROTARY_VELOCITY:COMMANDED", "REVOLUTION/MINUTE", |s| {
                Some(s.motion()?.spindle.rpm)
            }),
            event("spindle_override", "ROTARY_VELOCITY_OVERRIDE", |s| {
                Some(percent(s.motion()?.overrides.spindle))
            }),
            event("spindle_mode", "ROTARY_MODE", |s| s.motion().map(|_| "SPINDLE")),
        ];
        self.component(
            "Rotary",
            if axes.contains(&Axis::C) { "C2" } else { "C" },
            items,
            Vec::new(),
        )
    }

    fn path(&self) -> Component {
        let tool_asset: Read = Box::new(|snapshot, device| {
            Some(asset_id(device, snapshot.tools.as_ref()?.get(snapshot.io()?.io.tool)?.number))
        });
        let items = vec![
            event("execution", "EXECUTION", |s| s.task().map(execution)),
            event("program", "PROGRAM", |s| {
                Some(s.task()?.program.name.clone().unwrap_or_default())
            }),
            event("line", "LINE_NUMBER:ABSOLUTE", |s| Some(s.task()?.program.line)),
            sample("feed", "PATH_FEEDRATE:ACTUAL", "MILLIMETER/SECOND", |s| {
                Some(s.motion()?.speed)
            }),
            event("feed_override", "PATH_FEEDRATE_OVERRIDE:PROGRAMMED", |s| {
                Some(percent(s.motion()?.overrides.feed))
            }),
            event("rapid_override", "PATH_FEEDRATE_OVERRIDE:RAPID", |s| {
                Some(percent(s.motion()?.overrides.rapid))
            }),
            event("tool", "TOOL_NUMBER", |s| Some(s.io()?.io.tool)),
            Item::new(Category::Event, "tool_asset", "TOOL_ASSET_ID", Some(tool_asset)),
            event("work_offset", "WORK_OFFSET", |s| {
                Some(s.task()?.modes.as_ref()?.work_system.clone())
            }),
            event("part_count", "PART_COUNT", |s| Some(s.totals()?.parts)),
            sample("cutting_time", "EQUIPMENT_TIMER:WORKING", "SECOND", |s| {
                Some(s.totals()?.cutting_seconds)
            }),
            condition("program_fault", "MOTION_PROGRAM", |s| match s.task()?.program.preflight {
                Preflight::Failed => Some("the program has failed its check".to_owned()),
                _ => Some(s.job_fault().unwrap_or_default()),
            }),
        ];
        self.component("Path", "path", items, Vec::new())
    }

    fn controller(&self) -> Component {
        let items = vec![
            event("estop", "EMERGENCY_STOP", |s| {
                Some(if s.motion()?.state == MachineState::Estop { "TRIGGERED" } else { "ARMED" })
            }),
            event("power", "POWER_STATE:CONTROL", |s| {
                Some(on_or_off(s.motion()?.state == MachineState::On))
            }),
            event("mode", "CONTROLLER_MODE", |s| {
                Some(match s.task()?.mode {
                    Mode::Manual => "MANUAL",
                    Mode::Mdi => "MANUAL_DATA_INPUT",
                    Mode::Auto => "AUTOMATIC",
                })
            }),
            discrete("message", "MESSAGE"),
            condition("system", "SYSTEM", |s| s.is_online().then(|| s.faults().join("; "))),
        ];
        self.component("Controller", "controller", items, vec![self.path()])
    }

    fn systems(&self, wired: Wired) -> Option<Component> {
        let flood = event("flood", "POWER_STATE", |s| Some(on_or_off(s.io()?.io.flood)));
        let mist = event("mist", "POWER_STATE", |s| Some(on_or_off(s.io()?.io.mist)));
        let present =
            [wired.flood.then_some(flood), wired.mist.then_some(mist)].into_iter().flatten();
        let coolant =
            |item: Item| self.component("Coolant", &item.name.clone(), vec![item], Vec::new());
        let all: Vec<Component> = present.map(coolant).collect();
        (!all.is_empty()).then(|| self.component("Systems", "systems", Vec::new(), all))
    }
}

fn execution(now: &Overview) -> &'static str {
    let program = &now.program;
    match (program.state, now.activity) {
        (ProgramState::Paused, _) | (_, Activity::Paused) => "INTERRUPTED",
        _ if now.state != MachineState::On => "STOPPED",
        (_, Activity::Stopping) => "STOPPED",
        _ if now.io.awaited_tool.is_some() => "INTERRUPTED",
        _ if now.waiting == Some(Waiting::Input) => "WAIT",
        (ProgramState::Running, _) | (_, Activity::Mdi) => "ACTIVE",
        _ => "READY",
    }
}

impl Model {
    pub fn of_machine(name: &str, config: MachineConfig) -> Model {
        let make = Builder(name);
        let mut axes: Vec<_> =
            config.axes.iter().map(|&axis| make.axis(axis, config.travel)).collect();
        axes.extend(
            (config.wired.spindle || config.wired.spindle_speed)
                .then(|| make.spindle(&config.axes)),
        );
        let axes = (!axes.is_empty()).then(|| make.component("Axes", "axes", Vec::new(), axes));
        let children = [axes, Some(make.controller()), make.systems(config.wired)];
        let items = vec![
            event("avail", "AVAILABILITY", |s| s.is_online().then_some("AVAILABLE")),
            discrete("asset_changed", "ASSET_CHANGED"),
            discrete("asset_removed", "ASSET_REMOVED"),
        ];
        let root = make.component("Device", name, items, children.into_iter().flatten().collect());
        Model { uuid: format!("kerf-{name}"), config, root }
    }

    pub fn of_agent(sender: &str) -> Model {
        let items = vec![
            event("agent_avail", "AVAILABILITY", |_| Some("AVAILABLE")),
            discrete("device_added", "DEVICE_ADDED"),
            discrete("device_removed", "DEVICE_REMOVED"),
            discrete("device_changed", "DEVICE_CHANGED"),
        ];
        let root = Builder(AGENT).component(AGENT, AGENT, items, Vec::new());
        Model { uuid: format!("kerf.{sender}"), config: MachineConfig::default(), root }
    }

    pub fn name(&self) -> &str {
        &self.root.name
    }

    pub fn components(&self) -> Vec<&Component> {
        let mut all = vec![&self.root];
        let mut next = 0;
        while let Some(component) = all.get(next) {
            all.extend(&component.children);
            next += 1;
        }
        all
    }

    pub fn items(&self) -> impl Iterator<Item = &Arc<Item>> {
        self.components().into_iter().flat_map(|component| &component.items)
    }

    pub fn element(&self) -> Element {
        let description =
            Element::new("Description").with("model", "Kerf").text(&self.config.title);
        let mut device =
            self.root.element().with("uuid", &self.uuid).with("mtconnectVersion", "2.0");
        device.children.insert(0, description);
        device
    }
}

impl Component {
    fn element(&self) -> Element {
        Element::new(self.kind)
            .with("id", &self.id)
            .with("name", &self.name)
            .group("DataItems", self.items.iter().map(|item| item.element()))
            .group("Components", self.children.iter().map(Component::element))
    }
}
