//! The cells that say which sample or site a row belongs to.

use std::borrow::Cow;
use std::collections::HashMap;

use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::quote;

use super::Table;
use super::number::is_gap;
use crate::names::fold_key;

/// The distinct keys of a table, in order of first appearance.
#[derive(Default)]
pub(super) struct Index {
    pub by_key: HashMap<String, usize>,
    /// The row in which each key first appears.
    pub first_rows: Vec<usize>,
    /// For each row, which key it has.
    pub of_row: Vec<usize>,
}

impl Index {
    /// With no columns, each row is a key of its own.
    pub fn new(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        Self::of_at_most(limits::SAMPLES, table, columns)
    }

    /// With no limit on the number of keys, for keys that are not samples, such as those of
    /// readings.
    pub fn unbounded(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        Self::of_at_most(usize::MAX, table, columns)
    }

    fn of_at_most(most: usize, table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        let (mut index, mut key) = (Self::default(), String::new());
        for row in 0..table.len() {
            write_key(table, row, columns, &mut key)?;
            let found = index.by_key.get(&key).copied().unwrap_or_else(|| {
                index.by_key.insert(key.clone(), index.len());
                index.first_rows.push(row);
                index.len() - 1
            });
            if index.len() > most {
                return Err(Invalid::too_large(&table.origin.field, "distinct keys", most, "more"));
            }
            index.of_row.push(found);
        }
        Ok(index)
    }

    pub fn len(&self) -> usize {
        self.first_rows.len()
    }
}

/// Writes a row's key, none of whose cells may be blank.
fn write_key(
    table: &Table,
    row: usize,
    columns: &[usize],
    key: &mut String,
) -> Result<(), Invalid> {
    key.clear();
    if columns.is_empty() {
        key.push_str(&row.to_string());
    }
    for &column in columns {
        push_key(&key_cell(table, row, column)?, key);
    }
    Ok(())
}

/// Appends one cell to a key of several, in the spelling by which keys are compared.
pub(super) fn push_key(cell: &str, key: &mut String) {
    fold_key(cell, key);
    key.push('\0');
}

pub(super) fn key_cell<'t>(
    table: &'t Table,
    row: usize,
    column: usize,
) -> Result<Cow<'t, str>, Invalid> {
    let cell = table.text(row, column);
    if is_gap(&cell) { Err(no_key(table, row, column)) } else { Ok(cell) }
}

pub(super) fn no_key(table: &Table, row: usize, column: usize) -> Invalid {
    let cell = table.text(row, column);
    let got = if cell.is_empty() { "a blank".to_owned() } else { quote(&cell) };
    table.at_cell(row, column, format!("expected a key, got {got}; fill it in, or remove the row"))
}
