//! Tensors as JSON, in the fewest digits that read back to the same bits.

use std::io;

use ndarray::ArrayD;
use serde::ser::SerializeSeq;
use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::decimal::{BATCH, Decimals, ROOM};

/// The longest number, with the comma after it.
pub const LONGEST_NUMBER: usize = 25;

/// Whatever comes between two numbers is a part of this, around its comma.
const BETWEEN: &[u8; 32] = b"]]]]]]],[[[[[[[                 ";
const COMMA: usize = 7;

/// A tensor as nested arrays, with `null` for a value that is not finite.
// It must be written by `write_value`. It hands its text to the serialiser as bytes, which spares
// serde_json from printing each number, and from parsing the text again as `RawValue` would.
#[derive(ToSchema)]
#[schema(value_type = Value, as = NestedArrays)]
pub struct Nested(pub ArrayD<f64>);

impl Serialize for Nested {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        /// About so many values are printed at a time, so that a large tensor's text is not held twice.
        const PIECE: usize = 4096;
        let array = self.0.as_standard_layout();
        let values = array.as_slice().expect("the layout is standard");
        let Some((&rows, row_shape)) = array.shape().split_first() else {
            return serializer.serialize_f64(values[0]);
        };
        let row_size: usize = row_shape.iter().product();
        let step = PIECE.div_ceil(row_size.max(1));
        let mut text = Vec::with_capacity(step.min(rows) * row_size * LONGEST_NUMBER);
        let mut list = serializer.serialize_seq(None)?;
        for first in (0..rows).step_by(step) {
            let count = step.min(rows - first);
            let piece = &values[first * row_size..][..count * row_size];
            text.clear();
            write_block(&mut text, &[&[count], row_shape].concat(), piece);
            // The list has written the outer bracket, and puts a comma between two pieces.
            list.serialize_element(&Printed(&text[1..text.len() - 1]))?;
        }
        list.end()
    }
}

/// JSON that is already written.
struct Printed<'a>(&'a [u8]);

impl Serialize for Printed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

/// serde_json's compact format, except that the bytes of [`Printed`] are copied as they are.
struct Verbatim;

impl serde_json::ser::Formatter for Verbatim {
    fn write_byte_array<W: ?Sized + io::Write>(
        &mut self,
        out: &mut W,
        text: &[u8],
    ) -> io::Result<()> {
        out.write_all(text)
    }
}

/// Appends a value as JSON. It may hold [`Nested`] tensors.
pub fn write_value(out: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    let mut serializer = serde_json::Serializer::with_formatter(out, Verbatim);
    value.serialize(&mut serializer).expect("our types have text for keys");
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
