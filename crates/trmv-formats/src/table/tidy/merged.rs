//! Keys that are written once, for all the rows below them.

use std::collections::HashMap;

use trmv_core::tensor::limits;
use trmv_core::text::list;

use crate::table::keys::push_key;
use crate::table::roles::Roles;
use crate::table::{CellId, Table, Value};

/// Fills blank keys from above. A blank that is no merged cell stays, and is refused when read.
pub(super) fn fill_merged(table: &mut Table, roles: &Roles) {
    let (keys, sites) = (table.present(&roles.columns.sample), table.present(roles.site()));
    let outer = [keys.clone(), table.present(roles.columns.group.as_slice())].concat();
    let mut merged =
        Vec::from_iter(outer.into_iter().filter(|&column| looks_merged(table, column, &keys)));
    if merged.is_empty() {
        return;
    }
    // pandas merges every level of an index but the last.
    let outer_sites = &sites[..sites.len().saturating_sub(1)];
    let inner = [outer_sites, &table.present(&roles.columns.field)].concat();
    merged.extend(inner.into_iter().filter(|&column| looks_merged(table, column, &keys)));
    merged.sort_unstable();
    merged.dedup();
    let (width, mut filled) = (table.width(), Vec::<(usize, CellId)>::new());
    for cell in
        (1..table.len()).flat_map(|row| merged.iter().map(move |column| row * width + column))
    {
        if table.grid.value(table.body.cells[cell]).is_blank() {
            filled.push((cell, table.body.cells[cell]));
            table.body.cells[cell] = table.body.cells[cell - width];
        }
    }
    let within =
        table.present(&[roles.layout.step.as_slice(), roles.layout.name.as_slice()].concat());
    let filled_rows = filled.iter().map(|(cell, _)| cell / width);
    if repeats_any(table, &[keys, sites, within].concat(), filled_rows) {
        filled.into_iter().for_each(|(cell, blank)| table.body.cells[cell] = blank);
        return;
    }
    let note = format!(
        "has blanks in {}, which were taken for merged cells and filled from above",
        list(table.names(&merged))
    );
    table.remark(table.body.anchors[filled[0].0 / width], &note);
}

/// Whether a column has blanks, and repeats the cell above only where a key to its left changes.
fn looks_merged(table: &Table, column: usize, keys: &[usize]) -> bool {
    let begins_anew = |row: usize| {
        let is_new = |key: usize| {
            !table.cell(row, key).is_blank() && table.text(row, key) != table.text(row - 1, key)
        };
        keys.iter().any(|&key| key < column && is_new(key))
    };
    let is_sound = |row: usize| match &*table.text(row, column) {
        "" => row > 0,
        cell => {
            cell.len() <= limits::LABEL_BYTES
                && (row == 0 || cell != table.text(row - 1, column) || begins_anew(row))
        }
    };
    table.column(column).any(Value::is_blank) && (0..table.len()).all(is_sound)
}

/// Whether one of these rows has the same cells in `columns` as any other row.
fn repeats_any(table: &Table, columns: &[usize], mut rows: impl Iterator<Item = usize>) -> bool {
    let key = |row: usize| {
        let mut key = String::new();
        columns.iter().for_each(|&column| push_key(&table.text(row, column), &mut key));
        key
    };
    let mut counts = HashMap::<String, usize>::new();
    (0..table.len()).for_each(|row| *counts.entry(key(row)).or_default() += 1);
    !columns.is_empty() && rows.any(|row| counts[&key(row)] > 1)
}
