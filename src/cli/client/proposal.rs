//! The service's guess at what some tables hold, as flags of `trmv train`.

use serde_json::Value;

use super::printable;

/// The text to show, unless the tables need no flags.
pub(super) fn describe(proposal: &Value) -> Option<String> {
    let fields = |object: &Value| object.as_object().cloned().unwrap_or_default();
    let (mut flags, columns) = (Vec::new(), fields(&proposal["columns"]));
    for name in ["sample", "site", "values", "group", "time", "context", "field", "ignore"] {
        // `--time` takes a list, so a lone name is quoted as one in a list is.
        let listed = |value: &Value| match value {
            Value::String(_) if name == "time" => spell(&Value::Array(vec![value.clone()])),
            _ => spell(value),
        };
        let value = columns.get(name).map(listed).filter(|value| !value.is_empty());
        flags.extend(value.map(|value| flag(name, &value)));
    }
    for (part, layout) in fields(&proposal["layout"]) {
        flags.extend(
            fields(&layout)
                .iter()
                .map(|(name, value)| flag("layout", &format!("{part}.{name}={}", spell(value)))),
        );
    }
    let reasons = proposal["reasons"].as_array()?.iter().filter_map(Value::as_str);
    let reasons: String = reasons.map(|reason| format!("\n  - {}", printable(reason))).collect();
    (!flags.is_empty()).then(|| {
        let flags = printable(&flags.join(" "));
        format!("No columns were named. These flags may suit the files, and have not been applied:\n\n    {flags}\n{reasons}\n")
    })
}

fn spell(value: &Value) -> String {
    let cell = |name: &Value| match name.as_str().unwrap_or_default() {
        name if name.contains([',', '"']) => format!("\"{}\"", name.replace('"', "\"\"")),
        name => name.to_owned(),
    };
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(names) => Vec::from_iter(names.iter().map(cell)).join(","),
        other => other.to_string(),
    }
}

/// Quoted for a POSIX shell, since the names come from a file and the line will be pasted.
fn flag(name: &str, value: &str) -> String {
    let is_plain = value.chars().all(|letter| letter.is_alphanumeric() || "_.,=".contains(letter));
    let joint = if value.starts_with('-') { '=' } else { ' ' };
    match is_plain {
        true => format!("--{name} {value}"),
        false => format!("--{name}{joint}'{}'", value.replace('\'', r"'\''")),
    }
}
