//! Sizes and durations, as people write them in flags.

pub(super) use trmv_formats::duration::parse as duration;
use trmv_formats::duration::split;

/// `1048576`, `512KiB`, `64MB`, `2GiB`.
pub(super) fn size(text: &str) -> Result<usize, String> {
    let (count, unit) = split(text);
    let unit: Option<f64> = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => Some(1.0),
        "kb" => Some(1e3),
        "mb" => Some(1e6),
        "gb" => Some(1e9),
        "kib" | "ki" | "k" => Some(1024.0),
        "mib" | "mi" | "m" => Some(1024.0 * 1024.0),
        "gib" | "gi" | "g" => Some(1024.0 * 1024.0 * 1024.0),
        _ => None,
    };
    let bytes = count.zip(unit).map(|(count, unit)| count * unit);
    let bytes = bytes.filter(|bytes| (1.0..1e15).contains(bytes));
    Ok(bytes.ok_or("expected a size such as 512MiB or 2GiB")? as usize)
}
