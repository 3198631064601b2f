//! Readings and settings, with a gap for each mark or number that stands for one, such as `---`,
//! 9.91e37 and −9999.

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::Table;
use super::codes::{Code, Spread, beyond, range_of, stands_alone};
use super::number::{convert, is_gap_mark, written_numbers};

/// Instruments give 9.9e37 and the like for a reading that failed, and no quantity is so large.
pub(super) const OVERFLOW: f64 = 1e30;
/// NumPy saves masked arrays with 1e20 in their gaps, but 1e20 may also be a doping in cm⁻³.
const FILL_VALUE: f64 = 1e20;
const FAR_BELOW_FILL: f64 = 1e14;

/// What some columns hold, which decides how likely a far 0 is to be true.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holds {
    /// A quantity in each column, and a row for each site.
    LongReadings,
    /// A site in each column, so a column with few numbers is judged by the other columns.
    WideReadings,
    Settings,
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
    let is_unwanted = table.layout.missing.as_ref().is_some_and(Vec::is_empty);
    if !is_unwanted && cells.codes.iter().any(Option::is_some) {
        let first = cells.clear_sure_codes();
        let advice =
            format!("; if it is a true number, set {} to an empty list", table.setting("missing"));
        warn_of_gap(table, columns, first, if table.origin.is_later { "" } else { &advice });
        if table.layout.missing.is_none() {
            cells.settle_doubtful_codes(table, columns)?;
        }
    }
    Ok(cells.values)
}

impl Table<'_> {
    /// The codes for a gap that the request or the table's layout states.
    pub(super) fn stated_codes(&self) -> Vec<f64> {
        self.layout.missing.iter().flatten().copied().chain(self.dialect.missing).collect()
    }
}

fn warn_of_gap(table: &mut Table, columns: &[usize], first: Option<usize>, advice: &str) {
    let Some(at) = first else { return };
    let (row, column) = (at / columns.len(), columns[at % columns.len()]);
    let cell = quote(&table.text(row, column));
    let note = format!("{cell} was read as a gap, as were all like it{advice}");
    table.warn(table.at_cell(row, column, note));
}

/// Numbers in their columns' units, row by row, each with the code that it may be.
struct Cells<'a> {
    values: Vec<f64>,
    codes: Vec<Option<Code>>,
    width: usize,
    holds: Holds,
    trained: &'a [[f64; 2]],
}

impl Cells<'_> {
    /// The places of a column's cells that are no gaps.
    fn column(&self, column: usize) -> impl Iterator<Item = usize> + Clone {
        (column..self.values.len()).step_by(self.width).filter(|&at| !self.values[at].is_nan())
    }

    fn trained_range(&self, column: usize) -> [f64; 2] {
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

    /// Deals with the other codes that lie far out, which may as well be true.
    fn settle_doubtful_codes(
        &mut self,
        table: &mut Table,
        columns: &[usize],
    ) -> Result<(), Invalid> {
        let ordinary = |column: usize| {
            self.column(column).filter(|&at| self.codes[at].is_none()).map(|at| self.values[at])
        };
        let pooled =
            std::cell::LazyCell::new(|| Spread::of((0..self.width).flat_map(ordinary).collect()));
        let (mut gaps, mut kept) = (Vec::new(), None);
        for column in 0..self.width {
            let range = range_of(ordinary(column).chain(self.trained_range(column)));
            let is_inside = |at: &usize| beyond(self.values[*at], range) <= 0.0;
            let mut far = Vec::from_iter(
                self.column(column).filter(|at| self.codes[*at].is_some() && !is_inside(at)),
            );
            if far.is_empty() {
                continue;
            }
            let own = Spread::of(ordinary(column).collect());
            let of_all = || (self.holds == Holds::WideReadings).then(|| pooled.as_ref())?;
            let Some(spread) = own.as_ref().or_else(of_all) else { continue };
            let [low, high] = self.trained_range(column);
            far.retain(|&at| {
                let value = self.values[at];
                let is_near_training = beyond(value, [low, high]) <= high - low;
                !is_near_training && self.codes[at].is_some_and(|code| spread.excludes(value, code))
            });
            let Some(&first) = far.first() else { continue };
            // A recipe switches a gas off in many runs or has a few levels, and a trace begins at rest.
            let is_off = matches!(self.codes[first], Some(Code::Zero | Code::MinusOne))
                && (self.holds == Holds::Trace
                    || 4 * far.len() > spread.count
                    || 2 * spread.distinct <= spread.count);
            match (self.holds.is_readings(), table.origin.is_later) {
                // The model has seen what readings are like, and a refusal would halt a running line.
                (true, true) => gaps.extend(far),
                // A request may try any setting, and the model warns of one outside its range.
                (false, true) => {}
                (false, false) if is_off => kept = kept.or(Some(first)),
                (_, false) => {
                    return Err(doubt(
                        table,
                        columns,
                        first,
                        "lies far from the column's other numbers",
                    ));
                }
            }
        }
        if let Some(at) = kept {
            table.warn(doubt(table, columns, at, "was read as a number"));
        }
        gaps.iter().for_each(|&at| self.values[at] = f64::NAN);
        warn_of_gap(table, columns, gaps.into_iter().min(), "");
        Ok(())
    }
}

impl Holds {
    fn is_readings(self) -> bool {
        matches!(self, Self::LongReadings | Self::WideReadings)
    }
}

fn doubt(table: &Table, columns: &[usize], at: usize, fact: &str) -> Invalid {
    let (row, column) = (at / columns.len(), columns[at % columns.len()]);
    let (cell, setting) = (quote(&table.text(row, column)), table.setting("missing"));
    table.at_cell(row, column, format!(
        "{cell} {fact}; if it is `missing` data, list it in {setting}, and if it is a true number, set that to an empty list"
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
