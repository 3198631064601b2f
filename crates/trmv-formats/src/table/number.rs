//! Numbers as people write them.
//!
//! `1,234` may be a little over one or over a thousand. The other numbers of the file decide, and
//! where they cannot, the user is asked.

use trmv_core::tensor::Invalid;
use trmv_core::tensor::limits::MAGNITUDE;
use trmv_core::text::quote;
use unicode_normalization::UnicodeNormalization;

use super::{Decimal, Delimiter, Table};
use crate::names::split_unit;
use crate::units::{Unit, is_unit};

/// What one cell says, taken by itself.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Cell {
    Gap,
    Text,
    /// `mark` is the decimal mark that it proves, and `grouped` whether it separates thousands.
    Number {
        value: f64,
        mark: Option<Decimal>,
        grouped: bool,
    },
    /// It is `small` if `mark` is the decimal mark, and else `large`.
    Either {
        mark: Decimal,
        small: f64,
        large: f64,
    },
}

/// Whether a cell is one of the ways to say that nothing is known.
pub(super) fn is_gap(cell: &str) -> bool {
    // `#NV` is what a German Excel writes for `#N/A`.
    const GAPS: [&str; 10] =
        ["", "N/A", "#N/A", "NA", "NaN", "-NaN", "<NA>", "#NV", "null", "None"];
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(cell))
}

/// What gauges and statistics programs print for a gap. As a key, it is a name like any other.
pub(super) fn is_gap_mark(cell: &str) -> bool {
    !cell.is_empty() && cell.chars().all(|letter| "*-.–—".contains(letter))
}

pub(super) fn is_unknown(cell: &str) -> bool {
    is_gap(cell) || is_gap_mark(cell)
}

pub(super) fn is_number(cell: &str) -> bool {
    !matches!(read(cell), Cell::Gap | Cell::Text)
}

pub(super) fn has_unit(cell: &str) -> bool {
    split_quantity(cell).is_some()
}

/// The number and the unit of `31.5 mJ`, `30mJ` or `5%`. `7A` is more likely a name.
pub(super) fn split_quantity(cell: &str) -> Option<(&str, &str)> {
    let ends_number = |&(at, letter): &(usize, char)| match letter {
        'e' | 'E' => !cell[at + 1..]
            .trim_start_matches(['+', '-'])
            .starts_with(|next: char| next.is_ascii_digit()),
        _ => letter.is_alphabetic() || "%°℃℉".contains(letter),
    };
    let (number, unit) =
        cell.split_at(cell.char_indices().find(ends_number).filter(|&(at, _)| at > 0)?.0);
    let is_apart = number.ends_with(char::is_whitespace) || unit.starts_with(['%', '°']);
    let is_plain =
        unit.len() <= 24 && !unit.contains(|letter: char| letter.is_ascii_digit() || letter == ':');
    let may_be_unit =
        if is_unit(unit) { is_apart || !"ACFKacfkd".contains(unit) } else { is_apart && is_plain };
    (may_be_unit && is_number(number.trim_end())).then(|| (number.trim_end(), unit))
}

fn read(cell: &str) -> Cell {
    let plain = |value| Cell::Number { value, mark: None, grouped: false };
    match fast_float2::parse::<f64, _>(cell) {
        Ok(value) if value.is_nan() => Cell::Gap,
        Ok(value) => match cell.bytes().rposition(|byte| byte == b'.') {
            None => plain(value),
            Some(point) if cell.len() - point != 4 => {
                Cell::Number { value, mark: Some(Decimal::Point), grouped: false }
            }
            Some(_) => read_marks(cell).unwrap_or(Cell::Text),
        },
        Err(_) if is_unknown(cell) => Cell::Gap,
        Err(_) if cell.eq_ignore_ascii_case("true") => plain(1.0),
        Err(_) if cell.eq_ignore_ascii_case("false") => plain(0.0),
        Err(_) if cell.contains(|letter| ('０'..='９').contains(&letter)) => {
            read(&String::from_iter(cell.nfkc()))
        }
        Err(_) => read_marks(cell).unwrap_or(Cell::Text),
    }
}

/// A number with a decimal comma, separators between thousands, or a typographic minus.
fn read_marks(cell: &str) -> Option<Cell> {
    const SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
    let (sign, body) = match cell.strip_prefix(['-', '−']) {
        Some(body) => (-1.0, body),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if !body.starts_with(|letter: char| letter.is_ascii_digit() || ".,".contains(letter)) {
        return None;
    }
    let (digits, exponent) = body.split_at(body.find(['e', 'E']).unwrap_or(body.len()));
    // The value, if `decimal` is the decimal mark and the whole part is well grouped.
    let with = |decimal: char, thousands: char| {
        let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
        let is_separator = |letter: char| letter == thousands || SPACES.contains(&letter);
        let mut groups = whole.split(is_separator);
        let first = groups.next()?;
        let leads =
            (1..=3).contains(&first.len()) && !first.starts_with('0') && exponent.is_empty();
        if !groups.all(|group| leads && group.len() == 3) {
            return None;
        }
        let mut plain: String = whole.split(is_separator).collect();
        plain.extend([".", fraction, exponent]);
        fast_float2::parse::<f64, _>(plain).ok().map(|size| sign * size)
    };
    let number = |value, mark, grouped| Cell::Number { value, mark, grouped };
    let (has_point, has_comma) = (digits.contains('.'), digits.contains(','));
    Some(match (with('.', ','), with(',', '.')) {
        (Some(value), _) if !has_point && !has_comma => number(value, None, false),
        (Some(small), Some(large)) if has_point => {
            Cell::Either { mark: Decimal::Point, small, large }
        }
        (Some(large), Some(small)) => Cell::Either { mark: Decimal::Comma, small, large },
        (Some(value), None) => number(value, Some(Decimal::Point), has_comma),
        (None, Some(value)) => number(value, Some(Decimal::Comma), has_point),
        (None, None) => return None,
    })
}

impl Table<'_> {
    /// How many of a column's cells are numbers, and how many are text.
    pub(super) fn census(&self, column: usize) -> (usize, usize) {
        self.column(column).fold((0, 0), |(numbers, texts), cell| match read(cell) {
            Cell::Gap => (numbers, texts),
            Cell::Text => (numbers, texts + 1),
            _ => (numbers + 1, texts),
        })
    }

    /// The numbers in some columns, row by row, with NaN for a gap.
    pub(super) fn numbers(&mut self, columns: &[usize]) -> Result<Vec<f64>, Invalid> {
        let mut numbers = self.written_numbers(columns)?;
        self.convert(columns, &mut numbers)?;
        Ok(numbers)
    }

    /// Puts written numbers in their columns' units, and checks their size.
    pub(super) fn convert(&self, columns: &[usize], numbers: &mut [f64]) -> Result<(), Invalid> {
        if self.grid.has_units() {
            let unit = |&column: &usize| Unit::named(split_unit(&self.header()[column]).1?);
            let units = Vec::from_iter(columns.iter().map(unit));
            for ((number, (row, column)), to) in
                numbers.iter_mut().zip(self.cells_of(columns)).zip(units.iter().cycle())
            {
                if let Some((from, to)) = self.grid.unit(self.id(row, column)).zip(*to) {
                    *number = from.convert(*number, to);
                }
            }
        }
        match numbers
            .iter()
            .zip(self.cells_of(columns))
            .find(|(number, _)| number.abs() > MAGNITUDE)
        {
            Some((_, (row, column))) => {
                let got = quote(self.cell(row, column));
                Err(self.at_cell(
                    row,
                    column,
                    format!("expected a finite number within ±{MAGNITUDE:e}, got {got}"),
                ))
            }
            None => Ok(()),
        }
    }

    /// The same as they are written, in whichever unit.
    pub(super) fn written_numbers(&mut self, columns: &[usize]) -> Result<Vec<f64>, Invalid> {
        let mut values = Vec::with_capacity(self.len() * columns.len());
        let (mut decimal, mut proof) = (self.decimal, None);
        let (mut has_thousands, mut has_doubts) = (self.decimal.is_some(), false);
        for (row, column) in self.cells_of(columns) {
            let cell = self.cell(row, column);
            let refuse = |expected: String| {
                Err(self.at_cell(row, column, format!("expected {expected}, got {}", quote(cell))))
            };
            values.push(match read(cell) {
                Cell::Gap => f64::NAN,
                Cell::Text if has_unit(cell) => {
                    return refuse(
                        "units that convert to one another, and one in each cell or in the header"
                            .to_owned(),
                    );
                }
                Cell::Text => return refuse("a number, a blank or N/A".to_owned()),
                Cell::Number { value, .. } if value.is_infinite() => {
                    return refuse("a finite number".to_owned());
                }
                Cell::Number { value, mark: None, .. } => value,
                Cell::Number { value, mark: Some(mark), grouped } => {
                    if *decimal.get_or_insert(mark) != mark {
                        return refuse(match proof {
                            Some((row, other)) => {
                                format!(
                                    "the decimal mark of {} on {}",
                                    quote(other),
                                    self.place(row)
                                )
                            }
                            None if self.delimiter.is_none() => {
                                "the decimal mark that `decimal` states, or else a point".to_owned()
                            }
                            None => "the decimal mark that `decimal` states".to_owned(),
                        });
                    }
                    proof = proof.or(self.decimal.is_none().then_some((row, cell)));
                    has_thousands |= grouped;
                    value
                }
                Cell::Either { .. } => {
                    has_doubts = true;
                    f64::INFINITY
                }
            });
        }
        if has_doubts {
            let decimal = decimal.or_else(|| self.only_decimal_mark());
            self.settle(columns, &mut values, decimal, has_thousands)?;
        }
        Ok(values)
    }

    fn cells_of<'a>(&self, columns: &'a [usize]) -> impl Iterator<Item = (usize, usize)> + use<'a> {
        (0..self.len()).flat_map(move |row| columns.iter().map(move |&column| (row, column)))
    }

    /// The decimal mark that all of the table's numbers agree on.
    fn only_decimal_mark(&self) -> Option<Decimal> {
        let cells = (0..self.width()).flat_map(|column| self.column(column));
        let mut marks = cells.filter_map(|cell| match read(cell) {
            Cell::Number { mark, .. } => mark,
            _ => None,
        });
        marks.next().filter(|&first| marks.all(|mark| mark == first))
    }

    /// Fills in the doubtful cells, which hold infinity so far.
    fn settle(
        &mut self,
        columns: &[usize],
        values: &mut [f64],
        decimal: Option<Decimal>,
        has_thousands: bool,
    ) -> Result<(), Invalid> {
        const ADVICE: &str = "set `decimal` to \".\" or \",\" to say which is the decimal mark";
        let mut assumed = None;
        for (value, (row, column)) in values.iter_mut().zip(self.cells_of(columns)) {
            let cell = self.cell(row, column);
            let Some(Cell::Either { mark, small, large }) = value.is_infinite().then(|| read(cell))
            else {
                continue;
            };
            *value = match decimal {
                Some(decimal) if decimal == mark => small,
                Some(_) if has_thousands => large,
                None if mark == Decimal::Point => {
                    let note =
                        || format!("{} was read as {small}, not {large}; {ADVICE}", quote(cell));
                    assumed.get_or_insert_with(|| self.at_cell(row, column, note()));
                    small
                }
                _ => {
                    let problem = format!(
                        "{} is ambiguous: it may be {small} or {large}; {ADVICE}",
                        quote(cell)
                    );
                    return Err(self.at_cell(row, column, problem));
                }
            };
        }
        // Those who put points between thousands do not put commas between cells.
        if let Some(note) = assumed.filter(|_| {
            self.delimiter.is_some_and(|own| own != Delimiter::Comma && own != Delimiter::Space)
        }) {
            self.warn(note);
        }
        Ok(())
    }
}
