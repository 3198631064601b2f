//! Columns beside the sites of a wide table that hold no readings, such as their mean or the slot.

use std::collections::HashSet;

use trmv_core::Invalid;
use trmv_core::data::Repeats;
use trmv_core::text::list;

use super::Table;
use super::codes::range_of;
use super::number::approximate;
use super::repeats::combine;
use super::words::{is_summary, words};

/// A statistic holds in every row, so the first rows are evidence enough.
const MAX_ROWS: usize = 50;
/// Fewer rows may agree with a statistic by chance.
const MIN_ROWS: usize = 4;

/// The place of the mean among what [`statistics`] gives.
const MEAN: usize = 0;

/// What [`examine`] finds.
#[derive(Default)]
pub(super) struct Findings {
    /// Those of the `values` that are no readings.
    pub odd: Vec<usize>,
    /// The columns whose numbers are a statistic of the readings, whether among the `values` or not.
    pub derived: HashSet<usize>,
    /// A column that is the mean of the others. With no name to go by, it may also be the centre of a
    /// wafer that is merely tilted.
    pub doubtful: Option<usize>,
}

/// Takes out of `values` the columns that are no readings, but for those that the request `named` in
/// full. Returns the statistics of the readings, whether among `values` or the `unread` columns.
pub(super) fn set_aside(
    table: &mut Table,
    values: &mut Vec<usize>,
    named: &[usize],
    unread: &[usize],
) -> Result<Vec<usize>, Invalid> {
    let Findings { odd, derived, doubtful } = examine(table, values, named, unread);
    if let Some(column) = doubtful {
        let name = table.quoted(column);
        return Err(table.at_header(format!(
            "{name} is the mean of the other readings; `ignore` it, or if it was measured, name it in `values`"
        )));
    }
    if !odd.is_empty() {
        let names = list(table.names(&odd));
        table.note(format!(
            "left out {names}, which seem to be no readings; to keep one, name it in `values`"
        ));
    }
    let odd: HashSet<usize> = odd.into_iter().collect();
    values.retain(|column| !odd.contains(column));
    Ok(derived.into_iter().collect())
}

/// Compares a table's columns with its sites: those of the `values` whose names end in a number, or
/// else all that are not named as statistics are.
pub(super) fn examine(
    table: &Table,
    values: &[usize],
    named: &[usize],
    unread: &[usize],
) -> Findings {
    let name = |column: usize| &table.header()[column];
    let is_numbered =
        |&column: &usize| words(name(column)).last().is_some_and(|it| it.parse::<u32>().is_ok());
    let mut sites = Vec::from_iter(values.iter().copied().filter(is_numbered));
    let has_numbers = sites.len() > 1;
    if !has_numbers {
        sites = values.iter().copied().filter(|&column| !is_label(name(column), &[])).collect();
    }
    if sites.len() < 2 {
        return Findings::default();
    }
    let of_rows =
        Vec::from_iter((0..table.len().min(MAX_ROWS)).map(|row| statistics(table, row, &sites)));
    let stem = words(name(sites[0]));
    let site_set: HashSet<&usize> = sites.iter().collect();
    let named: HashSet<&usize> = named.iter().collect();
    let others = values
        .iter()
        .chain(unread)
        .filter(|column| !site_set.contains(column) && !named.contains(column));
    let derived: HashSet<usize> =
        others.copied().filter(|&column| statistic_in(table, column, &of_rows).is_some()).collect();
    let is_odd = |column: &usize| {
        let is_beside_sites =
            || has_numbers && (is_label(name(*column), &stem) || counts_rows(table, *column));
        !site_set.contains(column)
            && !named.contains(column)
            && (derived.contains(column) || is_beside_sites())
    };
    let odd = values.iter().copied().filter(is_odd).collect();
    let is_mean = |&&column: &&usize| {
        !named.contains(&column) && statistic_in(table, column, &of_rows) == Some(MEAN)
    };
    let may_hide_mean = !has_numbers && sites.len() > 3;
    let doubtful = sites.iter().filter(|_| may_hide_mean).find(is_mean).copied();
    Findings { odd, derived, doubtful }
}

/// Whether a name is that of a statistic or a key, but for the words of the sites' own `stem`, as in `cd mean`.
fn is_label(name: &str, stem: &[String]) -> bool {
    const STATISTICS: [&str; 7] = ["sd", "cv", "uniformity", "nonuniformity", "nu", "unif", "n"];
    const KEYS: [&str; 7] = ["slot", "wafer", "lot", "id", "no", "nr", "number"];
    let mut words = words(name);
    words.retain(|word| !stem.contains(word) || word.parse::<u32>().is_ok());
    let joined = words.concat();
    is_summary(&joined)
        || STATISTICS.contains(&joined.as_str())
        || (!words.is_empty() && words.iter().all(|word| KEYS.contains(&word.as_str())))
}

/// Whether a column counts up by one from most rows to the next, as slots do within each lot.
fn counts_rows(table: &Table, column: usize) -> bool {
    let numbers = Vec::from_iter(table.column(column).take(MAX_ROWS).filter_map(approximate));
    let steps = numbers
        .windows(2)
        .filter(|pair| pair[1] - pair[0] == 1.0 && pair[0].fract() == 0.0)
        .count();
    steps >= MIN_ROWS && 3 * steps >= 2 * numbers.len()
}

/// What gauges report of a wafer's readings. The standard deviation is over `n − 1` and over `n`.
struct Statistics {
    values: [f64; 14],
    /// The largest error that the rounding of the readings causes in a statistic of their own size.
    rounding: f64,
}

fn statistics(table: &Table, row: usize, sites: &[usize]) -> Option<Statistics> {
    let mut readings =
        Vec::from_iter(sites.iter().filter_map(|&column| approximate(table.cell(row, column))));
    let (count, [low, high]) = (readings.len() as f64, range_of(readings.iter().copied()));
    let [mean, median] = [Repeats::Mean, Repeats::Median].map(|rule| combine(rule, &mut readings));
    let squares: f64 = readings.iter().map(|x| (x - mean).powi(2)).sum();
    let [sample, whole] = [count - 1.0, count].map(|count| (squares / count).sqrt());
    let (range, percent) = (high - low, 100.0 / mean);
    let values = [
        mean,
        median,
        low,
        high,
        range,
        mean * count,
        sample,
        whole,
        3.0 * sample,
        3.0 * whole,
        sample * percent,
        whole * percent,
        range * percent,
        range / 2.0 * percent,
    ];
    (low < high).then(|| Statistics { values, rounding: last_digit(&readings) })
}

/// Which statistic a column holds, to within rounding.
fn statistic_in(table: &Table, column: usize, of_rows: &[Option<Statistics>]) -> Option<usize> {
    let pair = |(cell, row): (_, &'_ Option<Statistics>)| {
        let row = row.as_ref()?;
        Some((approximate(cell)?, row.values, row.rounding))
    };
    let rows = Vec::from_iter(table.column(column).zip(of_rows).filter_map(pair));
    let cells = Vec::from_iter(rows.iter().map(|row| row.0));
    let ([low, high], own_rounding) = (range_of(cells.iter().copied()), last_digit(&cells));
    let holds = |&at: &usize| {
        rows.iter().all(|&(cell, values, rounding)| {
            // Rounding that is as coarse as the differences among rows or sites would make any column agree.
            let tolerance = (own_rounding.max(rounding) + 1e-6 * cell.abs())
                .min((high - low) / 4.0)
                .min((values[3] - values[2]) / 8.0);
            (cell - values[at]).abs() <= tolerance
        })
    };
    (0..rows.first()?.1.len()).find(holds).filter(|_| rows.len() >= MIN_ROWS && low < high)
}

/// The size of the last decimal that some numbers are written with, or 0 if they are not rounded.
fn last_digit(numbers: &[f64]) -> f64 {
    let fits = |scale: &f64| numbers.iter().all(|x| (x * scale - (x * scale).round()).abs() < 1e-6);
    (0..=6).map(|decimals| 10f64.powi(decimals)).find(fits).map_or(0.0, f64::recip)
}
