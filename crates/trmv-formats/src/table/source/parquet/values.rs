//! A Parquet column's values, spelt as a CSV file would have them.

use bytes::Bytes;
use jiff::Timestamp;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescPtr;
use trmv_core::archive::{Element, Order};

use crate::table::Decimal;
use crate::table::source::spell;

pub(super) struct Texts {
    reader: ColumnReader,
    spelling: Spelling,
}

struct Spelling {
    column: ColumnDescPtr,
    mark: Decimal,
}

impl Texts {
    pub fn new(reader: ColumnReader, column: ColumnDescPtr, mark: Decimal) -> Self {
        Self { reader, spelling: Spelling { column, mark } }
    }

    /// The next `count` cells. A null is empty.
    pub fn next(&mut self, count: usize) -> Result<Vec<Bytes>> {
        let (own, mark) = (&self.spelling, self.spelling.mark);
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => {
                read(reader, count, |flag| flag.to_string().into())
            }
            ColumnReader::Int32ColumnReader(reader) => {
                read(reader, count, |x| own.integer(x.into(), 32).into())
            }
            ColumnReader::Int64ColumnReader(reader) => {
                read(reader, count, |x| own.integer(x.into(), 64).into())
            }
            ColumnReader::Int96ColumnReader(reader) => {
                read(reader, count, |x| instant(x.to_nanos().into()).into())
            }
            ColumnReader::FloatColumnReader(reader) => {
                read(reader, count, |x| spell(x, mark).into())
            }
            ColumnReader::DoubleColumnReader(reader) => {
                read(reader, count, |x| spell(x, mark).into())
            }
            ColumnReader::ByteArrayColumnReader(reader) => read(reader, count, |x| own.binary(x)),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, count, |x| own.binary(x.into()))
            }
        }
    }
}

fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    text: impl Fn(T::T) -> Bytes,
) -> Result<Vec<Bytes>> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(count, Some(&mut levels), None, &mut values)?;
    if rows != count {
        return Err(ParquetError::EOF("a column has fewer rows than the file".to_owned()));
    }
    // A column that can have no nulls has no levels.
    levels.resize(count, 1);
    let mut texts = values.into_iter().map(text);
    Ok(levels
        .iter()
        .map(|&level| (level > 0).then(|| texts.next()).flatten().unwrap_or_default())
        .collect())
}

impl Spelling {
    fn integer(&self, number: i128, bits: u32) -> String {
        const MICROSECOND: i128 = 1_000;
        const MILLISECOND: i128 = 1_000_000;
        const DAY: i128 = 86_400_000 * MILLISECOND;
        match (self.column.logical_type_ref(), self.column.converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) if stamp.unit == TimeUnit::NANOS => {
                instant(number)
            }
            (_, ConvertedType::TIMESTAMP_MICROS) => instant(number * MICROSECOND),
            (_, ConvertedType::TIMESTAMP_MILLIS) => instant(number * MILLISECOND),
            (Some(LogicalType::Timestamp(stamp)), _) => instant(
                number * if stamp.unit == TimeUnit::MICROS { MICROSECOND } else { MILLISECOND },
            ),
            (_, ConvertedType::DATE) => instant(number * DAY),
            (_, ConvertedType::DECIMAL) => self.decimal(number),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => {
                number.rem_euclid(1 << bits).to_string()
            }
            _ => number.to_string(),
        }
    }

    fn decimal(&self, unscaled: i128) -> String {
        match self.column.type_scale() {
            ..=0 => unscaled.to_string(),
            scale => spell(format!("{unscaled}e-{scale}").parse().unwrap_or(f64::NAN), self.mark),
        }
    }

    fn binary(&self, value: ByteArray) -> Bytes {
        let bytes = value.data();
        match (self.column.logical_type_ref(), self.column.converted_type()) {
            (_, ConvertedType::DECIMAL) if (1..=16).contains(&bytes.len()) => {
                let sign = -i128::from(bytes[0] >> 7);
                self.decimal(bytes.iter().fold(sign, |sum, &byte| sum << 8 | i128::from(byte)))
                    .into()
            }
            (Some(LogicalType::Float16), _) if bytes.len() == 2 => {
                let mut number = Vec::new();
                Element::F16.decode(Order::Little, bytes, &mut number);
                spell(number[0], self.mark).into()
            }
            (Some(LogicalType::Uuid), _) if bytes.len() == 16 => {
                uuid::Uuid::from_slice(bytes).unwrap_or_default().to_string().into()
            }
            _ => Bytes::from_owner(value),
        }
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

/// In UTC, with no time of day where that is midnight.
fn instant(nanoseconds: i128) -> String {
    match Timestamp::from_nanosecond(nanoseconds) {
        Ok(time) => {
            let text = time.strftime("%Y-%m-%d %H:%M:%S%.f").to_string();
            text.strip_suffix(" 00:00:00").unwrap_or(&text).to_owned()
        }
        Err(_) => "a time out of range".to_owned(),
    }
}
