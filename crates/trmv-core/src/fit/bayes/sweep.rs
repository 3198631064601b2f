//! A sweep of coordinate-ascent variational inference, and the variances' step between sweeps.
//!
//! A sweep updates the samples' cores, the mean map, each mode's basis, and then the readings'
//! weights. Each update raises the evidence lower bound with the other factors held fixed (Bishop,
//! *Variational Principal Components*, 1999). A core is the sum of some regression terms and of the
//! sample's random effect `u`, and each of its elements is a *pattern*.

use ndarray::Array2;

use super::anderson;
use super::mean::CoreLevel;
use super::packing::Packing;
use super::regression::{Covariance, Likelihood, Posterior, SWEEP_EFFORT};
use super::state::{CoreResiduals, State};
use super::tuning::TUNING;
use crate::fit::FitError;
use crate::tensor::iterative::Effort;

/// The result of updating the samples' cores, given the other factors.
pub struct CoreUpdate {
    pub likelihood: Likelihood,
    pub covariance: Covariance,
    pub posterior: Posterior,
    /// The sum over the samples of the cores' likelihood precisions, before `u` was integrated out.
    pub precision: Array2<f64>,
    /// How the cores' symmetric matrices are packed.
    pub packing: Packing,
}

impl CoreUpdate {
    fn residuals(&self) -> CoreResiduals {
        let precisions = &self.likelihood.diagonals;
        let variances = precisions * (1.0 - precisions * &self.covariance.by_unit);
        CoreResiduals {
            gradients: self.posterior.gradients.clone(),
            variances: variances.mapv(|variance| variance.max(0.0)).reversed_axes(),
        }
    }

    /// The variance over the samples of one pattern's residual from the terms, weighted by squared
    /// precision. A hundredth of the pattern's whole variance is added, since the terms may be
    /// fitting what they should not.
    pub fn residual_variance(&self, pattern: usize) -> f64 {
        let (gradients, precisions) =
            (self.posterior.gradients.column(pattern), self.likelihood.diagonals.row(pattern));
        let residual = gradients.pow2().sum() / precisions.pow2().sum().max(f64::MIN_POSITIVE);
        residual + self.posterior.means.column(pattern).var(0.0) * 0.01
    }

    /// The few patterns with the largest residual variances, relative to their noise.
    pub fn leading_patterns(&self) -> Vec<usize> {
        const MAX_PATTERNS: usize = 5;
        let strengths = Vec::from_iter(
            (0..self.precision.nrows()).map(|r| self.residual_variance(r) * self.precision[(r, r)]),
        );
        let mut order = Vec::from_iter((0..strengths.len()).filter(|&r| strengths[r].is_normal()));
        order.sort_by(|&a, &b| strengths[b].total_cmp(&strengths[a]));
        order.truncate(MAX_PATTERNS);
        order
    }
}

impl State<'_> {
    pub fn sweep(&mut self) -> Result<(), FitError> {
        let cores = self.update_cores()?;
        self.core_residuals = cores.residuals().into();
        let CoreUpdate { mut posterior, precision, packing, .. } = cores;
        self.update_mean(&mut posterior, &precision)?;
        let moments = posterior.moments(&packing);
        for mode in 0..self.bases.len() {
            self.update_basis(mode, &posterior.means, &moments)?;
        }
        self.update_weights(&posterior.means, &moments);
        Ok(())
    }

    /// Moves all variances the share `step_size` of the way to their fixed points. Unlike a sweep,
    /// this can lower the objective, which is stale until a sweep has followed.
    pub fn step(&mut self, step_size: f64) -> Result<(), FitError> {
        let (by_pattern, before) = (self.has_separate_variances, self.noise.level);
        self.noise.step(self.data, step_size);
        if step_size == 1.0 && self.noise.level < TUNING.anderson_noise_ratio * before {
            anderson::step(&mut self.bases);
        }
        if by_pattern {
            self.noise.update_relative_precisions(self.data);
        }
        self.cores.prior_mut().step(step_size, by_pattern);
        self.step_mean(step_size);
        for mode in 0..self.bases.len() {
            self.bases[mode].step(step_size, by_pattern);
            if !by_pattern {
                self.rotate(mode, step_size)?;
            }
        }
        Ok(())
    }

    /// [`Self::step`] for the prior variances of the mean map.
    pub fn step_mean(&mut self, step_size: f64) {
        if self.data.problem.options.has_intercept() {
            self.mean.regression.prior_mut().step(step_size, false);
            if self.data.starts_smooth && !self.has_separate_variances {
                self.mean.keep_smooth();
            }
        }
    }

    /// Updates the cores, solving for their weights only as far as could matter to the test of
    /// convergence. The option `tolerance` tests no gain, so then none is negligible.
    pub fn update_cores(&mut self) -> Result<CoreUpdate, FitError> {
        let negligible = match self.data.problem.options.tolerance {
            Some(_) => 0.0,
            None => TUNING.unsolved_share * TUNING.converged_gain * self.degrees_of_freedom(),
        };
        self.update_cores_with(Effort { negligible, ..SWEEP_EFFORT })
    }

    pub fn update_cores_with(&mut self, effort: Effort) -> Result<CoreUpdate, FitError> {
        let packing = Packing::new(&self.ranks());
        let (monitor, fibres) = (self.data.problem.monitor, &self.data.fibres);
        let packed = fibres.sum_by_sample(&self.moments(), &self.noise.weights);
        let shift = fibres.sum_by_sample(&self.means(), &self.weighted_targets());
        let (effect_variances, precision) = (self.cores.effect_variances(), packing.sum(&packed));
        let likelihood = Likelihood::new(&packing, &packed, &shift, &effect_variances, monitor)?;
        drop(packed);
        let (posterior, covariance) = self.cores.update(&likelihood, effort, monitor)?;
        Ok(CoreUpdate { likelihood, covariance, posterior, precision, packing })
    }

    /// Switches on the terms whose scores call for it, and says whether there were any. A sweep
    /// leaves the chains that are off out of the Kalman filters, and so never scores them.
    pub fn activate_terms(&mut self) -> Result<bool, FitError> {
        let mut any_activated = false;
        while self.cores.prior.terms().any(|(variance, _)| !variance.is_on()) {
            self.cores.scores_inactive_chains = true;
            // Unlike a sweep's solve, this one goes on after its gain in the objective has become
            // negligible, because leftover solver error would look like drift.
            self.update_cores_with(SWEEP_EFFORT)?;
            self.cores.scores_inactive_chains = false;
            if !self.cores.prior_mut().activate_simplest_term() {
                break;
            }
            any_activated = true;
        }
        Ok(any_activated)
    }

    /// Updates the mean map together with the cores' common level. It must directly follow the
    /// update that gave `cores` and `precision`.
    pub fn update_mean(
        &mut self,
        cores: &mut Posterior,
        precision: &Array2<f64>,
    ) -> Result<(), FitError> {
        let data = self.data;
        if !data.problem.options.has_intercept() {
            return Ok(());
        }
        let fitted = data.fibres.evaluate(&self.means(), &cores.means);
        let targets = self.noise.targets(data).iter().zip(&fitted).map(|(y, fitted)| y - fitted);
        let (level, bases) =
            (self.cores.level(cores), Vec::from_iter(self.means().into_iter().cloned()));
        let core_level = CoreLevel { level: &level, precision, bases: &bases };
        if let Some(step) =
            self.mean.update(data, &self.noise.weights, targets, Some(core_level))?
        {
            self.cores.move_level(cores, &level, &step);
        }
        Ok(())
    }

    /// Updates one mode's basis, given the first and second moments of the samples' cores.
    pub fn update_basis(
        &mut self,
        mode: usize,
        cores: &Array2<f64>,
        moments: &Array2<f64>,
    ) -> Result<(), FitError> {
        let fibres = &self.data.fibres;
        let precision = fibres.sum_by_index(mode, &self.moments(), &self.noise.weights, moments);
        let shift = fibres.sum_by_index(mode, &self.means(), &self.weighted_targets(), cores);
        self.bases[mode].update(&precision, &shift, self.data.problem.monitor)
    }

    /// Updates the readings' weights, given the first and second moments of the samples' cores.
    pub fn update_weights(&mut self, cores: &Array2<f64>, moments: &Array2<f64>) {
        let fitted = self.data.fibres.evaluate(&self.means(), cores);
        let squares = self.data.fibres.evaluate(&self.moments(), moments);
        self.update_noise(&fitted, &squares);
    }

    /// Updates the noise, given `E[f]` and `E[f²]` of the low-rank part `f` at each reading.
    pub fn update_noise(&mut self, fitted: &[f64], squares: &[f64]) {
        let (data, mean) = (self.data, &self.mean);
        let residuals = (data.entries().iter().zip(&data.readings).zip(fitted))
            .map(|((&entry, reading), fitted)| reading - mean.values[entry as usize] - fitted);
        let variances =
            (data.entries().iter().zip(squares).zip(fitted)).map(|((&entry, square), f)| {
                (square - f * f).max(0.0) + mean.variances[entry as usize]
            });
        self.noise.update(data, residuals.collect(), variances.collect());
    }

    /// `weight · (reading − mean map)` for each reading.
    fn weighted_targets(&self) -> Vec<f64> {
        let readings =
            self.data.entries().iter().zip(self.noise.targets(self.data)).zip(&self.noise.weights);
        readings
            .map(|((&entry, y), weight)| weight * (y - self.mean.values[entry as usize]))
            .collect()
    }
}
