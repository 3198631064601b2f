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

use self::values::Column;
use super::Stored;
use super::delimited::clean;
use super::header::Head;
use crate::table::roles::Roles;
use crate::table::{Grid, Origin, Value};

pub(super) const WHAT: &str = "a Parquet file";

/// A file that is cut short lacks the closing mark, and is told by its first page's first byte.
pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1") && (bytes.ends_with(b"PAR1") || bytes.get(4) == Some(&0x15))
}

fn damaged(field: &str, cause: impl ToString) -> Invalid {
    Invalid::new(field, format!("expected {WHAT}: {}", shorten(&cause.to_string(), 200)))
}

/// Appends a file's cells to the grid. Gives its first rows, and the names of the columns in UTC.
pub(super) fn read(
    bytes: &[u8],
    roles: &Roles,
    grid: &mut Grid,
    origin: &mut Origin,
) -> Result<(Head, Vec<String>), Invalid> {
    let (metadata, first) = (footer::read(&origin.field, bytes, grid.budget)?, grid.line_count());
    let columns = read_names(&metadata, grid, origin)?;
    grid.hold(bytes.len())?;
    let (file, mut line) = (Arc::new(Bytes::copy_from_slice(bytes)), 2);
    for group in metadata.row_groups() {
        read_group(&origin.field, &file, group, &columns, grid, &mut line)?;
    }
    let mut head = Head::default();
    (first..grid.line_count())
        .all(|line| head.add(grid.position(grid.line(line).start).line, grid.texts(line)));
    let Some(names) = head.rows.first() else {
        return Err(Invalid::new(&origin.field, "expected a table, got no columns"));
    };
    let (wanted, all) = (roles.wanted(), metadata.file_metadata().schema_descr().columns());
    head.matches = names.cells.iter().filter(|name| wanted.has(name)).count();
    let in_utc = columns.iter().filter(|&&at| values::is_in_utc(&all[at]));
    Ok((head, in_utc.map(|&at| clean(all[at].name()).to_string()).collect()))
}

/// Appends the header to the grid, and gives the file's flat columns in the header's order.
fn read_names(
    metadata: &ParquetMetaData,
    grid: &mut Grid,
    origin: &mut Origin,
) -> Result<Vec<usize>, Invalid> {
    let all = metadata.file_metadata().schema_descr().columns();
    let is_flat = |&at: &usize| all[at].path().parts().len() == 1 && all[at].max_rep_level() == 0;
    let (mut columns, nested): (Vec<usize>, Vec<usize>) = (0..all.len()).partition(is_flat);
    if !nested.is_empty() {
        let names = list(nested.iter().map(|&at| &all[at].path().parts()[0]));
        let note = format!("left out {names}: only columns with one value in a row are used");
        origin.warnings.push(origin.invalid(note).to_string());
    }
    // pandas puts an index with no name last, where a CSV file has it first.
    let name = |at: usize| Some(all[at].name()).filter(|name| !name.starts_with("__index_level_"));
    columns.sort_by_key(|&at| name(at).is_some());
    let rows = metadata.row_groups().iter().map(|group| group.num_rows().max(0) as usize);
    let rows = rows.fold(1, usize::saturating_add);
    grid.limit("columns", limits::COLUMNS, columns.len())?;
    grid.expect(0, rows.saturating_mul(columns.len().max(1)), rows)?;
    grid.begin_file(origin.file.clone());
    grid.add_line(1, columns.iter().map(|&at| Value::Text(clean(name(at).unwrap_or_default()))))?;
    Ok(columns)
}

fn read_group(
    field: &str,
    file: &Arc<Bytes>,
    group: &RowGroupMetaData,
    columns: &[usize],
    grid: &mut Grid,
    line: &mut usize,
) -> Result<(), Invalid> {
    const CELLS_AT_A_TIME: usize = 1 << 16;
    let mut left = if columns.is_empty() { 0 } else { group.num_rows().max(0) as usize };
    let open = |&at: &usize| {
        let (chunk, schema) = (group.column(at), group.column(at).column_descr_ptr());
        let pages = pages::read(field, file, chunk, left, grid.budget)?;
        Ok(Column { reader: get_column_reader(schema.clone(), Box::new(pages)), schema })
    };
    let mut columns: Vec<Column> = columns.iter().map(open).collect::<Result<_, Invalid>>()?;
    let mut written = 0;
    while left > 0 {
        let count = left.min(CELLS_AT_A_TIME.div_ceil(columns.len()));
        let batches: Result<Vec<_>, _> = columns.iter_mut().map(|it| it.next(count)).collect();
        let batches = batches.map_err(|error| damaged(field, error))?;
        let mut cells = Vec::new();
        for row in 0..count {
            for batch in &batches {
                cells.push(match &batch[row] {
                    Stored::Number(number) => Stored::Number(*number),
                    Stored::Text(bytes) => {
                        // A dictionary lets any number of cells share one long string.
                        written += bytes.len();
                        grid.budget.check_size(field, written)?;
                        Stored::Text(String::from_utf8_lossy(bytes))
                    }
                });
            }
            grid.add_line(*line, cells.iter().map(Stored::value))?;
            cells.clear();
            *line += 1;
        }
        left -= count;
    }
    Ok(())
}
