//! Tables, as people and tools save them.
//!
//! Every table goes one way. `source` turns the bytes of CSV, workbook and Parquet files into a
//! `Grid` of cells. The steps in `tidy` reshape those into one `Table`, with a header and a row
//! for each reading or sample. The other modules give its columns a meaning. A cell keeps its place
//! through all of this, so every message names the file, the line and the column.

mod codes;
mod columns;
mod covariates;
mod dead_sites;
mod dialect;
mod far_codes;
mod features;
mod gaps;
mod grid;
mod incoming;
mod input_columns;
mod join;
mod keys;
mod learnt;
mod number;
mod origin;
mod pairing;
mod preview;
mod repeats;
mod request;
mod response;
mod roles;
mod row_statistics;
mod settings;
mod sites;
mod source;
mod statistics;
mod tidy;
mod time_columns;
mod times;
mod trace;
mod training;
mod value;
mod words;
pub mod write;

use std::borrow::Cow;
use std::fmt::Display;

use trmv_core::Invalid;
use trmv_core::data::TableLayout;
use trmv_core::text::quote;

pub(crate) use self::columns::Columns;
use self::dialect::{CodePage, FileDialect};
pub use self::dialect::{Decimal, Delimiter, Dialect};
use self::grid::{BLANK, CellId, Grid};
use self::origin::Origin;
pub use self::preview::Preview;
pub(super) use self::request::RequestTables;
pub use self::source::{is_hidden, is_within_table};
pub(super) use self::training::{Described, TrainingTables};
use self::value::Value;

/// One part's rows under its header. Cells are trimmed, and empty rows are gone.
struct Table<'a> {
    grid: Grid<'a>,
    body: Body,
    origin: Origin,
    dialect: FileDialect,
    /// The stated layout, with the date order and the site tolerance once those are found.
    layout: TableLayout,
    keys: KeyColumns,
}

/// Which of the request's `sample` columns a table has.
struct KeyColumns {
    /// A table with a row for each lot has only the first few.
    count: usize,
    /// Whether one of the keys is a column that had no name in the file.
    has_unnamed: bool,
}

/// An arrangement of a grid's cells. Reshaping makes a new arrangement, and copies no text.
#[derive(Default)]
struct Body {
    header: Vec<String>,
    /// One cell of the header, which gives messages the header's file and line.
    header_cell: CellId,
    /// Row by row, with one cell for each name in the header.
    cells: Vec<CellId>,
    /// One cell of each row, which gives messages the row's file and line.
    anchors: Vec<CellId>,
}

impl Table<'_> {
    fn len(&self) -> usize {
        self.body.anchors.len()
    }

    fn header(&self) -> &[String] {
        &self.body.header
    }

    fn width(&self) -> usize {
        self.body.header.len()
    }

    fn row(&self, row: usize) -> &[CellId] {
        &self.body.cells[row * self.width()..][..self.width()]
    }

    fn id(&self, row: usize, column: usize) -> CellId {
        self.body.cells[row * self.width() + column]
    }

    fn cell(&self, row: usize, column: usize) -> Value<'_> {
        self.grid.value(self.id(row, column))
    }

    fn column(&self, column: usize) -> impl Iterator<Item = Value<'_>> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column))
    }

    /// A cell as a key, a label or part of a message. A stored number is printed for this.
    fn text(&self, row: usize, column: usize) -> Cow<'_, str> {
        self.grid.text(self.id(row, column))
    }

    fn texts(&self, row: usize, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.text(row, column).into_owned()).collect()
    }

    fn column_texts(&self, column: usize) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(move |row| self.text(row, column))
    }

    fn names(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.header()[column].clone()).collect()
    }

    /// A column's name, quoted for a message.
    fn quoted(&self, column: usize) -> String {
        quote(&self.header()[column])
    }

    fn setting(&self, name: &str) -> String {
        self.origin.setting(name)
    }

    /// Where a row is, for a message about another row.
    fn place(&self, row: usize) -> String {
        let position = self.grid.position(self.body.anchors[row]);
        let file = position.file.filter(|&file| Some(file) != self.origin.file.as_deref());
        let file = file.map_or(String::new(), |file| format!(" of {file}"));
        match self.origin.is_turned {
            true => format!("column {}{file}", position.column),
            false => format!("line {}{file}", position.line),
        }
    }

    fn invalid(&self, problem: impl Display) -> Invalid {
        self.origin.invalid(problem)
    }

    /// An error at the line that holds a cell.
    fn at(&self, cell: CellId, problem: impl Display) -> Invalid {
        self.origin.at(self.grid.position(cell), "", problem)
    }

    fn at_header(&self, problem: impl Display) -> Invalid {
        self.at(self.body.header_cell, problem)
    }

    /// The error for a name or a unit that the header lacks, which a wrong encoding may explain.
    fn header_error(&self, problem: String) -> Invalid {
        self.at_header(problem + &self.dialect.encoding_advice().unwrap_or_default())
    }

    fn at_row(&self, row: usize, problem: impl Display) -> Invalid {
        let position = self.grid.position(self.body.anchors[row]);
        let column = self.origin.is_turned.then(|| format!(", column {}", position.column));
        self.origin.at(position, &column.unwrap_or_default(), problem)
    }

    fn at_cell(&self, row: usize, column: usize, problem: impl Display) -> Invalid {
        let (anchor, name) = (self.body.anchors[row], self.quoted(column));
        let cell = Some(self.id(row, column)).filter(|&cell| cell != BLANK).unwrap_or(anchor);
        let column = match self.origin.is_turned {
            true => format!(", column {} ({name})", self.grid.position(anchor).column),
            false => format!(", column {name}"),
        };
        self.origin.at(self.grid.position(cell), &column, problem)
    }

    fn warn(&mut self, warning: Invalid) {
        self.origin.warnings.push(warning.to_string());
    }

    /// A warning about the table as a whole.
    fn note(&mut self, note: impl Display) {
        self.warn(self.invalid(note));
    }

    /// A warning about a cell's line, which is given once however many files and blocks earn it.
    fn remark(&mut self, cell: CellId, note: &str) {
        self.origin.remark(self.grid.position(cell), note);
    }
}
