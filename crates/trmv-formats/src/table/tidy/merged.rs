//! Keys that are written once, for all the rows below them.

use std::collections::HashMap;

use trmv_core::tensor::limits;
use trmv_core::text::list;

use crate::names::fold_key;
use crate::table::roles::Roles;
use crate::table::{CellId, Table};

impl Table<'_> {
    /// A column that has a slip, and no merges, stays blank, and is refused where it is read.
    pub(super) fn fill_merged(&mut self, roles: &Roles) {
        let (keys, sites) = (self.present(&roles.columns.sample), self.present(roles.site()));
        let outer = [keys.clone(), self.present(roles.columns.group.as_slice())].concat();
        let mut merged =
            Vec::from_iter(outer.into_iter().filter(|&column| self.looks_merged(column, &keys)));
        if merged.is_empty() {
            return;
        }
        // pandas merges every level of an index but the last.
        let inner = [
            sites.split_last().map_or(&[][..], |(_, outer)| outer),
            &self.present(&roles.columns.field),
        ]
        .concat();
        merged.extend(inner.into_iter().filter(|&column| self.looks_merged(column, &keys)));
        merged.sort_unstable();
        merged.dedup();
        let (width, mut filled) = (self.width(), Vec::<(usize, CellId)>::new());
        for cell in
            (1..self.len()).flat_map(|row| merged.iter().map(move |column| row * width + column))
        {
            if self.grid.text(self.body.cells[cell]).is_empty() {
                filled.push((cell, self.body.cells[cell]));
                self.body.cells[cell] = self.body.cells[cell - width];
            }
        }
        let within =
            self.present(&[roles.layout.step.as_slice(), roles.layout.name.as_slice()].concat());
        if self.repeats_any(
            &[keys, sites, within].concat(),
            filled.iter().map(|(cell, _)| cell / width),
        ) {
            filled.into_iter().for_each(|(cell, blank)| self.body.cells[cell] = blank);
            return;
        }
        let note = format!(
            "has blanks in {}, which were taken for merged cells and filled from above",
            list(self.names(&merged))
        );
        self.remark(self.body.anchors[filled[0].0 / width], &note);
    }

    /// It has blanks, and never repeats the cell above, except where a key to its left begins anew.
    fn looks_merged(&self, column: usize, keys: &[usize]) -> bool {
        let begins_anew = |row: usize| {
            let is_new = |key: usize| {
                !self.cell(row, key).is_empty() && self.cell(row, key) != self.cell(row - 1, key)
            };
            keys.iter().any(|&key| key < column && is_new(key))
        };
        let is_sound = |row: usize| match self.cell(row, column) {
            "" => row > 0,
            cell => {
                cell.len() <= limits::LABEL_BYTES
                    && (row == 0 || cell != self.cell(row - 1, column) || begins_anew(row))
            }
        };
        self.column(column).any(str::is_empty) && (0..self.len()).all(is_sound)
    }

    /// Whether one of these rows has the same cells in `columns` as any other row.
    fn repeats_any(&self, columns: &[usize], mut rows: impl Iterator<Item = usize>) -> bool {
        let key = |row: usize| {
            let mut key = String::new();
            for &column in columns {
                fold_key(self.cell(row, column), &mut key);
                key.push('\0');
            }
            key
        };
        let mut counts = HashMap::<String, usize>::new();
        (0..self.len()).for_each(|row| *counts.entry(key(row)).or_default() += 1);
        !columns.is_empty() && rows.any(|row| counts[&key(row)] > 1)
    }
}
