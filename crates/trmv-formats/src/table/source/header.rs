//! Finding a table's separator, and its header below any title.

use std::cmp::Reverse;

use crate::table::Delimiter;
use crate::table::number::is_number;
use crate::table::roles::{Roles, Wanted};
use crate::table::tidy::{is_key_title, with_upper_names};

/// The header must be among this many first rows.
const MAX_ROWS: usize = 200;

/// A row that may be the header.
#[derive(Clone)]
pub(in crate::table) struct Candidate {
    pub line: usize,
    pub cells: Vec<String>,
}

/// A file's first rows, as one separator splits them.
#[derive(Clone, Default)]
pub(in crate::table) struct Head {
    pub delimiter: Option<Delimiter>,
    pub rows: Vec<Candidate>,
    /// The index of the header in `rows`, and how many of the wanted names the header has.
    pub header: usize,
    pub matches: usize,
    cells: usize,
}

impl Candidate {
    /// The number of filled cells. The first always counts, as pandas and R leave its name blank.
    pub fn filled(&self) -> usize {
        1 + self.cells[1..].iter().filter(|cell| !cell.is_empty()).count()
    }

    pub fn has_numbers(&self) -> bool {
        self.cells.iter().any(|cell| is_number(cell))
    }
}

impl Head {
    pub fn split_by(delimiter: Delimiter) -> Self {
        Self { delimiter: Some(delimiter), ..Self::default() }
    }

    /// Adds a row, and says whether more are wanted. Very wide rows are no title, so a few suffice.
    pub fn add(&mut self, line: usize, cells: impl IntoIterator<Item = impl AsRef<str>>) -> bool {
        const LONGEST: usize = 4096;
        let start = |cell: &str| cell[..cell.floor_char_boundary(LONGEST)].to_owned();
        let cells = Vec::from_iter(cells.into_iter().map(|cell| start(cell.as_ref())));
        if cells.iter().any(|cell| !cell.is_empty()) {
            self.cells += cells.len();
            self.rows.push(Candidate { line, cells });
        }
        self.rows.len() < 3 || (self.rows.len() < MAX_ROWS && self.cells <= 100 * MAX_ROWS)
    }

    pub fn names(&self) -> &Candidate {
        &self.rows[self.header]
    }

    /// The median number of cells.
    pub fn usual_width(&self) -> usize {
        let mut widths = Vec::from_iter(self.rows.iter().map(|row| row.cells.len()));
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    /// A true separator splits most rows.
    pub fn is_split(&self) -> bool {
        2 * self.rows.iter().filter(|row| row.cells.len() > 1).count() > self.rows.len()
    }

    /// The first row that is as full as nearly all the others, or that holds only numbers.
    pub fn by_shape(&self, is_title: impl Fn(&Candidate) -> bool) -> Option<usize> {
        let usual_width = self.usual_width();
        let usual = self.rows.iter().filter(|row| row.cells.len() <= usual_width);
        let fullest = usual.map(Candidate::filled).max()?;
        let is_data =
            |row: &Candidate| row.cells.iter().all(|cell| cell.is_empty() || is_number(cell));
        self.rows.iter().position(|row| (row.filled() >= fullest || is_data(row)) && !is_title(row))
    }

    /// The header where no row has a wanted name. R leaves it one cell short.
    fn unnamed_header(&self, is_title: impl Fn(&Candidate) -> bool) -> Option<usize> {
        let at = self.by_shape(&is_title)?;
        let is_short_header = |above: &Candidate| {
            let (row, width) = (&self.rows[at], above.cells.len());
            let is_full = width > 1 && above.filled() == width && !is_title(above);
            is_full && width + 1 == row.cells.len() && row.has_numbers() && !above.has_numbers()
        };
        Some(at - usize::from(self.rows[..at].last().is_some_and(is_short_header)))
    }

    /// The line of any row above the header that looks more like data than like a title.
    pub fn data_above(&self, line: usize) -> Option<usize> {
        let least = self.names().filled().clamp(2, 3);
        let is_data =
            |row: &&Candidate| row.line < line && row.filled() >= least && row.has_numbers();
        self.rows.iter().find(is_data).map(|row| row.line)
    }
}

/// Of the ways to split a file, and of their rows, picks the header with most wanted names. If no
/// row has any, the shape of the first way decides.
pub(super) fn find(mut readings: Vec<Head>, roles: &Roles, wanted: &Wanted) -> Option<Head> {
    let is_title = |row: &Candidate| is_key_title(&row.cells, roles);
    let mut best = None;
    for (reading, Head { rows, .. }) in readings.iter().enumerate() {
        for (index, row) in rows.iter().enumerate() {
            let is_wanted = |(at, cell): &(usize, &String)| {
                wanted.has(cell) || (*at == 0 && wanted.has(cell.trim_start_matches('#')))
            };
            let count = |cells: &[String]| cells.iter().enumerate().filter(is_wanted).count();
            let matches = count(&row.cells);
            if matches == 0 {
                continue;
            }
            let renamed =
                with_upper_names(&row.cells, rows[..index].iter().rev().map(|row| &row.cells));
            let matches = renamed.map_or(matches, |names| count(&names).max(matches));
            // A line such as `Lot, 7` above the table has a wanted name too, but fewer other names.
            let names =
                row.cells.iter().filter(|cell| !cell.is_empty() && !is_number(cell)).count();
            let is_as_wide = rows.get(index + 1).is_some_and(|next| next.filled() <= row.filled());
            best = best.max(Some((matches, Reverse(reading), is_as_wide, names, Reverse(index))));
        }
    }
    let (matches, reading, header) = match best {
        Some((matches, Reverse(reading), _, _, Reverse(index))) => (matches, reading, index),
        None => (0, 0, readings.first()?.unnamed_header(is_title)?),
    };
    Some(Head { header, matches, ..readings.swap_remove(reading) })
}
