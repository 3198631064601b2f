//! Times as people write them, and as replies do.
//!
//! `03/04/2026` may be in March or in April. The dates beside it decide, and where they cannot,
//! the user is asked.

use jiff::Timestamp;
use jiff::civil::{self, Date, DateTime};
use jiff::tz::Offset;
use serde::{Serialize, Serializer};
use trmv_core::data::{Clock, Time};
use trmv_core::text::quote;
use utoipa::openapi::schema::{ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::Cell;

const EXPECTED: &str = "expected a number, or a time such as 2026-03-01T14:05:00Z";
/// No time is longer, so a longer text is not looked at.
const LONGEST: usize = 80;
/// In nanoseconds.
pub(crate) const SECOND: i128 = 1_000_000_000;

/// Which comes first in a date that ends with its year.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    /// That of the first date which can be read only one way.
    pub fn proved_by<'a>(texts: impl IntoIterator<Item = &'a str>) -> Option<Self> {
        texts.into_iter().find_map(|text| match year_last(split(text).0)? {
            (13..=31, 1..=12, _) => Some(Self::DayFirst),
            (1..=12, 13..=31, _) => Some(Self::MonthFirst),
            _ => None,
        })
    }
}

impl Cell {
    /// An error is the problem, without its place.
    pub fn time(&self, order: Option<DateOrder>) -> Result<Time, String> {
        match self {
            Self::Null => Err(format!("{EXPECTED}, got none")),
            Self::Text(text) => parse(text, order),
            Self::Number(number) => Ok(Time::Number(*number)),
            Self::Date(seconds) | Self::LocalDate(seconds) => Ok(Time::Unix(*seconds)),
        }
    }

    /// Whether a cell that holds a time is a date with no offset from UTC.
    pub fn is_local_time(&self) -> bool {
        match self {
            Self::Text(text) => is_local(text),
            other => matches!(other, Self::LocalDate(_)),
        }
    }
}

/// Whether a text that [`parse`] takes is a date with no offset from UTC.
pub(crate) fn is_local(text: &str) -> bool {
    let text = text.trim();
    let time_of_day = text.split_once(':').map_or("", |(_, rest)| rest);
    let has_offset = text.ends_with("UTC") || time_of_day.contains(['+', '-', 'Z', 'z']);
    !has_offset && text.parse::<f64>().is_err() && text.parse::<Timestamp>().is_err()
}

/// A number, or a date with perhaps a time of day. With no offset, it is in UTC.
pub(crate) fn parse(text: &str, order: Option<DateOrder>) -> Result<Time, String> {
    let text = text.trim();
    let unreadable = || format!("{EXPECTED}, got {}", quote(text));
    if text.len() > LONGEST {
        return Err(unreadable());
    }
    if let Ok(number) = text.parse::<f64>() {
        return number.is_finite().then_some(Time::Number(number)).ok_or_else(unreadable);
    }
    let instant = match text.parse::<Timestamp>() {
        Ok(instant) => instant,
        Err(_) => {
            // `2 Mar 2026` is read as `2-Mar-2026` is.
            let is_month = |word: &str| word.chars().all(char::is_alphabetic);
            let is_spelt_out = matches!(text.split(' ').collect::<Vec<_>>()[..], [_, month, _, ..] if is_month(month));
            let text = text.replacen(' ', "-", if is_spelt_out { 2 } else { 0 });
            let (date, clock) = split(&text);
            let date = read_date(date, order)?.ok_or_else(unreadable)?;
            at(date, clock).ok_or_else(unreadable)?
        }
    };
    Ok(Time::Unix(seconds(instant.as_nanosecond())))
}

/// Every format goes through this, so that one instant is always the same float.
pub(crate) fn seconds(nanoseconds: i128) -> f64 {
    nanoseconds.div_euclid(SECOND) as f64 + nanoseconds.rem_euclid(SECOND) as f64 / 1e9
}

/// The date and the time of day.
fn split(text: &str) -> (&str, &str) {
    let follows_digit = |at: &usize| text[..*at].ends_with(|letter: char| letter.is_ascii_digit());
    let end = text.match_indices([' ', 'T', 't']).map(|(at, _)| at).find(follows_digit);
    end.map_or((text, ""), |end| (&text[..end], text[end + 1..].trim()))
}

fn parts(date: &str) -> Option<[&str; 3]> {
    let mut parts = date.splitn(3, ['-', '/', '.']);
    Some([parts.next()?, parts.next()?, parts.next()?])
}

fn year_last(date: &str) -> Option<(i8, i8, i16)> {
    let [first, second, year] = parts(date).filter(|[.., year]| year.len() == 4)?;
    Some((first.parse().ok()?, second.parse().ok()?, year.parse().ok()?))
}

fn read_date(date: &str, order: Option<DateOrder>) -> Result<Option<Date>, String> {
    let Some([first, second, third]) = parts(date) else { return Ok(None) };
    if first.len() == 4 {
        return Ok(Date::strptime("%Y %m %d", format!("{first} {second} {third}")).ok());
    }
    let Some((first, second, year)) = year_last(date) else {
        return Ok(Date::strptime("%d-%b-%Y", date).ok().filter(|_| third.len() == 4));
    };
    let (day_first, month_first) = (Date::new(year, second, first), Date::new(year, first, second));
    // Those who put points in a date put the day first.
    let order = order.or(date.contains('.').then_some(DateOrder::DayFirst));
    match (order, day_first.ok(), month_first.ok()) {
        (Some(DateOrder::DayFirst), date, _) | (Some(DateOrder::MonthFirst), _, date) => Ok(date),
        (None, Some(one), Some(other)) if one != other => Err(format!(
            "expected a date with its year first, since the day and the month are ambiguous \
             ({one} or {other}), got {}",
            quote(date)
        )),
        (None, one, other) => Ok(one.or(other)),
    }
}

fn at(date: Date, clock: &str) -> Option<Timestamp> {
    const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
    let in_utc = |time: DateTime| Offset::UTC.to_timestamp(time).ok();
    let clock = clock.strip_suffix("UTC").map_or(clock, str::trim_end);
    if clock.is_empty() {
        return in_utc(date.into());
    }
    let plain = CLOCKS.iter().find_map(|format| civil::Time::strptime(format, clock).ok());
    match plain {
        Some(time) => in_utc(date.to_datetime(time)),
        None => format!("{date}T{}", clock.replace(" +", "+").replace(" -", "-")).parse().ok(),
    }
}

/// A time in a reply: a number, or RFC 3339 in UTC, to the microsecond.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct JsonTime(pub Time);

impl Serialize for JsonTime {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let instant = match self.0.clock() {
            Clock::Calendar => {
                Timestamp::from_microsecond((self.0.value() * 1e6).round() as i64).ok()
            }
            Clock::Number => None,
        };
        match instant {
            Some(instant) => serializer.collect_str(&instant),
            None => serializer.serialize_f64(self.0.value()),
        }
    }
}

impl PartialSchema for JsonTime {
    fn schema() -> RefOr<Schema> {
        let types = SchemaType::from_iter([Type::String, Type::Number]);
        let description = Some("An RFC 3339 time, or a number in the model's own unit.");
        ObjectBuilder::new().schema_type(types).description(description).into()
    }
}

impl ToSchema for JsonTime {
    fn name() -> std::borrow::Cow<'static, str> {
        "Time".into()
    }
}
