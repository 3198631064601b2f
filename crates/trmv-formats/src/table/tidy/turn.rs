//! A table whose samples are its columns.

use trmv_core::tensor::Invalid;

use crate::table::{BLANK, Body, Table};

impl Table<'_> {
    /// The first column becomes the header, and each other one that holds something a row.
    pub(super) fn turn(&mut self) -> Result<(), Invalid> {
        if self.width() == 0 {
            return Ok(());
        }
        let header = self.column(0).map(str::to_owned).collect();
        let cells = self.room_for(self.width() - 1, self.len())?;
        let mut turned =
            Body { header, header_cell: self.body.header_cell, cells, anchors: Vec::new() };
        for column in 1..self.width() {
            let cells = (0..self.len()).map(|row| self.id(row, column));
            if let Some(anchor) =
                cells.clone().find(|&cell| cell != BLANK && !self.grid.text(cell).is_empty())
            {
                turned.cells.extend(cells);
                turned.anchors.push(anchor);
            }
        }
        (self.body, self.is_turned) = (turned, true);
        Ok(())
    }
}
