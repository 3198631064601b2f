//! The posterior covariance of a regression's weights `W`, for each pattern (column of `W`).
//!
//! Unit `i` has the features `φ_i` and the likelihood precision `G_i`, and a weight has the prior
//! variance `a`. For the whitened weights `W / √a`, the optimal mean-field covariance of pattern
//! `r` is the inverse of `I + Σ_i G_i[r, r] φ̃_i φ̃_iᵀ`, where `φ̃ = √a φ` (Bishop, *Pattern
//! Recognition and Machine Learning*, 10.1.2). Only the *coupled* features get a full covariance.
//! Those that the data hardly inform, or hardly confound, are kept independent.
//!
//! A weight's *signal-to-noise ratio* is the data's precision over the prior's: `a Σ G[r, r] φ²`.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use super::chain_covariance::{ChainFilters, clamped_noise_variances, variance_of_fit};
use super::likelihood::Likelihood;
use super::mixed_model::Regression;
use super::prior::Block;
use super::weight_covariance::{Coupling, Features, WeightCovariance};
use crate::fit::bayes::parallel::{self, multiply};
use crate::fit::{FitError, Monitor};
use crate::tensor::algebra::{flat_mut, row};
use crate::tensor::kernels::row_squares;
use crate::tensor::linalg::Breakdown;
use crate::tensor::panel::Panel;

/// The most values that the covariances of all patterns' weights may take.
pub const MAX_COVARIANCE_VALUES: usize = 1 << 27;
/// The largest sum of signal-to-noise ratios that a pattern's independent features may have. Their
/// independence costs the objective at most half of this.
const NEGLIGIBLE_SIGNAL: f64 = 0.5;

/// Unless it says otherwise, a matrix here has a row for each pattern and a column for each active feature.
pub struct Covariance {
    /// The features that are switched on.
    pub active: Vec<usize>,
    /// The prior standard deviations `√a`.
    pub std_devs: Array2<f64>,
    /// The posterior variances over the prior variances.
    pub(super) variances: Array2<f64>,
    /// `Σ_i G_i[r, r] φ_i²`, for every feature.
    pub(super) information: Array2<f64>,
    /// For each pattern, the positions in `active` of its coupled features.
    coupled: Arc<Vec<Vec<usize>>>,
    /// For each pattern, the covariance of its coupled, whitened weights.
    weights: Vec<WeightCovariance>,
    /// For each pattern and unit, the posterior variance of `φ_i W`, chains included.
    pub by_unit: Array2<f64>,
    /// `ln det` of the weights' posterior precision over their prior precision, for all patterns.
    pub(super) log_det_ratio: f64,
    /// The chains' Kalman filters, if any chain was filtered.
    pub(super) kalman: Option<ChainFilters>,
    /// For each pattern and chain, the traces that score the chain's variance.
    pub(super) traces: Vec<Vec<[f64; 2]>>,
}

impl Regression {
    pub fn covariance(
        &mut self,
        likelihood: &Likelihood,
        monitor: &dyn Monitor,
    ) -> Result<Covariance, FitError> {
        let on = self.prior.blocks.iter().filter(|block| block.variance.is_on());
        let (active, priors): (Vec<usize>, Vec<_>) =
            on.flat_map(|block| block.features.clone().map(|f| (f, &block.variance))).unzip();
        let prior = Array2::from_shape_fn((self.patterns(), active.len()), |(r, at)| {
            priors[at].of_pattern(r)
        });
        let information = multiply(&likelihood.diagonals, &self.design.squares.t());
        let signal = &prior * &information.select(Axis(1), &active);
        let is_orthogonal = self.is_orthogonal;
        let needed =
            |r: usize| match is_orthogonal && are_nearly_equal(&likelihood.diagonals.row(r)) {
                true => Vec::new(),
                false => features_to_couple(&signal.row(r)),
            };
        let choose = || Arc::new((0..signal.nrows()).map(needed).collect());
        let coupled = self.coupled.get_or_insert_with(choose).clone();

        let (std_devs, mut variances) = (prior.sqrt(), signal.mapv(|signal| 1.0 / (1.0 + signal)));
        let mut independent = &prior * &variances;
        for (r, coupled) in coupled.iter().enumerate() {
            coupled.iter().for_each(|&at| (independent[(r, at)], variances[(r, at)]) = (0.0, 1.0));
        }
        let mut log_det_ratio = -variances.ln().sum();
        let mut by_unit = multiply(&independent, &self.design.squares.select(Axis(0), &active));

        let couple = |(r, positions): (usize, &Vec<usize>)| Coupling {
            features: positions.iter().map(|&at| active[at]).collect(),
            std_devs: positions.iter().map(|&at| std_devs[(r, at)]).collect(),
            signal: positions.iter().map(|&at| signal[(r, at)]).sum(),
        };
        let coupling = Vec::from_iter(coupled.iter().enumerate().map(couple));
        let (mut kalman, mut traces, mut factors) = (None, Vec::new(), Vec::new());
        match ChainFilters::new(self, likelihood, &coupling, self.scores_inactive_chains, monitor)?
        {
            None => {
                factors = self.factorise_features(likelihood, &coupling, &mut by_unit, monitor)?
            }
            Some((filters, patterns)) => {
                kalman = Some(filters);
                for (pattern, mut by_unit) in patterns.into_iter().zip(by_unit.rows_mut()) {
                    by_unit += &pattern.by_unit;
                    traces.push(pattern.traces);
                    factors.push((pattern.weights, pattern.log_det_ratio));
                }
            }
        }
        let mut weights = Vec::with_capacity(coupled.len());
        for (r, (covariance, log_det)) in factors.into_iter().enumerate() {
            for (&at, variance) in coupled[r].iter().zip(covariance.variances()) {
                variances[(r, at)] = variance;
            }
            log_det_ratio += log_det;
            weights.push(covariance);
        }
        Ok(Covariance {
            active,
            std_devs,
            variances,
            information,
            coupled,
            weights,
            by_unit,
            log_det_ratio,
            kalman,
            traces,
        })
    }

    /// For a regression with no chains: each pattern's covariance of the coupled weights, with the
    /// `ln det` of their precision. Adds the variances of the units' fits to `by_unit`.
    fn factorise_features(
        &self,
        likelihood: &Likelihood,
        coupling: &[Coupling],
        by_unit: &mut Array2<f64>,
        monitor: &dyn Monitor,
    ) -> Result<Vec<(WeightCovariance, f64)>, FitError> {
        let units = by_unit.ncols();
        let work = coupling.iter().map(|pattern| pattern.work(units)).sum();
        let parts = parallel::map_rows(by_unit, work, |patterns, mut by_unit| {
            let (mut features, mut factors) = (Features::default(), Vec::new());
            for (r, by_unit) in patterns.zip(flat_mut(&mut by_unit).chunks_exact_mut(units)) {
                monitor.check_cancelled()?;
                let (coupling, precisions) = (&coupling[r], row(&likelihood.diagonals, r));
                factors.push(match coupling.is_cheaper_by_units(units) {
                    true => self.factorise_by_units(coupling, precisions, by_unit)?,
                    false => {
                        features.load(&self.design, coupling);
                        let mut weighted = features.values.clone();
                        weighted.scale_rows(precisions);
                        let (weights, root) =
                            coupling.by_features((&features.values, &weighted), units)?;
                        root.add_squares(&features.values, by_unit);
                        (weights, root.log_det)
                    }
                });
            }
            Ok::<_, FitError>(factors)
        });
        Ok(parts.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    fn factorise_by_units(
        &self,
        coupling: &Coupling,
        precisions: &[f64],
        by_unit: &mut [f64],
    ) -> Result<(WeightCovariance, f64), Breakdown> {
        let (noise, units) = (clamped_noise_variances(precisions, 0.0), precisions.len());
        let (weights, root) = coupling.by_units(&self.design, Panel::diagonal(&noise))?;
        let inverses = row_squares(&root.upper.view(units));
        for ((variance, &noise), inverse) in by_unit.iter_mut().zip(&noise).zip(inverses) {
            *variance += variance_of_fit(noise, inverse);
        }
        Ok((weights, root.log_det - noise.iter().map(|noise| noise.ln()).sum::<f64>()))
    }
}

/// Whether orthogonal features stay all but orthogonal when the units are weighted by `precisions`.
///
/// If the precisions differ from their mean by the shares `δ`, the weights' squared correlations
/// add up to about `Σ δ²` at most, and independence costs the objective a quarter of that.
fn are_nearly_equal(precisions: &ArrayRef1<f64>) -> bool {
    let mean = precisions.sum() / precisions.len() as f64;
    precisions.iter().map(|precision| (precision / mean - 1.0).powi(2)).sum::<f64>()
        <= NEGLIGIBLE_SIGNAL / 2.0
}

/// All features in order, except the weakest, whose signal-to-noise ratios are negligible together.
fn features_to_couple(signal: &ArrayRef1<f64>) -> Vec<usize> {
    let (mut weak, mut kept): (Vec<_>, Vec<_>) =
        (0..signal.len()).partition(|&at| signal[at] <= NEGLIGIBLE_SIGNAL);
    weak.sort_by(|&a, &b| signal[a].total_cmp(&signal[b]));
    let mut total = 0.0;
    kept.extend(weak.into_iter().filter(|&at| {
        total += signal[at];
        total > NEGLIGIBLE_SIGNAL
    }));
    kept.sort_unstable();
    kept
}

impl Covariance {
    /// Multiplies each of the `rows` by its pattern's covariance of the whitened weights. The rows
    /// belong to the patterns from `first` on.
    pub(super) fn times(&self, first: usize, rows: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        let patterns = first..first + rows.nrows();
        let (coupled, weights) = (&self.coupled[patterns.clone()], &self.weights[patterns.clone()]);
        let variances = self.variances.slice(s![patterns, ..]);
        ndarray::Zip::from(&mut *out).and(rows).and(variances).for_each(|o, x, v| *o = x * v);
        let work = weights.iter().map(WeightCovariance::work).sum();
        let found = parallel::map(weights.len(), work, |patterns| {
            let given = |r: usize| Vec::from_iter(coupled[r].iter().map(|&at| rows[(r, at)]));
            Vec::from_iter(patterns.map(|r| weights[r].times(&given(r))))
        });
        for (r, found) in found.into_iter().flatten().enumerate() {
            coupled[r].iter().zip(found).for_each(|(&at, found)| out[(r, at)] = found);
        }
    }

    /// `√a` where a feature is coupled, and else 0: a row for each active feature.
    pub(super) fn coupled_std_devs(&self) -> Array2<f64> {
        let mut std_devs = Array2::zeros(self.std_devs.t().dim());
        for (r, coupled) in self.coupled.iter().enumerate() {
            coupled.iter().for_each(|&at| std_devs[(at, r)] = self.std_devs[(r, at)]);
        }
        std_devs
    }

    /// For each feature of a block, its signal-to-noise ratio summed over the patterns.
    pub fn signal_to_noise(&self, block: &Block) -> Array1<f64> {
        block
            .variance
            .by_pattern()
            .dot(&self.information.slice_axis(Axis(1), block.features.clone().into()))
    }

    /// The largest signal-to-noise ratio of any one weight of a block.
    pub fn max_signal_to_noise(&self, block: &Block) -> f64 {
        let information = self.information.slice_axis(Axis(1), block.features.clone().into());
        (&information.t() * &block.variance.by_pattern())
            .fold(0.0, |most, &signal| signal.max(most))
    }

    /// The log Bayes factor for keeping some features, by the Savage–Dickey ratio of their weights'
    /// prior and posterior densities at zero (Dickey, 1971), ignoring posterior correlations.
    pub fn log_bayes_factor(&self, weights: &Array2<f64>, features: std::ops::Range<usize>) -> f64 {
        let places = features.filter_map(|f| Some((f, self.active.binary_search(&f).ok()?)));
        let gains = places.flat_map(|(f, at)| {
            (0..weights.ncols()).map(move |r| {
                let variance = self.variances[(r, at)];
                (weights[(f, r)] / self.std_devs[(r, at)]).powi(2) / variance + variance.ln()
            })
        });
        gains.sum::<f64>() / 2.0
    }

    /// One pattern's coupled features, and a matrix `T` such that `Tᵀ T` is their weights' covariance.
    pub fn root(&self, pattern: usize) -> Result<(Vec<usize>, Array2<f64>), Breakdown> {
        let coupled = &self.coupled[pattern];
        let std_devs = self.std_devs.row(pattern).select(Axis(0), coupled);
        let features = coupled.iter().map(|&at| self.active[at]).collect();
        Ok((features, self.weights[pattern].root()? * &std_devs))
    }

    /// `Σ_r shares[r] · Cov W[·, r]`, as a square matrix over all `features`, active or not.
    pub fn average(&self, shares: &Array1<f64>, features: usize) -> Array2<f64> {
        let mut sum = Array2::zeros((features, features));
        for (r, &share) in shares.iter().enumerate() {
            let feature = |&at: &usize| (self.active[at], self.std_devs[(r, at)]);
            let coupled = Vec::from_iter(self.coupled[r].iter().map(feature));
            for (row, &(f, a)) in self.weights[r].covariance().rows().into_iter().zip(&coupled) {
                for (covariance, &(g, b)) in row.iter().zip(&coupled) {
                    sum[(f, g)] += if f == g { 0.0 } else { share * a * b * covariance };
                }
            }
            for (at, &f) in self.active.iter().enumerate() {
                sum[(f, f)] += share * self.variances[(r, at)] * self.std_devs[(r, at)].powi(2);
            }
        }
        sum
    }
}
