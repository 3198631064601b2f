//! The regressors of the samples' cores: a one, each input's scores, and a marker for each group.

use ndarray::{Array2, s};

use super::prior::{Band, Prior, Verdicts};
use crate::fit::Problem;
use crate::tensor::linalg::sum_of_squares;

/// With more groups than this, the inputs cannot tell them apart, and `u` covers their effects.
const MOST_GROUPS: usize = 200;

pub struct Design {
    /// A row for each sample. Column `1 + f` is score `f`.
    pub columns: Array2<f64>,
    /// Its bands are the intercept, each input, and the groups.
    pub prior: Prior,
}

impl Design {
    /// At first, the intercept and every input are expected to matter alike.
    pub fn new(problem: &Problem) -> Self {
        let (samples, scores) = problem.scores.dim();
        let count = |groups: &Vec<usize>| groups.iter().max().map_or(0, |last| last + 1);
        let groups =
            problem.groups.as_ref().filter(|groups| count(groups) <= MOST_GROUPS.min(samples / 2));
        let mut columns = Array2::zeros((samples, 1 + scores + groups.map_or(0, count)));
        columns.column_mut(0).fill(f64::from(problem.options.has_intercept()));
        columns.slice_mut(s![.., 1..1 + scores]).assign(&problem.scores);
        for (sample, group) in groups.into_iter().flatten().enumerate() {
            columns[(sample, 1 + scores + group)] = 1.0;
        }
        let inputs = problem.inputs.iter().map(|range| range.start + 1..range.end + 1);
        let ranges =
            std::iter::once(0..1).chain(inputs).chain(std::iter::once(1 + scores..columns.ncols()));
        let band = |range: std::ops::Range<usize>| {
            let energy = sum_of_squares(columns.slice(s![.., range.clone()]));
            Band {
                variance: if energy > 0.0 { samples as f64 / energy } else { 0.0 },
                columns: range,
            }
        };
        Self { prior: Prior { bands: ranges.map(band).collect(), own: 0.0 }, columns }
    }

    pub fn inputs(&self) -> &[Band] {
        &self.prior.bands[1..self.prior.bands.len() - 1]
    }

    pub fn groups(&self) -> &Band {
        &self.prior.bands[self.prior.bands.len() - 1]
    }

    pub fn learn(&mut self, verdicts: &Verdicts) {
        self.prior.learn(verdicts);
    }

    /// The prior variance of an element of a typical sample's core.
    pub fn power(&self) -> f64 {
        self.columns.pow2().dot(&self.prior.variances()).mean().unwrap_or(0.0) + self.prior.own
    }
}
