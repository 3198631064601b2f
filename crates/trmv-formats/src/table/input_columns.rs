//! Which columns of a request's table hold an input's features.

use std::collections::BTreeMap;

use trmv_core::Invalid;
use trmv_core::model::InputBasis;
use trmv_core::text::{list, quote};

use super::Table;
use super::features::numeric_columns;
use super::roles::locate;
use super::tidy::adopt;
use crate::names::split_unit;

/// The names of an input's columns. An input of one unnamed feature goes by the input's name.
pub(super) fn column_names(input: &InputBasis) -> Option<&[String]> {
    input
        .features
        .as_deref()
        .or_else(|| (input.size() == 1).then(|| std::slice::from_ref(&input.name)))
}

/// The column of each feature of an input. `INPUT.FEATURE` goes before plain `FEATURE`.
pub(super) fn find_columns(
    table: &mut Table,
    input: &InputBasis,
    units: &BTreeMap<String, String>,
    taken: &[usize],
    is_alone: bool,
) -> Result<Vec<usize>, Invalid> {
    if let Some(names) = column_names(input) {
        let qualified: Vec<String> =
            names.iter().map(|name| format!("{}.{name}", input.name)).collect();
        let choose = |(index, found): (usize, Option<usize>)| {
            if found.is_some() { qualified[index].clone() } else { names[index].clone() }
        };
        let chosen =
            Vec::from_iter(locate(table.header(), &qualified).into_iter().enumerate().map(choose));
        let units =
            names.iter().map(|name| split_unit(name).1.or(units.get(name).map(String::as_str)));
        adopt(table, &chosen, &Vec::from_iter(units))?;
        return table.require(&chosen);
    }
    let (name, size) = (quote(&input.name), input.size());
    if !is_alone {
        return Err(table.invalid(format!(
            "the features of {name} have no names, so it needs a file of its own"
        )));
    }
    let columns = numeric_columns(table, &table.other_columns(taken.iter().copied()), true)?;
    if columns.len() != size {
        let got = list(table.names(&columns));
        let problem = format!("expected {size} columns of numbers for {name}, got {got}");
        return Err(table.at_header(problem));
    }
    let taken = list(table.names(&columns));
    table.note(format!("the features of {name} have no names, so {taken} were taken in order"));
    Ok(columns)
}
