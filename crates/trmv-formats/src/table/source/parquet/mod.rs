//! A Parquet file's flat columns. Its names are line 1, and its rows follow.

mod footer;
mod pages;
mod values;

use std::sync::Arc;

use bytes::Bytes;
use parquet::column::reader::get_column_reader;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::{list, shorten};

use self::values::Texts;
use super::delimited::clean;
use super::guarded;
use super::header::Head;
use crate::table::Table;
use crate::table::roles::Roles;

const WHAT: &str = "a Parquet file";

/// A file that is cut short has only the first mark, and then a byte of no text.
pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1") && (bytes.ends_with(b"PAR1") || bytes.get(4) == Some(&0x15))
}

fn damaged(field: &str, cause: impl ToString) -> Invalid {
    Invalid::new(field, format!("expected {WHAT}: {}", shorten(&cause.to_string(), 200)))
}

impl Table<'_> {
    pub(super) fn read_parquet(&mut self, bytes: &[u8], roles: &Roles) -> Result<Head, Invalid> {
        let (field, budget, first) = (self.field.clone(), self.grid.budget, self.grid.line_count());
        let read = guarded(&field, WHAT, || {
            let metadata = footer::read(&field, bytes, budget)?;
            let columns = self.read_names(&metadata)?;
            budget.hold(&field, bytes.len())?;
            let (file, mut line) = (Arc::new(Bytes::copy_from_slice(bytes)), 2);
            let mut groups = metadata.row_groups().iter();
            groups.try_for_each(|group| self.read_group(&file, group, &columns, &mut line))
        });
        read.map_err(|error| {
            let mut located = self.invalid(error.problem);
            located.over_limit = error.over_limit;
            located
        })?;
        let mut head = Head::default();
        (first..self.grid.line_count()).all(|line| {
            head.add(self.grid.origin(self.grid.line(line).start).line, self.grid.texts(line))
        });
        let Some(names) = head.rows.first() else {
            return Err(self.invalid("expected a table, got no columns"));
        };
        let wanted = roles.wanted();
        head.matches = names.cells.iter().filter(|name| wanted.has(name)).count();
        Ok(head)
    }

    /// Writes the header, and gives the columns in its order.
    fn read_names(&mut self, metadata: &ParquetMetaData) -> Result<Vec<usize>, Invalid> {
        let all = metadata.file_metadata().schema_descr().columns();
        let is_flat =
            |&at: &usize| all[at].path().parts().len() == 1 && all[at].max_rep_level() == 0;
        let (mut columns, nested): (Vec<usize>, Vec<usize>) = (0..all.len()).partition(is_flat);
        if !nested.is_empty() {
            let names = list(nested.iter().map(|&at| &all[at].path().parts()[0]));
            let note = format!("left out {names}: only columns with one value in a row are used");
            self.warn(self.invalid(note));
        }
        // pandas puts an index with no name last, where a CSV file has it first.
        let name =
            |at: usize| Some(all[at].name()).filter(|name| !name.starts_with("__index_level_"));
        columns.sort_by_key(|&at| name(at).is_some());
        let rows = metadata.row_groups().iter().map(|group| group.num_rows().max(0) as usize);
        let rows = rows.fold(1, usize::saturating_add);
        if columns.len() > limits::COLUMNS {
            return Err(Invalid::too_large(&self.field, "columns", limits::COLUMNS, columns.len()));
        }
        self.grid.expect(0, rows.saturating_mul(columns.len().max(1)), rows)?;
        let in_utc = columns.iter().filter(|&&at| values::is_in_utc(&all[at]));
        self.utc_columns.extend(in_utc.map(|&at| clean(all[at].name()).to_string()));
        self.grid.begin_file(self.file.clone());
        self.add_line(1, columns.iter().map(|&at| clean(name(at).unwrap_or_default())))?;
        Ok(columns)
    }

    fn read_group(
        &mut self,
        file: &Arc<Bytes>,
        group: &RowGroupMetaData,
        columns: &[usize],
        line: &mut usize,
    ) -> Result<(), Invalid> {
        const CELLS_AT_A_TIME: usize = 1 << 16;
        let (field, budget, mark) = (self.field.clone(), self.grid.budget, self.stored_mark());
        let mut left = if columns.is_empty() { 0 } else { group.num_rows().max(0) as usize };
        let open = |&at: &usize| {
            let (chunk, column) = (group.column(at), group.column(at).column_descr_ptr());
            let pages = pages::read(&field, file, chunk, left, budget)?;
            Ok(Texts::new(get_column_reader(column.clone(), Box::new(pages)), column, mark))
        };
        let mut columns: Vec<Texts> = columns.iter().map(open).collect::<Result<_, Invalid>>()?;
        let mut written = 0;
        while left > 0 {
            let count = left.min(CELLS_AT_A_TIME.div_ceil(columns.len()));
            let batches: Result<Vec<_>, _> =
                columns.iter_mut().map(|column| column.next(count)).collect();
            let batches = batches.map_err(|error| damaged(&field, error))?;
            for row in 0..count {
                // A dictionary lets any number of cells share one long string.
                written += batches.iter().map(|batch| batch[row].len()).sum::<usize>();
                budget.check_size(&field, written)?;
                let cells = Vec::from_iter(
                    batches.iter().map(|batch| String::from_utf8_lossy(&batch[row])),
                );
                self.add_line(*line, cells.iter().map(|cell| clean(cell)))?;
                *line += 1;
            }
            left -= count;
        }
        Ok(())
    }
}
