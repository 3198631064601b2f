//! Rows of statistics among the rows of data.

use super::retain_rows;
use crate::table::Table;
use crate::table::roles::{Kind, Roles};

pub(super) const NOTE: &str = "is a row of statistics, such as a mean, and all such were left out";

pub(super) fn drop_summaries(table: &mut Table, roles: &Roles) {
    let places = table.present(&[roles.site(), roles.layout.step.as_slice()].concat());
    let mut labels = [&table.present(&roles.columns.sample)[..], &places].concat();
    // With no keys, a request's first column may name its trials `min` and `max`.
    if roles.columns.sample.is_empty() && (!table.origin.is_later || roles.kind == Kind::Response) {
        labels.push(0);
    }
    labels.retain(|&column| !table.column(column).all(|cell| cell.is_blank() || cell.is_summary()));
    let is_data = |row: usize| {
        // The label may be under the site's number, with no position beside it.
        let is_nowhere =
            !places.is_empty() && places.iter().all(|&column| table.cell(row, column).is_blank());
        match is_nowhere {
            true => !table.row(row).iter().any(|&cell| table.grid.value(cell).is_summary()),
            false => !labels.iter().any(|&column| table.cell(row, column).is_summary()),
        }
    };
    let keep = Vec::from_iter((0..table.len()).map(is_data));
    if let Some(first) = keep.iter().position(|&keep| !keep).filter(|_| keep.contains(&true)) {
        table.remark(table.body.anchors[first], NOTE);
        retain_rows(table, &keep);
    }
}
