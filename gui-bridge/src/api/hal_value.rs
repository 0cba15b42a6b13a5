//! HAL values in JSON. JSON has no numbers for NaN and the infinities, so they are written as
//! strings.

use kerf_nml::messages::{Capture, Wiring};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// JSON pointers to the fields, in the OpenAPI schemas of the bus's types, that hold a
/// [`HalValue`].
pub(super) const SCHEMA_POINTERS: [&str; 3] = [
    "/WiredPin/properties/value",
    "/WiredSignal/properties/value",
    "/Trace/properties/values/items",
];

/// In the machine's units. A bit is 0 or 1.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, from = "f64")]
#[schemars(!from)]
pub(super) enum HalValue {
    Finite(f64),
    Other(NotFinite),
}

#[derive(Serialize, JsonSchema)]
pub(super) enum NotFinite {
    NaN,
    Infinity,
    #[serde(rename = "-Infinity")]
    MinusInfinity,
}

impl From<f64> for HalValue {
    fn from(value: f64) -> HalValue {
        match value {
            f64::INFINITY => HalValue::Other(NotFinite::Infinity),
            f64::NEG_INFINITY => HalValue::Other(NotFinite::MinusInfinity),
            _ if value.is_nan() => HalValue::Other(NotFinite::NaN),
            _ => HalValue::Finite(value),
        }
    }
}

pub(super) fn wiring(wiring: &Wiring) -> Value {
    let mut json = json!(wiring);
    for (place, pin) in wiring.pins.iter().enumerate() {
        json["pins"][place]["value"] = json!(HalValue::from(pin.value));
    }
    for (place, signal) in wiring.signals.iter().enumerate() {
        json["signals"][place]["value"] = json!(HalValue::from(signal.value));
    }
    json
}

pub(super) fn capture(capture: &Capture) -> Value {
    let mut json = json!(capture);
    for (channel, trace) in capture.channels.iter().enumerate() {
        for (place, &value) in trace.values.iter().enumerate().filter(|(_, v)| !v.is_finite()) {
            json["channels"][channel]["values"][place] = json!(HalValue::from(value));
        }
    }
    json
}
