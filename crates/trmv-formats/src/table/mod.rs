//! Tables, as people and tools save them.
//!
//! Every table goes one way. [`source`] turns the bytes of CSV, workbook and Parquet files into a
//! [`Grid`] of cells. The steps in [`tidy`] reshape those into one [`Table`], with a header and a row
//! for each reading or sample. The other modules give its columns a meaning. A cell keeps its place
//! through all of this, so every message names the file, the line and the column.

mod columns;
mod covariates;
mod dialect;
mod features;
mod gaps;
mod grid;
mod input_columns;
mod join;
mod keys;
mod number;
mod pairing;
mod preview;
mod repeats;
mod request;
mod response;
mod roles;
mod settings;
mod sites;
mod source;
mod tidy;
mod times;
mod trace;
mod training;
mod words;
pub mod write;

use std::fmt::Display;

use trmv_core::data::TableLayout;
use trmv_core::tensor::Invalid;
use trmv_core::text::quote;

pub(crate) use self::columns::Columns;
use self::dialect::CodePage;
pub use self::dialect::{Decimal, Delimiter, Dialect};
use self::grid::{BLANK, CellId, Grid};
pub use self::preview::Preview;
pub(super) use self::request::RequestTables;
pub use self::source::is_hidden;
pub(super) use self::training::{Described, TrainingTables};
use super::names::Names;

/// The rows under a header. Cells are trimmed, and empty rows are gone.
struct Table<'a> {
    grid: Grid<'a>,
    body: Body,
    /// The part of the request that it came in.
    field: String,
    /// What `layout` calls that part.
    part: String,
    /// The file's own name, where there is one file and it has one.
    file: Option<String>,
    sheet: Option<String>,
    /// As it was stated, with what has been found since.
    layout: TableLayout,
    /// Whether it was sent to a trained model.
    is_later: bool,
    /// Whether its rows are the file's columns.
    is_turned: bool,
    /// How many of the `sample` columns it should have.
    key_count: usize,
    /// Whether one of those is a column that had no name.
    has_unnamed_key: bool,
    code_page: Option<CodePage>,
    /// A workbook and a Parquet file have none.
    delimiter: Option<Delimiter>,
    /// The decimal mark, where it is known.
    decimal: Option<Decimal>,
    /// The number that stands for a gap, where the user stated one.
    missing: Option<f64>,
    /// The columns whose dates are in UTC by the file's schema, though their cells do not say so.
    utc_columns: Vec<String>,
    /// What the user should hear about how it was read.
    warnings: Vec<String>,
}

/// An arrangement of a grid's cells. Reshaping makes another, and copies no text.
#[derive(Default)]
struct Body {
    header: Vec<String>,
    /// A cell of the header, by which messages place it.
    header_cell: CellId,
    /// Row by row, with one for each name.
    cells: Vec<CellId>,
    /// A cell of each row, likewise.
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

    fn cell(&self, row: usize, column: usize) -> &str {
        self.grid.text(self.id(row, column))
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column))
    }

    /// The columns with these names, all of which must be there.
    fn require(&self, names: &[String]) -> Result<Vec<usize>, Invalid> {
        let found = Names::new(self.header()).find_all("column", names);
        found.map_err(|problem| self.no_column(problem))
    }

    /// For each name, its column if there is one.
    fn look_for(&self, names: &[String]) -> Result<Vec<Option<usize>>, Invalid> {
        let header = Names::new(self.header());
        let found: Result<_, String> = names.iter().map(|name| header.find(name)).collect();
        found.map_err(|problem| self.at_header(problem))
    }

    /// The columns other than those that already have a meaning.
    fn other_columns(&self, taken: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut free = vec![true; self.width()];
        taken.into_iter().for_each(|column| free[column] = false);
        (0..free.len()).filter(|&column| free[column]).collect()
    }

    fn names(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.header()[column].clone()).collect()
    }

    /// What messages about other tables call this one.
    fn name(&self) -> &str {
        self.file.as_deref().unwrap_or(&self.field)
    }

    /// One of this table's settings, in full.
    fn setting(&self, name: &str) -> String {
        format!("`layout.{}.{name}`", self.part)
    }

    /// Where a row is, for a message about another row.
    fn place(&self, row: usize) -> String {
        let origin = self.grid.origin(self.body.anchors[row]);
        let file = origin.file.filter(|&file| Some(file) != self.file.as_deref());
        let file = file.map_or(String::new(), |file| format!(" of {file}"));
        match self.is_turned {
            true => format!("column {}{file}", origin.column),
            false => format!("line {}{file}", origin.line),
        }
    }

    fn invalid(&self, problem: impl Display) -> Invalid {
        let file = self.file.as_ref().map_or(String::new(), |file| format!("{file}: "));
        Invalid::new(&self.field, format!("{file}{problem}"))
    }

    /// At a line of the file that is being read.
    fn at_line(&self, line: usize, problem: impl Display) -> Invalid {
        let file = self.file.as_ref().map_or(String::new(), |file| format!("{file}, "));
        Invalid::new(&self.field, format!("{file}line {line}: {problem}"))
    }

    fn at_header(&self, problem: impl Display) -> Invalid {
        self.at(self.body.header_cell, "", problem)
    }

    /// The error for a column that is not found, which a wrongly guessed encoding may explain.
    fn no_column(&self, problem: String) -> Invalid {
        self.at_header(problem + &self.code_page.and_then(CodePage::advice).unwrap_or_default())
    }

    fn at_row(&self, row: usize, problem: impl Display) -> Invalid {
        let anchor = self.body.anchors[row];
        let column =
            self.is_turned.then(|| format!(", column {}", self.grid.origin(anchor).column));
        self.at(anchor, &column.unwrap_or_default(), problem)
    }

    fn at_cell(&self, row: usize, column: usize, problem: impl Display) -> Invalid {
        let own = Some(self.id(row, column)).filter(|&cell| cell != BLANK);
        let (anchor, name) = (self.body.anchors[row], quote(&self.header()[column]));
        let column = match self.is_turned {
            true => format!(", column {} ({name})", self.grid.origin(anchor).column),
            false => format!(", column {name}"),
        };
        self.at(own.unwrap_or(anchor), &column, problem)
    }

    fn at(&self, cell: CellId, column: &str, problem: impl Display) -> Invalid {
        let origin = self.grid.origin(cell);
        let file = origin.file.map_or(String::new(), |file| format!("{file}, "));
        Invalid::new(&self.field, format!("{file}line {}{column}: {problem}", origin.line))
    }

    /// Warnings are worded and placed as errors are.
    fn warn(&mut self, warning: Invalid) {
        self.warnings.push(warning.to_string());
    }

    /// A warning about a cell's line, which is given once however many files and blocks earn it.
    fn remark(&mut self, cell: CellId, note: &str) {
        if !self.has_remarked(note) {
            self.warn(self.at(cell, "", note));
        }
    }

    fn has_remarked(&self, note: &str) -> bool {
        self.warnings.iter().any(|warning| warning.ends_with(note))
    }
}
