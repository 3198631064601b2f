//! Time, context and groups in the protocol, as tensors or as parameters.

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use trmv_core::archive::Budget;
use trmv_core::text::shorten;
use trmv_core::{Invalid, Model};
use trmv_formats::json::{self, Fields, JsonTensor};
use trmv_formats::{Cell, GivenCovariates, PerSample};

/// What a tensor or a parameter holds, if it is none of the model's inputs.
pub(super) enum Role<'a> {
    Time,
    Groups,
    Context(&'a str),
}

impl<'a> Role<'a> {
    pub fn of(model: &Model, name: &'a str) -> Option<Self> {
        match name {
            _ if model.inputs.iter().any(|input| input.name == name) => None,
            "time" => Some(Self::Time),
            "groups" => Some(Self::Groups),
            _ => name.strip_prefix("context_").or(name.strip_prefix("context.")).map(Self::Context),
        }
    }

    pub fn given(self, cells: PerSample) -> GivenCovariates {
        let mut given = GivenCovariates::default();
        match self {
            Self::Time => given.time = Some(cells),
            Self::Groups => given.groups = Some(cells),
            Self::Context(column) => given.context = [(column.to_owned(), cells)].into(),
        }
        given
    }
}

/// Clients add parameters of their own, so only those that the model can use have a meaning.
pub(super) fn from_parameters(
    model: &Model,
    parameters: &RawValue,
) -> Result<GivenCovariates, Invalid> {
    let (mut given, has_context) =
        (GivenCovariates::default(), !model.context_columns().is_empty());
    for (name, value) in json::read_raw::<Fields<Box<RawValue>>>("parameters", parameters)?.0 {
        let field = format!("parameters.{}", shorten(&name, 200));
        let more = match Role::of(model, &name) {
            _ if value.get() == "null" => continue,
            None if name == "context" && has_context => {
                GivenCovariates::from_json(None, None, Some(object(&field, &value)?), None)
            }
            Some(Role::Time) if model.clock().is_none() => continue,
            Some(Role::Context(_)) if !has_context => continue,
            Some(role) => role.given(json::read_raw(&field, &value)?),
            None => continue,
        };
        given.merge(more)?;
    }
    Ok(given)
}

/// The protocol's parameters are scalars, so strict clients send an object as its text.
fn object(field: &str, value: &RawValue) -> Result<Fields<PerSample>, Invalid> {
    match json::read_raw::<String>(field, value) {
        Ok(text) => json::read_part(field, text.as_bytes()),
        Err(_) => json::read_raw(field, value),
    }
}

/// A tensor's `data`. It comes before or after the `datatype` that says what it should be.
pub(super) struct Data {
    pub numbers: JsonTensor,
    /// Kept only where it has text in it.
    text: Option<Box<RawValue>>,
}

impl<'de> Deserialize<'de> for Data {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = <&RawValue>::deserialize(deserializer)?;
        let numbers = JsonTensor::of(json);
        let text = (!numbers.is_sound() && json.get().contains('"')).then(|| json.to_owned());
        Ok(Self { numbers, text })
    }
}

impl Data {
    /// The elements of a `BYTES` tensor: flat, or each in a list of its own.
    pub fn cells(self, field: &str, budget: &Budget) -> Result<Vec<Cell>, Invalid> {
        let Some(json) = self.text else {
            let numbers = self.numbers.check(field)?.into_array(budget)?;
            return Ok(numbers.into_iter().map(Cell::number).collect());
        };
        let rows: Vec<PerSample> = json::read_raw(field, &json)?;
        let cells = rows.into_iter().flat_map(|row| match row {
            PerSample::Same(cell) => vec![cell],
            PerSample::Each(cells) => cells,
        });
        Ok(cells.collect())
    }
}

/// The elements of a binary `BYTES` tensor. Each has its length before it, in four bytes.
pub(super) fn binary_cells(
    field: &str,
    mut bytes: &[u8],
    count: usize,
) -> Result<Vec<Cell>, Invalid> {
    let mut next = || {
        let (length, rest) = bytes.split_first_chunk()?;
        let text;
        (text, bytes) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        std::str::from_utf8(text).ok().map(Cell::text)
    };
    let cells: Option<Vec<Cell>> = (0..count).map(|_| next()).collect();
    cells.filter(|_| bytes.is_empty()).ok_or_else(|| {
        let problem =
            format!("expected {count} texts in UTF-8, each after its length in four bytes");
        Invalid::new(field, problem)
    })
}
