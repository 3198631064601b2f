//! The likelihood of the readings: the noise variance at each entry, and each reading's weight.
//!
//! The noise is Gaussian with Cauchy tails, as in [`crate::model::noise`]. At the entry
//! `(q_1, …, q_d)` its variance is `level / Π_k λ_k[q_k]`, where `λ_k` holds a relative precision
//! for each index of mode `k`. The deviance is concave in the squared residual, so its tangent at
//! the expected square bounds the log density from below by a Gaussian's. The regressions fit that
//! Gaussian, as in iteratively reweighted least squares (Palmer, Wipf, Kreutz-Delgado and Rao,
//! *Variational EM Algorithms for Non-Gaussian Latent Variable Models*, 2006).

use std::sync::Arc;

use ndarray::Array1;

use super::data::Data;
use super::relative_precision::RelativePrecisions;
use crate::model::noise::{KNEE, deviance, is_flyer, normaliser, weight};
use crate::tensor::algebra::split_at_mode;
use crate::tensor::quantile;

/// The log prior of the noise level is `LEVEL_PRIOR / 2 · ln level`. It keeps a fit that could pass
/// through every reading from claiming to be exact (Chung, Rabe-Hesketh, Dorie, Gelman and Liu, *A
/// Nondegenerate Penalized Likelihood Estimator for Variance Parameters*, 2013).
const LEVEL_PRIOR: f64 = 0.5;

#[derive(Clone)]
pub struct Noise {
    /// The noise variance at an entry whose relative precisions are all 1.
    pub level: f64,
    /// `λ_k` for each mode.
    by_mode: Vec<RelativePrecisions>,
    /// `Π_k E λ_k` at each entry.
    precisions: Arc<Array1<f64>>,
    /// Each reading less the posterior mean of its fitted value.
    pub residuals: Arc<Vec<f64>>,
    /// The posterior variance of each reading's fitted value.
    pub fit_variances: Arc<Vec<f64>>,
    /// Each reading's precision in the Gaussian bound.
    pub weights: Vec<f64>,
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
        let mut noise = Self {
            level,
            by_mode: data.shape.iter().map(|&size| RelativePrecisions::equal(size)).collect(),
            precisions: Arc::new(Array1::ones(data.size())),
            residuals: Arc::default(),
            fit_variances: Arc::default(),
            weights: vec![0.0; data.readings.len()],
            degrees_of_freedom: 0.0,
            bound: Bound::Loose,
            log_likelihood: 0.0,
        };
        noise.update(data, data.readings.clone(), vec![0.0; data.readings.len()]);
        noise
    }

    pub fn variance_at(&self, entry: usize) -> f64 {
        self.level / self.precisions[entry]
    }

    /// The mean noise variance over the readings.
    pub fn typical_variance(&self, data: &Data) -> f64 {
        let variances = data.entries().iter().map(|&entry| self.variance_at(entry as usize));
        variances.sum::<f64>() / data.readings.len() as f64
    }

    /// Stores a new fit's residuals and variances, and updates the weights and the log likelihood.
    pub fn update(&mut self, data: &Data, residuals: Vec<f64>, fit_variances: Vec<f64>) {
        (self.residuals, self.fit_variances) = (Arc::new(residuals), Arc::new(fit_variances));
        let (precisions, mut total) = (&*self.precisions / self.level, 0.0);
        self.degrees_of_freedom = 0.0;
        let fits = self.residuals.iter().zip(&*self.fit_variances);
        for ((&entry, (residual, variance)), stored_weight) in
            data.entries().iter().zip(fits).zip(&mut self.weights)
        {
            let precision = precisions[entry as usize];
            let square = (residual * residual + variance + data.rounding) * precision;
            self.degrees_of_freedom += *stored_weight * variance;
            let (deviance, weight) = self.bound.at(square);
            (*stored_weight, total) = (weight * precision, total + deviance);
        }
        let of_precisions = self.by_mode.iter().map(|mode| mode.log_evidence).sum::<f64>();
        self.log_likelihood = of_precisions
            - (total + (data.varying_count - LEVEL_PRIOR) * self.level.ln()) / 2.0
            - data.readings.len() as f64 * normaliser().ln();
    }

    /// Moves `ln level` the share `step_size` of the way to MacKay's fixed point, at which the
    /// level is the residual sum of squares over the residual degrees of freedom.
    pub fn step(&mut self, data: &Data, step_size: f64) {
        let squares = self.residuals.iter().zip(&self.weights);
        let sum: f64 = squares.map(|(r, weight)| weight * (r * r + data.rounding)).sum();
        let residual_dof = data.varying_count - LEVEL_PRIOR - self.degrees_of_freedom;
        // Far from the fixed point the degrees of freedom are rough, and may exceed the readings.
        let ratio = sum / residual_dof.max(0.1 * data.varying_count);
        self.set_level(self.level * ratio.powf(step_size));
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

    /// Sets one noise variance for all entries, and reweights each reading by its residual alone.
    pub fn restart_at(&mut self, data: &Data, level: f64) {
        *self =
            Self { bound: self.bound, residuals: self.residuals.clone(), ..Self::new(data, level) };
        self.update(data, self.residuals.to_vec(), vec![0.0; self.residuals.len()]);
    }

    /// A robust estimate of the noise variance, from the median squared residual.
    pub fn robust_level(&self, data: &Data) -> f64 {
        /// The median of the χ² distribution with one degree of freedom.
        const CHI_SQUARED_MEDIAN: f64 = 0.455;
        let varying = data
            .entries()
            .iter()
            .zip(&*self.residuals)
            .filter(|(e, _)| data.is_varying[**e as usize]);
        let mut squares: Vec<f64> = varying.map(|(_, r)| r * r).collect();
        quantile(&mut squares, 0.5) / CHI_SQUARED_MEDIAN + data.rounding
    }

    /// Updates the relative precisions `λ_k` of each mode in turn, given those of the others.
    pub fn update_relative_precisions(&mut self, data: &Data) {
        let [mut sums, mut counts] = [(); 2].map(|()| Array1::<f64>::zeros(data.size()));
        let fits = self.residuals.iter().zip(&*self.fit_variances).zip(&self.weights);
        for (&entry, ((residual, variance), weight)) in data.entries().iter().zip(fits) {
            sums[entry as usize] += weight * (residual * residual + variance + data.rounding);
            counts[entry as usize] += f64::from(data.is_varying[entry as usize]);
        }
        // Normalise, so that `λ` does not take up an error in `level`, which has its own update.
        sums *= counts.sum() / sums.sum();
        let mut change = Array1::<f64>::ones(data.size());
        for (mode, of_mode) in self.by_mode.iter_mut().enumerate() {
            let (_, size, after) = split_at_mode(&data.shape, mode);
            let [mut index_sums, mut index_counts] = [(); 2].map(|()| Array1::<f64>::zeros(size));
            for (entry, sum) in sums.iter().enumerate() {
                index_sums[entry / after % size] += sum * change[entry];
                index_counts[entry / after % size] += counts[entry];
            }
            let before = of_mode.means.clone();
            *of_mode = RelativePrecisions::learn(&(index_sums / &before), &index_counts);
            let ratios = &of_mode.means / before;
            change
                .indexed_iter_mut()
                .for_each(|(entry, factor)| *factor *= ratios[entry / after % size]);
        }
        self.precisions = Arc::new(&*self.precisions * &change);
        self.weights.iter_mut().zip(data.entries()).for_each(|(w, &e)| *w *= change[e as usize]);
    }

    /// Each residual over the standard deviation of its noise.
    pub fn standardised_residuals<'a>(&'a self, data: &'a Data) -> impl Iterator<Item = f64> {
        let scales = (&*self.precisions / self.level).sqrt();
        data.entries().iter().zip(&*self.residuals).map(move |(&e, r)| r * scales[e as usize])
    }
}
