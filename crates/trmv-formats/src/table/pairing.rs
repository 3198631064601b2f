//! Notices key columns that the request forgot to name, before rows are paired in order.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use trmv_core::Invalid;
use trmv_core::text::list;

use super::Table;
use super::keys::Index;
use crate::names;

/// The columns of the tables so far, by name.
#[derive(Default)]
pub(super) struct Pairing(HashMap<String, Column>);

/// Hashes of a column's cells.
struct Column {
    in_order: u64,
    in_any_order: u64,
    is_reading: bool,
}

/// The columns of a table that are read as numbers.
#[derive(Clone, Copy)]
pub(super) enum Used<'a> {
    Readings(&'a [usize]),
    Features(&'a [usize]),
}

impl Pairing {
    /// Columns that tell the rows apart, with the same names and cells as in an earlier table, are
    /// keys. That is a mistake if their order differs, or if one is both a reading and a feature.
    pub fn check(
        &mut self,
        table: &Table,
        columns: &[usize],
        used: Used,
        advice: &str,
    ) -> Result<(), Invalid> {
        let (Used::Readings(numeric) | Used::Features(numeric)) = used;
        let numeric: HashSet<&usize> = numeric.iter().collect();
        let (mut keys, mut is_mistake, mut new) = (Vec::new(), false, Vec::new());
        for column in columns.iter().filter(|&&column| !table.header()[column].is_empty()) {
            let is_reading = matches!(used, Used::Readings(_)) && numeric.contains(column);
            let Some(ours) = Column::of(table, *column, is_reading) else { continue };
            let name = names::fold(&table.header()[*column]);
            match self.0.get(&name) {
                Some(theirs) if theirs.in_any_order == ours.in_any_order => {
                    keys.push(*column);
                    is_mistake |= theirs.in_order != ours.in_order
                        || (theirs.is_reading && numeric.contains(column));
                }
                _ => new.push((name, ours)),
            }
        }
        self.0.extend(new);
        if is_mistake && Index::new(table, &keys).is_ok_and(|index| index.len() == table.len()) {
            let names = list(table.names(&keys));
            let problem = format!("has the same {names} as an earlier table; {advice}");
            return Err(table.invalid(problem));
        }
        Ok(())
    }
}

impl Column {
    /// `None` if the column never varies, and so identifies nothing.
    fn of(table: &Table, column: usize, is_reading: bool) -> Option<Self> {
        let first = table.text(0, column);
        table.column_texts(column).find(|cell| *cell != first)?;
        let (mut in_order, mut in_any_order, mut key) = (DefaultHasher::new(), 0u64, String::new());
        for cell in table.column_texts(column) {
            key.clear();
            names::fold_key(&cell, &mut key);
            let mut alone = DefaultHasher::new();
            key.hash(&mut alone);
            key.hash(&mut in_order);
            in_any_order = in_any_order.wrapping_add(alone.finish());
        }
        Some(Self { in_order: in_order.finish(), in_any_order, is_reading })
    }
}
