//! Formats numbers and lists for warnings and error messages.

/// The number, rounded to `digits` significant digits.
pub(crate) fn rounded(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

/// The first few names, and how many more there are.
pub(crate) fn some_of(mut names: impl Iterator<Item = String>) -> String {
    const NAMED: usize = 6;
    let named = Vec::from_iter(names.by_ref().take(NAMED)).join(", ");
    match names.count() {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}
