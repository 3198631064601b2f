//! Predictions and advice as tables that a spreadsheet can open safely.

mod advice;

use std::borrow::Cow;

use trmv_core::archive::Budget;
use trmv_core::data::{Keys, Layout};
use trmv_core::tensor::algebra::unravel;
use trmv_core::{Invalid, Prediction};

pub use self::advice::{advice, plans};
use crate::json::LONGEST_NUMBER;

/// A row for each sample and site: the sample's keys, the site, and the values there.
///
/// The last mode is spread over columns where its indices have names. Every other mode is a site.
pub fn prediction(
    layout: &Layout,
    keys: Option<&Keys>,
    prediction: &Prediction,
    budget: &Budget,
) -> Result<Vec<u8>, Invalid> {
    let unnamed = ["prediction".to_owned()];
    let (values, site_shape) = match &layout.labels.values[..] {
        [] => (&unnamed[..], &layout.shape[..]),
        names => (names, &layout.shape[..layout.shape.len().saturating_sub(1)]),
    };
    let modes: Vec<Cow<Keys>> =
        (0..site_shape.len()).map(|mode| mode_labels(layout, mode)).collect();
    let numbered = || numbered("sample".to_owned(), prediction.values.shape()[0]);
    let samples = keys.map_or_else(|| Cow::Owned(numbered()), Cow::Borrowed);
    let mut tensors = vec![("", &prediction.values)];
    tensors.extend(
        prediction
            .interval
            .iter()
            .flat_map(|ends| [("_lower", &ends.lower), ("_upper", &ends.upper)]),
    );

    let label_columns =
        samples.columns.iter().chain(modes.iter().flat_map(|mode| &mode.columns)).cloned();
    let value_columns = tensors
        .iter()
        .flat_map(|(suffix, _)| values.iter().map(move |name| format!("{name}{suffix}")));
    let mut out = encode(&label_columns.chain(value_columns).collect::<Vec<_>>());
    end_row(&mut out);

    // Labels repeat on many rows, so each is encoded once.
    let encode_all = |keys: &Keys| keys.rows.iter().map(|row| encode(row)).collect::<Vec<_>>();
    let (samples, modes) =
        (encode_all(&samples), modes.iter().map(|mode| encode_all(mode)).collect::<Vec<_>>());
    let longest = |rows: &Vec<Vec<u8>>| rows.iter().map(Vec::len).max().unwrap_or(0);
    let sites: usize = site_shape.iter().product();
    let row_size = longest(&samples)
        + modes.iter().map(longest).sum::<usize>()
        + LONGEST_NUMBER * tensors.len() * values.len();
    budget.hold("inputs", row_size.saturating_mul(samples.len() * sites))?;

    let indices: Vec<Vec<usize>> = (0..sites).map(|site| unravel(site, site_shape)).collect();
    let mut numbers: Vec<_> = tensors.iter().map(|(_, tensor)| tensor.iter()).collect();
    for (sample, index) in
        samples.iter().flat_map(|sample| indices.iter().map(move |index| (sample, index)))
    {
        out.extend_from_slice(sample);
        modes.iter().zip(index).for_each(|(mode, &at)| out.extend_from_slice(&mode[at]));
        for &number in numbers.iter_mut().flat_map(|numbers| numbers.take(values.len())) {
            push_number(&mut out, number);
        }
        end_row(&mut out);
    }
    Ok(finish(out))
}

/// With a comma after it.
fn push_number(out: &mut Vec<u8>, number: f64) {
    if number.is_finite() {
        out.extend_from_slice(zmij::Buffer::new().format_finite(number).as_bytes());
    }
    out.push(b',');
}

/// Without a byte-order mark, Excel takes a file to be in the local code page.
fn finish(mut out: Vec<u8>) -> Vec<u8> {
    if !out.is_ascii() {
        out.splice(..0, "\u{feff}".bytes());
    }
    out
}

/// The table's own site columns; else each index, with its position if it has one.
fn mode_labels(layout: &Layout, mode: usize) -> Cow<'_, Keys> {
    if let Some(sites) = layout.labels.sites.as_ref().filter(|_| mode == 0) {
        return Cow::Borrowed(sites);
    }
    let mut labels = numbered(format!("index_{mode}"), layout.shape[mode]);
    if let Some(positions) = layout.coordinates.get(&mode) {
        let axes = ["x", "y", "z", "u", "v", "w", "s", "t"].iter().take(positions.ncols());
        labels.columns.extend(axes.map(|axis| format!("{axis}_{mode}")));
        for (row, position) in labels.rows.iter_mut().zip(positions.rows()) {
            row.extend(position.iter().map(f64::to_string));
        }
    }
    Cow::Owned(labels)
}

fn numbered(column: String, count: usize) -> Keys {
    Keys { columns: vec![column], rows: (0..count).map(|index| vec![index.to_string()]).collect() }
}

/// Cells of text, each with a comma after it.
fn encode(cells: &[String]) -> Vec<u8> {
    let mut out = Vec::new();
    for cell in cells.iter().map(|cell| as_text(cell)) {
        if cell.contains([',', ';', '"', '\t', '\r', '\n']) {
            out.extend(format!("\"{}\",", cell.replace('"', "\"\"")).bytes());
        } else {
            out.extend(cell.bytes().chain(*b","));
        }
    }
    out
}

fn end_row(out: &mut Vec<u8>) {
    out.pop();
    out.extend_from_slice(b"\r\n");
}

/// Puts an apostrophe wherever a spreadsheet might begin a formula. One that expects semicolons
/// or tabs begins a cell after each of them, quoted or not.
fn as_text(cell: &str) -> Cow<'_, str> {
    const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let is_number = cell.parse::<f64>().is_ok_and(f64::is_finite);
    if is_number || !cell.contains(FORMULA) {
        return Cow::Borrowed(cell);
    }
    let mut text = String::new();
    for piece in cell.split_inclusive([';', '\t', '\r', '\n']) {
        if piece
            .trim_start_matches(|letter: char| letter.is_whitespace() || letter == '"')
            .starts_with(FORMULA)
        {
            text.push('\'');
        }
        text.push_str(piece);
    }
    Cow::Owned(text)
}
