//! A Parquet file's flat columns. Its names are line 1, and its rows follow.

mod annotations;
mod codecs;
mod delta;
mod footer;
mod header;
mod pages;
#[cfg(test)]
mod tests;
mod times;
mod values;

use std::borrow::Cow;
use std::sync::Arc;

use bytes::Bytes;
use parquet::column::reader::get_column_reader;
use parquet::file::metadata::RowGroupMetaData;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::{quote, shorten};

pub(super) use self::footer::memory_to_read as memory_for_footer;
use self::header::Header;
use self::values::Column;
use super::header::Head;
use super::{File, Stored};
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

/// Takes a number that has seven bits in each byte, as footers and delta pages write them.
fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    let digits = bytes.split_off(..length)?;
    Some(digits.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

/// Appends a file's cells to the grid. Gives its first rows, and the names of the columns in UTC.
pub(super) fn read(
    file: &File,
    roles: &Roles,
    grid: &mut Grid,
    origin: &mut Origin,
) -> Result<(Head, Vec<String>), Invalid> {
    let (metadata, first) = (footer::read(&origin.field, &file.bytes)?, grid.line_count());
    let header = Header::read(metadata.file_metadata(), file.place.is_part(), roles, origin)?;
    let rows = metadata.row_groups().iter().map(|group| group.num_rows().max(0) as usize);
    let lines = rows.fold(1, usize::saturating_add);
    grid.limit("columns", limits::COLUMNS, header.names.len())?;
    grid.expect(0, lines.saturating_mul(header.names.len().max(1)), lines)?;
    grid.begin_file(origin.file.clone());
    grid.add_line(1, header.names.iter().map(|name| Value::Text(name)))?;
    if grid.line_count() == first {
        return Err(Invalid::new(&origin.field, "expected a table, got no named columns"));
    }
    grid.hold(file.bytes.len())?;
    let mut rows = Rows {
        field: &origin.field,
        file: Arc::new(Bytes::copy_from_slice(&file.bytes)),
        header: &header,
        skips_empty: header.has_keys && !origin.is_later,
        count: 0,
    };
    metadata.row_groups().iter().try_for_each(|group| rows.read_group(group, grid))?;
    let (mut head, wanted) = (Head::default(), roles.wanted());
    (first..grid.line_count())
        .all(|line| head.add(grid.position(grid.line(line).start).line, grid.texts(line)));
    head.matches = header.names.iter().filter(|name| wanted.has(name)).count();
    Ok((head, header.utc_columns()))
}

/// The rows of one file, on their way to the grid.
struct Rows<'a> {
    field: &'a str,
    file: Arc<Bytes>,
    header: &'a Header,
    /// Whether a row of only nulls is left out. That shifts no other row if rows are joined by
    /// their keys, and no reply is to have a row for each.
    skips_empty: bool,
    /// How many have been read.
    count: usize,
}

impl Rows<'_> {
    fn read_group(&mut self, group: &RowGroupMetaData, grid: &mut Grid) -> Result<(), Invalid> {
        const CELLS_AT_A_TIME: usize = 1 << 16;
        let (field, Header { columns, names, index, .. }) = (self.field, self.header);
        let mut left = group.num_rows().max(0) as usize;
        let open = |(at, column): &(usize, Column)| {
            let pages = pages::read(field, &self.file, group.column(*at), left, grid.budget)?;
            Ok(get_column_reader(column.schema.clone(), Box::new(pages)))
        };
        let mut readers = columns.iter().map(open).collect::<Result<Vec<_>, Invalid>>()?;
        let mut written = 0;
        while left > 0 {
            let count = left.min(CELLS_AT_A_TIME.div_ceil(names.len()));
            let next = |((_, column), reader): (&(usize, Column), _)| {
                let name = || quote(column.schema.name());
                let cells = column.next(reader, count);
                cells.map_err(|error| damaged(field, format!("in column {}: {error}", name())))
            };
            let batches: Vec<_> =
                columns.iter().zip(&mut readers).map(next).collect::<Result<_, _>>()?;
            let mut cells = Vec::new();
            for row in 0..count {
                cells.extend(index.iter().map(|index| Stored::integer(index.at(self.count))));
                for batch in &batches {
                    cells.push(match &batch[row] {
                        Stored::Number(number) => Stored::Number(*number),
                        Stored::Text(bytes) => {
                            // A dictionary lets any number of cells share one long string.
                            written += bytes.len();
                            grid.budget.check_size(field, written)?;
                            Stored::Text(text_of(bytes))
                        }
                    });
                }
                self.add(&cells, grid)?;
                cells.clear();
            }
            left -= count;
        }
        Ok(())
    }

    /// A line with no cell would be taken for an empty one, and a last line with one cell for a
    /// footer. Parquet has neither, so the gaps of such rows are spelt out.
    fn add(&mut self, cells: &[Stored<Cow<str>>], grid: &mut Grid) -> Result<(), Invalid> {
        self.count += 1;
        let (line, values) = (self.count + 1, cells.iter().map(Stored::value));
        match values.clone().filter(|value| !value.is_blank()).take(2).count() {
            0 if self.skips_empty => Ok(()),
            0 | 1 => {
                let spelt = values.map(|it| if it.is_blank() { Value::Text("null") } else { it });
                grid.add_line(line, spelt)
            }
            _ => grid.add_line(line, values),
        }
    }
}

/// Bytes that are not UTF-8 are spelt in hexadecimal. Replacing them would merge distinct keys.
fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    let hexadecimal = || String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    str::from_utf8(bytes).map_or_else(|_| format!("0x{}", hexadecimal()).into(), Cow::from)
}
