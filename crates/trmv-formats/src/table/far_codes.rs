//! Numbers such as 0 and 999 that lie far from the others, and may be either true or a code for a gap.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};

use trmv_core::Invalid;

use super::Table;
use super::codes::{Code, Spread, range_of, stands_alone};
use super::gaps::{Cells, Holds, doubt, warn_of_gap};

/// An experiment or a binning has at most this many levels, and a measured quantity has more values.
const MAX_LEVELS: usize = 10;
/// A level holds at least one in this many of a column's numbers. Dropouts are rarer.
const LEVEL_ONE_IN: usize = 6;
/// Dead sites are at most one in this many of a sample's readings. More zeros than that describe the
/// wafer, as when a film is etched through.
const DEAD_ONE_IN: usize = 5;
/// Fewer numbers than this may rise from row to row by chance.
const MIN_COUNTER: usize = 8;

impl Cells<'_> {
    /// A column's cells, with each sample's setting once, though an export may repeat it in all the sample's rows.
    fn distinct_cells(&self, column: usize) -> Vec<usize> {
        let Holds::Settings { sample_of_row } = self.holds else {
            return self.column(column).collect();
        };
        let mut seen = HashSet::new();
        let is_first =
            |at: &usize| sample_of_row[at / self.width].is_some_and(|it| seen.insert(it));
        self.column(column).filter(is_first).collect()
    }

    fn ordinary(&self, column: usize) -> impl Iterator<Item = f64> {
        self.column(column).filter(|&at| self.codes[at].is_none()).map(|at| self.values[at])
    }

    fn spread_of_all(&self) -> Option<Spread> {
        Spread::of((0..self.width).flat_map(|column| self.ordinary(column)).collect())
    }

    fn is_far(&self, at: usize, spread: &Spread) -> bool {
        self.codes[at].is_some_and(|code| spread.excludes(self.values[at], code))
    }

    /// Refuses a code such as −999 that recurs among the levels of a training setting, as it may be one of them.
    pub(super) fn check_sure_levels(
        &self,
        table: &Table,
        columns: &[usize],
    ) -> Result<(), Invalid> {
        let is_sure = |at: &usize| self.codes[*at] == Some(Code::Sure);
        for column in (0..self.width).filter(|&column| self.column(column).any(|at| is_sure(&at))) {
            let (mut sure, others): (Vec<_>, Vec<_>) =
                self.distinct_cells(column).into_iter().partition(is_sure);
            let others = Vec::from_iter(others.into_iter().map(|at| self.values[at]));
            let range = range_of(others.iter().copied());
            sure.retain(|&at| stands_alone(self.values[at], range));
            if sure.len() > 1 && are_levels(others) {
                return Err(doubt(
                    table,
                    columns,
                    sure[0],
                    "recurs as the column's other levels do",
                ));
            }
        }
        Ok(())
    }

    /// Refuses the far codes of a training table, but for those that the column shows to be true.
    pub(super) fn check_far_codes(
        &self,
        table: &mut Table,
        columns: &[usize],
    ) -> Result<(), Invalid> {
        let pooled = LazyCell::new(|| self.spread_of_all());
        let mut kept = None;
        for column in 0..self.width {
            if self.column(column).all(|at| self.codes[at].is_none()) {
                continue;
            }
            let cells = self.distinct_cells(column);
            let ordinary = cells.iter().filter(|&&at| self.codes[at].is_none());
            let ordinary = Vec::from_iter(ordinary.map(|&at| self.values[at]));
            let own = Spread::of(ordinary.clone());
            let of_all = || self.holds.is_wide().then(|| pooled.as_ref())?;
            let Some(spread) = own.as_ref().or_else(of_all) else { continue };
            let mut far =
                Vec::from_iter(cells.iter().copied().filter(|&at| self.is_far(at, spread)));
            let has_levels = !far.is_empty() && own.is_some() && are_levels(ordinary);
            far.sort_by(|&a, &b| self.values[a].total_cmp(&self.values[b]));
            for same in far.chunk_by(|&a, &b| self.values[a] == self.values[b]) {
                let is_level =
                    has_levels && same.len() > 1 && LEVEL_ONE_IN * same.len() >= cells.len();
                let is_true = match (self.codes[same[0]], self.holds) {
                    // A trace begins at rest.
                    (Some(Code::Zero | Code::MinusOne), Holds::Trace) => true,
                    (Some(Code::Zero), Holds::Settings { .. }) if self.is_counter(&cells) => {
                        continue;
                    }
                    (Some(Code::Sure), _) => false,
                    // Sorting has a bin 99, whereas a 0 among coarse readings is still a dead site.
                    (code, Holds::Readings { .. }) => is_level && code == Some(Code::Short),
                    _ => is_level,
                };
                if !is_true {
                    let fact = "lies far from the column's other numbers";
                    return Err(doubt(table, columns, same[0], fact));
                }
                kept = kept.or(Some(same[0]));
            }
        }
        if let Some(at) = kept {
            table.warn(doubt(table, columns, at, "was read as a number"));
        }
        Ok(())
    }

    /// Whether some cells count up in whole numbers, as a pad's age does, and fall only when the count is
    /// reset. A count that goes on after a 0 has had a dropout.
    fn is_counter(&self, cells: &[usize]) -> bool {
        let numbers = Vec::from_iter(cells.iter().map(|&at| self.values[at]));
        numbers.len() >= MIN_COUNTER
            && numbers.iter().all(|x| x.fract() == 0.0)
            && numbers.windows(2).all(|pair| pair[1] > pair[0] || (pair[1] == 0.0 && pair[0] > 0.0))
            && numbers.windows(3).all(|run| run[1] != 0.0 || run[2] < run[0])
    }

    /// Makes gaps of the few readings of a sample that are codes far from what the model learnt. A
    /// refusal would halt a running line.
    pub(super) fn clear_dead_readings(
        &mut self,
        table: &mut Table,
        columns: &[usize],
        sample_of_row: &[usize],
    ) {
        let pooled = LazyCell::new(|| self.spread_of_all());
        let mut far = Vec::new();
        for column in 0..self.width {
            if self.column(column).all(|at| self.codes[at].is_none()) {
                continue;
            }
            let ordinary = Vec::from_iter(self.ordinary(column));
            let own = Spread::learnt(self.trained_range(column), &ordinary)
                .or_else(|| Spread::of(ordinary));
            let of_all = || self.holds.is_wide().then(|| pooled.as_ref())?;
            let Some(spread) = own.as_ref().or_else(of_all) else { continue };
            far.extend(self.column(column).filter(|&at| self.is_far(at, spread)));
        }
        if far.is_empty() {
            return;
        }
        // Each quantity of a long table has a map of its own.
        let (width, is_wide) = (self.width, self.holds.is_wide());
        let map_of = |at: usize| (sample_of_row[at / width], if is_wide { 0 } else { at % width });
        let mut counts: HashMap<_, (usize, usize)> = HashMap::new();
        far.iter().for_each(|&at| counts.entry(map_of(at)).or_default().0 += 1);
        for at in (0..self.values.len()).filter(|&at| !self.values[at].is_nan()) {
            counts.entry(map_of(at)).and_modify(|(_, readings)| *readings += 1);
        }
        let (gaps, kept): (Vec<_>, Vec<_>) = far.into_iter().partition(|&at| {
            let (dead, readings) = counts[&map_of(at)];
            // One site is outvoted by two.
            DEAD_ONE_IN * dead <= readings || (dead == 1 && readings > 2)
        });
        gaps.iter().for_each(|&at| self.values[at] = f64::NAN);
        let unless = if kept.is_empty() { "" } else { ", but in samples that have many" };
        warn_of_gap(table, columns, gaps.into_iter().min(), unless);
    }
}

/// Whether some numbers have few distinct values, which occur twice or more on average.
fn are_levels(mut numbers: Vec<f64>) -> bool {
    let count = numbers.len();
    numbers.sort_unstable_by(f64::total_cmp);
    numbers.dedup();
    (1..=MAX_LEVELS).contains(&numbers.len()) && 2 * numbers.len() <= count
}
