//! CSV tables, as people save them.
//!
//! [`Table`] is a file's cells as text, whatever its encoding, separator and title. The modules
//! beside it give those cells a meaning. Every message names the file, the line and the column.

mod circumstances;
mod columns;
mod dialect;
mod features;
mod fields;
mod gaps;
mod header;
mod input_columns;
mod keys;
mod number;
mod pairing;
mod preview;
mod read;
mod request;
mod response;
mod sites;
mod times;
mod training;
pub(crate) mod write;

use std::fmt::Display;

pub(crate) use self::columns::Columns;
pub(crate) use self::dialect::{Decimal, Delimiter, Dialect};
pub(crate) use self::preview::Preview;
pub(super) use self::request::RequestTables;
pub(super) use self::training::TrainingTables;
use super::names::Names;
use super::text::quote;
use crate::tensor::Invalid;

/// The rows under a header. Cells are trimmed, and empty rows are gone.
pub(crate) struct Table {
    /// The part of the request that it came in.
    field: String,
    /// The file's own name, where it has one.
    file: Option<String>,
    header: Vec<String>,
    header_line: usize,
    rows: Vec<Row>,
    /// All cells, one after another. Cell `k` is `text[bounds[k]..bounds[k + 1]]`.
    text: String,
    bounds: Vec<u32>,
    encoding: &'static str,
    delimiter: Delimiter,
    /// The decimal mark, where the user stated it.
    decimal: Option<Decimal>,
    /// The number that stands for a gap, where the user stated one.
    missing: Option<f64>,
    /// What the user should hear about how it was read.
    warnings: Vec<String>,
}

struct Row {
    line: u32,
    first_cell: u32,
    cells: u32,
}

impl Table {
    fn len(&self) -> usize {
        self.rows.len()
    }

    fn line(&self, row: usize) -> usize {
        self.rows[row].line as usize
    }

    /// A row that ends early is blank from there on.
    fn cell(&self, row: usize, column: usize) -> &str {
        let Row { first_cell, cells, .. } = self.rows[row];
        if column >= cells as usize {
            return "";
        }
        let cell = first_cell as usize + column;
        &self.text[self.bounds[cell] as usize..self.bounds[cell + 1] as usize]
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column))
    }

    /// The columns with these names, all of which must be there.
    fn require(&self, names: &[String]) -> Result<Vec<usize>, Invalid> {
        let found = Names::new(&self.header).find_all("column", names);
        found.map_err(|problem| self.at_line(self.header_line, problem))
    }

    /// For each name, its column if there is one.
    fn look_for(&self, names: &[String]) -> Result<Vec<Option<usize>>, Invalid> {
        let header = Names::new(&self.header);
        let found: Result<_, String> = names.iter().map(|name| header.find(name)).collect();
        found.map_err(|problem| self.at_line(self.header_line, problem))
    }

    /// The columns other than those that already have a meaning.
    fn other_columns(&self, taken: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut free = vec![true; self.header.len()];
        taken.into_iter().for_each(|column| free[column] = false);
        (0..free.len()).filter(|&column| free[column]).collect()
    }

    fn names(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&column| self.header[column].clone()).collect()
    }

    /// What messages about other tables call this one.
    fn name(&self) -> &str {
        self.file.as_deref().unwrap_or(&self.field)
    }

    fn invalid(&self, problem: impl Display) -> Invalid {
        let file = self.file.as_ref().map_or(String::new(), |file| format!("{file}: "));
        Invalid::new(&self.field, format!("{file}{problem}"))
    }

    fn at_line(&self, line: usize, problem: impl Display) -> Invalid {
        self.at(format!("line {line}"), problem)
    }

    fn at_cell(&self, row: usize, column: usize, problem: impl Display) -> Invalid {
        self.at(format!("line {}, column {}", self.line(row), quote(&self.header[column])), problem)
    }

    fn at(&self, place: String, problem: impl Display) -> Invalid {
        let file = self.file.as_ref().map_or(String::new(), |file| format!("{file}, "));
        Invalid::new(&self.field, format!("{file}{place}: {problem}"))
    }

    /// Warnings are worded and placed as errors are.
    fn warn(&mut self, warning: Invalid) {
        self.warnings.push(warning.to_string());
    }
}
