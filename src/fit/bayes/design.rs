//! The regressors of the samples' cores: a one, each input's scores, and a marker for each group.

use ndarray::{Array2, s};

use super::prior::{Band, Prior, Verdicts};
use super::relevance::gain_over_noise;
use crate::fit::Problem;
use crate::tensor::linalg::sum_of_squares;

/// With more groups than this, the inputs cannot tell them apart, and `u` covers their effects.
const MOST_GROUPS: usize = 200;

/// The log evidence that an input must add to be kept. One useless input in forty adds as much.
const LEAST_GAIN: f64 = 2.0;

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
        // Where the scores could mimic `u`, they would, unless it competes from the start.
        let own = if 2 * scores > samples { 1.0 } else { 0.0 };
        Self { prior: Prior { bands: ranges.map(band).collect(), own }, columns }
    }

    pub fn inputs(&self) -> &[Band] {
        &self.prior.bands[1..self.prior.bands.len() - 1]
    }

    pub fn groups(&self) -> &Band {
        &self.prior.bands[self.prior.bands.len() - 1]
    }

    /// Gives up the learnt prior for the given variances. The groups' effects become part of `u`.
    pub fn adopt(&mut self, own: f64, variances: &ndarray::Array1<f64>) {
        self.prior.own = own;
        // An intercept shrunk towards zero would undo the point of a cautious prior.
        self.prior.bands[0].variance += 1e3 * own * self.columns[(0, 0)];
        for band in &mut self.prior.bands[1..] {
            band.variance = band.columns.clone().next().map_or(0.0, |column| variances[column]);
        }
    }

    /// Switches off the input that helps least, if chance could explain its help.
    /// Inputs go one at a time, since two that say the same thing each look useless.
    pub fn drop_weakest_input(&mut self, verdicts: &Verdicts) -> bool {
        let own = self.prior.own;
        let gain = |input: &Band| {
            let verdict = verdicts.on(input);
            // An input with about as many scores as there are samples does what `u` could do as well.
            let overlap =
                if own > 0.0 { verdict.coefficients() / verdicts.own.coefficients() } else { 0.0 };
            let score =
                |column| (verdicts.columns[column], sum_of_squares(self.columns.column(column)));
            let scores: Vec<_> = input.columns.clone().map(score).collect();
            (verdict.log_evidence_gain(input.variance) * (1.0 - overlap).max(0.1))
                .max(gain_over_noise(input.variance, &scores))
        };
        let active = self.inputs().iter().enumerate().filter(|(_, input)| input.variance > 0.0);
        let weak =
            active.map(|(input, band)| (input, gain(band))).filter(|&(_, gain)| gain < LEAST_GAIN);
        let Some((weakest, _)) = weak.min_by(|a, b| a.1.total_cmp(&b.1)) else { return false };
        let power = self.power();
        self.prior.bands[1 + weakest].variance = 0.0;
        if own > 0.0 {
            self.prior.own += (power - self.power()).max(0.0);
        }
        true
    }

    /// The prior variance of an element of a typical sample's core.
    pub fn power(&self) -> f64 {
        self.columns.pow2().dot(&self.prior.variances()).mean().unwrap_or(0.0) + self.prior.own
    }
}
