//! The OpenAPI description, made from the table of routes and the types that they carry.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::hal_value::{self, HalValue};
use super::{PREFIX, Route};

type Describe = fn(&mut SchemaGenerator) -> Schema;

/// The body of a request or of a response.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Nothing,
    Json(Describe),
    /// Raw bytes of this media type.
    Bytes(&'static str),
    /// The messages of a WebSocket, in one direction.
    Frames(Describe),
}

impl Content {
    pub fn json<T: JsonSchema>() -> Content {
        Content::Json(SchemaGenerator::subschema_for::<T>)
    }

    pub fn frames<T: JsonSchema>() -> Content {
        Content::Frames(SchemaGenerator::subschema_for::<T>)
    }

    fn describe(self, generators: &mut SchemaGenerator) -> Option<Value> {
        match self {
            Content::Json(schema) => {
                Some(json!({"application/json": {"schema": schema(generators)}}))
            }
            Content::Bytes(media) => Some(json!({media: {}})),
            Content::Nothing | Content::Frames(_) => None,
        }
    }
}

/// A named parameter of a route. Only `Text` and `Texts` are required.
pub(super) enum Parameter {
    Text(&'static str),
    OptionalText(&'static str),
    /// A list of texts, for which the parameter is repeated.
    Texts(&'static str),
    Count(&'static str),
    Number(&'static str),
    Flag(&'static str),
    Choice(&'static str, &'static [&'static str]),
}

impl Parameter {
    pub fn name(&self) -> &'static str {
        use Parameter::{Choice, Count, Flag, Number, OptionalText, Text, Texts};
        let (Text(name)
        | OptionalText(name)
        | Texts(name)
        | Count(name)
        | Number(name)
        | Flag(name)
        | Choice(name, _)) = self;
        name
    }

    fn describe(&self, place: &str) -> Value {
        let (required, schema) = match self {
            Parameter::Text(_) => (true, json!({"type": "string"})),
            Parameter::OptionalText(_) => (false, json!({"type": "string"})),
            Parameter::Texts(_) => (true, json!({"type": "array", "items": {"type": "string"}})),
            Parameter::Count(_) => (false, json!({"type": "integer", "minimum": 0})),
            Parameter::Number(_) => (false, json!({"type": "number"})),
            Parameter::Flag(_) => (false, json!({"type": "boolean"})),
            Parameter::Choice(_, words) => (false, json!({"type": "string", "enum": words})),
        };
        json!({"name": self.name(), "in": place, "required": required, "schema": schema})
    }
}

/// Separate schemas for requests and responses, because a field with a default is optional in a
/// request but always present in a response.
struct Generators {
    requests: SchemaGenerator,
    responses: SchemaGenerator,
}

pub(super) fn describe(routes: &[Route]) -> Value {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut generators = Generators {
        requests: settings.clone().for_deserialize().into_generator(),
        responses: settings.for_serialize().into_generator(),
    };
    let mut paths = json!({});
    for route in routes {
        paths[format!("{PREFIX}{}", route.path)][route.method] = operation(route, &mut generators);
    }
    let failure = Content::json::<kerf_types::Diagnostic>().describe(&mut generators.responses);
    let value = json!(generators.responses.subschema_for::<HalValue>());
    let mut schemas = generators.requests.take_definitions(true);
    schemas.extend(generators.responses.take_definitions(true));
    schemas.sort_keys();
    let mut schemas = Value::Object(schemas);
    for place in hal_value::SCHEMA_POINTERS {
        schemas.pointer_mut(place).into_iter().for_each(|schema| *schema = value.clone());
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Kerf",
            "version": "1",
            "description": "Lengths are millimetres, angles degrees and times seconds.",
        },
        "security": [{"header": []}, {"query": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "header": {"type": "http", "scheme": "bearer"},
                "query": {"type": "apiKey", "in": "query", "name": "token"},
            },
            "responses": {"Failure": {"description": "Why the request failed.", "content": failure}},
            "schemas": schemas,
        },
    })
}

fn operation(route: &Route, generators: &mut Generators) -> Value {
    let mut operation = json!({"operationId": route.name, "summary": route.summary});
    let machine = route.path.contains("{machine}").then_some(Parameter::Text("machine"));
    let in_path = machine.map(|machine| machine.describe("path"));
    let in_query = route.query.iter().map(|parameter| parameter.describe("query"));
    operation["parameters"] = in_path.into_iter().chain(in_query).collect();
    if let Some(content) = route.takes.describe(&mut generators.requests) {
        operation["requestBody"] = json!({"required": true, "content": content});
    }
    if let Content::Frames(schema) = route.takes {
        operation["x-websocket"]["takes"] = json!(schema(&mut generators.requests));
    }
    operation["responses"] = match route.gives {
        Content::Nothing => json!({"204": {"description": "Done."}}),
        Content::Frames(schema) => {
            operation["x-websocket"]["sends"] = json!(schema(&mut generators.responses));
            json!({"101": {"description": "A WebSocket of JSON texts: see x-websocket."}})
        }
        content => {
            let description = if route.method == "get" { route.summary } else { "Done." };
            let content = content.describe(&mut generators.responses);
            json!({"200": {"description": description, "content": content}})
        }
    };
    for failure in ["4XX", "503"] {
        operation["responses"][failure] = json!({"$ref": "#/components/responses/Failure"});
    }
    operation
}
