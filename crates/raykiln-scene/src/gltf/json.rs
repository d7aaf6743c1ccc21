//! From JSON to a document that this reader is sure to understand.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::document::{Document, Preamble, unsupported};
use crate::{Cause, text};

const SUPPORTED_EXTENSIONS: [&str; 10] = [
    "CESIUM_RTC",
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "KHR_animation_pointer",
    "KHR_draco_mesh_compression",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
    "KHR_node_hoverability",
    "KHR_node_selectability",
    "KHR_node_visibility",
];

/// Parts of the names of extensions that a file may require without changing its geometry.
const HARMLESS_EXTENSIONS: [&str; 8] =
    ["_materials_", "_texture_", "_lights_", "_technique", "_audio", "_xmp", "_metadata", "_features"];

pub(super) fn parse(json: &[u8]) -> Result<Document, Cause> {
    let json = text::decode(json);
    // Names may be in a legacy code page, and some exporters pad the JSON chunk with zeros.
    let json = String::from_utf8_lossy(&json);
    let json = json.trim_end_matches(|character| character <= ' ');
    let Preamble { asset, extensions_required } = deserialize(json)?;
    if asset.version.split('.').next() != Some("2") {
        return Err(Cause::Unsupported(format!("glTF version {}", asset.version.escape_debug())));
    }
    let least =
        asset.min_version.map(|version| version.as_str().map_or_else(|| version.to_string(), Into::into));
    let numbers =
        |version: &str| version.split('.').map_while(|part| part.parse().ok()).take(2).collect::<Vec<u64>>();
    if let Some(version) = least.filter(|version| numbers(version) > vec![2, 0]) {
        return Err(Cause::Unsupported(format!("glTF version {version}, which its minVersion asks for,")));
    }
    match extensions_required.iter().find(|name| !is_understood(name)) {
        Some(name) => Err(unsupported(name)),
        None => deserialize(json),
    }
}

fn is_understood(extension: &str) -> bool {
    SUPPORTED_EXTENSIONS.contains(&extension)
        || (HARMLESS_EXTENSIONS.iter().any(|part| extension.contains(part))
            && !extension.contains("displace"))
}

/// The second try is slower, and its errors have no line, so the first one's is reported.
fn deserialize<T: DeserializeOwned>(json: &str) -> Result<T, Cause> {
    let tidied = || serde_json::from_value(tidy(serde_json::from_str(json)?));
    serde_json::from_str(json).or_else(|error| tidied().map_err(|_| error)).map_err(|error| {
        match error.is_eof() {
            true => Cause::CutShort("its JSON has no end".into()),
            false => Cause::Invalid(format!("this is not valid glTF: {error}")),
        }
    })
}

/// glTF lets an integer be written as `3.0` or `3e0`, and some exporters write `null` for what is absent.
fn tidy(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(tidy).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(name, value)| (name, tidy(value)))
            .collect(),
        _ => match value.as_f64() {
            Some(number) if value.is_f64() && number == number as u64 as f64 => (number as u64).into(),
            _ => value,
        },
    }
}
