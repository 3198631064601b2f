//! Numbers as people write them.
//!
//! `1,234` may be a little over one or over a thousand. The other numbers of the file decide, and
//! where they cannot, the user is asked.

use trmv_core::Invalid;
use trmv_core::tensor::limits::MAGNITUDE;
use trmv_core::text::quote;
use unicode_normalization::UnicodeNormalization;

use super::{Decimal, Delimiter, Table, Value};
use crate::names::split_unit;
use crate::units::{Unit, is_unit};

/// What one cell says, taken by itself.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Parsed {
    Gap,
    Text,
    /// `mark` is the decimal mark that it proves, and `grouped` whether it separates thousands.
    Number {
        value: f64,
        mark: Option<Decimal>,
        grouped: bool,
    },
    /// A cell such as `1,234`: `small` if `mark` is the decimal mark, and otherwise `large`.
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

/// Whether a cell is a mark such as `---`, which gauges print for a gap. In a key it is a name.
pub(super) fn is_gap_mark(cell: &str) -> bool {
    !cell.is_empty() && cell.chars().all(|letter| "*-.–—".contains(letter))
}

pub(super) fn is_unknown(cell: &str) -> bool {
    is_gap(cell) || is_gap_mark(cell)
}

pub(super) fn is_number(cell: &str) -> bool {
    !matches!(read(cell), Parsed::Gap | Parsed::Text)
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

fn parse(cell: Value) -> Parsed {
    match cell {
        Value::Text(text) => read(text),
        Value::Number(value) => Parsed::Number { value, mark: None, grouped: false },
    }
}

fn read(cell: &str) -> Parsed {
    let plain = |value| Parsed::Number { value, mark: None, grouped: false };
    match fast_float2::parse::<f64, _>(cell) {
        Ok(value) if value.is_nan() => Parsed::Gap,
        Ok(value) => match cell.bytes().rposition(|byte| byte == b'.') {
            None => plain(value),
            Some(point) if cell.len() - point != 4 => {
                Parsed::Number { value, mark: Some(Decimal::Point), grouped: false }
            }
            Some(_) => read_marks(cell).unwrap_or(Parsed::Text),
        },
        Err(_) if is_unknown(cell) => Parsed::Gap,
        Err(_) if cell.eq_ignore_ascii_case("true") => plain(1.0),
        Err(_) if cell.eq_ignore_ascii_case("false") => plain(0.0),
        Err(_) if cell.contains(|letter| ('０'..='９').contains(&letter)) => {
            read(&String::from_iter(cell.nfkc()))
        }
        Err(_) => read_marks(cell).unwrap_or(Parsed::Text),
    }
}

/// A number with a decimal comma, separators between thousands, or a typographic minus.
fn read_marks(cell: &str) -> Option<Parsed> {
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
    let number = |value, mark, grouped| Parsed::Number { value, mark, grouped };
    let (has_point, has_comma) = (digits.contains('.'), digits.contains(','));
    Some(match (with('.', ','), with(',', '.')) {
        (Some(value), _) if !has_point && !has_comma => number(value, None, false),
        (Some(small), Some(large)) if has_point => {
            Parsed::Either { mark: Decimal::Point, small, large }
        }
        (Some(large), Some(small)) => Parsed::Either { mark: Decimal::Comma, small, large },
        (Some(value), None) => number(value, Some(Decimal::Point), has_comma),
        (None, Some(value)) => number(value, Some(Decimal::Comma), has_point),
        (None, None) => return None,
    })
}

/// A cell's number, for comparisons only: `1,234` is taken for a little over one, whatever the file proves.
pub(super) fn approximate(cell: Value) -> Option<f64> {
    match parse(cell) {
        Parsed::Number { value, .. } | Parsed::Either { small: value, .. } => {
            Some(value).filter(|it| it.is_finite())
        }
        Parsed::Gap | Parsed::Text => None,
    }
}

/// How many of a column's cells are numbers, and how many are text.
pub(super) fn census(table: &Table, column: usize) -> (usize, usize) {
    table.column(column).fold((0, 0), |(numbers, texts), cell| match parse(cell) {
        Parsed::Gap => (numbers, texts),
        Parsed::Text => (numbers, texts + 1),
        _ => (numbers + 1, texts),
    })
}

/// Whether a column has more numbers than texts.
pub(super) fn is_numeric(table: &Table, column: usize) -> bool {
    let (numbers, texts) = census(table, column);
    numbers > texts
}

/// The numbers in some columns, row by row, with NaN for a gap.
pub(super) fn read_numbers(table: &mut Table, columns: &[usize]) -> Result<Vec<f64>, Invalid> {
    let mut numbers = written_numbers(table, columns)?;
    convert(table, columns, &mut numbers)?;
    Ok(numbers)
}

/// Puts written numbers in their columns' units, and checks their size.
pub(super) fn convert(
    table: &Table,
    columns: &[usize],
    numbers: &mut [f64],
) -> Result<(), Invalid> {
    if table.grid.has_units() {
        let unit = |&column: &usize| Unit::named(split_unit(&table.header()[column]).1?);
        let units = Vec::from_iter(columns.iter().map(unit));
        let cells = numbers.iter_mut().zip(cells_of(table, columns));
        for ((number, (row, column)), to) in cells.zip(units.iter().cycle()) {
            if let Some((from, to)) = table.grid.unit(table.id(row, column)).zip(*to) {
                *number = from.convert(*number, to);
            }
        }
    }
    let Some(at) = numbers.iter().position(|it| it.abs() > MAGNITUDE) else { return Ok(()) };
    let (row, column) = (at / columns.len(), columns[at % columns.len()]);
    let got = quote(&table.text(row, column));
    let problem = format!("expected a finite number within ±{MAGNITUDE:e}, got {got}");
    Err(table.at_cell(row, column, problem))
}

/// The numbers in some columns, row by row, before any conversion of units.
pub(super) fn written_numbers(table: &mut Table, columns: &[usize]) -> Result<Vec<f64>, Invalid> {
    let mut values = Vec::with_capacity(table.len() * columns.len());
    let (mut decimal, mut proof) = (table.dialect.decimal, None);
    let (mut has_thousands, mut is_ambiguous) = (table.dialect.decimal.is_some(), false);
    for (row, column) in cells_of(table, columns) {
        let cell = table.cell(row, column);
        let refuse = |expected: &str| {
            let got = quote(&table.text(row, column));
            Err(table.at_cell(row, column, format!("expected {expected}, got {got}")))
        };
        values.push(match parse(cell) {
            Parsed::Gap => f64::NAN,
            Parsed::Text if cell.has_unit() => {
                return refuse(
                    "units that convert to one another, and one in each cell or in the header",
                );
            }
            Parsed::Text => return refuse("a number, a blank or N/A"),
            Parsed::Number { value, .. } if value.is_infinite() => {
                return refuse("a finite number");
            }
            Parsed::Number { value, mark: None, .. } => value,
            Parsed::Number { value, mark: Some(mark), grouped } => {
                if *decimal.get_or_insert(mark) != mark {
                    return refuse(&match proof {
                        Some((row, column)) => {
                            let other = quote(&table.text(row, column));
                            format!("the decimal mark of {other} on {}", table.place(row))
                        }
                        None if table.dialect.delimiter.is_none() => {
                            "the decimal mark that `decimal` states, or else a point".to_owned()
                        }
                        None => "the decimal mark that `decimal` states".to_owned(),
                    });
                }
                proof = proof.or(table.dialect.decimal.is_none().then_some((row, column)));
                has_thousands |= grouped;
                value
            }
            Parsed::Either { .. } => {
                is_ambiguous = true;
                f64::INFINITY
            }
        });
    }
    if is_ambiguous {
        let decimal = decimal.or_else(|| only_decimal_mark(table));
        settle_ambiguous(table, columns, &mut values, decimal, has_thousands)?;
    }
    Ok(values)
}

fn cells_of<'a>(
    table: &Table,
    columns: &'a [usize],
) -> impl Iterator<Item = (usize, usize)> + use<'a> {
    (0..table.len()).flat_map(move |row| columns.iter().map(move |&column| (row, column)))
}

/// The decimal mark that all of the table's numbers agree on.
fn only_decimal_mark(table: &Table) -> Option<Decimal> {
    let cells = (0..table.width()).flat_map(|column| table.column(column));
    let mut marks = cells.filter_map(|cell| match parse(cell) {
        Parsed::Number { mark, .. } => mark,
        _ => None,
    });
    marks.next().filter(|&first| marks.all(|mark| mark == first))
}

/// Decides the ambiguous cells such as `1,234`, whose `values` hold infinity so far.
fn settle_ambiguous(
    table: &mut Table,
    columns: &[usize],
    values: &mut [f64],
    decimal: Option<Decimal>,
    has_thousands: bool,
) -> Result<(), Invalid> {
    const ADVICE: &str = "set `decimal` to \".\" or \",\" to say which is the decimal mark";
    // Locales that put points between thousands do not put commas or spaces between cells.
    let may_group =
        !matches!(table.dialect.delimiter, None | Some(Delimiter::Comma | Delimiter::Space));
    let is_likely_grouped =
        may_group && decimal.is_none() && suggests_thousands(table, columns, values);
    let mut assumed = None;
    for (value, (row, column)) in values.iter_mut().zip(cells_of(table, columns)) {
        let parsed = value.is_infinite().then(|| parse(table.cell(row, column)));
        let Some(Parsed::Either { mark, small, large }) = parsed else { continue };
        let cell = || quote(&table.text(row, column));
        *value = match decimal {
            Some(decimal) if decimal == mark => small,
            Some(_) if has_thousands => large,
            None if mark == Decimal::Point && !is_likely_grouped => {
                let note = || format!("{} was read as {small}, not {large}; {ADVICE}", cell());
                assumed.get_or_insert_with(|| table.at_cell(row, column, note()));
                small
            }
            _ => {
                let problem =
                    format!("{} is ambiguous: it may be {small} or {large}; {ADVICE}", cell());
                return Err(table.at_cell(row, column, problem));
            }
        };
    }
    if let Some(note) = assumed.filter(|_| may_group) {
        table.warn(note);
    }
    Ok(())
}

/// Whether `1.234` is as likely to be over a thousand, in a file whose separator allows that. A training
/// file has nothing else to go by. A later file follows the model's, unless the column also has a number
/// like `987`, since a tool that writes three decimals does so for all of a column. `values` has infinity
/// for each ambiguous cell.
fn suggests_thousands(table: &Table, columns: &[usize], values: &[f64]) -> bool {
    let has_hundreds = |at: usize| {
        let numbers = || values[at..].iter().step_by(columns.len());
        numbers().any(|x| x.is_infinite()) && numbers().any(|x| (100.0..1000.0).contains(&x.abs()))
    };
    !table.origin.is_later
        || table.dialect.was_decimal_comma
        || (0..columns.len()).any(has_hundreds)
}
