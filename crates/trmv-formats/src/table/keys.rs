//! The cells that say which sample or site a row belongs to.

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

    /// For keys that are not yet samples, such as those of every reading.
    pub fn unbounded(table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        Self::of_at_most(usize::MAX, table, columns)
    }

    fn of_at_most(most: usize, table: &Table, columns: &[usize]) -> Result<Self, Invalid> {
        let (mut index, mut key) = (Self::default(), String::new());
        for row in 0..table.len() {
            table.key(row, columns, &mut key)?;
            let found = index.by_key.get(&key).copied().unwrap_or_else(|| {
                index.by_key.insert(key.clone(), index.len());
                index.first_rows.push(row);
                index.len() - 1
            });
            if index.len() > most {
                return Err(Invalid::too_large(&table.field, "distinct keys", most, "more"));
            }
            index.of_row.push(found);
        }
        Ok(index)
    }

    pub fn len(&self) -> usize {
        self.first_rows.len()
    }
}

impl Table<'_> {
    /// Writes a row's key, none of whose cells may be blank.
    fn key(&self, row: usize, columns: &[usize], key: &mut String) -> Result<(), Invalid> {
        key.clear();
        if columns.is_empty() {
            key.push_str(&row.to_string());
        }
        for &column in columns {
            fold_key(self.key_cell(row, column)?, key);
            key.push('\0');
        }
        Ok(())
    }

    pub(super) fn key_cell(&self, row: usize, column: usize) -> Result<&str, Invalid> {
        let cell = self.cell(row, column);
        if is_gap(cell) { Err(self.no_key(row, column)) } else { Ok(cell) }
    }

    pub(super) fn no_key(&self, row: usize, column: usize) -> Invalid {
        let got = Some(self.cell(row, column))
            .filter(|cell| !cell.is_empty())
            .map_or("a blank".to_owned(), quote);
        self.at_cell(
            row,
            column,
            format!("expected a key, got {got}; fill it in, or remove the row"),
        )
    }

    pub(super) fn cells(&self, row: usize, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.cell(row, column).to_owned()).collect()
    }
}
