//! The parameters of a query that choose times and labels.

use std::collections::BTreeMap;

use trmv_core::data::{Time, context_field};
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
    let given: Fields<Cell> = json::read_part("context", text.as_bytes())?;
    check_columns(given.0.len())?;
    let read = |(column, cell): (String, Cell)| {
        let label = cell.label().ok().flatten();
        let field = context_field(&shorten(&column, 200));
        Ok((column, label.ok_or_else(|| Invalid::new(field, "expected a label"))?))
    };
    Ok(spelt_as(model, &given.0.into_iter().map(read).collect::<Result<_, Invalid>>()?))
}
