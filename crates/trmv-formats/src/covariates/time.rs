//! Times as people write them, and as replies do.
//!
//! `03/04/2026` may be in March or in April. The dates beside it decide, and where they cannot,
//! the user is asked.

use jiff::Timestamp;
use jiff::civil::{self, Date};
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
    let has_offset = text.ends_with("UTC")
        || text.ends_with("GMT")
        || time_of_day.contains(['+', '-', 'Z', 'z']);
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
    let end = text.match_indices([' ', ',', 'T', 't']).map(|(at, _)| at).find(follows_digit);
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
    let (time, offset) = read_clock(clock)?;
    offset.to_timestamp(date.to_datetime(time)).ok()
}

/// A time of day on either clock, with any offset after it: `9:05`, `2:05:30 PM +09:00`, `14:05 GMT-5`.
fn read_clock(clock: &str) -> Option<(civil::Time, Offset)> {
    const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
    let (clock, offset) = clock.split_at(clock.find(['+', '-']).unwrap_or(clock.len()));
    // Browsers and phones put a narrow space before PM.
    let clock = clock.replace(['\u{202f}', '\u{a0}'], " ").replace(',', ".");
    let zones = ["UTC", "GMT", "Z", "z"];
    let clock =
        zones.iter().find_map(|zone| clock.trim_end().strip_suffix(zone)).unwrap_or(&clock).trim();
    let time = match clock {
        // What follows a date and a sign with no time of day is more likely a time than an offset.
        "" => offset.is_empty().then_some(civil::Time::midnight()),
        _ if clock.len() == 6 && !clock.contains(':') => {
            civil::Time::strptime("%H%M%S", clock).ok()
        }
        _ => CLOCKS.iter().find_map(|format| civil::Time::strptime(format, clock).ok()),
    };
    Some((time?, if offset.is_empty() { Offset::UTC } else { read_offset(offset)? }))
}

/// `+09:00`, `+0900`, `+09` or `+9`. Go and others write `UTC` after it.
fn read_offset(text: &str) -> Option<Offset> {
    let (sign, digits) = text.strip_suffix("UTC").unwrap_or(text).trim_end().split_at_checked(1)?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() <= 2 => (digits, "00"),
        None => digits.split_at_checked(digits.len() - 2)?,
    };
    let number = |digits: &str, below: i32| {
        let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<i32>().ok().filter(|&number| is_plain && number < below)
    };
    let seconds = 3600 * number(hours, 24)? + 60 * number(minutes, 60)?;
    Offset::from_seconds(if sign == "-" { -seconds } else { seconds }).ok()
}

/// The text before a time of day, and the text from its hour on.
fn split_at_hour(text: &str) -> (&str, &str) {
    let Some(colon) = text.find(':') else { return (text, "") };
    let hour = text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit()).len();
    (text[..hour].trim_end_matches([' ', ',', 'T', 't']), &text[hour..])
}

pub(crate) fn has_time_of_day(text: &str) -> bool {
    text.contains(':')
}

/// The text of a whole time, from the cells of a date and of a time of day. `None` if they are not those.
///
/// Workbooks and frames give a date a time of midnight, and a time of day a date of their epoch or the
/// form of a share of a day. Databases write `20260301` and `83000`.
pub(crate) fn on_date(date: &str, clock: &str) -> Option<String> {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    if date.len() > LONGEST || clock.len() > LONGEST {
        return None;
    }
    let date = match split_at_hour(date).0 {
        date if date.len() == 8 && is_digits(date) => {
            format!("{}-{}-{}", &date[..4], &date[4..6], &date[6..])
        }
        date => date.to_owned(),
    };
    let clock = match clock.parse::<f64>() {
        Ok(share) if (0.0..1.0).contains(&share) => {
            let millisecond = ((share * 86_400e3).round() as u32).min(86_399_999);
            let second = millisecond / 1000;
            format!(
                "{}:{:02}:{:02}.{:03}",
                second / 3600,
                second / 60 % 60,
                second % 60,
                millisecond % 1000
            )
        }
        // Four digits may be hours and minutes, or minutes and seconds that lost their zeros.
        Ok(_) if (5..=6).contains(&clock.len()) && is_digits(clock) => format!("{clock:0>6}"),
        _ => Some(split_at_hour(clock).1).filter(|clock| !clock.is_empty())?.to_owned(),
    };
    let joined = format!("{date} {clock}");
    let reads = |order| matches!(parse(&joined, Some(order)), Ok(Time::Unix(_)));
    (reads(DateOrder::DayFirst) || reads(DateOrder::MonthFirst)).then_some(joined)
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
