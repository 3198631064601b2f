//! Finding a table's separator, and its header below any title.

use std::cmp::Reverse;

use super::Delimiter;
use super::number::is_number;
use super::read::{Records, clean};
use crate::formats::names::Names;

/// The header must be among this many first rows, and within this many first bytes.
const MOST_ROWS: usize = 200;
const MOST_BYTES: usize = 2 << 20;

/// A row that may be the header.
pub(super) struct Candidate {
    pub delimiter: Delimiter,
    pub line: usize,
    pub cells: Vec<String>,
}

/// The row with most of the `wanted` names. Where no row has any, the table's shape decides.
/// Also gives the line of any row above it that looks more like data than like a title.
pub(super) fn find(
    text: &str,
    stated: Option<Delimiter>,
    wanted: &[String],
) -> Option<(Candidate, Option<usize>)> {
    let text = &text[..text.floor_char_boundary(MOST_BYTES)];
    let delimiters = stated.as_ref().map_or(&Delimiter::ALL[..], std::slice::from_ref);
    let mut readings: Vec<Vec<Candidate>> =
        delimiters.iter().map(|&delimiter| first_rows(text, delimiter)).collect();
    // A true separator splits most rows. Where none does, there is one column.
    let splits = |rows: &Vec<Candidate>| {
        2 * rows.iter().filter(|row| row.cells.len() > 1).count() > rows.len()
    };
    let likeliest = readings.iter().position(splits).unwrap_or(readings.len() - 1);
    readings.swap(0, likeliest);

    let wanted = Names::new(wanted);
    let is_wanted = |cell: &&String| !cell.is_empty() && wanted.find(cell) != Ok(None);
    let mut best = None;
    for (reading, rows) in readings.iter().enumerate() {
        for (index, row) in rows.iter().enumerate() {
            let matches = row.cells.iter().filter(is_wanted).count();
            // A line such as `Lot, 7` above the table has a wanted name too, but fewer other names.
            let names =
                row.cells.iter().filter(|cell| !cell.is_empty() && !is_number(cell)).count();
            let is_as_wide = rows.get(index + 1).is_some_and(|next| filled(next) <= filled(row));
            let rank = (matches, Reverse(reading), is_as_wide, names, Reverse(index));
            best = best.max((matches > 0).then_some(rank));
        }
    }
    let (reading, index) = match best {
        Some((_, Reverse(reading), _, _, Reverse(index))) => (reading, index),
        None => (0, by_shape(&readings[0])?),
    };
    let mut above = readings.swap_remove(reading);
    let header = above.drain(index..).next()?;
    let is_data = |row: &&Candidate| {
        filled(row) >= filled(&header).clamp(2, 3) && row.cells.iter().any(|cell| is_number(cell))
    };
    let data_above = above.iter().find(is_data).map(|row| row.line);
    Some((header, data_above))
}

fn first_rows(text: &str, delimiter: Delimiter) -> Vec<Candidate> {
    let (mut records, mut rows) = (Records::new(text, delimiter), Vec::new());
    let mut cells_read = 0;
    while let Some((line, record)) = records.next() {
        if record.iter().any(|cell| !clean(cell).is_empty()) {
            let cells: Vec<String> = record.iter().map(|cell| clean(cell).to_owned()).collect();
            cells_read += cells.len();
            rows.push(Candidate { delimiter, line, cells });
        }
        // Rows this wide are the table itself, not its title.
        if rows.len() == MOST_ROWS || cells_read > 100 * MOST_ROWS {
            break;
        }
    }
    rows
}

/// The cells that hold something. The first one counts, as pandas and R leave its name blank.
fn filled(row: &Candidate) -> usize {
    1 + row.cells[1..].iter().filter(|cell| !cell.is_empty()).count()
}

/// The first row that is as full as nearly all the others, or that holds only numbers.
fn by_shape(rows: &[Candidate]) -> Option<usize> {
    let mut widths: Vec<usize> = rows.iter().map(|row| row.cells.len()).collect();
    widths.sort_unstable();
    let usual_width = *widths.get(widths.len() / 2)?;
    let fullest = rows.iter().filter(|row| row.cells.len() <= usual_width).map(filled).max()?;
    let is_data = |row: &Candidate| row.cells.iter().all(|cell| cell.is_empty() || is_number(cell));
    rows.iter().position(|row| filled(row) >= fullest || is_data(row))
}
