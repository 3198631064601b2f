//! What gauges report of each row's readings, and which columns hold those numbers.

use trmv_core::data::Repeats;

use super::Table;
use super::codes::{Code, range_of};
use super::gaps::OVERFLOW;
use super::number::approximate;
use super::repeats::combine;

/// A statistic holds in every row, so the first rows are evidence enough.
pub(super) const MAX_ROWS: usize = 50;
/// Fewer rows may agree with a statistic by chance.
pub(super) const MIN_ROWS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Statistic {
    /// A site at the centre of a tilted wafer has the same numbers.
    Mean,
    Other,
}

/// A formula for a statistic.
type Formula = fn(&Summary) -> f64;

/// Gauges differ in whether a variance is over `n − 1` or over `n`, so each is here twice.
const OTHERS: [Formula; 19] = [
    |row| row.median,
    |row| row.low,
    |row| row.high,
    |row| row.range(),
    |row| row.mean * row.count,
    |row| row.sample_sigma,
    |row| row.whole_sigma,
    |row| row.sample_sigma.powi(2),
    |row| row.whole_sigma.powi(2),
    |row| 3.0 * row.sample_sigma,
    |row| 3.0 * row.whole_sigma,
    |row| row.mean.abs() + 3.0 * row.sample_sigma,
    |row| row.mean.abs() + 3.0 * row.whole_sigma,
    |row| row.mean - 3.0 * row.sample_sigma,
    |row| 100.0 * row.sample_sigma / row.mean,
    |row| 100.0 * row.whole_sigma / row.mean,
    |row| 100.0 * row.range() / row.mean,
    |row| 50.0 * row.range() / row.mean,
    |row| 100.0 * row.range() / (row.high + row.low),
];

/// One row's readings.
struct Summary {
    count: f64,
    mean: f64,
    median: f64,
    low: f64,
    high: f64,
    sample_sigma: f64,
    whole_sigma: f64,
    /// The largest error that the rounding of the readings causes in a statistic of their own size.
    rounding: f64,
}

impl Summary {
    /// `None` for readings that are all alike, which most statistics would agree with.
    fn of(mut readings: Vec<f64>) -> Option<Self> {
        let (count, [low, high]) = (readings.len() as f64, range_of(readings.iter().copied()));
        let [mean, median] =
            [Repeats::Mean, Repeats::Median].map(|rule| combine(rule, &mut readings));
        let squares: f64 = readings.iter().map(|x| (x - mean).powi(2)).sum();
        let [sample_sigma, whole_sigma] =
            [count - 1.0, count].map(|count| (squares / count).sqrt());
        let rounding = last_digit(&readings);
        (low < high).then_some(Self {
            count,
            mean,
            median,
            low,
            high,
            sample_sigma,
            whole_sigma,
            rounding,
        })
    }

    fn range(&self) -> f64 {
        self.high - self.low
    }
}

/// The summaries of some sites in each of a table's first rows.
pub(super) struct RowStatistics(Vec<Option<Summary>>);

impl RowStatistics {
    pub fn of(table: &Table, sites: &[usize]) -> Self {
        let stated = table.stated_codes();
        // A gauge leaves a failed site out of its statistics.
        let is_gap = |x: &f64| {
            let is_code = Code::of(*x) == Some(Code::Sure) && !table.denies_codes();
            is_code || x.abs() >= OVERFLOW || stated.contains(x)
        };
        let summary = |row: usize| {
            let cells = sites.iter().filter_map(|&column| approximate(table.cell(row, column)));
            Summary::of(cells.filter(|x| !is_gap(x)).collect())
        };
        Self((0..table.len().min(MAX_ROWS)).map(summary).collect())
    }

    /// Which statistic a column holds, to within rounding.
    pub fn held_by(&self, table: &Table, column: usize) -> Option<Statistic> {
        let pairs = table.column(column).zip(&self.0);
        let rows =
            Vec::from_iter(pairs.filter_map(|(cell, row)| approximate(cell).zip(row.as_ref())));
        let cells = Vec::from_iter(rows.iter().map(|&(cell, _)| cell));
        let ([low, high], own_rounding) = (range_of(cells.iter().copied()), last_digit(&cells));
        let holds = |formula: Formula| {
            rows.iter().all(|&(cell, row)| {
                // Rounding that is as coarse as the differences among rows or sites would make any column agree.
                let tolerance = (own_rounding.max(row.rounding) + 1e-6 * cell.abs())
                    .min((high - low) / 4.0)
                    .min(row.range() / 8.0);
                (cell - formula(row)).abs() <= tolerance
            })
        };
        if rows.len() < MIN_ROWS || low >= high {
            None
        } else if holds(|row| row.mean) {
            Some(Statistic::Mean)
        } else {
            OTHERS.into_iter().any(holds).then_some(Statistic::Other)
        }
    }
}

/// The size of the last decimal that some numbers are written with, or 0 if they are not rounded.
fn last_digit(numbers: &[f64]) -> f64 {
    let fits = |scale: &f64| numbers.iter().all(|x| (x * scale - (x * scale).round()).abs() < 1e-6);
    (0..=6).map(|decimals| 10f64.powi(decimals)).find(fits).map_or(0.0, f64::recip)
}
