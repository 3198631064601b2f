//! The order of a log, as bytes that both databases sort alike.

use trmv_core::Time;

use super::Kind;
use crate::store::session::Value;

const UNTIMED: u8 = 0;
const NUMBER: u8 = 1;
const CALENDAR: u8 = 2;
const SIGN: u64 = 1 << 63;

/// Where an entry lies: by time, then kind, then id. Those without a time come first.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(pub(super) Vec<u8>);

impl Position {
    /// Before every entry.
    pub const START: Self = Self(Vec::new());

    /// After every entry.
    pub fn end() -> Self {
        Self(vec![u8::MAX])
    }

    pub fn of(time: Option<Time>, kind: Kind, id: &str) -> Self {
        let mut bytes = time.map_or(vec![UNTIMED], |time| Self::before(time).0);
        bytes.push(kind as u8);
        // A longer number is a larger one, so ids that count up are appended, and nothing is replayed.
        for run in id.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()) {
            for part in run.chunks(u8::MAX.into()) {
                if part[0].is_ascii_digit() {
                    bytes.extend([b'0', part.len() as u8]);
                }
                bytes.extend(part);
            }
        }
        Self(bytes)
    }

    /// Just before the entries of a time.
    pub fn before(time: Time) -> Self {
        let clock = if matches!(time, Time::Number(_)) { NUMBER } else { CALENDAR };
        // Adding zero turns −0 into 0.
        let bits = (time.value() + 0.0).to_bits();
        let ordered = if bits & SIGN == 0 { bits | SIGN } else { !bits };
        Self([&[clock][..], &ordered.to_be_bytes()].concat())
    }

    /// Just after the entries of a time.
    pub fn after(time: Time) -> Self {
        Self([Self::before(time).0, vec![u8::MAX]].concat())
    }

    /// After all entries before this one. Ids are UTF-8, so none goes on with two bytes of 255.
    pub fn just_before(&self) -> Self {
        match self.0.split_last() {
            Some((&last @ 1.., rest)) => Self([rest, &[last - 1, u8::MAX, u8::MAX]].concat()),
            other => Self(other.map(|(_, rest)| rest.to_vec()).unwrap_or_default()),
        }
    }

    pub fn time(&self) -> Option<Time> {
        let (&clock, rest) = self.0.split_first().filter(|(clock, _)| **clock != UNTIMED)?;
        let ordered = u64::from_be_bytes(*rest.first_chunk()?);
        let value = f64::from_bits(if ordered & SIGN == 0 { !ordered } else { ordered ^ SIGN });
        Some(if clock == NUMBER { Time::Number(value) } else { Time::Unix(value) })
    }

    /// As the cursor of a page.
    pub fn to_cursor(&self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    pub fn from_cursor(text: &str) -> Option<Self> {
        let byte = |at: usize| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
        (0..text.len()).step_by(2).map(byte).collect::<Option<_>>().map(Self)
    }

    pub(super) fn value(&self) -> Value<'_> {
        Value::Bytes(Some(&self.0))
    }
}
