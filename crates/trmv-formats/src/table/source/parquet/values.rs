//! A Parquet column's values. Numbers stay numbers, and the rest are spelt as in a CSV file.

use bytes::Bytes;
use jiff::Timestamp;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescPtr;
use trmv_core::archive::{Element, Order};

use crate::table::source::Stored;

type Cell = Stored<Bytes>;

pub(super) struct Column {
    pub reader: ColumnReader,
    pub schema: ColumnDescPtr,
}

impl Column {
    /// The next `count` cells. A null is blank.
    pub fn next(&mut self, count: usize) -> Result<Vec<Cell>> {
        use ColumnReader::*;
        let schema = &self.schema;
        match &mut self.reader {
            BoolColumnReader(it) => read(it, count, |flag| Cell::Text(flag.to_string().into())),
            Int32ColumnReader(it) => read(it, count, |x| integer(schema, x.into(), 32)),
            Int64ColumnReader(it) => read(it, count, |x| integer(schema, x.into(), 64)),
            Int96ColumnReader(it) => read(it, count, |x| instant(x.to_nanos().into())),
            FloatColumnReader(it) => read(it, count, single),
            DoubleColumnReader(it) => read(it, count, Cell::Number),
            ByteArrayColumnReader(it) => read(it, count, |x| binary(schema, x)),
            FixedLenByteArrayColumnReader(it) => read(it, count, |x| binary(schema, x.into())),
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    cell: impl Fn(T::T) -> Cell,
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
    Ok(cells.map(|cell| cell.unwrap_or(Cell::Text(Bytes::new()))).collect())
}

/// A float32 stands for its shortest decimal: 0.1 must match the 0.1 of a CSV file, where a cast
/// would give 0.10000000149.
fn single(number: f32) -> Cell {
    Cell::Number(zmij::Buffer::new().format(number).parse().unwrap_or(f64::NAN))
}

fn integer(schema: &ColumnDescPtr, number: i128, bits: u32) -> Cell {
    const MICROSECOND: i128 = 1_000;
    const MILLISECOND: i128 = 1_000_000;
    const DAY: i128 = 86_400_000 * MILLISECOND;
    match (schema.logical_type_ref(), schema.converted_type()) {
        (Some(LogicalType::Timestamp(stamp)), _) if stamp.unit == TimeUnit::NANOS => {
            instant(number)
        }
        (_, ConvertedType::TIMESTAMP_MICROS) => instant(number * MICROSECOND),
        (_, ConvertedType::TIMESTAMP_MILLIS) => instant(number * MILLISECOND),
        (Some(LogicalType::Timestamp(stamp)), _) => {
            instant(number * if stamp.unit == TimeUnit::MICROS { MICROSECOND } else { MILLISECOND })
        }
        (_, ConvertedType::DATE) => instant(number * DAY),
        (_, ConvertedType::DECIMAL) => decimal(schema, number),
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => {
            Cell::integer(number.rem_euclid(1 << bits))
        }
        _ => Cell::integer(number),
    }
}

fn decimal(schema: &ColumnDescPtr, unscaled: i128) -> Cell {
    match (schema.type_scale(), Cell::integer(unscaled)) {
        (..=0, whole) => whole,
        // Both operands are exact, so their quotient is the nearest float to the decimal.
        (scale @ ..=22, Cell::Number(x)) => Cell::Number(x / 10i128.pow(scale as u32) as f64),
        (scale, _) => Cell::Number(format!("{unscaled}e-{scale}").parse().unwrap_or(f64::NAN)),
    }
}

fn binary(schema: &ColumnDescPtr, value: ByteArray) -> Cell {
    let bytes = value.data();
    match (schema.logical_type_ref(), schema.converted_type()) {
        (_, ConvertedType::DECIMAL) if (1..=16).contains(&bytes.len()) => {
            let sign = -i128::from(bytes[0] >> 7);
            decimal(schema, bytes.iter().fold(sign, |sum, &byte| sum << 8 | i128::from(byte)))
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
    }
}

/// Whether a column holds instants, as opposed to the readings of a clock in an unknown zone.
pub(super) fn is_in_utc(column: &ColumnDescPtr) -> bool {
    match column.logical_type_ref() {
        Some(LogicalType::Timestamp(stamp)) => stamp.is_adjusted_to_u_t_c,
        _ => matches!(
            column.converted_type(),
            ConvertedType::TIMESTAMP_MICROS | ConvertedType::TIMESTAMP_MILLIS
        ),
    }
}

/// A time as text in UTC, with no time of day at midnight.
fn instant(nanoseconds: i128) -> Cell {
    let text = match Timestamp::from_nanosecond(nanoseconds) {
        Ok(time) => {
            let text = time.strftime("%Y-%m-%d %H:%M:%S%.f").to_string();
            text.strip_suffix(" 00:00:00").unwrap_or(&text).to_owned()
        }
        Err(_) => "a time out of range".to_owned(),
    };
    Cell::Text(text.into())
}
