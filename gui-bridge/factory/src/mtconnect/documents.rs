//! Builds the four MTConnect response documents: Devices, Streams, Assets and Error.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use kerf_types::Axis;

use super::agent::{Agent, Asset};
use super::buffer::{Observation, SIZE};
use super::model::{Category, Model};
use super::xml::Element;
use crate::text::{rounded, timestamp};

pub(super) const UNAVAILABLE: &str = "UNAVAILABLE";

/// The data of a response, copied so that it can be serialised without holding the agent's lock.
pub(super) struct Document {
    header: Element,
    body: Body,
}

enum Body {
    Devices(Vec<Arc<Model>>),
    Streams(Vec<Arc<Model>>, Vec<Arc<Observation>>),
    Assets(Vec<Arc<Asset>>),
    Error(&'static str, String),
}

impl Agent {
    fn header(&self) -> Element {
        Element::new("Header")
            .with("creationTime", timestamp(SystemTime::now()))
            .with("sender", &self.sender)
            .with("instanceId", self.instance)
            .with("version", "2.0.0.0")
    }

    fn header_of_model(&self) -> Element {
        self.header().with("deviceModelChangeTime", timestamp(self.model_changed))
    }

    fn header_of_assets(&self) -> Element {
        let count = self.assets().filter(|asset| !asset.removed).count();
        // No tool is ever evicted, so the reported buffer size grows with their number.
        let room = self.assets().count().max(1024).next_power_of_two();
        self.header_of_model().with("assetBufferSize", room).with("assetCount", count)
    }

    pub(super) fn devices_document(&self, models: Vec<Arc<Model>>) -> Document {
        Document {
            header: self.header_of_assets().with("bufferSize", SIZE),
            body: Body::Devices(models),
        }
    }

    pub(super) fn streams_document(
        &self,
        models: Vec<Arc<Model>>,
        observations: Vec<Arc<Observation>>,
        next: u64,
    ) -> Document {
        let span = self.buffer.span();
        let header = (self.header_of_model().with("bufferSize", SIZE))
            .with("firstSequence", span.start)
            .with("lastSequence", span.end - 1)
            .with("nextSequence", next);
        Document { header, body: Body::Streams(models, observations) }
    }

    pub(super) fn assets_document(&self, assets: Vec<Arc<Asset>>) -> Document {
        Document { header: self.header_of_assets(), body: Body::Assets(assets) }
    }

    pub(super) fn error_document(&self, code: &'static str, text: String) -> Document {
        Document { header: self.header().with("bufferSize", SIZE), body: Body::Error(code, text) }
    }
}

impl Document {
    pub fn is_empty(&self) -> bool {
        matches!(&self.body, Body::Streams(_, observations) if observations.is_empty())
    }

    pub fn write(self) -> String {
        let (kind, content) = match self.body {
            Body::Devices(models) => ("Devices", devices(&models)),
            Body::Streams(models, observations) => ("Streams", streams(&models, observations)),
            Body::Assets(all) => {
                ("Assets", Element::new("Assets").with_children(all.iter().map(|each| asset(each))))
            }
            Body::Error(code, text) => {
                let error = Element::new("Error").with("errorCode", code).text(text);
                ("Error", Element::new("Errors").with_children([error]))
            }
        };
        let space = format!("urn:mtconnect.org:MTConnect{kind}:2.0");
        let schema =
            format!("{space} http://schemas.mtconnect.org/schemas/MTConnect{kind}_2.0.xsd");
        let root = Element::new(&format!("MTConnect{kind}"))
            .with("xmlns", space)
            .with("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
            .with("xsi:schemaLocation", schema)
            .with_children([self.header, content]);
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{root:#}\n")
    }
}

pub(super) fn devices(models: &[Arc<Model>]) -> Element {
    Element::new("Devices").with_children(models.iter().map(|model| model.element()))
}

fn streams(models: &[Arc<Model>], observations: Vec<Arc<Observation>>) -> Element {
    let mut by_item: HashMap<&str, Vec<&Observation>> = HashMap::new();
    observations.iter().for_each(|each| by_item.entry(&each.item.id).or_default().push(each));
    let device = |model: &Arc<Model>| {
        let components = model.components().into_iter().filter_map(|component| {
            let own = component.items.iter().filter_map(|item| by_item.get(item.id.as_str()));
            let mut own: Vec<&Observation> = own.flatten().copied().collect();
            own.sort_by_key(|each| each.sequence);
            let of = |category| {
                own.iter()
                    .filter(move |each| each.item.category == category)
                    .map(|each| observation(each))
            };
            let stream = Element::new("ComponentStream")
                .with("component", component.kind)
                .with("name", &component.name)
                .with("componentId", &component.id)
                .group("Samples", of(Category::Sample))
                .group("Events", of(Category::Event))
                .group("Condition", of(Category::Condition));
            (!own.is_empty()).then_some(stream)
        });
        Element::new("DeviceStream")
            .with("name", model.name())
            .with("uuid", &model.uuid)
            .with_children(components)
    };
    Element::new("Streams").with_children(models.iter().map(device))
}

fn observation(Observation { sequence, time, item, value }: &Observation) -> Element {
    let element = match (item.category, value.as_deref()) {
        (Category::Condition, None) => Element::new("Unavailable").with("type", item.kind),
        (Category::Condition, Some("")) => Element::new("Normal").with("type", item.kind),
        (Category::Condition, Some(text)) => {
            Element::new("Fault").with("type", item.kind).text(text)
        }
        (_, value) => {
            let word = |word: &str| word[..1].to_owned() + &word[1..].to_ascii_lowercase();
            let name: String = item.kind.split('_').map(word).collect();
            let asset_type = if value.is_some() { "CuttingTool" } else { UNAVAILABLE };
            Element::new(&name)
                .with_nonempty(
                    "assetType",
                    if item.kind.starts_with("ASSET_") { asset_type } else { "" },
                )
                .text(value.unwrap_or(UNAVAILABLE))
        }
    };
    element
        .with("dataItemId", &item.id)
        .with("name", &item.name)
        .with_nonempty("subType", item.sub_type)
        .with("sequence", sequence)
        .with("timestamp", timestamp(*time))
}

pub(super) fn asset(Asset { id, device_uuid, tool, time, removed }: &Asset) -> Element {
    let measure = |name, code, length| {
        Element::new(name).with("code", code).with("units", "MILLIMETER").text(rounded(length))
    };
    let pot = Element::new("Location")
        .with("type", "POT")
        .with("negativeOverlap", 0)
        .with("positiveOverlap", 0);
    let life_cycle = Element::new("CuttingToolLifeCycle")
        .group(
            "CutterStatus",
            [Element::new("Status").text(if *removed { UNAVAILABLE } else { "AVAILABLE" })],
        )
        .with_children([Element::new("ProgramToolNumber").text(tool.number), pot.text(tool.pocket)])
        .group(
            "Measurements",
            [
                measure("CuttingDiameterMax", "DC", tool.diameter),
                measure("FunctionalLength", "LF", tool.offset[Axis::Z]),
            ],
        );
    Element::new("CuttingTool")
        .with("assetId", id)
        .with("serialNumber", id)
        .with("toolId", tool.number)
        .with("deviceUuid", device_uuid)
        .with("timestamp", timestamp(*time))
        .with_nonempty("removed", if *removed { "true" } else { "" })
        .with_children([Element::new("Description").text(&tool.comment), life_cycle])
}
