//! Notices key columns that the request forgot to name, before rows are paired in order.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::Table;
use super::keys::fold;
use crate::formats::names;
use crate::formats::text::list;
use crate::tensor::Invalid;

/// The columns of the first table, by name.
#[derive(Default)]
pub(super) struct Pairing(Option<HashMap<String, Column>>);

/// Hashes of a column's cells.
struct Column {
    in_order: u64,
    in_any_order: u64,
    is_used: bool,
}

impl Pairing {
    /// A column with the same name and cells as in the first table is a key. That is a mistake if
    /// its order differs, or if both tables would use it as numbers.
    pub fn check(
        &mut self,
        table: &Table,
        columns: &[usize],
        used: &[usize],
    ) -> Result<(), Invalid> {
        let mut is_used = vec![false; table.header.len()];
        used.iter().for_each(|&column| is_used[column] = true);
        let named = columns.iter().filter(|&&column| !table.header[column].is_empty());
        let hashed = named.filter_map(|&column| {
            Some((
                column,
                names::fold(&table.header[column]),
                Column::of(table, column, is_used[column])?,
            ))
        });
        let Some(first) = &self.0 else {
            self.0 = Some(hashed.map(|(_, name, hashes)| (name, hashes)).collect());
            return Ok(());
        };
        let (mut keys, mut is_mistake) = (Vec::new(), false);
        for (column, name, ours) in hashed {
            if let Some(theirs) =
                first.get(&name).filter(|theirs| theirs.in_any_order == ours.in_any_order)
            {
                keys.push(column);
                is_mistake |= theirs.in_order != ours.in_order || (theirs.is_used && ours.is_used);
            }
        }
        if is_mistake {
            return Err(table.invalid(format!(
                "has the same {} as the first table; name the `sample` columns to join on them, or `ignore` these",
                list(table.names(&keys))
            )));
        }
        Ok(())
    }
}

impl Column {
    /// `None` if it never varies, and so identifies nothing.
    fn of(table: &Table, column: usize, is_used: bool) -> Option<Self> {
        table.column(column).find(|&cell| cell != table.cell(0, column))?;
        let (mut in_order, mut in_any_order, mut key) = (DefaultHasher::new(), 0u64, String::new());
        for cell in table.column(column) {
            key.clear();
            fold(cell, &mut key);
            let mut alone = DefaultHasher::new();
            key.hash(&mut alone);
            key.hash(&mut in_order);
            in_any_order = in_any_order.wrapping_add(alone.finish());
        }
        Some(Self { in_order: in_order.finish(), in_any_order, is_used })
    }
}
