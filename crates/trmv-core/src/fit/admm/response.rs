//! Standardises the readings and locates them in the dense tensor that the published methods work
//! on, and converts a finished regression back to the response's units.

use ndarray::{Array1, Array2, Axis};

use super::regression::Regression;
use super::{Checkpoint, uncertainty, zeros};
use crate::fit::Diagnostics;
use crate::fit::{Estimate, FitError, Problem};
use crate::model::{Factors, Step};
use crate::tensor::Measured;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{multiply, sum_of_squares};

/// The samples that have readings, as `(reading − centre) / scale`.
pub(super) struct Response {
    pub measured: Measured,
    /// The size of each mode, and then the number of samples. A scalar has one mode of size 1.
    pub sizes: Vec<usize>,
    /// `Ω`: each reading's index in the flattened dense tensor.
    pub positions: Vec<usize>,
    /// The inputs' scores `Z` for these samples.
    pub scores: Array2<f64>,
    centre: f64,
    scale: f64,
}

impl Response {
    pub fn new(problem: &Problem) -> Self {
        let (all, values) = (&problem.response, problem.response.all().values);
        let samples = all.measured_samples();
        let count = values.len() as f64;
        let mean = values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / count;
        let centre = if problem.options.has_intercept() { mean } else { 0.0 };
        let rms = (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / count).sqrt();
        // A constant response has no variance to scale by, and `scale²` must not underflow.
        let scale = if rms > 1e-14 * centre.abs() { rms } else { centre.abs() }.max(1e-100);
        let standardised = values.iter().map(|value| (value - centre) / scale).collect();
        let measured = all.select(&samples).with_values(standardised);
        let mut sizes = if all.shape().is_empty() { vec![1] } else { all.shape().to_vec() };
        sizes.push(samples.len());
        let mut positions = Vec::with_capacity(values.len());
        for sample in 0..samples.len() {
            let entries = measured.sample(sample).entries.iter();
            positions.extend(entries.map(|&entry| entry as usize * samples.len() + sample));
        }
        let scores = problem.scores.select(Axis(0), &samples);
        Self { measured, sizes, positions, scores, centre, scale }
    }

    /// The size of each mode.
    pub fn shape(&self) -> &[usize] {
        &self.sizes[..self.sizes.len() - 1]
    }

    /// The number of entries of all samples, measured or not.
    pub fn entries(&self) -> usize {
        self.sizes.iter().product()
    }

    /// Each reading's position and value.
    pub fn readings(&self) -> impl Iterator<Item = (usize, f64)> {
        self.positions.iter().copied().zip(self.measured.all().values.iter().copied())
    }

    /// The full response, with zeros in the gaps.
    pub fn zero_filled(&self, checkpoint: Checkpoint) -> Result<Vec<f64>, FitError> {
        let mut full = zeros(self.entries(), checkpoint)?;
        self.readings().for_each(|(position, value)| full[position] = value);
        Ok(full)
    }

    /// Each reading less the offset and the entry of `full` that it measures.
    pub fn residuals(&self, full: &[f64], offset: f64) -> impl Iterator<Item = f64> {
        self.readings().map(move |(position, value)| value - offset - full[position])
    }

    /// The root mean square of the [residuals](Self::residuals).
    pub fn error(&self, full: &[f64], offset: f64) -> f64 {
        let squares: f64 = self.residuals(full, offset).map(|residual| residual * residual).sum();
        (squares / self.positions.len() as f64).sqrt()
    }

    /// Records an iteration. Its [error](Self::error) is reported relative to the root mean square
    /// of the raw readings.
    pub fn record(
        &self,
        problem: &Problem,
        history: &mut Vec<Step>,
        error: f64,
        mut ranks: Vec<usize>,
    ) -> Result<(), FitError> {
        ranks.truncate(self.measured.shape().len());
        problem.record(history, error * self.scale / self.scale.hypot(self.centre), ranks, None)
    }

    /// Converts a finished regression to the response's units, and estimates its uncertainty.
    pub fn estimate(
        &self,
        problem: &Problem,
        regression: &Regression,
        history: Vec<Step>,
        converged: bool,
    ) -> Result<Estimate, FitError> {
        let ridge = &regression.ridge;
        let mut bases: Vec<Array2<f64>> = regression
            .bases
            .iter()
            .map(|basis| basis.rows.t().as_standard_layout().into_owned())
            .collect();
        bases.truncate(self.measured.shape().len());
        let coefficients = multiply(&ridge.to_coefficients, &regression.weights.t()) * self.scale;
        let (at_zero, core) = coefficients.view().split_at(Axis(0), 1);
        let offset = self.centre + self.scale * regression.offset;
        let mean = Array1::from_iter(expand(&at_zero, &bases)) + offset;
        let factors = Factors { mean, core: core.to_owned(), bases, kernels: Vec::new() };

        let residuals = self.residuals(&regression.fitted, regression.offset);
        let residuals = self.measured.with_values(residuals.collect());
        let checkpoint = || problem.check_cancelled();
        let (uncertainty, residuals) =
            uncertainty::estimate(&residuals, &factors.bases, ridge, self.scale, &checkpoint)?;
        // A direction in which an input never varied is assumed to have the mean squared slope of
        // the input's other directions.
        let novelty = problem.inputs.iter().map(|columns| {
            let scores = self.scores.slice_axis(Axis(1), columns.clone().into());
            let effect =
                multiply(&scores, &factors.core.slice_axis(Axis(0), columns.clone().into()));
            sum_of_squares(&effect) / sum_of_squares(scores).max(1.0) / self.measured.size() as f64
        });
        let novelty = novelty.collect();
        let z_scores = residuals.iter().map(|r| r / uncertainty.noise[0].sqrt()).collect();

        Ok(Estimate {
            filter: None,
            line_variances: Vec::new(),
            between_group_variance: 0.0,
            slope_scale: 1.0,
            factors,
            uncertainty,
            novelty,
            noise_power: 0.0,
            noise_factors: Default::default(),
            diagnostics: Diagnostics { residuals, z_scores, wild_samples: Vec::new() }.into(),
            history,
            converged,
            warnings: Vec::new(),
        })
    }
}
