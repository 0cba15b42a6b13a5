//! The part of Sparkplug B's payload that Kerf uses. The tags come from the specification.

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Payload {
    #[prost(uint64, optional, tag = "1")]
    pub timestamp: Option<u64>,
    #[prost(message, repeated, tag = "2")]
    pub metrics: Vec<Metric>,
    #[prost(uint64, optional, tag = "3")]
    pub seq: Option<u64>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Metric {
    #[prost(string, optional, tag = "1")]
    pub name: Option<String>,
    #[prost(uint64, optional, tag = "3")]
    pub timestamp: Option<u64>,
    #[prost(uint32, optional, tag = "4")]
    pub datatype: Option<u32>,
    #[prost(bool, optional, tag = "5")]
    pub is_historical: Option<bool>,
    #[prost(bool, optional, tag = "7")]
    pub is_null: Option<bool>,
    #[prost(oneof = "Value", tags = "11, 13, 14, 15")]
    pub value: Option<Value>,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Value {
    #[prost(uint64, tag = "11")]
    Long(u64),
    #[prost(double, tag = "13")]
    Double(f64),
    #[prost(bool, tag = "14")]
    Boolean(bool),
    #[prost(string, tag = "15")]
    String(String),
}

/// Each constructor takes `None` for an unknown value, which is sent as null.
impl Metric {
    fn new(name: &str, datatype: u32, value: Option<Value>) -> Metric {
        let (name, is_null) = (Some(name.to_owned()), value.is_none().then_some(true));
        Metric { name, datatype: Some(datatype), is_null, value, ..Metric::default() }
    }

    pub fn whole(name: &str, value: Option<u64>) -> Metric {
        Metric::new(name, 4, value.map(Value::Long))
    }

    pub fn number(name: &str, value: Option<f64>) -> Metric {
        Metric::new(name, 10, value.map(crate::text::rounded).map(Value::Double))
    }

    pub fn flag(name: &str, value: Option<bool>) -> Metric {
        Metric::new(name, 11, value.map(Value::Boolean))
    }

    pub fn text(name: &str, value: Option<String>) -> Metric {
        Metric::new(name, 12, value.map(Value::String))
    }
}
