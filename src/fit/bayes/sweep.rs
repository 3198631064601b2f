//! One round of updates to the posterior.

use ndarray::Array2;

use super::basis::Basis;
use super::design::Design;
use super::evidence::Evidence;
use super::fingerprint::agreement;
use super::gauge::Usage;
use super::offset::{Channel, offset_step};
use super::pairs::Pairs;
use super::posterior::Posterior;
use super::regression::{Covariance, FINAL_EFFORT, Regression, SWEEP_EFFORT};
use super::state::State;
use crate::fit::FitError;
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::multiply;

/// The samples' cores, given the bases.
pub struct CoreFit {
    /// With `u` integrated out.
    pub evidence: Evidence,
    pub covariance: Covariance,
    pub posterior: Posterior,
}

impl State<'_> {
    /// Updates every factor once. The noise's profile is learnt only when `refining`, since
    /// until the ranks have settled the residuals show the fit's errors and not the noise.
    pub fn sweep(&mut self, refining: bool) -> Result<(), FitError> {
        let CoreFit { posterior, .. } = self.fit_cores(SWEEP_EFFORT)?;
        let usages = self.fit_bases(&posterior.means, &posterior.moments)?;

        let learnt = |(basis, usage): (&Basis, &Usage)| {
            (usage.determined.sum() - basis.rank().pow(2) as f64).max(0.0)
        };
        self.determined =
            posterior.determined.sum() + self.bases.iter().zip(&usages).map(learnt).sum::<f64>();
        let fitted = self.refresh_residuals(&posterior.means);
        if self.fingerprint.is_on() {
            self.determined += self.fit_fingerprint()?;
        }
        if refining {
            // E[(y − f)²] = (y − E f)² + E[f²] − (E f)²
            let mut squares = self.longest().evaluate(&self.moments(), &posterior.moments);
            for ((square, fitted), residual) in squares.iter_mut().zip(&fitted).zip(&self.residuals)
            {
                *square = residual * residual + (*square - fitted * fitted).max(0.0);
            }
            self.noise.update_profiles(self.entries(), &squares);
        }
        self.noise.update(self.entries(), &self.residuals, self.determined);
        if refining {
            self.noise.deflate(self.entries(), &self.residuals);
        }
        self.design.prior.learn(&posterior.verdicts);
        self.regauge(posterior, &usages, refining)?;
        Ok(())
    }

    /// Fits the fingerprint alone, if it is plain from the readings that there is one.
    pub fn find_fingerprint(&mut self) -> Result<(), FitError> {
        if self.has_own_fingerprint() && agreement(&self.scaled_residuals()).is_some() {
            self.fingerprint.fit_alone(self.problem, &mut self.noise, &mut self.residuals)?;
        }
        Ok(())
    }

    /// Looks for what only a settled fit's residuals can show: a fingerprint where there was none,
    /// and noise that differs between entries. Says whether it found either.
    pub fn start_refining(&mut self) -> Result<bool, FitError> {
        let dormant = !self.fingerprint.is_on() && self.problem.options.has_intercept();
        if dormant {
            self.fit_fingerprint()?;
        }
        let squares: Vec<f64> = self.residuals.iter().map(|residual| residual * residual).collect();
        Ok((dormant && self.fingerprint.is_on())
            | self.noise.update_profiles(self.entries(), &squares))
    }

    fn fit_fingerprint(&mut self) -> Result<f64, FitError> {
        self.fingerprint.fit(self.problem, &self.noise, &mut self.residuals)
    }

    /// Solves for `C`, the offsets and `u`.
    pub fn fit_cores(&mut self, effort: Effort) -> Result<CoreFit, FitError> {
        let (monitor, fibres) = (self.problem.monitor, self.longest());
        let targets = self.weighted_targets();
        let (Design { columns, prior }, pairs) = (&self.design, Pairs::new(&self.ranks()));
        let precision = fibres.sum_by_sample(&self.moments(), &self.noise.weights);
        let mut evidence = Evidence::new(
            &pairs,
            &precision,
            &fibres.sum_by_sample(&self.means(), &targets),
            prior.own,
            monitor,
        )?;
        drop(precision);
        let channels = self.channels(&targets);
        let regression = Regression::new(columns, prior, &evidence)?;
        regression.solve(&evidence, &mut self.core, effort);
        if !channels.is_empty() {
            let (explained, variances) =
                (multiply(columns, &self.core), (prior.bands[0].variance, prior.own));
            self.offsets +=
                &offset_step(&channels, &mut evidence, &explained, &mut self.core, variances)?;
        }
        let posterior = regression.posterior(&evidence, &self.core, &pairs, monitor)?;
        Ok(CoreFit { evidence, covariance: regression.covariance, posterior })
    }

    /// The posterior after a change of the prior or the noise, for its covariance alone.
    pub fn reassess_doubt(&mut self) -> Result<CoreFit, FitError> {
        let kept = (self.core.clone(), self.offsets.clone());
        let fit = self.fit_cores(FINAL_EFFORT)?;
        (self.core, self.offsets) = kept;
        Ok(fit)
    }

    /// Solves for each `V_k` in turn, given the first and second moments of the samples' cores.
    fn fit_bases(
        &mut self,
        cores: &Array2<f64>,
        moments: &Array2<f64>,
    ) -> Result<Vec<Usage>, FitError> {
        let (targets, modes) = (self.weighted_targets(), self.bases.len());
        let fit = |mode: usize| {
            if self.bases[mode].is_complete() {
                return Ok(self.bases[mode].certain_usage());
            }
            let precision =
                self.fibres[mode].sum_by_index(&self.moments(), &self.noise.weights, moments);
            let shift = self.fibres[mode].sum_by_index(&self.means(), &targets, cores);
            self.bases[mode].update(&precision, shift, self.problem.monitor)
        };
        (0..modes).map(fit).collect()
    }

    fn channels(&self, weighted_targets: &[f64]) -> Vec<Channel> {
        let count = if self.problem.options.has_intercept() { self.units.channels() } else { 0 };
        let channel = |channel: usize| {
            let only =
                |values: &[f64]| -> Vec<f64> {
                    self.entries()
                        .iter()
                        .zip(values)
                        .map(|(&entry, &value)| {
                            if self.units.channel(entry as usize) == channel { value } else { 0.0 }
                        })
                        .collect()
                };
            let weights = only(&self.noise.weights);
            let coupling = self.longest().sum_by_sample(&self.means(), &weights);
            Channel {
                coupling,
                precision: weights.iter().sum(),
                shift: only(weighted_targets).iter().sum(),
            }
        };
        (0..count).map(channel).collect()
    }
}
