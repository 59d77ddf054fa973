//! The OpenAPI document of the JSON API, made from the descriptors and their comments.

use std::{collections::BTreeSet, sync::LazyLock};

use prost_reflect::{EnumDescriptor, FieldDescriptor, FileDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

use super::method::Method;
use crate::{domain::user::access::Role, wire};

const ABOUT: &str = "A referral service: who referred whom, and who earns what, exactly once. \
    These are its RPCs in the Connect protocol. A request may also name fields in snake_case. \
    A reply leaves out each field that has its default value, and writes 64-bit integers as strings.";

pub fn document() -> &'static str {
    static DOCUMENT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", build()));
    &DOCUMENT
}

fn build() -> Value {
    let mut schemas = Schemas::default();
    let methods = Method::all().filter_map(|(path, method)| Some((path, method, method.role?)));
    let paths = Map::from_iter(methods.map(|(path, method, role)| {
        (path.into(), json!({"post": operation(method, role, &mut schemas)}))
    }));
    let tag = |service: prost_reflect::ServiceDescriptor| {
        described(json!({"name": service.name()}), comment(&service.parent_file(), service.path()))
    };
    schemas.done.insert("Error".into(), error());
    json!({
        "openapi": "3.1.0",
        "info": {"title": "referrald", "version": env!("CARGO_PKG_VERSION"), "description": ABOUT, "license": {"name": "MIT", "identifier": "MIT"}},
        "servers": [{"url": "/"}],
        "tags": Vec::from_iter(wire::served_services().map(tag)),
        // A server that has no key takes calls without one.
        "security": [{"key": []}, {}],
        "paths": paths,
        "components": {"schemas": schemas.done, "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}}},
    })
}

fn operation(Method { descriptor: rpc, .. }: &Method, role: Role, schemas: &mut Schemas) -> Value {
    let mut about = format!(
        "{}\n\nNeeds the role `{role}` or a higher one.",
        comment(&rpc.parent_file(), rpc.path())
    );
    let mut content_type = "application/json";
    if rpc.is_server_streaming() {
        content_type = "application/connect+json";
        about += " It is a stream: each message, the request too, comes behind a flag byte and its length in 4 big-endian bytes.";
    }
    let mut content = |message| json!({content_type: {"schema": schemas.of_message(message)}});
    json!({
        "operationId": rpc.name(),
        "summary": rpc.name(),
        "tags": [rpc.parent_service().name()],
        "description": about.trim(),
        "requestBody": {"required": true, "content": content(rpc.input())},
        "responses": {
            "200": {"description": "The reply", "content": content(rpc.output())},
            "default": {"description": "An error", "content": {"application/json": {"schema": reference("Error")}}},
        },
    })
}

fn error() -> Value {
    let detail = json!({"type": "object", "properties": {
        "type": {"type": "string", "description": "google.rpc.ErrorInfo, which comes first, or google.rpc.BadRequest"},
        "value": {"type": "string", "description": "The detail in protobuf, in unpadded base64"},
        "debug": {"type": "object", "description": "The detail in JSON. That of the ErrorInfo has the `reason`."},
    }});
    json!({"type": "object", "required": ["code", "message"], "properties": {
        "code": {"type": "string", "examples": ["not_found"]},
        "message": {"type": "string"},
        "details": {"type": "array", "items": detail},
    }})
}

/// Those of the messages and enums that have been referred to.
#[derive(Default)]
struct Schemas {
    begun: BTreeSet<String>,
    done: Map<String, Value>,
}

impl Schemas {
    fn of_message(&mut self, message: MessageDescriptor) -> Value {
        match message.full_name() {
            "google.protobuf.Timestamp" => return json!({"type": "string", "format": "date-time"}),
            "google.protobuf.Duration" => {
                return json!({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]{1,9})?s$", "examples": ["86400s"]});
            }
            "google.protobuf.FieldMask" => {
                return json!({"type": "string", "description": "Names of fields, joined by commas"});
            }
            "google.protobuf.Struct" => {
                return json!({"type": "object", "additionalProperties": true});
            }
            _ => {}
        }
        let name = short(message.full_name());
        if self.begun.insert(name.into()) {
            let fields = Map::from_iter(
                message.fields().map(|field| (field.json_name().into(), self.of_field(&field))),
            );
            let about = comment(&message.parent_file(), message.path());
            self.done.insert(
                name.into(),
                described(json!({"type": "object", "properties": fields}), about),
            );
        }
        reference(name)
    }

    fn of_field(&mut self, field: &FieldDescriptor) -> Value {
        let schema = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                json!({"type": "object", "additionalProperties": self.of_kind(entry.map_entry_value_field().kind())})
            }
            kind if field.is_list() => json!({"type": "array", "items": self.of_kind(kind)}),
            kind => self.of_kind(kind),
        };
        let file = field.parent_file();
        let choice = field.containing_oneof().filter(|oneof| !oneof.is_synthetic()).map(|oneof| {
            let names =
                Vec::from_iter(oneof.fields().map(|field| format!("`{}`", field.json_name())));
            format!("At most one of {}. {}", names.join(", "), comment(&file, oneof.path()))
        });
        described(
            schema,
            format!("{} {}", choice.unwrap_or_default().trim(), comment(&file, field.path())),
        )
    }

    fn of_kind(&mut self, kind: Kind) -> Value {
        match kind {
            Kind::Message(message) => self.of_message(message),
            Kind::Enum(choices) => self.of_enum(&choices),
            Kind::String => json!({"type": "string"}),
            Kind::Bytes => json!({"type": "string", "contentEncoding": "base64"}),
            Kind::Bool => json!({"type": "boolean"}),
            Kind::Float | Kind::Double => json!({"type": "number"}),
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => {
                json!({"type": "integer", "format": "int32"})
            }
            Kind::Uint32 | Kind::Fixed32 => json!({"type": "integer", "minimum": 0}),
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 | Kind::Uint64 | Kind::Fixed64 => {
                json!({"type": ["string", "integer"], "pattern": "^-?[0-9]+$", "format": "int64"})
            }
        }
    }

    fn of_enum(&mut self, choices: &EnumDescriptor) -> Value {
        let (file, name) = (choices.parent_file(), short(choices.full_name()));
        let mut about = comment(&file, choices.path()) + "\n";
        for choice in choices.values() {
            let meaning = comment(&file, choice.path());
            about.extend(
                (!meaning.is_empty()).then(|| format!("\n- `{}`: {meaning}", choice.name())),
            );
        }
        let names = Vec::from_iter(choices.values().map(|choice| choice.name().to_owned()));
        self.done.insert(name.into(), described(json!({"type": "string", "enum": names}), about));
        reference(name)
    }
}

fn short(full_name: &str) -> &str {
    full_name.trim_start_matches("referrald.v1.")
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn described(mut schema: Value, about: String) -> Value {
    if !about.trim().is_empty() {
        schema["description"] = about.trim().into();
    }
    schema
}

/// On one line.
fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let mut locations =
        file.file_descriptor_proto().source_code_info.iter().flat_map(|info| &info.location);
    let text = locations
        .find(|location| location.path == path)
        .map_or("", |location| location.leading_comments());
    Vec::from_iter(text.split_whitespace()).join(" ")
}
