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
    match *shape {
        [] => write_number(out, values[0]),
        [_] => write_row(out, values),
        // Rows are often as short as (dx, dy), too short to be worth a call each.
        [_, width] if width > 0 => write_list(out, values.chunks_exact(width), write_row),
        [count, ref inner @ ..] => {
            let size: usize = inner.iter().product();
            write_list(out, 0..count, |out, item| {
                write_block(out, inner, &values[item * size..][..size])
            });
        }
    }
}

#[inline]
fn write_row(out: &mut Vec<u8>, row: &[f64]) {
    write_list(out, row.iter().copied(), write_number);
}

#[inline]
fn write_list<T>(
    out: &mut Vec<u8>,
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut Vec<u8>, T),
) {
    out.push(b'[');
    for item in items {
        write(out, item);
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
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
