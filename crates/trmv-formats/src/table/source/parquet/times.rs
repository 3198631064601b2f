//! Dates, times of day and durations, which Parquet counts in ticks of several sizes.

use jiff::SignedDuration;
use jiff::civil::{Time, date};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

use super::values::Cell;
pub(super) use crate::covariates::time::SECOND;
use crate::names::split_unit;
use crate::units::{Quantity, Unit};

// In nanoseconds.
pub(super) const MICROSECOND: i128 = 1_000;
pub(super) const MILLISECOND: i128 = 1_000_000;
const DAY: i128 = 86_400 * SECOND;

fn tick_of(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::MILLIS => MILLISECOND,
        TimeUnit::MICROS => MICROSECOND,
        TimeUnit::NANOS => 1,
    }
}

/// The nanoseconds in a tick, if a column holds dates.
pub(super) fn tick_of_date(column: &ColumnDescriptor) -> Option<i128> {
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(stamp)), _) => Some(tick_of(&stamp.unit)),
        (_, ConvertedType::TIMESTAMP_MICROS) => Some(MICROSECOND),
        (_, ConvertedType::TIMESTAMP_MILLIS) => Some(MILLISECOND),
        (_, ConvertedType::DATE) => Some(DAY),
        _ => None,
    }
}

/// The nanoseconds in a tick, if a column holds times of day.
pub(super) fn tick_of_time(column: &ColumnDescriptor) -> Option<i128> {
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Time(time)), _) => Some(tick_of(&time.unit)),
        (_, ConvertedType::TIME_MICROS) => Some(MICROSECOND),
        (_, ConvertedType::TIME_MILLIS) => Some(MILLISECOND),
        _ => None,
    }
}

/// Whether a column holds instants, as opposed to the readings of a clock in an unknown zone.
pub(super) fn is_in_utc(column: &ColumnDescriptor) -> bool {
    match column.logical_type_ref() {
        Some(LogicalType::Timestamp(stamp)) => stamp.is_adjusted_to_u_t_c,
        _ => matches!(
            column.converted_type(),
            ConvertedType::TIMESTAMP_MICROS | ConvertedType::TIMESTAMP_MILLIS
        ),
    }
}

/// Nanoseconds since 1970 as text, with no time of day at midnight.
pub(super) fn instant(nanoseconds: i128) -> Cell {
    let epoch = date(1970, 1, 1).at(0, 0, 0, 0);
    let time = span(nanoseconds).and_then(|span| epoch.checked_add(span).ok());
    let text = time.map(|time| time.strftime("%Y-%m-%d %H:%M:%S%.f").to_string());
    let text = text.map(|text| text.strip_suffix(" 00:00:00").unwrap_or(&text).to_owned());
    text_or_out_of_range(text, nanoseconds)
}

/// The crate's own conversion to nanoseconds wraps outside the years 1677 to 2262.
pub(super) fn instant_of_int96(value: Int96) -> Cell {
    const JULIAN_DAY_OF_1970: i128 = 2_440_588;
    let [low, high, day] = [0, 1, 2].map(|word| value.data()[word]);
    let time_of_day = (u64::from(high) << 32 | u64::from(low)).cast_signed();
    instant((i128::from(day.cast_signed()) - JULIAN_DAY_OF_1970) * DAY + i128::from(time_of_day))
}

/// Nanoseconds since midnight as text.
pub(super) fn time_of_day(nanoseconds: i128) -> Cell {
    let time = span(nanoseconds).and_then(|span| Time::midnight().checked_add(span).ok());
    text_or_out_of_range(time.map(|time| time.strftime("%H:%M:%S%.f").to_string()), nanoseconds)
}

fn span(nanoseconds: i128) -> Option<SignedDuration> {
    let seconds = i64::try_from(nanoseconds / SECOND).ok()?;
    Some(SignedDuration::new(seconds, (nanoseconds % SECOND) as i32))
}

/// The text for a time out of range has its number, so that two such keys stay apart.
fn text_or_out_of_range(text: Option<String>, nanoseconds: i128) -> Cell {
    Cell::Text(text.unwrap_or_else(|| format!("a time out of range: {nanoseconds} ns")).into())
}

/// How a column of durations becomes numbers: in the unit of time that its name has, or else in
/// seconds.
#[derive(Clone, Copy)]
pub(super) struct Durations {
    tick: i128,
    nanoseconds_in_unit: f64,
}

impl Durations {
    /// `tick` is in nanoseconds. A `name` with no unit gains one.
    pub fn new(tick: i128, name: &mut String) -> Self {
        let stated = split_unit(name).1;
        let unit = stated.and_then(Unit::named).filter(|unit| unit.quantity() == Quantity::Time);
        let size = unit.zip(Unit::named("ns")).map(|(unit, smallest)| unit.convert(1.0, smallest));
        if stated.is_none() && !name.is_empty() {
            name.push_str(" (s)");
        }
        Self { tick, nanoseconds_in_unit: size.unwrap_or(SECOND as f64) }
    }

    /// Goes through whole nanoseconds, so that a duration is the same float in every tick.
    pub fn of_ticks(self, ticks: i128) -> Cell {
        const NOT_A_TIME: i128 = i64::MIN as i128;
        match ticks {
            NOT_A_TIME => Cell::Number(f64::NAN),
            _ => Cell::Number((ticks * self.tick) as f64 / self.nanoseconds_in_unit),
        }
    }

    /// Parquet's `INTERVAL`, as DuckDB writes it: months, days, and ticks of a millisecond.
    pub fn of_interval(self, bytes: &[u8]) -> Result<Cell, &'static str> {
        let ([months, days, ticks], []) = bytes.as_chunks() else {
            return Err("an interval does not have 12 bytes");
        };
        let [months, days, ticks] = [months, days, ticks].map(|word| u32::from_le_bytes(*word));
        if months > 0 {
            return Err("a duration counts months, which have no fixed length");
        }
        Ok(self.of_ticks(i128::from(days) * (DAY / MILLISECOND) + i128::from(ticks)))
    }
}
