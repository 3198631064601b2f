//! A first look at a table, for choosing its keys, sites and values.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Delimiter, Dialect, Table};
use crate::formats::{Budget, Part};
use crate::tensor::Invalid;

/// What a CSV file holds, as training would read it.
#[derive(Serialize, ToSchema)]
#[schema(as = TablePreview)]
pub(crate) struct Preview {
    columns: Vec<Column>,
    /// The number of rows under the header, not counting empty ones.
    row_count: usize,
    /// The cells of the first ten rows.
    rows: Vec<Vec<String>>,
    /// The line that the header is on, counted from 1.
    header_line: usize,
    delimiter: Delimiter,
    /// `Unicode`, or the name of a code page.
    encoding: &'static str,
    warnings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = TableColumn)]
struct Column {
    name: String,
    /// Whether it holds numbers, and more of them than text.
    numeric: bool,
    /// The number of cells that are blank or `N/A`.
    gaps: usize,
}

impl Preview {
    const ROWS: usize = 10;

    pub fn new(part: &Part, dialect: &Dialect, budget: &Budget) -> Result<Self, Invalid> {
        let table = Table::read(part, dialect, &[], budget)?;
        let all = table.other_columns([]);
        let describe = |&column: &usize| {
            let (numbers, texts) = table.census(column);
            let name = table.header[column].clone();
            Column { name, numeric: numbers > texts, gaps: table.len() - numbers - texts }
        };
        Ok(Self {
            columns: all.iter().map(describe).collect(),
            row_count: table.len(),
            rows: (0..table.len().min(Self::ROWS)).map(|row| table.cells(row, &all)).collect(),
            header_line: table.header_line,
            delimiter: table.delimiter,
            encoding: table.encoding,
            warnings: table.warnings,
        })
    }
}
