//! One array in a `.npy` file.
//!
//! ndarray-npy does not read the data, because its type is known only at run time and its declared
//! size must be checked before anything is allocated.

use std::io::Read;

use ndarray::{ArrayD, ShapeBuilder};

pub use super::header::header;
use super::header::{Header, MAGIC};
use super::{Budget, Element, Order};
use crate::tensor::Invalid;
use crate::tensor::check::dense_entries;
use crate::text::quote;

pub fn is_array(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// An array of numbers of any type, converted to `f64`.
#[derive(Debug)]
pub struct Numbers {
    /// What messages call the array.
    pub field: String,
    /// The size of each axis.
    pub shape: Vec<usize>,
    /// Every entry, in row-major order.
    pub values: Vec<f64>,
}

/// Reads a whole file of numbers.
pub fn read(field: &str, bytes: &[u8], budget: &Budget) -> Result<Numbers, Invalid> {
    Array::open(field, bytes, bytes.len())?.numbers(budget)
}

/// An array whose header has been read.
pub struct Array<'a, R> {
    pub field: &'a str,
    data: R,
    /// The length in bytes of the file's data, which follows the header.
    length: usize,
    order: Order,
    /// The type without its byte order, such as `f8`.
    pub code: String,
    pub shape: Vec<usize>,
    is_fortran: bool,
}

impl<'a, R: Read> Array<'a, R> {
    /// Reads the header of a file that is `length` bytes long.
    pub fn open(field: &'a str, mut file: R, length: usize) -> Result<Self, Invalid> {
        let invalid =
            |cause: String| Invalid::new(field, format!("expected a .npy array: {cause}"));
        let (Header { dtype, is_fortran, shape }, taken) =
            Header::read(&mut file).map_err(invalid)?;
        Ok(Self {
            field,
            data: file,
            length: length.saturating_sub(taken),
            order: if dtype.starts_with('>') { Order::Big } else { Order::Little },
            code: dtype.trim_start_matches(['<', '>', '|', '=']).to_owned(),
            is_fortran,
            shape,
        })
    }

    pub fn numbers(mut self, budget: &Budget) -> Result<Numbers, Invalid> {
        let element = self.element()?;
        let count = self.count(element.size())?;
        let copies = if self.is_fortran { 2 } else { 1 };
        budget.hold(self.field, copies * count * size_of::<f64>())?;
        let (mut values, order) = (Vec::with_capacity(count), self.order);
        self.read_data(|bytes| element.decode(order, bytes, &mut values))?;
        if self.is_fortran {
            let array = ArrayD::from_shape_vec(self.shape.clone().f(), values);
            values = array.expect("the values fill the shape").iter().copied().collect();
        }
        Ok(Numbers { field: self.field.to_owned(), shape: self.shape, values })
    }

    /// Reads a list of strings or of numbers, and converts each item to text.
    pub fn labels(mut self, budget: &Budget) -> Result<Vec<String>, Invalid> {
        if self.shape.len() > 1 {
            let problem = format!("expected a list of labels, got the shape {:?}", self.shape);
            return Err(Invalid::new(self.field, problem));
        }
        let width = |prefix| self.code.strip_prefix(prefix)?.parse::<u32>().ok().filter(|&n| n > 0);
        let (size, is_wide) = match (width('S'), width('U')) {
            (Some(bytes), _) => (bytes as usize, false),
            (_, Some(letters)) => (4 * letters as usize, true),
            _ => (self.element()?.size(), false),
        };
        let count = self.count(size)?;
        budget.hold(self.field, self.length + count * (size + size_of::<String>()))?;
        let mut bytes = Vec::with_capacity(self.length);
        self.read_data(|piece| bytes.extend_from_slice(piece))?;
        let element = self.element().ok();
        let label = |cell: &[u8]| match element {
            Some(element) => number_label(element, self.order, cell),
            None if is_wide => wide_label(self.order, cell),
            None => Some(std::str::from_utf8(cell).ok()?.trim_end_matches('\0').to_owned()),
        };
        let labels = bytes.chunks_exact(size).enumerate().map(|(index, cell)| {
            let problem = || format!("expected Unicode text or a finite number at index {index}");
            label(cell).ok_or_else(|| Invalid::new(self.field, problem()))
        });
        labels.collect()
    }

    fn element(&self) -> Result<Element, Invalid> {
        let known = Element::ALL.iter().find(|(_, code, _)| *code == self.code);
        known.map(|&(element, ..)| element).ok_or_else(|| {
            let got = match self.code.as_str() {
                "O" => {
                    "pickled objects, which are never read: use `.astype(float)` or `.astype(str)`"
                        .to_owned()
                }
                code if code.starts_with("M8") => {
                    "datetime64: use `.astype(str)` for labels, or `.astype('int64')`".to_owned()
                }
                code if code.starts_with("m8") => {
                    "timedelta64: divide it by a unit, such as `np.timedelta64(1, 's')`".to_owned()
                }
                "V2" => {
                    "two raw bytes, as NumPy saves bfloat16: use `.astype('float32')`".to_owned()
                }
                code => format!("the type {}", quote(code)),
            };
            Invalid::new(self.field, format!("expected floats, integers or booleans, got {got}"))
        })
    }

    /// The number of items in the shape. At `size` bytes each, they must fill the file's data
    /// exactly.
    fn count(&self, size: usize) -> Result<usize, Invalid> {
        let is_empty = self.shape.contains(&0);
        let count = if is_empty { 0 } else { dense_entries(self.field, &self.shape)? };
        if count * size != self.length {
            let (shape, expected, got) = (&self.shape, count * size, self.length);
            let problem = format!("expected {expected} bytes for the shape {shape:?}, got {got}");
            return Err(Invalid::new(self.field, problem));
        }
        if is_empty && self.is_fortran {
            dense_entries(self.field, &self.shape)?;
        }
        Ok(count)
    }

    /// Calls `take` with successive pieces of the data. No number is split between two pieces.
    fn read_data(&mut self, mut take: impl FnMut(&[u8])) -> Result<(), Invalid> {
        const PIECE: usize = 1 << 16;
        let damaged = |error| Invalid::new(self.field, format!("the file is damaged: {error}"));
        let (mut piece, mut left) = (vec![0; self.length.min(PIECE)], self.length);
        while left > 0 {
            let piece = &mut piece[..left.min(PIECE)];
            self.data.read_exact(piece).map_err(damaged)?;
            take(piece);
            left -= piece.len();
        }
        // The zip reader verifies a member's checksum only once it has been read to the end.
        match self.data.read(&mut [0]).map_err(damaged)? {
            0 => Ok(()),
            _ => Err(Invalid::new(self.field, "the file is damaged: it is longer than it says")),
        }
    }
}

fn number_label(element: Element, order: Order, cell: &[u8]) -> Option<String> {
    // Long serial numbers would merge if they passed through a float.
    let whole = <[u8; 8]>::try_from(cell).map(|bytes| match order {
        Order::Little => u64::from_le_bytes(bytes),
        Order::Big => u64::from_be_bytes(bytes),
    });
    match (element, whole) {
        (Element::U64, Ok(number)) => Some(number.to_string()),
        (Element::I64, Ok(number)) => Some(number.cast_signed().to_string()),
        _ => {
            let mut number = Vec::new();
            element.decode(order, cell, &mut number);
            number[0].is_finite().then(|| number[0].to_string())
        }
    }
}

fn wide_label(order: Order, cell: &[u8]) -> Option<String> {
    let mut letters = Vec::new();
    Element::U32.decode(order, cell, &mut letters);
    let text: Option<String> =
        letters.iter().map(|&letter| char::from_u32(letter as u32)).collect();
    Some(text?.trim_end_matches('\0').to_owned())
}
