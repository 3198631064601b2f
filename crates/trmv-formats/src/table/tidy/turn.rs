//! A table whose samples are its columns.

use trmv_core::Invalid;

use super::room_for;
use crate::table::{Body, Table};

/// The first column becomes the header, and every other column that is not blank becomes a row.
pub(super) fn turn(table: &mut Table) -> Result<(), Invalid> {
    if table.width() == 0 {
        return Ok(());
    }
    let header = table.column_texts(0).map(String::from).collect();
    let cells = room_for(table, table.width() - 1, table.len())?;
    let mut turned =
        Body { header, header_cell: table.body.header_cell, cells, anchors: Vec::new() };
    for column in 1..table.width() {
        let cells = (0..table.len()).map(|row| table.id(row, column));
        if let Some(anchor) = cells.clone().find(|&cell| !table.grid.value(cell).is_blank()) {
            turned.cells.extend(cells);
            turned.anchors.push(anchor);
        }
    }
    (table.body, table.origin.is_turned) = (turned, true);
    Ok(())
}
