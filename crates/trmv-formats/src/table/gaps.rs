//! Marks and numbers that stand for a gap, such as `---`, 9.91e37 and −9999.

use trmv_core::Invalid;
use trmv_core::text::quote;

use super::Table;
use super::number::{convert, is_gap_mark, written_numbers};

/// Instruments give 9.9e37 and the like for a reading that failed, and no quantity is so large.
const OVERFLOW: f64 = 1e30;
/// NumPy saves masked arrays with 1e20 in their gaps, but 1e20 may also be a doping in cm⁻³.
const FILL_VALUE: f64 = 1e20;
const FAR_BELOW_FILL: f64 = 1e14;

/// What is known of the size of some columns' numbers, to tell a fill value from a true 1e20.
#[derive(Clone, Copy)]
pub(super) enum Sizes<'a> {
    Unknown,
    /// The columns are all readings, so a column of only fill values is judged by the others.
    Alike,
    /// The largest magnitude of each column in training.
    Trained(&'a [f64]),
}

/// Readings or settings, row by row. Gap codes such as `missing` and 9.9e37 become NaN.
pub(super) fn read_values(
    table: &mut Table,
    columns: &[usize],
    sizes: Sizes,
) -> Result<Vec<f64>, Invalid> {
    let (mut values, width) = (written_numbers(table, columns)?, columns.len());
    let coded = values.iter_mut().filter(|value| Some(**value) == table.dialect.missing);
    coded.for_each(|value| *value = f64::NAN);
    let fill_is_gap = fill_is_gap(&values, width, sizes);
    let mut first = None;
    for (at, value) in values.iter_mut().enumerate() {
        let is_code = value.abs() >= OVERFLOW || (is_fill(*value) && fill_is_gap[at % width]);
        let place = || (at / width, columns[at % width]);
        let is_mark = |(row, column)| table.cell(row, column).as_text().is_some_and(is_gap_mark);
        if is_code || (first.is_none() && value.is_nan() && is_mark(place())) {
            *value = f64::NAN;
            first.get_or_insert_with(place);
        }
    }
    if let Some((row, column)) = first {
        let note =
            format!("{} was read as a gap, as were all like it", quote(&table.text(row, column)));
        table.warn(table.at_cell(row, column, note));
    }
    warn_of_code(table, &values, columns, is_all_nines, 3.0);
    // A model warns of settings outside its range by itself.
    if !matches!(sizes, Sizes::Trained(_)) {
        warn_of_code(table, &values, columns, |value| value == 0.0, 1.0);
    }
    convert(table, columns, &mut values)?;
    Ok(values)
}

/// Warns of the first likely gap code that is over `ranges` ranges from its column's numbers.
fn warn_of_code(
    table: &mut Table,
    values: &[f64],
    columns: &[usize],
    is_code: fn(f64) -> bool,
    ranges: f64,
) {
    if !values.iter().any(|&value| is_code(value)) {
        return;
    }
    let far_code = |(place, &column): (usize, &usize)| {
        let numbers = || values[place..].iter().step_by(columns.len()).copied();
        let others = numbers().filter(|&value| !value.is_nan() && !is_code(value));
        let (count, low, high) = others.fold((0, f64::MAX, f64::MIN), |(count, low, high), x| {
            (count + 1, low.min(x), high.max(x))
        });
        let is_far =
            |code: f64| is_code(code) && (low - code).max(code - high) > ranges * (high - low);
        let row = (count >= 3 && low < high).then(|| numbers().position(is_far))??;
        Some((row, column, values[row * columns.len() + place]))
    };
    if let Some((row, column, code)) = columns.iter().enumerate().find_map(far_code) {
        let note =
            format!("{code} was read as a number; if it stands for a gap, state it as `missing`");
        table.warn(table.at_cell(row, column, note));
    }
}

/// For each column, whether its other numbers are far below the fill value.
fn fill_is_gap(values: &[f64], width: usize, sizes: Sizes) -> Vec<bool> {
    let mut largest = vec![f64::NAN; width];
    for row in values.chunks(width.max(1)) {
        let ordinary =
            largest.iter_mut().zip(row).filter(|(_, x)| x.abs() < OVERFLOW && !is_fill(**x));
        ordinary.for_each(|(largest, x)| *largest = largest.max(x.abs()));
    }
    let of_all = largest.iter().copied().fold(f64::NAN, f64::max);
    let size = |(column, here): (usize, f64)| match sizes {
        Sizes::Trained(trained) => here.max(trained.get(column).copied().unwrap_or(f64::NAN)),
        Sizes::Alike if here.is_nan() => of_all,
        _ => here,
    };
    largest.into_iter().enumerate().map(|here| size(here) < FAR_BELOW_FILL).collect()
}

/// The comparison is loose because the fill value may have been rounded to single precision.
fn is_fill(value: f64) -> bool {
    (value.abs() / FILL_VALUE - 1.0).abs() < 1e-6
}

fn is_all_nines(value: f64) -> bool {
    [999.0, 9_999.0, 99_999.0, 999_999.0].contains(&value.abs())
}
