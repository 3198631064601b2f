//! Arranges the measured samples as panel data, with a row for each in order of time. It provides
//! the within transformation, which removes the context's fixed effects, and lagged variables.
//!
//! | Term | Meaning |
//! |---|---|
//! | cell | The rows that have the same label in every context column |
//! | run | Rows that were all made before any of them was measured, such as a lot. Lags count runs. |
//! | thread | The runs for which a run-to-run controller keeps one state, such as those of one tool |
//! | scope | One way to divide all rows into threads |

use std::hash::Hash;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1};

use crate::data::Dataset;
use crate::model::{FeatureId, MAX_FEATURES};
use crate::tensor::linalg::sum_of_squares;
use crate::tensor::number_labels;

/// Only this many of the latest samples are used, which bounds the memory that their lags take.
const MAX_SAMPLES: usize = 8192;
/// The range of runs back over which each lagged variable sums. Readings may reach a controller
/// several runs late.
const LAGS: [Range<usize>; 6] = [1..2, 2..3, 3..4, 4..5, 5..9, 9..17];

pub(super) struct Panel<'a> {
    pub data: &'a Dataset,
    /// The sample in each row. Without a time, the samples are taken to have been given in order.
    pub order: Vec<usize>,
    /// The factors whose fixed effects [`Self::within`] removes: the cells, or each context column
    /// if the cells are too many. In that case the first column stands in for the cells.
    factors: Vec<Factor>,
    /// Each row's run. See [`Self::find_runs`].
    runs: Factor,
    /// The rows of each run of each thread of each scope, indexed as `[scope][thread][run]`.
    scopes: Vec<Vec<Vec<Vec<usize>>>>,
}

/// A categorical variable: each row's level, numbered from 0, and the number of levels.
#[derive(Clone)]
struct Factor {
    levels: Vec<usize>,
    count: usize,
}

impl<'a> Panel<'a> {
    pub fn new(data: &'a Dataset) -> Self {
        let (covariates, mut order) = (&data.inputs.covariates, data.measured_in_time_order());
        order.drain(..order.len().saturating_sub(MAX_SAMPLES));

        // A factor with more levels than half the rows would explain almost anything.
        let is_shared = |factor: &Factor| 2 * factor.count <= order.len();
        let column = |labels: &Vec<_>| Factor::new(order.iter().map(|&sample| &labels[sample]));
        let columns = Vec::from_iter(covariates.context.values().map(column).filter(is_shared));
        let cell = |row: usize| Vec::from_iter(columns.iter().map(|factor| factor.levels[row]));
        let (cells, one_level) =
            (Factor::new((0..order.len()).map(cell)), Factor::new(order.iter().map(|_| ())));
        let mut factors = if is_shared(&cells) { vec![cells.clone()] } else { columns.clone() };
        factors.extend(factors.is_empty().then(|| one_level.clone()));
        let mut panel = Self { data, order, factors, runs: one_level.clone(), scopes: Vec::new() };
        panel.runs = panel.find_runs(&cells);

        // A controller keeps one state for all, for each label of a column, or for each whole context.
        let (runs, whole) = (&panel.runs, (columns.len() > 1).then_some(&cells));
        let threads = |scope: &Factor| {
            let by_run = |rows: Vec<usize>| {
                rows.chunk_by(|&a, &b| runs.levels[a] == runs.levels[b]).map(Vec::from).collect()
            };
            scope.rows().into_iter().map(by_run).collect()
        };
        panel.scopes = [&one_level].into_iter().chain(&columns).chain(whole).map(threads).collect();
        panel
    }

    /// The runs are the groups. Without groups, they are the stretches of a cell over which an
    /// input is held constant, for the input that changes most often. Failing that, each row is a
    /// run.
    fn find_runs(&self, cells: &Factor) -> Factor {
        const MIN_RUNS: usize = 20;
        if let Some(groups) = self.data.groups() {
            return Factor::new(self.order.iter().map(|&sample| &groups[sample]));
        }
        let inputs = self.data.inputs.iter().map(|(_, input)| &input.values);
        let of_input = |values: &Array2<f64>| {
            let is_same =
                |a: usize, b: usize| values.row(self.order[a]) == values.row(self.order[b]);
            cells.runs(is_same)
        };
        let held = inputs.filter(|values| values.ncols() <= MAX_FEATURES).map(of_input);
        // A random indicator changes at every second row, so the limit is just under half the rows.
        let held = held.filter(|runs| (MIN_RUNS..=self.len() * 9 / 20).contains(&runs.count));
        held.max_by_key(|runs| runs.count).unwrap_or_else(|| Factor::new(0..self.len()))
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    /// A feature's value in each row. Missing values stay NaN.
    pub fn values(&self, (input, feature): FeatureId) -> Array1<f64> {
        let values = self.data.inputs.values(input);
        self.order.iter().map(|&sample| values[(sample, feature)]).collect()
    }

    /// The effective degrees of freedom of a variable, after the context's fixed effects.
    ///
    /// Correlation within runs reduces them by Kish's design effect. A value that is held from one
    /// row of a cell to the next counts once.
    pub fn effective_df(&self, values: &ArrayRef1<f64>) -> f64 {
        let within = self.within(values.to_owned());
        let mut sums = vec![0.0; self.runs.count];
        self.runs.levels.iter().zip(&within).for_each(|(&run, value)| sums[run] += value);
        let design_effect = (sum_of_squares(&sums) / sum_of_squares(&within)).max(1.0);
        let changes = self.factors[0].runs(|a, b| values[a] == values[b]).count;
        let levels = self.factors.iter().map(|factor| factor.count).sum();
        (self.len().saturating_sub(levels) as f64 / design_effect)
            .min(changes.saturating_sub(levels) as f64)
    }

    /// The sum of a variable's squared first differences within cells: Durbin–Watson's numerator.
    pub fn squared_differences(&self, values: &ArrayRef1<f64>) -> f64 {
        let of_cell = |rows: Vec<usize>| {
            rows.windows(2).map(|pair| (values[pair[1]] - values[pair[0]]).powi(2)).sum::<f64>()
        };
        self.factors[0].rows().into_iter().map(of_cell).sum()
    }

    /// The within transformation: residuals on the context's fixed effects, or 0 where missing.
    pub fn within(&self, mut values: Array1<f64>) -> Array1<f64> {
        // Alternating projections converge to the residuals of all the factors together.
        let passes = if self.factors.len() == 1 { 1 } else { 20 };
        for factor in self.factors.iter().cycle().take(passes * self.factors.len()) {
            let (mut sums, mut counts) = (vec![0.0; factor.count], vec![0.0; factor.count]);
            for (&level, value) in factor.levels.iter().zip(&values).filter(|(_, x)| !x.is_nan()) {
                (sums[level], counts[level]) = (sums[level] + value, counts[level] + 1.0);
            }
            let each = values.iter_mut().zip(&factor.levels);
            each.for_each(|(value, &level)| *value -= sums[level] / counts[level]);
        }
        values.mapv_into(|value| if value.is_nan() { 0.0 } else { value })
    }

    /// A lagged variable for each scope and each range in [`LAGS`]: the sum of the means of
    /// `values` over those earlier runs of the row's thread, after the within transformation.
    ///
    /// Before a thread began, its values are taken to be `before_start` of its first run's mean.
    /// With a constant setting and errors of 0 there, a controller's law holds for the first runs
    /// too.
    pub fn lags(&self, values: &ArrayRef1<f64>, before_start: fn(f64) -> f64) -> Vec<Array1<f64>> {
        let longest = LAGS[LAGS.len() - 1].end;
        let mean = |rows: &Vec<usize>| {
            rows.iter().map(|&row| values[row]).sum::<f64>() / rows.len() as f64
        };
        let mut all = Vec::new();
        for threads in &self.scopes {
            let mut lags = LAGS.map(|_| Array1::zeros(self.len()));
            for runs in threads {
                let earlier = std::iter::repeat_n(before_start(mean(&runs[0])), longest);
                let means = Vec::from_iter(earlier.chain(runs.iter().map(mean)));
                for (rows, now) in runs.iter().zip(longest..) {
                    for (lag, back) in lags.iter_mut().zip(&LAGS) {
                        let sum = means[now + 1 - back.end..=now - back.start].iter().sum();
                        rows.iter().for_each(|&row| lag[row] = sum);
                    }
                }
            }
            all.extend(lags.map(|lag| self.within(lag)));
        }
        all
    }
}

impl Factor {
    fn new<T: Eq + Hash>(labels: impl Iterator<Item = T>) -> Self {
        let (levels, count) = number_labels(labels);
        Self { levels, count }
    }

    /// The rows of each level, in order.
    fn rows(&self) -> Vec<Vec<usize>> {
        let mut rows = vec![Vec::new(); self.count];
        self.levels.iter().enumerate().for_each(|(row, &level)| rows[level].push(row));
        rows
    }

    /// A finer factor, with a new level wherever a row differs from the previous row of its level.
    fn runs(&self, is_same: impl Fn(usize, usize) -> bool) -> Self {
        let mut runs = Self { levels: vec![0; self.levels.len()], count: 0 };
        for rows in self.rows() {
            for run in rows.chunk_by(|&a, &b| is_same(a, b)) {
                run.iter().for_each(|&row| runs.levels[row] = runs.count);
                runs.count += 1;
            }
        }
        runs
    }
}
