//! `columns.time`: one column, or one of dates and one of times of day.

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::PartialSchema;
use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};

/// At most two names, of which the date's comes first.
#[derive(Debug, Clone, Default)]
pub(crate) struct TimeColumns(Vec<String>);

impl TimeColumns {
    pub fn new(time: Option<String>, time_of_day: Option<String>) -> Self {
        Self(time.map_or(Vec::new(), |time| [time].into_iter().chain(time_of_day).collect()))
    }

    /// The columns as the files have them.
    pub fn as_slice(&self) -> &[String] {
        &self.0
    }

    /// The column of a tidy table that holds the whole time. Tidying makes it from two.
    pub fn whole(&self) -> Option<String> {
        (!self.0.is_empty()).then(|| self.0.join(" + "))
    }
}

impl Serialize for TimeColumns {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [] | [_] => self.0.first().serialize(serializer),
            both => both.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for TimeColumns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NamesVisitor).map(Self)
    }
}

struct NamesVisitor;

impl<'de> Visitor<'de> for NamesVisitor {
    type Value = Vec<String>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a column's name, or an array of the date's column and the time of day's")
    }

    fn visit_unit<E>(self) -> Result<Vec<String>, E> {
        Ok(Vec::new())
    }

    fn visit_str<E>(self, name: &str) -> Result<Vec<String>, E> {
        Ok(vec![name.to_owned()])
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<String>, A::Error> {
        let mut names = Vec::new();
        while let Some(name) = items.next_element()? {
            if names.len() == 2 {
                return Err(Error::custom(
                    "expected at most two columns, of the date and the time of day",
                ));
            }
            names.push(name);
        }
        Ok(names)
    }
}

impl PartialSchema for TimeColumns {
    fn schema() -> RefOr<Schema> {
        let name = ObjectBuilder::new().schema_type(Type::String);
        let both = ArrayBuilder::new()
            .title(Some("The date and the time of day"))
            .items(name)
            .max_items(Some(2));
        let one =
            ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::String, Type::Null]));
        let description = "The column, in any table, that says when a sample was made. It may be a list of \
            two, for the date and the time of day.";
        Schema::AnyOf(
            AnyOfBuilder::new().description(Some(description)).item(one).item(both).build(),
        )
        .into()
    }
}
