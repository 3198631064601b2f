//! Types for the fields of a request.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;
use trmv_core::Invalid;
use trmv_core::text::quote;
use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::{MAX_FIELDS, scan};
use crate::Tensor;

/// A tensor in any of its spellings. Its faults wait for [`Self::check`], which knows its name.
///
/// It reads the document's own text, so it cannot sit under serde's `flatten` or `untagged`.
#[derive(Debug, Clone)]
pub struct JsonTensor(Result<Tensor, Invalid>);

impl JsonTensor {
    pub fn of(json: &RawValue) -> Self {
        Self(scan::tensor(json.get()))
    }

    pub fn is_sound(&self) -> bool {
        self.0.is_ok()
    }

    pub fn check(self, field: impl Into<String>) -> Result<Tensor, Invalid> {
        let field = field.into();
        match self.0 {
            Ok(tensor) => Ok(Tensor { field, ..tensor }),
            Err(invalid) => Err(invalid.with_field(field)),
        }
    }
}

impl<'de> Deserialize<'de> for JsonTensor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&RawValue>::deserialize(deserializer).map(Self::of)
    }
}

impl PartialSchema for JsonTensor {
    fn schema() -> RefOr<Schema> {
        let value = || {
            let types = [Type::Number, Type::Boolean, Type::Null];
            ObjectBuilder::new().schema_type(SchemaType::from_iter(types))
        };
        let anything = || ObjectBuilder::new().schema_type(SchemaType::AnyValue);
        let sizes = || ArrayBuilder::new().items(usize::schema());
        let shaped = |title| {
            ObjectBuilder::new().title(Some(title)).property("shape", sizes()).required("shape")
        };
        let flat = shaped("Row-major data")
            .property("data", ArrayBuilder::new().items(value()))
            .required("data");
        let listed = shaped("Measured entries alone")
            .property("indices", ArrayBuilder::new().items(sizes()))
            .property("values", ArrayBuilder::new().items(value()))
            .required("indices")
            .required("values");
        let named =
            ObjectBuilder::new().title(Some("Named features")).additional_properties(Some(value()));
        let spellings = AnyOfBuilder::new()
            .item(ArrayBuilder::new().title(Some("Nested arrays")).items(anything()))
            .item(flat)
            .item(listed)
            .item(named)
            .item(value().title(Some("One number")))
            .description(Some(
                "A tensor with samples first. `null` or a bare `NaN` marks an entry that was not \
                 measured. Where features have names, each sample may be an object.",
            ));
        Schema::AnyOf(spellings.build()).into()
    }
}

impl ToSchema for JsonTensor {
    fn name() -> std::borrow::Cow<'static, str> {
        "Tensor".into()
    }
}

/// An object with names of the user's choosing. Unlike a map, it refuses a repeated name.
#[derive(Debug, Clone)]
pub struct Fields<T>(pub BTreeMap<String, T>);

impl<T> Default for Fields<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Fields<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Distinct<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Distinct<T> {
            type Value = Fields<T>;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let mut fields = BTreeMap::new();
                while let Some(name) = map.next_key::<String>()? {
                    if fields.len() == MAX_FIELDS {
                        return Err(Error::custom(format!("expected at most {MAX_FIELDS} names")));
                    }
                    if fields.contains_key(&name) {
                        let name = quote(&name);
                        return Err(Error::custom(format!(
                            "expected each name once, got {name} again"
                        )));
                    }
                    fields.insert(name, map.next_value()?);
                }
                Ok(Fields(fields))
            }
        }
        deserializer.deserialize_map(Distinct(PhantomData))
    }
}
