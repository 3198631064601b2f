//! Tensors as JSON. serde_json prints the fewest digits that read back to the same bits.

use std::collections::BTreeMap;

use ndarray::{ArrayD, ArrayRefD, Axis};
use serde::{Serialize, Serializer};
use trmv_core::Inputs;
use utoipa::ToSchema;

/// The longest number, with the comma after it.
pub const LONGEST_NUMBER: usize = 25;

/// A tensor as nested arrays, with `null` for a value that is not finite.
#[derive(ToSchema)]
#[schema(value_type = Value, as = NestedArrays)]
pub struct Nested(pub ArrayD<f64>);

impl Nested {
    /// The first sample of a batch, without the samples' axis.
    pub fn first_of(batch: &ArrayRefD<f64>) -> Self {
        Self(batch.index_axis(Axis(0), 0).to_owned())
    }

    /// The first sample of each input, by name.
    pub fn of_first_inputs(inputs: &Inputs) -> BTreeMap<String, Self> {
        let input = |name: &str| Some((name.to_owned(), Self::first_of(&inputs.array(name)?)));
        inputs.names().filter_map(input).collect()
    }
}

impl Serialize for Nested {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let array = self.0.as_standard_layout();
        let values = array.as_slice().expect("the layout is standard");
        Block { shape: array.shape(), values }.serialize(serializer)
    }
}

/// Values in row-major order. Rows are often as short as (dx, dy), and a slice of each costs far
/// less than a view would.
struct Block<'a> {
    shape: &'a [usize],
    values: &'a [f64],
}

impl Serialize for Block<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self.shape {
            [] => self.values[0].serialize(serializer),
            [_] => self.values.serialize(serializer),
            [rows, ref shape @ ..] => {
                let size: usize = shape.iter().product();
                let block = |row| Block { shape, values: &self.values[row * size..][..size] };
                serializer.collect_seq((0..rows).map(block))
            }
        }
    }
}
