//! Turns snapshots of the machines into observations and assets.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use kerf_types::{Tool, ToolTable};

use super::buffer::Buffer;
use super::model::{MachineConfig, Model, asset_id};
use crate::events::{Cursor, Kind};
use crate::machine::{Machine, Snapshot};
use crate::text::milliseconds;

pub(crate) struct Agent {
    pub(super) sender: String,
    /// The instance id. A new value tells clients that the sequence numbers have restarted.
    pub(super) instance: u64,
    pub(super) model_changed: SystemTime,
    pub(super) own: Arc<Model>,
    pub(super) devices: Vec<Device>,
    pub(super) buffer: Buffer,
}

pub(super) struct Device {
    machine: Arc<Machine>,
    pub model: Arc<Model>,
    cursor: Cursor,
    table: Option<Arc<ToolTable>>,
    /// The tools, by number. A removed tool stays here until the table next changes.
    pub assets: BTreeMap<u32, Arc<Asset>>,
}

pub(super) struct Asset {
    pub id: String,
    pub device_uuid: String,
    pub tool: Tool,
    pub time: SystemTime,
    pub removed: bool,
}

impl Agent {
    pub fn new(sender: &str, now: SystemTime) -> Agent {
        let (own, mut buffer) = (Arc::new(Model::of_agent(sender)), Buffer::default());
        observe(&mut buffer, &own, &Snapshot::default(), now);
        let (sender, instance) = (sender.to_owned(), milliseconds(now).max(1));
        Agent { sender, instance, model_changed: now, own, devices: Vec::new(), buffer }
    }

    pub fn update(&mut self, machines: &[Arc<Machine>], now: SystemTime) {
        let mut former = std::mem::take(&mut self.devices);
        for machine in machines {
            let snapshot = machine.snapshot();
            let config = snapshot.ready().map(MachineConfig::of);
            let mut device = match former.iter().position(|own| Arc::ptr_eq(&own.machine, machine))
            {
                Some(at) => former.remove(at),
                None => Device {
                    machine: machine.clone(),
                    model: self.build_model(
                        "device_added",
                        &machine.name,
                        config.clone().unwrap_or_default(),
                        now,
                    ),
                    cursor: Cursor::default(),
                    table: None,
                    assets: BTreeMap::new(),
                },
            };
            if let Some(config) = config.filter(|config| *config != device.model.config) {
                device.model = self.build_model("device_changed", &machine.name, config, now);
            }
            device.update(&mut self.buffer, &snapshot, now);
            self.devices.push(device);
        }
        for unlisted in former {
            observe(&mut self.buffer, &unlisted.model, &Snapshot::default(), now);
            push_discrete(&mut self.buffer, &self.own, "device_removed", &unlisted.model.uuid, now);
            self.model_changed = now;
        }
    }

    fn build_model(
        &mut self,
        item_name: &str,
        name: &str,
        config: MachineConfig,
        now: SystemTime,
    ) -> Arc<Model> {
        let model = Model::of_machine(name, config);
        push_discrete(&mut self.buffer, &self.own, item_name, &model.uuid, now);
        self.model_changed = now;
        Arc::new(model)
    }

    /// The models of all devices, beginning with the agent's own.
    pub(super) fn models(&self) -> impl Iterator<Item = &Arc<Model>> {
        [&self.own].into_iter().chain(self.devices.iter().map(|device| &device.model))
    }

    pub(super) fn assets(&self) -> impl Iterator<Item = &Arc<Asset>> {
        self.devices.iter().flat_map(|device| device.assets.values())
    }
}

impl Device {
    fn update(&mut self, buffer: &mut Buffer, snapshot: &Snapshot, now: SystemTime) {
        let is_known =
            |table: &Arc<_>| self.table.as_ref().is_some_and(|own| Arc::ptr_eq(own, table));
        if let Some(table) = snapshot.tools.clone().filter(|table| !is_known(table)) {
            self.update_assets(buffer, &table, now);
            self.table = Some(table);
        }
        for kind in [Kind::Message, Kind::Alarm] {
            let (records, _) =
                self.machine.cache().journal.take(kind, &mut self.cursor, usize::MAX);
            records.iter().for_each(|record| {
                push_discrete(buffer, &self.model, "message", &record.text, now)
            });
        }
        observe(buffer, &self.model, snapshot, now);
    }

    fn update_assets(&mut self, buffer: &mut Buffer, table: &ToolTable, now: SystemTime) {
        let mut former = std::mem::take(&mut self.assets);
        former.retain(|_, asset| !asset.removed);
        let mut announce = |tool: &Tool, removed: bool| {
            let (id, device_uuid) =
                (asset_id(self.model.name(), tool.number), self.model.uuid.clone());
            push_discrete(
                buffer,
                &self.model,
                if removed { "asset_removed" } else { "asset_changed" },
                &id,
                now,
            );
            Arc::new(Asset { id, device_uuid, tool: tool.clone(), time: now, removed })
        };
        for tool in &table.tools {
            let same = former.remove(&tool.number).filter(|asset| asset.tool == *tool);
            self.assets.insert(tool.number, same.unwrap_or_else(|| announce(tool, false)));
        }
        self.assets
            .extend(former.into_iter().map(|(number, gone)| (number, announce(&gone.tool, true))));
    }
}

fn observe(buffer: &mut Buffer, model: &Model, snapshot: &Snapshot, now: SystemTime) {
    for item in model.items() {
        match &item.read {
            Some(read) => buffer.push_if_changed(item, read(snapshot, model.name()), now),
            None if !snapshot.is_online() || buffer.latest(item).is_none() => {
                buffer.push_if_changed(item, None, now)
            }
            None => {}
        }
    }
}

/// Adds an observation of the discrete data item with this name.
fn push_discrete(buffer: &mut Buffer, model: &Model, name: &str, value: &str, now: SystemTime) {
    if let Some(item) = model.items().find(|item| item.name == name) {
        buffer.push(item, Some(value.to_owned()), now);
    }
}
