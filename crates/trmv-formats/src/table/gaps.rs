//! Readings and settings, with a gap for each mark or number that stands for one, such as `---`,
//! 9.91e37 and −9999.

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::Table;
use super::codes::{Code, range_of, stands_alone};
use super::number::{convert, is_gap_mark, written_numbers};

/// Instruments give 9.9e37 and the like for a reading that failed, and no quantity is so large.
pub(super) const OVERFLOW: f64 = 1e30;
/// NumPy saves masked arrays with 1e20 in their gaps, but 1e20 may also be a doping in cm⁻³.
const FILL_VALUE: f64 = 1e20;
const FAR_BELOW_FILL: f64 = 1e14;

/// What some columns hold, which decides how likely a far 0 is to be true.
#[derive(Clone, Copy)]
pub(super) enum Holds<'a> {
    /// A long table has a site for each row. A wide one has a site in each column, so a column with few
    /// numbers is judged by the other columns.
    Readings {
        sample_of_row: &'a [usize],
        site_of_row: Option<&'a [usize]>,
    },
    /// A row has no sample if the response lacks its key.
    Settings {
        sample_of_row: &'a [Option<usize>],
    },
    Trace,
}

/// The numbers of some columns, row by row, with NaN in the gaps. For a table that is sent to a
/// model, `trained` has the range of each column in training, where that is known.
pub(super) fn read_values(
    table: &mut Table,
    columns: &[usize],
    holds: Holds,
    trained: &[[f64; 2]],
) -> Result<Vec<f64>, Invalid> {
    let (mut values, width) = (written_numbers(table, columns)?, columns.len());
    let stated = table.stated_codes();
    values.iter_mut().filter(|value| stated.contains(value)).for_each(|value| *value = f64::NAN);
    let fill_is_gap = fill_is_gap(&values, width, holds, trained);
    let mut first = None;
    for (at, value) in values.iter_mut().enumerate() {
        let is_code = value.abs() >= OVERFLOW || (is_fill(*value) && fill_is_gap[at % width]);
        let is_mark =
            || table.cell(at / width, columns[at % width]).as_text().is_some_and(is_gap_mark);
        if is_code || (first.is_none() && value.is_nan() && is_mark()) {
            *value = f64::NAN;
            first.get_or_insert(at);
        }
    }
    warn_of_gap(table, columns, first, "");

    // A code is known by how it is written, and is compared with the others in the column's unit.
    table.grid.hold(values.len())?;
    let codes = Vec::from_iter(values.iter().map(|&value| Code::of(value)));
    convert(table, columns, &mut values)?;
    let mut cells = Cells { values, codes, width, holds, trained };
    if table.denies_codes() {
        return Ok(cells.values);
    }
    let is_training = !table.origin.is_later;
    if cells.codes.iter().any(Option::is_some) {
        if is_training && matches!(holds, Holds::Settings { .. }) {
            cells.check_sure_levels(table, columns)?;
        }
        let first = cells.clear_sure_codes();
        let advice =
            format!("; if it is a true number, set {} to an empty list", table.setting("missing"));
        warn_of_gap(table, columns, first, if is_training { &advice } else { "" });
        match holds {
            _ if is_training => cells.check_far_codes(table, columns)?,
            Holds::Readings { sample_of_row, .. } => {
                cells.clear_dead_readings(table, columns, sample_of_row)
            }
            // A request may try any setting, and the model warns of one outside its range.
            Holds::Settings { .. } | Holds::Trace => {}
        }
    }
    if is_training {
        cells.check_dead_sites(table, columns)?;
    }
    Ok(cells.values)
}

impl Table<'_> {
    /// The codes for a gap that the request or the table's layout states.
    pub(super) fn stated_codes(&self) -> Vec<f64> {
        self.layout.missing.iter().flatten().copied().chain(self.dialect.missing).collect()
    }

    /// Whether the table's layout says that no number is a code.
    pub(super) fn denies_codes(&self) -> bool {
        self.layout.missing.as_ref().is_some_and(Vec::is_empty)
    }
}

pub(super) fn warn_of_gap(
    table: &mut Table,
    columns: &[usize],
    first: Option<usize>,
    advice: &str,
) {
    let Some(at) = first else { return };
    let (row, column) = (at / columns.len(), columns[at % columns.len()]);
    let cell = quote(&table.text(row, column));
    let note = format!("{cell} was read as a gap, as were all like it{advice}");
    table.warn(table.at_cell(row, column, note));
}

/// Numbers in their columns' units, row by row, each with the code that it may be.
pub(super) struct Cells<'a> {
    pub values: Vec<f64>,
    pub codes: Vec<Option<Code>>,
    pub width: usize,
    pub holds: Holds<'a>,
    trained: &'a [[f64; 2]],
}

impl Cells<'_> {
    /// The places of a column's cells that are no gaps.
    pub fn column(&self, column: usize) -> impl Iterator<Item = usize> + Clone {
        (column..self.values.len()).step_by(self.width).filter(|&at| !self.values[at].is_nan())
    }

    pub fn trained_range(&self, column: usize) -> [f64; 2] {
        self.trained.get(column).copied().unwrap_or([f64::NAN; 2])
    }

    /// Makes a gap of each sure code that stands alone, and gives the place of the first.
    fn clear_sure_codes(&mut self) -> Option<usize> {
        let is_sure = |at: &usize| self.codes[*at] == Some(Code::Sure);
        let range = |column: usize| {
            let others = self.column(column).filter(|at| !is_sure(at)).map(|at| self.values[at]);
            range_of(others.chain(self.trained_range(column)))
        };
        let ranges = Vec::from_iter((0..self.width).map(range));
        let of_all = range_of(ranges.iter().flatten().copied());
        let mut first = None;
        for (at, (value, code)) in self.values.iter_mut().zip(&self.codes).enumerate() {
            let own = ranges[at % self.width];
            let range = if own[0].is_nan() && self.holds.is_readings() { of_all } else { own };
            if *code == Some(Code::Sure) && stands_alone(*value, range) {
                *value = f64::NAN;
                first.get_or_insert(at);
            }
        }
        first
    }
}

impl Holds<'_> {
    fn is_readings(self) -> bool {
        matches!(self, Self::Readings { .. })
    }

    pub fn is_wide(self) -> bool {
        matches!(self, Self::Readings { site_of_row: None, .. })
    }
}

/// The message for a number that may be true or a code, with the setting that says which.
pub(super) fn doubt(table: &Table, columns: &[usize], at: usize, fact: &str) -> Invalid {
    let (row, column) = (at / columns.len(), columns[at % columns.len()]);
    let (cell, setting) = (quote(&table.text(row, column)), table.setting("missing"));
    let others = match table.layout.missing {
        Some(_) => ", and give the gaps as blanks or in `csv.missing`",
        None => "",
    };
    table.at_cell(row, column, format!(
        "{cell} {fact}; if it is `missing` data, list it in {setting}, and if it is a true number, set that to an empty list{others}"
    ))
}

/// For each column, whether its other numbers are far below the fill value.
fn fill_is_gap(values: &[f64], width: usize, holds: Holds, trained: &[[f64; 2]]) -> Vec<bool> {
    let mut largest = vec![f64::NAN; width];
    for (largest, [low, high]) in largest.iter_mut().zip(trained) {
        *largest = low.abs().max(high.abs());
    }
    for row in values.chunks(width.max(1)) {
        let ordinary =
            largest.iter_mut().zip(row).filter(|(_, x)| x.abs() < OVERFLOW && !is_fill(**x));
        ordinary.for_each(|(largest, x)| *largest = largest.max(x.abs()));
    }
    let of_all = largest.iter().copied().fold(f64::NAN, f64::max);
    let size = |here: f64| if here.is_nan() && holds.is_readings() { of_all } else { here };
    largest.into_iter().map(|here| size(here) < FAR_BELOW_FILL).collect()
}

/// The comparison is loose because the fill value may have been rounded to single precision.
fn is_fill(value: f64) -> bool {
    (value.abs() / FILL_VALUE - 1.0).abs() < 1e-6
}
