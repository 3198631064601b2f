//! The parameters of a query that choose times and labels.

use std::collections::BTreeMap;

use trmv_core::data::Time;
use trmv_core::text::shorten;
use trmv_core::{Invalid, Model};

use super::labels::spelt_as;
use super::{Cell, check_columns, time};
use crate::json::{self, Fields};

/// A time by the model's clock, if it has one.
pub fn read_time(field: &str, text: &str, model: &Model) -> Result<Time, Invalid> {
    let time = time::parse(text, None).map_err(|problem| Invalid::new(field, problem))?;
    time.check(field, model.clock().unwrap_or(time.clock()), || "this model".to_owned())?;
    Ok(time)
}

/// A JSON object with a label for each of some columns, spelt as the model has them.
pub fn read_labels(text: &str, model: &Model) -> Result<BTreeMap<String, String>, Invalid> {
    one_label_each("context", json::read_part("context", text.as_bytes())?, model)
}

/// A label for each of some columns, in the model's spelling. `field` is what messages call them.
pub(crate) fn one_label_each(
    field: &str,
    given: Fields<Cell>,
    model: &Model,
) -> Result<BTreeMap<String, String>, Invalid> {
    let count = given.0.len();
    check_columns(count)?;
    let read = |(column, cell): (String, Cell)| match cell.label() {
        Ok(Some(label)) => Ok((column, label)),
        _ => Err(Invalid::new(shorten(&column, 200), "expected a label").within(field)),
    };
    let labels = spelt_as(model, &given.0.into_iter().map(read).collect::<Result<_, _>>()?);
    match labels.len() == count {
        true => Ok(labels),
        false => Err(Invalid::new(field, "expected each column once, got one in two spellings")),
    }
}
