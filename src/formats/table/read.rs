//! From a file's bytes to its cells.

use std::io::{Chain, Read};

use csv::{Reader, ReaderBuilder, StringRecord};

use super::number::is_number;
use super::{Delimiter, Dialect, Row, Table, header};
use crate::formats::text::{count, quote};
use crate::formats::{Budget, Part};
use crate::tensor::{Invalid, limits};

const MOST_COLUMNS: usize = 100_000;

/// The CSV reader lets a quote stay open to the end of a file. This last line then joins that cell.
const LAST_LINE: &str = "\n\u{10ffff}";

/// The records of a text, each with the line on which it starts.
pub(super) struct Records<'a> {
    text: &'a [u8],
    reader: Reader<Chain<&'a [u8], &'static [u8]>>,
    record: StringRecord,
    /// The line that the byte at `counted` is on.
    line: usize,
    counted: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: Delimiter) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter.byte());
        let (text, record) = (text.as_bytes(), StringRecord::new());
        let reader = builder.from_reader(text.chain(LAST_LINE.as_bytes()));
        Self { text, reader, record, line: 1, counted: 0 }
    }

    pub fn next(&mut self) -> Option<(usize, &StringRecord)> {
        let before = (self.reader.position().byte() as usize).min(self.text.len());
        let blank = self.text[before..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        if before + blank == self.text.len() {
            return None;
        }
        // The reader counts neither old Mac line ends nor the blank lines before a record.
        let ends_line = |&at: &usize| match self.text[at] {
            b'\r' => self.text[at + 1] != b'\n',
            byte => byte == b'\n',
        };
        self.line += (self.counted..before + blank).filter(ends_line).count();
        self.counted = before + blank;
        self.reader.read_record(&mut self.record).ok()?.then_some((self.line, &self.record))
    }
}

/// A cell without padding, or the quotes that a space or Excel's `=` kept the reader from seeing.
pub(super) fn clean(cell: &str) -> &str {
    let is_padding =
        |letter: char| letter.is_whitespace() || "\0\x1a\u{200b}\u{feff}".contains(letter);
    if matches!(cell.as_bytes(), [b'!'..=b'~', .., b'#'..=b'~'] | [b'!'..=b'~']) {
        return cell;
    }
    let cell = cell.trim_matches(is_padding);
    let quoted = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"');
    quoted.and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

impl Table {
    /// `wanted` are names that the header should have, which tell it from a title.
    pub fn read(
        part: &Part,
        dialect: &Dialect,
        wanted: &[String],
        budget: &Budget,
    ) -> Result<Self, Invalid> {
        let mut table = Self {
            field: part.name.clone(),
            file: part.file_name.clone(),
            header: Vec::new(),
            header_line: 0,
            rows: Vec::new(),
            text: String::new(),
            bounds: vec![0],
            encoding: "",
            delimiter: Delimiter::Comma,
            decimal: dialect.decimal,
            missing: dialect.missing,
            warnings: Vec::new(),
        };
        if part.bytes.starts_with(b"PK\x03\x04") || part.bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(
                table.invalid("expected CSV, got a workbook or an archive: save the sheet as CSV")
            );
        }
        let decoded =
            dialect.decode(&part.bytes, wanted).map_err(|problem| table.invalid(problem))?;
        table.encoding = decoded.encoding;
        if let Some(line) = decoded.guessed_at {
            let encoding = decoded.encoding;
            let note = format!(
                "is not UTF-8, so text was read as {encoding}; if names look wrong, state the `encoding`"
            );
            table.warn(table.at_line(line, note));
        }
        let text = &*decoded.text;
        let Some((header, data_above)) = header::find(text, dialect.delimiter, wanted) else {
            return Err(table.invalid("expected a table, got an empty file"));
        };
        if let Some(line) = data_above {
            let note =
                format!("has numbers, but was left out, as the header is on line {}", header.line);
            table.warn(table.at_line(line, note));
        }
        (table.delimiter, table.header_line, table.header) =
            (header.delimiter, header.line, header.cells);
        table.check_header(wanted)?;
        table.claim_memory(text, budget)?;
        table.read_rows(text)?;
        Ok(table)
    }

    fn check_header(&mut self, wanted: &[String]) -> Result<(), Invalid> {
        while self.header.pop_if(|name| name.is_empty()).is_some() {}
        if self.header.len() > MOST_COLUMNS {
            return Err(Invalid::too_large(
                &self.field,
                "columns",
                MOST_COLUMNS,
                self.header.len(),
            ));
        }
        let is_data = self.header.iter().all(|name| name.is_empty() || is_number(name));
        if is_data && !wanted.first().is_some_and(|name| self.header.contains(name)) {
            return Err(self.at_line(
                self.header_line,
                "expected a header that names the columns, got numbers",
            ));
        }
        Ok(())
    }

    fn claim_memory(&self, text: &str, budget: &Budget) -> Result<(), Invalid> {
        let count = |mark: u8| count(text.as_bytes(), mark);
        let lines = count(b'\n').max(count(b'\r')) + 1;
        let cells = count(self.delimiter.byte()) + lines;
        if cells > limits::READINGS {
            return Err(Invalid::too_large(&self.field, "cells", limits::READINGS, cells));
        }
        if text.len() > i32::MAX as usize {
            return Err(Invalid::too_large(&self.field, "bytes", i32::MAX as usize, text.len()));
        }
        // The text decoded and in cells, a bound and a number for a cell, and a row's keys.
        budget.hold(&self.field, 2 * text.len() + 12 * cells + 48 * lines)
    }

    fn read_rows(&mut self, text: &str) -> Result<(), Invalid> {
        let (mut records, width) = (Records::new(text, self.delimiter), self.header.len());
        self.text.reserve(text.len());
        while let Some((line, record)) = records.next() {
            let cells = || record.iter().map(clean);
            // Exports that were joined end to end repeat their header.
            let is_header = || cells().take(width).eq(self.header.iter().map(String::as_str));
            if line <= self.header_line || cells().all(str::is_empty) || is_header() {
                continue;
            }
            if record.as_slice().ends_with(LAST_LINE) || self.swallows_rows(record) {
                return Err(
                    self.at_line(line, "expected the quote that opens a cell to close it too")
                );
            }
            if let Some(extra) = record.iter().skip(width).map(clean).find(|cell| !cell.is_empty())
            {
                let problem = format!(
                    "expected {width} cells, as in the header, got also {}; a cell that holds the separator needs quotes",
                    quote(extra)
                );
                return Err(self.at_line(line, problem));
            }
            let first_cell = self.bounds.len() as u32 - 1;
            self.rows.push(Row {
                line: line as u32,
                first_cell,
                cells: record.len().min(width) as u32,
            });
            for cell in cells().take(width) {
                self.text.push_str(cell);
                self.bounds.push(self.text.len() as u32);
            }
        }
        if self.rows.is_empty() {
            return Err(self.at_line(self.header_line, "expected rows under this header, got none"));
        }
        if self.len().saturating_mul(width) > limits::READINGS {
            return Err(Invalid::too_large(
                &self.field,
                "cells",
                limits::READINGS,
                self.len() * width,
            ));
        }
        let mut short = self.rows.iter().filter(|row| (row.cells as usize) < width);
        if let Some(first) = short.next() {
            let note = format!(
                "{} rows, from this one on, have fewer cells than the header; their last columns were read as blank",
                short.count() + 1
            );
            self.warn(self.at_line(first.line as usize, note));
        }
        Ok(())
    }

    /// Whether two stray quotes have made one cell of several rows.
    fn swallows_rows(&self, record: &StringRecord) -> bool {
        let separators = |cell: &str| count(cell.as_bytes(), self.delimiter.byte());
        let spans_rows = |cell: &str| {
            cell.contains(['\n', '\r']) && separators(cell) + 1 >= self.header.len().max(3)
        };
        record.as_slice().bytes().any(|byte| byte == b'\n' || byte == b'\r')
            && record.iter().any(spans_rows)
    }
}
