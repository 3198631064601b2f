//! A time or a label as it was sent, before it is known to be sound.

use serde::de::{Deserialize, Deserializer, Error, IntoDeserializer, SeqAccess, Visitor};
use trmv_core::data::{Clock, Time};
use trmv_core::tensor::limits;
use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Null,
    Text(Box<str>),
    Number(f64),
    /// Seconds since 1970, from a format that has dates of its own.
    Date(f64),
    /// The same, for a date that has no offset from UTC.
    LocalDate(f64),
}

/// A cell for each sample, or one for them all.
#[derive(Debug, Clone, PartialEq)]
pub enum PerSample {
    Same(Cell),
    Each(Vec<Cell>),
}

impl Cell {
    pub fn text(text: impl Into<Box<str>>) -> Self {
        Self::Text(text.into())
    }

    /// NaN is how an array of numbers says that one is unknown.
    pub fn number(number: f64) -> Self {
        if number.is_nan() { Self::Null } else { Self::Number(number) }
    }

    /// Long serial numbers would merge if they passed through a float.
    fn whole(number: i128) -> Self {
        match number.abs() < 1 << f64::MANTISSA_DIGITS {
            true => Self::Number(number as f64),
            false => Self::text(number.to_string()),
        }
    }
}

impl From<Time> for Cell {
    fn from(time: Time) -> Self {
        match time.clock() {
            Clock::Number => Self::Number(time.value()),
            Clock::Calendar => Self::Date(time.value()),
        }
    }
}

impl PerSample {
    /// Takes a list of one to stand for any number of samples.
    pub fn spread(self) -> Self {
        match self {
            Self::Each(mut cells) if cells.len() == 1 => Self::Same(cells.remove(0)),
            other => other,
        }
    }
}

struct CellVisitor;

impl Visitor<'_> for CellVisitor {
    type Value = Cell;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("text or a number")
    }

    fn visit_unit<E>(self) -> Result<Cell, E> {
        Ok(Cell::Null)
    }

    fn visit_str<E>(self, text: &str) -> Result<Cell, E> {
        Ok(Cell::text(text))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Cell, E> {
        Ok(Cell::whole(number.into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Cell, E> {
        Ok(Cell::whole(number.into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Cell, E> {
        Ok(Cell::Number(number))
    }
}

impl<'de> Deserialize<'de> for Cell {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CellVisitor)
    }
}

struct PerSampleVisitor;

fn same<'de, E: Error>(value: impl IntoDeserializer<'de, E>) -> Result<PerSample, E> {
    Cell::deserialize(value.into_deserializer()).map(PerSample::Same)
}

impl<'de> Visitor<'de> for PerSampleVisitor {
    type Value = PerSample;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("text or a number, or an array with one for each sample")
    }

    fn visit_unit<E: Error>(self) -> Result<PerSample, E> {
        same(())
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<PerSample, E> {
        same(text)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<PerSample, E> {
        same(number)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<PerSample, E> {
        same(number)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<PerSample, E> {
        same(number)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<PerSample, A::Error> {
        let mut cells = Vec::new();
        while let Some(cell) = items.next_element()? {
            if cells.len() == limits::SAMPLES {
                return Err(Error::custom(format!("expected at most {} samples", limits::SAMPLES)));
            }
            cells.push(cell);
        }
        Ok(PerSample::Each(cells))
    }
}

impl<'de> Deserialize<'de> for PerSample {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PerSampleVisitor)
    }
}

fn one_of(types: &[Type]) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(SchemaType::from_iter(types.iter().cloned()))
}

impl PartialSchema for Cell {
    fn schema() -> RefOr<Schema> {
        one_of(&[Type::String, Type::Number]).into()
    }
}

impl ToSchema for Cell {
    fn name() -> std::borrow::Cow<'static, str> {
        "TextOrNumber".into()
    }
}

impl PartialSchema for PerSample {
    fn schema() -> RefOr<Schema> {
        let cell = || one_of(&[Type::String, Type::Number, Type::Null]);
        let spellings = AnyOfBuilder::new()
            .item(ArrayBuilder::new().title(Some("One for each sample")).items(cell()))
            .item(cell().title(Some("One for all samples")));
        Schema::AnyOf(spellings.build()).into()
    }
}

impl ToSchema for PerSample {}
