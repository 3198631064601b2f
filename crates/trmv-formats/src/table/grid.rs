//! The cells of some files as text, each with the place that it came from.

use std::ops::Range;

use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};

use crate::units::Unit;

pub(super) type CellId = u32;
/// An empty cell that is in no file.
pub(super) const BLANK: CellId = 0;

/// Bytes besides a cell's text: its bound, its place in a table, and its number.
const FOR_A_CELL: usize = 16;
/// Bytes for a line, with the keys that are made of it.
const FOR_A_LINE: usize = 64;

/// It only grows, and claims its memory as it does.
pub(super) struct Grid<'a> {
    /// Cell `k` is `text[bounds[k]..bounds[k + 1]]`.
    text: String,
    bounds: Vec<u32>,
    lines: Vec<Line>,
    files: Vec<Option<String>>,
    /// The unit of each cell that is not in its column's. It ends after the last of those.
    units: Vec<Option<Unit>>,
    field: String,
    pub budget: &'a Budget<'a>,
    /// Bytes that have been claimed, and not yet used.
    credit: usize,
}

struct Line {
    first_cell: CellId,
    number: u32,
    file: u32,
}

/// Lines and columns are counted from 1.
pub(super) struct Origin<'a> {
    pub file: Option<&'a str>,
    pub line: usize,
    pub column: usize,
}

impl<'a> Grid<'a> {
    pub fn new(field: &str, budget: &'a Budget<'a>) -> Self {
        Self {
            text: String::new(),
            bounds: vec![0, 0],
            lines: vec![Line { first_cell: BLANK, number: 1, file: 0 }],
            files: vec![None],
            units: Vec::new(),
            field: field.to_owned(),
            budget,
            credit: 0,
        }
    }

    /// Refuses a file at once if what it is known to hold would be refused later.
    pub fn expect(&mut self, bytes: usize, cells: usize, lines: usize) -> Result<(), Invalid> {
        self.check(bytes, cells)?;
        let needed = bytes + FOR_A_CELL * cells + FOR_A_LINE * lines.min(cells);
        self.budget.hold(&self.field, needed)?;
        self.credit += needed;
        Ok(())
    }

    pub fn begin_file(&mut self, name: Option<String>) {
        self.files.push(name);
    }

    pub fn begin_line(&mut self, number: usize) -> Result<(), Invalid> {
        self.begin(number as u32, self.files.len() as u32 - 1)
    }

    pub fn push(&mut self, cell: &str) -> Result<CellId, Invalid> {
        self.check(cell.len(), 1)?;
        self.pay(cell.len() + FOR_A_CELL)?;
        self.text.push_str(cell);
        self.bounds.push(self.text.len() as u32);
        Ok(self.end() - 1)
    }

    /// A cell that is made from another, and so has its line.
    pub fn derive(&mut self, cell: &str, from: CellId) -> Result<CellId, Invalid> {
        let Line { number, file, .. } = *self.line_of(from);
        self.begin(number, file)?;
        self.push(cell)
    }

    pub fn text(&self, cell: CellId) -> &str {
        &self.text[self.bounds[cell as usize] as usize..self.bounds[cell as usize + 1] as usize]
    }

    pub fn line_count(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, index: usize) -> Range<CellId> {
        self.lines[index].first_cell
            ..self.lines.get(index + 1).map_or(self.end(), |it| it.first_cell)
    }

    pub fn texts(&self, index: usize) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.line(index).map(|cell| self.text(cell))
    }

    /// How many of a line's cells hold something.
    pub fn filled(&self, index: usize) -> usize {
        self.texts(index).filter(|cell| !cell.is_empty()).count()
    }

    /// The first of one file's `lines` that has this number or a later one.
    pub fn find_line(&self, lines: Range<usize>, number: usize) -> usize {
        lines.start + self.lines[lines].partition_point(|line| (line.number as usize) < number)
    }

    pub fn origin(&self, cell: CellId) -> Origin<'_> {
        let line = self.line_of(cell);
        let (file, column) = (self.files[line.file as usize].as_deref(), cell - line.first_cell);
        Origin { file, line: line.number as usize, column: column as usize + 1 }
    }

    pub fn unit(&self, cell: CellId) -> Option<Unit> {
        *self.units.get(cell as usize)?
    }

    pub fn has_units(&self) -> bool {
        !self.units.is_empty()
    }

    /// A cell that has a unit keeps it.
    pub fn set_unit(&mut self, cell: CellId, unit: Unit) {
        if self.units.len() <= cell as usize {
            self.units.resize(self.end() as usize, None);
        }
        self.units[cell as usize].get_or_insert(unit);
    }

    fn end(&self) -> CellId {
        self.bounds.len() as u32 - 1
    }

    fn line_of(&self, cell: CellId) -> &Line {
        &self.lines[self.lines.partition_point(|line| line.first_cell <= cell) - 1]
    }

    fn begin(&mut self, number: u32, file: u32) -> Result<(), Invalid> {
        self.pay(FOR_A_LINE)?;
        self.lines.push(Line { first_cell: self.end(), number, file });
        Ok(())
    }

    fn check(&self, more_bytes: usize, more_cells: usize) -> Result<(), Invalid> {
        let (bytes, cells) =
            (self.text.len() + more_bytes, more_cells.saturating_add(self.bounds.len()));
        if cells > limits::READINGS {
            return Err(Invalid::too_large(&self.field, "cells", limits::READINGS, cells));
        }
        if bytes > i32::MAX as usize {
            return Err(Invalid::too_large(&self.field, "bytes", i32::MAX as usize, bytes));
        }
        Ok(())
    }

    fn pay(&mut self, bytes: usize) -> Result<(), Invalid> {
        const AT_A_TIME: usize = 1 << 14;
        if self.credit < bytes {
            self.budget.hold(&self.field, bytes + AT_A_TIME)?;
            self.credit += bytes + AT_A_TIME;
        }
        self.credit -= bytes;
        Ok(())
    }
}
