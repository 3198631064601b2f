//! JSON as clients write it: in any Unicode encoding, and with Python's bare `NaN`.
//!
//! serde_json reads the document and checks its syntax. Tensors, which are nearly all of the bytes,
//! are handed to a scanner of their own.

mod fields;
mod objects;
mod scan;
mod write;

use serde::de::DeserializeOwned;
use serde_json::error::Category;
use serde_json::value::RawValue;
use trmv_core::Invalid;
use trmv_core::archive::Budget;
use trmv_core::text::{quote, shorten};

pub use self::fields::{Fields, JsonTensor};
pub(super) use self::objects::columns;
pub use self::write::{LONGEST_NUMBER, Nested};
use super::text;

/// The most fields of an object whose names the user chooses.
const MAX_FIELDS: usize = 100_000;

/// [`read_part`], once the memory for its values and for their checked form has been claimed.
pub fn read_within<T: DeserializeOwned>(
    part: &str,
    bytes: &[u8],
    budget: &Budget,
) -> Result<T, Invalid> {
    const FOR_A_VALUE: usize = 24;
    budget.hold(part, FOR_A_VALUE * text::count(bytes, b',') + text::decoded_size(bytes))?;
    read_part(part, bytes)
}

/// Reads a request's body. An error names the field at fault.
pub fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Invalid> {
    read_part("body", bytes)
}

/// [`read`] for a document that messages call `part`.
pub fn read_part<T: DeserializeOwned>(part: &str, bytes: &[u8]) -> Result<T, Invalid> {
    let text = text::decode(bytes, encoding_rs::UTF_8).map_err(|got| {
        Invalid::new(part, format!("expected JSON in UTF-8 or UTF-16, got {got}"))
    })?;
    // serde would take an array's items for a struct's fields.
    if !text.trim_start().starts_with('{') {
        let got = if text.trim().is_empty() { "nothing".to_owned() } else { quote(&text) };
        return Err(Invalid::new(part, format!("expected a JSON object, got {got}")));
    }
    // Only a document that fails pays for a second look.
    read_standard(part, &text).or_else(|_| read_standard(part, &standardise(&text)))
}

/// Reads a value that was kept as text when its document was read.
pub fn read_raw<T: DeserializeOwned>(field: &str, json: &RawValue) -> Result<T, Invalid> {
    read_standard("", json.get()).map_err(|inner| {
        let dot = if inner.field.is_empty() || inner.field.starts_with('[') { "" } else { "." };
        let field = format!("{field}{dot}{}", inner.field);
        inner.with_field(field)
    })
}

fn read_standard<T: DeserializeOwned>(part: &str, text: &str) -> Result<T, Invalid> {
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut reader).map_err(|error| {
        let path = error.path().to_string();
        let path = path.trim_end_matches(['.', '?']);
        explain(if path.is_empty() { part } else { path }, error.inner())
    })?;
    reader.end().map_err(|error| explain(part, &error))?;
    Ok(value)
}

fn explain(field: &str, error: &serde_json::Error) -> Invalid {
    let message = error.to_string();
    let problem = match error.classify() {
        Category::Data => {
            in_json_terms(message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause))
        }
        _ => format!("expected valid JSON: {message}"),
    };
    Invalid::new(shorten(field, 200), shorten(&problem, 400))
}

/// serde names the Rust type that it expected.
fn in_json_terms(problem: &str) -> String {
    let Some((got, expected)) = problem.rsplit_once(", expected ") else {
        return problem.to_owned();
    };
    let expected = match expected {
        "i64" => "a whole number",
        "usize" | "u64" => "a whole number from 0",
        "f64" => "a number",
        "a sequence" => "an array",
        _ if expected == "a map" || expected.starts_with("struct ") => "an object",
        _ => expected,
    };
    format!("{got}, expected {expected}")
}

/// Respells the bare `NaN` and `Infinity` in standard JSON.
fn standardise(text: &str) -> String {
    let (mut rest, mut out) = (text, String::with_capacity(text.len() + text.len() / 4));
    while let Some(start) = rest.bytes().position(|byte| matches!(byte, b'"' | b'N' | b'I')) {
        out.push_str(&rest[..start]);
        rest = &rest[start..];
        let (length, spelling) = if rest.starts_with('"') {
            let length = scan::string_length(rest.as_bytes());
            (length, &rest[..length])
        } else if rest.starts_with("NaN") {
            (3, "null")
        } else if rest.starts_with("Infinity") {
            (8, "1e999999")
        } else {
            (1, &rest[..1])
        };
        out.push_str(spelling);
        rest = &rest[length..];
    }
    out + rest
}
