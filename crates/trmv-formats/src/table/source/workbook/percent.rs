//! Cells that are shown as percentages. A workbook stores 0.45 where its CSV file has `45%`.

use calamine::Style;

use crate::table::{Decimal, Value};

/// Whether a style shows a number times 100. A `%` that is quoted or escaped is only a label.
pub(super) fn is_percent(style: &Style) -> bool {
    let mut letters = style.number_format.as_ref().map_or("", |it| &it.format_code).chars();
    while let Some(letter) = letters.next() {
        let _passed = match letter {
            '%' => return true,
            '"' => letters.find(|&end| end == '"'),
            '[' => letters.find(|&end| end == ']'),
            '\\' | '_' | '*' => letters.next(),
            _ => None,
        };
    }
    false
}

/// A stored fraction as a percentage. It is rounded to the 15 digits that a workbook keeps, since
/// 0.07 times 100 is not quite 7.
pub(super) fn text(fraction: f64, mark: Decimal) -> String {
    let percent: f64 = format!("{:.14e}", fraction * 100.0).parse().unwrap_or(f64::NAN);
    format!("{}%", Value::Number(percent).text(mark))
}
