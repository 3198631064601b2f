//! Text whose cells are parted by commas, semicolons, tabs, bars or spaces.

use std::io::{Chain, Read};

use csv::{Reader, ReaderBuilder, StringRecord};
use trmv_core::tensor::{Invalid, limits};

use super::header::{self, Head};
use super::spaced;
use crate::table::grid::Position;
use crate::table::roles::Roles;
use crate::table::{CodePage, Delimiter, Grid, Origin, Value};
use crate::text::{count, decoded_size};

/// The header must be within this many first bytes.
const HEAD_BYTES: usize = 2 << 20;

/// The CSV reader accepts a quote that never closes. This line is appended to reveal one: it then
/// ends up inside the open cell.
const LAST_LINE: &str = "\n\u{10ffff}";

/// The records of a text, each with the line on which it starts.
struct Records<'a> {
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

/// Appends a text file's cells to the grid. Gives its first rows, and its code page if it has one.
pub(super) fn read(
    bytes: &[u8],
    roles: &Roles,
    grid: &mut Grid,
    origin: &mut Origin,
) -> Result<(Head, Option<CodePage>), Invalid> {
    let trained = roles.trained.and_then(|trained| trained.encoding.as_deref());
    grid.hold(decoded_size(bytes))?;
    let (text, page) = roles.dialect.decode(bytes, trained).map_err(|it| origin.invalid(it))?;
    let file = origin.file.clone();
    if let Some(CodePage { encoding, guessed_at: Some(line) }) = page {
        let (name, remedy) = (encoding.name(), "if names look wrong, state the `encoding`");
        let note = format!("is not UTF-8, so text was read as {name}; {remedy}");
        origin.remark(Position { file: file.as_deref(), line, column: 1 }, &note);
    }
    let head = header::find(readings(&text, roles), roles, &roles.wanted());
    let head = head.ok_or_else(|| origin.invalid("expected a table, got an empty file"))?;
    let delimiter = head.delimiter.unwrap_or(Delimiter::Comma);
    claim_memory(grid, &text, delimiter)?;
    grid.begin_file(file);
    if delimiter == Delimiter::Space {
        let width = Some(head.usual_width());
        for (line, text) in spaced::lines(&text) {
            grid.limit("bytes in a line", HEAD_BYTES, text.len())?;
            grid.add_line(line, spaced::cells(text, width).into_iter().map(Value::Text))?;
        }
        return Ok((head, page));
    }
    let (mut records, header) = (Records::new(&text, delimiter), head.names());
    while let Some((line, record)) = records.next() {
        let is_open = || record.as_slice().ends_with(LAST_LINE);
        if line > header.line && (is_open() || swallows_rows(record, delimiter, header.filled())) {
            let problem = "expected the quote that opens a cell to close it too";
            return Err(origin.at_line(line, problem));
        }
        grid.add_line(line, record.iter().map(clean).map(Value::Text))?;
    }
    Ok((head, page))
}

/// Claims room for the grid's cells.
fn claim_memory(grid: &mut Grid, text: &str, delimiter: Delimiter) -> Result<(), Invalid> {
    let bytes = text.as_bytes();
    let lines = count(bytes, b'\n').max(count(bytes, b'\r')) + 1;
    let begins_cell =
        |pair: &&[u8]| pair[0].is_ascii_whitespace() && !pair[1].is_ascii_whitespace();
    let separators = match delimiter {
        Delimiter::Space => bytes.windows(2).filter(begins_cell).count(),
        _ => count(bytes, delimiter.byte()),
    };
    grid.expect(text.len(), separators + lines, lines)
}

/// The first rows by each separator that the text may have, the likeliest first.
fn readings(text: &str, roles: &Roles) -> Vec<Head> {
    let text = &text[..text.floor_char_boundary(HEAD_BYTES)];
    if let Some(stated) = roles.dialect.delimiter {
        return vec![first_rows(text, stated)];
    }
    let occurs = |it: &Delimiter| *it == Delimiter::Comma || text.as_bytes().contains(&it.byte());
    let delimiters = Delimiter::ALL.into_iter().filter(occurs);
    let mut readings = Vec::from_iter(delimiters.map(|delimiter| first_rows(text, delimiter)));
    // Commas may be decimal marks between spaces. Tabs, semicolons and bars are unambiguous.
    let is_plain = |head: &Head| head.is_split() && head.delimiter < Some(Delimiter::Comma);
    let is_clear = readings.iter().any(is_plain);
    readings.retain(|head| {
        head.delimiter != Some(Delimiter::Space) || (!is_clear && has_columns(head))
    });
    let fits_names = |head: &Head| head.usual_width() == roles.layout.header.len();
    let is_comma = |head: &Head| head.delimiter == Some(Delimiter::Comma);
    let tests: [&dyn Fn(&Head) -> bool; 3] =
        [&|head| head.is_split() && fits_names(head), &Head::is_split, &is_comma];
    let likeliest = tests.iter().find_map(|test| readings.iter().position(test));
    readings.swap(0, likeliest.unwrap_or(0));
    readings
}

/// Whether spaces part columns, and not `30 mJ` or `1 234` under a single name.
fn has_columns(head: &Head) -> bool {
    let has_names = head.rows.iter().any(|row| row.cells.len() > 1 && !row.has_numbers());
    head.is_split() && (has_names || head.rows[0].cells.len() > 1 || head.usual_width() > 2)
}

fn first_rows(text: &str, delimiter: Delimiter) -> Head {
    let mut head = Head::split_by(delimiter);
    if delimiter == Delimiter::Space {
        let read = |width| {
            let mut head = head.clone();
            spaced::lines(text).all(|(line, text)| head.add(line, spaced::cells(text, width)));
            head
        };
        // Cells such as `30 mJ` give the rows more words than the header has names.
        let plain = read(None);
        let names = plain.rows.iter().filter(|row| !row.has_numbers()).map(|row| row.cells.len());
        let by_names =
            names.max().filter(|&names| names > 1).map(|names| (names, read(Some(names))));
        return match by_names {
            Some((names, head)) if head.usual_width() == names => head,
            _ => read(Some(plain.usual_width())),
        };
    }
    let mut records = Records::new(text, delimiter);
    while let Some((line, record)) = records.next()
        && head.add(line, record.iter().take(limits::COLUMNS + 1).map(clean))
    {}
    head
}

/// Whether two stray quotes have made one cell of several rows.
fn swallows_rows(record: &StringRecord, delimiter: Delimiter, width: usize) -> bool {
    let spans_rows = |cell: &str| {
        cell.contains(['\n', '\r']) && count(cell.as_bytes(), delimiter.byte()) + 1 >= width.max(3)
    };
    record.as_slice().bytes().any(|byte| byte == b'\n' || byte == b'\r')
        && record.iter().any(spans_rows)
}
