//! Tensors as JSON, in the fewest digits that read back to the same bits.

use ndarray::ArrayRefD;
use serde::Serialize;

use super::decimal::{BATCH, Decimals, ROOM};

/// The longest number, with the comma after it.
pub const LONGEST_NUMBER: usize = 25;

/// Whatever comes between two numbers is a part of this, around its comma.
const BETWEEN: &[u8; 32] = b"]]]]]]],[[[[[[[                 ";
const COMMA: usize = 7;

/// Appends nested arrays. JSON has no spelling for a value that is not finite, so that is `null`.
pub fn write_tensor(out: &mut Vec<u8>, tensor: &ArrayRefD<f64>) {
    let values = tensor.as_standard_layout();
    out.reserve(values.len() * LONGEST_NUMBER);
    write_block(out, tensor.shape(), values.as_slice().expect("the layout is standard"));
}

/// Appends one array of all the values.
pub fn write_flat(out: &mut Vec<u8>, tensor: &ArrayRefD<f64>) {
    write_tensor(out, &tensor.flatten().into_dyn());
}

/// Appends any other value.
pub fn write_value(out: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    serde_json::to_writer(out, value).expect("our types have text for keys");
}

/// Takes off outer axes for as long as a block is empty, or too deep for [`BETWEEN`].
fn write_block(out: &mut Vec<u8>, shape: &[usize], values: &[f64]) {
    if !values.is_empty() && shape.len() <= COMMA {
        return write_numbers(out, shape, values);
    }
    out.push(b'[');
    for item in 0..shape[0] {
        let size = values.len() / shape[0];
        write_block(out, &shape[1..], &values[item * size..][..size]);
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
    out.push(b']');
}

/// In one pass, since rows are often as short as (dx, dy).
fn write_numbers(out: &mut Vec<u8>, shape: &[usize], values: &[f64]) {
    let (mut decimals, mut text) =
        (Decimals::new(), [0; BATCH * (LONGEST_NUMBER + 2 * COMMA) + ROOM]);
    let mut index = [0; COMMA];
    out.extend(shape.iter().map(|_| b'['));
    for batch in values.chunks(BATCH) {
        decimals.take(batch);
        let mut end = 0;
        for (at, &value) in batch.iter().enumerate() {
            let room = text[end..].first_chunk_mut().expect("there is room for the longest");
            let (length, closed) = (decimals.write(at, value, room), advance(&mut index, shape));
            room[length..][..16].copy_from_slice(&BETWEEN[COMMA - closed..][..16]);
            end += length + 2 * closed + 1;
        }
        out.extend_from_slice(&text[..end]);
    }
    // After the last number, nothing opens again.
    out.truncate(out.len() - shape.len() - 1);
}

/// Moves an index, whose last axis comes first, to the next entry. Returns how many axes began anew.
#[inline(always)]
fn advance(index: &mut [usize; COMMA], shape: &[usize]) -> usize {
    for (closed, (at, &size)) in index.iter_mut().zip(shape.iter().rev()).enumerate() {
        *at += 1;
        if *at < size {
            return closed;
        }
        *at = 0;
    }
    shape.len()
}
