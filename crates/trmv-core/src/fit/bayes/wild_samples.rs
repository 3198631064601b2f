//! Proposes the samples that may be wild as a whole, such as wafers with the wrong sign or in
//! another unit. The caller keeps a proposal only if it raises the evidence lower bound.
//!
//! A sample is wild in its core, if its random effect has a further variance, or in its noise, if
//! that has a factor of its own. Wild samples inflate the variances by which they would be judged,
//! so they are judged here beside a quantile of all samples.

use std::collections::BTreeMap;

use ndarray::{Array1, Axis};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::noise::CHI_SQUARED_MEDIAN;
use super::regression::VarianceShift;
use super::state::{CoreResiduals, State};
use crate::model::noise::FEW_READINGS;
use crate::tensor::quantile;

/// The quantile that sets the scale. So up to a fifth of the samples can be found wild.
const QUANTILE: f64 = 0.8;
/// The `QUANTILE` of the χ² distribution with one degree of freedom.
const CHI_SQUARED_QUANTILE: f64 = 1.642;
/// The efficiency of a variance that is estimated from a median of squares.
const MEDIAN_EFFICIENCY: f64 = 0.37;
/// A sample is suspect if it would be significant at [`SIGNIFICANCE`] even were the variance this
/// many times what the other samples show. Real samples seldom share one variance.
const TOLERATED_RATIO: f64 = 4.0;
const SIGNIFICANCE: f64 = 0.01;
/// Fewer samples than this do not show what is usual.
const MIN_SAMPLES: usize = 10;

impl State<'_> {
    /// This state with further samples taken for wild. `None` if no sample is suspect.
    pub fn with_wild_samples(&self) -> Option<Self> {
        let samples = self.data.problem.response.measured_samples();
        if samples.len() < MIN_SAMPLES || self.is_exact() {
            return None;
        }
        let (ratios, scale) = self.core_ratios(&samples);
        let mut shifted = samples.clone();
        shifted.retain(|&sample| {
            let df = self.cores.patterns().min(self.data.problem.response.range(sample).len());
            !self.cores.prior.shifts.contains_key(&sample) && is_suspect(ratios[sample], df as f64)
        });
        let mut noisy = self.suspect_noise(&samples);
        // The bases may have bent to fit the noise of a sample with a large core, which hides that
        // noise. So such a sample starts as noisy too, until the sweeps show that it is not.
        noisy.extend(shifted.iter().map(|&sample| (sample, ratios[sample])));
        let may_be_wild = self.in_minority(&samples, noisy.keys().copied());
        shifted.retain(|&sample| may_be_wild[sample]);
        noisy.retain(|&sample, _| may_be_wild[sample]);
        if noisy.is_empty() {
            return None;
        }
        let mut proposal = self.clone();
        proposal.noise.add_noisy_samples(self.data, noisy);
        let CoreResiduals { gradients, variances } = &*self.core_residuals;
        let prior = proposal.cores.prior_mut();
        for &sample in &shifted {
            // The variance that would explain the sample, by a step of Fisher scoring.
            let variance = gradients.row(sample).pow2().sum() / variances.row(sample).pow2().sum();
            prior.shifts.insert(sample, VarianceShift::new(variance));
        }
        prior.random_effect.shared *= if shifted.is_empty() { 1.0 } else { scale.min(1.0) };
        Some(proposal)
    }

    /// This state with all samples taken for sound. `None` if they are so already.
    pub fn without_wild_samples(&self) -> Option<Self> {
        self.wild_samples().first()?;
        let mut state = self.clone();
        state.cores.prior_mut().shifts.clear();
        state.noise.clear_noisy_samples(self.data);
        Some(state)
    }

    /// The samples that are wild, in their core or in their noise, in order.
    pub fn wild_samples(&self) -> Vec<usize> {
        let shifted = self.cores.prior.shifts.keys();
        let mut samples = Vec::from_iter(shifted.chain(self.noise.noisy_samples.keys()).copied());
        samples.sort_unstable();
        samples.dedup();
        samples
    }

    /// For each sample, the mean square of its core's residuals over the robust variance that the
    /// `samples` show. Also the mean of that variance over the one that the model gives them.
    fn core_ratios(&self, samples: &[usize]) -> (Array1<f64>, f64) {
        let CoreResiduals { gradients, variances } = &*self.core_residuals;
        let squares = (gradients.pow2() / variances).mapv(|z| if z.is_finite() { z } else { 0.0 });
        let scales = squares.select(Axis(0), samples).map_axis(Axis(0), |of_pattern| {
            (quantile(&mut of_pattern.to_vec(), QUANTILE) / CHI_SQUARED_QUANTILE).max(1e-12)
        });
        let ratios = (squares / &scales).mean_axis(Axis(1));
        ratios.zip(scales.mean()).expect("there are patterns")
    }

    /// The samples most of whose readings lie far from their fit, each with the factor on the noise
    /// variance that would explain it.
    fn suspect_noise(&self, samples: &[usize]) -> BTreeMap<usize, f64> {
        let (data, residuals) = (self.data, self.noise.standardised_residuals(self.data));
        let variance = |&sample: &usize| {
            let readings = data.problem.response.range(sample).filter(|&at| data.shows_noise(at));
            let mut squares = Vec::from_iter(readings.map(|at| residuals[at].powi(2)));
            (squares.len() >= FEW_READINGS)
                .then(|| (sample, quantile(&mut squares, 0.5) / CHI_SQUARED_MEDIAN, squares.len()))
        };
        let variances = Vec::from_iter(samples.iter().filter_map(variance));
        if variances.len() < MIN_SAMPLES {
            return BTreeMap::new();
        }
        let usual = quantile(&mut Vec::from_iter(variances.iter().map(|it| it.1)), QUANTILE);
        let suspects = variances.into_iter().filter(|&(sample, variance, count)| {
            !self.noise.noisy_samples.contains_key(&sample)
                && variance > 1.0
                && is_suspect(variance / usual, MEDIAN_EFFICIENCY * count as f64)
        });
        suspects.map(|(sample, variance, _)| (sample, variance)).collect()
    }

    /// For each sample, whether most of the `samples` of each of its labels would still be sound if
    /// the `suspects` were wild. What most of a label's samples show is true of that label.
    fn in_minority(&self, samples: &[usize], suspects: impl Iterator<Item = usize>) -> Vec<bool> {
        let mut is_wild = vec![false; self.data.order.len()];
        suspects.chain(self.wild_samples()).for_each(|sample| is_wild[sample] = true);
        let mut in_minority = vec![true; is_wild.len()];
        for labels in &self.data.labels {
            let mut margins = vec![0; labels.len()];
            samples.iter().for_each(|&i| margins[labels[i]] += if is_wild[i] { -1 } else { 1 });
            samples.iter().for_each(|&i| in_minority[i] &= margins[labels[i]] > 0);
        }
        in_minority
    }
}

/// Whether a `ratio` of variances with `df` degrees of freedom is too large for a sound sample.
fn is_suspect(ratio: f64, df: f64) -> bool {
    let p_value =
        |chi_squared: ChiSquared| chi_squared.sf((df * ratio / TOLERATED_RATIO).min(1e100));
    ratio > TOLERATED_RATIO && ChiSquared::new(df).is_ok_and(|it| p_value(it) < SIGNIFICANCE)
}
