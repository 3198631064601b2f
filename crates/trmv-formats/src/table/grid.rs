//! The cells of some files, each with the place that it came from.

use std::borrow::Cow;
use std::ops::Range;

use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};

use super::{Decimal, Value};
use crate::units::Unit;

pub(super) type CellId = u32;
/// An empty cell that is in no file.
pub(super) const BLANK: CellId = 0;

/// Bytes to claim for a cell besides its text: its bound, its id in a table, and its parsed number.
const FOR_A_CELL: usize = 16;
/// Bytes to claim for a line, including the keys that are later built from the line.
const FOR_A_LINE: usize = 64;

/// Cells are only ever appended, so ids stay valid. Memory is claimed before each is stored.
pub(super) struct Grid<'a> {
    /// Cell `k` is `text[bounds[k]..bounds[k + 1]]`.
    text: String,
    bounds: Vec<u32>,
    /// Each cell's stored number, or NaN if it holds text. Cells past the end all hold text.
    numbers: Vec<f64>,
    /// The decimal mark with which stored numbers are printed, to match the text beside them.
    mark: Decimal,
    lines: Vec<LineStart>,
    files: Vec<Option<String>>,
    /// The unit of each cell whose unit differs from its column's. Cells past the end have none.
    units: Vec<Option<Unit>>,
    field: String,
    pub budget: &'a Budget<'a>,
    /// Bytes that have been claimed, and not yet used.
    credit: usize,
}

struct LineStart {
    first_cell: CellId,
    number: u32,
    file: u32,
}

/// Lines and columns are counted from 1.
pub(super) struct Position<'a> {
    pub file: Option<&'a str>,
    pub line: usize,
    pub column: usize,
}

impl<'a> Grid<'a> {
    pub fn new(field: &str, mark: Decimal, budget: &'a Budget<'a>) -> Self {
        Self {
            text: String::new(),
            bounds: vec![0, 0],
            numbers: Vec::new(),
            mark,
            lines: vec![LineStart { first_cell: BLANK, number: 1, file: 0 }],
            files: vec![None],
            units: Vec::new(),
            field: field.to_owned(),
            budget,
            credit: 0,
        }
    }

    /// Claims memory for a whole file, so that one too large is refused before it is read.
    pub fn expect(&mut self, bytes: usize, cells: usize, lines: usize) -> Result<(), Invalid> {
        self.check(bytes, cells)?;
        let needed = bytes + FOR_A_CELL * cells + FOR_A_LINE * lines.min(cells);
        self.hold(needed)?;
        self.credit += needed;
        Ok(())
    }

    pub fn begin_file(&mut self, name: Option<String>) {
        self.files.push(name);
    }

    /// Appends a line of the current file, unless all its cells are blank.
    pub fn add_line<'c>(
        &mut self,
        number: usize,
        mut cells: impl Iterator<Item = Value<'c>>,
    ) -> Result<(), Invalid> {
        let first = cells.by_ref().enumerate().find(|(_, cell)| !cell.is_blank());
        let Some((blanks, first)) = first else { return Ok(()) };
        self.begin(number as u32, self.files.len() as u32 - 1)?;
        let mut cells = std::iter::repeat_n(Value::Text(""), blanks).chain([first]).chain(cells);
        cells.try_for_each(|cell| self.push(cell).map(drop))
    }

    fn push(&mut self, value: Value) -> Result<CellId, Invalid> {
        let (cell, text) = (self.end(), value.as_text().unwrap_or_default());
        self.check(text.len(), 1)?;
        self.pay(text.len() + FOR_A_CELL)?;
        if let Value::Number(number) = value {
            self.pay(size_of::<f64>() * (cell as usize + 1 - self.numbers.len()))?;
            self.numbers.resize(cell as usize, f64::NAN);
            self.numbers.push(number);
        }
        self.text.push_str(text);
        self.bounds.push(self.text.len() as u32);
        Ok(cell)
    }

    /// Appends a cell whose text comes from the cell `from`, so that messages give the same line.
    pub fn derive(&mut self, cell: &str, from: CellId) -> Result<CellId, Invalid> {
        let LineStart { number, file, .. } = *self.line_of(from);
        self.begin(number, file)?;
        self.push(Value::Text(cell))
    }

    /// As [`Self::derive`], for a finite number.
    pub fn derive_number(&mut self, number: f64, from: CellId) -> Result<CellId, Invalid> {
        let LineStart { number: line, file, .. } = *self.line_of(from);
        self.begin(line, file)?;
        self.push(Value::Number(number))
    }

    pub fn value(&self, cell: CellId) -> Value<'_> {
        let at = cell as usize;
        match self.numbers.get(at) {
            Some(&number) if !number.is_nan() => Value::Number(number),
            _ => Value::Text(&self.text[self.bounds[at] as usize..self.bounds[at + 1] as usize]),
        }
    }

    pub fn text(&self, cell: CellId) -> Cow<'_, str> {
        self.value(cell).text(self.mark)
    }

    /// Claims memory for work on the cells.
    pub fn hold(&self, bytes: usize) -> Result<(), Invalid> {
        self.budget.hold(&self.field, bytes)
    }

    /// Refuses a table that has more than `most` of `what`.
    pub fn limit(&self, what: &str, most: usize, got: usize) -> Result<(), Invalid> {
        if got > most { Err(Invalid::too_large(&self.field, what, most, got)) } else { Ok(()) }
    }

    pub fn line_count(&self) -> usize {
        self.lines.len()
    }

    pub fn line(&self, index: usize) -> Range<CellId> {
        self.lines[index].first_cell
            ..self.lines.get(index + 1).map_or(self.end(), |it| it.first_cell)
    }

    pub fn values(&self, index: usize) -> impl Iterator<Item = Value<'_>> {
        self.line(index).map(|cell| self.value(cell))
    }

    pub fn texts(&self, index: usize) -> impl Iterator<Item = Cow<'_, str>> {
        self.line(index).map(|cell| self.text(cell))
    }

    /// How many of a line's cells hold something.
    pub fn filled(&self, index: usize) -> usize {
        self.values(index).filter(|cell| !cell.is_blank()).count()
    }

    /// The first of one file's `lines` that has this number or a later one.
    pub fn find_line(&self, lines: Range<usize>, number: usize) -> usize {
        lines.start + self.lines[lines].partition_point(|line| (line.number as usize) < number)
    }

    pub fn position(&self, cell: CellId) -> Position<'_> {
        let line = self.line_of(cell);
        let (file, column) = (self.files[line.file as usize].as_deref(), cell - line.first_cell);
        Position { file, line: line.number as usize, column: column as usize + 1 }
    }

    pub fn unit(&self, cell: CellId) -> Option<Unit> {
        *self.units.get(cell as usize)?
    }

    pub fn has_units(&self) -> bool {
        !self.units.is_empty()
    }

    /// Does nothing to a cell that already has a unit, since its number is still in that first
    /// unit.
    pub fn set_unit(&mut self, cell: CellId, unit: Unit) {
        if self.units.len() <= cell as usize {
            self.units.resize(self.end() as usize, None);
        }
        self.units[cell as usize].get_or_insert(unit);
    }

    fn end(&self) -> CellId {
        self.bounds.len() as u32 - 1
    }

    fn line_of(&self, cell: CellId) -> &LineStart {
        &self.lines[self.lines.partition_point(|line| line.first_cell <= cell) - 1]
    }

    fn begin(&mut self, number: u32, file: u32) -> Result<(), Invalid> {
        self.pay(FOR_A_LINE)?;
        self.lines.push(LineStart { first_cell: self.end(), number, file });
        Ok(())
    }

    fn check(&self, more_bytes: usize, more_cells: usize) -> Result<(), Invalid> {
        self.limit("cells", limits::READINGS, more_cells.saturating_add(self.bounds.len()))?;
        self.limit("bytes", i32::MAX as usize, self.text.len() + more_bytes)
    }

    fn pay(&mut self, bytes: usize) -> Result<(), Invalid> {
        const AT_A_TIME: usize = 1 << 14;
        if self.credit < bytes {
            self.hold(bytes + AT_A_TIME)?;
            self.credit += bytes + AT_A_TIME;
        }
        self.credit -= bytes;
        Ok(())
    }
}
