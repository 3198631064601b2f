//! The measured samples as panel data: in order of time, in cells by their context, and in the
//! threads along which a controller could have learnt.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1};

use super::Place;
use crate::data::Dataset;
use crate::model::MOST_FEATURES;
use crate::tensor::linalg::sum_of_squares;

/// Only so many of the latest samples are looked at, which bounds the memory of their lags.
const MOST_SAMPLES: usize = 8192;
/// How many runs back each lag reaches. Readings may reach a controller several runs late.
const LAGS: [Range<usize>; 6] = [1..2, 2..3, 3..4, 4..5, 5..9, 9..17];

pub(super) struct Panel<'a> {
    pub data: &'a Dataset,
    /// The samples. Without a time, they are taken to have come in order.
    pub order: Vec<usize>,
    /// The factors whose effects [`Self::within`] removes. The first is the finest.
    factors: Vec<Factor>,
    /// See [`Self::find_runs`].
    runs: Factor,
    /// For each way in which a controller may keep its state: each thread's runs, and each run's rows.
    scopes: Vec<Vec<Vec<Vec<usize>>>>,
}

/// A level for each row, numbered from 0.
#[derive(Clone)]
struct Factor {
    levels: Vec<usize>,
    count: usize,
}

impl<'a> Panel<'a> {
    pub fn new(data: &'a Dataset) -> Self {
        let (response, covariates) = (&data.response, &data.inputs.covariates);
        let measured = (0..response.samples()).filter(|&sample| !response.range(sample).is_empty());
        let mut order = Vec::from_iter(measured);
        if let Some(times) = &covariates.time {
            order.sort_by(|&a, &b| times[a].value().total_cmp(&times[b].value()));
        }
        order.drain(..order.len().saturating_sub(MOST_SAMPLES));

        // A factor that gives most samples a level of their own would explain anything.
        let is_shared = |factor: &Factor| 2 * factor.count <= order.len();
        let column = |labels: &Vec<_>| Factor::new(order.iter().map(|&sample| &labels[sample]));
        let columns = Vec::from_iter(covariates.context.values().map(column).filter(is_shared));
        let cell = |row: usize| Vec::from_iter(columns.iter().map(|own| own.levels[row]));
        let (cells, line) =
            (Factor::new((0..order.len()).map(cell)), Factor::new(order.iter().map(|_| ())));
        let mut factors = if is_shared(&cells) { vec![cells.clone()] } else { columns.clone() };
        factors.extend(factors.is_empty().then(|| line.clone()));
        let mut panel = Self { data, order, factors, runs: line.clone(), scopes: Vec::new() };
        panel.runs = panel.find_runs(&cells);

        // A controller keeps one state for all, for each label of a column, or for each whole context.
        let (runs, whole) = (&panel.runs, (columns.len() > 1).then_some(&cells));
        let threads = |scope: &Factor| {
            let by_run = |rows: Vec<usize>| {
                rows.chunk_by(|&a, &b| runs.levels[a] == runs.levels[b]).map(Vec::from).collect()
            };
            scope.rows().into_iter().map(by_run).collect()
        };
        panel.scopes = [&line].into_iter().chain(&columns).chain(whole).map(threads).collect();
        panel
    }

    /// A run is some samples that were all made before any was measured: a group, or where there are
    /// no groups, samples in a row that kept the settings of an input which changes often.
    fn find_runs(&self, cells: &Factor) -> Factor {
        // A flag that is set at random starts a run at every second sample, so the most is under that.
        const FEWEST_RUNS: usize = 20;
        if let Some(groups) = self.data.groups() {
            return Factor::new(self.order.iter().map(|&sample| &groups[sample]));
        }
        let inputs = self.data.inputs.iter().map(|(_, input)| &input.values);
        let of_input = |values: &Array2<f64>| {
            let is_same =
                |a: usize, b: usize| values.row(self.order[a]) == values.row(self.order[b]);
            cells.runs(is_same)
        };
        let held = inputs.filter(|values| values.ncols() <= MOST_FEATURES).map(of_input);
        let held = held.filter(|runs| (FEWEST_RUNS..=self.len() * 9 / 20).contains(&runs.count));
        held.max_by_key(|runs| runs.count).unwrap_or_else(|| Factor::new(0..self.len()))
    }

    pub fn len(&self) -> usize {
        self.order.len()
    }

    /// A feature's values. Gaps stay NaN.
    pub fn values(&self, (input, feature): Place) -> Array1<f64> {
        let (_, input) =
            self.data.inputs.iter().nth(input).expect("it is one of the data's inputs");
        self.order.iter().map(|&sample| input.values[(sample, feature)]).collect()
    }

    /// The degrees of freedom that the context leaves of some values.
    ///
    /// Values that are alike within a run count for less, by Kish's design effect, and one that is
    /// kept from one sample of a cell to the next counts once.
    pub fn freedom(&self, values: &ArrayRef1<f64>) -> f64 {
        let within = self.within(values.to_owned());
        let mut sums = vec![0.0; self.runs.count];
        self.runs.levels.iter().zip(&within).for_each(|(&run, value)| sums[run] += value);
        let design_effect = (sum_of_squares(&sums) / sum_of_squares(&within)).max(1.0);
        let changes = self.factors[0].runs(|a, b| values[a] == values[b]).count;
        let levels = self.factors.iter().map(|factor| factor.count).sum();
        (self.len().saturating_sub(levels) as f64 / design_effect)
            .min(changes.saturating_sub(levels) as f64)
    }

    /// The sum of the squared changes of some values from one sample of a cell to the next.
    pub fn roughness(&self, values: &ArrayRef1<f64>) -> f64 {
        let of_cell = |rows: Vec<usize>| {
            rows.windows(2).map(|pair| (values[pair[1]] - values[pair[0]]).powi(2)).sum::<f64>()
        };
        self.factors[0].rows().into_iter().map(of_cell).sum()
    }

    /// The within transformation: what the context leaves of some values, with 0 for a gap.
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

    /// For each scope and lag, the sum of the earlier runs' means in each row's thread, after the
    /// within transformation.
    ///
    /// Before a thread began, its values are taken to have been `before_start` of its first run's
    /// mean. A setting that stood still, and errors of 0, then fit a controller's law there too.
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
        let mut numbers = HashMap::new();
        let number = |label| {
            let next = numbers.len();
            *numbers.entry(label).or_insert(next)
        };
        Self { levels: labels.map(number).collect(), count: numbers.len() }
    }

    /// The rows of each level, in order.
    fn rows(&self) -> Vec<Vec<usize>> {
        let mut rows = vec![Vec::new(); self.count];
        self.levels.iter().enumerate().for_each(|(row, &level)| rows[level].push(row));
        rows
    }

    /// Divides each level wherever one of its rows is not the same as the one before.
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
