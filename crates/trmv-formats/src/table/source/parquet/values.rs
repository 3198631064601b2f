//! A Parquet column's values. Numbers stay numbers, and the rest are spelt as in a CSV file.

use bytes::Bytes;
use num_bigint::BigInt;
use parquet::basic::{ConvertedType, LogicalType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescPtr;
use trmv_core::archive::{Element, Order};

use super::times::{self, Durations};
use crate::table::Decimal;
use crate::table::source::Stored;

pub(super) type Cell = Stored<Bytes>;

/// The most digits that any program gives a decimal, and the bytes that hold them.
const DECIMAL_DIGITS: usize = 76;
const DECIMAL_BYTES: usize = 32;

/// What one column's stored values mean.
pub(super) struct Column {
    pub schema: ColumnDescPtr,
    pub durations: Option<Durations>,
    /// The decimal mark for numbers that must stay text.
    pub mark: Decimal,
}

impl Column {
    /// The next `count` cells of this column's `reader`. A null is blank.
    pub fn next(&self, reader: &mut ColumnReader, count: usize) -> Result<Vec<Cell>> {
        use ColumnReader::*;
        match reader {
            BoolColumnReader(it) => read(it, count, |flag| Ok(Cell::Text(flag.to_string().into()))),
            Int32ColumnReader(it) => read(it, count, |x| Ok(self.integer(x.into(), 32))),
            Int64ColumnReader(it) => read(it, count, |x| Ok(self.integer(x.into(), 64))),
            Int96ColumnReader(it) => read(it, count, |x| Ok(times::instant_of_int96(x))),
            FloatColumnReader(it) => read(it, count, |x| Ok(single(x))),
            DoubleColumnReader(it) => read(it, count, |x| Ok(Cell::Number(x))),
            ByteArrayColumnReader(it) => read(it, count, |x| self.binary(x)),
            FixedLenByteArrayColumnReader(it) => read(it, count, |x| self.binary(x.into())),
        }
    }

    fn integer(&self, number: i128, bits: u32) -> Cell {
        if let Some(durations) = self.durations {
            return durations.of_ticks(number);
        }
        if let Some(tick) = times::tick_of_date(&self.schema) {
            return times::instant(number * tick);
        }
        if let Some(tick) = times::tick_of_time(&self.schema) {
            return times::time_of_day(number * tick);
        }
        match self.schema.converted_type() {
            ConvertedType::DECIMAL => self.decimal(&number.to_string()),
            ConvertedType::UINT_32 | ConvertedType::UINT_64 => {
                Cell::integer(number.rem_euclid(1 << bits))
            }
            _ => Cell::integer(number),
        }
    }

    /// A decimal with more digits than a float keeps stays text, since it may be a key.
    fn decimal(&self, unscaled: &str) -> Cell {
        let scale = self.schema.type_scale().max(0) as usize;
        let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
        let number = || format!("{unscaled}e-{scale}").parse().unwrap_or(f64::NAN);
        if scale > DECIMAL_DIGITS {
            return Cell::Number(number());
        }
        let digits = format!("{digits:0>width$}", width = scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        let fraction = fraction.trim_end_matches('0');
        if digits.trim_start_matches('0').len() <= f64::DIGITS as usize + scale - fraction.len() {
            return Cell::Number(number());
        }
        let mark = match self.mark {
            _ if fraction.is_empty() => "",
            Decimal::Point => ".",
            Decimal::Comma => ",",
        };
        Cell::Text(format!("{sign}{whole}{mark}{fraction}").into())
    }

    fn binary(&self, value: ByteArray) -> Result<Cell> {
        let bytes = value.data();
        let refuse = |problem: &str| ParquetError::External(problem.into());
        if let Some(durations) = self.durations {
            return durations.of_interval(bytes).map_err(refuse);
        }
        Ok(match (self.schema.logical_type_ref(), self.schema.converted_type()) {
            (_, ConvertedType::DECIMAL) if bytes.len() > DECIMAL_BYTES => {
                return Err(refuse("a decimal has more than 256 bits"));
            }
            (_, ConvertedType::DECIMAL) => {
                self.decimal(&BigInt::from_signed_bytes_be(bytes).to_string())
            }
            (Some(LogicalType::Float16), _) if bytes.len() == 2 => {
                let mut number = Vec::new();
                Element::F16.decode(Order::Little, bytes, &mut number);
                Cell::Number(number[0])
            }
            (Some(LogicalType::Uuid), _) if bytes.len() == 16 => {
                Cell::Text(uuid::Uuid::from_slice(bytes).unwrap_or_default().to_string().into())
            }
            _ => Cell::Text(Bytes::from_owner(value)),
        })
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    cell: impl Fn(T::T) -> Result<Cell>,
) -> Result<Vec<Cell>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(count, Some(&mut levels), None, &mut values)?;
    if rows != count {
        return Err(ParquetError::EOF("a column has fewer rows than the file".to_owned()));
    }
    // A column that can have no nulls has no levels.
    levels.resize(count, 1);
    let mut cells = values.into_iter().map(cell);
    let cells = levels.iter().map(|&level| if level > 0 { cells.next() } else { None });
    cells.map(|cell| cell.unwrap_or(Ok(Cell::Text(Bytes::new())))).collect()
}

/// A float32 stands for its shortest decimal: 0.1 must match the 0.1 of a CSV file, where a cast
/// would give 0.10000000149.
fn single(number: f32) -> Cell {
    Cell::Number(zmij::Buffer::new().format(number).parse().unwrap_or(f64::NAN))
}
