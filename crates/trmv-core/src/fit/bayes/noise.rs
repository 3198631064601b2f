//! The likelihood of the readings: the noise variance at each entry, and each reading's weight.
//!
//! The noise is Gaussian with Cauchy tails, as in [`crate::model::noise`]. At the entry
//! `(q_1, …, q_d)` its variance is `level / Π_k λ_k[q_k]`, where `λ_k` holds a relative precision
//! for each index of mode `k`. Each label of a context column has a relative precision too, and a
//! *noisy* sample has a further factor of its own. A reading with a known covariate `x` has the factor
//! `exp(θ x)` on its variance (Harvey, *Estimating Regression Models with Multiplicative
//! Heteroscedasticity*, 1976). A censored reading has the likelihood of
//! [`super::censoring`] instead.
//!
//! The deviance is concave in the squared residual, so its tangent at the expected square bounds the
//! log density from below by a Gaussian's. The regressions fit that Gaussian, as in iteratively
//! reweighted least squares (Palmer, Wipf, Kreutz-Delgado and Rao, *Variational EM Algorithms for
//! Non-Gaussian Latent Variable Models*, 2006).

use std::collections::BTreeMap;
use std::sync::Arc;

use ndarray::Array1;

use super::censoring::Expansion;
use super::data::Data;
use super::regression::WILD_PENALTY;
use super::relative_precision::Factors;
use super::terms::TERM_PENALTY;
use crate::model::Side;
use crate::model::noise::{KNEE, deviance, is_flyer, normaliser, weight};
use crate::tensor::algebra::split_at_mode;
use crate::tensor::quantile;

/// The log prior of the noise level is `LEVEL_PRIOR / 2 · ln level`. It keeps a fit that could pass
/// through every reading from claiming to be exact (Chung, Rabe-Hesketh, Dorie, Gelman and Liu, *A
/// Nondegenerate Penalized Likelihood Estimator for Variance Parameters*, 2013).
const LEVEL_PRIOR: f64 = 0.5;

/// The log prior of `θ` is `−POWER_PRIOR / 2 · (θ − 1)²`. Where `x` hardly varied, `θ` so stays near 1,
/// at which `x` means just what it says.
const POWER_PRIOR: f64 = 2.0;

/// The median of the χ² distribution with one degree of freedom.
pub const CHI_SQUARED_MEDIAN: f64 = 0.455;

#[derive(Clone)]
pub struct Noise {
    /// The noise variance at an entry whose relative precisions are all 1.
    pub level: f64,
    /// The relative precisions of the entries, with a factor for each mode.
    by_entry: Factors,
    /// The relative precisions of the samples, with a factor for each context column.
    pub by_label: Factors,
    /// `θ`. It starts at 0, since the first residuals are mostly signal.
    pub power: f64,
    /// The samples that are wild in their noise, each with its factor on the variance.
    pub noisy_samples: BTreeMap<usize, f64>,
    /// Each reading less the posterior mean of its fitted value.
    pub residuals: Arc<Vec<f64>>,
    /// The posterior variance of each reading's fitted value.
    pub fit_variances: Arc<Vec<f64>>,
    /// Each reading's precision in the Gaussian bound.
    pub weights: Vec<f64>,
    /// Where any are censored, the readings with the Gaussian's mean in place of each of those.
    working_readings: Option<Arc<[f64]>>,
    /// What the censored readings add to the sum of squares in the score of `level`.
    censored_squares: f64,
    /// `Σ weight · fit variance`: the effective degrees of freedom of the whole fit.
    pub degrees_of_freedom: f64,
    pub bound: Bound,
    /// The noise's part of the objective: the bound on the expected log likelihood, plus the terms
    /// of the priors of `level` and `λ`.
    pub log_likelihood: f64,
}

/// Which lower bound on the noise's log density the objective uses. Going from the loose one to the
/// tight one can only raise the objective.
#[derive(Clone, Copy, PartialEq)]
pub enum Bound {
    /// An outlier's weight falls gently where the Cauchy tail begins. While components are still missing, their
    /// readings look like outliers, and must keep enough weight to be fitted (Blake and Zisserman,
    /// *Visual Reconstruction*, 1987, on graduated non-convexity).
    Loose,
    /// The noise's true deviance, under which an outlier loses nearly all its weight.
    Tight,
}

impl Bound {
    /// An upper bound on the deviance of a squared standardised residual, and its derivative.
    #[inline]
    fn at(self, square: f64) -> (f64, f64) {
        let knee = KNEE * KNEE;
        match self {
            Self::Loose if is_flyer(square) => (knee * (1.0 + (square / knee).ln()), knee / square),
            _ => (deviance(square), weight(square)),
        }
    }
}

impl Noise {
    /// The noise before anything is fitted, when the residuals are the readings.
    pub fn new(data: &Data, level: f64) -> Self {
        let label_counts =
            data.labels.iter().map(|labels| labels.iter().max().map_or(0, |n| n + 1));
        let mut noise = Self {
            level,
            by_entry: Factors::equal(data.size(), data.shape.iter().copied()),
            by_label: Factors::equal(data.order.len(), label_counts),
            power: 0.0,
            noisy_samples: BTreeMap::new(),
            residuals: Arc::default(),
            fit_variances: Arc::default(),
            weights: vec![0.0; data.readings.len()],
            working_readings: None,
            censored_squares: 0.0,
            degrees_of_freedom: 0.0,
            bound: Bound::Loose,
            log_likelihood: 0.0,
        };
        noise.update(data, data.readings.clone(), vec![0.0; data.readings.len()]);
        noise
    }

    /// The noise variance at an entry, for a sample whose relative precisions are all 1.
    pub fn variance_at(&self, entry: usize) -> f64 {
        self.level / self.by_entry.product[entry]
    }

    /// The factor on the noise variance of a sample, from its labels and from its being noisy.
    fn scale_of(&self, sample: usize) -> f64 {
        self.noisy_samples.get(&sample).unwrap_or(&1.0) / self.by_label.product[sample]
    }

    /// The inverse of each reading's noise variance. Padding has no relative precision, which it
    /// could lower at no cost, and so let a smooth basis spill over its edge.
    pub fn precisions(&self, data: &Data) -> Vec<f64> {
        let (response, mut precisions) =
            (&data.problem.response, Vec::with_capacity(self.weights.len()));
        for sample in 0..response.samples() {
            let (entries, of_sample) =
                (response.sample(sample).entries, self.level * self.scale_of(sample));
            let of_sample = of_sample.recip();
            let of_entry =
                |e: usize| if data.is_varying[e] { self.by_entry.product[e] } else { 1.0 };
            precisions.extend(entries.iter().map(|&e| of_entry(e as usize) * of_sample));
        }
        for (precision, x) in precisions.iter_mut().zip(&data.problem.noise_covariate) {
            *precision *= (-self.power * x).exp();
        }
        precisions
    }

    /// The values that the regressions fit with the [`Self::weights`].
    pub fn targets<'a>(&'a self, data: &'a Data) -> &'a [f64] {
        self.working_readings.as_deref().unwrap_or(&data.readings)
    }

    /// Stores a new fit's residuals and variances, and updates the weights and the log likelihood.
    pub fn update(&mut self, data: &Data, residuals: Vec<f64>, fit_variances: Vec<f64>) {
        (self.residuals, self.fit_variances) = (Arc::new(residuals), Arc::new(fit_variances));
        let (precisions, mut total) = (self.precisions(data), 0.0);
        self.degrees_of_freedom = 0.0;
        let fits = self.residuals.iter().zip(&*self.fit_variances).zip(&data.problem.censoring);
        for ((precision, ((residual, variance), censoring)), stored_weight) in
            precisions.iter().zip(fits).zip(&mut self.weights)
        {
            self.degrees_of_freedom += *stored_weight * variance;
            if censoring.is_none() {
                let square = (residual * residual + variance + data.rounding) * precision;
                let (deviance, weight) = self.bound.at(square);
                (*stored_weight, total) = (weight * precision, total + deviance);
            }
        }
        total += self.update_censored(data, &precisions);
        for (&sample, scale) in &self.noisy_samples {
            total += count_of(data, sample) * scale.ln() + 2.0 * WILD_PENALTY;
        }
        total += self.power_deviance(data);
        self.log_likelihood = self.by_entry.log_evidence() + self.by_label.log_evidence()
            - (total + (data.varying_count - LEVEL_PRIOR) * self.level.ln()) / 2.0
            - (data.readings.len() - data.censored.len()) as f64 * normaliser().ln();
    }

    /// What `θ` adds to the deviance: through each reading's log variance, and through its prior.
    fn power_deviance(&self, data: &Data) -> f64 {
        let covariate = &data.problem.noise_covariate;
        let shown = covariate.iter().enumerate().filter(|&(at, _)| data.shows_noise(at));
        let of_prior = f64::from(!covariate.is_empty()) * POWER_PRIOR * (self.power - 1.0).powi(2);
        self.power * shown.map(|(_, x)| x).sum::<f64>() + of_prior
    }

    /// A Newton step for `θ`. With `q` a reading's weighted square, the deviance has the derivatives
    /// `Σ x (1 − q)` and `Σ x² q`, beside those of the prior.
    fn update_power(&mut self, data: &Data) {
        let covariate = &data.problem.noise_covariate;
        let (mut slope, mut curvature) =
            (2.0 * POWER_PRIOR * (self.power - 1.0), 2.0 * POWER_PRIOR);
        for (at, x) in covariate.iter().enumerate().filter(|&(at, _)| data.shows_noise(at)) {
            let square = self.weighted_square(data, at);
            (slope, curvature) = (slope + x * (1.0 - square), curvature + x * x * square);
        }
        let power = (self.power - slope / curvature).clamp(0.0, 1.0);
        for (weight, x) in self.weights.iter_mut().zip(covariate) {
            *weight *= ((self.power - power) * x).exp();
        }
        self.power = power;
    }

    /// Updates the weights and the working values of the censored readings, and returns their
    /// expected deviance, to second order in the fit's posterior.
    fn update_censored(&mut self, data: &Data, precisions: &[f64]) -> f64 {
        if data.censored.is_empty() {
            return 0.0;
        }
        let (mut working, mut total) = (data.readings.clone(), 0.0);
        self.censored_squares = 0.0;
        for &(at, side) in &data.censored {
            let (beyond, expansion) = self.expand((at, side), precisions[at]);
            self.weights[at] = expansion.weight * precisions[at];
            working[at] += side.sign() * (beyond + expansion.step) / precisions[at].sqrt();
            total += expansion.deviance + self.weights[at] * self.fit_variances[at];
            self.censored_squares -= beyond * expansion.slope();
        }
        self.working_readings = Some(working.into());
        total
    }

    /// How many standard deviations a censored reading's fit lies beyond the limit, and the
    /// expansion of the log likelihood there.
    fn expand(&self, (reading, side): (usize, Side), precision: f64) -> (f64, Expansion) {
        let beyond = -side.sign() * self.residuals[reading] * precision.sqrt();
        (beyond, Expansion::at(beyond, |square| self.bound.at(square)))
    }

    /// `weight · E[residual²]` of a reading, or 0 if it is censored.
    fn weighted_square(&self, data: &Data, at: usize) -> f64 {
        let square = self.residuals[at].powi(2) + self.fit_variances[at] + data.rounding;
        f64::from(data.problem.censoring[at].is_none()) * self.weights[at] * square
    }

    /// Moves `ln level` the share `step_size` of the way to MacKay's fixed point, at which the
    /// level is the residual sum of squares over the residual degrees of freedom.
    pub fn step(&mut self, data: &Data, step_size: f64) {
        let squares = self.residuals.iter().zip(&self.weights).zip(&data.problem.censoring);
        let squares = squares.filter(|(_, censoring)| censoring.is_none());
        let sum: f64 = squares.map(|((r, weight), _)| weight * (r * r + data.rounding)).sum();
        let sum = (sum + self.censored_squares).max(sum / 2.0);
        let residual_dof = data.varying_count - LEVEL_PRIOR - self.degrees_of_freedom;
        // Far from the fixed point the degrees of freedom are rough, and may exceed the readings.
        let ratio = (sum / residual_dof.max(0.1 * data.varying_count)).powf(step_size);
        self.step_noisy_samples(data, ratio);
        self.set_level(self.level * ratio);
    }

    /// Moves each noisy sample's variance to its mean squared residual, given that the level is to
    /// change by `level_ratio`. A sample that gains less than its penalty is no longer noisy.
    fn step_noisy_samples(&mut self, data: &Data, level_ratio: f64) {
        for (sample, before) in std::mem::take(&mut self.noisy_samples) {
            let (readings, count) = (data.problem.response.range(sample), count_of(data, sample));
            let sum: f64 = readings.clone().map(|at| self.weighted_square(data, at)).sum();
            let mut scale = before * sum / count.max(1.0) / level_ratio;
            if scale > 1.0 && count * (scale - 1.0 - scale.ln()) / 2.0 > WILD_PENALTY {
                self.noisy_samples.insert(sample, scale);
            } else {
                scale = 1.0;
            }
            self.weights[readings].iter_mut().for_each(|weight| *weight *= before / scale);
        }
    }

    /// Multiplies the noise variance of each of some samples by its own factor.
    pub fn add_noisy_samples(&mut self, data: &Data, scales: BTreeMap<usize, f64>) {
        for (sample, scale) in scales {
            *self.noisy_samples.entry(sample).or_insert(1.0) *= scale;
        }
        self.update(data, self.residuals.to_vec(), self.fit_variances.to_vec());
    }

    pub fn clear_noisy_samples(&mut self, data: &Data) {
        self.noisy_samples.clear();
        self.update(data, self.residuals.to_vec(), self.fit_variances.to_vec());
    }

    /// Rescales all weights alike, so the same readings count as outliers until the next update.
    pub fn set_level(&mut self, level: f64) {
        self.weights.iter_mut().for_each(|weight| *weight *= self.level / level);
        self.level = level;
    }

    /// Switches to the tight bound. Returns whether the log likelihood rose by more than 1, as it
    /// does only where there are outliers.
    pub fn tighten(&mut self, data: &Data) -> bool {
        let before = self.log_likelihood;
        self.bound = Bound::Tight;
        self.update(data, self.residuals.to_vec(), self.fit_variances.to_vec());
        self.log_likelihood > before + 1.0
    }

    /// Sets one noise variance for all entries and labels, and reweights each reading by its
    /// residual alone.
    pub fn restart_at(&mut self, data: &Data, level: f64) {
        let (bound, residuals) = (self.bound, self.residuals.to_vec());
        let noisy_samples = std::mem::take(&mut self.noisy_samples);
        *self = Self { bound, noisy_samples, ..Self::new(data, level) };
        self.update(data, residuals, vec![0.0; data.readings.len()]);
    }

    /// A robust estimate of the noise variance, from the median squared residual, and the mean
    /// variance that the model gives the same readings.
    pub fn robust_and_typical_variances(&self, data: &Data) -> [f64; 2] {
        let readings = || (0..self.residuals.len()).filter(|&at| data.shows_noise(at));
        let mut squares = Vec::from_iter(readings().map(|at| self.residuals[at].powi(2)));
        let variances = readings().map(|at| self.variance_at(data.entries()[at] as usize));
        let robust = quantile(&mut squares, 0.5) / CHI_SQUARED_MEDIAN + data.rounding;
        [robust, variances.sum::<f64>() / data.varying_count]
    }

    /// Updates `θ`, then the relative precisions of each mode, and then those of each context column.
    pub fn update_relative_precisions(&mut self, data: &Data) {
        self.update_power(data);
        let mut totals = [(); 2].map(|()| Array1::<f64>::zeros(data.size()));
        let varying =
            || data.entries().iter().enumerate().filter(|(_, e)| data.is_varying[**e as usize]);
        for (at, &entry) in varying() {
            totals[0][entry as usize] += self.weighted_square(data, at);
            totals[1][entry as usize] += f64::from(data.shows_noise(at));
        }
        let modes =
            Vec::from_iter((0..data.shape.len()).map(|mode| split_at_mode(&data.shape, mode)));
        let index = |mode: usize, entry: usize| entry / modes[mode].2 % modes[mode].1;
        let change = self.by_entry.update(totals, index, 0.0);
        varying().for_each(|(at, &entry)| self.weights[at] *= change[entry as usize]);
        if data.labels.is_empty() {
            return;
        }
        let (response, samples) = (&data.problem.response, 0..data.order.len());
        let sum =
            |sample: usize| response.range(sample).map(|at| self.weighted_square(data, at)).sum();
        let totals =
            [samples.clone().map(sum).collect(), samples.map(|i| count_of(data, i)).collect()];
        let index = |column: usize, sample: usize| data.labels[column][sample];
        for (sample, change) in self.by_label.update(totals, index, TERM_PENALTY).indexed_iter() {
            self.weights[response.range(sample)].iter_mut().for_each(|weight| *weight *= change);
        }
    }

    /// The residuals, with 0 for a censored reading whose fit lies beyond the gauge's limit.
    pub fn misfits(&self, data: &Data) -> Arc<Vec<f64>> {
        let mut misfits = self.residuals.clone();
        for &(at, _) in
            data.censored.iter().filter(|(at, side)| side.sign() * self.residuals[*at] < 0.0)
        {
            Arc::make_mut(&mut misfits)[at] = 0.0;
        }
        misfits
    }

    /// Each residual over the standard deviation of its noise. For a censored reading, the
    /// expectation of that.
    pub fn standardised_residuals(&self, data: &Data) -> Vec<f64> {
        let precisions = self.precisions(data);
        let scaled =
            self.residuals.iter().zip(&precisions).map(|(r, precision)| r * precision.sqrt());
        let mut residuals = Vec::from_iter(scaled);
        for &(at, side) in &data.censored {
            residuals[at] = side.sign() * self.expand((at, side), precisions[at]).1.slope();
        }
        residuals
    }
}

/// The number of a sample's readings that show the noise.
fn count_of(data: &Data, sample: usize) -> f64 {
    data.problem.response.range(sample).filter(|&at| data.shows_noise(at)).count() as f64
}
