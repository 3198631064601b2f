//! Tensors as JSON, in the fewest digits that read back to the same bits.

use ndarray::ArrayRefD;
use serde::Serialize;

/// The longest number, with the comma after it.
pub(crate) const LONGEST_NUMBER: usize = 25;

/// Appends nested arrays. JSON has no spelling for a value that is not finite, so that is `null`.
pub(crate) fn write_tensor(out: &mut Vec<u8>, tensor: &ArrayRefD<f64>) {
    let values = tensor.as_standard_layout();
    out.reserve(values.len() * LONGEST_NUMBER);
    write_block(out, tensor.shape(), values.as_slice().expect("the layout is standard"));
}

/// Appends one array of all the values.
pub(crate) fn write_flat(out: &mut Vec<u8>, tensor: &ArrayRefD<f64>) {
    write_tensor(out, &tensor.flatten().into_dyn());
}

/// Appends any other value.
pub(crate) fn write_value(out: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    serde_json::to_writer(out, value).expect("our types have text for keys");
}

fn write_block(out: &mut Vec<u8>, shape: &[usize], values: &[f64]) {
    let Some((&count, inner)) = shape.split_first() else { return write_number(out, values[0]) };
    out.push(b'[');
    let size = values.len().checked_div(count).unwrap_or(0);
    for item in 0..count {
        if item > 0 {
            out.push(b',');
        }
        match inner {
            [] => write_number(out, values[item]),
            _ => write_block(out, inner, &values[item * size..][..size]),
        }
    }
    out.push(b']');
}

#[inline]
fn write_number(out: &mut Vec<u8>, value: f64) {
    if value.is_finite() {
        out.extend_from_slice(zmij::Buffer::new().format_finite(value).as_bytes());
    } else {
        out.extend_from_slice(b"null");
    }
}
